"""What is settled before any rule runs: each model's conditions, and its random numbers."""

import contextlib
import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.caching.on_demand import OnDemand, fields_only
from mse.errors import InputError, unknown_name
from mse.kernels.arrays import Floats, Ints, read_only
from mse.parameters.defaults import layered
from mse.simulation.future import baselines
from mse.simulation.future.hindsight import delayed_future, multiplied_recruitment
from mse.simulation.future.plan import DrawnFuture, FuturePlan
from mse.simulation.management.economics import Economics
from mse.simulation.management.implementation import Implementation
from mse.simulation.management.quota import Quota
from mse.simulation.management.reviews import Timetable
from mse.simulation.model import OperatingModel, Past, hindcast_of, start_stock
from mse.simulation.observation import Observation, ObservationModel, catches_at_age, monitored
from mse.simulation.observation.catch_model import CatchModel
from mse.simulation.observation.preseason import check_can_be_seen
from mse.simulation.observation.sample_model import SampleModel
from mse.simulation.observation.survey_model import SurveyModel
from mse.simulation.randomness import Streams, lognormal_series
from mse.simulation.recruitment import Recruitment, ready_to_run
from mse.simulation.scenario import Case, Scenario, observable
from mse.statistics.outcome import Hindcast
from mse.statistics.regional import regional
from mse.statistics.stock import uses_dynamic_b0


@dataclass(frozen=True)
class PreparedModel:
    """One operating model with every condition of the scenario settled: all a worker needs."""

    name: str
    model: OperatingModel
    years: int
    seed: int
    data_lag: int
    review_years: tuple[int, ...]
    agreed_limits: Mapping[int, float]
    observers: tuple[ObservationModel, ...]
    overrun: float
    implementation_sd: float
    recruitment: Recruitment
    quota: Quota
    sampling: Mapping[str, SampleModel]
    economics: Economics | None
    future: FuturePlan
    reference_year: int | None
    dynamic_b0: bool
    surveys: Mapping[str, SurveyModel]  # and the catches at age

    @classmethod
    def of(cls, scenario: Scenario, name: str, case: Case) -> Self:
        past = case.model.past
        offered = observable(past)
        if unknown := [index for index in case.observation if index not in offered]:
            problem = unknown_name("index", unknown[0], offered)
            raise InputError(f"In model {name!r}: {problem}")
        timetable = Timetable.of(scenario, name, past)
        if scenario.data_lag > len(past.years):
            raise InputError(f"data_lag is longer than the history of model {name!r}.")
        observers, sampling, surveys = _monitoring(scenario, name, case)
        economics = case.economics or scenario.economics
        if economics:
            economics.check_suits(name, past)
        implementation = layered(Implementation(), scenario.implementation, case.implementation)
        prepared = cls(
            name,
            case.model,
            scenario.years,
            scenario.seed,
            scenario.data_lag,
            tuple(sorted(timetable.reviews)),
            timetable.settled,
            observers,
            past.overrun if implementation.overrun is None else implementation.overrun,
            implementation.sd,
            ready_to_run(case.recruitment or scenario.recruitment, past, scenario.years),
            Quota.of(name, past, implementation),
            sampling,
            economics,
            FuturePlan.of(name, case.model, {**scenario.future, **case.future}),
            _reference_year(scenario, name, past),
            scenario.dynamic_b0 or any(map(uses_dynamic_b0, scenario.statistics)),
            surveys,
        )
        _ = prepared._preseason_warnings  # so that an impossible lag of 0 is refused now
        return prepared

    __getstate__ = fields_only

    @property
    def projected_years(self) -> Ints:
        return self.model.past.next_year + np.arange(self.years)

    @cached_property
    def hindcast(self) -> Hindcast:
        past = self.model.past
        if self.reference_year is not None:
            moved = baselines.depletion_against(
                self.references, past, past.series, np.arange(past.draws)
            )
            past = replace(past, series={**past.series, **moved}, references=self.references)
        if self.dynamic_b0:
            against = baselines.against_dynamic_b0(past, past.series, self.never_fished.past.series)
            past = replace(past, series={**past.series, **against})
        return hindcast_of(past)

    @cached_property
    def references(self) -> Mapping[str, Floats]:
        """Those that statistics use. Rules know only the model's own."""
        if self.reference_year is None:
            return self.model.past.references
        return baselines.references_in(self.reference_year, self.name, self.model, self.future)

    @cached_property
    def never_fished(self) -> OperatingModel:
        return baselines.never_fished(self.name, self.model)

    @cached_property
    def standard_errors(self) -> dict[str, Floats]:
        return {o.name: o.standard_errors(self.model.past, self.years) for o in self.observers}

    @cached_property
    def lags(self) -> dict[str, int]:
        """Of each index, kind of sample and survey by age that has its own."""
        series: list[Any] = [*self.observers, *self.sampling.values(), *self.surveys.values()]
        return {each.name: each.settings.lag for each in series if each.settings.lag is not None}

    def _one_stock(self) -> Any:
        return RandomInputs.of(self, range(1)).new_stock(self.model)

    @cached_property
    def _preseason_warnings(self) -> dict[str, str | None]:
        past, unlagged = self.model.past, (o for o in self.observers if o.settings.lag == 0)
        with _in_model(self.name):
            return {o.name: check_can_be_seen(self._one_stock(), past, o) for o in unlagged}

    def monitoring_warnings(self, read: Collection[str]) -> list[str]:
        """What looks like a mistake in the settings of the series that rules `read`."""
        indices = [each for each in self.observers if each.name in read]
        found = [each.spacing_warning() for each in indices]
        found += [each.unused_warning() for each in indices]
        found += [self._preseason_warnings.get(each.name) for each in indices]
        found += [each.unused_warning() for kind, each in self.sampling.items() if kind in read]
        found += [each.gaps_warning(self.model.past, self.years) for each in indices]
        for survey in (each for each in self.surveys.values() if each.key in read):
            found += survey.warnings()
        return list(filter(None, found))

    def fleet_creep(self, future: DrawnFuture) -> dict[str, Floats]:
        """By fleet or region, what a unit of effort catches over what it does today.

        Each is (years, replicates) or (years, 1). A stock's own single fleet has no name.
        """
        past, found = self.model.past, {}
        drifts = {o.name: o.creep(self.years) for o in self.observers if o.settings.drift}
        for fleet in ("", *past.regions, *past.effort_fleets):
            has_effort = regional("effort", fleet) in past.series
            drift = drifts.get(regional("cpue", fleet)) if has_effort else None
            if factors := [each for each in (drift, future.on_effort(fleet)) if each is not None]:
                found[fleet] = functools.reduce(np.multiply, factors)
        return found

    def conditions(self, read: Collection[str]) -> list[str]:
        """The future's recruitment and errors, and those of any samples that rules `read`."""
        sd = self.implementation_sd
        noise = f", with a log error of sd {sd:g}" if sd else ""
        sampled = [each for kind, each in self.sampling.items() if kind in read]
        of_catch: dict[str, Any] = {n: self.surveys[n] for n in catches_at_age(self.model.past)}
        of_catch = {**self.sampling, **of_catch}
        unread = [n for n, s in of_catch.items() if n not in read and s.settings != Observation()]
        surveys = [each for each in self.surveys.values() if each.key in read or each.was_asked_for]
        return [
            *(
                f"Since {tonnes:,.6g} t is agreed for {year}, rules start from that limit instead."
                for year, tonnes in sorted(self.agreed_limits.items())[-1:]
            ),
            f"Future recruitment: {self.recruitment}.",
            *self.future.describe().values(),
            f"Catch sought is {100 * (1 + self.overrun):g}% of the limit{noise}.",
            *self.quota.describe(),
            *(observer.describe(self.data_lag) for observer in self.observers),
            *(each.describe(self.model.past, self._one_stock(), self.data_lag) for each in sampled),
            *(
                f"No rule read {kind} at its first review, so those settings may do nothing."
                for kind in unread
            ),
            *(each.describe(self.data_lag) for each in surveys),
            *([str(self.economics)] if self.economics else []),
        ]


@contextlib.contextmanager
def _in_model(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        raise InputError(f"In model {name!r}: {problem}") from None


def _monitoring(
    scenario: Scenario, name: str, case: Case
) -> tuple[tuple[ObservationModel, ...], dict[str, SampleModel], dict[str, SurveyModel]]:
    past = case.model.past
    given = {n: _observation(n, past, scenario, case) for n in monitored(past)}
    catches = catches_at_age(past)
    for series, settings in given.items():
        if (settings.lag or 0) > len(past.years):
            raise InputError(f"The lag of {series!r} is longer than the history of model {name!r}.")
        if settings.only_by_age and series not in (*past.surveys_at_age, *catches):
            problem = f"{settings.only_by_age[0]} is for a survey by age, and {series!r} is not one"
            raise InputError(f"In model {name!r}: {problem}.")
    with _in_model(name):
        observers = tuple(ObservationModel.of(past, n, given[n]) for n in past.indices)
        sampling = {n: SampleModel.of(past, n, given[n]) for n in past.compositions}
        surveys = {n: SurveyModel.of(past, n, given[n]) for n in past.surveys_at_age}
        if taken := [n for n in catches if n in (*surveys, *past.indices)]:
            raise InputError(f"{taken[0]!r} is the name of the catch at age. Rename the survey.")
        surveys |= {n: CatchModel.of(past, n, given[n]) for n in catches}
    return observers, sampling, surveys


def _observation(name: str, past: Past, scenario: Scenario, case: Case) -> Observation:
    """What is said of "cpue" holds in every region, unless one has settings of its own."""
    names = [*(name.removesuffix(regional("", region)) for region in past.regions), name]
    layers = (each.observation.get(n) for each in (scenario, case) for n in names)
    return layered(Observation(), *layers)


def _reference_year(scenario: Scenario, name: str, past: Past) -> int | None:
    year, last = scenario.reference_year, past.next_year + scenario.years - 1
    if year is not None and not past.next_year <= year <= last:
        span = f"{past.next_year}-{last}"
        raise InputError(f"reference_year is {year}, but model {name!r} is projected for {span}.")
    return year


@dataclass(frozen=True)
class RandomInputs:
    """Everything random about a batch of replicates. Every rule meets the same."""

    draws: Ints
    recruitment: Floats
    observation: Mapping[str, Floats]
    implementation: Floats  # (years, replicates), or (years, 1) without noise
    noise: Floats | None
    streams: Streams
    simulated_past: Mapping[str, Floats | None]
    future: DrawnFuture
    unchanged_recruitment: Floats
    _for_rules: dict[str, Floats] = field(default_factory=dict)
    _unfished: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, prepared: PreparedModel, replicates: range) -> Self:
        past, years = prepared.model.past, prepared.years
        streams = Streams(prepared.seed, replicates)
        draws = np.arange(replicates.start, replicates.stop) % past.draws
        observers = {observer.name: observer for observer in prepared.observers}
        error: Floats = np.ones((years, 1))
        if sd := prepared.implementation_sd:
            error = lognormal_series(streams.normal("implementation", years), sd, 0, None)
        future = prepared.future.drawn(past, years, streams)
        usual = prepared.recruitment.multipliers(past, draws, streams, years + past.lead)

        def factors(name: str) -> Floats:
            errors = observers[name].factors(past, draws, streams, years)
            return errors * future.of_indices[name] if name in future.of_indices else errors

        return cls(
            draws,
            multiplied_recruitment(usual, future.recruitment, list(past.regions)),
            OnDemand(observers, factors),
            error * (1 + prepared.overrun),
            streams.noise(past.noise, years),
            streams,
            OnDemand(observers, lambda name: observers[name].simulated_past(past, draws, streams)),
            future,
            usual,
        )

    def new_stock(self, model: OperatingModel) -> Any:
        return start_stock(model, self.draws, self.recruitment, self.noise, self.future.for_stock)

    def forecast_stock(self, prepared: PreparedModel) -> Any:
        """One whose future comes `data_lag` years late. None if the stock itself will serve."""
        past, lag, future = prepared.model.past, prepared.data_lag, self.future
        if not (future.for_stock or future.recruitment):
            return None
        usual, regions = self.unchanged_recruitment, list(past.regions)
        recruitment = multiplied_recruitment(usual, future.recruitment, regions, lag)
        known = future.for_stock and delayed_future(future.for_stock, lag, past.next_year - 1)
        stock = start_stock(prepared.model, self.draws, recruitment, self.noise, known)
        return stock if hasattr(stock, "carried") else None

    def unfished(self, prepared: PreparedModel) -> Mapping[str, Floats]:
        """These futures' series had nobody ever fished. They are simulated once for all rules."""
        if not self._unfished:
            stock = self.new_stock(prepared.never_fished)
            self._unfished.update(baselines.unfished_future(stock, prepared.years, len(self.draws)))
        return self._unfished

    def for_rules(self, step: int, kind: str, name: str) -> Floats:
        """(replicates,) "normal" or "uniform" draws. Each stream is drawn once for a batch."""
        stream, years = f"a rule's {kind} {name}", len(self.implementation)
        if stream not in self._for_rules:
            self._for_rules[stream] = read_only(getattr(self.streams, kind)(stream, years))
        return self._for_rules[stream][step]
