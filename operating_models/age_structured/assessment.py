"""An age-structured stock with its catches and indices, and its likelihoods (A25-A33)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, Match
from mse.fitting.index import Index
from mse.parameters import Checked, Deviations, Estimate, Value, check_number, parameter
from mse.reading import Source, Table
from operating_models.age_structured import dynamics
from operating_models.age_structured.model import AgeStructuredModel, Reconstruction
from operating_models.age_structured.parameters import Stock
from operating_models.lane_tools import catch_penalty


@dataclass(frozen=True, eq=False)
class Catches(Checked):
    """Reported tonnes from the first year of fishing, and the unreported share on top."""

    years: Ints
    reported: Floats = parameter("tonnes", at_least=0)
    overrun: Floats = parameter("share of the reported catch", at_least=0)

    @classmethod
    def read(cls, source: Source, *, unit: str | None = None) -> Catches:
        """From a table with `year`, `catch` and optionally `overrun_percent`.

        The catch is in `unit` ("t", "kg" or "lb") unless its header ends in one.
        """
        table = Table.read(source)
        table.refuse_repeats("year")
        table.refuse_gaps()
        named = [column for column in table.frame if column.startswith("overrun")]
        percent = table.numbers("overrun_percent") if named else np.zeros(len(table))
        return cls(table.whole_numbers("year"), table.tonnes("catch", unit), percent / 100)

    @property
    def removals(self) -> Floats:
        return self.reported * (1 + self.overrun)


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Checked):
    """The model starts unfished, with a random age structure, in the year before the catches.

    Attributes:
        surveys: any number of indices of mid-year biomass, by name, with lognormal errors.
        mean_lengths: indices of mean length, with normal errors. Their `sd` is taken as a CV.
        b0: by default, estimated from 0.5 to 2 times the total removals.
        deviations: made from the stock's `recruitment_sd`, unless they have values.
    """

    stock: Stock
    catches: Catches
    surveys: Mapping[str, Index] = field(default_factory=dict)
    mean_lengths: Mapping[str, Index] = field(default_factory=dict)
    b0: Value = parameter("mean unfished mid-year biomass, tonnes", default=None, above=0)
    deviations: Any = None
    future_overrun: float = field(default=0.0, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, Catches) or not self.catches.reported.any():
            raise InputError("Assessment.catches comes from Catches.read(...), with some catch.")
        check_number("future_overrun", self.future_overrun, above=-1)
        names = [*self.surveys, *self.mean_lengths]
        for name, index in (*self.surveys.items(), *self.mean_lengths.items()):
            if names.count(name) > 1 or name in (*dynamics.OUTPUTS, "tac", "shortfall", "year"):
                raise InputError(f"The name {name!r} is taken, so give that index another.")
            index.check_within(name, self.years)
        if self.b0 is None:
            total = float(self.catches.removals.sum())
            object.__setattr__(self, "b0", Estimate(total, 0.5 * total, 2 * total))
        if self.deviations is None or self.deviations.values is None:
            first, sd = int(self.years[0]) - self.stock.plus_group + 2, self.stock.recruitment_sd
            object.__setattr__(self, "deviations", Deviations(first, int(self.years[-1]), sd, 6 * sd))

    @property
    def years(self) -> Ints:
        return np.r_[self.catches.years[0] - 1, self.catches.years]

    def until(self, year: int) -> Assessment:
        def cut(indices: Mapping[str, Index]) -> dict[str, Index]:
            return {name: kept for name, index in indices.items() if (kept := index.until(year))}

        return replace(self, surveys=cut(self.surveys), mean_lengths=cut(self.mean_lengths))

    def matches(self) -> dict[str, Match]:
        past = Reconstruction(self)
        return {**past.index_matches(), "uncatchable catch": Match(catch_penalty(past.excess()))}

    def operating_model(self) -> AgeStructuredModel:
        return AgeStructuredModel(self)
