"""A lobster assessment as an operating model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mse.fitting.index import WHOLE_YEAR, Index
from mse.simulation.model import Fishing, Observed, OperatingModel, Past
from mse.simulation.recruitment import LognormalRecruitment
from mse.support.arrays import Floats, Ints, ratio
from mse.support.lanes import TINY, empty_packed, pack_state, unpack
from mse.support.lazy_pandas import pd
from mse.support.parameters import lanes_of
from operating_models.catch_history import span_of, starting_limits, starting_note, untaken_note
from operating_models.lane_tools import named_rows, pick, widened
from operating_models.lobster import dynamics
from operating_models.lobster.inputs import Inputs
from operating_models.lobster.reconstruction import FOLLOWS, Calendar, Reconstruction
from operating_models.table_data import remarks_of

_REPORTED = [
    name for name in dynamics.OUTPUTS if not name.startswith(("excess", "start", "middle", "under"))
]


def over_the_year(autumn: Floats, spring: Floats, autumn_share: Floats) -> Floats:
    """The year's catch over its effort, from the catch rate in each season."""
    return ratio(autumn * spring, autumn_share * spring + (1 - autumn_share) * autumn)


class LobsterModel:
    """Rules set the commercial limit, and see yearly `cpue`, `prerecruit` and `settlement`."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment = assessment
        self.history = Reconstruction(assessment)
        self.numbers = unpack(self.history.numbers, self.history.lanes)
        self.indices = {n: index for n, index in assessment.indices.items() if n != "catch_rate"}
        self.catchability = {
            name: index.catchability(self.history.abundance(name))
            for name, index in self.indices.items()
        }

    @cached_property
    def past(self) -> Past:
        assessment, history, catches = self.assessment, self.history, self.assessment.catches
        series = {name: history.rows[name] for name in _REPORTED}
        observed = {}
        for name, index in self.indices.items():
            observed[name], shares = _yearly(index, catches.years, catches.autumn_shares)
            if name == "settlement":
                level = assessment.deviations.multipliers(catches.years + assessment.settlement_lag)
            else:
                level = over_the_year(*history.seasonal(name), shares[:, None])
            series[name] = self.catchability[name] * level ** lanes_of(index.power)
        if "cpue" in series:
            series["effort"] = ratio(1000 * series["catch"], series["cpue"])
        references = {"unfished": history.calendar.unfished[-1, 0]}
        if assessment.reference_years:
            span = span_of(assessment.reference_years, catches.years)
            references["reference"] = series["biomass"][span].mean(axis=0)
        landed, limit = catches.commercial.sum(axis=1), assessment.future.current_limit
        limits = starting_limits(catches.limits, landed)
        start = starting_note(catches.years, catches.limits, landed)
        if limit is not None:
            limits[-1], start = limit, f"Rules start from a limit of {limit:,.6g} t, as given."
        notes = (
            *assessment.notes,
            start,
            *remarks_of(catches, assessment.lengths, assessment.tags),
            *untaken_note(catches.years, landed, series["catch"]),
        )
        if assessment.tags and assessment.tags.left_out:
            notes += (
                f"{assessment.tags.left_out} tags were not at large for a season, or shrank by "
                "over 10 mm, and were left out.",
            )
        lanes = max(rows.shape[1] for rows in series.values())
        spread = assessment.deviations.sd or float(np.log(history.multipliers).std(axis=0).mean())
        return Past(
            years=catches.years,
            series=widened(series, lanes),
            references=widened(references, lanes),
            limits=limits,
            reported_catch=landed,
            indices=observed,
            recruitment=assessment.recruitment or LognormalRecruitment(spread),
            recruitment_multipliers=np.broadcast_to(history.multipliers, (len(landed), lanes)),
            biomass_meaning="Vulnerable biomass on 1 April",
            controls=("tac", "size_limit"),
            lead=assessment.settlement_lag if assessment.settlement else 0,
            notes=notes,
        )

    def start(self, draws: Ints, recruitment: Floats) -> LobsterStock:
        return LobsterStock(self, draws, recruitment)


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


class LobsterStock:
    """A batch of replicates under projection."""

    def __init__(self, model: LobsterModel, draws: Ints, recruitment: Floats) -> None:
        assessment, past, history = model.assessment, model.past, model.history
        future, count = assessment.future, len(recruitment) - past.lead
        self.calendar = Calendar(assessment, past.next_year + np.arange(count), draws)
        years = self.calendar.years
        fixed, following = future.other_catches(assessment.catches)
        years["other_sl"], years["nsl"] = fixed
        years["carry_over"], share = future.carry_over, future.autumn_share
        years["autumn_share"] = assessment.catches.autumn_shares[-1] if share is None else share
        self.proportional: Floats = np.zeros((4, 1))
        if following.any():
            last = pick(np.array([history.rows[f"start_{s}"][-1] for s in ("aw", "ss")]), draws)
            self.proportional = ratio(following[:, :, None], last).reshape(4, -1)
        self.recruits = self.calendar.mean_recruits * recruitment[:count]
        self.biology = assessment.stock.tables.biology(draws)
        self.numbers = pack_state(model.numbers, draws)
        self.scratch = empty_packed(1, len(model.numbers))
        self.out = np.empty((count, len(dynamics.OUTPUTS), len(draws)))
        self.rows = named_rows(self.out, dynamics.OUTPUTS)
        self.series = {name: self.rows[name] for name in _REPORTED}
        self.potted = {}
        for name, index in model.indices.items():
            scale, power = pick(model.catchability[name], draws), pick(lanes_of(index.power), draws)
            if name in FOLLOWS:
                self.potted[name] = (scale, None if (power == 1).all() else power)
                self.series[name] = np.empty((count, len(draws)))
            else:
                self.series[name] = scale * recruitment[past.lead :] ** power
        if "cpue" in self.series:
            self.series["effort"] = np.empty((count, len(draws)))

    def step(self, step: int, fishing: Fishing) -> None:
        self._run_year(self.numbers, step, fishing)
        for name, (scale, power) in self.potted.items():
            level = self.rows[FOLLOWS[name]][step]
            np.multiply(
                scale, level if power is None else level**power, out=self.series[name][step]
            )
        if "cpue" in self.series:
            catch, cpue = self.series["catch"][step], self.series["cpue"][step]
            np.divide(catch, cpue / 1000 + TINY, out=self.series["effort"][step])

    def exploitable_biomass(self, step: int) -> Floats:
        self._run_year(self.numbers.copy(), step, Fishing(np.zeros(1)))
        return self.rows["biomass"][step].copy()

    def _run_year(self, numbers: Floats, step: int, fishing: Fishing) -> None:
        calendar, chosen = self.calendar, fishing.size_limit
        drivers = dynamics.Drivers(
            fishing.catch[None],
            self.recruits[step : step + 1],
            calendar.size_limits[step][:, None] if chosen is None else np.tile(chosen, (2, 1)),
            calendar.unfished[step],
            self.proportional,
        )
        year, scratch = calendar.years[step : step + 1], self.scratch
        dynamics.run_years(numbers, self.biology, year, drivers, self.out[step], scratch, scratch)


def surplus_production(model: OperatingModel) -> pd.DataFrame:
    """Catch plus the year's change in recruited biomass (A.15): tonnes, by quantile and year."""
    series: Mapping[str, Floats] = model.past.series
    production = np.diff(series["recruited_biomass"], axis=0) + series["total_catch"][:-1]
    quantiles = np.quantile(production, [0.05, 0.5, 0.95], axis=1).T
    years = pd.Index(model.past.years[:-1], name="year")
    return pd.DataFrame(quantiles, years, ["5%", "median", "95%"])
