"""From a run's tables to our populations."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.importing import adult_mortality, max_f_above, middle_ages
from operating_models.catch_at_age.population import FBasis, Layout, Population, State
from operating_models.catch_at_age.ss3 import biology, fishing
from operating_models.catch_at_age.ss3.files.grid import Grid
from operating_models.catch_at_age.ss3.files.report import Report
from operating_models.catch_at_age.ss3.future_recruits import FutureRecruits
from operating_models.catch_at_age.ss3.imported_run import Benchmarks, ImportedRun
from operating_models.catch_at_age.ss3.indices import indices
from operating_models.catch_at_age.ss3.recruitment import Recruits
from operating_models.catch_at_age.steady_states import Regime

_SEXES = ("Fem", "Mal")
_BYCATCH = 2  # a type of fleet
_F_BASES: dict[str, FBasis] = {
    "Exploit(bio)": "biomass",
    "Exploit(num)": "numbers",
    "sum(full_Fs)": "fully_selected",
    "unweighted": "mean",
    "Z-M": "weighted_mean",
}
_LEVELS = r"SSB_(unfished|Virgin|MSY|Btgt|SPR)$|(annF|(Dead|Ret)_Catch|SPR)_(MSY|Btgt|SPR|F01)$"


class RunTables:
    """The best fit. `whole` has a row for each of the grid's years."""

    def __init__(self, report: Report) -> None:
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
        areas = [f"area{number}" for number in grid.axes["Area"]]
        taken = [*packing.series_names(grid.fishing["name"], areas), "depletion"]
        self.indices, self.notes = indices(grid, taken)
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
            share_mature=biology.maturity(grid, spawning.season),
            m_before_spawning=timing,
            f_before_spawning=timing,
            recruit_shares=recruits.shares()[..., None],
            selectivity=fleets.selectivity[..., None],
            landed_weight=fleets.landed_weight[..., None],
            discarded_weight=fleets.discarded_weight[..., None] if discards else None,
            movement=None if moves is None else moves[None, ..., None],
            samplers={i.name: i.source for i in self.indices if not isinstance(i.source, str)},
            curve=recruits.form.curve(virgin[1] / virgin[0]),
            unfished_recruits=virgin[0],
            unfished_ssb=virgin[1],
        )

    def run(self) -> ImportedRun:
        """As yet without its indices, and unchecked."""
        grid, whole, recruits = self.grid, self.whole, self.recruits.recruits[:, None]
        first, past = grid.past.start, whole.during(grid.past).compacted()
        return ImportedRun(
            years=grid.fitted_years,
            past=past,
            future=whole.during(grid.future).compacted(),
            benchmarks=self._benchmarks(),
            start=State(grid.numbers[first, 0, ..., None], last_recruits=recruits[first - 1]),
            initial_f=np.nan_to_num(grid.by_fleet(grid.f_column)[grid.initial, ..., None]),
            recruits=recruits[grid.past],
            ssb=self.spawning.printed[:, None],
            f=self.fleets.f,
            dead=self.fleets.dead,
            landed=self.fleets.landed,
            bycatch=self.bycatch(),
            form=self.recruits.form,
            future_recruits=FutureRecruits.of(self.recruits),
            recruitment=self.recruits.variation(),
            adult_mortality=self._adult_mortality(past),
            lengths=biology.lengths(grid),
            biomass_unit=self._biomass_unit(),
        )

    def bycatch(self) -> dict[str, Floats | None]:
        """By fleet, its fixed F in each season. None if the run gives it none."""
        fixed_f = self._bycatch_f()
        return {
            name: None if fixed_f is None or not fixed_f[:, at].any() else fixed_f[:, at, 0]
            for at, (name, kind) in enumerate(self.grid.fishing[["name", "type"]].to_numpy())
            if kind == _BYCATCH
        }

    def _bycatch_f(self) -> Floats | None:
        """(seasons, fleets, 1). Without Forecast-report.sso, any that the forecast holds steady."""
        grid, printed = self.grid, self._by_season("Bycatch_F")
        if printed is not None or not grid.has_forecast:
            return printed
        f = np.nan_to_num(grid.by_fleet(grid.f_column)[grid.future][-2:])
        is_steady = np.isclose(f[0], f[-1], 1e-4).all(axis=0)
        return (f[-1] * is_steady * (grid.fishing["type"] == _BYCATCH).to_numpy())[..., None]

    def mortality_labels(self) -> dict[int, str]:
        """By sex, from 0, the one parameter that sets its M. Several cannot be told apart here."""
        labels = self.report.parameters.index
        found = [labels[labels.str.fullmatch(rf"NatM_.*{sex}_GP_\d+")] for sex in _SEXES]
        return {sex: own[0] for sex, own in enumerate(found) if len(own) == 1}

    def _adult_mortality(self, past: Population) -> float:
        """The females' parameter, if they have one."""
        label = self.mortality_labels().get(0)
        value = self.report.parameters["Value"][label] if label else 0
        return float(value) if value > 0 else adult_mortality(past)

    def _biomass_unit(self) -> str:
        """Tonnes where eggs are in proportion to weight, or else a unit that is not printed."""
        eggs = self.report.parameters["Value"].filter(regex="^Eggs")
        by_weight = list(eggs[:2]) == [1, 0] and eggs.index[0].startswith("Eggs/kg")
        from_tables = self.report.setting("Maturity")[:1] in (["4"], ["5"])
        return "t" if by_weight and not from_tables else ""

    @property
    def f_statement(self) -> str:
        """How the run says that it reports F."""
        found = re.search(r"F_\w*basis(.*)", self.report.section("DERIVED_QUANTITIES")[:2000])
        return found[1] if found else ""

    def _f_ages(self) -> tuple[int, int]:
        """The run's own range; without one, the ages that gave the middle of the recent catch."""
        oldest = len(self.grid.age_columns) - 1
        if stated := re.search(r"for_ages\D*(\d+)_(\d+)", self.f_statement):
            return min(int(stated[1]), oldest), min(int(stated[2]), oldest)
        fleets, past = self.fleets, self.grid.past
        weight = (fleets.selectivity * (fleets.landed_weight + fleets.discarded_weight))[past]
        numbers = self.grid.numbers[past][:, :, self.grid.fleet_areas]
        return middle_ages((fleets.f[..., None, None] * weight * numbers).sum(axis=(1, 2, 3)))

    def _summary_age(self) -> int:
        """The youngest age in its summary biomass, which is what its exploitation rates are of."""
        grid, row = self.grid, self.grid.forecast - 1
        if "Bio_smry" not in grid.time_series:
            return 0
        printed = grid.spread(grid.time_series, "Yr", "Seas", "Area", columns=["Bio_smry"])[row, 0]
        by_age = (grid.numbers[row, 0] * self.whole.weight[row, ..., 0]).sum(axis=(0, 1))
        from_age = by_age[::-1].cumsum()[::-1]
        return int(len(by_age) - 1 - abs(from_age - printed.sum())[::-1].argmin())

    def _benchmarks(self) -> Benchmarks:
        whole, row, layout = self.whole, self.grid.benchmark, self.whole.layout
        population = replace(
            whole.during(slice(row, row + 1)).compacted(),
            layout=replace(layout, recruitment_lag=1),  # so that its young count
            samplers={},
            spawning_output=self.spawning.benchmark[None, ..., None],
        )
        relative_f, counts = self._by_season("Bmark_relF"), self._by_season("YPR_mask", seasons=1)
        fixed_f = self._bycatch_f()
        has_its_fleets = relative_f is not None and bool(relative_f.any())
        if relative_f is None or not has_its_fleets:
            relative_f = self.fleets.f[self.fleets.f.any(axis=(1, 2))][-1, ..., None]
        masks = zip(layout.fleets, () if counts is None else counts[0], strict=False)
        fixed_f = fixed_f if fixed_f is not None and fixed_f.any() else None
        if fixed_f is not None:
            relative_f = relative_f * ~fixed_f.any(axis=0)
        regime = Regime(population, relative_f, fixed_f, tuple(n for n, mask in masks if not mask))
        values, of_r0 = self.report.derived["Value"], None
        keeps_curve = re.search(r"\n *1 *# *timevary_bio_4SRR", self.recruits.section)
        if not (keeps_curve or self.recruits.form.is_alpha_beta):
            recruits = values.get("Recr_unfished", 0)
            of_r0 = float(recruits / self.recruits.virgin_recruits) if recruits > 0 else 1.0
        basis = next((_F_BASES[words] for words in _F_BASES if words in self.f_statement), None)
        ages = (
            (self._summary_age(), layout.oldest)
            if basis in ("biomass", "numbers")
            else layout.f_ages
        )
        printed = {n: float(v) for n, v in values.items() if v > 0 and re.match(_LEVELS, n)}
        return Benchmarks(regime, of_r0, has_its_fleets, basis, ages, printed)

    def _by_season(self, heading: str, seasons: int | None = None) -> Floats | None:
        """(seasons, fleets, 1) a table in Forecast-report.sso, if it is there."""
        text = self.report.forecast_text
        found = re.findall(rf"(?m)^{heading}\b.*\n((?:[ \t]*[-\d].*\n)+)", text)
        rows = [line.split() for line in found[-1].splitlines()] if found else []
        widths = {len(row) for row in rows}
        if len(rows) != (seasons or self.grid.seasons) or widths != {len(self.grid.fleets)}:
            return None
        return np.array(rows, float)[:, self.grid.fishing.index - 1, None]
