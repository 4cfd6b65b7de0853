"""Apply a rule to real data, and show the working."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.advice.lags import check_lags, lags_by_name
from mse.advice.records import RealSamples, check_indices_read, read_records
from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError, require_type, warn
from mse.parameters import check_number
from mse.parameters.changes import walk
from mse.parameters.likely_mistakes import likely_mistakes
from mse.simulation.management.decision import Decision, Rule, apply_rule
from mse.simulation.management.history import History, Watched
from mse.simulation.management.memory import frozen
from mse.simulation.management.per_replicate import PerReplicate


@dataclass(frozen=True)
class Advice:
    """A rule's TAC or other controls for a year, the `steps` to them, and `notes` on the data.

    `memory` is what the rule asked to keep. Pass it to next year's advice.
    """

    year: int
    tac: float | None
    effort: float | None
    size_limit: Mapping[str, float] | None
    steps: Mapping[str, Any]
    notes: tuple[str, ...]
    last_data_year: int
    memory: Mapping[str, Any]
    fishing_mortality: float | None = None
    tac_by_fleet: Mapping[str, float] = field(default_factory=dict)
    recreational: float | None = None
    effort_by_fleet: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        lines = [f"Advice for {self.year}, from data up to {self.last_data_year}"]
        for name, value in self.steps.items():
            lines.append(f"  {name:<21} {_shown(value)}")
        if self.tac is not None:
            lines.append(f"Catch limit: {self.tac:,.1f} t")
        lines += [f"  {fleet}: {tonnes:,.1f} t" for fleet, tonnes in self.tac_by_fleet.items()]
        if self.recreational is not None:
            lines.append(f"Recreational allowance: {self.recreational:,.1f} t")
        if self.fishing_mortality is not None:
            lines.append(f"Fishing mortality: {self.fishing_mortality:.3g}")
        if self.effort is not None:
            lines.append(f"Effort limit: {self.effort:,.0f}")
        lines += [f"Effort limit, {n}: {each:,.6g}" for n, each in self.effort_by_fleet.items()]
        lines += [f"Size limit, {s}: {size:g} mm" for s, size in (self.size_limit or {}).items()]
        numbers = {
            n: v for n, v in self.memory.items() if not isinstance(v, np.ndarray | list | tuple)
        }
        lines += [f"To recall next time: {name} = {value}" for name, value in numbers.items()]
        if len(numbers) < len(self.memory):
            lines.append("The rule also kept arrays. Next time, pass memory=advice.memory.")
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


def advise(
    rule: Rule,
    table: Source,
    *,
    year: int,
    data_lag: int = 1,
    memory: Mapping[str, Any] | None = None,
    columns: Columns | None = None,
    lengths: Source | None = None,
    ages: Source | None = None,
    bins: Any = None,
    lengths_are: str | None = None,
    lags: Mapping[str, int] | None = None,
) -> Advice:
    """Set the TAC for `year` from a table of real data, exactly as in the simulations.

    The table has a row per year: `year`, `tac` and optionally `catch` (tonnes, unless the
    header ends in _kg or _lb) and `effort`. Every other column of numbers is an index, and
    `cpue_se` is the standard error of log `cpue`. A fleet's own are `catch_<fleet>` and
    `tac_<fleet>`. Data after `year - data_lag` are not used.
    `lags` gives an index, "lengths" or "ages" a lag of its own, as `Observation.lag` does.
    `memory` is what the rule kept at its last review, as that `Advice` gives it.
    `columns` maps your own headers to these names.
    `lengths` and `ages` are samples, in any layout of docs/samples.md. `lengths_are` says whether
    a bare length is its class's centre, as is assumed, or its lower edge. `bins` are the classes
    to put the lengths in, or the ages if there are no lengths.
    """
    check_number("year", year, whole=True)
    check_number("data_lag", data_lag, whole=True, at_least=1)
    if not callable(rule) or isinstance(rule, type):
        raise InputError(f"advise takes a rule, such as NSSRule(1.2), and not {rule!r:.60}.")
    require_type(memory, Mapping | None, "memory", "a dict by name")
    lags = {} if lags is None else lags
    check_lags(lags)
    data = Table.read(table, columns=columns)
    records = read_records(data, year, with_year=0 in lags.values())
    indices = Watched(records.indices)
    kept = Watched({name: _as_one_replicate(value, rule) for name, value in (memory or {}).items()})
    sampled_until = {kind: year - lags.get(kind, data_lag) for kind in ("lengths", "ages")}
    samples = RealSamples(lengths, ages, sampled_until, bins, lengths_are)
    own_lags = lags_by_name(lags, data, records, samples.given) if lags else {}
    records = replace(records, indices=indices, lags=own_lags)
    history = History(year, data_lag, records, _memory=kept, _samples=samples)
    if not len(history.years):
        raise InputError(f"{data.name} has no data for {year - data_lag} or earlier.")
    for name, lag in own_lags.items():
        if name not in samples.given and not len(history.years_of(name)):
            raise InputError(f"{data.name} has no {name} for {year - lag} or earlier.")
    if np.isnan(history.tac[0]):
        raise InputError(f"{data.name} needs the tac of {year - 1}, which the advice starts from.")
    try:
        decision = apply_rule(rule, history, "The rule")
    finally:
        last_years = {name: year - own_lags.get(name, data_lag) for name in indices.read}
        messages = check_indices_read(data, list(last_years), year - data_lag, last_years)
    sizes = decision.size_limit
    notes = [
        f"{name} has no value for {last}, the latest year that the rule may use."
        for name, last in last_years.items()
        if np.isnan(history.index(name)[0, -1])
    ]
    last_years |= {kind: sampled_until[kind] for kind in sorted(samples.used)}
    notes += [
        f"The rule sees {name} up to {last}, and catches up to {year - data_lag}."
        for name, last in last_years.items()
        if last != year - data_lag
    ]
    if history.limits.shape[1] < 2 or np.isnan(history.limits[0, -2]):
        notes.append(f"No tac is given for {year - 2}, so {year - 1}'s counts as unchanged.")
    if decision.fallback is not None and decision.fallback[0]:
        causes = "; ".join(cause for cause, flags in decision.causes.items() if flags[0])
        why = f": {causes}" if causes else ""
        notes.append(f"The rule could not do its usual calculation, and used its fallback{why}.")
    if forgotten := [name for name in kept.read if name not in kept]:
        notes.append(
            f"The rule recalls {', '.join(forgotten)}, which was not given, so it started afresh. "
            "Pass the last advice's memory."
        )
    mistakes = likely_mistakes(rule, year)
    warn(*mistakes)
    return Advice(
        year,
        None if decision.tac is None else float(decision.tac[0]),
        None if decision.effort is None or decision.efforts else float(decision.effort[0]),
        None if sizes is None else {"male": float(sizes[0, 0]), "female": float(sizes[1, 0])},
        {name: np.ravel(value).tolist()[0] for name, value in decision.steps.items()},
        (*notes, *samples.notes(), *messages, *mistakes),
        int(max([history.years[-1], *last_years.values()])),
        {**(memory or {}), **{name: _first(each) for name, each in decision.memory.items()}},
        None if decision.fishing_mortality is None else float(decision.fishing_mortality[0]),
        _tac_by_fleet(decision),
        None if decision.recreational is None else float(decision.recreational[0]),
        {fleet: float(effort[0]) for fleet, effort in decision.efforts.items()},
    )


def _shown(value: Any) -> str:
    if type(value) is not float:
        return str(value)
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def _as_one_replicate(value: Any, rule: Rule) -> Any:
    """A list becomes an array, except for a `per_replicate` rule, which may have kept a list."""
    parts = (rule, *(part for _, part in walk(rule)))
    if isinstance(value, list | tuple) and any(isinstance(part, PerReplicate) for part in parts):
        return np.fromiter([value], object)
    return frozen([value])


def _first(kept: Any) -> Any:
    return kept.tolist()[0] if kept.ndim == 1 else kept[0]


def _tac_by_fleet(decision: Decision) -> dict[str, float]:
    shares = {fleet: float(share[0]) for fleet, share in (decision.shares or {}).items()}
    total = sum(shares.values()) or 1.0
    return {fleet: share * (float(decision.tac[0]) / total) for fleet, share in shares.items()}
