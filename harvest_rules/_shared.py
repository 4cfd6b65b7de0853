"""Pieces that several families of rules use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse import Checked, Decision, History, InputError, MismatchError, check_number, parameter

Path = float | Mapping[int, float]
"""A constant, or values by year: straight between the points and flat outside them."""


def check_path(label: str, path: Any) -> None:
    if isinstance(path, list | tuple) or path == {}:
        raise InputError(f"{label} must be a number, or a dict of at least one year and value.")
    for year in path if isinstance(path, Mapping) else ():
        check_number(f"A year in {label}", year, whole=True)


def along(path: Path, years: Any) -> np.ndarray:
    if not isinstance(path, Mapping):
        return np.zeros(np.shape(years)) + path
    points = sorted(path)
    return np.interp(years, points, [path[year] for year in points])


def changed_last_year(history: History) -> np.ndarray:
    """Where the limit in force differs from the one before. An unknown one counts as the same."""
    limits = history.limits
    if limits.shape[1] < 2 or math.isnan(limits[0, -2]):
        return np.zeros(len(limits), bool)
    return limits[:, -1] != limits[:, -2]


def has_gaps(values: np.ndarray) -> bool:
    """Whether any is NaN, which a maximum passes on. It is the quickest way to ask."""
    return math.isnan(np.maximum.reduce(values, axis=None))


def mean_of_known(rows: np.ndarray) -> np.ndarray:
    """(replicates,) from (years, replicates), leaving out gaps. It is NaN if all are."""
    total = sum(rows[1:], rows[0]) if len(rows) else np.full(rows.shape[1], np.nan)
    if not has_gaps(total):
        return total / len(rows)
    known = ~np.isnan(rows)
    return sum(np.where(known, rows, 0)) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)


def unchanged_tac(history: History) -> np.ndarray:
    """Zero for a closed fishery, even where a wrapper shows it the TAC to reopen at."""
    return np.where(history.limits[:, -1] == 0, 0.0, history.tac)


def or_hold(history: History, tac: np.ndarray, steps: Mapping[str, Any]) -> Decision:
    """Keep the limit in force, and count a fallback, where gaps in the data left no answer."""
    if not has_gaps(tac):
        return Decision(tac, steps=steps)
    unknown = np.isnan(tac)
    return Decision(np.where(unknown, unchanged_tac(history), tac), steps=steps, fallback=unknown)


def max_age_parameter() -> Any:
    """The default leaves alone a survey as rare as every sixth year."""
    meaning = "years without a new value, after which the index counts as stopped"
    return parameter(meaning, default=5, whole=True, at_least=0)


@dataclass(frozen=True, kw_only=True)
class IndexRule(Checked):
    """A rule that reads the mean of an index's latest values."""

    index: str = "cpue"
    average_of: int = parameter("latest values averaged", default=1, whole=True, at_least=1)
    max_age: int = max_age_parameter()

    def __call__(self, history: History) -> Decision:
        level = history.latest(self.index, self.average_of, max_age=self.max_age)
        return or_hold(history, self.limit(level, history), {self.index: level})

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        """The catch limit at this level of the index; NaN where the level is."""
        raise NotImplementedError


def require_callable(rule: Any, expected: str) -> None:
    if not callable(rule.estimator) or isinstance(rule.estimator, type):
        raise InputError(f"{type(rule).__name__} takes {expected}, not {rule.estimator!r:.60}.")


def require_flags(rule: Any, *names: str) -> None:
    """Any text, such as "no", would count as true."""
    for name in names:
        if (value := getattr(rule, name)) not in (True, False):
            raise InputError(f"{type(rule).__name__}.{name} is True or False, not {value!r:.60}.")


def require_same_unit(classes: np.ndarray, length: float, label: str) -> None:
    """Millimetres for centimetres put a length outside the samples, or at their very bottom."""
    if not max(classes[0], classes[-1] / 8) <= length <= classes[-1]:
        raise MismatchError(
            f"{label}, {length:g}, does not suit samples that run from {classes[0]:g} to "
            f"{classes[-1]:g}. Check that they are in the same unit."
        )
