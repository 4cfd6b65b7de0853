"""What is settled before any rule runs: each model's conditions, and its random numbers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, unknown_name
from mse.simulation.implementation import Implementation
from mse.simulation.model import OperatingModel
from mse.simulation.observation import Observation, ObservationModel
from mse.simulation.quota import Quota
from mse.simulation.randomness import RuleStreams, Streams, lognormal_series
from mse.simulation.recruitment import Recruitment
from mse.simulation.scenario import Case, Scenario
from mse.support.arrays import Floats, Ints
from mse.support.defaults import layered, was_given


@dataclass(frozen=True)
class PreparedModel:
    """One operating model with every condition of the scenario settled: all a worker needs."""

    name: str
    model: OperatingModel
    years: int
    seed: int
    data_lag: int
    interval: int
    agreed_limits: Mapping[int, float]
    observers: tuple[ObservationModel, ...]
    overrun: float
    implementation_sd: float
    recruitment: Recruitment
    quota: Quota
    sampling: Mapping[str, Observation]

    @classmethod
    def of(cls, scenario: Scenario, name: str, case: Case) -> PreparedModel:
        past = case.model.past
        offered = [*past.indices, *past.compositions]
        if unknown := [index for index in case.observation if index not in offered]:
            problem = unknown_name("index", unknown[0], offered)
            raise InputError(f"In model {name!r}: {problem}")
        agreed = dict(sorted((scenario.agreed_limits or {}).items()))
        if list(agreed) != list(range(past.next_year, past.next_year + len(agreed))):
            raise InputError(
                f"agreed_limits must run on from {past.next_year}, the first projected year of "
                f"model {name!r}, but has {list(agreed)}."
            )
        if scenario.data_lag > len(past.years):
            raise InputError(f"data_lag is longer than the history of model {name!r}.")
        observation = {
            index: layered(
                Observation(), scenario.observation.get(index), case.observation.get(index)
            )
            for index in offered
        }
        implementation = layered(Implementation(), scenario.implementation, case.implementation)
        return cls(
            name,
            case.model,
            scenario.years,
            scenario.seed,
            scenario.data_lag,
            scenario.interval,
            agreed,
            tuple(ObservationModel.of(past, index, observation[index]) for index in past.indices),
            past.overrun if implementation.overrun is None else implementation.overrun,
            implementation.sd,
            case.recruitment or scenario.recruitment or past.recruitment,
            Quota.of(name, past, implementation),
            {kind: observation[kind] for kind in past.compositions},
        )

    @property
    def projected_years(self) -> Ints:
        return self.model.past.next_year + np.arange(self.years)

    def fleet_creep(self) -> Floats:
        """(years, 1) what a unit of effort catches, over what it would without drift in CPUE."""
        drifting = [observer for observer in self.observers if observer.name == "cpue"]
        return drifting[0].creep(self.years) if drifting else np.ones((self.years, 1))

    def conditions(self, read: Collection[str]) -> list[str]:
        """The future's recruitment and errors, and those of any samples that rules `read`."""
        sd = self.implementation_sd
        noise = f", with a log error of sd {sd:g}" if sd else ""
        return [
            f"Future recruitment: {self.recruitment}.",
            f"Catch sought is {100 * (1 + self.overrun):g}% of the limit{noise}.",
            *self.quota.describe(),
            *(observer.describe() for observer in self.observers),
            *(
                _describe_sampling(kind, each)
                for kind, each in self.sampling.items()
                if kind in read
            ),
        ]


def _describe_sampling(kind: str, settings: Observation) -> str:
    size = "" if was_given(settings.sample_size) else "an assumed "
    error = (
        "without error" if settings.sd == 0 else f"with {size}{settings.sample_size:,} animals each"
    )
    return f"Samples of {kind} are simulated from the model, the past ones too, {error}."


@dataclass(frozen=True)
class RandomInputs:
    """Everything random about a batch of replicates. Every rule meets the same."""

    draws: Ints
    recruitment: Floats
    observation: Mapping[str, Floats]
    implementation: Floats  # (years, replicates), or (years, 1) without noise
    for_rules: RuleStreams
    noise: Floats | None
    streams: Streams
    simulated_past: Mapping[str, Floats | None]

    @classmethod
    def of(cls, prepared: PreparedModel, replicates: range) -> RandomInputs:
        past, years = prepared.model.past, prepared.years
        streams = Streams(prepared.seed, replicates)
        draws = np.arange(replicates.start, replicates.stop) % past.draws
        error: Floats = np.ones((years, 1))
        if sd := prepared.implementation_sd:
            error = lognormal_series(streams.normal("implementation", years), sd, 0, None)
        return cls(
            draws,
            prepared.recruitment.multipliers(past, draws, streams, years + past.lead),
            {o.name: o.factors(past, draws, streams, years) for o in prepared.observers},
            error * (1 + prepared.overrun),
            RuleStreams(streams, years),
            streams.noise(past.noise, years),
            streams,
            {o.name: o.simulated_past(past, draws, streams) for o in prepared.observers},
        )
