"""Dates and months as people and spreadsheets write them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.data.table import Table
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Ints

_NAMES = "january february march april may june july august september october november december"
_IN_FULL = {name: number for number, name in enumerate(_NAMES.split(), 1)}
_MONTHS = {**_IN_FULL, **{name[:3]: number for name, number in _IN_FULL.items()}, "sept": 9}
_EXCEL_DAY_0 = datetime.date(1899, 12, 30)
_TIME = re.compile(r"[ t]\d{1,2}:\d\d.*")


class Dates(NamedTuple):
    """Calendar years and months."""

    years: Ints
    months: Ints


def read_months(table: Table, name: str) -> Ints:
    """From numbers or English names."""
    if not pd.api.types.is_numeric_dtype(table.column(name)):
        return table.codes(name, _MONTHS | {str(number): number for number in range(1, 13)})
    months = table.whole_numbers(name)
    table.require((months >= 1) & (months <= 12), name, "is not a month")
    return months


def read_dates(table: Table, names: Sequence[str], day_first: bool | None) -> list[Dates]:
    """The named columns. Together they must show whether 03/04/2010 is in March or April."""
    if day_first not in (None, True, False):
        raise InputError(f"day_first is True or False, not {day_first!r}.")
    orders = [True, False] if day_first is None else [day_first]
    readings = {order: [_read(table.column(name), order) for name in names] for order in orders}
    # The order that reads more of the dates, so that an error points at the real misprint.
    unread = {order: sum((each.months == 0).sum() for each in readings[order]) for order in orders}
    best = min(orders, key=unread.__getitem__)
    for name, dates in zip(names, readings[best], strict=True):
        table.require(dates.months > 0, name, "is not a date, in the same order as the others")
    if unread.get(not best) == 0:
        for name, one, other in zip(names, readings[True], readings[False], strict=True):
            problem = "could have its day or its month first. Pass day_first=True or False"
            table.require(one.months == other.months, name, problem)
    return readings[best]


def _read(cells: pd.Series, day_first: bool) -> Dates:
    """Zeros where a cell is not a date."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        cells = cells.dt.normalize()
    codes, distinct = pd.factorize(cells)
    dates = [_date(str(cell).lower(), day_first) for cell in distinct]
    parts = np.array([(date.year, date.month) if date else (0, 0) for date in [*dates, None]])
    return Dates(parts[codes, 0], parts[codes, 1])


def _date(text: str, day_first: bool) -> datetime.date | None:
    if re.fullmatch(r"[1-6]\d{4}(?:\.\d+)?", text):  # Excel's count of days
        return _EXCEL_DAY_0 + datetime.timedelta(float(text))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _TIME.sub("", text))
    parts = re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1] in _MONTHS or (parts[0] not in _MONTHS and (day_first or "." in text)):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        number = int(year)
        if len(year) == 2:  # the latest such year that has begun
            number += (datetime.date.today().year - number) // 100 * 100
        date = datetime.date(number, _MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if date.year >= 1800 else None
