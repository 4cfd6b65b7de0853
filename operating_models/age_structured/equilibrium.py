"""Deterministic reference points. Fishing comes at the end of the year: rate = 1 - exp(-F)."""

from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.yields.reference_points import f_at_peak, f_zero_one
from operating_models.age_structured.parameters import AgeTables, Stock
from operating_models.common.biology.stock_recruit import BevertonHolt
from operating_models.common.equilibrium import SteadyState

_FEMALE = 1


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

    def yield_per_recruit(f: float) -> float:
        rate = -np.expm1(-f)
        return float(rate * _available(stock.by_age, rate, stock.by_age.selected).sum(axis=0)[0])

    def steady(f: float) -> SteadyState:
        return steady_state(stock, np.ones(1), -np.expm1(-np.full(1, f)))

    f_msy = f_at_peak(lambda f: steady(f).catch[0])
    msy, b_msy, _ = (float(each[0]) for each in steady(f_msy))
    f_max = f_at_peak(yield_per_recruit)
    return ReferencePoints(msy, b_msy, f_msy, f_zero_one(yield_per_recruit), f_max)


def steady_state(
    stock: Stock, b0: Floats, rate: Floats, changed: AgeTables | None = None, recruitment: float = 1
) -> SteadyState:
    """At an exploitation rate, with mid-year biomass.

    The stock-recruit curve stays that of `stock`, times `recruitment`, if its biology is `changed`.
    """
    usual, now = stock.by_age, changed or stock.by_age
    mature = _available(now, rate, now.mature)
    vulnerable, caught_share = mature, rate
    if stock.has_two_ogives:
        vulnerable = _available(now, rate, now.selected)
        caught_share = rate * ratio(_available(now, rate, now.mature * now.selected), mature)
    mid_year = mature * (1 - caught_share / 2)
    spr = recruitment * mid_year[_FEMALE] / usual.unfished_ssb
    recruits = recruitment * BevertonHolt(stock.steepness).steady_recruits(spr)

    def tonnes(per_recruit: Floats) -> Floats:
        return b0 * recruits * per_recruit.sum(axis=0) / usual.unfished_biomass

    biomass = tonnes(mid_year) if stock.has_two_ogives else (1 - rate / 2) * tonnes(mature)
    return SteadyState(rate * tonnes(vulnerable), biomass, rate)


def _available(by_age: AgeTables, rate: Floats, counted: Floats) -> Floats:
    """(sex, lanes) tonnes per recruit when fishing starts, of the `counted` share of each age."""
    survival = by_age.survival * (1 - rate * by_age.selected)
    plus_group, weights = survival.shape[1], by_age.tonnes * counted
    survivors = tonnes = np.zeros_like(survival[:, 0])
    for age in range(plus_group):
        alive = by_age.entering[:, age] + survivors
        if age == plus_group - 1:
            alive = alive / (1 - survival[:, age])
        tonnes, survivors = tonnes + weights[:, age] * alive, survival[:, age] * alive
    return tonnes * by_age.survival[:, 0]
