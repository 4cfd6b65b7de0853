"""Ageing error: the chance that an animal of each true age is read as each age."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parameters import check_number

_LABEL = "Observation.ageing_error"
_ROUNDING = 0.03  # how far from 1 a row of a printed matrix may add up to


@dataclass(frozen=True)
class AgeingMatrix:
    """A row for each true age, which sums to 1. Without labels, the ages are the model's."""

    chances: tuple[tuple[float, ...], ...]
    true_ages: tuple[int, ...] = ()
    ages_read: tuple[int, ...] = ()


def checked_error(given: Any) -> float | AgeingMatrix:
    """A CV or a matrix, from a number, a list of rows, or a table."""
    if isinstance(given, AgeingMatrix):
        return given
    if isinstance(given, Real):
        check_number(f"{_LABEL} (a CV: write 10% as 0.1)", given, at_least=0, below=1)
        return float(given)
    if isinstance(given, str | os.PathLike | Mapping) or hasattr(given, "columns"):
        return _from_table(given)
    try:
        chances = np.array(given, float)
    except (TypeError, ValueError):
        chances = np.empty(0)
    if chances.ndim != 2 or not 0 < len(chances) == chances.shape[1]:
        raise InputError(
            f"{_LABEL} is a CV, a square matrix of true age by age read, or a table of them, "
            f"not {given!r:.60}."
        )
    return AgeingMatrix(_as_shares(chances, [f"row {n + 1}" for n in range(len(chances))]))


def _from_table(source: Any) -> AgeingMatrix:
    from mse.data.samples.headers import parse_classes, single_age  # workers do without these
    from mse.data.table import Table

    if hasattr(source, "columns") and all(map(single_age, source.columns)):
        is_labelled = list(source.index) != list(range(len(source)))
        source = source.rename_axis("true_age") if is_labelled else source
    table = Table.read(source)
    read, first = parse_classes(table.frame, "age"), table.frame.columns[0]
    ages_read, name = tuple(map(int, read.values.values())), f"{_LABEL}: {table.name}"
    others = [column for column in table.frame if column not in read.values]
    if not others and len(table) == len(ages_read):  # R's row names have no header
        labels = [int(read.values[column]) for column in table.frame]
    elif others == [first] and ages_read and ("read" not in first or "true" in first):
        labels = list(table.frame[first])
    else:
        raise InputError(
            f"{name} needs the true age in its first column, and then only a column for each age "
            f"read. Its other columns are: {', '.join(others) or 'none'}."
        )
    true_ages: list[int] = []
    for label in labels:
        age, is_plus = single_age(label) or (None, False)
        if age is None and is_plus and true_ages:
            age = max(true_ages) + 1
        if age is None or age in true_ages:
            raise InputError(f"{name}: the true age {label} is not a whole age, or comes twice.")
        true_ages.append(age)
    if read.width:
        raise InputError(f"{name} has a range of ages read. Give a column to each age.")
    # Such tables are often printed without their zeros.
    chances = np.nan_to_num([table.numbers(column, gaps=True) for column in read.values]).T
    shares = _as_shares(chances, [f"true age {age}" for age in true_ages])
    return AgeingMatrix(shares, tuple(true_ages), ages_read)


def _as_shares(chances: Floats, rows: list[str]) -> tuple[tuple[float, ...], ...]:
    if not (valid := (np.isfinite(chances) & (chances >= 0)).all(axis=1)).all():
        raise InputError(f"{_LABEL}: {rows[valid.argmin()]} has a negative or missing value.")
    totals = chances.sum(axis=1)
    whole = 100 if np.median(totals) > 10 else 1  # percentages
    misses, misses_down = abs(totals / whole - 1), abs(chances.sum(axis=0) / whole - 1)
    # Rounding could hide a matrix on its side, unless its columns are the ones that add up.
    is_turned = misses_down.max() <= _ROUNDING and misses.max() > max(3 * misses_down.max(), 0.01)
    if is_turned or misses.max() > _ROUNDING:
        hint = " Its columns do, so it looks transposed." if is_turned else ""
        raise InputError(
            f"{_LABEL}: {rows[misses.argmax()]} sums to {totals[misses.argmax()]:.4g}. Each row "
            f"is one true age, and must sum to 1, or to 100.{hint}"
        )
    return tuple(map(tuple, (chances / totals[:, None]).tolist()))


def chances_for(error: float | AgeingMatrix, ages: Floats) -> Floats:
    """(true, read) on a model's `ages`. Its first and last take all that is read beyond them."""
    edges = (ages[1:] + ages[:-1]) / 2
    if not isinstance(error, AgeingMatrix):
        below = [[_share_below(edge, age, error * age) for edge in edges] for age in ages]
        return np.diff(below, prepend=0, append=1)
    chances, span = np.array(error.chances), f"{len(ages)} ages, {ages[0]:g} to {ages[-1]:g}"
    if not error.true_ages:
        if len(chances) != len(ages):
            raise InputError(f"ageing_error has {len(chances)} rows, but the model has {span}.")
        return chances
    if lacking := [age for age in ages if age not in error.true_ages]:
        raise InputError(f"ageing_error has no true age {lacking[0]:g}. The model has {span}.")
    found = np.zeros((len(ages), len(ages)))
    rows = [error.true_ages.index(age) for age in ages]
    np.add.at(found.T, np.searchsorted(edges, error.ages_read), chances[rows].T)
    return found


def _share_below(edge: float, age: float, sd: float) -> float:
    return math.erfc((age - edge) / (sd * math.sqrt(2))) / 2 if sd else float(age < edge)


def as_read(numbers: Floats, chances: Floats) -> Floats:
    """(ages, replicates). A matrix product's last digit would depend on the batch."""
    read = np.zeros(numbers.shape)
    for of_age, row in zip(numbers, chances, strict=True):
        first, last = np.flatnonzero(row)[[0, -1]]
        read[first : last + 1] += row[first : last + 1, None] * of_age
    return read


def describe_error(error: float | AgeingMatrix, ages: Floats) -> str:
    if not isinstance(error, AgeingMatrix):
        return f"Simulated ages are read with a normal error of CV {error:g}, and rounded."
    right = chances_for(error, ages).diagonal()
    sentence = (
        f"Simulated ages are read through the given matrix, which gets {100 * right.min():.0f}% "
        f"to {100 * right.max():.0f}% of each age right."
    )
    if spare := [str(age) for age in error.true_ages if age not in ages]:
        sentence += f" The model lacks its true ages {', '.join(spare)}, which are not used."
    return sentence
