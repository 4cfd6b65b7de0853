"""From a file or DataFrame to named columns of numbers and text."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.data.findings import Findings
from mse.data.parsing import layout
from mse.data.parsing.cells import read_cells
from mse.data.parsing.cleaning import Column, Place, labels_of
from mse.data.parsing.layout import Sheet
from mse.data.vocabulary import MASSES, column_name, names_a_year, split_mass
from mse.errors import InputError, require_type, unknown_name
from mse.imports.lazy_pandas import pd

Columns = Mapping[str, str | None]
"""The user's headers, and our name for each. None leaves a column out."""

UNNAMED = "The table"
_FORMS = "written as"  # a key of a DataFrame's attrs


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
        require_type(self.sheet, str | None, "sheet", "a name")
        require_type(self.encoding, str | None, "encoding", "a name")
        mapped = {} if self.columns is None else self.columns
        names = mapped.values() if isinstance(mapped, Mapping) else [""]
        if not all(name is None or (isinstance(name, str) and column_name(name)) for name in names):
            raise InputError(f"columns must be like {{'Landed': 'catch_t'}}, not {mapped!r:.60}.")
        text = listed("text", self.text, (str, Real), "column names")
        object.__setattr__(self, "text", [column_name(name) for name in text])
        object.__setattr__(self, "missing", listed("missing", self.missing, Real, "numbers"))


class Loaded(NamedTuple):
    """A column that cannot be converted stays as text, and has its error in `problems`.

    `forms` says how some were written: as a "percent" (30 is 30%), a "share" (0.3 was shown as
    30%), or fishing years, which are named for their "first" or "last" year, or are "mixed" with
    plain ones.
    """

    frame: pd.DataFrame
    place: Place
    problems: dict[str, InputError]
    forms: dict[str, str]


def load(source: Any, options: Options, findings: Findings, *, needs_years: bool) -> Loaded:
    """Without `needs_years`, a table headed like `stock, 2010, 2011` keeps its shape."""
    carried = source.attrs if isinstance(source, pd.DataFrame) else {}
    findings.warnings += carried.get("warnings", ())
    if isinstance(source, str | os.PathLike):
        grid = read_cells(Path(source), options.sheet, options.encoding, findings)
        name, sheet, delimiter = str(source), layout.find_header(grid, str(source)), grid.delimiter
    elif isinstance(source, pd.DataFrame | Mapping):
        name, sheet, delimiter = UNNAMED, _frame_cells(source), ""
    else:
        raise InputError(f"A table is a file's path or a DataFrame, not {source!r:.60}.")
    corner, labels = column_name(sheet.headers[0]), layout.labels_before_years(sheet.headers)
    place = Place(name, bool(labels) and (needs_years or not corner or names_a_year(corner)))
    sheet = layout.years_down(sheet, labels) if place.turned else layout.take_units_row(sheet)
    names = _names(sheet.headers, options.columns or {}, name, findings)
    kept = [position for position, each in enumerate(names) if each]
    cells = sheet.body.iloc[:, kept].set_axis([names[position] for position in kept], axis=1)
    if (twice := cells.columns.duplicated()).any():
        raise InputError(f"{name} has two columns named {cells.columns[twice][0]!r}.")
    if cells.empty:
        raise InputError(f"{name} has no columns left to read.")
    headers = {names[position]: sheet.headers[position] for position in kept}
    cells, totals = layout.split_foot(cells)
    frame, _, problems, forms = _convert(cells, headers, options, place, delimiter)
    if options.missing:
        for column, values in frame.select_dtypes("number").items():
            frame[column] = values.mask(values.isin(options.missing))
    if len(totals):
        totals = _convert(totals, headers, options, place, delimiter).frame
        _check_foot(frame, totals, place, findings)
    for column, (form, digest) in carried.get(_FORMS, {}).items():
        if column in frame.select_dtypes("number"):  # if it has changed, it may have been converted
            forms.setdefault(column, form if _digest(frame[column]) == digest else "mixed")
    return Loaded(frame, place, problems, forms)


def carry(frame: pd.DataFrame, warnings: Iterable[str], forms: Mapping[str, str]) -> pd.DataFrame:
    """With what a model's reader will need to know in its `attrs`, where `load` finds it."""
    numeric = frame.select_dtypes("number")
    known = {name: (form, _digest(frame[name])) for name, form in forms.items() if name in numeric}
    attrs = {"warnings": tuple(warnings), _FORMS: known}
    frame.attrs = {key: kept for key, kept in attrs.items() if kept}
    return frame


def _digest(values: pd.Series) -> str:
    return f"{values.count()} values, summing to {values.sum():.12g}"


def _convert(
    cells: pd.DataFrame, headers: Mapping[str, str], options: Options, place: Place, delimiter: str
) -> Loaded:
    """Turn each column that is mostly numbers into numbers, and trim the rest."""
    forms = {name: "percent" for name in cells if "%" in headers[name]}
    converted, problems, columns = dict(cells.items()), {}, []
    for name, given in cells.items():
        if given.dtype != object and not pd.api.types.is_string_dtype(given):
            continue
        if {name, column_name(headers[name])} & set(options.text):
            converted[name] = labels_of(given)
        else:
            columns.append(Column(name, given, options.year_named_for, name in forms))
            converted[name] = columns[-1].texts
    numeric = [column for column in columns if column.is_numeric]
    in_file = set().union(*(column.spellings.marks() for column in numeric))
    for column in numeric:
        try:
            mark = options.decimal or column.decimal_mark(in_file, delimiter, place)
            converted[column.name] = column.numbers(mark, place)
        except InputError as problem:
            problems[column.name] = problem
    forms |= {column.name: column.form for column in numeric if column.form}
    return Loaded(pd.DataFrame(converted), place, problems, forms)


def _frame_cells(source: Any) -> Sheet:
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The table's columns do not line up: {error}.") from None
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    elif layout.labels_before_years(["", *frame.columns]) and frame.index.dtype.kind != "i":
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


def _check_foot(frame: pd.DataFrame, foot: pd.DataFrame, place: Place, findings: Findings) -> None:
    """A total that is not the sum shows a lost row or a misread number."""
    for name, values in frame.select_dtypes("number").items():
        for row, total in pd.to_numeric(foot[name], errors="coerce").dropna().items():
            rounding = 0.5 * np.sqrt(len(values)) if (values.dropna() % 1 == 0).all() else 0
            is_sum = abs(total - values.sum()) <= rounding + 0.002 * abs(total)
            is_average = not split_mass(name).tonnes and values.min() <= total <= values.max()
            if not (is_sum or is_average):
                findings.warn(
                    f"{place.of(row, name)}: the total is {total:,.10g}, but the values add up "
                    f"to {values.sum():,.10g}. The total was not used."
                )
