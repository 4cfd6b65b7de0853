"""An age-structured assessment as an operating model: its past, and its reference points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.fitting.assessment import Match
from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import named_rows
from mse.kernels.lanes import pack_state, unpack
from mse.parameters import lanes_of
from mse.simulation.model import Observed, Past, SteadyConditions
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.age_structured import caveats, dynamics
from operating_models.age_structured.equilibrium import steady_state
from operating_models.age_structured.future import processes
from operating_models.age_structured.inputs import Inputs
from operating_models.age_structured.parameters import AgeTables
from operating_models.age_structured.projection import (
    AgeStructuredStock,
    recruited_ages,
    shown,
    usual_lengths,
)
from operating_models.common.data import catches as catch_history
from operating_models.common.data.absolute import is_absolute
from operating_models.common.data.indices import Catchability
from operating_models.common.equilibrium import msy_levels, with_msy_on_demand
from operating_models.common.own_values import differing_sd_note

_ESTIMATE_SD = 0.2  # assumed error in an assessment's estimate of biomass, in logs


class Reconstruction:
    """The past: `rows` has each of the kernel's outputs as (years, lanes), and `state` its end."""

    def __init__(self, assessment: Inputs, *, fished: bool = True) -> None:
        self.assessment, stock, years = assessment, assessment.stock, assessment.years
        older = years[0] - np.arange(1, stock.plus_group - 1)
        self.multipliers = assessment.deviations.multipliers(years)
        start = dynamics.unfished_state(stock, assessment.deviations.multipliers(older))
        self.lanes = max(start.shape[1], np.size(stock.steepness), np.size(assessment.b0))
        every = np.arange(self.lanes)
        self.start, self.biology = pack_state(start, every), dynamics.Biology.of(stock, every)
        self.ogives, self.outputs = dynamics.ogives_of(stock, every), dynamics.outputs_of(stock)
        removals = np.r_[0, assessment.catches.removals][:, None]
        self.removals = removals if fished else np.zeros_like(removals)
        self.run(lanes_of(assessment.b0))

    def run(self, b0: Floats) -> None:
        """Run through the history again from the same start, as a stock of this size."""
        self.b0, self.state = b0, self.start.copy()
        self.mean_recruits = (b0 / self.assessment.stock.by_age.unfished_biomass)[None]  # A8
        out = np.empty((len(self.removals) * len(self.outputs), self.lanes))
        drivers = self.mean_recruits, self.removals, self.multipliers
        dynamics.run_years(self.state, self.biology, 0, *drivers, out, self.ogives)
        self.rows = named_rows(out, self.outputs)

    def at_years_of(self, index: Index, series: str) -> Floats:
        return self.rows[series][index.years - self.assessment.years[0]]

    def index_matches(self) -> dict[str, Match]:
        surveys, lengths = self.assessment.surveys.items(), self.assessment.mean_lengths.items()
        measured = self.assessment.measured_by
        found = {name: i.match(self.at_years_of(i, measured(name))) for name, i in surveys}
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


class AgeStructuredModel:
    """Rules see each survey and mean length by its name, and a `biomass_estimate`."""

    def __init__(self, assessment: Inputs, *, fished: bool = True) -> None:
        self.assessment = assessment
        self.history = history = Reconstruction(assessment, fished=fished)
        self.state = unpack(history.state, history.lanes)
        self.scaling = {}  # each index's series and catchability
        for name, index in assessment.surveys.items():
            measured = assessment.measured_by(name)
            q = index.catchability(history.at_years_of(index, measured))
            self.scaling[name] = (measured, Catchability.of(q, index.power))
        for name, index in assessment.mean_lengths.items():
            q = _normal_q(index, history.at_years_of(index, "mean_length"))
            self.scaling[name] = ("mean_length", Catchability(q))

    @cached_property
    def past(self) -> Past:
        assessment, history, years = self.assessment, self.history, self.assessment.years
        stock, catches = assessment.stock, assessment.catches
        series = shown(stock, history.rows)
        series |= {name: q.expected(series[of]) for name, (of, q) in self.scaling.items()}
        indices = {**assessment.surveys, **assessment.mean_lengths}
        relative = [name for name, index in assessment.surveys.items() if not is_absolute(index)]
        observed = {
            name: replace(index.observed(years), of_abundance=name in relative)
            for name, index in indices.items()
        }
        unknown, reported = np.full(len(years) - 1, np.nan), np.r_[0, catches.reported]
        estimate = np.r_[unknown, series["biomass_estimate"][-1].mean()]
        observed["biomass_estimate"] = Observed(
            estimate, "t", assumed_sd=_ESTIMATE_SD, of_abundance=False
        )
        note = (
            "biomass_estimate is simulated: next year's starting biomass with an assumed error. "
            f"Its {years[-1]} value is this model's mean."
        )
        start = catch_history.starting_note(years, catches.limits, reported)
        untaken = catch_history.untaken_note(years, history.removals[:, 0], series["catch"])
        differing = differing_sd_note(assessment.deviations, stock.recruitment_sd)
        compositions = {"ages": recruited_ages(stock)}
        if stock.has_lengths:
            compositions["lengths"] = usual_lengths(stock).centres
        return Past(
            years=years,
            series=series,
            references=self.references_under(SteadyConditions(int(years[-1]), {}, {})),
            controls=("tac", "fishing_mortality"),
            limits=catch_history.starting_limits(catches.limits, reported),
            reported_catch=reported,
            indices=observed,
            recruitment=assessment.recruitment or LognormalRecruitment(stock.recruitment_sd),
            recruitment_multipliers=np.broadcast_to(history.multipliers, series["catch"].shape),
            biomass_meaning=f"Mid-year {'mature' if stock.has_two_ogives else 'recruited'} biomass",
            compositions=compositions,
            processes=processes(stock),
            recruitment_delay=stock.by_age.first_felt() - 1,
            overrun=assessment.future_overrun,
            notes=(
                *assessment.notes,
                note,
                start,
                *catches.notes,
                *untaken,
                *differing,
                *caveats.notes(assessment),
            ),
            warnings=tuple(caveats.warnings(stock)),
        )

    def start(self, draws: Ints, recruitment: Floats) -> AgeStructuredStock:
        return AgeStructuredStock(self, draws, recruitment)

    def without_fishing(self) -> AgeStructuredModel:
        return AgeStructuredModel(self.assessment, fished=False)

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        stock, history = self.assessment.stock, self.history
        steady = partial(
            steady_state,
            stock,
            history.b0,
            changed=AgeTables(stock, conditions.multipliers),
            recruitment=conditions.multipliers.get("recruitment", 1),
        )
        unfished = steady(np.zeros(history.lanes)).biomass if conditions.multipliers else history.b0
        find = partial(msy_levels, steady, np.full(history.lanes, stock.max_exploitation))
        return with_msy_on_demand({"unfished": unfished}, find, history.lanes)
