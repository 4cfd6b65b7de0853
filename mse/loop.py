"""The closed loop: one rule managing a batch of replicates of one operating model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.arrays import Floats, Ints, read_only
from mse.decision import Decision, Rule, ask, truths_needed
from mse.errors import InputError, unknown_name
from mse.history import History, Records
from mse.implementation import Implementation
from mse.model import Fishing, OperatingModel
from mse.observation import Monitor, Observation
from mse.randomness import Streams, lognormal_series
from mse.recruitment import Recruitment
from mse.scenario import Case, Scenario

_ENORMOUS = 1e15  # tonnes or effort: beyond any stock, yet safe to multiply


@dataclass(frozen=True)
class Setting:
    """One operating model with every condition of the scenario settled: all a worker needs."""

    name: str
    model: OperatingModel
    years: int
    seed: int
    data_lag: int
    interval: int
    agreed_limits: Mapping[int, float]
    monitors: tuple[Monitor, ...]
    overrun: float
    implementation_sd: float
    recruitment: Recruitment

    @classmethod
    def of(cls, scenario: Scenario, name: str, case: Case) -> Setting:
        past = case.model.past
        for index in set(case.observation) - set(past.indices):
            raise InputError(f"In model {name!r}: {unknown_name('index', index, past.indices)}")
        agreed = dict(sorted((scenario.agreed_limits or {}).items()))
        if list(agreed) != list(range(past.next_year, past.next_year + len(agreed))):
            raise InputError(
                f"agreed_limits must run on from {past.next_year}, the first projected year of "
                f"model {name!r}, but has {list(agreed)}."
            )
        if scenario.data_lag > len(past.years):
            raise InputError(f"data_lag is longer than the history of model {name!r}.")
        observation = {**scenario.observation, **case.observation}
        implementation = case.implementation or scenario.implementation or Implementation()
        return cls(
            name,
            case.model,
            scenario.years,
            scenario.seed,
            scenario.data_lag,
            scenario.interval,
            agreed,
            tuple(Monitor.of(past, i, observation.get(i, Observation())) for i in past.indices),
            past.overrun if implementation.overrun is None else implementation.overrun,
            implementation.sd,
            case.recruitment or scenario.recruitment or past.recruitment,
        )


@dataclass(frozen=True)
class Futures:
    """Everything random about a batch of replicates. Every rule meets the same."""

    draws: Ints
    recruitment: Floats
    observation: Mapping[str, Floats]
    implementation: Floats  # (years, replicates), or (years, 1) without noise

    @classmethod
    def of(cls, setting: Setting, replicates: range) -> Futures:
        past, years = setting.model.past, setting.years
        streams = Streams(setting.seed, replicates)
        draws = np.arange(replicates.start, replicates.stop) % past.draws
        noise: Floats = np.ones((years, 1))
        if sd := setting.implementation_sd:
            noise = lognormal_series(streams.normal("implementation", years), sd, 0, None)
        return cls(
            draws,
            setting.recruitment.multipliers(past, draws, streams, years + past.lead),
            {m.name: m.factors(past, draws, streams, years) for m in setting.monitors},
            noise * (1 + setting.overrun),
        )


class Projection:
    """One rule's run through a batch of futures."""

    def __init__(self, setting: Setting, futures: Futures, rule_name: str, rule: Rule) -> None:
        self.setting, self.futures, self.past = setting, futures, setting.model.past
        self.adopt(rule_name, rule)
        self.stock = setting.model.start(futures.draws, futures.recruitment)
        self.records = self._open_records()
        self.visible = self.records.locked()
        self.shortfall = np.empty((setting.years, len(futures.draws)))
        self.fallbacks = np.zeros(len(futures.draws))
        self.decision = Decision()

    def adopt(self, rule_name: str, rule: Rule) -> None:
        self.rule, self.who = rule, f"Rule {rule_name!r} on model {self.setting.name!r}"
        self.needs_truth = "exploitable_biomass" in truths_needed(rule)

    def live_through(self, step: int) -> None:
        """One year: set the limit, go fishing, and collect the data."""
        self.decide(step)
        fishing = self._implement(step)
        self.stock.step(step, fishing)
        self._monitor(step, fishing)

    def run(self) -> dict[str, Floats]:
        """Every series of the projection, shaped (years, replicates)."""
        for step in range(self.setting.years):
            self.live_through(step)
        start = len(self.past.years)
        observed = {f"observed_{name}": rows[start:] for name, rows in self.records.indices.items()}
        managed = {"tac": self.records.limits[start:], "shortfall": self.shortfall}
        return {**self.stock.series, **managed, **observed}

    def decide(self, step: int) -> None:
        setting, year = self.setting, self.past.next_year + step
        if year in setting.agreed_limits:
            self.decision = Decision(
                np.full(len(self.fallbacks), setting.agreed_limits[year], float)
            )
        elif (step - len(setting.agreed_limits)) % setting.interval == 0:
            truth = {}
            if self.needs_truth:
                truth["exploitable_biomass"] = read_only(self.stock.exploitable_biomass(step))
            history = History(year, setting.data_lag, self.visible, truth)
            self.decision = ask(self.rule, history, self.who, self.past.controls)
            if self.decision.fallback is not None:
                self.fallbacks += self.decision.fallback

    def _implement(self, step: int) -> Fishing:
        tac, effort, error = self.decision.tac, self.decision.effort, self.futures.implementation
        if tac is None:
            tac = np.full(len(effort), _ENORMOUS)
        return Fishing(
            np.minimum(tac, _ENORMOUS) * error[step],
            None if effort is None else np.minimum(effort, _ENORMOUS) * error[step],
            self.decision.size_limit,
        )

    def _monitor(self, step: int, fishing: Fishing) -> None:
        records, series, row = self.records, self.stock.series, len(self.past.years) + step
        assert records.catch is not None
        reported = 1 / (1 + self.setting.overrun)
        np.multiply(series["catch"][step], reported, out=records.catch[row])
        if records.effort is not None:
            np.multiply(series["effort"][step], reported, out=records.effort[row])
        if self.decision.tac is None:  # under effort control, the catch stands in for a limit
            records.limits[row], self.shortfall[step] = records.catch[row], 0.0
        else:
            records.limits[row] = self.decision.tac
            np.subtract(fishing.catch, series["catch"][step], out=self.shortfall[step])
        for monitor in self.setting.monitors:
            factors = self.futures.observation[monitor.name][step]
            monitor.observe(series[monitor.name][step], factors, records.indices[monitor.name][row])

    def _open_records(self) -> Records:
        past, years = self.past, self.setting.years

        def continued(real: Floats) -> Floats:
            rows = np.empty((len(real) + years, len(self.futures.draws)))
            rows[: len(real)] = real[:, None]
            return rows

        return Records(
            np.arange(past.years[0], past.next_year + years),
            continued(past.limits),
            continued(past.reported_catch),
            None if past.effort is None else continued(past.effort),
            {name: continued(index.values) for name, index in past.indices.items()},
            {m.name: m.standard_errors(past, years) for m in self.setting.monitors},
        )
