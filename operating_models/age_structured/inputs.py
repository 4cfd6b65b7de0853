"""A stock's parameters and data, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError, look_up, require_type
from mse.fitting.assessment import for_projection
from mse.fitting.index import Index
from mse.kernels.arrays import Ints
from mse.parameters import Deviations, Estimate, Value, parameter
from operating_models.age_structured import dynamics
from operating_models.age_structured.parameters import Stock
from operating_models.common.data.catches import Catches
from operating_models.common.data.indices import check_indices, indices_until
from operating_models.common.inputs import SharedInputs
from operating_models.common.own_values import marks_field, settled_deviations


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(SharedInputs):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    catches: Catches
    surveys: Mapping[str, Index] = field(default_factory=dict)
    mean_lengths: Mapping[str, Index] = field(default_factory=dict)
    b0: Value = parameter("mean unfished mid-year biomass, tonnes", default=None, above=0)
    deviations: Any = None
    future_overrun: float = for_projection(
        parameter("unreported share over future limits", default=0.0, above=-1, percentage_from=2)
    )
    vulnerable_surveys: tuple[str, ...] = ()
    own_marks: tuple[str, ...] = marks_field()

    def __post_init__(self) -> None:
        super().__post_init__()
        require_type(self.stock, Stock, "Assessment.stock", "an age_structured.Stock")
        if not isinstance(self.catches, Catches):
            raise InputError("Assessment.catches comes from age_structured.Catches.read(...).")
        if getattr(self.catches, "others", None):
            raise InputError("This model has one sector. Add the others to the catch or overrun.")
        indices = [*self.surveys.items(), *self.mean_lengths.items()]
        check_indices(indices, self.years, dynamics.outputs_of(self.stock))
        named = self.vulnerable_surveys
        require_type(named, str | list | tuple, "vulnerable_surveys", "a list of surveys' names")
        self._fill_in(vulnerable_surveys=(named,) if isinstance(named, str) else tuple(named))
        for name in self.vulnerable_surveys:
            look_up("survey", name, self.surveys)
        for name, index in self.mean_lengths.items():
            if not self.stock.has_lengths:
                raise InputError(f"{name!r} is a mean length, so the stock needs a length_at_age.")
            if index.power != 1:
                raise InputError(f"{name!r} is a mean length, which takes no power.")
        if self.b0 is None:
            total = float(self.catches.removals.sum())
            self._fill_in(b0=Estimate(total, 0.5 * total, 2 * total))
        first, sd = int(self.years[0]) - self.stock.plus_group + 2, self.stock.recruitment_sd
        last = int(self.years[-1])
        none = Deviations(first, last, values=(0.0,) * (last + 1 - first))
        deviations, marks = settled_deviations(
            self, Deviations(first, last, sd, 6 * sd) if sd else none
        )
        if deviations.values is None and deviations.sd is None:
            raise InputError(
                "With a recruitment_sd of 0 there are no deviations to estimate. Give "
                "deviations=None, or give them an sd."
            )
        self._fill_in(deviations=deviations, own_marks=marks)

    @property
    def has_constant_recruitment(self) -> bool:
        """Whether the past has no deviations from the stock-recruit curve."""
        if self.stock.recruitment_sd or self.deviations.values is None:
            return False
        return not (self.deviations.sd or np.any(self.deviations.values))

    def measured_by(self, survey: str) -> str:
        """The name of the series that it is an index of."""
        is_apart = self.stock.has_two_ogives and survey in self.vulnerable_surveys
        return "vulnerable_biomass" if is_apart else "biomass"

    @property
    def years(self) -> Ints:
        return np.r_[self.catches.years[0] - 1, self.catches.years]

    def until(self, year: int) -> Self:
        surveys, lengths = (indices_until(each, year) for each in (self.surveys, self.mean_lengths))
        vulnerable = tuple(name for name in self.vulnerable_surveys if name in surveys)
        return replace(self, surveys=surveys, mean_lengths=lengths, vulnerable_surveys=vulnerable)
