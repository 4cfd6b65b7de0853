"""The fields that several models' assessments have in common."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from mse.fitting.assessment import FOR_PROJECTION, for_projection
from mse.kernels.arrays import Ints
from mse.parameters import Checked, parameter
from mse.simulation.recruitment import Recruitment, ResampledRecruitment


@dataclass(frozen=True, kw_only=True, eq=False)
class SharedInputs(Checked):
    recruitment: Recruitment | None = field(default=None, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def _fill_in(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True, eq=False)
class EffortInputs(SharedInputs):
    """For the models that effort can drive, qR and LenMod. Neither has a stock-recruit curve."""

    unfished_years: tuple[int, int] | None = field(default=None, metadata=FOR_PROJECTION)
    effort_cap: float = for_projection(
        parameter("most future effort, as a multiple of the most in the past", default=2.0, above=0)
    )

    def future_recruitment(self, years: Ints) -> Recruitment:
        first, last = self.unfished_years or (years[0], years[-1])
        return self.recruitment or ResampledRecruitment(int(first), int(last))


@dataclass(frozen=True, kw_only=True, eq=False)
class Creep(Checked):
    creep: float = parameter(
        "yearly rise in catchability, as a share of the first year's",
        default=0.0,
        at_least=0,
        percentage_from=0.5,
    )
    creep_until: int | None = parameter(
        "last year of the rise", default=None, whole=True, years=True
    )
