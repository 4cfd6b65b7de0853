"""An age-structured assessment as an operating model: its past, and its stock under projection."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mse.fitting.assessment import Match
from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import named_rows, pick
from mse.kernels.lanes import pack_state, unpack
from mse.parameters import lanes_of
from mse.simulation.model import Fishing, Observed, Past
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.age_structured import dynamics
from operating_models.age_structured.equilibrium import steady_state
from operating_models.age_structured.inputs import Inputs
from operating_models.age_structured.parameters import Stock
from operating_models.common.biology.length_at_age import LengthAtAge, spread
from operating_models.common.data import catches as catch_history
from operating_models.common.data.indices import Catchability
from operating_models.common.equilibrium import msy_levels, with_msy_on_demand
from operating_models.common.own_values import differing_sd_note

_ESTIMATE_SD = 0.2  # assumed error in an assessment's estimate of biomass, in logs
_LENGTH_CV = 0.08  # assumed, for rules that sample lengths: the model has only mean lengths


class Reconstruction:
    """The past: `rows` has each of `dynamics.OUTPUTS` as (years, lanes), and `state` its end."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment, stock, years = assessment, assessment.stock, assessment.years
        older = years[0] - np.arange(1, stock.plus_group - 1)
        self.multipliers = assessment.deviations.multipliers(years)
        start = dynamics.unfished_state(stock, assessment.deviations.multipliers(older))
        self.lanes = max(start.shape[1], np.size(stock.steepness), np.size(assessment.b0))
        every = np.arange(self.lanes)
        self.start, self.biology = pack_state(start, every), dynamics.Biology.of(stock, every)
        self.removals = np.r_[0, assessment.catches.removals][:, None]
        self.run(lanes_of(assessment.b0))

    def run(self, b0: Floats) -> None:
        """Run through the history again from the same start, as a stock of this size."""
        self.b0, self.state = b0, self.start.copy()
        self.mean_recruits = (b0 / self.assessment.stock.by_age.unfished_biomass)[None]  # A8
        out = np.empty((len(self.removals) * len(dynamics.OUTPUTS), self.lanes))
        drivers = self.mean_recruits, self.removals, self.multipliers
        dynamics.run_years(self.state, self.biology, 0, *drivers, out)
        self.rows = named_rows(out, dynamics.OUTPUTS)

    def at_years_of(self, index: Index, series: str) -> Floats:
        return self.rows[series][index.years - self.assessment.years[0]]

    def index_matches(self) -> dict[str, Match]:
        surveys, lengths = self.assessment.surveys.items(), self.assessment.mean_lengths.items()
        found = {name: index.match(self.at_years_of(index, "biomass")) for name, index in surveys}
        return found | {n: _normal_match(i, self.at_years_of(i, "mean_length")) for n, i in lengths}


def _normal_q(index: Index, expected: Floats) -> Floats:
    """A27-A29."""
    if index.log_q is not None:
        return np.exp(lanes_of(index.log_q))
    cv, count = index.total_sd(), len(index.values)
    scaled = index.values[:, None] / (expected * cv)
    first, second = (scaled / cv).sum(axis=0), (scaled**2).sum(axis=0)
    return 2 * second / (np.sqrt(first**2 + 4 * count * second) + first)


def _normal_match(index: Index, expected: Floats) -> Match:
    """A26: normal errors whose sd is the CV times the prediction."""
    predicted = _normal_q(index, expected) * expected
    sd = index.total_sd() * predicted
    residuals = (index.values[:, None] - predicted) / sd

    def table() -> dict[str, Any]:
        columns = {"observed": index.values, "predicted": predicted[:, 0]}
        return {"year": index.years, **columns, "residual": residuals[:, 0]}

    return Match((np.log(sd) + residuals**2 / 2).sum(axis=0), table)


def _ages(stock: Stock) -> Floats:
    """From the youngest at which any fish has recruited."""
    return np.arange(dynamics.entering_ages(stock)[0], stock.plus_group + 1.0)


def _lengths(stock: Stock) -> LengthAtAge:
    mean = stock.by_age.length[:, -len(_ages(stock)) :]
    return LengthAtAge.of(mean, _LENGTH_CV * mean)


def _not_used(assessment: Inputs) -> Iterator[str]:
    stock = assessment.stock
    last, future = assessment.catches.overrun[-1], assessment.future_overrun
    if not np.isclose(last, future):
        yield f"The last overrun was {last:.0%}, but future_overrun is {future:.0%}."
    for name in ("natural_mortality", "weight_scale", "weight_power"):
        if all(getattr(sex, name) is not None for sex in (stock.male, stock.female)):
            yield f"The stock's {name} is not used, since each sex has its own."


class AgeStructuredModel:
    """Rules see each survey and mean length by its name, and a `biomass_estimate`."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment = assessment
        self.history = history = Reconstruction(assessment)
        self.state = unpack(history.state, history.lanes)
        self.scaling = {}  # each index's series and catchability
        for name, index in assessment.surveys.items():
            q = index.catchability(history.at_years_of(index, "biomass"))
            self.scaling[name] = ("biomass", Catchability.of(q, index.power))
        for name, index in assessment.mean_lengths.items():
            q = _normal_q(index, history.at_years_of(index, "mean_length"))
            self.scaling[name] = ("mean_length", Catchability(q))

    @cached_property
    def past(self) -> Past:
        assessment, history, years = self.assessment, self.history, self.assessment.years
        stock, catches, series = assessment.stock, assessment.catches, dict(history.rows)
        series |= {name: q.expected(series[of]) for name, (of, q) in self.scaling.items()}
        indices = {**assessment.surveys, **assessment.mean_lengths}
        observed = {name: index.observed(years) for name, index in indices.items()}
        unknown, reported = np.full(len(years) - 1, np.nan), np.r_[0, catches.reported]
        estimate = np.r_[unknown, series["biomass_estimate"][-1].mean()]
        observed["biomass_estimate"] = Observed(estimate, "t", assumed_sd=_ESTIMATE_SD)
        note = (
            "biomass_estimate is simulated: next year's starting biomass with an assumed error. "
            f"Its {years[-1]} value is this model's mean."
        )
        start = catch_history.starting_note(years, catches.limits, reported)
        untaken = catch_history.untaken_note(years, history.removals[:, 0], series["catch"])
        differing = differing_sd_note(assessment.deviations, stock.recruitment_sd)
        return Past(
            years=years,
            series=series,
            references=with_msy_on_demand({"unfished": history.b0}, self._msy, history.lanes),
            controls=("tac", "fishing_mortality"),
            limits=catch_history.starting_limits(catches.limits, reported),
            reported_catch=reported,
            indices=observed,
            recruitment=assessment.recruitment or LognormalRecruitment(stock.recruitment_sd),
            recruitment_multipliers=np.broadcast_to(history.multipliers, series["catch"].shape),
            biomass_meaning="Mid-year recruited biomass",
            compositions={"ages": _ages(stock), "lengths": _lengths(stock).centres},
            overrun=assessment.future_overrun,
            notes=(
                *assessment.notes,
                note,
                start,
                *catches.notes,
                *untaken,
                *differing,
                *_not_used(assessment),
            ),
        )

    def start(self, draws: Ints, recruitment: Floats) -> AgeStructuredStock:
        return AgeStructuredStock(self, draws, recruitment)

    def _msy(self) -> dict[str, Floats]:
        stock, history = self.assessment.stock, self.history
        hardest = np.full(history.lanes, stock.max_exploitation)
        return msy_levels(lambda rate: steady_state(stock, history.b0, rate), hardest)


class AgeStructuredStock:
    """A batch of replicates under projection."""

    def __init__(self, model: AgeStructuredModel, draws: Ints, recruitment: Floats) -> None:
        self.clock, self.multipliers = len(model.assessment.years), recruitment
        self.stock = model.assessment.stock
        self.biology = dynamics.Biology.of(self.stock, draws)
        self.state = pack_state(model.state, draws)
        self.carried, self.linear_up_to = (self.state,), self.stock.max_exploitation
        self.mean_recruits = pick(model.history.mean_recruits, draws)
        self.out = np.empty((len(recruitment), len(dynamics.OUTPUTS), len(draws)))
        self.series = named_rows(self.out, dynamics.OUTPUTS)
        self.scaling = {name: (of, q.of_draws(draws)) for name, (of, q) in model.scaling.items()}
        self.series |= {name: np.empty(recruitment.shape) for name in self.scaling}

    def step(self, step: int, fishing: Fishing) -> None:
        drivers = self.mean_recruits, fishing.catch[None], self.multipliers[step : step + 1]
        dynamics.run_years(self.state, self.biology, self.clock + step, *drivers, self.out[step])
        for name, (of, q) in self.scaling.items():
            q.expected(self.series[of][step], out=self.series[name][step])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """The recruited fish at the start of the year, which are all caught alike."""
        ages = len(_ages(self.stock))
        numbers = unpack(self.state, len(fishing.catch))[-2 * ages :]
        self.step(step, fishing)
        return numbers[:ages] + numbers[ages:] if kind == "ages" else spread(numbers, self._key)

    @cached_property
    def _key(self) -> Floats:
        return _lengths(self.stock).key(np.zeros(1, int))

    def exploitable_biomass(self, step: int) -> Floats:
        per_recruit = dynamics.exploitable(self.state, self.biology).ravel()
        return self.mean_recruits[0] * per_recruit[: self.out.shape[-1]]
