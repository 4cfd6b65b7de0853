"""What every search shares: its scenario, and the retest of its winner on fresh futures."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.data.text_tables import as_text, rounded
from mse.design.held_out import SomeDraws
from mse.errors import InputError, ResultWarning, look_up, require_type
from mse.running.runner import run
from mse.simulation.management.decision import Rule
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic
from mse.statistics.standards import Standards, check_standards
from mse.summaries import choosing
from mse.summaries.tables import footnotes


@dataclass(frozen=True)
class Tuned:
    """The outcome of `tune`, `optimise` or `search`.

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


def summary_of(scenario: Scenario, rules: Mapping[str, Rule], workers: int | None) -> pd.DataFrame:
    """A scan may try absurd values on its way. The winner's own run gives the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        return run(replace(scenario, rules=rules), workers=workers).summary(combined=True)


def search_scenario(scenario: Scenario, statistic: str | Statistic) -> tuple[Scenario, str]:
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


def standards_for(scenario: Scenario, at_least: Standards, at_most: Standards) -> Scenario:
    """With these performance standards, if any are given."""
    if at_least is None and at_most is None:
        return scenario
    check_standards({each.name: each for each in scenario.statistics}, at_least, at_most)
    return replace(scenario, at_least=at_least or {}, at_most=at_most or {})


def best_of(
    trials: pd.DataFrame,
    rules: Mapping[str, Rule],
    name: str,
    retest: Scenario,
    workers: int | None,
    raced: bool = False,
) -> Tuned:
    """The best trial that meets the standards of `retest`, or else the nearest, retested."""
    known = {each.name: each for each in retest.statistics}
    standards = retest.at_least, retest.at_most
    choosing.warn_of_percentages(trials, known, *standards)
    finalists = trials[trials["dropped"] == ""] if raced else trials
    misses = choosing.misses(finalists, *standards)
    worse = finalists[name].to_numpy() * (1 if known[name].better == "lower" else -1)
    best, passing = finalists.iloc[np.lexsort((worse, misses))[0]], int((misses == 0).sum())
    dropped = len(trials) - len(finalists)
    # A rule that was dropped as beaten may meet them too, so the count says whom it covers.
    counted = "rules that finish the race and meet" if dropped else "rules that meet"
    message = f"{best['rule']!r} has the best {name} of the {passing} {counted} the standards."
    if not passing:
        message = (
            f"None of the {len(trials)} rules meets the standards. Nearest is {best['rule']!r}."
        )
    if dropped:
        share = trials["replicates"].mean() / trials["replicates"].max()
        message += (
            f" The race dropped {dropped:,} of {len(trials):,} rules early, and ran {share:.0%} of "
            "the full grid's replicates."
        )
    winner = rules[best["rule"]]
    tuned = confirmed(retest, winner, best, trials, passing > 0, message, workers, depth=4)
    if passing and choosing.misses(pd.DataFrame([tuned.fresh]), *standards)[0]:
        return replace(tuned, message=f"{message} On fresh futures it misses them.")
    return tuned


def confirmed(
    retest: Scenario,
    winner: Rule,
    searched: pd.Series,
    trials: pd.DataFrame,
    reached: bool,
    message: str,
    workers: int | None,
    depth: int = 3,
) -> Tuned:
    """`depth` is how many calls up the user's own line is."""
    if not reached:
        warnings.warn(message, ResultWarning, stacklevel=depth)
    alone = replace(retest, rules={searched["rule"]: winner}, at_least={}, at_most={})
    again = run(alone, workers=workers)
    fresh = again.summary(combined=True, errors=True).iloc[0]
    notes = footnotes(again.study)
    if any(not isinstance(case.model, SomeDraws) for case in retest.cases().values()):
        notes.append("A model with one draw starts the fresh futures where the search started.")
    parameters = getattr(winner, "parameters", {})
    return Tuned(winner, parameters, reached, message, searched, fresh, trials, tuple(notes))


def checked_for_ends(
    tuned: Tuned, ranges: Mapping[str, tuple[float, float]], near: float = 0.01
) -> Tuned:
    """It warns of each parameter that is within the share `near` of an end of its range."""
    for name, (low, high) in ranges.items():
        if min(tuned.parameters[name] - low, high - tuned.parameters[name]) <= near * (high - low):
            message = f"{name} is at the end of its range, so a better rule may lie beyond."
            warnings.warn(message, ResultWarning, stacklevel=3)
            tuned = replace(tuned, footnotes=(*tuned.footnotes, message))
    return tuned
