"""A search over several of a rule's parameters at once, by SciPy's differential evolution."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.design.grids import variant
from mse.design.racing import Allowance
from mse.design.retesting import Search, Tuned, checked_for_ends
from mse.design.shortcut.confirming import Confirmation
from mse.design.shortcut.learning import QuickSearch, Shortcut
from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parallel.progress import progress
from mse.parameters import check_number
from mse.simulation.management.decision import Rule
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic

Ranges = Mapping[str, tuple[float, float] | range]
Bounds = list[tuple[float, float]]

_RULES_PER_PARAMETER = 12
_SETTLED = 1e-3  # the spread of a generation's scores, over their mean
_UNUSABLE = 1e30
_SCATTERED = 64  # rules, from which a shortcut picks those to learn from
_EVOLVE_AGAIN_AFTER = (1, 4)  # rules confirmed


def search(
    scenario: Scenario,
    rule: Any,
    between: Ranges,
    statistic: str | Statistic,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    generations: int = 40,
    workers: int | None = None,
    shortcut: Shortcut | None = None,
) -> Tuned:
    """The best values of several parameters on one statistic, within standards on others.

    `rule` is anything that `mse.grid` takes, and the standards are as in `optimise`. Every trial
    meets the same futures, so the scenario's seed fixes the answer.

    Args:
        between: each parameter's lowest and highest value, or a `range` of whole numbers.
        generations: the most to try, each of 12 rules for every parameter.
        shortcut: for a slow rule, a `harvest_rules.LearntShortcut()`, as in `optimise`.
    """
    bounds = _bounds(between)
    check_number("generations", generations, whole=True, at_least=1)
    full = Search(scenario, statistic, workers, at_least, at_most)
    trials = _Trials(full, rule, between)
    if shortcut is None:
        trials.evolve(bounds, generations)
        tuned = full.best_of(trials.table(), trials.rules, raced=False)
    else:
        tuned = _with_shortcut(trials, shortcut, bounds, generations)
    if not trials.has_settled:
        note = "The search used all its generations, and may not have settled."
        tuned = replace(tuned, footnotes=(*tuned.footnotes, note))
    return checked_for_ends(tuned, dict(zip(between, bounds, strict=True)))


def _with_shortcut(
    trials: "_Trials", shortcut: Shortcut, bounds: Bounds, generations: int
) -> Tuned:
    """The rules crowd where the shortcut just meets the standards. So once the gap is known there,
    they are evolved again with that added."""
    rules = trials.scattered(bounds)
    trials.search = quick = QuickSearch(trials.search, shortcut, rules)
    confirmed: list[str] = []

    def explore(allowances: Mapping[str, Allowance], last: str | None) -> pd.DataFrame:
        if last:
            confirmed.append(last)
            row = list(trials.table()["rule"]).index(last)
            trials.shifts = {name: float(each.shift[row]) for name, each in allowances.items()}
        if not allowances or len(confirmed) in _EVOLVE_AGAIN_AFTER:
            trials.evolve(bounds, generations)
            rules.update(trials.rules)
        return trials.table()

    return Confirmation(quick, rules).winner(explore)


def _bounds(between: Ranges) -> Bounds:
    if not (isinstance(between, Mapping) and between):
        raise InputError("`between` gives each parameter's range, as in {'target': (0.5, 2)}.")
    bounds = []
    for name, given in between.items():
        if isinstance(given, range) and given.step == 1 and given:
            given = (given[0], given[-1])
        if isinstance(given, range) or not (isinstance(given, Sequence) and len(given) == 2):
            raise InputError(f"{name} needs a lowest and a highest value, not {given!r:.60}.")
        check_number(f"The highest {name}", given[1])
        check_number(f"The lowest {name}", given[0], below=given[1])
        bounds.append((given[0], given[1]))
    return bounds


class _Trials:
    """Runs each set of values once. Any that makes no rule, as a floor over a ceiling, loses."""

    def __init__(self, search: Search, rule: Any, between: Ranges) -> None:
        self.search, self.rule, self.between = search, rule, between
        self.rules: dict[str, Rule] = {}
        self._tables: list[pd.DataFrame] = []
        self._scores: dict[str, tuple[float, float]] = {}
        self._refusal: InputError | None = None
        self.shifts: Mapping[str, float] = {}  # added to a shortcut's figures, to judge them
        self.has_settled = False

    def evolve(self, bounds: Bounds, generations: int) -> None:
        from scipy.optimize import NonlinearConstraint, differential_evolution

        for table in self._tables:
            self._score(table)
        with progress("Searching"):
            found = differential_evolution(
                lambda points: self.scores(points)[0],
                bounds,
                constraints=NonlinearConstraint(lambda points: self.scores(points)[1:], -np.inf, 0),
                integrality=[isinstance(each, range) for each in self.between.values()],
                maxiter=generations,
                popsize=_RULES_PER_PARAMETER,
                tol=_SETTLED,
                seed=np.random.default_rng(self.search.scenario.seed),
                polish=False,  # the figures move in small steps, so they have no gradient to follow
                vectorized=True,
                updating="deferred",
            )
        self.has_settled = found.nit < generations

    def scattered(self, bounds: Bounds) -> dict[str, Rule]:
        """Rules from all over the ranges, which are not run."""
        rules: dict[str, Rule] = {}
        low, high = np.transpose(bounds)
        for point in np.random.default_rng(0).uniform(low, high, (_SCATTERED, len(bounds))):
            label, values = self._named(point)
            try:
                rules[label] = variant(self.rule, values)
            except InputError as refusal:
                self._refusal = refusal
        if not rules:
            raise InputError(f"No rule can be made within these ranges. {self._refusal}")
        return rules

    def scores(self, points: Floats) -> Floats:
        """For (parameters, trials), each one's score to minimise and its miss of the standards."""
        named = [self._named(values) for values in np.reshape(points, (len(self.between), -1)).T]
        new: dict[str, Rule] = {}
        for label, values in named:
            if label not in self._scores:
                try:
                    new[label] = variant(self.rule, values)
                except InputError as refusal:
                    self._refusal, self._scores[label] = refusal, (_UNUSABLE, _UNUSABLE)
        if new:
            self._run(new)
        found = np.array([self._scores[label] for label, _ in named]).reshape(-1, 2).T
        return found if np.ndim(points) == 2 else found[:, 0]

    def table(self) -> pd.DataFrame:
        if not self._tables:
            raise InputError(f"No rule can be made within these ranges. {self._refusal}")
        return pd.concat(self._tables, ignore_index=True).fillna({"fallbacks": 0})

    def _named(self, point: Floats) -> tuple[str, dict[str, Any]]:
        """Values are rounded to five figures, so that a name gives its rule exactly."""
        values = dict(zip(self.between, point.tolist(), strict=True))
        for name, given in self.between.items():
            if isinstance(given, range):
                values[name] = round(values[name])
            else:
                values[name] = float(np.clip(float(f"{values[name]:.5g}"), *given))
        return ", ".join(f"{name}={value:.12g}" for name, value in values.items()), values

    def _run(self, rules: dict[str, Rule]) -> None:
        self._tables.append(table := self.search.summary_of(rules))
        self._score(table)
        self.rules |= rules

    def _score(self, table: pd.DataFrame) -> None:
        table = table.assign(**{name: table[name] + shift for name, shift in self.shifts.items()})
        scores = -self.search.sign * table[self.search.name]
        pairs = np.clip([scores, self.search.misses(table)], -_UNUSABLE, _UNUSABLE).T
        self._scores.update(zip(table["rule"], map(tuple, pairs), strict=True))
