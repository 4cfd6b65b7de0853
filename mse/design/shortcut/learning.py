"""Run a few rules with full feedback, learn their estimators' errors, and search on those."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from mse.caching.fingerprint import fingerprint
from mse.design.retesting import Search
from mse.design.shortcut import swapping
from mse.design.shortcut.gaps import positions, spread_out
from mse.errors import InputError, MismatchError, ResultWarning, require_type
from mse.kernels.arrays import Floats
from mse.parameters.changes import Path
from mse.results import Results
from mse.simulation.management.decision import Rule
from mse.simulation.scenario import Scenario
from mse.storage.store import MemoryStore

_FEWEST_RULES_EACH = 2  # for each estimator; with fewer, learning costs as much as it saves


class StandIn(swapping.Substitute, Protocol):
    def errors(self) -> list[dict[str, Any]]:
        """Rows of a table of what was learnt."""


@runtime_checkable
class Shortcut(Protocol):
    """What `harvest_rules.LearntShortcut` gives the engine, which knows nothing of a `Status`."""

    @property
    def learn_from(self) -> int: ...
    @property
    def replicates(self) -> int: ...
    @property
    def confirm_at_most(self) -> int: ...
    @property
    def tolerance(self) -> float: ...

    def watching(self, estimator: Any) -> swapping.Substitute:
        """The estimator itself, with notes of its errors."""

    def learnt_from(self, notes: Sequence[Floats]) -> StandIn:
        """From each run's (reviews, replicates, notes)."""


class QuickSearch(Search):
    """The same search with stand-ins, which are learnt on each operating model by itself.

    Attributes:
        taught_by: the full-feedback summary of the rules that it learnt from.
        errors: what it learnt.
    """

    def __init__(self, full: Search, shortcut: Shortcut, rules: Mapping[str, Rule]) -> None:
        """It learns from a few of the `rules`."""
        if isinstance(shortcut, type):
            raise InputError(f"shortcut needs brackets: shortcut={shortcut.__name__}().")
        require_type(shortcut, Shortcut, "shortcut", "a harvest_rules.LearntShortcut()")
        vars(self).update(vars(full))
        self.full, self.shortcut = full, shortcut
        self._holders: dict[str, dict[Path, Any]] = {}
        self._prints: dict[int, tuple[Any, str]] = {}
        self._stand_ins: dict[tuple[str, tuple[Any, ...]], list[StandIn]] = {}
        groups = self._groups(rules)
        teachers = {
            key: [names[n] for n in spread_out(positions(rules, names), shortcut.learn_from)]
            for key, names in groups.items()
        }
        watched = {n: self._watched(n, rules[n]) for names in teachers.values() for n in names}
        count = min(shortcut.replicates, self.scenario.replicates)
        scenario = replace(self.scenario, rules=watched, replicates=count, keep_trajectories=True)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            results = full.run(MemoryStore(), scenario)
        self.taught_by = results.summary(combined=True, errors=True).assign(replicates=count)
        self.errors = pd.concat([self._learn(results, *each) for each in teachers.items()])

    def with_replicates(self, count: int) -> "QuickSearch":
        twin = copy.copy(self)
        twin.scenario = replace(self.scenario, replicates=count)
        return twin

    def run(self, store: MemoryStore, scenario: Scenario) -> Results:
        """Each model's batches go into the store in turn, and are then pooled."""
        cases = scenario.cases()
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            for model, case in cases.items():
                rules = {n: self._quick(model, n, rule) for n, rule in scenario.rules.items()}
                alone = replace(scenario, operating_models={model: case}, rules=rules)
                try:
                    results = super().run(store, alone)
                except MismatchError as error:
                    raise MismatchError(
                        f"With the shortcut, which has none of the estimator's own steps: {error}"
                    ) from None
            if len(cases) > 1:
                results = super().run(store, replace(scenario, rules=rules))
        return results

    def _found(self, name: str, rule: Rule) -> dict[Path, Any]:
        if name not in self._holders:
            self._holders[name] = swapping.holders(name, rule)
        return self._holders[name]

    def _key(self, name: str, rule: Rule) -> tuple[Any, ...]:
        """The same for rules whose estimators are the same."""
        estimators = swapping.estimators(self._found(name, rule))
        for each in estimators:
            if id(each) not in self._prints:
                self._prints[id(each)] = each, fingerprint(each)
        return tuple(self._prints[id(each)][1] for each in estimators)

    def _groups(self, rules: Mapping[str, Rule]) -> dict[tuple[Any, ...], list[str]]:
        groups: dict[tuple[Any, ...], list[str]] = {}
        for name, rule in rules.items():
            if key := self._key(name, rule):  # a rule without an estimator is run as it is
                groups.setdefault(key, []).append(name)
        if not groups:
            raise InputError(
                "No rule has an estimator for a shortcut to stand in for. "
                + swapping.HOW_TO_SEPARATE
            )
        if len(groups) > 1 and sum(map(len, groups.values())) < _FEWEST_RULES_EACH * len(groups):
            raise InputError(_VARIED)
        return groups

    def _watched(self, name: str, rule: Rule) -> Rule:
        found = self._found(name, rule)
        watching = [self.shortcut.watching(each) for each in swapping.estimators(found)]
        return swapping.swapped(rule, found, watching, learning=True)

    def _learn(self, results: Results, key: tuple[Any, ...], names: list[str]) -> pd.DataFrame:
        rows = []
        for model in results.operating_models:
            runs = [results.series(name, model) for name in names]
            self._stand_ins[model, key] = []
            for slot, (path, holder) in enumerate(self._holders[names[0]].items()):
                notes = [n for run in runs if (n := swapping.notes_in(run, slot)) is not None]
                if not notes:
                    raise InputError(f"Rule {names[0]!r} never called its estimator.")
                self._stand_ins[model, key].append(stand_in := self.shortcut.learnt_from(notes))
                labels = {"operating_model": model, "estimator": self._label(path, holder, key)}
                rows += [labels | row for row in stand_in.errors()]
        return pd.DataFrame(rows)

    def _label(self, path: Path, holder: Any, key: tuple[Any, ...]) -> str:
        """Its name, with its region or a number where that is needed."""
        estimator = swapping.estimators({path: holder})[0]
        label = getattr(estimator, "__name__", type(estimator).__name__)
        number = list(dict.fromkeys(known for _, known in self._stand_ins)).index(key) + 1
        label += f" {number}" if number > 1 else ""
        return f"{label} in {'.'.join(map(str, path))}" if len(key) > 1 else label

    def _quick(self, model: str, name: str, rule: Rule) -> Rule:
        if not (key := self._key(name, rule)):
            return rule
        if (model, key) not in self._stand_ins:
            raise InputError(_VARIED)
        found = self._found(name, rule)
        return swapping.swapped(rule, found, self._stand_ins[model, key], learning=False)


_VARIED = (
    "These rules vary the estimator's own settings, and a shortcut learns one estimator's errors "
    "at a time. Give each setting a grid of rules to itself, or leave out shortcut."
)
