"""Find the rule that meets a target, then test it on futures that it was not chosen on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mse.design.grids import variant
from mse.design.held_out import split_draws
from mse.design.racing import Race
from mse.design.retesting import (
    Tuned,
    best_of,
    checked_for_ends,
    confirmed,
    search_scenario,
    standards_for,
    summary_of,
)
from mse.errors import InputError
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
    scenario, name = search_scenario(scenario, statistic)
    scenario, retest = split_draws(scenario)
    rules: dict[str, Rule] = {}

    def attempt(values: Any) -> pd.DataFrame:
        batch = {f"{parameter}={v:.12g}": variant(rule, {parameter: float(v)}) for v in values}
        rules.update(batch)
        return summary_of(scenario, batch, workers).set_axis(values)

    trials = attempt(np.linspace(*between, _SCAN_POINTS))
    choosing.warn_of_percentages(
        trials, {each.name: each for each in scenario.statistics}, {name: target}
    )
    sides = np.sign(trials[name].to_numpy() - target)
    crossings = np.flatnonzero(sides[:-1] * sides[1:] <= 0)
    near = trials
    if len(crossings):
        low, high = trials.index[crossings[0] : crossings[0] + 2]
        for _ in range(_HALVINGS):
            middle = attempt([(low + high) / 2])
            same_side = np.sign(middle[name].iloc[0] - target) == sides[crossings[0]] != 0
            low, high = (middle.index[0], high) if same_side else (low, middle.index[0])
            trials = pd.concat([trials, middle])
        near = trials.loc[[low, high]]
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
    trials = trials.sort_index().reset_index(drop=True)
    tuned = confirmed(retest, rules[best["rule"]], best, trials, reached, found, workers)
    return checked_for_ends(tuned, {parameter: between}, near=0) if reached else tuned


def optimise(
    scenario: Scenario,
    statistic: str | Statistic,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    workers: int | None = None,
    race: bool = False,
) -> Tuned:
    """The scenario's best rule on one statistic, among those that meet standards on others.

    Best is highest, unless the statistic has `better="lower"`. Without `at_least` or `at_most`,
    the scenario's performance standards apply.

    Args:
        race: drop rules after a few replicates if they clearly fail, or are clearly beaten. The
            result's `trials` then gives each rule's `replicates`, and why it was `dropped`.
    """
    scenario, name = search_scenario(scenario, statistic)
    scenario, retest = split_draws(standards_for(scenario, at_least, at_most))
    if race:
        trials = Race(scenario, name, workers).run()
    else:
        unjudged = replace(scenario, at_least={}, at_most={})
        trials = run(unjudged, workers=workers).summary(combined=True)
    tuned = best_of(trials, scenario.rules, name, retest, workers, race)
    return replace(tuned, footnotes=(*tuned.footnotes, *_edges_of_grid(tuned)))


def _edges_of_grid(tuned: Tuned) -> Iterator[str]:
    """Not warnings, since the winner is still the best of the rules that were asked about."""
    for name, value in tuned.parameters.items():
        tried = pd.to_numeric(tuned.trials.get(name, pd.Series()), errors="coerce")
        if tried.nunique() > 2 and isinstance(value, Real) and value in (tried.min(), tried.max()):
            yield f"{name} is at the edge of the grid, so a better rule may lie beyond."
