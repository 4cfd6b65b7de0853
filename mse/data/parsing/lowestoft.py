"""The Lowestoft format: a title, codes, the years, the ages, a layout code, and the values."""

import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|NA|NaN|#N/A")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_POINT_FOR_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_TIMING = re.compile(r"(?:\d[\s,;|]+){2}[-.\d]+[\s,;|]+[-.\d]")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # and not one of Excel's errors
_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR = 1, 2, 3, 5
_HEADER_LINES, _HEADER_SIZE = 8, 20_000


class Matrix(NamedTuple):
    """A file's `values`, NaN in gaps, and the numbers of their `lines`.

    There is one row unless `by_year`, and one column unless `by_age`.
    """

    years: Ints
    ages: Ints
    values: Floats
    by_year: bool
    by_age: bool
    lines: list[int]


class TuningSeries(NamedTuple):
    """(years, ages) `values` per unit of effort. A biomass index has no ages, and one column.

    `overfull` are the years that had more values than ages.
    """

    name: str
    years: Ints
    ages: Ints | None
    values: Floats
    start: float
    end: float
    overfull: list[int]


def _leading_numbers(line: str) -> list[str]:
    """Words after the numbers are a comment."""
    return list(takewhile(_NUMBER.fullmatch, re.split(r"[\s,;|]+", line)))


def _filled_lines(text: str) -> list[tuple[int, str]]:
    """With their numbers. Spreadsheets pad short lines, and quote a number that has a comma."""
    text = re.sub(r'"([-+]?\d{1,3}(?:,\d{3})+\.\d*)"', lambda n: n[1].replace(",", ""), text)
    text = re.sub(r'(,?)"([^"\n]*)"(,?)', lambda n: f"{n[1] and ';'}{n[2]}{n[3] and ';'}", text)
    lines = enumerate(re.split(r"\r\n?|\n", text.rstrip("\x1a")), 1)
    stripped = ((number, line.strip().rstrip(" \t,;|")) for number, line in lines)
    return [(number, line) for number, line in stripped if line]


def _are_years(line: str) -> bool:
    found = _leading_numbers(line)
    return len(found) == 2 and all(re.fullmatch(r"[12]\d{3}(?:\.0*)?", each) for each in found)


def _are_ages(line: str) -> bool:
    found = _leading_numbers(line)
    return len(found) == 2 and all(re.fullmatch(r"-?\d\d?(?:\.0*)?", each) for each in found)


def _years_line(lines: list[tuple[int, str]]) -> int | None:
    """Its position, where two ages and then a lone code follow, as in no ordinary table."""
    texts = [line for _, line in lines[:_HEADER_LINES]]
    for position, (years, ages, code) in enumerate(zip(texts, texts[1:], texts[2:], strict=False)):
        if _are_years(years) and _are_ages(ages) and len(_leading_numbers(code)) == 1:
            return position
    return None


def _uncommented(lines: Iterable[tuple[int, str]]) -> list[tuple[int, str]]:
    return [(number, line) for number, line in lines if not _COMMENT.match(line)]


def is_matrix(text: str) -> bool:
    return _years_line(_uncommented(_filled_lines(text[:_HEADER_SIZE]))) is not None


def is_tuning(text: str) -> bool:
    """Whether two years are followed by two codes with the timing, and then by two ages."""
    texts = [line for _, line in _filled_lines(text[:_HEADER_SIZE])[:_HEADER_LINES]]
    return any(
        _are_years(years) and _TIMING.match(timing) and _are_ages(ages)
        for years, timing, ages in zip(texts, texts[1:], texts[2:], strict=False)
    )


def contents_code(text: str) -> int | None:
    """The second number of the second line, by which the VPA suite says what a file holds."""
    lines = _uncommented(_filled_lines(text[:_HEADER_SIZE]))
    position = _years_line(lines)
    codes = _leading_numbers(lines[position - 1][1]) if position else []
    return int(codes[1]) if len(codes) > 1 and codes[1].isdigit() else None


class _Lines:
    """A file's lines, read in turn."""

    def __init__(self, path: Path, lines: list[tuple[int, str]]) -> None:
        self.path, self.left, self.number, self.has_more = path, lines, 1, False
        # A header such as 1963,2014 and then 1,6 says nothing of the decimal mark.
        starts = [n for n, (_, line) in enumerate(lines) if "," in line and _are_years(line)]
        headers = {start + below for start in starts for below in range(3)}
        body = [line for n, (_, line) in enumerate(lines) if n not in headers]
        words = re.split(r"[\s;|]+", " ".join(filter(_leading_numbers, body)))
        commas = filter(_DECIMAL_COMMA.fullmatch, words)
        self.has_decimal_commas = not all(map(_THOUSANDS.fullmatch, commas))
        grouped = filter(_THOUSANDS.fullmatch, words)
        self.has_thousands = any("." in word or word.count(",") > 1 for word in grouped)

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def text(self, wanted: str) -> str:
        if not self.left:
            problem = "It is truncated, or is not in the Lowestoft format."
            raise InputError(f"{self.path} ends before its {wanted}. {problem}")
        self.number, line = self.left.pop(0)
        return line

    def numbers(self, wanted: str, count: int, *, exactly: bool = False) -> Floats:
        line = written = self.text(wanted)
        words = list(takewhile(_leading_numbers, re.split(r"[\s;|]+", line)))
        # Where blanks or semicolons set the numbers apart, a comma is part of a number.
        is_spaced = len(words) >= count or (len(words) > 1 and "." not in line)
        if is_spaced and not any(word.endswith(",") for word in words):
            self._refuse_two_marks(words)
            line = " ".join(map(self._without_commas, words))
        found = _leading_numbers(line)
        self.has_more = len(found) > count
        if len(found) < count or (exactly and self.has_more):
            problem = f"the {wanted} should be {count} numbers, not {len(found)}"
            raise self.refuse(f"{problem}: {' '.join(written.split())!r:.80}.")
        plain = [re.sub("#?N/?A$", "nan", re.sub("[dD]", "e", word)) for word in found[:count]]
        return np.array(plain, float)

    def _refuse_two_marks(self, words: list[str]) -> None:
        grouped = [word for word in words if _POINT_FOR_THOUSANDS.fullmatch(word.split(",")[0])]
        if grouped and len(words) > 1 and any(map(_DECIMAL_COMMA.fullmatch, words)):
            raise self.refuse(
                f"{grouped[0]} is among numbers with commas, so its point may mark thousands. "
                "Save the file with decimal points, and no marks for thousands."
            )

    def _without_commas(self, word: str) -> str:
        if self.has_decimal_commas and _DECIMAL_COMMA.fullmatch(word):
            return word.replace(",", ".")
        if not _THOUSANDS.fullmatch(word):
            return word
        if self.has_thousands:
            return word.replace(",", "")
        raise self.refuse(
            f"the comma in {word} may mark decimals or thousands. Save the file with decimal "
            "points, and no marks for thousands."
        )

    def span(self, wanted: str) -> Ints:
        first, last = self.numbers(wanted, 2)
        if not (first % 1 == last % 1 == 0 and 0 <= last - first < 1000):
            raise self.refuse(f"{first:g} and {last:g} are not the {wanted}.")
        return np.arange(int(first), int(last) + 1)


def read_matrix(path: Path, text: str) -> Matrix:
    filled = _uncommented(_filled_lines(text))
    start = _years_line(filled)
    below_title = [each for each in filled if each[0] > 1]
    lines = _Lines(path, below_title[1:] if start is None else filled[start:])
    years, ages = lines.span("first and last years"), lines.span("first and last ages")
    layout = lines.numbers("layout code", 1)[0]
    if layout not in (_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR):
        raise lines.refuse(f"the layout code is {layout:g}, and must be 1, 2, 3 or 5.")
    by_year, by_age = layout in (_BY_YEAR_AND_AGE, _BY_YEAR), layout in (_BY_YEAR_AND_AGE, _BY_AGE)
    labels = [f"values for {year}" for year in years] if by_year else ["values"]
    numbered = [number for number, _ in lines.left[: len(labels)]]
    width = len(ages) if by_age else 1
    rows = np.array([lines.numbers(label, width, exactly=True) for label in labels])
    if lines.left and _leading_numbers(lines.left[0][1]):
        allowed = f"years, {years[0]}-{years[-1]}" if by_year else f"layout code, {layout:g}, takes"
        raise InputError(f"{path} has more rows than its {allowed}. Mend its header.")
    values = np.where(rows < 0, np.nan, rows)  # a negative number marks a gap
    return Matrix(years, ages, values, by_year, by_age, numbered)


def as_rows(matrix: Matrix) -> list[list[Any]]:
    """An ordinary table with a row for each year, on the file's own line where it has one."""
    is_one_series = matrix.by_year and not matrix.by_age
    headers = ["value"] if is_one_series else [str(age) for age in matrix.ages]
    values = np.broadcast_to(matrix.values, (len(matrix.years), len(headers)))
    lines = matrix.lines if matrix.by_year else [matrix.lines[0] + n for n in range(len(values))]
    rows: list[list[Any]] = [[""] * (1 + len(headers)) for _ in range(lines[-1])]
    rows[0] = ["year", *headers]
    for line, year, row in zip(lines, matrix.years.tolist(), values.tolist(), strict=True):
        rows[line - 1] = [year, *("" if np.isnan(value) else value for value in row)]
    return rows


def read_tuning(path: Path, text: str) -> list[TuningSeries]:
    lines = _Lines(path, [each for each in _filled_lines(text) if each[0] > 1])
    lines.text("count of series")
    found: list[TuningSeries] = []
    while lines.left:
        name = lines.text("name").strip(" \t,;")
        if found and len(_leading_numbers(name)) > 1 and not re.search(r"[^\W\deE]", name):
            raise lines.refuse(f"{found[-1].name} has more rows than its years. Mend its header.")
        years = lines.span("first and last years")
        *_, start, end = lines.numbers("sex, effort code and timing", 4).tolist()
        first, last = lines.numbers("first and last ages", 2)
        ages = None if not 0 <= first <= last < 1000 else np.arange(int(first), int(last) + 1)
        width = 1 if ages is None else len(ages)
        by_year, overfull = [], []
        for year in years.tolist():
            by_year.append(lines.numbers(f"effort and values for {year}", 1 + width))
            overfull += [year] if lines.has_more else []
        rows = np.array(by_year)
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        values = np.where(rows[:, 1:] < 0, np.nan, rows[:, 1:]) / effort
        found.append(TuningSeries(name, years, ages, values, start, end, overfull))
    return found
