"""Find the rule that meets a target, then test it on futures that it was not chosen on."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.design.grids import variant
from mse.design.held_out import SomeDraws, split_draws
from mse.errors import InputError, ResultWarning, look_up, require_type
from mse.results import Results
from mse.running.runner import run
from mse.simulation.decision import Rule
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic
from mse.statistics.standards import check_standards
from mse.summaries import choosing
from mse.summaries.tables import footnotes
from mse.support.parameters import check_number
from mse.support.text_tables import as_text, rounded

_SCAN_POINTS = 9
_HALVINGS = 12  # narrows the range to 1 part in 32,000


@dataclass(frozen=True)
class Tuned:
    """The outcome of `tune` or `optimise`.

    Attributes:
        rule: the winner, or if the goal was not `reached`, the nearest.
        searched: its figures on the futures it was chosen on, which flatter it.
        fresh: its figures and their standard errors on new futures, which start from other draws
            of the models. Quote these.
        trials: the figures of every rule that was tried.
        footnotes: each risk's threshold, and any warnings about the winner's results.
    """

    rule: Rule
    parameters: Mapping[str, Any]
    reached: bool
    message: str
    searched: pd.Series
    fresh: pd.Series
    trials: pd.DataFrame
    footnotes: tuple[str, ...] = ()

    def __str__(self) -> str:
        names = [name for name in self.fresh.index if f"{name}_se" in self.fresh.index]
        columns = {
            "in the search": self.searched[names],
            "on fresh futures": self.fresh[names],
            "standard error": self.fresh[[f"{name}_se" for name in names]].set_axis(names),
        }
        # Each statistic has its own scale, so it is rounded as a column and then laid on its side.
        table = rounded(pd.DataFrame(columns, dtype=float).T).T.reset_index(names="statistic")
        return "\n".join([self.message, as_text(table), *self.footnotes])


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
    statistic crosses the target more than once, the lowest crossing is returned.
    """
    check_number("target", target)
    if not (isinstance(between, Sequence | np.ndarray) and len(between) == 2):
        raise InputError(f"`between` is a lowest and a highest value, not {between!r:.60}.")
    check_number("The upper end of `between`", between[1])
    check_number("The lower end of `between`", between[0], below=between[1])
    scenario, name = _search_scenario(scenario, statistic)
    scenario, retest = split_draws(scenario)
    rules: dict[str, Rule] = {}

    def attempt(values: Any) -> pd.DataFrame:
        batch = {f"{parameter}={v:.12g}": variant(rule, {parameter: float(v)}) for v in values}
        rules.update(batch)
        table = _run_quietly(replace(scenario, rules=batch), workers).summary(combined=True)
        return table.set_axis(values)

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
    return _confirmed(retest, rules[best["rule"]], best, trials, reached, found, workers)


def optimise(
    scenario: Scenario,
    statistic: str | Statistic,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    workers: int | None = None,
) -> Tuned:
    """The scenario's best rule on one statistic, among those that meet limits on others.

    Best is highest, unless the statistic has `better="lower"`. Without any limits, the scenario's
    standards apply.
    """
    scenario, name = _search_scenario(scenario, statistic)
    scenario, retest = split_draws(scenario)
    known = {each.name: each for each in scenario.statistics}
    if at_least is None and at_most is None:
        at_least, at_most = scenario.at_least, scenario.at_most
    check_standards(known, at_least, at_most)
    trials = run(scenario, workers=workers).summary(combined=True)
    choosing.warn_of_percentages(trials, known, at_least, at_most)
    misses = choosing.misses(trials, at_least, at_most)
    worse = trials[name].to_numpy() * (1 if known[name].better == "lower" else -1)
    best = trials.iloc[np.lexsort((worse, misses))[0]]
    passing = int((misses == 0).sum())
    message = f"{best['rule']!r} has the best {name} of the {passing} rules that meet the limits."
    if not passing:
        message = f"None of the {len(trials)} rules meets the limits. Nearest is {best['rule']!r}."
    winner = scenario.rules[best["rule"]]
    tuned = _confirmed(retest, winner, best, trials, passing > 0, message, workers)
    if passing and choosing.misses(pd.DataFrame([tuned.fresh]), at_least, at_most)[0]:
        return replace(tuned, message=f"{message} On fresh futures it misses them.")
    return tuned


def _run_quietly(scenario: Scenario, workers: int | None) -> Results:
    """A scan may try absurd values on its way. The winner's own run gives the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        return run(scenario, workers=workers)


def _search_scenario(scenario: Scenario, statistic: str | Statistic) -> tuple[Scenario, str]:
    """The reference set alone, without trajectories, and with the statistic among its own."""
    require_type(scenario, Scenario, "scenario", "an mse.Scenario")
    statistics = {each.name: each for each in scenario.statistics}
    if not isinstance(statistic, Statistic):
        statistic = look_up("statistic", statistic, statistics)
    models = {name: case for name, case in scenario.cases().items() if not case.robustness}
    if not models:
        raise InputError("Tuning needs at least one model that is not a robustness case.")
    searched = replace(
        scenario,
        operating_models=models,
        statistics=list({**statistics, statistic.name: statistic}.values()),
        keep_trajectories=False,
    )
    return searched, statistic.name


def _confirmed(
    retest: Scenario,
    winner: Rule,
    searched: pd.Series,
    trials: pd.DataFrame,
    reached: bool,
    message: str,
    workers: int | None,
) -> Tuned:
    if not reached:
        warnings.warn(message, ResultWarning, stacklevel=3)
    again = run(replace(retest, rules={searched["rule"]: winner}), workers=workers)
    fresh = again.summary(combined=True, errors=True).iloc[0]
    notes = footnotes(again.study)
    if any(not isinstance(case.model, SomeDraws) for case in retest.cases().values()):
        notes.append("A model with one draw starts the fresh futures where the search started.")
    parameters = getattr(winner, "parameters", {})
    return Tuned(winner, parameters, reached, message, searched, fresh, trials, tuple(notes))
