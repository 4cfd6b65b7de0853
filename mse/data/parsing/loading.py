"""From a file or DataFrame to named columns of numbers and text."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mse.data.findings import Findings
from mse.data.parsing.cells import read_cells
from mse.data.parsing.cleaning import Converted, convert_columns
from mse.data.parsing.headers import find_header
from mse.data.parsing.layout import (
    Sheet,
    labels_before_years,
    split_foot,
    take_units_row,
    years_down,
)
from mse.data.vocabulary import MASSES, column_name, names_a_year, split_mass
from mse.errors import InputError, unknown_name
from mse.imports.lazy_pandas import pd

Columns = Mapping[str, str | None]
"""The user's headers, and our name for each. None leaves a column out."""

UNNAMED = "The table"


def listed(label: str, given: Any, kind: type | tuple[type, ...], what: str) -> list[Any]:
    """An argument that is one value of a `kind`, or several."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(value, kind) for value in values):
        raise InputError(f"{label} must be a list of {what}, not {given!r:.60}.")
    return values


def check_settings(kind: Any, settings: Iterable[str], read: Collection[str]) -> None:
    """A reader's extra arguments must be fields of its class, and not those that it has `read`."""
    allowed = [each.name for each in fields(kind) if each.name not in read]
    for name in settings:
        if name not in allowed:
            raise InputError(f"{kind.__name__}.read: {unknown_name('setting', name, allowed)}")


@dataclass(frozen=True)
class Options:
    """`read_table` says what they mean."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    text: Collection[str] = ()
    year_named_for: str = "first"
    columns: Columns | None = None
    missing: Collection[float] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ",") or self.year_named_for not in ("first", "last"):
            raise InputError("decimal is '.' or ',', and year_named_for is 'first' or 'last'.")
        for label, value in (("sheet", self.sheet), ("encoding", self.encoding)):
            if not isinstance(value, str | None):
                raise InputError(f"{label} must be a name, not {value!r:.60}.")
        mapped = {} if self.columns is None else self.columns
        if not isinstance(mapped, Mapping) or not all(
            name is None or (isinstance(name, str) and column_name(name))
            for name in mapped.values()
        ):
            raise InputError(f"columns must be like {{'Landed': 'catch_t'}}, not {mapped!r:.60}.")
        text = listed("text", self.text, (str, Real), "column names")
        object.__setattr__(self, "text", [column_name(name) for name in text])
        object.__setattr__(self, "missing", listed("missing", self.missing, Real, "numbers"))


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


def load(
    source: Any, options: Options, findings: Findings, *, needs_years: bool
) -> tuple[Converted, Place]:
    """Without `needs_years`, a table headed like `stock, 2010, 2011` keeps its shape."""
    if isinstance(source, str | os.PathLike):
        grid = read_cells(Path(source), options.sheet, options.encoding, findings)
        name, sheet, delimiter = str(source), find_header(grid, str(source)), grid.delimiter
    elif isinstance(source, pd.DataFrame | Mapping):
        name, sheet, delimiter = UNNAMED, _frame_cells(source), ""
    else:
        raise InputError(f"A table is a file's path or a DataFrame, not {source!r:.60}.")
    corner, labels = column_name(sheet.headers[0]), labels_before_years(sheet.headers)
    place = Place(name, bool(labels) and (needs_years or not corner or names_a_year(corner)))
    sheet = years_down(sheet, labels) if place.turned else take_units_row(sheet)
    names = _names(sheet.headers, options.columns or {}, name, findings)
    kept = [position for position, each in enumerate(names) if each]
    cells = sheet.body.iloc[:, kept].set_axis([names[position] for position in kept], axis=1)
    if (twice := cells.columns.duplicated()).any():
        raise InputError(f"{name} has two columns named {cells.columns[twice][0]!r}.")
    if cells.empty:
        raise InputError(f"{name} has no columns left to read.")
    headers = {names[position]: sheet.headers[position] for position in kept}
    text = [each for each in cells if {each, column_name(headers[each])} & set(options.text)]

    def convert(rows: pd.DataFrame) -> Converted:
        return convert_columns(
            rows,
            place.refuse,
            delimiter=delimiter,
            decimal=options.decimal,
            text=text,
            year_named_for=options.year_named_for,
            in_percent=[each for each in cells if "%" in headers[each]],
        )

    cells, totals = split_foot(cells)
    converted = convert(cells)
    if options.missing:
        for column, values in converted.frame.select_dtypes("number").items():
            converted.frame[column] = values.mask(values.isin(options.missing))
    if len(totals):
        _check_totals(converted.frame, convert(totals).frame, place, findings)
    return converted, place


def _frame_cells(source: Any) -> Sheet:
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The table's columns do not line up: {error}.") from None
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    elif labels_before_years(["", *frame.columns]) and not frame.index.dtype.kind.startswith("i"):
        frame = frame.reset_index(names="")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
    if frame.empty:
        raise InputError("The table has no rows.")
    frame.attrs = {}
    return Sheet([each if isinstance(each, str) else column_name(each) for each in frame], frame)


def _names(headers: list[str], columns: Columns, source: str, findings: Findings) -> list[str]:
    """Each column's name, which is empty if it is to be left out."""
    names = [column_name(header) for header in headers]
    for position, header in enumerate(map(str.strip, headers)):
        is_open = header.startswith(("<", ">")) or header.endswith("+")
        if is_open and names.count(names[position]) > 1:  # <30 beside 30
            names[position] = f"{'under' if header[0] == '<' else 'over'}_{names[position]}"
    renamed = {}
    for header, ours in columns.items():
        if (theirs := column_name(header)) not in names:
            raise InputError(f"{source}: {unknown_name('column', header, filter(None, names))}")
        name, mass = column_name(ours or ""), split_mass(theirs)
        if name in MASSES and mass.tonnes:  # the header's unit must not be lost
            name += theirs.removeprefix(mass.stem)
        elif mass.tonnes and split_mass(name).tonnes not in (None, mass.tonnes):
            findings.warn(
                f"{source}, column {header!r} is read as {name!r}, which is in another unit. "
                "Its numbers were not converted."
            )
        renamed[theirs] = name
        findings.named.add(name)
    return [renamed.get(name, name) for name in names]


def _check_totals(
    frame: pd.DataFrame, totals: pd.DataFrame, place: Place, findings: Findings
) -> None:
    """A total that is not the sum shows a lost row or a misread number."""
    for name, values in frame.select_dtypes("number").items():
        for row, total in pd.to_numeric(totals[name], errors="coerce").dropna().items():
            rounding = 0.5 * np.sqrt(len(values)) if (values.dropna() % 1 == 0).all() else 0
            is_sum = abs(total - values.sum()) <= rounding + 0.002 * abs(total)
            is_average = not split_mass(name).tonnes and values.min() <= total <= values.max()
            if not (is_sum or is_average):
                findings.warn(
                    f"{place.of(row, name)}: the total is {total:,.10g}, but the values add up "
                    f"to {values.sum():,.10g}. The total was not used."
                )
