"""From named columns of cells to columns of numbers or text."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NoReturn

import numpy as np

from mse.data.headers import texts_of
from mse.data.numbers import MISSING, Spellings, fishing_years
from mse.errors import InputError
from mse.support.lazy_pandas import pd

Refuse = Callable[[int, str, str], NoReturn]
"""Raises an error that names a row, a column and a problem."""


class _Column:
    """One column, split into missing cells, stored numbers, fishing years and other text."""

    def __init__(self, name: str, cells: pd.Series, year_named_for: str) -> None:
        self.name = name
        self.values = pd.Series(np.nan, index=cells.index)
        self.texts = texts_of(cells)
        pending = ~self.texts.str.lower().isin(MISSING)
        self.texts = self.texts.where(pending)
        if cells.dtype == object:  # a workbook's numbers need no reading, nor guessing
            stored = pending & cells.map(_is_stored_number).astype(bool)
            self.values[stored] = cells[stored].astype(float)
            pending &= ~stored
        self.spellings = Spellings(self.texts[pending])
        self.words = self.spellings.texts[~self.spellings.is_number]
        self.is_year = name == "year" or name.endswith("_year")
        if len(self.words) and (self.is_year or self.words.iloc[0][:4].isdigit()):
            years = fishing_years(self.words, year_named_for).dropna()
            if self.is_year or len(years) == len(self.words):
                self.values[years.index] = years
                self.words = self.words.drop(years.index)
        self.is_numeric = name == "year" or 2 * len(self.words) <= self.texts.count()

    def numbers(self, decimal: str, refuse: Refuse) -> pd.Series:
        if len(self.words):
            kind = "a year such as 1998 or 1998-99" if self.is_year else "a number"
            refuse(
                self.words.index[0],
                self.name,
                f"{self.words.iloc[0]!r} is not {kind}. Write NA for a missing value; "
                "if the column holds labels, list it in `text`.",
            )
        spellings = Spellings(self.spellings.texts[self.spellings.is_number])
        if not spellings.fits[decimal].all():
            row = spellings.fits[decimal].idxmin()
            problem = f"{self.texts[row]!r} does not fit the decimal mark in use, {decimal!r}."
            refuse(row, self.name, problem)
        self.values[spellings.texts.index] = spellings.values(decimal)
        whole = (self.values % 1 == 0).all() and self.values.abs().max() < 2**53
        return self.values.astype("int64") if whole else self.values


def _is_stored_number(cell: object) -> bool:
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool)


def _decimal_mark(column: _Column, in_file: set[str], delimiter: str, refuse: Refuse) -> str:
    """The column's own proof decides; then the other columns'; then the file's kind."""
    spellings = column.spellings
    if own := spellings.marks():
        return max(sorted(own, reverse=True), key=lambda mark: spellings.proof_of(mark).sum())
    doubtful = spellings.texts[spellings.ambiguous]
    if len(in_file) == 1:
        return next(iter(in_file))
    if len(doubtful) and (delimiter == ";" or in_file or doubtful.str.contains(",").any()):
        refuse(
            doubtful.index[0],
            column.name,
            f"{doubtful.iloc[0]!r} could be a fraction or a number of thousands. "
            "Say which mark is the decimal one, with decimal='.' or decimal=','.",
        )
    return "."


def convert_columns(
    cells: pd.DataFrame,
    refuse: Refuse,
    *,
    delimiter: str,
    decimal: str | None,
    text: Collection[str],
    year_named_for: str,
) -> tuple[pd.DataFrame, dict[str, InputError]]:
    """Turn each column that is mostly numbers into numbers, and trim the rest.

    A column that cannot be converted stays as text, and its error is returned beside the table.
    """
    columns = [
        _Column(name, cells[name], year_named_for)
        for name in cells
        if cells[name].dtype == object or pd.api.types.is_string_dtype(cells[name])
    ]
    numeric = [column for column in columns if column.is_numeric and column.name not in text]
    in_file = set().union(*(column.spellings.marks() for column in numeric))
    converted = {column.name: column.texts for column in columns}
    problems = {}
    for column in numeric:
        try:
            mark = decimal or _decimal_mark(column, in_file, delimiter, refuse)
            converted[column.name] = column.numbers(mark, refuse)
        except InputError as problem:
            problems[column.name] = problem
    return pd.DataFrame({name: converted.get(name, cells[name]) for name in cells}), problems
