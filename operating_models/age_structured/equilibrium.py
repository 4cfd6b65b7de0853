"""Deterministic reference points. Fishing comes at the end of the year: rate = 1 - exp(-F)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mse.yields.per_recruit import f_at_peak, f_zero_one
from operating_models.age_structured.parameters import Stock


@dataclass(frozen=True)
class ReferencePoints:
    """`msy` and `b_msy` (mid-year) are shares of B0. An F is infinite if yield never turns down."""

    msy: float
    b_msy: float
    f_msy: float
    f_zero_one: float
    f_max: float


def reference_points(stock: Stock) -> ReferencePoints:
    """MSY, F0.1 and Fmax with constant recruitment deviations of zero."""
    f_msy = f_at_peak(lambda f: _equilibrium(stock, f)[1])
    _, msy, b_msy = _equilibrium(stock, f_msy)

    def yield_per_recruit(f: float) -> float:
        return _equilibrium(stock, f)[0]

    return ReferencePoints(
        msy, b_msy, f_msy, f_zero_one(yield_per_recruit), f_at_peak(yield_per_recruit)
    )


def _equilibrium(stock: Stock, f: float) -> tuple[float, float, float]:
    """Yield per recruit, then yield and mid-year biomass as shares of B0."""
    by_age, rate = stock.by_age, -np.expm1(-f)
    survival, numbers = by_age.survival[:, 0, 0] * (1 - rate), by_age.entering[:, :, 0].copy()
    for age in range(1, stock.plus_group):
        numbers[:, age] += survival * numbers[:, age - 1]
    numbers[:, -1] /= 1 - survival
    available = (numbers * by_age.tonnes[:, :, 0]).sum(axis=1) * by_age.survival[:, 0, 0]
    spawners = available[1] * (1 - rate / 2)
    recruits = max((1 - by_age.alpha[0] / spawners) / by_age.beta[0], 0)
    share = recruits * available.sum() / by_age.unfished_biomass[0]
    return float(rate * available.sum()), float(rate * share), float((1 - rate / 2) * share)
