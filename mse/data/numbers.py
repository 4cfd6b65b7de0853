"""Numbers and fishing years as people type them."""

from __future__ import annotations

import numpy as np

from mse.support.lazy_pandas import pd

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", ".", "-", "--", "\u2013", "\u2014", "\u2212")
_SPACES = " '\u00a0\u2009\u202f\u2019"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 and 1.234 both have two readings
_FISHING_YEAR = "^(\\d{4}) ?[-/\u2010-\u2015\u2212] ?(\\d{2}|\\d{4})$"


def _pattern(decimal: str) -> str:
    groups = _SPACES + ("," if decimal == "." else ".")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"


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
