"""What every search shares: its scenario, and the retest of its winner on fresh futures."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.caching.on_demand import OnDemand, fields_only
from mse.data.text_tables import as_text, rounded
from mse.errors import InputError, ResultWarning, look_up, require_type, warn
from mse.kernels.arrays import Floats, Ints
from mse.parallel.worker_limit import worker_count
from mse.results import Results
from mse.running.checks import check_size
from mse.running.runner import run, run_into
from mse.simulation.future.baselines import never_fished
from mse.simulation.management.decision import Rule
from mse.simulation.model import OperatingModel, Past, SteadyConditions, Stock
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic
from mse.statistics.standards import Standards, check_standards
from mse.storage.store import MemoryStore
from mse.summaries import choosing
from mse.summaries.tables import footnotes

_SHARE_HELD_OUT = 0.2  # at least
_FRESH_SEED_OFFSET = 1_000_003


@dataclass(frozen=True)
class ShortcutCheck:
    """How a search's shortcut did. The name of each figure that it gave begins "shortcut_".

    Attributes:
        comparison: each rule that was run both ways, on the same futures.
        trials: every rule that the shortcut screened.
        errors: the estimator's errors under full feedback, which it learnt.
        judged: the statistics that chose the winner.
    """

    comparison: pd.DataFrame
    trials: pd.DataFrame
    errors: pd.DataFrame
    judged: tuple[str, ...]

    def __str__(self) -> str:
        figures = [f"{way}_{name}" for name in self.judged for way in ("full", "shortcut")]
        table = self.comparison[["rule", "use", "replicates", *figures]]
        heading = "The shortcut beside full feedback. Quote only the full figures."
        return "\n".join([heading, as_text(table, most_rows=len(table))])


@dataclass(frozen=True)
class Tuned:
    """The outcome of `tune`, `optimise` or `search`.

    Attributes:
        rule: the winner, or if the goal was not `reached`, the nearest.
        searched: its figures on the futures it was chosen on, which flatter it.
        fresh: its figures and their standard errors on new futures, which start from other draws
            of the models. Quote these.
        trials: the figures of every rule that was tried with full feedback.
        footnotes: each risk's threshold, and any warnings about the winner's results.
        shortcut: if one was used, its figures. No other attribute has any of them.
    """

    rule: Rule
    parameters: Mapping[str, Any]
    reached: bool
    message: str
    searched: pd.Series
    fresh: pd.Series
    trials: pd.DataFrame
    footnotes: tuple[str, ...] = ()
    shortcut: ShortcutCheck | None = None

    def __str__(self) -> str:
        names = [name for name in self.fresh.index if f"{name}_se" in self.fresh.index]
        columns = {
            "in the search": self.searched[names],
            "on fresh futures": self.fresh[names],
            "standard error": self.fresh[[f"{name}_se" for name in names]].set_axis(names),
        }
        # Each statistic has its own scale, so it is rounded as a column and then laid on its side.
        table = rounded(pd.DataFrame(columns, dtype=float).T).T.reset_index(names="statistic")
        check = ["", str(self.shortcut)] if self.shortcut else []
        return "\n".join([self.message, as_text(table), *self.footnotes, *check])


class Search:
    """A search of the reference set for a good value of one statistic.

    Attributes:
        scenario: to search on. It keeps no trajectories, and has any standards that were given.
        retest: the same with another seed, and the draws that the search leaves.
        name: the statistic's.
        sign: 1 if it is better high, and -1 if low.
    """

    def __init__(
        self,
        scenario: Scenario,
        statistic: str | Statistic,
        workers: int | None,
        at_least: Standards = None,
        at_most: Standards = None,
        *,
        hold_out: bool = True,
    ) -> None:
        """Without `hold_out`, it searches on the very futures that the scenario would run."""
        require_type(scenario, Scenario, "scenario", "an mse.Scenario")
        self.statistics = {each.name: each for each in scenario.statistics}
        if not isinstance(statistic, Statistic):
            statistic = look_up("statistic", statistic, self.statistics)
        self.statistics[statistic.name] = statistic
        self.name, self.workers = statistic.name, workers
        self.sign = -1 if statistic.better == "lower" else 1
        models = {name: case for name, case in scenario.cases().items() if not case.robustness}
        if not models:
            raise InputError("Tuning needs at least one model that is not a robustness case.")
        listed = list(self.statistics.values())
        cut = replace(scenario, operating_models=models, statistics=listed, keep_trajectories=False)
        if at_least is not None or at_most is not None:
            check_standards(self.statistics, at_least, at_most)
            cut = replace(cut, at_least=at_least or {}, at_most=at_most or {})
        self.scenario, self.retest = _split_draws(cut, hold_out)

    def run(self, store: MemoryStore, scenario: Scenario) -> Results:
        """Whatever of a scenario like its own the store does not hold yet."""
        return run_into(store, scenario, worker_count(self.workers))

    def summary_of(self, rules: Mapping[str, Rule], errors: bool = False) -> pd.DataFrame:
        """A scan may try absurd values on its way. The winner's own run gives the warnings."""
        scenario = replace(self.scenario, rules=rules)
        check_size(scenario, None)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            return self.run(MemoryStore(), scenario).summary(combined=True, errors=errors)

    def misses(self, table: pd.DataFrame) -> Floats:
        """How far each row is from meeting the performance standards."""
        return choosing.misses(table, self.scenario.at_least, self.scenario.at_most)

    def best_of(
        self, trials: pd.DataFrame, rules: Mapping[str, Rule], raced: bool, among: str = "rules"
    ) -> Tuned:
        """The best trial that meets the performance standards, or else the nearest, retested."""
        name, standards = self.name, (self.scenario.at_least, self.scenario.at_most)
        choosing.warn_of_percentages(trials, self.statistics, *standards)
        finalists = trials[trials["dropped"] == ""] if raced else trials
        misses, worse = self.misses(finalists), -self.sign * finalists[name].to_numpy()
        best, passing = finalists.iloc[np.lexsort((worse, misses))[0]], int((misses == 0).sum())
        winner, dropped = best["rule"], len(trials) - len(finalists)
        # A rule that was dropped as beaten may meet them too, so the count says whom it covers.
        counted = "rules that finish the race and meet" if dropped else f"{among} that meet"
        message = f"{winner!r} has the best {name} of the {passing} {counted} the standards."
        if not passing:
            message = f"None of the {len(trials)} {among} meets the standards."
            message += f" Nearest is {winner!r}."
        if dropped:
            share = trials["replicates"].mean() / trials["replicates"].max()
            message += (
                f" The race dropped {dropped:,} of {len(trials):,} rules early, and ran "
                f"{share:.0%} of the full grid's replicates."
            )
        if not passing:
            warn(message, stacklevel=3)
        tuned = self.retested(rules[winner], best, trials, passing > 0, message)
        if passing and self.misses(pd.DataFrame([tuned.fresh]))[0]:
            return replace(tuned, message=f"{message} On fresh futures it misses them.")
        return tuned

    def retested(
        self, winner: Rule, searched: pd.Series, trials: pd.DataFrame, reached: bool, message: str
    ) -> Tuned:
        alone = replace(self.retest, rules={searched["rule"]: winner}, at_least={}, at_most={})
        again = run(alone, workers=self.workers)
        fresh = again.summary(combined=True, errors=True).iloc[0]
        notes = [*footnotes(again.study), *_on_fresh_draws(alone)]
        parameters = getattr(winner, "parameters", {})
        return Tuned(winner, parameters, reached, message, searched, fresh, trials, tuple(notes))


def _on_fresh_draws(retest: Scenario) -> Iterator[str]:
    models = [case.model for case in retest.cases().values()]
    counts = [model.past.draws for model in models if isinstance(model, SomeDraws)]
    whole = [model.past.draws for model in models if not isinstance(model, SomeDraws)]
    if any(count > 1 for count in whole):
        yield (
            "The fresh futures have new random errors, but start from the same draws of a model, "
            "since the study leaves too few spare."
        )
    if 1 in whole:
        yield "A model with one draw starts the fresh futures where the search started."
    if counts and 2 * min(counts) < retest.replicates:
        yield (
            f"The {retest.replicates:,} fresh futures share {min(counts):,} draws of a model, so "
            "their standard errors are too small. Condition it with more draws."
        )


def checked_for_ends(
    tuned: Tuned,
    ranges: Mapping[str, tuple[float, float]],
    near: float = 0.01,
    whose: str = "",
    stacklevel: int = 3,
) -> Tuned:
    """It warns of each parameter that is within the share `near` of an end of its range."""
    for name, (low, high) in ranges.items():
        if min(tuned.parameters[name] - low, high - tuned.parameters[name]) <= near * (high - low):
            message = f"{name} is at the end of its range, so a better rule may lie beyond."
            warn(whose + message, stacklevel=stacklevel)
            tuned = replace(tuned, footnotes=(*tuned.footnotes, message))
    return tuned


@dataclass(frozen=True, eq=False)
class SomeDraws:
    """A model cut down to a run of its draws. A region with fewer uses its own again in turn."""

    model: OperatingModel
    kept: range

    @cached_property
    def past(self) -> Past:
        return self.model.past.of_draws(np.array(self.kept) % self.model.past.draws)

    @property
    def models(self) -> dict[str, "SomeDraws"]:
        """Those of `Regions`."""
        regions = getattr(self.model, "models", {})
        return {name: SomeDraws(own, self.kept) for name, own in regions.items()}

    def start(self, draws: Ints, recruitment: Floats) -> Stock:
        return self.model.start((draws + self.kept.start) % self.model.past.draws, recruitment)

    def without_fishing(self) -> "SomeDraws":
        return SomeDraws(never_fished(type(self.model).__name__, self.model), self.kept)

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        if not hasattr(self.model, "references_under"):
            kind = type(self.model).__name__
            raise InputError(f"Model {kind!r} has no references_under(), for a reference_year.")
        levels = self.model.references_under(conditions)
        kept = np.array(self.kept) % self.model.past.draws
        return OnDemand(levels, lambda name: levels[name][kept])

    __getstate__ = fields_only


def _split_draws(scenario: Scenario, hold_out: bool) -> tuple[Scenario, Scenario]:
    """Keep some of each model's draws out of the search. One with a single draw serves in both.

    Without `hold_out`, so does one whose draws the scenario's replicates all but use up.
    """
    searching, testing = scenario.cases(), scenario.cases()
    for name, case in scenario.cases().items():
        count = case.model.past.draws
        used = min(scenario.replicates, count - math.ceil(_SHARE_HELD_OUT * count))
        if used < scenario.replicates and not hold_out:
            continue
        if used:
            testing[name] = replace(case, model=SomeDraws(case.model, range(used, count)))
        if 0 < used < scenario.replicates:
            searching[name] = replace(case, model=SomeDraws(case.model, range(used)))
    retest = replace(scenario, operating_models=testing, seed=scenario.seed + _FRESH_SEED_OFFSET)
    return replace(scenario, operating_models=searching), retest
