"""A clean table that remembers where each row came from, so errors can point at the cell."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NoReturn

import numpy as np

from mse.data.cells import read_cells
from mse.data.cleaning import convert_columns
from mse.data.headers import column_name, name_columns
from mse.errors import InputError, look_up, unknown_name
from mse.support.arrays import Floats, Ints
from mse.support.lazy_pandas import pd

Source = Any
"""A path to a CSV, TSV or Excel file, a DataFrame, or a dict of columns."""

TONNES_PER = {"t": 1.0, "kg": 1e-3, "lb": 0.45359237e-3}
_SPLITS_A_YEAR = {"season", "month", "step", "day", "date", "area", "vessel", "sex", "source"}


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    text: Collection[str] = (),
    year_named_for: Literal["first", "last"] = "first",
    repeated_years: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel file, or a DataFrame, into a clean DataFrame.

    Headers become lower case with underscores, columns of numbers become numbers, missing
    values become NaN, and rows are put in order of `year`. What is ambiguous is refused.

    Args:
        sheet: which sheet of a workbook that has several.
        decimal: the decimal mark, where the numbers themselves do not show it.
        encoding: the code page of a text file that is not Unicode.
        text: columns to keep as labels although they look like numbers.
        year_named_for: whether the fishing year 1998-99 is called 1998 or 1999.
        repeated_years: allow a year to occur twice in what looks like a yearly series.
    """
    table = Table.read(
        source,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        text=text,
        year_named_for=year_named_for,
    )
    table.refuse_any_problem()
    if "year" in table and not repeated_years:
        table.refuse_stray_repeats()
    return table.frame.reset_index(drop=True)


@dataclass(frozen=True)
class Table:
    """A clean DataFrame indexed by the row numbers of its source.

    A column's problem is raised when the column is used, so an untidy one that is not needed
    does not stand in the way.
    """

    frame: pd.DataFrame
    name: str
    problems: Mapping[str, InputError] = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        text: Collection[str] = (),
        year_named_for: str = "first",
    ) -> Table:
        if isinstance(source, Table):
            return source
        if decimal not in (None, ".", ",") or year_named_for not in ("first", "last"):
            raise InputError("decimal is '.' or ',', and year_named_for is 'first' or 'last'.")
        if isinstance(source, str | os.PathLike):
            grid = read_cells(Path(source), sheet, encoding)
            raw, delimiter = cls(name_columns(grid, str(source)), str(source)), grid.delimiter
        elif isinstance(source, pd.DataFrame | Mapping):
            raw, delimiter = cls(_frame_cells(source), "The table"), ""
        else:
            raise InputError(f"A table is a file's path or a DataFrame, not {source!r:.60}.")
        if (twice := raw.frame.columns.duplicated()).any():
            raise InputError(f"{raw.name} has two columns named {raw.frame.columns[twice][0]!r}.")
        frame, problems = convert_columns(
            raw.frame,
            raw.refuse,
            delimiter=delimiter,
            decimal=decimal,
            text=[column_name(name) for name in ([text] if isinstance(text, str) else text)],
            year_named_for=year_named_for,
        )
        if "year" in frame:
            frame["year"] = cls(frame, raw.name, problems).whole_numbers("year")
            frame = frame.sort_values("year", kind="stable")
        return cls(frame, raw.name, problems)

    def __contains__(self, column: str) -> bool:
        return column_name(column) in self.frame

    def __len__(self) -> int:
        return len(self.frame)

    def refuse(self, row: int, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.name}, row {row}, column {column!r}: {problem}")

    def require(self, valid: Any, column: str, problem: str) -> None:
        """Refuse the first row that is not `valid`, showing its cell."""
        if not np.all(valid):
            position = int(np.argmin(valid))
            cell = self.column(column).iloc[position]
            shown = "an empty cell" if pd.isna(cell) else f"'{cell}'"
            self.refuse(self.frame.index[position], column, f"{shown} {problem}.")

    def column(self, name: str) -> pd.Series:
        if name not in self:
            raise InputError(f"{self.name}: {unknown_name('column', name, self.frame.columns)}")
        if problem := self.problems.get(column_name(name)):
            raise problem
        return self.frame[column_name(name)]

    def refuse_any_problem(self) -> None:
        if self.problems:
            raise next(iter(self.problems.values()))

    def where(self, keep: Any) -> Table:
        return replace(self, frame=self.frame[np.asarray(keep)])

    def numbers(self, name: str, *, gaps: bool = False, positive: bool = False) -> Floats:
        """A column that is never negative, nor zero if `positive`, nor empty unless `gaps`."""
        cells = self.column(name)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        empty = cells.isna().to_numpy()
        self.require(np.isfinite(values) | (empty & gaps), name, "is not a number")
        if positive:
            self.require(empty | (values > 0), name, "is not above zero (leave a gap empty)")
        self.require(empty | (values >= 0), name, "is negative")
        return values

    def whole_numbers(self, name: str) -> Ints:
        values = self.numbers(name)
        self.require(values % 1 == 0, name, "is not a whole number")
        return values.astype(np.int64)

    def codes(self, name: str, meanings: Mapping[str, int]) -> Ints:
        """A column of labels, such as seasons, as the numbers they stand for."""
        found = self.column(name).map(column_name).map(meanings)
        self.require(found.notna(), name, f"is not one of {', '.join(meanings)}")
        return found.to_numpy(np.int64)

    def mass_column(self, name: str) -> str | None:
        """`name`, or `name` with a unit such as `catch_kg`, if the table has either."""
        spellings = (name, *(f"{name}_{unit}" for unit in TONNES_PER))
        found = [spelling for spelling in spellings if spelling in self]
        if len(found) > 1:
            raise InputError(f"{self.name} has both {' and '.join(found)}. Keep one.")
        return found[0] if found else None

    def tonnes(self, name: str, unit: str | None, *, gaps: bool = False) -> Floats:
        """A mass in tonnes. The header or the caller must state its unit."""
        column = self.mass_column(name) or name
        values = self.numbers(column, gaps=gaps)
        suffix = column_name(column).rpartition("_")[2]
        in_header = suffix if suffix in TONNES_PER else None
        stated = unit or in_header
        if stated is None or in_header not in (None, stated):
            cause = f"is not in {unit!r}" if unit else "has no unit"
            raise InputError(
                f"{self.name}: column {column!r} {cause}. End its header in _t, _kg or _lb, "
                "or pass unit='t', 'kg' or 'lb'."
            )
        return values * look_up("unit", stated, TONNES_PER)

    def refuse_repeats(self, *key: str) -> None:
        repeated = self.frame.duplicated([name for name in key if name in self])
        self.require(~repeated, key[0], "occurs twice")

    def refuse_stray_repeats(self) -> None:
        """Refuse a repeated year in a series. In a logbook most years repeat, and that is fine."""
        labels = self.frame.select_dtypes(exclude="number").columns
        key = ["year", *(name for name in self.frame if name in _SPLITS_A_YEAR or name in labels)]
        is_series = len(key) == 1 or set(key) <= {"year", "season", "stock"}
        if is_series and 2 * self.frame.duplicated(key).sum() <= len(self):
            self.refuse_repeats(*key)

    def refuse_gaps(self) -> None:
        years = self.whole_numbers("year")
        self.require(
            np.diff(years, prepend=years[0]) <= 1,
            "year",
            "follows a gap: a catch history needs every year, with 0 where there was no catch",
        )


def _frame_cells(source: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"The table's columns do not line up: {error}.") from None
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    frame = frame.set_axis([column_name(name) for name in frame], axis=1)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
    if frame.empty:
        raise InputError("The table has no rows.")
    return frame
