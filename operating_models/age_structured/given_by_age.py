"""A stock's curves and tables by age: for both sexes, or in a dict by "male" and "female"."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from mse.data.samples.headers import AGE_COLUMNS, MILLIMETRES_PER, length_unit
from mse.data.table import Table
from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Estimate
from operating_models.common.data.by_age import ByAge, require_shares
from operating_models.common.data.columns import table_data
from operating_models.common.data.screening import KILOGRAM, in_one_unit, screened

SEXES = ("male", "female")
SHARES, SIZES = ("selectivity", "maturity"), ("length_at_age", "weight_at_age")
_HEADERS = {
    "selectivity": "(?:^|_)(?:sel|vuln)",
    "maturity": "(?:^|_)mat",
    "length_at_age": "(?:^|_)len",
    "weight_at_age": "(?:^|_)(?:weight|wt)",
}
_LABELS = (*AGE_COLUMNS, "sex", "unit", "year")
_NO_YEARS = np.zeros(1, int)


@table_data
class AgeTable(ByAge):
    """One that has been checked. Lengths are in cm."""

    __opaque__: ClassVar = True  # or its plus_group would vie with the stock's in `mse.change`

    def at(self, label: str, ages: Ints) -> Floats:
        """(ages, 1)"""
        return self.over(label, _NO_YEARS, ages)[0]


def is_curve(given: Any) -> bool:
    """Such as `Logistic`, `Dome` and `AtAge`."""
    return hasattr(given, "by_length") and not isinstance(given, type)


def each_sex(name: str, given: Any) -> list[tuple[str, Any]]:
    """The males' and then the females' value, each with its name in messages."""
    if isinstance(given, Mapping):
        return [(f"Stock.{name}[{sex!r}]", given[sex]) for sex in SEXES]
    return [(f"Stock.{name}", given)] * 2


def settled(name: str, given: Any, ages: Ints) -> Any:
    """None, a curve or an `AgeTable`, or a dict of those by sex."""
    if given is None:
        return None
    notes: tuple[str, ...] = ()
    if table := _by_age_column(given):
        table, notes = _with_own_columns(name, table)
        given = _split_by_sex(table) or (table if notes else given)
    if not _is_by_sex(given):
        return _one(name, f"Stock.{name}", given, ages, notes)
    if set(given) != set(SEXES):
        raise InputError(f"Stock.{name} by sex needs 'female' and 'male', not {list(given)}.")
    pairs = zip(SEXES, each_sex(name, given), strict=True)
    found = {sex: _one(name, label, own, ages, notes) for sex, (label, own) in pairs}
    if name == "weight_at_age":
        weights = in_one_unit(dict(each_sex(name, found)), _NO_YEARS, ages, KILOGRAM)
        return dict(zip(SEXES, weights.values(), strict=True))
    return found


def _is_by_sex(given: Any) -> bool:
    is_dict = isinstance(given, Mapping) and not _has_age_column(given)
    return is_dict and not set(given).isdisjoint(SEXES)


def _has_age_column(given: Mapping[Any, Any]) -> bool:
    return any(column_name(key) in AGE_COLUMNS for key in given)


def _one(name: str, label: str, given: Any, ages: Ints, notes: tuple[str, ...]) -> Any:
    if is_curve(given) and name in SHARES:
        return given
    if given is None or is_curve(given) or isinstance(given, Real | Estimate | type):
        kinds = "a curve such as Logistic(30, 5), or " if name in SHARES else ""
        raise InputError(f"{label} is {kinds}a table or list by age, not {given!r:.60}.")
    table = given if isinstance(given, AgeTable) else _read(name, label, given, notes)
    values = table.at(label, ages)
    if name == "maturity":
        require_shares(label, values)
    if name in SIZES and not (values > 0).all():
        raise InputError(f"{label} must be above zero, and is not at age {ages[values.argmin()]}.")
    if name == "weight_at_age":
        return in_one_unit({label: table}, _NO_YEARS, ages, KILOGRAM)[label]
    return table


def _read(name: str, label: str, given: Any, notes: tuple[str, ...]) -> AgeTable:
    if columns := _by_age_column(given):  # one sex's own table may also hold other values
        columns, passed_over = _with_own_columns(name, columns)
        given, notes = (columns, passed_over) if passed_over else (given, notes)
    table = ByAge.of(label, given)
    if table.values.shape[::2] != (1, 1):
        raise InputError(
            f"{label} has several years or draws, but this model's biology is the same in all. "
            "Give one value for each age, or use catch_at_age."
        )
    table = replace(table, years=None, notes=(*table.notes, *notes))
    table = screened(table, label, name.removesuffix("_at_age"))
    columns = _as_table(given) if name == "length_at_age" else None
    headers = [] if columns is None else [*columns.frame, *columns.frame.get("unit", ())]
    units = {MILLIMETRES_PER[unit] for each in headers if (unit := length_unit(str(each)))}
    if len(units) > 1:
        raise InputError(f"{label} has lengths in more than one unit. Use one unit.")
    if units - {MILLIMETRES_PER["cm"]}:
        note = f"{table.called(label)} was converted to cm from the unit in its header."
        values = table.values * units.pop() / MILLIMETRES_PER["cm"]
        table = replace(table, values=values, notes=(*table.notes, note))
    return AgeTable(**vars(table))


def _as_table(given: Any) -> Table | None:
    """Its columns, if it has any. What is wrong with it is for `ByAge` to say."""
    is_dict_of_columns = isinstance(given, Mapping) and _has_age_column(given)
    if not (is_dict_of_columns or isinstance(given, str | os.PathLike | Table | pd.DataFrame)):
        return None
    try:
        return Table.read(given, text=AGE_COLUMNS)
    except InputError:
        return None


def _by_age_column(given: Any) -> Table | None:
    table = _as_table(given)
    return table if table is not None and _has_age_column(table.frame) else None


def _with_own_columns(name: str, table: Table) -> tuple[Table, tuple[str, ...]]:
    """One table may hold lengths, weights and more. With a note of the columns passed over."""
    own = [each for each in table.frame if re.search(_HEADERS[name], each)]
    others = [each for each in table.frame if each not in (*own, *_LABELS)]
    if not (own and others):
        return table, ()
    note = f"Stock.{name} was read from {', '.join(own)}, and not from {', '.join(others)}."
    return replace(table, frame=table.frame.drop(columns=others)), (note,)


def _split_by_sex(table: Table) -> dict[str, Table]:
    """A table for each sex, if it has a `sex` column or a column for each."""
    frame = table.frame
    if "sex" in frame:
        written = frame["sex"].astype(str).str.strip().str.lower()
        rows = {sex: written.isin([sex, f"{sex}s", sex[0]]) for sex in SEXES}
        table.require((rows["male"] | rows["female"]).to_numpy(), "sex", "is not male or female")
        parts = {sex: frame[own].drop(columns="sex") for sex, own in rows.items() if own.any()}
        return {sex: replace(table, frame=part) for sex, part in parts.items()}
    named = {sex: [n for n in frame if re.search(f"(?:^|_){sex}s?(?:_|$)", n)] for sex in SEXES}
    if not all(named.values()):
        return {}
    found = {}
    for sex, other in (SEXES, SEXES[::-1]):
        for column in named[sex]:
            table.numbers(column, gaps=True)  # so that a bad cell is refused under its own header
        # A unit is only read from the end of a header.
        headers = {column: re.sub(f"(.*)_({sex}s?)$", r"\2_\1", column) for column in named[sex]}
        found[sex] = replace(table, frame=frame.drop(columns=named[other]).rename(columns=headers))
    return found


def tables_in(stock: Any) -> Iterator[tuple[str, AgeTable]]:
    for name in (*SHARES, *SIZES):
        labelled = dict(each_sex(name, getattr(stock, name)))
        yield from ((label, t) for label, t in labelled.items() if isinstance(t, AgeTable))
