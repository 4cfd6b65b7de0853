"""A qR assessment as an operating model: its past, and its stock under projection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import named_rows, pick, widened
from mse.kernels.lanes import pack, pack_state, stack, unpack
from mse.parameters import lanes_of
from mse.simulation.model import YEARS_SAMPLED, Fishing, Future, Observed, Past, SteadyConditions
from mse.simulation.observation import FEWEST_RESIDUALS
from operating_models.common import equilibrium
from operating_models.common.biology.baranov import mean_alive, share_caught
from operating_models.common.data import catches as catch_history
from operating_models.common.data.catches import UNLIMITED, span_of
from operating_models.common.data.indices import Catchability
from operating_models.common.equilibrium import WITHOUT_A_CURVE, SteadyState
from operating_models.common.own_values import differing_sd_note
from operating_models.qr import dynamics
from operating_models.qr.future import BIOLOGY, ChangingBiology, processes, steady_tables
from operating_models.qr.inputs import Inputs


class Reconstruction:
    """The past: `rows` has each of `dynamics.OUTPUTS` as (years, lanes), and `numbers` its end."""

    def __init__(self, assessment: Inputs, *, fished: bool = True) -> None:
        stock, logbook, years = assessment.stock, assessment.logbook, assessment.logbook.years
        multipliers = assessment.deviations.multipliers(years)
        self.recruits = np.exp(lanes_of(assessment.log_recruits)) * multipliers
        self.mean_recruits = self.recruits[span_of(assessment.unfished_years, years)].mean(axis=0)
        self.catchability = stock.fishing_power(years)[:, None] * np.exp(lanes_of(assessment.log_q))
        self.tonnes, self.eggs = stock.tonnes_at_age(), stock.eggs_at_age()
        mortality = lanes_of(stock.natural_mortality)
        unfished = self.mean_recruits * stock.stationary(np.zeros(1))
        self.unfished = (unfished * self.tonnes).sum(axis=0) * mean_alive(mortality)
        self.constants = stack(mortality, self.unfished, (unfished * self.eggs).sum(axis=0))
        initial_f = lanes_of(assessment.initial_f)
        initial_f = initial_f if fished else np.zeros_like(initial_f)
        self.start = start = self.recruits[0] * stock.stationary(initial_f)
        self.lanes = max(each.shape[1] for each in (start, self.constants, self.catchability))
        self.numbers = pack_state(start, np.arange(self.lanes))
        # Effort drives the model. Where it is unknown, the catch does.
        no_effort = np.isnan(logbook.effort)[:, None]
        catch = np.where(no_effort, logbook.catch[:, None], UNLIMITED)
        catch = catch if fished else np.zeros_like(catch)
        effort = np.where(no_effort, UNLIMITED, logbook.effort[:, None])
        drivers = dynamics.Drivers(self.recruits, self.catchability, catch, effort)
        out = np.empty((len(years) * len(dynamics.OUTPUTS), self.lanes))
        dynamics.run_years(self.numbers, self.biology(np.arange(self.lanes)), drivers, out)
        self.rows = named_rows(out, dynamics.OUTPUTS)

    def biology(self, lanes: Ints) -> dynamics.Biology:
        tables = self.tonnes, self.eggs, self.constants
        return dynamics.Biology(*(pack(each, lanes) for each in tables))

    def catches_at_age(self) -> Floats:
        """(years, ages, lanes) numbers. All ages are caught alike."""
        fishing, natural = self.rows["fishing_mortality"], self.constants[dynamics.MORTALITY]
        return (
            self.numbers_at_age() * np.array([share_caught(f, natural) for f in fishing])[:, None]
        )

    def numbers_at_age(self) -> Floats:
        """(years, ages, lanes) at the start of each year. All ages die alike."""
        numbers, found = np.array(np.broadcast_to(self.start, (len(self.start), self.lanes))), []
        natural = self.constants[dynamics.MORTALITY]
        for recruits, fishing in zip(self.recruits, self.rows["fishing_mortality"], strict=True):
            numbers[0] = recruits
            found.append(numbers.copy())
            survivors = numbers * np.exp(-fishing - natural)
            numbers[1:] = survivors[:-1]
            numbers[-1] += survivors[-1]
        return np.array(found)


class QRModel:
    """Rules set catch or effort, and see `cpue`, `mean_weight` and any leading indices."""

    def __init__(self, assessment: Inputs, *, fished: bool = True) -> None:
        self.assessment = assessment
        self.history = history = Reconstruction(assessment, fished=fished)
        self.numbers = unpack(history.numbers, history.lanes)
        self.multipliers = history.recruits / history.mean_recruits
        self.leading = {name: self._scale_of(name) for name in assessment.leading}
        self.leading_scale = {name: each.q for name, each in self.leading.items()}  # as released

    def _scale_of(self, name: str) -> Catchability:
        index, years = self.assessment.leading[name], self.assessment.logbook.years
        if not index.data:
            return Catchability(np.ones(1))
        usable = index.data.until(years[-1] - index.lead)
        if usable is None:
            raise InputError(f"{name!r} has no value that leads a fitted year, to scale it by.")
        q = usable.catchability(self.multipliers[usable.years + index.lead - years[0]])
        return Catchability.of(q, usable.power)

    @cached_property
    def past(self) -> Past:
        assessment, history, logbook = self.assessment, self.history, self.assessment.logbook
        series, years = dict(history.rows), logbook.years
        observed = self._logbook_indices()
        for name, index in assessment.leading.items():
            # The last few values lead recruitment that is still unknown, so they expect its mean.
            led = np.vstack([self.multipliers, np.ones((index.lead, self.multipliers.shape[1]))])
            series[name] = self.leading[name].expected(led[index.lead :])
            real = index.data.observed(years) if index.data else Observed(np.nan * years)
            observed[name] = Observed(
                real.values, real.unit, assumed_sd=index.sd, of_abundance=False
            )
        catch = np.where(np.isnan(logbook.catch), series["catch"].mean(axis=1), logbook.catch)
        start = catch_history.starting_note(years, logbook.limits, catch)
        differing = differing_sd_note(assessment.deviations, assessment.recruitment_sd)
        return Past(
            years=years,
            series=widened(series, history.lanes),
            references=self._references({}),
            limits=catch_history.starting_limits(logbook.limits, catch),
            reported_catch=logbook.catch,
            indices=observed,
            recruitment=assessment.future_recruitment(years),
            recruitment_multipliers=np.broadcast_to(self.multipliers, (len(years), history.lanes)),
            biomass_meaning="Legal-sized biomass, averaged over the year",
            effort=logbook.effort,
            controls=("tac", "effort", "fishing_mortality"),
            lead=max((index.lead for index in assessment.leading.values()), default=0),
            compositions={"ages": 1.0 + np.arange(len(self.numbers))},
            notes=(*assessment.notes, start, *logbook.notes, *differing, WITHOUT_A_CURVE),
            processes=processes(assessment),
        )

    @cached_property
    def past_catches(self) -> Floats:
        return self.history.catches_at_age()[-YEARS_SAMPLED:].copy()

    def start(self, draws: Ints, recruitment: Floats) -> QRStock:
        return QRStock(self, draws, recruitment)

    def without_fishing(self) -> QRModel:
        return QRModel(self.assessment, fished=False)

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        return self._references(conditions.multipliers)

    def _references(self, multipliers: Mapping[str, float]) -> Mapping[str, Floats]:
        stock, lanes = self.assessment.stock, self.history.lanes
        mortality, tonnes = steady_tables(stock, multipliers)
        recruits = multipliers.get("recruitment", 1.0) * self.history.mean_recruits

        def steady_state(f: Floats) -> SteadyState:
            at_start = recruits * (stock.stationary(f, mortality) * tonnes).sum(axis=0)
            average = at_start * mean_alive(mortality + f)
            return SteadyState(f * average, average, f)

        unfished = steady_state(np.zeros(1)).biomass if multipliers else self.history.unfished
        msy = partial(equilibrium.msy_levels, steady_state, np.full(lanes, dynamics.HIGHEST_F))
        return equilibrium.with_msy_on_demand({"unfished": unfished}, msy, lanes)

    def _logbook_indices(self) -> dict[str, Observed]:
        logbook, given = self.assessment.logbook, self.assessment.mean_weight
        kilograms = np.where(logbook.catch > 0, 1000 * logbook.catch, np.nan)
        indices = {"cpue": Observed(kilograms / logbook.effort, "kg per unit of effort")}
        weights = kilograms / np.where(logbook.catch_number > 0, logbook.catch_number, np.nan)
        if np.isfinite(weights).sum() >= FEWEST_RESIDUALS:
            indices["mean_weight"] = Observed(weights, "kg", of_abundance=False)
        elif given:
            indices["mean_weight"] = replace(given.observed(logbook.years), of_abundance=False)
        return indices


class QRStock:
    """A batch of replicates under projection. Catchability stays at its last fitted value."""

    def __init__(self, model: QRModel, draws: Ints, recruitment: Floats) -> None:
        assessment, history = model.assessment, model.history
        count = len(recruitment) - model.past.lead
        self.biology, self.numbers = history.biology(draws), pack_state(model.numbers, draws)
        self.model, self.draws = model, draws
        self.carried: tuple[Floats, ...] = (self.numbers,)
        self.changing: ChangingBiology | None = None
        self.recruits = pick(history.mean_recruits, draws) * recruitment[:count]
        self.catchability = pick(history.catchability[-1:], draws)
        most_effort = assessment.effort_cap * np.nanmax(assessment.logbook.effort)
        self.effort_cap = np.full((count, 1), most_effort)
        self.out = np.empty((count, len(dynamics.OUTPUTS), len(draws)))
        self.series = named_rows(self.out, dynamics.OUTPUTS)
        for name, index in assessment.leading.items():
            led = recruitment[index.lead : index.lead + count]
            self.series[name] = model.leading[name].of_draws(draws).expected(led)

    def use_future(self, future: Future) -> None:
        by = future.multipliers
        self.effort_cap = self.effort_cap * by.get("catchability", 1.0)
        if any(name in by for name in BIOLOGY):
            stock = self.model.assessment.stock
            self.changing = ChangingBiology(stock, self.biology, self.draws, self.recruits, by)
            self.carried = (self.numbers, self.changing.gained)

    def step(self, step: int, fishing: Fishing) -> None:
        effort = self.effort_cap[step] if fishing.effort is None else fishing.effort
        recruits, biology = self.recruits[step : step + 1], self.biology
        if changing := self.changing:
            biology = changing.begin_year(step, self.numbers, changing.gained)
        drivers = dynamics.Drivers(recruits, self.catchability, fishing.catch[None], effort[None])
        dynamics.run_years(self.numbers, biology, drivers, self.out[step])

    def past_catches(self, kind: str) -> list[Floats]:
        return list(self.model.past_catches[:, :, self.draws])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """Ages count from 1 in the first legal year. All are caught alike."""
        numbers = unpack(self.numbers, len(fishing.catch))
        numbers[0] = self.recruits[step]
        self.step(step, fishing)
        return numbers

    def step_and_count(self, step: int, fishing: Fishing, timing: float) -> Floats:
        numbers = self.step_and_sample(step, fishing, "ages")
        natural = pick(self.model.history.constants[dynamics.MORTALITY], self.draws)
        if self.changing:
            natural = natural * self.changing.multipliers.natural_mortality[step]
        return numbers * np.exp(-timing * (natural + self.series["fishing_mortality"][step]))

    def past_numbers(self, timing: float) -> list[Floats]:
        history = self.model.history
        z = history.rows["fishing_mortality"] + history.constants[dynamics.MORTALITY]
        alive = history.numbers_at_age() * np.exp(-timing * z)[:, None]
        return list(pick(alive[-YEARS_SAMPLED:], self.draws))

    def exploitable_biomass(self, step: int) -> Floats:
        """At the start of the year, recruits included."""
        count, tonnes = self.recruits.shape[1], self.biology.tonnes
        if changing := self.changing:
            tonnes = changing.begin_year(step, self.numbers, changing.gained.copy()).tonnes
        older = sum(self.numbers[:, age] * tonnes[:, age] for age in range(1, tonnes.shape[1]))
        youngest = np.broadcast_to(tonnes[:, 0], np.shape(older)).ravel()[:count]
        return np.ravel(older)[:count] + self.recruits[step] * youngest
