"""Equilibrium reference points, for every draw at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.kernels.lane_tools import widened
from mse.kernels.searches import bisect, highest_point
from operating_models.catch_at_age.per_recruit import PerRecruit
from operating_models.catch_at_age.population import Population
from operating_models.catch_at_age.stepping import Prepared
from operating_models.common.biology.stock_recruit import OWN_CURVE, NamedCurve, curve_number
from operating_models.common.equilibrium import SteadyState, msy_levels

_SECTIONS, _HALVINGS = 28, 24
_SMALL_F, _MOST_DEPLETION = 1e-7, 16


class Steady(NamedTuple):
    """An equilibrium, (lanes,). `spr` is spawners per recruit over that without fishing."""

    catch: Floats
    spawners: Floats
    recruits: Floats
    spr: Floats


def unit_pattern(prepared: Prepared, relative_f: Floats) -> Floats:
    """(seasons, fleets, lanes) `relative_f`, scaled so that it makes a fishing mortality of 1."""
    return relative_f / (relative_f * prepared.f_weights[0]).sum(axis=(0, 1))


class Equilibria:
    """One year's tables, fished in the (seasons, fleets, lanes) proportions of `relative_f`."""

    def __init__(self, population: Population, relative_f: Floats) -> None:
        self.population = population = population.without_samplers()
        pattern = unit_pattern(Prepared(population), relative_f)
        self.per_recruit = PerRecruit(population, pattern)
        self.lanes = max(population.lanes, pattern.shape[-1])
        self.highest_f = population.layout.max_f / pattern.max(axis=(0, 1))
        self.unfished_per_recruit = self.per_recruit.yields(0.0).ssb

    def at(self, f: Floats | float) -> Steady:
        spawners, catch = self.per_recruit.yields(f)
        recruits = steady_recruits(self.population, spawners)
        spr = spawners / self.unfished_per_recruit
        return Steady(recruits * catch, recruits * spawners, recruits, spr)

    def f_at_spr(self, spr: float) -> Floats:
        """NaN where no F brings the ratio that low."""
        wanted = spr * self.unfished_per_recruit
        low, high = bisect(
            lambda f: self.per_recruit.yields(f).ssb > wanted,
            np.zeros_like(self.highest_f),
            self.highest_f,
            _HALVINGS,
        )
        return np.where(high < self.highest_f, (low + high) / 2, np.nan)

    def msy_levels(self) -> dict[str, Floats]:
        def steady_state(f: Floats) -> SteadyState:
            steady = self.at(f)
            return SteadyState(steady.catch, steady.spawners, f)

        levels = {"unfished": self.at(0.0).spawners, **msy_levels(steady_state, self.highest_f)}
        return widened(levels | {"spr_msy": self.at(levels["fmsy"]).spr}, self.lanes)

    def levels(self) -> dict[str, Floats]:
        """F0.1, F30% and F40% are NaN where they lie beyond the highest F."""
        tenth = 0.1 * self.per_recruit.yields(_SMALL_F).catch / _SMALL_F
        f01 = highest_point(
            lambda f: self.per_recruit.yields(f).catch[None] - tenth * f, self.highest_f, _SECTIONS
        )
        per_recruit = {
            "f01": np.where(f01.still_rises, np.nan, f01.at),
            "f30": self.f_at_spr(0.3),
            "f40": self.f_at_spr(0.4),
        }
        return self.msy_levels() | widened(per_recruit, self.lanes)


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
