"""The Lowestoft format: a title, codes, the years, the ages, a layout code, and the values."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from operating_models.common.data.by_age import ByAge, spans
from operating_models.common.data.text_files import read_text

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|NA|NaN")
_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR = 1, 2, 3, 5


def _words(line: str) -> list[str]:
    return re.split(r"[\s,;]+", line)


class _Lines:
    """A file's lines that are not empty, read in turn."""

    def __init__(self, path: Path) -> None:
        lines = enumerate(read_text(path).rstrip("\x1a").split("\n"), 1)
        self.path, self.number, self.has_more = path, 1, False
        self.left = [(n, line.strip()) for n, line in lines if n > 1 and line.strip(" \t,;")]

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def text(self, wanted: str) -> str:
        if not self.left:
            problem = "It is truncated, or is not in the Lowestoft format."
            raise InputError(f"{self.path} ends before its {wanted}. {problem}")
        self.number, line = self.left.pop(0)
        return line

    def numbers(self, wanted: str, count: int, *, exactly: bool = False) -> Floats:
        """Words after the numbers are a comment."""
        found = list(takewhile(_NUMBER.fullmatch, _words(self.text(wanted))))
        self.has_more = len(found) > count
        if len(found) < count or (exactly and self.has_more):
            raise self.refuse(f"the {wanted} should be {count} numbers, not {len(found)}.")
        words = [re.sub("[dD]", "e", word).replace("NA", "nan") for word in found[:count]]
        return np.array(words, float)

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
    if lines.left and _NUMBER.fullmatch(_words(lines.left[0][1])[0]):
        allowed = f"years, {years[0]}-{years[-1]}" if by_year else f"layout code, {layout:g}, takes"
        raise InputError(f"{path} has more rows than its {allowed}. Mend its header.")
    values = np.where(rows < 0, np.nan, rows)[..., None]  # a negative number marks a gap
    return ByAge(path.name, years if by_year else None, ages if layout <= _BY_AGE else None, values)


def read_tuning(path: Path) -> dict[str, tuple[ByAge, float]]:
    """Each series per unit of effort, and its time of year. A biomass index has no ages."""
    lines = _Lines(path)
    lines.text("count of series")
    found: dict[str, tuple[ByAge, float]] = {}
    while lines.left:
        name, years = lines.text("name").strip(" \t,;"), lines.span("first and last years")
        name += f"_{len(found) + 1}" if name in found else ""
        *_, start, end = lines.numbers("sex, effort code and timing", 4)
        first, last = lines.numbers("first and last ages", 2)
        ages = None if not 0 <= first <= last < 1000 else np.arange(int(first), int(last) + 1)
        width = 1 if ages is None else len(ages)
        by_year, overfull = [], []
        for year in years:
            by_year.append(lines.numbers(f"effort and values for {year}", 1 + width))
            overfull += [year] if lines.has_more else []
        problems = [f"has more values than ages in {spans(overfull)}, unused"] if overfull else []
        if ages is not None and not 0 <= start <= end <= 1:
            problems.append(f"has the timing {start:g} to {end:g}, and not two shares of the year")
        warnings = tuple(f"{path.name}: {name} {problem}." for problem in problems)
        rows = np.array(by_year)[..., None]
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        values = np.where(rows[:, 1:] < 0, np.nan, rows[:, 1:]) / effort
        table = ByAge(path.name, years, ages, values, warnings=warnings)
        found[name] = table, float(start + end) / 2
    return found
