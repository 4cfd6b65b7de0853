"""Screening rules by standards, finding the dominated ones, and telling rules apart."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError, ResultWarning, look_up
from mse.kernels.arrays import Flags, Floats
from mse.parameters.likely_mistakes import as_percentage
from mse.statistics.combining import Combined
from mse.statistics.standards import Standards
from mse.storage.study import StatisticRecord

_ROUNDING = 1e-9  # a mean that equals its standard may be a last digit over it
Z_95 = 1.96  # standard errors each side of a 95% interval


def warn_of_percentages(
    table: pd.DataFrame, known: Mapping[str, Any], *standards: Standards
) -> None:
    """Warn of a standard of 2 or more on a statistic that has no unit and is never above 1."""
    for name, bound in (item for each in standards for item in (each or {}).items()):
        if bound >= 2 and not known[name].unit and table[name].between(0, 1).all():
            warnings.warn(as_percentage(f"The standard for {name}", bound), ResultWarning, 3)


def misses(table: pd.DataFrame, at_least: Standards, at_most: Standards) -> Floats:
    """How far each row falls short of the standards, relative to their size. Zero if it passes."""
    total = np.zeros(len(table))
    for sign, standards in ((-1, at_least), (1, at_most)):
        for name, bound in (standards or {}).items():
            gap = sign * (table[name].to_numpy() - bound) / (abs(bound) or 1)
            total += np.where(gap <= _ROUNDING, 0, gap)
    return total


def scores(
    table: pd.DataFrame, statistics: Mapping[str, StatisticRecord], names: Sequence[str]
) -> Floats:
    """(rules, statistics), signed so that more is better."""
    signs = []
    for name in names:
        better = look_up("statistic", name, statistics).better
        if better is None:
            raise InputError(f"Statistic {name!r} needs better='higher' or 'lower' to be ranked.")
        signs.append(1 if better == "higher" else -1)
    return table[list(names)].to_numpy(float) * signs


def dominated(candidates: Floats, rivals: Floats) -> Flags:
    beaten = (
        ((rivals >= row).all(axis=1) & (rivals > row).any(axis=1)).any() for row in candidates
    )
    return np.fromiter(beaten, bool)


def on_frontier(pairs: Floats) -> Flags:
    """Which of these (rules, 2) scores no other dominates, found by sorting."""
    distinct, position = np.unique(-pairs, axis=0, return_inverse=True)
    best_before = np.minimum.accumulate(distinct[:, 1])[:-1]
    return np.r_[True, distinct[1:, 1] < best_before][position.ravel()]


def mark(
    table: pd.DataFrame,
    statistics: Mapping[str, StatisticRecord],
    at_least: Standards,
    at_most: Standards,
    trade_off: Sequence[str] | None,
) -> pd.DataFrame:
    passes = misses(table, at_least, at_most) == 0
    trade_off = [trade_off] if isinstance(trade_off, str) else trade_off
    ranked = trade_off or [name for name, record in statistics.items() if record.better]
    signed = scores(table, statistics, ranked)
    return table.assign(passes=passes, dominated=dominated(signed, signed[passes]))


def difference_table(differences: Iterable[tuple[str, Combined]]) -> pd.DataFrame:
    """`replicates_needed` is where the 95% interval would just exclude zero at this difference."""
    rows = []
    for rule, difference in differences:
        size, error = abs(difference.value), difference.standard_error
        needed = len(difference.influence) * (Z_95 * error / size) ** 2 if size else math.inf
        rows.append(
            (rule, difference.value, error, size > Z_95 * error, np.ceil(np.maximum(needed, 2)))
        )
    columns = ["rule", "difference", "standard_error", "distinguishable", "replicates_needed"]
    return pd.DataFrame(rows, columns=columns)
