"""One recruit's numbers, SSB and yield under steady fishing, for every lane at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.population import Population, Rates, Settlement
from operating_models.common.biology.baranov import mean_alive

_FEW_CELLS = 64


class Yields(NamedTuple):
    """Per recruit, (lanes,)."""

    ssb: Floats
    catch: Floats


class PerRecruit:
    """For a population with one year's tables, fished at some multiple of `pattern`.

    That and `fixed_f`, which is added to it, are (seasons, fleets, lanes). The catch of the
    `uncounted` fleets is no part of the yield.
    """

    def __init__(
        self,
        population: Population,
        pattern: Floats | None = None,
        fixed_f: Floats | None = None,
        uncounted: Collection[str] = (),
    ) -> None:
        self.population, self.layout = population, (layout := population.layout)
        self.rates = rates = Rates(population)
        no_f = np.zeros((layout.seasons, len(layout.fleets), 1))
        self.pattern, self.fixed_f = no_f if pattern is None else pattern, fixed_f
        self.fishing = self._of_all_fleets(rates.selectivity)
        self.counted = self._of_all_fleets(
            rates.counted * ~layout.among_fleets(uncounted)[..., None, None]
        )
        self.mortality, self.spawning = rates.mortality[0][:, None], rates.spawning[0]
        self.f_before_spawning = population.f_before_spawning[0]
        self.shares, self.moves = population.recruit_shares[0], None
        if rates.moves is not None:
            staying = 1 - rates.moves[0].sum(axis=3, keepdims=True)
            self.moves = rates.moves[0] + staying * np.eye(layout.areas)[..., None, None]

    def _of_all_fleets(self, table: Floats) -> Callable[[Floats | float], Floats]:
        """From a table by fleet at an F of 1, its sum in each area at any multiple."""
        in_area = np.eye(self.layout.areas)[self.rates.fleet_areas]

        def at(f: Floats) -> Floats:
            return np.einsum("sfgal,fr->srgal", table[0] * f[:, :, None, None], in_area)

        scaled = at(self.pattern)
        if self.fixed_f is None:
            return lambda multiple: multiple * scaled
        fixed = at(self.fixed_f)
        return lambda multiple: multiple * scaled + fixed

    def numbers(self, multiple: Floats | float) -> Floats:
        """(seasons, areas, groups, ages, lanes) at the start of each season, recruits included."""
        return self._numbers(np.exp(-self.mortality - self.fishing(multiple)))

    def yields(self, multiple: Floats | float) -> Yields:
        fishing, season = self.fishing(multiple), self.layout.spawning_season
        total = np.maximum(self.mortality + fishing, 1e-12)
        numbers = self._numbers(np.exp(-total))
        catch = (numbers * self.counted(multiple) * mean_alive(total)).sum(axis=(0, 1, 2, 3))
        ssb = numbers[season] * self.spawning
        if self.f_before_spawning.any():
            ssb = ssb * np.exp(-self.f_before_spawning * fishing[season])
        return Yields(ssb.sum(axis=(0, 1, 2)), catch)

    def f_by_numbers(self, multiple: Floats | float) -> Floats:
        """(lanes,) F, where its basis depends on the numbers at age."""
        population, layout, fishing = self.population, self.layout, self.fishing(multiple)
        total = np.maximum(self.mortality + fishing, 1e-12)
        numbers = self._numbers(np.exp(-total))
        first, last = layout.f_ages
        measured = numbers * ((first <= layout.ages) & (layout.ages <= last))[:, None]
        if layout.f_basis == "weighted_mean":
            left = [(measured * np.exp(-z)).sum(axis=(1, 2, 3)) for z in (self.mortality, total)]
            return np.log(np.maximum(ratio(*left), 1)).sum(axis=0)
        killing, present = fishing, measured[0]
        if layout.f_basis == "biomass":
            killing = self._of_all_fleets(self.rates.killed)(multiple)
            present = present * population.weight[0]
        killed = (numbers * killing * mean_alive(total)).sum(axis=(0, 1, 2, 3))
        return ratio(killed, present.sum(axis=(0, 1, 2)))

    def _numbers(self, survival: Floats) -> Floats:
        layout, oldest = self.layout, len(self.layout.ages) - 1
        lanes = max(t.shape[-1] for t in (survival, self.shares, self.moves) if t is not None)
        numbers = np.empty((*survival.shape[:-1], lanes))
        if self.moves is None and set(layout.settlements) == {Settlement()} and layout.seasons == 1:
            return self._numbers_of_one_season(survival, numbers)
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

    def _numbers_of_one_season(self, survival: Floats, numbers: Floats) -> Floats:
        """The usual stock, without the loop's cost at each age."""
        numbers[0, :, :, 0], numbers[0, :, :, 1:] = self.shares, survival[0, :, :, :-1]
        if numbers[0, :, :, 0].size < _FEW_CELLS:
            np.multiply.accumulate(numbers, axis=3, out=numbers)
        else:  # NumPy accumulates one cell at a time
            by_age = np.moveaxis(numbers, 3, 0)
            for younger, older in itertools.pairwise(by_age):
                older *= younger
        if self.layout.plus_group:
            numbers[..., -1, :] /= 1 - survival[..., -1, :]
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


def unfished_ssb_per_recruit(population: Population) -> Floats:
    """(lanes,) with the first year's tables."""
    return PerRecruit(population.during(slice(1))).yields(0.0).ssb


def unfished_shares(population: Population) -> Floats:
    """(areas, lanes) of unfished SSB, with the first year's tables."""
    per_recruit = PerRecruit(population.during(slice(1)))
    spawners = per_recruit.numbers(0.0)[population.layout.spawning_season]
    by_area = (spawners * per_recruit.spawning).sum(axis=(1, 2))
    return ratio(by_area, by_area.sum(axis=0))


def f_weights(rates: Rates, parts: Floats | None = None) -> Floats:
    """(years, seasons, fleets, lanes) what each fleet's F adds to the year's.

    In Fbar, areas and groups count by their unfished numbers. Where F depends on the numbers at
    age, Fbar's weights serve as a first guess. `parts` take the place of its own `fbar_parts`.
    """
    layout = rates.layout
    if layout.f_basis == "fully_selected":
        return np.outer(layout.season_lengths, np.ones(len(layout.fleets)))[None, ..., None]
    first, last = (age - layout.youngest for age in layout.f_ages)
    measured = rates.selectivity[..., first : last + 1, :]
    parts = fbar_parts(rates.population) if parts is None else parts
    return (measured * parts).sum(axis=(3, 4))


def fbar_parts(population: Population) -> Floats:
    """(fleets, groups, the ages of Fbar, lanes) what each counts for, in the fleet's area."""
    layout, unfished = population.layout, np.ones((1, 1, len(population.layout.ages), 1))
    if layout.areas * layout.groups > 1:
        unfished = PerRecruit(population.averaged(slice(-1, None))).numbers(0.0).sum(axis=0)
    first, last = (age - layout.youngest for age in layout.f_ages)
    numbers = unfished[:, :, first : last + 1]
    parts = ratio(numbers, numbers.sum(axis=(0, 1))) / (last - first + 1)
    return parts[list(layout.fleets.values())]
