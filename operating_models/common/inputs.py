"""The fields that models' assessments have in common, and aliases into their shared units."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, for_projection
from mse.kernels.arrays import Ints
from mse.parameters import Checked, Estimate, Normal, Value, parameter
from mse.parameters.aliases import Alias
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
        "yearly rise in q, over the first year's", default=0.0, at_least=0, percentage_from=0.5
    )
    creep_until: int | None = parameter("last year of creep", default=None, whole=True, years=True)


def counting_in(field: str, animals: float) -> Alias:
    """The log of a number of animals, for a field that counts them in lots of `animals`."""
    shift = math.log(animals)
    return Alias(field, partial(_shifted, by=-shift), partial(_shifted, by=shift))


def _shifted(value: Value, by: float) -> Value:
    if not isinstance(value, Estimate):
        return None if value is None else value + by
    if not isinstance(value.prior, Normal | None):
        raise InputError("log_mean_recruits is a logarithm already, so its prior must be Normal.")
    prior = value.prior and replace(value.prior, mean=value.prior.mean + by)
    return Estimate(value.start + by, value.lower + by, value.upper + by, prior, value.phase)


KG_FOR_GRAMS = Alias("weight_scale", lambda kg: kg and 1000 * kg, lambda g: g and g / 1000)
