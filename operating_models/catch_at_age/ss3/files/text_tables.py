"""Rows of words as tables."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats

_OLD_COLUMNS = {"year": "Yr", "gender": "Sex", "seas": "Seas", "season": "Seas", "morph": "Morph"}


def as_table(lines: str, names: list[str]) -> pd.DataFrame:
    """Rows of words under `names`. Words beyond the last name are dropped."""
    if not lines.strip():
        return pd.DataFrame(columns=names)
    names = [_OLD_COLUMNS.get(name.lower(), name) for name in names]
    unique = [name if name not in names[:i] else f"{name}.{i}" for i, name in enumerate(names)]
    # A full first row stops pandas from sizing the table by a short one.
    text = io.StringIO(" ".join(unique) + "\n" + lines)
    options = {"na_values": ["_", "-", "NA", "nan", "-nan"], "keep_default_na": False}
    layout = {"sep": r"\s+", "usecols": range(len(names)), "index_col": False}
    table = pd.read_csv(text, quoting=csv.QUOTE_NONE, low_memory=False, **layout, **options)
    return table.copy()  # which joins its columns into blocks, so that picking rows is quick


def as_numbers(words: Sequence[str]) -> Floats:
    """NaN for each word that is not a number."""
    numbers = np.full(len(words), np.nan)
    for at, word in enumerate(words):
        try:  # noqa: SIM105  (suppress would take most of the time)
            numbers[at] = float(word)
        except ValueError:
            pass
    return numbers


def by_label(rows: Sequence[Sequence[str]], columns: list[str]) -> pd.DataFrame:
    """Rows of a label and then numbers. Where a label is repeated, its first row counts."""
    first: dict[str, Sequence[str]] = {}
    for label, *words in rows:
        first.setdefault(label, [*words, *["_"] * len(columns)][: len(columns)])
    numbers = as_numbers([word for words in first.values() for word in words])
    labels = pd.Index(list(first), name="Label", dtype=str)
    return pd.DataFrame(numbers.reshape(-1, len(columns)), labels, columns)
