"""The closed loop: one rule managing a batch of replicates of one operating model."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from mse.simulation.decision import Decision, Rule, apply_rule, truths_needed
from mse.simulation.history import History, Records
from mse.simulation.model import Fishing
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.support.arrays import Floats, read_only

_ENORMOUS = 1e15  # tonnes or effort: beyond any stock, yet safe to multiply


class Review(NamedTuple):
    """What a rule saw, and what it decided. The history's arrays are views, and cost nothing."""

    history: History
    decision: Decision


class Projection:
    """One rule's run through a batch of replicates."""

    def __init__(
        self, prepared: PreparedModel, random: RandomInputs, rule_name: str, rule: Rule
    ) -> None:
        self.prepared, self.random, self.past = prepared, random, prepared.model.past
        self.use_rule(rule_name, rule)
        self.stock = prepared.model.start(random.draws, random.recruitment)
        self.records = self._real_records_with_room()
        self.visible = self.records.locked()
        self.shortfall = np.empty((prepared.years, len(random.draws)))
        self.fallbacks = np.zeros(len(random.draws))
        self.decision, self.creep = Decision(), prepared.fleet_creep()
        self.reviews: list[Review] = []

    def use_rule(self, rule_name: str, rule: Rule) -> None:
        self.rule, self.who = rule, f"Rule {rule_name!r} on model {self.prepared.name!r}"
        self.memory: dict[str, Any] = {}
        self.needs_truth = "exploitable_biomass" in truths_needed(rule)

    def run_year(self, step: int) -> None:
        """One year: set the limit, go fishing, and collect the data."""
        self.decide(step)
        fishing = self._implement(step)
        self.stock.step(step, fishing)
        self._observe(step, fishing)

    def run(self) -> dict[str, Floats]:
        """Every series of the projection, shaped (years, replicates)."""
        for step in range(self.prepared.years):
            self.run_year(step)
        start = len(self.past.years)
        observed = {f"observed_{name}": rows[start:] for name, rows in self.records.indices.items()}
        managed = {"tac": self.records.limits[start:], "shortfall": self.shortfall}
        return {**self.stock.series, **managed, **observed}

    def decide(self, step: int) -> None:
        prepared, year = self.prepared, self.past.next_year + step
        if year in prepared.agreed_limits:
            self.decision = Decision(
                np.full(len(self.fallbacks), prepared.agreed_limits[year], float)
            )
        elif (step - len(prepared.agreed_limits)) % prepared.interval == 0:
            truth = {}
            if self.needs_truth:
                truth["exploitable_biomass"] = read_only(self.stock.exploitable_biomass(step))
            random = functools.partial(self.random.for_rules.in_step, step)
            history = History(
                year, prepared.data_lag, self.visible, truth, None, self.memory, random
            )
            self.decision = apply_rule(self.rule, history, self.who, self.past.controls)
            self.reviews.append(Review(history, self.decision))
            self.memory = {**self.memory, **self.decision.memory}
            if self.decision.fallback is not None:
                self.fallbacks += self.decision.fallback

    def _implement(self, step: int) -> Fishing:
        tac, effort, error = self.decision.tac, self.decision.effort, self.random.implementation
        if tac is None:
            tac = np.full(len(effort), _ENORMOUS)
        return Fishing(
            np.minimum(tac, _ENORMOUS) * error[step],
            None
            if effort is None
            else np.minimum(effort, _ENORMOUS) * error[step] * self.creep[step],
            self.decision.size_limit,
        )

    def _observe(self, step: int, fishing: Fishing) -> None:
        records, series, row = self.records, self.stock.series, len(self.past.years) + step
        assert records.catch is not None
        if "effort" in series and self.creep[step] != 1:
            series["effort"][step] /= self.creep[step]  # the model knows only effective effort
        reported = 1 / (1 + self.prepared.overrun)
        np.multiply(series["catch"][step], reported, out=records.catch[row])
        if records.effort is not None:
            np.multiply(series["effort"][step], reported, out=records.effort[row])
        if self.decision.tac is None:  # under effort control, the catch stands in for a limit
            records.limits[row], self.shortfall[step] = records.catch[row], 0.0
        else:
            records.limits[row] = self.decision.tac
            np.subtract(fishing.catch, series["catch"][step], out=self.shortfall[step])
        for observer in self.prepared.observers:
            factors = self.random.observation[observer.name][step]
            observer.observe(
                series[observer.name][step], factors, records.indices[observer.name][row]
            )

    def _real_records_with_room(self) -> Records:
        past, years = self.past, self.prepared.years

        def continued(real: Floats) -> Floats:
            rows = np.empty((len(real) + years, len(self.random.draws)))
            rows[: len(real)] = real[:, None]
            return rows

        return Records(
            np.arange(past.years[0], past.next_year + years),
            continued(past.limits),
            continued(past.reported_catch),
            None if past.effort is None else continued(past.effort),
            {name: continued(index.values) for name, index in past.indices.items()},
            {o.name: o.standard_errors(past, years) for o in self.prepared.observers},
        )
