"""Apply a rule to real data, and show the working."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.advice.adopted import as_tested, tested_timing
from mse.advice.advice import Advice
from mse.advice.lags import check_lags, lags_by_name
from mse.advice.records import RealSamples, check_indices_read, read_records
from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError, look_up, require_type, warn
from mse.parameters import check_number
from mse.parameters.changes import walk
from mse.parameters.likely_mistakes import likely_mistakes
from mse.simulation.management.decision import Decision, Rule, apply_rule, declared
from mse.simulation.management.history import History, Watched
from mse.simulation.management.memory import frozen
from mse.simulation.management.per_replicate import PerReplicate
from mse.simulation.scenario import Scenario


def advise(
    rule: Rule | str,
    table: Source,
    *,
    year: int,
    data_lag: int | None = None,
    memory: Mapping[str, Any] | None = None,
    columns: Columns | None = None,
    lengths: Source | None = None,
    ages: Source | None = None,
    bins: Any = None,
    lengths_are: str | None = None,
    lags: Mapping[str, int] | None = None,
    scenario: Scenario | None = None,
) -> Advice:
    """Set the TAC for `year` from a table of real data, exactly as in the simulations.

    The table has a row per year: `year`, `tac` and optionally `catch` (tonnes, unless the
    header ends in _kg or _lb) and `effort`. Every other column of numbers is an index, and
    `cpue_se` is the standard error of log `cpue`. A fleet's own are `catch_<fleet>` and
    `tac_<fleet>`. Data after `year - data_lag` are not used. The lag is 1 by default.
    `lags` gives an index, "lengths" or "ages" a lag of its own, as `Observation.lag` does.
    `memory` is what the rule kept at its last review, as that `Advice` gives it.
    `columns` maps your own headers to these names.
    `lengths` and `ages` are samples, in any layout of docs/samples.md. `lengths_are` says whether
    a bare length is its class's centre, as is assumed, or its lower edge. `bins` are the classes
    to put the lengths in, or the ages if there are no lengths.
    With the `scenario` that tested it, `rule` may be a name. The lags are then the scenario's, no
    limit moves between reviews, and a rescaled index is put back on the scale that was tested.
    """
    check_number("year", year, whole=True)
    if data_lag is not None:
        check_number("data_lag", data_lag, whole=True, at_least=1)
    require_type(scenario, Scenario | None, "scenario", "an mse.Scenario")
    adopted = rule_in(scenario, rule)
    require_type(memory, Mapping | None, "memory", "a dict by name")
    lags = {} if lags is None else lags
    check_lags(lags)
    data = Table.read(table, columns=columns)
    given = {"lengths": lengths, "ages": ages, "bins": bins, "lengths_are": lengths_are}
    if scenario is None:
        return apply_to_table(adopted, data, year, {}, data_lag or 1, lags, memory, **given)
    lag, own_lags, found = tested_timing(scenario, data, given, data_lag, lags)

    def apply(review: int, scales: Mapping[str, float]) -> Advice:
        return apply_to_table(adopted, data, review, scales, lag, own_lags, memory, **given)

    standing = Advice(year, None, None, None, {}, (), year - lag, memory or {}, is_review=False)
    return as_tested(scenario, data, year, apply, standing, found)


def rule_in(scenario: Scenario | None, rule: Rule | str) -> Rule:
    if scenario is not None and isinstance(rule, str):
        return look_up("rule", rule, scenario.rules)
    if not callable(rule) or isinstance(rule, type):
        raise InputError(f"advise takes a rule, such as NSSRule(1.2), and not {rule!r:.60}.")
    return rule


def apply_to_table(
    rule: Rule,
    data: Table,
    year: int,
    scales: Mapping[str, float],
    data_lag: int,
    lags: Mapping[str, int],
    memory: Mapping[str, Any] | None = None,
    lengths: Source | None = None,
    ages: Source | None = None,
    bins: Any = None,
    lengths_are: str | None = None,
) -> Advice:
    """One review. Each column in `scales` is first divided by its factor."""
    records = read_records(data, year, with_year=0 in lags.values(), scales=scales)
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
    last_data_year = int(max([history.years[-1], *last_years.values()]))
    if declared(rule, "assessment") and "for_year" in decision.estimates:
        # It fits files of its own, and its estimate is for the last year that has any data.
        assessed = int(decision.estimates["for_year"][0])
        if assessed > history.years[-1]:
            notes.append(
                f"The assessment has surveys up to {assessed}, and catches up to {year - data_lag}."
            )
        last_data_year = max([assessed, *last_years.values()])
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
        last_data_year,
        {**(memory or {}), **{name: _first(each) for name, each in decision.memory.items()}},
        None if decision.fishing_mortality is None else float(decision.fishing_mortality[0]),
        _tac_by_fleet(decision),
        None if decision.recreational is None else float(decision.recreational[0]),
        {fleet: float(effort[0]) for fleet, effort in decision.efforts.items()},
        {name: _first(each) for name, each in decision.estimates.items()},
    )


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
