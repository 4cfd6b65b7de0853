"""A run's tables as our populations: the past, the benchmark and the future."""

from __future__ import annotations

import re

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.importing import max_f_above, middle_ages
from operating_models.catch_at_age.population import Layout, Population, State
from operating_models.catch_at_age.ss3 import biology, fishing
from operating_models.catch_at_age.ss3.grid import Grid
from operating_models.catch_at_age.ss3.indices import indices
from operating_models.catch_at_age.ss3.recruitment import Recruits
from operating_models.catch_at_age.ss3.report import Report
from operating_models.common.data.text_files import read_text


class ImportedStock:
    """The best fit. `whole` has a row for each of the grid's years."""

    def __init__(self, report: Report, limit_counts_discards: bool) -> None:
        if report.parameters.index.str.contains("Herm").any():
            report.refuse("fish that change sex (hermaphroditism) cannot be represented.")
        self.report, self.grid = report, (grid := Grid(report))
        if not grid.by_fleet("dead(B)")[grid.past].any():
            report.refuse("the run has no catch in it.")
        self.recruits = recruits = Recruits(grid)
        mortality = biology.natural_mortality(grid)
        unborn = np.zeros((grid.seasons, len(grid.morphs), len(grid.age_columns)), bool)
        for group, settlement in enumerate(recruits.settlements):
            unborn[settlement.season, group, 0] = not settlement.next_year
        fleets = fishing.fleets(grid, mortality, np.zeros_like(unborn))
        spawning = biology.spawning(grid, fleets.total_mortality, unborn.sum(axis=0) > 0)
        late = (np.arange(grid.seasons) == spawning.season) & bool(spawning.timing)
        self.unseen = unborn & late[:, None, None]
        if self.unseen.any():
            fleets = fishing.fleets(grid, mortality, self.unseen)
        self.spawning, self.fleets = spawning, fleets
        self.indices, self.left_out, self.notes = indices(grid, [*packing.TOTALS, "depletion"])
        areas = grid.fishing["area"].astype(int) - 1
        layout = Layout(
            youngest=0,
            oldest=len(grid.age_columns) - 1,
            fleets=dict(zip(grid.fishing["name"], areas, strict=True)),
            f_ages=self._f_ages(),
            season_lengths=grid.season_lengths,
            areas=grid.areas,
            settlements=recruits.settlements,
            spawning_season=spawning.season,
            max_f=max_f_above(fleets.f),
            limit_counts_discards=limit_counts_discards,
        )
        timing = np.full((1, len(layout.ages), 1), spawning.timing)
        moves = biology.movement(grid)
        discards = (fleets.dead - fleets.landed > 1e-5 * fleets.dead).any()
        virgin = np.array([[recruits.virgin_recruits], [recruits.virgin_ssb]])
        self.whole = Population(
            layout=layout,
            natural_mortality=mortality[..., None],
            weight=biology.start_weights(grid)[..., None],
            spawning_output=spawning.output[..., None],
            m_before_spawning=timing,
            f_before_spawning=timing,
            recruit_shares=recruits.shares()[..., None],
            selectivity=fleets.selectivity[..., None],
            landed_weight=fleets.landed_weight[..., None],
            discarded_weight=fleets.discarded_weight[..., None] if discards else None,
            movement=None if moves is None else moves[None, ..., None],
            samplers={i.name: i.source for i in self.indices if not isinstance(i.source, str)},
            curve=recruits.curve(virgin[1] / virgin[0]),
            unfished_recruits=virgin[0],
            unfished_ssb=virgin[1],
        )

    @property
    def catches(self) -> Floats:
        """(past years, seasons, fleets) the tonnes that count against the limit."""
        return self.fleets.dead if self.whole.layout.limit_counts_discards else self.fleets.landed

    def state(self, row: int) -> State:
        return State(
            self.grid.numbers[row, 0, ..., None],
            last_recruits=self.recruits.recruits[row - 1 : row],
        )

    def _f_ages(self) -> tuple[int, int]:
        """The run's own range; without one, the ages that gave the middle of the recent catch."""
        oldest = len(self.grid.age_columns) - 1
        heading = self.report.section("DERIVED_QUANTITIES")[:2000]
        stated = re.search(r"F_\w*basis.*for_ages\D*(\d+)_(\d+)", heading)
        if stated:
            return min(int(stated[1]), oldest), min(int(stated[2]), oldest)
        fleets, past = self.fleets, self.grid.past
        weight = (fleets.selectivity * (fleets.landed_weight + fleets.discarded_weight))[past]
        numbers = self.grid.numbers[past][:, :, self.grid.fishing["area"].to_numpy(int) - 1]
        return middle_ages((fleets.f[..., None, None] * weight * numbers).sum(axis=(1, 2, 3)))

    def benchmark_f(self) -> Floats | None:
        """(seasons, fleets, 1) how the benchmark spreads F, if Forecast-report.sso says."""
        path = self.report.beside("Forecast-report.sso")
        found = re.search(r"Bmark_relF.*\n((?:[ \t]*[-\d].*\n)+)", read_text(path) if path else "")
        rows = [line.split() for line in found[1].splitlines()] if found else []
        if len(rows) != self.grid.seasons or {len(row) for row in rows} != {len(self.grid.fleets)}:
            return None
        return np.array(rows, float)[:, self.grid.fishing.index - 1, None]
