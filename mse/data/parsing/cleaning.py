"""From named columns of cells to columns of numbers or text."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn

import numpy as np

from mse.data.parsing.numbers import MISSING, Spellings, fishing_years, texts_of, with_plain_digits
from mse.data.parsing.percent_cells import Percentage
from mse.data.vocabulary import CODES, names_a_year, says_percent
from mse.errors import InputError
from mse.imports.lazy_pandas import pd

Refuse = Callable[[int, str, str], NoReturn]
"""Raises an error that names a row, a column and a problem."""

_NOT_AS_A_NUMBER = r"^0\d|[eE]|\.\d*[1-9]0+$"  # 07, 31E5 and 7.10 would lose their spelling


class Converted(NamedTuple):
    """A column that cannot be converted stays as text, and has its error in `problems`.

    `forms` says how some were written: as a "percent" (30 is 30%), a "share" (0.3 was shown as
    30%), or fishing years, which are named for their "first" or "last" year, or are "mixed" with
    plain ones.
    """

    frame: pd.DataFrame
    problems: dict[str, InputError]
    forms: dict[str, str]


class _Column:
    """One column, split into missing cells, stored numbers, fishing years and other text."""

    def __init__(self, name: str, cells: pd.Series, year_named_for: str, in_percent: bool) -> None:
        self.name, self.form = name, "percent" if in_percent else ""
        self.shown_as_percent = pd.Series(False, index=cells.index)
        self.values = pd.Series(np.nan, index=cells.index)
        self.texts = _labels(cells)
        pending = self.texts.notna()
        if cells.dtype == object:  # a workbook's numbers need no reading, nor guessing
            stored = pending & cells.map(_is_stored_number).astype(bool)
            self.values[stored] = cells[stored].astype(float)
            self.shown_as_percent = cells.map(lambda cell: type(cell) is Percentage).astype(bool)
            pending &= ~stored
        typed = with_plain_digits(self.texts[pending])
        self.typed_with_sign = typed.index[typed.str.endswith("%")]
        if len(self.typed_with_sign):
            typed = typed.str.removesuffix("%").str.rstrip()
        self.spellings = Spellings(typed)
        self.words = self.spellings.texts[~self.spellings.is_number]
        self.is_year = names_a_year(name)
        if len(self.words) and (self.is_year or self.words.iloc[0][:4].isdigit()):
            years = fishing_years(self.words, year_named_for).dropna()
            if self.is_year or len(years) == len(self.words):
                self.values[years.index] = years
                self.words = self.words.drop(years.index)
                if len(years):
                    self.form = year_named_for if len(years) == self.texts.count() else "mixed"
        self.is_numeric = name == "year" or 2 * len(self.words) <= self.texts.count()
        if CODES.fullmatch(name) and (
            len(self.words) or typed.str.contains(_NOT_AS_A_NUMBER).any()
        ):
            self.is_numeric = False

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
        self._scale_percentages(refuse)
        whole = (self.values % 1 == 0).all() and self.values.abs().max() < 2**53
        return self.values.astype("int64") if whole else self.values

    def _scale_percentages(self, refuse: Refuse) -> None:
        """30% is 30 under a name that says percent, or among plain percentages. Else it is 0.3."""
        signed = self.shown_as_percent.copy()
        signed[self.typed_with_sign] = True
        if not signed.any():
            return
        plain = self.values[~signed & (self.values != 0)].dropna()
        if says_percent(self.name) or (self.form == "percent" and len(plain)):
            self.values[self.shown_as_percent] = (100 * self.values).round(10)
            self.form = "percent"
            return
        if len(self.typed_with_sign) and (plain > 1).any():
            problem = "has no percent sign, although others in its column have."
            refuse(plain.idxmax(), self.name, f"{plain.max():g} {problem}")
        self.values[self.typed_with_sign] /= 100
        self.form = "share"


def _labels(cells: pd.Series) -> pd.Series:
    """Trimmed text, NaN where missing. A workbook's area 916 is "916", and not "916.0"."""
    texts = texts_of(cells)
    if cells.dtype == object:
        texts = texts.mask(cells.map(_is_stored_number).astype(bool), texts.str.removesuffix(".0"))
    return texts.mask(texts.str.lower().isin(MISSING))


def _is_stored_number(cell: object) -> bool:
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool)


def _decimal_mark(column: _Column, in_file: set[str], delimiter: str, refuse: Refuse) -> str:
    """The column's own proof decides; then the other columns'; then the file's kind."""
    spellings = column.spellings
    if own := spellings.marks():
        return max(sorted(own, reverse=True), key=lambda mark: spellings.proof_of(mark).sum())
    suspect = spellings.texts[spellings.ambiguous]
    if len(in_file) == 1:
        return next(iter(in_file))
    if len(suspect) and (delimiter == ";" or in_file or suspect.str.contains(",").any()):
        refuse(
            suspect.index[0],
            column.name,
            f"{suspect.iloc[0]!r} could be a fraction or a number of thousands. "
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
    in_percent: Collection[str],
) -> Converted:
    """Turn each column that is mostly numbers into numbers, and trim the rest."""
    written = [
        name
        for name in cells
        if cells[name].dtype == object or pd.api.types.is_string_dtype(cells[name])
    ]
    columns = [
        _Column(name, cells[name], year_named_for, name in in_percent)
        for name in written
        if name not in text
    ]
    numeric = [column for column in columns if column.is_numeric]
    in_file = set().union(*(column.spellings.marks() for column in numeric))
    converted = {column.name: column.texts for column in columns}
    converted |= {name: _labels(cells[name]) for name in written if name in text}
    problems = {}
    for column in numeric:
        try:
            mark = decimal or _decimal_mark(column, in_file, delimiter, refuse)
            converted[column.name] = column.numbers(mark, refuse)
        except InputError as problem:
            problems[column.name] = problem
    forms = dict.fromkeys(in_percent, "percent") | {c.name: c.form for c in numeric if c.form}
    frame = pd.DataFrame({name: converted.get(name, cells[name]) for name in cells})
    return Converted(frame, problems, forms)
