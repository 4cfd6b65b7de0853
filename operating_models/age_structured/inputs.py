"""A stock's parameters and data, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, for_projection
from mse.fitting.index import Index
from mse.kernels.arrays import Ints
from mse.parameters import Checked, Deviations, Estimate, Value, parameter
from mse.simulation.recruitment import Recruitment
from operating_models.age_structured import dynamics
from operating_models.age_structured.parameters import Stock
from operating_models.common.data.catches import Catches
from operating_models.common.data.indices import check_indices, indices_until
from operating_models.common.own_values import marks_field, settled_deviations


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(Checked):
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
    recruitment: Recruitment | None = field(default=None, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    own_marks: tuple[str, ...] = marks_field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, Catches):
            raise InputError("Assessment.catches comes from age_structured.Catches.read(...).")
        if getattr(self.catches, "others", None):
            raise InputError(
                "This model has one sector. Add the others to the catch, or its overrun."
            )
        check_indices(
            [*self.surveys.items(), *self.mean_lengths.items()], self.years, dynamics.OUTPUTS
        )
        for name, index in self.mean_lengths.items():
            if index.power != 1:
                raise InputError(f"{name!r} is a mean length, which takes no power.")
        if self.b0 is None:
            total = float(self.catches.removals.sum())
            object.__setattr__(self, "b0", Estimate(total, 0.5 * total, 2 * total))
        first, sd = int(self.years[0]) - self.stock.plus_group + 2, self.stock.recruitment_sd
        made = Deviations(first, int(self.years[-1]), sd, 6 * sd)
        deviations, marks = settled_deviations(self, made)
        object.__setattr__(self, "deviations", deviations)
        object.__setattr__(self, "own_marks", marks)

    @property
    def years(self) -> Ints:
        return np.r_[self.catches.years[0] - 1, self.catches.years]

    def until(self, year: int) -> Self:
        surveys, lengths = (indices_until(each, year) for each in (self.surveys, self.mean_lengths))
        return replace(self, surveys=surveys, mean_lengths=lengths)
