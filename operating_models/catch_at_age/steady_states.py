"""Equilibria under steady fishing, and their reference points, for every lane at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.kernels.lane_tools import widened
from mse.kernels.searches import bisect, highest_point, reach
from operating_models.catch_at_age.one_recruit import (
    PerRecruit,
    f_weights,
    unfished_shares,
    unfished_ssb_per_recruit,
)
from operating_models.catch_at_age.population import Population, Rates
from operating_models.common.biology.stock_recruit import OWN_CURVE, NamedCurve, curve_number
from operating_models.common.equilibrium import SteadyState, msy_levels

_SECTIONS, _HALVINGS = 28, 24
_FIRST_GUESS, _TOLERANCE = 0.03, 1e-9
_SMALL_F, _MOST_DEPLETION = 1e-7, 16


class Steady(NamedTuple):
    """An equilibrium, (lanes,). `spr` is SSB per recruit over that without fishing."""

    catch: Floats
    ssb: Floats
    recruits: Floats
    spr: Floats


@dataclass(frozen=True, eq=False)
class Regime:
    """A population's tables, and how it is fished. Arrays are (seasons, fleets, lanes).

    Attributes:
        relative_f: the proportions in which F is spread among the fleets that a TAC controls.
        fixed_f: that of the other fleets, at a selectivity of 1.
        uncounted: the fleets whose catch is no part of MSY.
    """

    population: Population
    relative_f: Floats
    fixed_f: Floats | None = None
    uncounted: tuple[str, ...] = ()

    def equilibria(self) -> Equilibria:
        return Equilibria(self)

    def first_lane(self) -> Regime:
        population = self.population.of_lanes(np.zeros(1, int))
        fixed_f = None if self.fixed_f is None else self.fixed_f[..., :1]
        return Regime(population, self.relative_f[..., :1], fixed_f, self.uncounted)


class Equilibria:
    """With the last year's tables. A `multiple` is the Fbar of the fleets that a TAC controls.

    It is the model's F too, unless other fleets add to that, or it has another basis.
    """

    def __init__(self, regime: Regime, fbar_parts: Floats | None = None) -> None:
        population = replace(regime.population, samplers={}).during(slice(-1, None))
        weights, fixed_f = f_weights(Rates(population), fbar_parts)[0], regime.fixed_f
        self.population = population
        self.pattern = pattern = regime.relative_f / (regime.relative_f * weights).sum(axis=(0, 1))
        self.fixed_part = 0.0 if fixed_f is None else (fixed_f * weights).sum(axis=(0, 1))
        self.per_recruit = PerRecruit(population, pattern, fixed_f, regime.uncounted)
        self.lanes = max(population.lanes, pattern.shape[-1], np.size(self.fixed_part))
        self.highest = population.layout.max_f / pattern.max(axis=(0, 1))
        self.unfished_per_recruit = unfished_ssb_per_recruit(population)

    def at(self, multiple: Floats | float) -> Steady:
        ssb, catch = self.per_recruit.yields(multiple)
        recruits = steady_recruits(self.population, ssb)
        return Steady(recruits * catch, recruits * ssb, recruits, ssb / self.unfished_per_recruit)

    @property
    def unfished(self) -> Floats:
        """SSB without any fleet."""
        per_recruit = self.unfished_per_recruit
        return steady_recruits(self.population, per_recruit) * per_recruit

    def f_at(self, multiple: Floats) -> Floats:
        if self.population.layout.f_is_linear:
            return multiple + self.fixed_part
        f = self.per_recruit.f_by_numbers(np.nan_to_num(multiple))
        return np.where(np.isnan(multiple), np.nan, f)

    def multiple_for_f(self, f: Floats | float) -> Floats:
        """Zero if the fixed fleets alone make more. NaN if it cannot be reached."""
        if self.population.layout.f_is_linear:
            return np.maximum(np.atleast_1d(f - self.fixed_part), 0)
        return np.where(self.f_at(np.zeros(1)) >= f, 0, self._search(self.f_at, f))

    def multiple_for_spr(self, spr: Floats | float) -> Floats:
        def fall(multiple: Floats) -> Floats:
            return self.unfished_per_recruit / self.per_recruit.yields(multiple).ssb - 1

        return self._search(fall, 1 / spr - 1)

    def multiple_for_depletion(self, depletion: Floats | float) -> Floats:
        wanted, no_f = depletion * self.unfished, np.zeros_like(self.highest)
        low, high = bisect(lambda each: self.at(each).ssb > wanted, no_f, self.highest, _HALVINGS)
        return np.where((low > 0) & (high < self.highest), (low + high) / 2, np.nan)

    def _search(self, rising: Callable[[Floats], Floats], target: Floats | float) -> Floats:
        """NaN where the answer lies outside the range that the fleets can fish in."""

        def within_range(multiple: Floats) -> Floats:
            return rising(np.minimum(multiple, self.highest))

        guess = _FIRST_GUESS * self.highest
        wanted, guess, _ = np.broadcast_arrays(target, guess, rising(guess))
        multiple, value = reach(within_range, wanted, guess, _TOLERANCE)
        return np.where(abs(value - wanted) <= 10 * _TOLERANCE * wanted, multiple, np.nan)

    def f_at_spr(self, spr: float) -> Floats:
        return self.f_at(self.multiple_for_spr(spr))

    def msy_levels(self) -> dict[str, Floats]:
        def steady_state(multiple: Floats) -> SteadyState:
            steady = self.at(multiple)
            return SteadyState(steady.catch, steady.ssb, multiple)

        levels = {"unfished": self.unfished, **msy_levels(steady_state, self.highest)}
        multiple = levels["fmsy"]
        levels |= {"fmsy": self.f_at(multiple), "spr_msy": self.at(multiple).spr}
        return widened(levels, self.lanes)

    def levels(self) -> dict[str, Floats]:
        """F0.1, F30% and F40% are NaN where they lie beyond the highest F."""
        yields = self.per_recruit.yields
        tenth = 0.1 * (yields(_SMALL_F).catch - yields(0.0).catch) / _SMALL_F
        peak = highest_point(lambda f: yields(f).catch[None] - tenth * f, self.highest, _SECTIONS)
        f01 = self.f_at(np.where(peak.still_rises, np.nan, peak.at))
        per_recruit = {"f01": f01, "f30": self.f_at_spr(0.3), "f40": self.f_at_spr(0.4)}
        return self.msy_levels() | widened(per_recruit, self.lanes)


def levels_of(
    benchmark: Regime, in_place: Mapping[str, Floats] = {}, fbar_parts: Floats | None = None
) -> dict[str, Floats]:
    """Reference points, or any given `in_place` of them, and each area's unfished SSB."""
    levels = {**Equilibria(benchmark, fbar_parts).levels(), **in_place}
    if areas := benchmark.population.layout.named_areas:
        shares = unfished_shares(benchmark.population.during(slice(-1, None)))
        by_area = zip(areas, shares * levels["unfished"], strict=True)
        levels |= {f"unfished_{area}": ssb for area, ssb in by_area}
    return levels


def catch_curve(catch_at: Callable[[Floats], Floats], fmsy: Floats) -> tuple[Floats, Floats]:
    """A year's catch as F x the first / (1 + F x the second). It is exact at Fmsy and near zero."""
    per_f = catch_at(_SMALL_F * np.ones_like(fmsy)) / _SMALL_F
    return per_f, np.maximum(ratio(per_f, catch_at(fmsy)) - 1 / fmsy, 0)


def steady_recruits(population: Population, ssb_per_recruit: Floats) -> Floats:
    """The recruitment that replaces itself, or zero if none can."""
    needed = population.unfished_ssb / (population.unfished_recruits * ssb_per_recruit)
    curve = population.curve  # it must give `needed` times the depletion
    if isinstance(curve, NamedCurve) and curve_number(curve) != OWN_CURVE:
        return population.unfished_recruits * curve.steady_recruits(1 / needed)
    low = np.zeros(np.broadcast(needed, curve(np.ones(population.lanes))).shape)
    depletion, _ = bisect(lambda d: curve(d) > needed * d, low, low + _MOST_DEPLETION, 44)
    return depletion * population.unfished_ssb / ssb_per_recruit
