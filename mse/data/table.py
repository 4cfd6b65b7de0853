"""A clean table that remembers where each row came from, so errors can point at the cell."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NoReturn, Self

import numpy as np

from mse.data import vocabulary
from mse.data.findings import Findings
from mse.data.parsing.cleaning import Place
from mse.data.parsing.loading import Columns, Options, carry, load
from mse.data.plausibility import MISSING_CODE, TWO_UNITS, in_two_units, missing_codes
from mse.data.vocabulary import CODES, MASSES, TONNES_PER, column_name, split_mass
from mse.errors import InputError, look_up, unknown_name
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints

Source = Any
"""A path to a text or Excel file, a DataFrame, or a dict of columns."""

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
    columns: Columns | None = None,
    missing: Collection[float] = (),
) -> pd.DataFrame:
    """Read a CSV, other text or Excel file, or a DataFrame, into a clean DataFrame.

    Headers become lower case with underscores, columns of numbers become numbers, missing
    values become NaN, and rows are put in order of `year`. What is ambiguous is refused.

    Args:
        sheet: which sheet of a workbook that has several.
        decimal: the decimal mark, where the numbers themselves do not show it.
        encoding: the code page of a text file that is not Unicode.
        text: columns to keep as labels although they look like numbers.
        year_named_for: whether the fishing year 1998-99 is called 1998 or 1999.
        repeated_years: allow a year to occur twice in what looks like a yearly series.
        columns: our name for each of your headers, as in {"Landed": "catch_t"}, or None to
            leave that column out.
        missing: numbers that stand for a missing value, such as 999.
    """
    options = Options(sheet, decimal, encoding, text, year_named_for, columns, missing)
    table = _read(source, options, needs_years=False)
    table.refuse_any_problem()
    if "year" in table and not repeated_years:
        table.refuse_stray_repeats()
    frame = carry(table.frame.reset_index(drop=True), table.findings.warnings, table.forms)
    # These warnings are not carried: the cells may yet be mended, and each reader looks again.
    for name in table.frame.select_dtypes("number"):
        # Size bins are judged together, by their reader.
        if not (re.match(r"x?\d", name) or CODES.fullmatch(name)):
            values = table.frame[name].to_numpy(float, na_value=np.nan)
            table.warn(missing_codes(values), name, MISSING_CODE)
    return frame


def _read(source: Source, options: Options, *, needs_years: bool) -> Table:
    findings = Findings()
    if isinstance(source, Table):
        findings.warnings += source.findings.warnings
        if not options.columns:
            return replace(source, findings=findings)
        source = carry(source.frame.copy(), [], source.forms)
    frame, place, problems, forms = load(source, options, findings, needs_years=needs_years)
    table = Table(frame, place.name, problems, forms, turned=place.turned, findings=findings)
    return table.in_order_of_year()


@dataclass(frozen=True)
class Table:
    """A clean DataFrame indexed by the row numbers of its source.

    A column's problem is raised when the column is used, so an untidy one that is not needed
    does not stand in the way. `forms` are as in `Loaded`, and `headers` has the former name
    of each column that `recognise` renamed.
    """

    frame: pd.DataFrame
    name: str
    problems: Mapping[str, InputError] = field(default_factory=dict)
    forms: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    turned: bool = False
    findings: Findings = field(default_factory=Findings)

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
        columns: Columns | None = None,
        missing: Collection[float] = (),
    ) -> Table:
        """As `read_table`, and with the year under any of its everyday headers."""
        options = Options(sheet, decimal, encoding, text, year_named_for, columns, missing)
        table = _read(source, options, needs_years=True)
        if "year" in table:
            return table
        table = table.recognise("year")
        for name in ("season", "fishing_season"):  # in many fisheries, the word for a year
            if "year" not in table and name in table and _holds_years(table.frame[name]):
                table = table.renamed(name, "year")
        return table.in_order_of_year()

    def in_order_of_year(self) -> Self:
        if "year" not in self:
            return self
        frame = self.frame.assign(year=self.whole_numbers("year"))
        return replace(self, frame=frame.sort_values("year", kind="stable"))

    def recognise(self, name: str, *meanings: str) -> Table:
        """Give `name` to the column that has an everyday header for it, if just one has.

        `meanings` are the kinds of header to try in turn; by default, those for `name` itself.
        """
        name = column_name(name)
        if name in self or (name in MASSES and self.mass_column(name)):
            return self
        free = [column for column in self.frame if column not in self.headers]
        for meaning in meanings or [name]:
            if found := vocabulary.columns_meaning(meaning, free):
                return self.renamed(found[0], name) if len(found) == 1 else self
        return self

    def renamed(self, column: str, name: str) -> Table:
        def moved(by_column: Mapping[str, Any]) -> dict[str, Any]:
            return {name if key == column else key: value for key, value in by_column.items()}

        frame, headers = self.frame.rename(columns={column: name}), {**self.headers, name: column}
        problems, forms = moved(self.problems), moved(self.forms)
        return replace(self, frame=frame, problems=problems, forms=forms, headers=headers)

    def header(self, name: str) -> str:
        """What the user calls a column."""
        return self.headers.get(column_name(name), name)

    @property
    def unread(self) -> list[str]:
        return [name for name in self.frame if name not in self.findings.used]

    def __contains__(self, column: str) -> bool:
        return column_name(column) in self.frame

    def __len__(self) -> int:
        return len(self.frame)

    def refuse(self, row: int, column: str, problem: str) -> NoReturn:
        Place(self.name, self.turned).refuse(row, self.header(column), problem)

    def require(self, valid: Any, column: str, problem: str) -> None:
        """Refuse the first row that is not `valid`, showing its cell."""
        if not np.all(valid):
            raise InputError(f"{self._cell(int(np.argmin(valid)), column)} {problem}.")

    def warn(self, suspect: Any, column: str, problem: str) -> None:
        """Warn of the first `suspect` row, showing its cell, and count the others."""
        if count := np.count_nonzero(suspect):
            others = f" This applies to {count:,} cells in the column." if count > 1 else ""
            self.findings.warn(f"{self._cell(int(np.argmax(suspect)), column)} {problem}.{others}")

    def note(self, assumed: str) -> None:
        self.findings.notes.append(assumed)

    def warn_of_two_units(self, name: str) -> None:
        self.warn(in_two_units(self.numbers(name, gaps=True)), name, TWO_UNITS)

    def _cell(self, position: int, column: str) -> str:
        cell = self.column(column).iloc[position]
        place = Place(self.name, self.turned).of(self.frame.index[position], self.header(column))
        return f"{place}: an empty cell" if pd.isna(cell) else f"{place}: '{cell}'"

    def column(self, name: str) -> pd.Series:
        if name not in self:
            known = map(self.header, self.frame.columns)
            raise InputError(
                f"{self.name}: {unknown_name('column', name, known)} If it has another header, "
                f"pass columns={{'that header': {name!r}}}."
            )
        self.findings.used.add(column_name(name))
        if problem := self.problems.get(column_name(name)):
            raise problem
        return self.frame[column_name(name)]

    def optional(self, name: str, read: Callable[[], Floats], strict: bool = True) -> Floats | None:
        """What `read` makes of a column, or None if the table has no such column.

        If it cannot be read, that is a warning where its meaning was inferred from its header,
        or it is not `strict`: the table may never have been meant to supply it.
        """
        if not self.mass_column(name):
            return None
        try:
            return read()
        except InputError as problem:
            if strict and name not in self.headers:
                raise
            self.findings.warn(f"{problem} So the column was not used as {name}.")
            return None

    def refuse_any_problem(self) -> None:
        if self.problems:
            raise next(iter(self.problems.values()))

    def where(self, keep: Any) -> Self:
        return replace(self, frame=self.frame[np.asarray(keep)])

    def amounts(self, name: str, *, gaps: bool = False, positive: bool = False) -> Floats:
        """As `numbers`, with a warning for any that looks like a code for a missing value."""
        values = self.numbers(name, gaps=gaps, positive=positive)
        self.warn(missing_codes(values), name, MISSING_CODE)
        return values

    def is_in_percent(self, name: str) -> bool:
        name = column_name(name)
        return self.forms.get(name) == "percent" or vocabulary.says_percent(self.header(name))

    def refuse_gaps(self) -> None:  # only for programs written against a release
        years = self.whole_numbers("year")
        self.require(np.diff(years, prepend=years[0]) <= 1, "year", "follows a gap")

    def numbers(
        self, name: str, *, gaps: bool = False, positive: bool = False, signed: bool = False
    ) -> Floats:
        """A column. It is negative only if `signed`, not zero if `positive`, empty if `gaps`."""
        cells = self.column(name)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        empty = cells.isna().to_numpy()
        self.require(np.isfinite(values) | (empty & gaps), name, "is not a number")
        if positive:
            remedy = " (leave a gap empty)" if gaps else ""
            self.require(empty | (values > 0), name, f"is not above zero{remedy}")
        self.require(empty | (values >= 0) | signed, name, "is negative")
        return values

    def whole_numbers(self, name: str) -> Ints:
        values = self.numbers(name)
        self.require(values % 1 == 0, name, "is not a whole number")
        return values.astype(np.int64)

    def codes(self, name: str, meanings: Mapping[str, int]) -> Ints:
        """A column of labels, such as seasons, as the numbers they stand for."""
        unspaced = {label.replace("_", ""): number for label, number in meanings.items()}
        cells = self.column(name)
        spellings = {each: column_name(each).replace("_", "") for each in cells.dropna().unique()}
        found = cells.map({each: unspaced.get(spelling) for each, spelling in spellings.items()})
        self.require(found.notna(), name, f"is not one of {', '.join(meanings)}")
        return found.to_numpy(np.int64)

    def mass_column(self, name: str) -> str | None:
        """`name`, or `name` with a unit such as `catch_kg`, if the table has either."""
        spellings = (name, *(f"{name}_{unit}" for unit in TONNES_PER))
        found = [spelling for spelling in spellings if spelling in self]
        if len(found) > 1:
            raise InputError(f"{self.name} has both {' and '.join(found)}. Keep one.")
        return found[0] if found else None

    def mass_header(self, name: str) -> str:
        return self.header(column_name(self.mass_column(name) or name))

    def was_named(self, name: str) -> bool:
        """Whether the user said, through `columns`, which column this mass is."""
        return self.mass_header(name) in self.findings.named

    def tonnes_in_unit(self, name: str) -> float | None:
        """Of the unit in a mass's header, if there is one."""
        return split_mass(self.mass_header(name)).tonnes

    def tonnes(self, name: str, unit: str | None, *, gaps: bool = False) -> Floats:
        """A mass in tonnes. The header or the caller must state its unit."""
        column = self.mass_column(name) or name
        values, in_header = self.amounts(column, gaps=gaps), self.tonnes_in_unit(name)
        stated = look_up("unit", str(unit), TONNES_PER) if unit else in_header
        if stated is None or in_header not in (None, stated):
            cause = f"is not in {unit!r}" if unit else "has no unit"
            raise InputError(
                f"{self.name}: column {self.header(column)!r} {cause}. End its header in _t, _kg "
                "or _lb, or pass unit='t', 'kg' or 'lb'."
            )
        return values * stated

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


def _holds_years(cells: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(cells) and bool(cells.between(1800, 2200).all())
