"""Equilibria under steady fishing, and their reference points, for every lane at once."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.kernels.lane_tools import widened
from mse.kernels.searches import bisect, highest_point
from operating_models.catch_at_age.population import Population, Rates
from operating_models.common.biology.baranov import mean_alive
from operating_models.common.biology.stock_recruit import OWN_CURVE, NamedCurve, curve_number
from operating_models.common.equilibrium import SteadyState, msy_levels

_SECTIONS, _HALVINGS = 28, 24
_SMALL_F, _MOST_DEPLETION = 1e-7, 16


class Yields(NamedTuple):
    """Per recruit, (lanes,)."""

    ssb: Floats
    catch: Floats


class PerRecruit:
    """For a population with one year's tables. `pattern`, (seasons, fleets, lanes), is F at 1."""

    def __init__(self, population: Population, pattern: Floats | None = None) -> None:
        self.layout = layout = population.layout
        rates = Rates(population)
        pattern = np.zeros((layout.seasons, len(layout.fleets), 1)) if pattern is None else pattern
        in_area = np.eye(layout.areas)[rates.fleet_areas]

        def by_area(table: Floats) -> Floats:
            return np.einsum("sfgal,fr->srgal", table[0] * pattern[:, :, None, None], in_area)

        self.fishing, self.counted = by_area(rates.selectivity), by_area(rates.counted)
        self.mortality, self.spawning = rates.mortality[0][:, None], rates.spawning[0]
        self.f_before_spawning = population.f_before_spawning[0]
        self.shares, self.moves = population.recruit_shares[0], None
        if rates.moves is not None:
            staying = 1 - rates.moves[0].sum(axis=3, keepdims=True)
            self.moves = rates.moves[0] + staying * np.eye(layout.areas)[..., None, None]

    def numbers(self, multiple: Floats | float) -> Floats:
        """(seasons, areas, groups, ages, lanes) at the start of each season, recruits included."""
        return self._numbers(np.exp(-self.mortality - multiple * self.fishing))

    def yields(self, multiple: Floats | float) -> Yields:
        fishing, season = multiple * self.fishing, self.layout.spawning_season
        total = np.maximum(self.mortality + fishing, 1e-12)
        numbers = self._numbers(np.exp(-total))
        catch = multiple * (numbers * self.counted * mean_alive(total)).sum(axis=(0, 1, 2, 3))
        ssb = numbers[season] * self.spawning
        if self.f_before_spawning.any():
            ssb = ssb * np.exp(-self.f_before_spawning * fishing[season])
        return Yields(ssb.sum(axis=(0, 1, 2)), catch)

    def _numbers(self, survival: Floats) -> Floats:
        layout, oldest = self.layout, len(self.layout.ages) - 1
        lanes = max(t.shape[-1] for t in (survival, self.shares, self.moves) if t is not None)
        numbers = np.empty((*survival.shape[:-1], lanes))
        alive = np.zeros((layout.areas, layout.groups, lanes))
        arrivals: dict[tuple[int, int], list[int]] = {}
        for group, settlement in enumerate(layout.settlements):
            arrivals.setdefault((settlement.age_row, settlement.season), []).append(group)
        for age in range(oldest + 1):
            if age == oldest and layout.plus_group:
                alive = self._plus_group(alive, survival)
            for season in range(layout.seasons):
                if groups := arrivals.get((age, season)):
                    alive[:, groups] = self.shares[:, groups]
                numbers[season, :, :, age] = alive
                alive = self._through(alive, survival, season, age)
        return numbers

    def _through(self, alive: Floats, survival: Floats, season: int, age: int) -> Floats:
        """(..., areas, groups, lanes) at the end of a season."""
        alive = alive * survival[season, :, :, age]
        if self.moves is None:
            return alive
        reached = min(age + (season == self.layout.seasons - 1), survival.shape[3] - 1)
        moves = self.moves[season, :, :, :, reached].transpose(1, 2, 0, 3)
        return (alive[..., :, None, :, :] * moves).sum(axis=-4)

    def _plus_group(self, entering: Floats, survival: Floats) -> Floats:
        """Its numbers are those that enter, and its own survivors from any area."""
        if self.moves is None:
            return entering / (1 - survival[..., -1, :].prod(axis=0))
        same_area = np.eye(self.layout.areas)
        fate: Floats = same_area[:, :, None, None]
        for season in range(self.layout.seasons):
            fate = self._through(fate, survival, season, survival.shape[3] - 1)
        balance = same_area - fate.transpose(2, 3, 1, 0)
        solved = np.linalg.solve(balance, entering.transpose(1, 2, 0)[..., None])
        return solved[..., 0].transpose(2, 0, 1)


class Steady(NamedTuple):
    """An equilibrium, (lanes,). `spr` is SSB per recruit over that without fishing."""

    catch: Floats
    ssb: Floats
    recruits: Floats
    spr: Floats


def unfished_ssb_per_recruit(population: Population) -> Floats:
    """(lanes,) with the first year's tables."""
    return PerRecruit(population.during(slice(1))).yields(0.0).ssb


def fbar_weights(rates: Rates) -> Floats:
    """(years, seasons, fleets, lanes) what each fleet's F adds to Fbar.

    Areas and groups count by their unfished numbers.
    """
    layout, unfished = rates.layout, np.ones((1, 1, len(rates.layout.ages), 1))
    if layout.areas * layout.groups > 1:
        unfished = PerRecruit(rates.population.averaged(slice(-1, None))).numbers(0.0).sum(axis=0)
    first, last = (age - layout.youngest for age in layout.f_ages)
    numbers = unfished[:, :, first : last + 1]
    parts = ratio(numbers, numbers.sum(axis=(0, 1))) / (last - first + 1)
    return (rates.selectivity[..., first : last + 1, :] * parts[rates.fleet_areas]).sum(axis=(3, 4))


def unit_pattern(f_weights: Floats, relative_f: Floats) -> Floats:
    """(seasons, fleets, lanes) `relative_f`, scaled so that it makes an Fbar of 1."""
    return relative_f / (relative_f * f_weights[0]).sum(axis=(0, 1))


class Equilibria:
    """One year's tables, fished in the (seasons, fleets, lanes) proportions of `relative_f`."""

    def __init__(self, population: Population, relative_f: Floats) -> None:
        self.population = population = replace(population, samplers={})
        self.pattern = pattern = unit_pattern(fbar_weights(Rates(population)), relative_f)
        self.per_recruit = PerRecruit(population, pattern)
        self.lanes = max(population.lanes, pattern.shape[-1])
        self.highest_f = population.layout.max_f / pattern.max(axis=(0, 1))
        self.unfished_per_recruit = self.per_recruit.yields(0.0).ssb

    def at(self, f: Floats | float) -> Steady:
        ssb, catch = self.per_recruit.yields(f)
        recruits = steady_recruits(self.population, ssb)
        return Steady(recruits * catch, recruits * ssb, recruits, ssb / self.unfished_per_recruit)

    def f_at_spr(self, spr: float) -> Floats:
        """NaN where no F brings the ratio that low."""
        wanted, no_f = spr * self.unfished_per_recruit, np.zeros_like(self.highest_f)
        yields = self.per_recruit.yields
        low, high = bisect(lambda f: yields(f).ssb > wanted, no_f, self.highest_f, _HALVINGS)
        return np.where(high < self.highest_f, (low + high) / 2, np.nan)

    def msy_levels(self) -> dict[str, Floats]:
        def steady_state(f: Floats) -> SteadyState:
            steady = self.at(f)
            return SteadyState(steady.catch, steady.ssb, f)

        levels = {"unfished": self.at(0.0).ssb, **msy_levels(steady_state, self.highest_f)}
        return widened(levels | {"spr_msy": self.at(levels["fmsy"]).spr}, self.lanes)

    def levels(self) -> dict[str, Floats]:
        """F0.1, F30% and F40% are NaN where they lie beyond the highest F."""
        yields = self.per_recruit.yields
        tenth = 0.1 * yields(_SMALL_F).catch / _SMALL_F
        peak = highest_point(lambda f: yields(f).catch[None] - tenth * f, self.highest_f, _SECTIONS)
        f01 = np.where(peak.still_rises, np.nan, peak.at)
        per_recruit = {"f01": f01, "f30": self.f_at_spr(0.3), "f40": self.f_at_spr(0.4)}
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
