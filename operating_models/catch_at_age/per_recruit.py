"""What one recruit a year becomes under steady fishing, for every lane at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age.population import Population
from operating_models.catch_at_age.rates import Rates
from operating_models.common.biology.baranov import mean_alive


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
