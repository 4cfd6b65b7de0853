"""From a column of cells to numbers or text, however people type numbers and fishing years."""

from __future__ import annotations

from typing import NamedTuple, NoReturn

import numpy as np

from mse.data.parsing.cells import Percentage
from mse.data.vocabulary import CODES, names_a_year, says_percent
from mse.errors import InputError
from mse.imports.lazy_pandas import pd

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", ".", "-", "--", "\u2013", "\u2014", "\u2212")
_SPACES = " '\u00a0\u2009\u202f\u2019"
_GROUPING = {".": _SPACES + ",", ",": _SPACES + "."}  # of thousands, by the decimal mark
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 and 1.234 both have two readings
_FISHING_YEAR = "^([0-9]{4}) ?[-/\u2010-\u2015\u2212] ?([0-9]{2}|[0-9]{4})$"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # East Asian keyboards
_NOT_AS_A_NUMBER = r"^0\d|[eE]|\.\d*[1-9]0+$"  # 07, 31E5 and 7.10 would lose their spelling


def texts_of(cells: pd.Series) -> pd.Series:
    texts = cells.astype(str).where(cells.notna(), "")
    return texts.str.strip(" \t\r\n\u00a0\u200b\u202f\ufeff")


def _pattern(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{_GROUPING[decimal]}][0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


class _Spellings:
    """Which of a column's texts are numbers with a decimal point, and which with a comma."""

    def __init__(self, texts: pd.Series) -> None:
        self.texts = texts.str.replace("^[\u2212\u2013]", "-", regex=True)
        self.fits = {mark: self.texts.str.fullmatch(_pattern(mark)) for mark in ".,"}
        self.is_number = self.fits["."] | self.fits[","]
        self.ambiguous = self.texts.str.fullmatch(_EITHER)

    def proof_of(self, mark: str) -> pd.Series:
        """The cells that are numbers only if `mark` is the decimal mark."""
        return self.fits[mark] & ~self.fits["," if mark == "." else "."]

    def marks(self) -> set[str]:
        return {mark for mark in ".," if self.proof_of(mark).any()}

    def values(self, decimal: str) -> pd.Series:
        plain = self.texts[self.is_number].str.replace(f"[{_GROUPING[decimal]}]", "", regex=True)
        return plain.str.replace(",", ".").astype("float64[pyarrow]").astype(float)


def _fishing_years(texts: pd.Series, named_for: str) -> pd.Series:
    """1998 (or 1999, if named for the last) from 1998-99; NaN from anything else."""
    parts = texts.str.extract(_FISHING_YEAR).astype(float)
    first, last = parts[0], parts[1]
    follows = (last == first + 1) | (last == (first + 1) % 100)
    return (first + (named_for == "last")).where(follows, np.nan)


class Place(NamedTuple):
    """A table's name, and whether its years were across the top."""

    name: str
    turned: bool

    def of(self, row: int, column: str) -> str:
        if self.turned:
            return f"{self.name}, row {column!r}, column {row}"
        return f"{self.name}, row {row}, column {column!r}"

    def refuse(self, row: int, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.of(row, column)}: {problem}")


class Column:
    """One column, split into missing cells, stored numbers, fishing years and other text."""

    def __init__(self, name: str, cells: pd.Series, year_named_for: str, in_percent: bool) -> None:
        self.name, self.form = name, "percent" if in_percent else ""
        self.shown_as_percent = pd.Series(False, index=cells.index)
        self.values = pd.Series(np.nan, index=cells.index)
        self.texts = labels_of(cells)
        pending = self.texts.notna()
        if cells.dtype == object:  # a workbook's numbers need no reading, nor guessing
            stored = pending & cells.map(_is_stored_number).astype(bool)
            self.values[stored] = cells[stored].astype(float)
            self.shown_as_percent = cells.map(lambda cell: type(cell) is Percentage).astype(bool)
            pending &= ~stored
        typed = self.texts[pending]
        if typed.str.contains("[\uff10-\uff19]").any():
            typed = typed.str.translate(_FULL_WIDTH)
        self.typed_with_sign = typed.index[typed.str.endswith("%")]
        if len(self.typed_with_sign):
            typed = typed.str.removesuffix("%").str.rstrip()
        self.spellings = _Spellings(typed)
        self.words = self.spellings.texts[~self.spellings.is_number]
        self.is_year = names_a_year(name)
        if len(self.words) and (self.is_year or self.words.iloc[0][:4].isdigit()):
            years = _fishing_years(self.words, year_named_for).dropna()
            if self.is_year or len(years) == len(self.words):
                self.values[years.index] = years
                self.words = self.words.drop(years.index)
                if len(years):
                    self.form = year_named_for if len(years) == self.texts.count() else "mixed"
        self.is_numeric = name == "year" or 2 * len(self.words) <= self.texts.count()
        if CODES.fullmatch(name):
            self.is_numeric = not (len(self.words) or typed.str.contains(_NOT_AS_A_NUMBER).any())

    def decimal_mark(self, in_file: set[str], delimiter: str, place: Place) -> str:
        """The column's own proof decides; then the other columns'; then the file's kind."""
        spellings = self.spellings
        if own := spellings.marks():
            return max(sorted(own, reverse=True), key=lambda mark: spellings.proof_of(mark).sum())
        suspect = spellings.texts[spellings.ambiguous]
        if len(in_file) == 1:
            return next(iter(in_file))
        if len(suspect) and (delimiter == ";" or in_file or suspect.str.contains(",").any()):
            problem = f"{suspect.iloc[0]!r} could be a fraction or a number of thousands."
            remedy = "Say which mark is the decimal one, with decimal='.' or decimal=','."
            place.refuse(suspect.index[0], self.name, f"{problem} {remedy}")
        return "."

    def numbers(self, decimal: str, place: Place) -> pd.Series:
        if len(self.words):
            kind = "a year such as 1998 or 1998-99" if self.is_year else "a number"
            problem = f"{self.words.iloc[0]!r} is not {kind}."
            remedy = "Write NA for a missing value; if the column holds labels, list it in `text`."
            place.refuse(self.words.index[0], self.name, f"{problem} {remedy}")
        fits = self.spellings.fits[decimal][self.spellings.is_number]
        if not fits.all():
            problem = f"does not fit the decimal mark in use, {decimal!r}."
            place.refuse(fits.idxmin(), self.name, f"{self.texts[fits.idxmin()]!r} {problem}")
        self.values[fits.index] = self.spellings.values(decimal)
        self._scale_percentages(place)
        whole = (self.values % 1 == 0).all() and self.values.abs().max() < 2**53
        return self.values.astype("int64") if whole else self.values

    def _scale_percentages(self, place: Place) -> None:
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
            place.refuse(plain.idxmax(), self.name, f"{plain.max():g} {problem}")
        self.values[self.typed_with_sign] /= 100
        self.form = "share"


def labels_of(cells: pd.Series) -> pd.Series:
    """Trimmed text, NaN where missing. A workbook's area 916 is "916", and not "916.0"."""
    texts = texts_of(cells)
    if cells.dtype == object:
        texts = texts.mask(cells.map(_is_stored_number).astype(bool), texts.str.removesuffix(".0"))
    return texts.mask(texts.str.lower().isin(MISSING))


def _is_stored_number(cell: object) -> bool:
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
