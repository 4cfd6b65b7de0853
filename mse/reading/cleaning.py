"""From a grid of cells to named columns of numbers or text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection
from typing import NoReturn

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.reading.numbers import MISSING, Spellings, fishing_years

Refuse = Callable[[int, str, str], NoReturn]
"""Raises an error that names a row, a column and a problem."""

_HEADER_SEARCH = 50  # rows


def column_name(header: object) -> str:
    """`catch_t` from "Catch (t)", " CATCH T" or R's "catch.t"."""
    if isinstance(header, float) and header.is_integer():
        header = int(header)
    text = unicodedata.normalize("NFKC", str(header)).strip().lower()
    if re.fullmatch(r"\d+[.,]\d+", text):  # a size bin
        return text.replace(",", ".")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def _texts(cells: pd.Series) -> pd.Series:
    return cells.astype(str).fillna("").str.strip(" \t\r\n\u00a0\u200b\u202f\ufeff")


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\W\d_eE]", cell)) and cell.lower() not in MISSING


def name_columns(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """Drop titles, empty rows and empty columns, and take the names from the header row."""
    filled = cells.apply(_texts) != ""
    filled = filled.loc[filled.any(axis=1), filled.any(axis=0)]
    if len(filled) < 2:
        raise InputError(f"{source} needs a header row and at least one row of data.")
    cells = cells.loc[filled.index, filled.columns]
    start = cells.head(_HEADER_SEARCH).apply(_texts)
    start = start[~start.iloc[:, 0].str.startswith("#") | (start != "").all(axis=1)]
    widths = (start != "").sum(axis=1)
    worded = widths[start.map(_is_word).any(axis=1)]
    # A title may have a few cells too, but it is narrower than the header.
    headers = worded.index[worded >= max(worded.max(), widths.median())]
    if headers.empty:
        headers = worded.index[worded >= max(worded.max(), widths.median() - 1)]
    above = start[start.index < headers[0]] if len(headers) else start
    figures = above.map(lambda cell: cell[:1].isdigit() and not _is_word(cell)).sum(axis=1)
    if headers.empty or (figures > 1).any():
        return _under_first_words(cells, filled, worded.index, source)
    return _under_header(cells, filled, headers[0], source)


def _under_first_words(
    cells: pd.DataFrame, filled: pd.DataFrame, worded_rows: pd.Index, source: str
) -> pd.DataFrame:
    """No row names every column, so let the likeliest header show which cell is astray."""
    wide = [row for row in worded_rows if filled.loc[row].sum() > 1]
    if not wide or (filled.loc[: wide[0] - 1].sum(axis=1) > 1).any():
        raise InputError(f"{source} has no header row above its numbers.")
    return _under_header(cells, filled, wide[0], source)


def _under_header(
    cells: pd.DataFrame, filled: pd.DataFrame, header: int, source: str
) -> pd.DataFrame:
    names = [column_name(cell) for cell in cells.loc[header].fillna("")]
    body, filled = cells.loc[header + 1 :], filled.loc[header + 1 :]
    if body.empty:
        raise InputError(f"{source} has no data below its header in row {header}.")
    counter = [str(row) for row in range(1, len(body) + 1)]
    if not names[-1] and filled.iloc[:, -1].any() and list(_texts(body.iloc[:, 0])) == counter:
        names = ["", *names[:-1]]  # R's write.table gives its row numbers no header cell
    for position, name in enumerate(names):
        used = filled.iloc[:, position]
        if not name and position and used.any():
            raise InputError(
                f"{source}, row {used.idxmax()}, column {position + 1}: a cell has no header. "
                "Name the column, or quote any number that holds the delimiter."
            )
    named = [position for position, name in enumerate(names) if name]
    return body.iloc[:, named].set_axis([names[position] for position in named], axis=1)


class _Column:
    """One column, split into missing cells, stored numbers, fishing years and other text."""

    def __init__(self, name: str, cells: pd.Series, year_named_for: str) -> None:
        self.name = name
        self.values = pd.Series(np.nan, index=cells.index)
        self.texts = _texts(cells)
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
) -> pd.DataFrame:
    """Turn each column that is mostly numbers into numbers, and trim the rest."""
    columns = [
        _Column(name, cells[name], year_named_for)
        for name in cells
        if cells[name].dtype == object or pd.api.types.is_string_dtype(cells[name])
    ]
    numeric = [column for column in columns if column.is_numeric and column.name not in text]
    in_file = set().union(*(column.spellings.marks() for column in numeric))
    converted = {column.name: column.texts for column in columns}
    for column in numeric:
        mark = decimal or _decimal_mark(column, in_file, delimiter, refuse)
        converted[column.name] = column.numbers(mark, refuse)
    return pd.DataFrame({name: converted.get(name, cells[name]) for name in cells})
