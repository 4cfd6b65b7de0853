"""A qR assessment as an operating model."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import named_rows, pick, widened
from mse.kernels.lanes import pack_state, unpack
from mse.parameters import lanes_of
from mse.simulation.model import Fishing, Observed, Past
from mse.simulation.observation import FEWEST_RESIDUALS
from mse.simulation.recruitment import ResampledRecruitment
from operating_models.common.data.catches import span_of, starting_limits, starting_note
from operating_models.common.equilibrium import (
    WITHOUT_A_CURVE,
    SteadyState,
    msy_levels,
    with_msy_on_demand,
)
from operating_models.common.own_values import differing_sd_note
from operating_models.qr import dynamics
from operating_models.qr.inputs import Inputs
from operating_models.qr.reconstruction import Reconstruction


class QRModel:
    """Rules set catch or effort, and see `cpue`, `mean_weight` and any leading indices."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment = assessment
        self.history = history = Reconstruction(assessment)
        self.numbers = unpack(history.numbers, history.lanes)
        self.multipliers = history.recruits / history.mean_recruits
        self.leading_scale: dict[str, Floats] = {}
        years = assessment.logbook.years
        for name, index in assessment.leading.items():
            self.leading_scale[name] = np.ones(1)
            if index.data:
                usable = index.data.until(years[-1] - index.lead)
                if usable is None:
                    raise InputError(
                        f"{name!r} has no value that leads a fitted year, to scale it by."
                    )
                led = self.multipliers[usable.years + index.lead - years[0]]
                self.leading_scale[name] = usable.catchability(led)

    @cached_property
    def past(self) -> Past:
        assessment, history, logbook = self.assessment, self.history, self.assessment.logbook
        series, years = dict(history.rows), logbook.years
        observed = self._logbook_indices()
        for name, index in assessment.leading.items():
            # The last few values lead recruitment that is still unknown, so they expect its mean.
            led = np.vstack([self.multipliers, np.ones((index.lead, self.multipliers.shape[1]))])
            series[name] = self.leading_scale[name] * led[index.lead :]
            real = (
                index.data.observed(years) if index.data else Observed(np.full(len(years), np.nan))
            )
            observed[name] = Observed(real.values, real.unit, assumed_sd=index.sd)
        catch = np.where(np.isnan(logbook.catch), series["catch"].mean(axis=1), logbook.catch)
        first, last = years[span_of(assessment.unfished_years, years)][[0, -1]].tolist()
        unfished = self._steady_state(np.zeros(1)).biomass
        return Past(
            years=years,
            series=widened(series, history.lanes),
            references=with_msy_on_demand({"unfished": unfished}, self._msy, history.lanes),
            limits=starting_limits(logbook.limits, catch),
            reported_catch=logbook.catch,
            indices=observed,
            recruitment=assessment.recruitment or ResampledRecruitment(first, last),
            recruitment_multipliers=np.broadcast_to(self.multipliers, (len(years), history.lanes)),
            biomass_meaning="Legal-sized biomass, averaged over the year",
            effort=logbook.effort,
            controls=("tac", "effort", "fishing_mortality"),
            lead=max((index.lead for index in assessment.leading.values()), default=0),
            compositions={"ages": 1.0 + np.arange(len(self.numbers))},
            notes=(
                *assessment.notes,
                starting_note(years, logbook.limits, catch),
                *logbook.notes,
                *differing_sd_note(assessment.deviations, assessment.recruitment_sd),
                WITHOUT_A_CURVE,
            ),
        )

    def start(self, draws: Ints, recruitment: Floats) -> QRStock:
        return QRStock(self, draws, recruitment)

    def _steady_state(self, f: Floats) -> SteadyState:
        stock, history = self.assessment.stock, self.history
        total = lanes_of(stock.natural_mortality) + f
        at_start = history.mean_recruits * (stock.stationary(f) * history.tonnes).sum(axis=0)
        average = at_start * -np.expm1(-total) / total
        return SteadyState(f * average, average, f)

    def _msy(self) -> dict[str, Floats]:
        return msy_levels(self._steady_state, np.full(self.history.lanes, dynamics.HIGHEST_F))

    def _logbook_indices(self) -> dict[str, Observed]:
        logbook, given = self.assessment.logbook, self.assessment.mean_weight
        kilograms = np.where(logbook.catch > 0, 1000 * logbook.catch, np.nan)
        indices = {"cpue": Observed(kilograms / logbook.effort, "kg per unit of effort")}
        weights = kilograms / np.where(logbook.catch_number > 0, logbook.catch_number, np.nan)
        if np.isfinite(weights).sum() >= FEWEST_RESIDUALS:
            indices["mean_weight"] = Observed(weights, "kg")
        elif given:
            indices["mean_weight"] = given.observed(logbook.years)
        return indices


class QRStock:
    """A batch of replicates under projection. Catchability stays at its last fitted value."""

    def __init__(self, model: QRModel, draws: Ints, recruitment: Floats) -> None:
        assessment, history = model.assessment, model.history
        count = len(recruitment) - model.past.lead
        self.biology, self.numbers = history.biology(draws), pack_state(model.numbers, draws)
        self.carried = (self.numbers,)
        self.recruits = pick(history.mean_recruits, draws) * recruitment[:count]
        self.catchability = pick(history.catchability[-1:], draws)
        self.effort_cap = np.full(
            (1, 1), assessment.effort_cap * np.nanmax(assessment.logbook.effort)
        )
        self.out = np.empty((count, len(dynamics.OUTPUTS), len(draws)))
        self.series = named_rows(self.out, dynamics.OUTPUTS)
        for name, index in assessment.leading.items():
            led = recruitment[index.lead : index.lead + count]
            self.series[name] = pick(model.leading_scale[name], draws) * led

    def step(self, step: int, fishing: Fishing) -> None:
        effort = self.effort_cap if fishing.effort is None else fishing.effort[None]
        recruits = self.recruits[step : step + 1]
        drivers = dynamics.Drivers(recruits, self.catchability, fishing.catch[None], effort)
        dynamics.run_years(self.numbers, self.biology, drivers, self.out[step])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """Ages count from 1 in the first legal year. All are caught alike."""
        numbers = unpack(self.numbers, len(fishing.catch))
        numbers[0] = self.recruits[step]
        self.step(step, fishing)
        return numbers

    def exploitable_biomass(self, step: int) -> Floats:
        """At the start of the year, recruits included."""
        count, tonnes = self.recruits.shape[1], self.biology.tonnes
        older = sum(self.numbers[:, age] * tonnes[:, age] for age in range(1, tonnes.shape[1]))
        youngest = np.broadcast_to(tonnes[:, 0], np.shape(older)).ravel()[:count]
        return np.ravel(older)[:count] + self.recruits[step] * youngest
