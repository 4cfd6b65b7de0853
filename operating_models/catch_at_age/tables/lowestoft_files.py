"""The Lowestoft format: a title, codes, the years, the ages, a layout code, and the values."""

from __future__ import annotations

import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from operating_models.common.data.by_age import ByAge
from operating_models.common.data.text_files import read_text

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|NA|NaN")
_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR = 1, 2, 3, 5


class TuningSeries(NamedTuple):
    """`values` are (years, ages) per unit of effort, NaN in gaps. A biomass index has no ages."""

    name: str
    years: Ints
    ages: Ints | None
    timing: float
    values: Floats


class _Lines:
    """A file's lines that are not empty, read in turn."""

    def __init__(self, path: Path) -> None:
        lines = enumerate(read_text(path).rstrip("\x1a").split("\n"), 1)
        self.path, self.number = path, 1
        self.left = [
            (number, line.strip()) for number, line in lines if number > 1 and line.strip(" \t,;")
        ]

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def text(self, wanted: str) -> str:
        if not self.left:
            raise InputError(
                f"{self.path} ends before its {wanted}. It is truncated, or is not in the "
                "Lowestoft format."
            )
        self.number, line = self.left.pop(0)
        return line

    def numbers(self, wanted: str, count: int, *, exactly: bool = False) -> Floats:
        """Words after the numbers are a comment."""
        words = re.split(r"[\s,;]+", self.text(wanted))
        found = list(takewhile(_NUMBER.fullmatch, words))
        if len(found) < count or (exactly and len(found) > count):
            raise self.refuse(
                f"the {wanted} should be {count} numbers, and there are {len(found)}."
            )
        return np.array(
            [re.sub("[dD]", "e", word).replace("NA", "nan") for word in found[:count]], float
        )

    def span(self, wanted: str) -> Ints:
        first, last = self.numbers(wanted, 2)
        if not (first % 1 == last % 1 == 0 and 0 <= last - first < 1000):
            raise self.refuse(f"{first:g} and {last:g} are not the {wanted}.")
        return np.arange(int(first), int(last) + 1)


def read_by_age(path: Path) -> ByAge:
    lines = _Lines(path)
    lines.text("codes")
    years, ages = lines.span("first and last years"), lines.span("first and last ages")
    layout = lines.numbers("layout code", 1)[0]
    if layout not in (_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR):
        raise lines.refuse(f"the layout code is {layout:g}, and must be 1, 2, 3 or 5.")
    by_year, width = layout in (_BY_YEAR_AND_AGE, _BY_YEAR), len(ages) if layout <= _BY_AGE else 1
    labels = [f"values for {year}" for year in years] if by_year else ["values"]
    rows = np.array([lines.numbers(label, width, exactly=True) for label in labels])
    if by_year and lines.left and _NUMBER.fullmatch(lines.left[0][1].split()[0]):
        raise InputError(
            f"{path} has more rows than its years, {years[0]}-{years[-1]}. Mend its third line."
        )
    values = np.where(rows < 0, np.nan, rows)[..., None]  # a negative number marks a gap
    return ByAge(path.name, years if by_year else None, ages if layout <= _BY_AGE else None, values)


def read_tuning(path: Path) -> list[TuningSeries]:
    lines, found = _Lines(path), []
    lines.text("count of series")
    while lines.left:
        name, years = lines.text("name").strip(" \t,;"), lines.span("first and last years")
        *_, start, end = lines.numbers("sex, effort code and timing", 4)
        first, last = lines.numbers("first and last ages", 2)
        ages = None if not 0 <= first <= last < 1000 else np.arange(int(first), int(last) + 1)
        width = 1 if ages is None else len(ages)
        rows = np.array(
            [lines.numbers(f"effort and values for {year}", 1 + width) for year in years]
        )
        rows[rows < 0] = np.nan
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        found.append(TuningSeries(name, years, ages, float(start + end) / 2, rows[:, 1:] / effort))
    return found
