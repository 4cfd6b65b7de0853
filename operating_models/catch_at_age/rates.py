"""A population's tables as the kernel and the equilibrium both use them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.population import Population


class Rates:
    """Rates are for a whole season, not a year. Axes are as in `Population`.

    Attributes:
        counted: the weight counted against the limit, at an F of 1, per fish there all season.
        discarded: likewise, the weight of dead discards.
        spawning: the output of a fish alive at the start of the spawning season, without fishing.
        moves: as `Population.movement`, with nothing on the diagonal.
    """

    def __init__(self, population: Population) -> None:
        self.population, self.layout = population, population.layout
        lengths = np.array(self.layout.season_lengths)[:, None, None, None]
        self.mortality = population.natural_mortality * lengths
        self.selectivity = population.selectivity * lengths[..., None]
        before = (
            population.m_before_spawning[:, None] * self.mortality[:, self.layout.spawning_season]
        )
        self.spawning = population.spawning_output * np.exp(-before)
        self.spawns_first = not (
            population.f_before_spawning.any() or population.m_before_spawning.any()
        )
        discarded, weight = population.discarded_weight, population.landed_weight
        if discarded is not None and self.layout.limit_counts_discards:
            weight = weight + discarded
        self.counted = self.selectivity * weight
        self.discarded = None if discarded is None else self.selectivity * discarded
        self.moves = population.movement
        if self.moves is not None:
            self.moves = self.moves * (1 - np.eye(self.layout.areas))[..., None, None]
        self._leave_out_the_unborn()

    def _leave_out_the_unborn(self) -> None:
        """The year's young neither spawn nor are caught in a season that began without them."""
        layout = self.layout
        for group, settlement in enumerate(layout.settlements):
            if layout.recruitment_lag or settlement.next_year:
                continue
            self.spawning[:, group, settlement.age_row] = 0
            if settlement.season == layout.spawning_season and not self.spawns_first:
                for table in (self.counted, self.discarded):
                    if table is not None:
                        table[:, settlement.season, :, group, settlement.age_row] = 0

    @cached_property
    def fleet_areas(self) -> list[int]:
        return list(self.layout.fleets.values())

    def f_weights(self, unfished: Floats) -> Floats:
        """(years, seasons, fleets, lanes) what each fleet's F adds to the mean over `f_ages`.

        Areas and groups count by their (areas, groups, ages, lanes) `unfished` numbers.
        """
        first, last = (age - self.layout.youngest for age in self.layout.f_ages)
        numbers = unfished[:, :, first : last + 1]
        parts = ratio(numbers, numbers.sum(axis=(0, 1))) / (last - first + 1)
        return (self.selectivity[..., first : last + 1, :] * parts[self.fleet_areas]).sum(
            axis=(3, 4)
        )
