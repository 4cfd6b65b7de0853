"""Each rule's limit at each steady level of its index, kept with the results for the report."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.errors import MismatchError, RuleError
from mse.simulation.management.decision import Rule, apply_rule, declared
from mse.simulation.management.history import History, Watched
from mse.simulation.management.steady import steady_records
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario
from mse.storage.study import RuleRecord

MOST_SHAPES = 50  # a larger search would spend long on them, and nobody could read them all
_POINTS, _WIDEST = 121, 3.0  # from zero to this many times the index's latest level


def with_shapes(
    records: Mapping[str, RuleRecord], scenario: Scenario, prepared: PreparedModel
) -> dict[str, RuleRecord]:
    if len(records) > MOST_SHAPES or not prepared.model.past.indices:
        return dict(records)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # these made-up data are no concern of the user's
        return {
            n: replace(r, shape=_shape(scenario.rules[n], prepared)) for n, r in records.items()
        }


def _shape(rule: Rule, prepared: PreparedModel) -> dict[str, Any] | None:
    """At the first review. None for a rule that needs more than steady indices to set a catch.

    If it reads several, they all move together, and the first is on the axis.
    """
    past, year = prepared.model.past, prepared.model.past.next_year + len(prepared.agreed_limits)
    if declared(rule, "is_slow"):
        return None
    tac = float(prepared.agreed_limits.get(year - 1, past.limits[-1]))
    latest = {name: float(np.median(past.series[name][-1])) for name in past.indices}
    scales = np.linspace(0, _WIDEST, _POINTS).clip(1e-6)
    levels = {name: level * scales for name, level in latest.items()}
    records = steady_records(year, tac, levels, prepared.quota.shares)
    indices = Watched(records.indices)
    try:
        history = History(year, prepared.data_lag, replace(records, indices=indices))
        decision = apply_rule(rule, history, "")
    except (MismatchError, RuleError):
        return None
    if decision.tac is None or np.any(decision.fallback):
        return None
    index = next(iter(indices.read), "")
    now = latest.get(index, 1.0)
    limits = [float(f"{limit:.5g}") for limit in decision.tac]
    return {"index": index, "now": now, "highest": _WIDEST * now, "tac": tac, "limits": limits}
