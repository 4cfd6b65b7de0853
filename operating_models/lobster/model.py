"""A lobster assessment as an operating model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.fitting.index import WHOLE_YEAR, Index
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import widened
from mse.kernels.lanes import unpack
from mse.parameters import lanes_of
from mse.parameters.changes import replace_at
from mse.simulation.model import Observed, OperatingModel, Past, SteadyConditions
from mse.simulation.recruitment import LognormalRecruitment
from mse.statistics.msy import STILL_RISES, msy_warnings
from operating_models.common.data import catches as catch_history
from operating_models.common.data.columns import notes_of
from operating_models.common.data.indices import Catchability
from operating_models.common.equilibrium import WITHOUT_A_CURVE, with_msy_on_demand
from operating_models.lobster.data.catches import SECTORS, Future
from operating_models.lobster.future import PROCESSES, varied_processes
from operating_models.lobster.inputs import Inputs
from operating_models.lobster.past_samples import real_samples
from operating_models.lobster.projection import REPORTED, InitialState, LobsterStock, sector_catches
from operating_models.lobster.reconstruction import Reconstruction
from operating_models.lobster.steady_state import calendar_under, lobster_msy


def over_the_year(autumn: Floats, spring: Floats, autumn_share: Floats) -> Floats:
    """The year's catch over its effort, from the catch rate in each season."""
    return ratio(autumn * spring, autumn_share * spring + (1 - autumn_share) * autumn)


class LobsterModel:
    """Rules set the commercial TAC, and see yearly `cpue`, `prerecruit` and `settlement`."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment = assessment
        self._last_initial: InitialState | None = None
        self.history = Reconstruction(assessment)
        self.numbers = unpack(self.history.numbers, self.history.lanes)
        self.indices = {n: index for n, index in assessment.indices.items() if n != "catch_rate"}
        self.catchability = {
            name: Catchability.of(index.catchability(self.history.abundance(name)), index.power)
            for name, index in self.indices.items()
        }

    @cached_property
    def past(self) -> Past:
        assessment, history, catches = self.assessment, self.history, self.assessment.catches
        series = {name: history.rows[name] for name in REPORTED}
        reported = catches.illegal_reported
        sought = (catches.customary, reported + catches.illegal_unreported, reported)
        series |= sector_catches(history.rows, *(t.sum(axis=1, keepdims=True) for t in sought))
        observed = {}
        for name, index in self.indices.items():
            observed[name], shares = _yearly(index, catches.years, catches.autumn_shares)
            if name == "settlement":
                observed[name] = replace(observed[name], of_abundance=False)  # it uses no pots
                level = assessment.deviations.multipliers(catches.years + assessment.settlement_lag)
            else:
                level = over_the_year(*history.seasonal(name), shares[:, None])
            series[name] = self.catchability[name].expected(level)
        if assessment.current_cpue:
            series["cpue"] = series[assessment.current_cpue]
            series["effort"] = ratio(1000 * series["catch"], series["cpue"])
        landed, limit = catches.commercial.sum(axis=1), assessment.future.current_limit
        limits = catch_history.starting_limits(catches.limits, landed)
        start = catch_history.starting_note(catches.years, catches.limits, landed)
        if limit is not None:
            limits[-1], start = limit, f"Rules start from a limit of {limit:,.6g} t, as given."
        of_data = notes_of(catches, assessment.lengths, assessment.tags)
        notes = [*assessment.notes, start, *of_data, *_regulations_note(assessment, history)]
        notes += catch_history.untaken_note(catches.years, landed, series["catch"])
        if assessment.tags and assessment.tags.left_out and not assessment.stock.grows_continuously:
            why = "were not at large for a season, or shrank by over 10 mm"
            notes.append(f"{assessment.tags.left_out} tags {why}, and were left out.")
        samples, of_samples = real_samples(assessment.lengths, catches)
        notes += of_samples
        lanes = max(rows.shape[1] for rows in series.values())
        spread = assessment.deviations.sd or float(np.log(history.multipliers).std(axis=0).mean())
        find_msy = partial(lobster_msy, history, self.numbers)
        references = with_msy_on_demand(self._references(series), find_msy, lanes)
        stock = assessment.stock
        warnings = stock.bins.size_limit_warnings(stock.tables.size_limits.ravel())
        if assessment.with_msy:  # they are then worked out now, and drawn without being asked for
            warnings += tuple(msy_warnings(references))
            references = {n: levels for n, levels in references.items() if n != STILL_RISES}
        return Past(
            years=catches.years,
            series=widened(series, lanes),
            references=references,
            limits=limits,
            reported_catch=landed,
            indices=observed,
            recruitment=assessment.recruitment or LognormalRecruitment(spread),
            recruitment_multipliers=np.broadcast_to(history.multipliers, (len(landed), lanes)),
            biomass_meaning="Vulnerable biomass on 1 April"
            + (", under today's regulations" if assessment.stock.todays_regulations else ""),
            controls=("tac", "size_limit", "fishing_mortality", "recreational"),
            sectors=("recreational", "customary", "illegal"),
            lead=assessment.settlement_lag if assessment.settlement else 0,
            notes=(*notes, WITHOUT_A_CURVE),
            warnings=warnings,
            compositions={"lengths": assessment.stock.bins.centres},
            processes=PROCESSES,
            varied=varied_processes(stock.tables, catches.years),
            samples=samples,
        )

    def start(self, draws: Ints, recruitment: Floats) -> LobsterStock:
        initial, count = self._last_initial, len(recruitment) - self.past.lead
        if not (initial and initial.serves(draws, count)):
            initial = self._last_initial = InitialState(self.history, self.numbers, draws, count)
        return LobsterStock(initial, self.catchability, recruitment)

    def without_fishing(self) -> LobsterModel:
        """The same lobsters and recruits, had no sector ever fished. A reserve stays."""
        nothing = np.zeros_like(self.assessment.catches.commercial)
        changes: dict[tuple[Any, ...], Any] = {("catches", name): nothing for name in SECTORS}
        changes |= {("future",): Future(), ("with_msy",): False}
        if lanes_of(self.assessment.stock.initial_exploitation).any():
            changes["stock", "initial_exploitation"] = 0.0
        return LobsterModel(replace_at(self.assessment, changes, check=False))

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        calendar = calendar_under(self.history, conditions)
        find_msy = partial(lobster_msy, self.history, self.numbers, calendar)
        return with_msy_on_demand({"unfished": calendar.unfished[0, 0]}, find_msy, self.past.draws)

    def _references(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        assessment, biomass = self.assessment, series["biomass"]
        levels = {"unfished": self.history.calendar.unfished[-1, 0]}
        if assessment.reference_years:
            span = catch_history.span_of(assessment.reference_years, assessment.catches.years)
            levels["reference"] = biomass[span].mean(axis=0)
        if assessment.reference_cpue and (name := assessment.current_cpue):
            # Biomass on 1 April keeps the last year's ratio to the biomass that CPUE follows.
            rise, power = assessment.reference_cpue / series[name][-1], self.indices[name].power
            levels["reference"] = biomass[-1] * rise ** (1 / lanes_of(power))
        return levels


def _regulations_note(assessment: Inputs, history: Reconstruction) -> tuple[str, ...]:
    """Says so if some past biomass counted other sizes than the projections do."""
    limits, centres = history.calendar.years["standing_limits"], assessment.stock.bins.centres
    first_legal_bins = np.searchsorted(centres, limits, "right")
    differs = (first_legal_bins != first_legal_bins[-1]).any(axis=1)
    if not differs.any():
        return ()
    return (
        f"Biomass up to {assessment.catches.years[differs][-1]} is measured at other size limits "
        "than today's, so reference and minimum levels from those years are not comparable with "
        "the projections. Stock(todays_regulations=True) measures all years alike.",
    )


def _yearly(index: Index, years: Ints, autumn_shares: Floats) -> tuple[Observed, Floats]:
    """One value a year, and AW's weight in it, which is 1 or 0 where a season is missing."""
    values, errors = np.full((2, len(years), 2), np.nan)
    for season in (1, 2):
        rows = np.isin(index.seasons, (season, WHOLE_YEAR))
        values[index.years[rows] - years[0], season - 1] = index.values[rows]
        errors[index.years[rows] - years[0], season - 1] = index.sd[rows]
    seen = np.isfinite(values)
    shares = np.where(seen[:, 0] == seen[:, 1], autumn_shares, seen[:, 0])
    values, errors = (np.where(seen, each, each[:, ::-1]) for each in (values, errors))
    yearly = over_the_year(values[:, 0], values[:, 1], shares)
    # Each season's error counts by its share of the effort.
    error = np.hypot(*(np.c_[shares, 1 - shares] / values * errors).T) * yearly
    whole = index.seasons == WHOLE_YEAR
    error[index.years[whole] - years[0]] = index.sd[whole]
    return Observed(yearly, index.unit, error if index.sd.any() else None), shares


def surplus_production(model: OperatingModel) -> pd.DataFrame:
    """Catch plus the year's change in recruited biomass (A.15): tonnes, by quantile and year."""
    series: Mapping[str, Floats] = model.past.series
    production = np.diff(series["recruited_biomass"], axis=0) + series["total_catch"][:-1]
    quantiles = np.quantile(production, [0.05, 0.5, 0.95], axis=1).T
    years = pd.Index(model.past.years[:-1], name="year")
    return pd.DataFrame(quantiles, years, ["5%", "median", "95%"])
