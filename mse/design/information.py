"""Which uncertainties and which monitoring matter most, and what each is worth in catch."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.design.frontier import FOLDS, ROUNDING, Frontier, Grouping, variance_share
from mse.design.unknowns import improvements, uncertainties
from mse.errors import InputError, ResultWarning, look_up, require_type, warn
from mse.kernels.arrays import Floats
from mse.parallel.worker_limit import worker_count
from mse.parameters import check_number
from mse.running.checks import check_size
from mse.running.runner import run_into
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic, mean_catch
from mse.statistics.combining import Combined, worst_column
from mse.statistics.regional import WORST
from mse.statistics.standards import check_standards
from mse.storage.store import MemoryStore
from mse.summaries import choosing

_FEWEST_IN_A_GROUP = 10  # replicates
_CATCH = "catch to be gained"  # a name that no statistic of the user's will have
_FIGURES = ["variance_share", "variance_share_se", "change", "change_se", "gain", "gain_se"]
_COLUMNS = ["kind", "source", *_FIGURES, "gain_percent", "description", "note"]
_NO_WEIGHT = "A robustness case has no weight, so knowing it has no expected gain."
_METHOD = (
    "gain is the extra mean catch, in tonnes a year, when the rule may be chosen with that "
    "knowledge or monitoring. Only the scenario's rules are tried, and results are interpolated "
    "between them by mixing rules. Other rules might gain more.",
    "The standards hold over the weighted reference set as a whole, with the knowledge as without. "
    "One model or group of futures may then carry more of the risk, and another less.",
    f"Rules are chosen on {FOLDS - 1} parts in {FOLDS} of the replicates and scored on the rest, "
    "in turn. So gains err low, and what is irrelevant comes out near zero or a little under. "
    "Standard errors are approximate, and are of the simulation alone.",
    "Knowledge is taken to be perfect and to come before the first TAC. Sources overlap, so "
    "neither their shares nor their gains add up.",
    "An error that is part of a rule, such as a ShortcutAssessment's, is not valued. To value it, "
    "compare the rule with and without it.",
)


def value_of_information(
    scenario: Scenario,
    statistic: str | Statistic | None = None,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    rule: str | None = None,
    error_left: float = 0.0,
    groups: int = 4,
    workers: int | None = None,
) -> pd.DataFrame:
    """A row for each uncertainty, each kind of monitoring and each robustness trial.

    Each kind is ranked by how much it matters to the statistic: the `variance_share` that an
    uncertainty explains, or else the `change`. `gain` is the mean catch to be had at equal risk,
    by choosing among the scenario's rules. Give it a range of them, as from `mse.grid`.
    `attrs["notes"]` has the method and its limits.

    Args:
        statistic: by default, the first that has a performance standard.
        at_least, at_most: the performance standards. Without either, the scenario's apply.
        rule: the one that `variance_share` and `change` are measured under. By default it has the
            most catch of those that meet the standards, or else it is the nearest to them.
        error_left: the share of each random error that better monitoring leaves. 0.5 halves it.
        groups: a quantity such as depletion is known to within one of this many equal groups.
    """
    require_type(scenario, Scenario, "scenario", "an mse.Scenario")
    check_number("error_left", error_left, at_least=0, below=1)
    check_number("groups", groups, whole=True, at_least=2)
    check_number("replicates", scenario.replicates, at_least=_FEWEST_IN_A_GROUP * groups)
    if rule is not None:
        look_up("rule", rule, scenario.rules)
    whole, statistic = _to_run(scenario, statistic, at_least, at_most)
    reference = {name: case for name, case in whole.cases().items() if not case.robustness}
    if not reference:
        raise InputError("The value of information needs a model that is not a robustness case.")
    base = _Run(replace(whole, operating_models=reference), workers)
    rule = base.best_rule if rule is None else rule
    usual, values = base.figure(rule, statistic), base.by_future(rule, statistic)

    rows = []
    for name, words, known in uncertainties(base.scenario, base.shares, groups):
        share = variance_share(values, base.shares, known)
        row = _row("uncertainty", name, words, "variance_share", share)
        rows.append(row | _gain(base, base, known))
    for name, words, improved in improvements(base.scenario, error_left):
        better = _Run(improved, workers)
        row = _row("monitoring", name, words, "change", better.figure(rule, statistic) - usual)
        rows.append(row | _gain(base, better, base.nothing_known))
    doubts = [*base.results.warnings, *_doubts(base, rule, statistic, values)]
    if len(reference) < len(whole.operating_models):
        tried = _Run(replace(whole, rules={rule: whole.rules[rule]}), workers)
        rows += _trials(tried, rule, statistic)
        doubts += tried.results.warnings

    table = _ranked(rows)
    notes = [
        f"variance_share and change are of {statistic.name}, under the rule {rule!r}, where it is "
        f"{usual.value:.4g}. A quantity is known to within one of {groups} groups by size.",
        *_starting_point(base),
        *_METHOD,
    ]
    table.attrs = {"notes": notes, "warnings": list(dict.fromkeys(doubts))}
    warn(*table.attrs["warnings"])
    return table


def _to_run(scenario: Scenario, given: Any, at_least: Any, at_most: Any) -> tuple[Scenario, Any]:
    """The scenario with its standards and just the statistics needed, and the one asked about."""
    known = {each.name: each for each in scenario.statistics}
    if isinstance(given, Statistic):
        known[given.name], given = given, given.name
    if at_least is None and at_most is None:
        at_least, at_most = scenario.at_least, scenario.at_most
    check_standards(known, at_least, at_most)
    at_least, at_most = at_least or {}, at_most or {}
    if not (judged := [*at_most, *at_least]):
        raise InputError("Catch at equal risk needs a standard, such as at_most={'risk': 0.05}.")
    for standards, wrong_way in ((at_least, "lower"), (at_most, "higher")):
        for each in map(known.__getitem__, standards):
            if each.across == "pooled median":
                raise InputError(
                    f"{each.name} is a pooled median, which cannot be a standard here."
                )
            better = "lower" if each.across == "worst year" else each.better
            if (each.across == "worst year" or each.region == WORST) and better == wrong_way:
                raise InputError(f"The standard for {each.name} must limit how bad its worst is.")
    statistic = look_up("statistic", judged[0] if given is None else given, known)
    catch = known.get("catch", mean_catch())  # the scenario's own may cover only some years
    catch = catch if (catch.across, catch.unit) == ("mean", "t") else mean_catch()
    needed = [known[name] for name in dict.fromkeys([*judged, statistic.name])]
    changes = {"at_least": at_least, "at_most": at_most, "keep_trajectories": False}
    return replace(scenario, statistics=[*needed, catch.named(_CATCH)], **changes), statistic


class _Run:
    """A scenario's results, as arrays by model and replicate. Its warnings are held back."""

    def __init__(self, scenario: Scenario, workers: int | None) -> None:
        check_size(scenario, None)
        self.scenario, self.store = scenario, MemoryStore()
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            self.results = run_into(self.store, scenario, worker_count(workers))
        weights = np.array([case.weight for case in scenario.cases().values()], float)
        self.shares, self.models = weights / weights.sum(), list(scenario.operating_models)
        one_group = np.zeros((len(weights), scenario.replicates), np.intp)
        self.nothing_known = Grouping(one_group, np.arange(scenario.replicates))

    def figure(self, rule: str, statistic: Statistic, models: Sequence[str] = ()) -> Combined:
        return self.results.pooled(rule, models or self.models)[statistic.name]

    def by_future(self, rule: str, statistic: Statistic) -> Floats:
        """(models, replicates). A worst year or region is that of all the models together."""
        values = self._values(rule, statistic.name)
        if values.ndim == 2:
            return values
        if statistic.across == "pooled median":
            return np.median(values, axis=2)
        column = worst_column(values, list(self.shares), statistic.across, statistic.better)
        return values[..., column]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each rule, from the best down."""
        table = pd.DataFrame([self.results.figures(r, self.models) for r in self.scenario.rules])
        misses = choosing.misses(table, self.scenario.at_least, self.scenario.at_most)
        table = table.assign(rule=list(self.scenario.rules), passes=misses == 0)
        return table.iloc[np.lexsort((-table[_CATCH], misses))]

    @property
    def best_rule(self) -> str:
        return self.summary["rule"].iloc[0]

    @cached_property
    def frontier(self) -> Frontier | None:
        """None unless there are rules to choose from, and one of them meets the standards."""
        rules = self.scenario.rules
        if len(rules) < 2 or not self.summary["passes"].any():
            return None
        catch = np.stack([self._values(rule, _CATCH) for rule in rules], axis=2)
        excess = np.stack([np.dstack(list(self._excesses(rule))) for rule in rules], axis=2)
        return Frontier(catch, excess, self.shares)

    def _excesses(self, rule: str) -> Iterator[Floats]:
        """A worst year or region gives a standard for each, and a quantile one on a chance."""
        scenario = self.scenario
        known = {each.name: each for each in scenario.statistics}
        for sign, standards in ((1, scenario.at_most), (-1, scenario.at_least)):
            for name, bound in standards.items():
                over, level = sign * (self._values(rule, name) - bound), known[name].across
                if isinstance(level, float):
                    breaches = over > ROUNDING * (abs(bound) or 1)
                    yield breaches / (1 - level if sign > 0 else level) - 1
                elif np.isfinite(over).all():
                    room = 1 - bound if known[name].percent and sign < 0 else bound
                    yield over / (abs(room) or 1)
                else:
                    raise InputError(f"{name} is infinite in some futures, so it has no mean.")

    def _values(self, rule: str, name: str) -> Floats:
        def of(model: str) -> Floats:
            batches = self.store.ranges(model, rule)
            return np.concatenate([self.store.values(model, rule, held)[name] for held in batches])

        return np.array([of(model) for model in self.models])


def _row(kind: str, source: str, words: str, column: str, effect: Combined) -> dict[str, Any]:
    figures = {column: effect.value, f"{column}_se": effect.standard_error}
    return {"kind": kind, "source": source, "description": words, "note": "", **figures}


def _gain(base: _Run, informed: _Run, known: Grouping) -> dict[str, Any]:
    before, after = base.frontier, informed.frontier
    if len(base.scenario.rules) < 2:
        return {"note": "There is only one rule to choose from."}
    if before is None:
        return {"note": "No rule meets the standards" + (" without this." if after else ".")}
    if after is None:
        return {"note": "With this, no rule meets the standards."}
    gain = after.held_out_catch(known) - before.held_out_catch(known.unknown())
    usual, binds = before.best(known.unknown()).catch, after.best(known).prices.any()
    return {
        "gain": gain.value,
        "gain_se": gain.standard_error,
        "gain_percent": 100 * gain.value / usual if usual > 0 else np.nan,
        "note": "" if binds else "The standards do not limit the catch of these rules.",
    }


def _trials(tried: _Run, rule: str, statistic: Statistic) -> Iterator[dict[str, Any]]:
    """Each is compared with the reference cases that have its model, or else with them all."""
    cases = tried.scenario.cases()
    reference = [name for name, case in cases.items() if not case.robustness]
    for name, case in cases.items():
        if case.robustness:
            own = [each for each in reference if cases[each].model is case.model] or reference
            change = tried.figure(rule, statistic, [name]) - tried.figure(rule, statistic, own)
            row = _row("trial", name, case.description or "A robustness case.", "change", change)
            against = "the reference set" if own == reference else ", ".join(map(repr, own))
            yield row | {"note": f"The change is from {against}. {_NO_WEIGHT}"}


def _doubts(base: _Run, rule: str, statistic: Statistic, values: Floats) -> Iterator[str]:
    if np.isnan(variance_share(values, base.shares, base.nothing_known).value):
        why = "the same in every future" if np.isfinite(values).all() else "sometimes infinite"
        yield (
            f"Under the rule {rule!r}, {statistic.name} is {why}, so it has no variance to share "
            "out. Name another statistic or rule."
        )
    if len(base.scenario.rules) < 2:
        yield "With one rule there is no choice, so no gain is given. Make several with mse.grid."
    elif base.frontier is None:
        yield "No rule meets the standards, so no gain is given. Add more cautious rules."
    elif base.summary["passes"].all():
        yield (
            "Every rule meets the standards, so the gains are not at equal risk. "
            "Add bolder rules, or tighten the standards."
        )


def _starting_point(base: _Run) -> Iterator[str]:
    if base.frontier:
        best, scenario = base.frontier.best(base.nothing_known), base.scenario
        shares = zip(scenario.rules, best.mixes[0], strict=True)
        mix = " and ".join(f"{share:.0%} {name!r}" for name, share in shares if share > 1e-9)
        bounds = [f"{name} at most {bound:g}" for name, bound in scenario.at_most.items()]
        bounds += [f"{name} at least {bound:g}" for name, bound in scenario.at_least.items()]
        yield (
            f"As things stand, the most mean catch with {' and '.join(bounds)} is "
            f"{best.catch:.5g} t, from {mix}. gain_percent is of that."
        )
        if count := base.frontier.gambles.sum():
            yield f"{count} of the rules are too risky to mix in, and count only where safe."


def _ranked(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table = table.astype(dict.fromkeys([*_FIGURES, "gain_percent"], float))
    effect = table["variance_share"].fillna(table["change"].abs())
    return table.iloc[np.lexsort((-effect, table["kind"].factorize()[0]))].reset_index(drop=True)
