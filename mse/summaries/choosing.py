"""Screening rules by standards, finding the dominated ones, and telling rules apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError, look_up, warn
from mse.kernels.arrays import Flags, Floats
from mse.parameters.likely_mistakes import as_percentage
from mse.statistics.standards import Standards
from mse.storage.study import StatisticRecord

ROUNDING = 1e-9  # a mean that equals its standard may be a last digit over it
Z_95 = 1.96  # standard errors each side of a 95% interval
Statistics = Mapping[str, StatisticRecord]


def warn_of_percentages(table: pd.DataFrame, known: Mapping[str, Any], *given: Standards) -> None:
    """Warn of a standard of 2 or more on a statistic that has no unit and is never above 1."""
    for name, bound in (item for each in given for item in (each or {}).items()):
        if bound >= 2 and not known[name].unit and table[name].between(0, 1).all():
            warn(as_percentage(f"The standard for {name}", bound), stacklevel=3)


def misses(table: pd.DataFrame, at_least: Standards, at_most: Standards) -> Floats:
    """How far each row falls short of the standards, relative to their size. Zero if it passes."""
    total = np.zeros(len(table))
    for sign, standards in ((-1, at_least), (1, at_most)):
        for name, bound in (standards or {}).items():
            gap = sign * (table[name].to_numpy() - bound) / (abs(bound) or 1)
            total += np.where(gap <= ROUNDING, 0, gap)
    return total


def ranked(statistics: Statistics) -> list[str]:
    return [name for name, record in statistics.items() if record.better]


def scores(table: pd.DataFrame, statistics: Statistics, names: Sequence[str]) -> Floats:
    """(rules, statistics), signed so that more is better."""
    signs = []
    for name in names:
        better = look_up("statistic", name, statistics).better
        if better is None:
            raise InputError(f"Statistic {name!r} needs better='higher' or 'lower' to be ranked.")
        signs.append(1 if better == "higher" else -1)
    return table[list(names)].to_numpy(float) * signs


def dominated(candidates: Floats, rivals: Floats) -> Flags:
    lost = (((rivals >= own).all(axis=1) & (rivals > own).any(axis=1)).any() for own in candidates)
    return np.fromiter(lost, bool)


def on_frontier(pairs: Floats) -> Flags:
    """Which of these (rules, 2) scores no other dominates, found by sorting."""
    distinct, position = np.unique(-pairs, axis=0, return_inverse=True)
    best_before = np.minimum.accumulate(distinct[:, 1])[:-1]
    return np.r_[True, distinct[1:, 1] < best_before][position.ravel()]
