"""The kernel run through the catch history, and onwards as an operating model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.fitting.assessment import Match
from mse.fitting.index import Index
from mse.lanes import pack_state, unpack
from mse.model import Fishing, Observed, Past
from mse.parameters import lanes_of
from mse.recruitment import LognormalRecruitment
from operating_models.age_structured import dynamics
from operating_models.catch_history import untaken_note
from operating_models.lane_tools import named_rows, pick, widened

if TYPE_CHECKING:
    from operating_models.age_structured.assessment import Assessment

_ESTIMATE_SD = 0.2  # assumed error in an assessment's estimate of biomass, in logs


class Reconstruction:
    """`rows` has each of `dynamics.OUTPUTS` as (years, lanes); `state` is where they end."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment, stock, years = assessment, assessment.stock, assessment.years
        older = years[0] - np.arange(1, stock.plus_group - 1)
        self.multipliers = assessment.deviations.multipliers(years)
        start = dynamics.unfished_state(stock, assessment.deviations.multipliers(older))
        self.lanes = max(start.shape[1], len(stock.by_age.alpha), len(lanes_of(assessment.b0)))
        every = np.arange(self.lanes)
        self.start, self.biology = pack_state(start, every), dynamics.Biology.of(stock, every)
        self.removals = np.r_[0, assessment.catches.removals][:, None]
        self.run(lanes_of(assessment.b0))

    def run(self, b0: Floats) -> None:
        """Live through the history again from the same start, as a stock of this size."""
        self.b0, self.state = b0, self.start.copy()
        self.mean_recruits = (b0 / self.assessment.stock.by_age.unfished_biomass)[None]  # A8
        out = np.empty((len(self.removals) * len(dynamics.OUTPUTS), self.lanes))
        dynamics.live(
            self.state, self.biology, 0, self.mean_recruits, self.removals, self.multipliers, out
        )
        self.rows = named_rows(out, dynamics.OUTPUTS)

    def at_years_of(self, index: Index, series: str) -> Floats:
        return self.rows[series][index.years - self.assessment.years[0]]

    def index_matches(self) -> dict[str, Match]:
        surveys, lengths = self.assessment.surveys.items(), self.assessment.mean_lengths.items()
        return {
            **{name: index.match(self.at_years_of(index, "biomass")) for name, index in surveys},
            **{name: _normal_match(i, self.at_years_of(i, "mean_length")) for name, i in lengths},
        }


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


class AgeStructuredModel:
    """Rules see each survey and mean length by its name, and a `biomass_estimate`."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.history = history = Reconstruction(assessment)
        self.state = unpack(history.state, history.lanes)
        self.scaling = {}  # each index's series, q and power
        for name, index in assessment.surveys.items():
            q = index.catchability(history.at_years_of(index, "biomass"))
            self.scaling[name] = ("biomass", q, lanes_of(index.power))
        for name, index in assessment.mean_lengths.items():
            q = _normal_q(index, history.at_years_of(index, "mean_length"))
            self.scaling[name] = ("mean_length", q, np.ones(1))

    @cached_property
    def past(self) -> Past:
        assessment, history, years = self.assessment, self.history, self.assessment.years
        series = dict(history.rows)
        series |= {name: q * series[of] ** power for name, (of, q, power) in self.scaling.items()}
        indices = {**assessment.surveys, **assessment.mean_lengths}
        observed = {name: index.observed(years) for name, index in indices.items()}
        unknown, reported = np.full(len(years) - 1, np.nan), np.r_[0, assessment.catches.reported]
        estimate = np.r_[unknown, series["biomass_estimate"][-1].mean()]
        observed["biomass_estimate"] = Observed(estimate, "t", assumed_sd=_ESTIMATE_SD)
        note = (
            "biomass_estimate is simulated: next year's starting biomass with an assumed error. "
            f"Its {years[-1]} value is this model's mean. Rules start from a limit equal to the "
            "last reported catch."
        )
        untaken = untaken_note(years, history.removals[:, 0], series["catch"])
        return Past(
            years=years,
            series=series,
            references=widened({"unfished": history.b0}, history.lanes),
            limits=np.r_[unknown, reported[-1]],
            reported_catch=reported,
            indices=observed,
            recruitment=LognormalRecruitment(assessment.stock.recruitment_sd),
            recruitment_multipliers=np.broadcast_to(history.multipliers, series["catch"].shape),
            biomass_meaning="Mid-year recruited biomass",
            overrun=assessment.future_overrun,
            notes=(*assessment.notes, note, *untaken),
        )

    def start(self, draws: Ints, recruitment: Floats) -> AgeStructuredStock:
        return AgeStructuredStock(self, draws, recruitment)


class AgeStructuredStock:
    """A batch of replicates under projection."""

    def __init__(self, model: AgeStructuredModel, draws: Ints, recruitment: Floats) -> None:
        self.clock, self.multipliers = len(model.assessment.years), recruitment
        self.biology = dynamics.Biology.of(model.assessment.stock, draws)
        self.state = pack_state(model.state, draws)
        self.mean_recruits = pick(model.history.mean_recruits, draws)
        self.out = np.empty((len(recruitment), len(dynamics.OUTPUTS), len(draws)))
        self.series = named_rows(self.out, dynamics.OUTPUTS)
        self.scaling = {
            name: (of, pick(q, draws), None if (power == 1).all() else pick(power, draws))
            for name, (of, q, power) in model.scaling.items()
        }
        self.series |= {name: np.empty(recruitment.shape) for name in self.scaling}

    def step(self, step: int, fishing: Fishing) -> None:
        drivers = self.mean_recruits, fishing.catch[None], self.multipliers[step : step + 1]
        dynamics.live(self.state, self.biology, self.clock + step, *drivers, self.out[step])
        for name, (of, q, power) in self.scaling.items():
            level = self.series[of][step]
            np.multiply(q, level if power is None else level**power, out=self.series[name][step])

    def exploitable_biomass(self, step: int) -> Floats:
        per_recruit = dynamics.exploitable(self.state, self.biology).ravel()
        return self.mean_recruits[0] * per_recruit[: self.out.shape[-1]]
