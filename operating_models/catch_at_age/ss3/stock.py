"""A run's tables as our populations, at its best fit and for each draw."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.importing import max_f_above, middle_ages
from operating_models.catch_at_age.model import Regime
from operating_models.catch_at_age.population import Layout, Population, State
from operating_models.catch_at_age.ss3 import biology, fishing
from operating_models.catch_at_age.ss3.grid import Grid
from operating_models.catch_at_age.ss3.indices import indices
from operating_models.catch_at_age.ss3.recruitment import Recruits
from operating_models.catch_at_age.ss3.report import Report
from operating_models.catch_at_age.steady_states import unfished_ssb_per_recruit
from operating_models.catch_at_age.stepping import Run, run_history

_SEXES = ("Fem", "Mal")
_UNCHANGED = 1e-3


class ImportedStock:
    """The best fit. `whole` has a row for each of the grid's years; `catches` count for the TAC."""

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
        self.catches = fleets.dead if limit_counts_discards else fleets.landed
        self.indices, self.left_out, self.notes = indices(grid, [*packing.TOTALS, "depletion"])
        layout = Layout(
            youngest=0,
            oldest=len(grid.age_columns) - 1,
            fleets=dict(zip(grid.fishing["name"], grid.fleet_areas.tolist(), strict=True)),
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

    def start(self, size: Floats | float = 1.0) -> State:
        """The first fitted year's, for a stock of `size` times the best fit's."""
        row = self.grid.past.start
        recruits = self.recruits.recruits[row - 1 : row] * size
        return State(self.grid.numbers[row, 0, ..., None] * size, last_recruits=recruits)

    def mortality_labels(self) -> dict[int, str]:
        """By sex, from 0, the one parameter that sets its M. Several cannot be told apart here."""
        labels = self.report.parameters.index
        found = [labels[labels.str.fullmatch(rf"NatM_.*{sex}_GP_\d+")] for sex in _SEXES]
        return {sex: own[0] for sex, own in enumerate(found) if len(own) == 1}

    def _f_ages(self) -> tuple[int, int]:
        """The run's own range; without one, the ages that gave the middle of the recent catch."""
        oldest = len(self.grid.age_columns) - 1
        heading = self.report.section("DERIVED_QUANTITIES")[:2000]
        stated = re.search(r"F_\w*basis.*for_ages\D*(\d+)_(\d+)", heading)
        if stated:
            return min(int(stated[1]), oldest), min(int(stated[2]), oldest)
        fleets, past = self.fleets, self.grid.past
        weight = (fleets.selectivity * (fleets.landed_weight + fleets.discarded_weight))[past]
        numbers = self.grid.numbers[past][:, :, self.grid.fleet_areas]
        return middle_ages((fleets.f[..., None, None] * weight * numbers).sum(axis=(1, 2, 3)))

    def benchmark_f(self) -> Floats | None:
        """(seasons, fleets, 1) how the benchmark spreads F, if Forecast-report.sso says."""
        text = self.report.text_of("Forecast-report.sso")
        found = re.search(r"Bmark_relF.*\n((?:[ \t]*[-\d].*\n)+)", text)
        rows = [line.split() for line in found[1].splitlines()] if found else []
        if len(rows) != self.grid.seasons or {len(row) for row in rows} != {len(self.grid.fleets)}:
            return None
        return np.array(rows, float)[:, self.grid.fishing.index - 1, None]


class DrawnStock:
    """An imported stock with a lane for each draw, or without any, one for the best fit.

    A draw gives SSB and recruits in every year, but not numbers at age. So its history is run
    again from its recruits and the real catches, and each year's numbers are scaled to its SSB.
    That scaling stands in for the selectivity and growth that are not drawn.
    """

    def __init__(self, stock: ImportedStock, drawn: pd.DataFrame | None) -> None:
        self.stock, self.grid = stock, stock.grid
        self.drawn = pd.DataFrame(index=[0]) if drawn is None else drawn
        best = stock.whole
        self.size = self._ratio("Recr_Virgin")
        whole = replace(best, natural_mortality=best.natural_mortality * self._mortality_ratio())
        ssb_ratio = self._ratio("SSB_Virgin")
        # Whatever else moved unfished SSB per recruit, such as growth, goes to fecundity.
        before, after = (unfished_ssb_per_recruit(p.during(self.grid.past)) for p in (best, whole))
        output = ssb_ratio / self.size * before / after
        self.output = output if abs(output - 1).max() > _UNCHANGED else np.ones(1)
        recruits, ssb = best.unfished_recruits * self.size, best.unfished_ssb * ssb_ratio
        whole = replace(whole, spawning_output=best.spawning_output * self.output)
        curve = stock.recruits.curve(ssb / recruits, self.drawn)
        self.whole = whole.with_curve(curve, recruits, ssb)

    def _ratio(self, label: str) -> Floats:
        if label not in self.drawn:
            return np.ones(1)
        return self.drawn[label].to_numpy(float) / self.stock.report.derived["Value"][label]

    def _mortality_ratio(self) -> Floats:
        """(groups, 1, lanes). The males' parameter is their M, or its log over the females'."""
        best, sexes = self.stock.report.parameters["Value"], self.grid.morphs["Sex"].to_numpy() - 1
        ratios = [np.ones(1), np.ones(1)]
        for sex, label in self.stock.mortality_labels().items():
            value = np.atleast_1d(np.array(self.drawn.get(label, best[label]), float))
            rates = self.stock.whole.natural_mortality[self.grid.past][0][:, sexes == sex]
            fitted = best[label]
            is_rate = rates.size and 0.999 * rates.min() <= fitted <= 1.001 * rates.max()
            is_direct = sex == 0 or is_rate
            ratios[sex] = value / fitted if is_direct else ratios[0] * np.exp(value - fitted)
        return np.array(np.broadcast_arrays(*ratios))[sexes][:, None]

    def _by_year(self, prefix: str, otherwise: Floats) -> Floats:
        labels = [f"{prefix}_{year}" for year in self.grid.fitted_years]
        drawn = self.drawn.reindex(columns=labels).to_numpy(float).T
        return np.where(np.isnan(drawn), otherwise, drawn)

    def history(self) -> Run:
        stock, past = self.stock, self.grid.past
        return run_history(
            self.whole.during(past),
            stock.start(self.size),
            recruits=self._by_year("Recr", stock.recruits.recruits[past, None] * self.size),
            catches=stock.catches[..., None],
            ssb=self._by_year("SSB", np.full(1, np.nan)),
            total_at_age=True,
        )

    def benchmark(self, relative_f: Floats) -> Regime:
        """As SS3 has it. By default its curve is scaled again to the benchmark's biology."""
        stock, row = self.stock, self.grid.benchmark
        population = self.whole.during(slice(row, row + 1))
        population = replace(
            population,
            layout=replace(population.layout, recruitment_lag=1),  # so that its young count
            samplers={},
            spawning_output=stock.spawning.benchmark[None, ..., None] * self.output,
        )
        if not re.search(r"\n *1 *# *timevary_bio_4SRR", stock.recruits.section):
            recruits = self.size * stock.report.derived["Value"].get("Recr_unfished", np.nan)
            recruits = recruits if (recruits > 0).all() else population.unfished_recruits
            per_recruit = unfished_ssb_per_recruit(population)
            curve = stock.recruits.curve(per_recruit, self.drawn)
            population = population.with_curve(curve, recruits, recruits * per_recruit)
        return Regime(population, relative_f)
