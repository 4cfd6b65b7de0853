"""What is kept of each rule with the results: its fingerprint, words and shape."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.caching.fingerprint import fingerprint
from mse.errors import MismatchError, RuleError
from mse.simulation.management.decision import Candidate, Rule, declared
from mse.simulation.management.in_words import words_of
from mse.simulation.management.shapes import Probe
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario
from mse.storage.study import RuleRecord

MOST_SHAPES = 50  # a larger search would spend long on them, and nobody could read them all
_POINTS, _WIDEST = 121, 3.0  # from zero to this many times the index's latest level


def rule_record(rule: Rule) -> RuleRecord:
    candidate = rule if isinstance(rule, Candidate) else Candidate(rule, {})
    return RuleRecord(
        fingerprint(candidate.rule),
        _describe(candidate.rule),
        as_json_values(candidate.parameters),
        in_words=words_of(rule),
        tuned_to=dict(candidate.tuned_to or {}),
    )


def _describe(thing: Any) -> str:
    """A short repr without memory addresses; for a function, its name and summary line."""
    if hasattr(thing, "__code__"):
        summary = (thing.__doc__ or "").strip().partition("\n")[0]
        return f"Python function {thing.__name__}" + (f": {summary}" if summary else "")
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))[:500]


def as_json_values(parameters: Mapping[str, Any]) -> dict[str, Any]:
    values = {n: v.item() if isinstance(v, np.generic) else v for n, v in parameters.items()}
    return {n: v if isinstance(v, int | float | str) else _describe(v) for n, v in values.items()}


def with_shapes(
    records: Mapping[str, RuleRecord], scenario: Scenario, prepared: PreparedModel
) -> dict[str, RuleRecord]:
    """With each rule's TAC at each steady level of its index, for the report."""
    if len(records) > MOST_SHAPES or not prepared.model.past.indices:
        return dict(records)
    # These made-up data are no concern of the user's.
    with warnings.catch_warnings(action="ignore"):
        return {n: _with_shape(records[n], scenario.rules[n], prepared) for n in records}


def _with_shape(record: RuleRecord, rule: Rule, prepared: PreparedModel) -> RuleRecord:
    """At the first review. A rule that needs more than steady indices to set a catch has none.

    If it reads several, they all move together, and the first is on the axis.
    """
    past, year = prepared.model.past, prepared.model.past.next_year + len(prepared.agreed_limits)
    if declared(rule, "is_slow"):
        return record
    tac = float(prepared.agreed_limits.get(year - 1, past.limits[-1]))
    latest = {name: float(np.median(past.series[name][-1])) for name in past.indices}
    scales = np.linspace(0, _WIDEST, _POINTS).clip(1e-6)
    levels = {name: level * scales for name, level in latest.items()}
    probe = Probe(year, tac, levels, prepared.data_lag, prepared.lags, prepared.quota.shares)
    try:
        shape = probe.shape(rule)
    except (MismatchError, RuleError):
        return record
    if shape.tacs is None:
        return record
    if shape.declined:
        return replace(record, no_shape=shape.declined)
    index, *others = shape.read or [""]
    now = latest.get(index, 1.0)
    curve = {
        "index": index,
        "now": now,
        "highest": _WIDEST * now,
        "tac": tac,
        "limits": [float(f"{each:.5g}") for each in shape.tacs],
        "notes": [*shape.notes, *([f"with {', '.join(others)} moving in step"] if others else [])],
    }
    return replace(record, shape=curve)
