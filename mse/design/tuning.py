"""Find the rule that meets a target, then test it on futures that it was not chosen on."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, overload

import pandas as pd

from mse.data.text_tables import as_text
from mse.design.racing import Race
from mse.design.retesting import Search, Tuned, checked_for_ends
from mse.design.shortcut.confirming import Confirmation
from mse.design.shortcut.learning import QuickSearch, Shortcut
from mse.design.solving import HALVINGS, Solver
from mse.errors import InputError, require_type, unknown_name, warn
from mse.parallel.progress import Task, progress
from mse.parameters import check_number
from mse.running.runner import run
from mse.simulation.scenario import Scenario
from mse.statistics import Statistic
from mse.summaries import choosing

Range = tuple[float, float]
_SCAN_COST = 4  # in halvings, for showing progress


class TunedProcedures(dict[str, Tuned]):
    """Each procedure's `Tuned`, by name. It prints as one table."""

    def __init__(self, tuned: Mapping[str, Tuned], table: pd.DataFrame, heading: str) -> None:
        super().__init__(tuned)
        self.table, self._heading = table, heading

    @property
    def rules(self) -> dict[str, Any]:
        """To give to a scenario."""
        return {name: each.rule for name, each in self.items()}

    def __repr__(self) -> str:
        lines = [self._heading, as_text(self.table, most_rows=len(self.table))]
        owners: dict[str, list[str]] = {}
        for name, each in self.items():
            said_more = each.message.count(". ")  # than the table does
            for note in (each.message, *each.footnotes) if said_more else each.footnotes:
                owners.setdefault(note, []).append(name)
        for note, names in owners.items():
            lines.append(note if len(names) == len(self) else f"{', '.join(names)}: {note}")
        return "\n".join(lines)


@overload
def tune(  # type: ignore[overload-overlap]
    scenario: Scenario,
    rule: Mapping[str, Any],
    parameter: str | Mapping[str, str],
    between: Range | Mapping[str, Range],
    *,
    statistic: str | Statistic,
    target: float,
    workers: int | None = None,
) -> TunedProcedures: ...


@overload
def tune(
    scenario: Scenario,
    rule: Any,
    parameter: str,
    between: Range,
    *,
    statistic: str | Statistic,
    target: float,
    workers: int | None = None,
) -> Tuned: ...


def tune(
    scenario: Scenario,
    rule: Any,
    parameter: str | Mapping[str, str],
    between: Range | Mapping[str, Range],
    *,
    statistic: str | Statistic,
    target: float,
    workers: int | None = None,
) -> Tuned | TunedProcedures:
    """Solve one parameter of a rule so that a statistic, over the reference set, hits a target.

    `rule` is anything that `mse.grid` takes; the scenario's own rules are not used. It may be a
    dict of procedures, and then the result is a dict by the same names, as `parameter` and
    `between` may be.

    It tunes on the scenario's own futures, so running the scenario gives the same figure. Where
    the statistic has a performance standard, it ends on the side that meets it. If the statistic
    crosses the target more than once, the lowest crossing is returned. It warns if the target is
    out of reach, is met at the very end of the range, or needs more replicates.
    """
    check_number("target", target)
    search, several = (
        Search(scenario, statistic, workers, hold_out=False),
        isinstance(rule, Mapping),
    )
    procedures = rule if several else {"": rule}
    if not procedures:
        raise InputError("The dict of procedures to tune is empty.")
    parameters = _by_name("parameter", parameter, procedures) if several else {"": parameter}
    ranges = _by_name("between", between, procedures) if several else {"": between}
    solvers, tuned = {}, {}
    for name, each in procedures.items():
        require_type(name, str, "A procedure's name", "text")
        with _naming(name):
            solvers[name] = Solver(search, each, parameters[name], ranges[name], target)
    with progress("Tuning", _SCAN_COST + HALVINGS + len(solvers)) as task:
        _solve_together(search, solvers, task)
        trials = pd.concat([solver.trials for solver in solvers.values()])
        choosing.warn_of_percentages(trials, search.statistics, {search.name: target})
        task.stage = "testing on fresh futures"
        for name, solver in solvers.items():
            tuned[name] = _retested(solver, f"{name}: " if name else "")
            task.done += 1
    if not several:
        return tuned[""]
    heading = f"Tuned to {search.name} = {target:g}, on {scenario.replicates:,} replicates."
    return TunedProcedures(tuned, _table(solvers, tuned), heading)


def _by_name(label: str, given: Any, procedures: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(procedures, given)
    if unknown := [name for name in given if name not in procedures]:
        raise InputError(f"In `{label}`: {unknown_name('procedure', unknown[0], procedures)}")
    if missing := [name for name in procedures if name not in given]:
        raise InputError(f"`{label}` has nothing for the procedure {missing[0]!r}.")
    return given


@contextlib.contextmanager
def _naming(procedure: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not procedure:
            raise
        raise type(error)(f"Procedure {procedure!r}: {error}") from None


def _solve_together(search: Search, solvers: Mapping[str, Solver], task: Task) -> None:
    """Each round is one run, so the procedures share its set-up, random numbers and workers."""
    steps = {name: solver.steps() for name, solver in solvers.items()}
    wanted = {name: next(each) for name, each in steps.items()}
    task.stage = "scanning the range"
    while wanted:
        labels = {
            name: [f"{name} {solvers[name].label(rule)}".strip() for rule in rules]
            for name, rules in wanted.items()
        }
        batch = {k: v for name in wanted for k, v in zip(labels[name], wanted[name], strict=True)}
        table = search.summary_of(batch, errors=True)
        figures = [name + ending for name in search.statistics for ending in ("", "_se")]
        for name in list(wanted):
            own = table.set_index("rule").loc[labels[name]].reset_index()
            # The other procedures' parameters are empty columns here.
            own = own.loc[:, own.notna().any() | own.columns.isin(figures)]
            try:
                with _naming(name):
                    wanted[name] = steps[name].send(own)
            except StopIteration:
                del wanted[name]
        task.done = min(max(task.done + 1, _SCAN_COST), _SCAN_COST + HALVINGS)
        task.stage = "closing in"
    task.done = _SCAN_COST + HALVINGS


def _retested(solver: Solver, whose: str) -> Tuned:
    if not solver.is_close:
        warn(whose + solver.message, stacklevel=3)
    searched, reached = solver.rows[solver.best], solver.reached
    tuned = solver.search.retested(solver.winner, searched, solver.trials, reached, solver.message)
    tuned = replace(tuned, footnotes=(*tuned.footnotes, *solver.notes()))
    ranges = {solver.parameter: solver.between} if reached else {}
    return checked_for_ends(tuned, ranges, near=0, whose=whose, stacklevel=4)


def _table(solvers: Mapping[str, Solver], tuned: Mapping[str, Tuned]) -> pd.DataFrame:
    rows = [
        {
            "procedure": name,
            "setting": f"{solver.parameter} = {solver.best:.6g}",
            "reached": "yes" if tuned[name].reached else "no",
            "in the study": float(tuned[name].searched[solver.name]),
            "on fresh futures": float(tuned[name].fresh[solver.name]),
            "standard error": float(tuned[name].fresh[f"{solver.name}_se"]),
        }
        for name, solver in solvers.items()
    ]
    return pd.DataFrame(rows)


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
