"""Numbers and fishing years as people type them."""

from __future__ import annotations

import numpy as np

from mse.imports.lazy_pandas import pd

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", ".", "-", "--", "\u2013", "\u2014", "\u2212")
_SPACES = " '\u00a0\u2009\u202f\u2019"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 and 1.234 both have two readings
_FISHING_YEAR = "^([0-9]{4}) ?[-/\u2010-\u2015\u2212] ?([0-9]{2}|[0-9]{4})$"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # East Asian keyboards


def texts_of(cells: pd.Series) -> pd.Series:
    texts = cells.astype(str).where(cells.notna(), "")
    return texts.str.strip(" \t\r\n\u00a0\u200b\u202f\ufeff")


def with_plain_digits(texts: pd.Series) -> pd.Series:
    return (
        texts.str.translate(_FULL_WIDTH) if texts.str.contains("[\uff10-\uff19]").any() else texts
    )


def _pattern(decimal: str) -> str:
    groups = _SPACES + ("," if decimal == "." else ".")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


class Spellings:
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
        groups = _SPACES + ("," if decimal == "." else ".")
        plain = self.texts.str.replace(f"[{groups}]", "", regex=True).str.replace(",", ".")
        return plain.astype("float64[pyarrow]").astype(float)


def fishing_years(texts: pd.Series, named_for: str) -> pd.Series:
    """1998 (or 1999, if named for the last) from 1998-99; NaN from anything else."""
    parts = texts.str.extract(_FISHING_YEAR).astype(float)
    first, last = parts[0], parts[1]
    follows = (last == first + 1) | (last == (first + 1) % 100)
    return (first + (named_for == "last")).where(follows, np.nan)
