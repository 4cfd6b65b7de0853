"""Find the rule that meets a target, then test it on futures that it was not chosen on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mse.design.grids import variant
from mse.design.racing import Race
from mse.design.retesting import Search, Tuned, checked_for_ends
from mse.design.shortcut.confirming import Confirmation
from mse.design.shortcut.learning import QuickSearch, Shortcut
from mse.errors import InputError, warn
from mse.kernels.searches import bisect
from mse.parameters import check_number
from mse.running.runner import run
from mse.simulation.management.decision import Rule
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic
from mse.summaries import choosing

_SCAN_POINTS = 9
_HALVINGS = 12  # narrows the range to 1 part in 32,000


def tune(
    scenario: Scenario,
    rule: Any,
    parameter: str,
    between: tuple[float, float],
    *,
    statistic: str | Statistic,
    target: float,
    workers: int | None = None,
) -> Tuned:
    """Solve one parameter of a rule so that a statistic, over the reference set, hits a target.

    `rule` is anything that `mse.grid` takes; the scenario's own rules are not used. If the
    statistic crosses the target more than once, the lowest crossing is returned. It warns
    if the target is out of reach, or is met at the very end of the range.
    """
    check_number("target", target)
    if not (isinstance(between, Sequence | np.ndarray) and len(between) == 2):
        raise InputError(f"`between` is a lowest and a highest value, not {between!r:.60}.")
    check_number("The upper end of `between`", between[1])
    check_number("The lower end of `between`", between[0], below=between[1])
    search = Search(scenario, statistic, workers)
    name, scans = search.name, []
    rules: dict[str, Rule] = {}

    def sides_at(*values: Any) -> Any:
        """For each value, 1 if the statistic is over the target, and -1 if it is under."""
        batch = {f"{parameter}={v:.12g}": variant(rule, {parameter: float(v)}) for v in values}
        rules.update(batch)
        scans.append(search.summary_of(batch).set_axis(list(values)))
        return np.sign(scans[-1][name].to_numpy() - target)

    points = np.linspace(*between, _SCAN_POINTS)
    sides = sides_at(*points)
    choosing.warn_of_percentages(scans[0], search.statistics, {name: target})
    crossings = np.flatnonzero(sides[:-1] * sides[1:] <= 0)
    if len(crossings):
        side, low, high = sides[crossings[0]], points[crossings[0]], points[crossings[0] + 1]
        points = np.array(bisect(lambda at: sides_at(at)[0] == side != 0, low, high, _HALVINGS))
    trials = pd.concat(scans)
    near = trials.loc[points]
    best = near.iloc[np.argmin(abs(near[name].to_numpy() - target))]
    found = f"{parameter} = {best.name:.6g} gives {name} = {best[name]:.4g}."
    span = trials[name].replace(np.inf, np.nan)
    # A statistic that moves in steps can jump over the target without ever meeting it.
    close = max(0.01 * (span.max() - span.min()), 1e-9)
    reached = bool(len(crossings) and abs(best[name] - target) <= close)
    if not reached:
        found = (
            f"{name} = {target:g} cannot be reached with {parameter} between {between[0]:g} and "
            f"{between[1]:g}. The nearest: {found}"
        )
        warn(found)
    trials = trials.sort_index().reset_index(drop=True)
    tuned = search.retested(rules[best["rule"]], best, trials, reached, found)
    return checked_for_ends(tuned, {parameter: between}, near=0) if reached else tuned


def optimise(
    scenario: Scenario,
    statistic: str | Statistic,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    workers: int | None = None,
    race: bool = False,
    shortcut: Shortcut | None = None,
) -> Tuned:
    """The scenario's best rule on one statistic, among those that meet standards on others.

    Best is highest, unless the statistic has `better="lower"`. Without `at_least` or `at_most`,
    the scenario's performance standards apply.

    Args:
        race: drop rules after a few replicates if they clearly fail, or are clearly beaten. The
            result's `trials` then gives each rule's `replicates`, and why it was `dropped`.
        shortcut: for slow rules, a `harvest_rules.LearntShortcut()`. The race is then run on
            that, and its leaders are confirmed with full feedback.
    """
    search = Search(scenario, statistic, workers, at_least, at_most)
    rules = search.scenario.rules
    if shortcut is not None:
        quick = QuickSearch(search, shortcut, rules)
        heats = Race(quick)
        tuned = Confirmation(quick, rules).winner(lambda allowances, _: heats.run(allowances))
    elif race:
        tuned = search.best_of(Race(search).run(), rules, raced=True)
    else:
        unjudged = replace(search.scenario, at_least={}, at_most={})
        trials = run(unjudged, workers=workers).summary(combined=True)
        tuned = search.best_of(trials, rules, raced=False)
    trials = (tuned.shortcut or tuned).trials
    # These are not warnings, since the winner is still the best of the rules that were asked about.
    for name, value in tuned.parameters.items():
        tried = pd.to_numeric(trials.get(name, pd.Series()), errors="coerce")
        if tried.nunique() > 2 and isinstance(value, Real) and value in (tried.min(), tried.max()):
            note = f"{name} is at the edge of the grid, so a better rule may lie beyond."
            tuned = replace(tuned, footnotes=(*tuned.footnotes, note))
    return tuned
