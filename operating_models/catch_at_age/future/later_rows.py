"""The rows of a user's tables that come after the last fitted year."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.parameters.changes import replace_at, walk
from operating_models.catch_at_age.population import Population
from operating_models.common.data.by_age import ByAge, spans

_FURTHEST = 500  # years ahead


class LaterRows:
    """Lays tables over the `years` of the future, after a first row that holds the recent mean.

    Each row stands until the next, and the last for good. A lone row for the year after the last
    fitted one is that year's alone: ICES files often carry it, for the SSB at the year's start.
    """

    def __init__(self, fitted: Ints, recent_years: int, last_years: Iterable[int]) -> None:
        self.fitted, self.recent = fitted, slice(-recent_years, None)
        last = max(last_years, default=0)
        if last > fitted[-1] + _FURTHEST:
            raise InputError(f"A table or period has the year {last}. Check it for a typing error.")
        self.years = np.arange(fitted[-1] + 1, last + 2 if last > fitted[-1] else 0)

    def __bool__(self) -> bool:
        return bool(len(self.years))

    def mean_of(self, past: Floats) -> Floats:
        return past[self.recent].mean(axis=0, keepdims=True)

    def laid(self, label: str, table: ByAge, ages: Ints) -> Floats:
        """(1 + years, ages, draws), or only the first of those. A gap keeps the value before it."""
        rows = [self.mean_of(table.over(label, self.fitted, ages))[0]]
        if not len(given := years_after(table, self.fitted)):
            return np.array(rows)
        assert table.years is not None
        marked = replace(table, values=np.nan_to_num(table.values, nan=-np.inf))
        by_year = dict(zip(given, marked.over(label, given, ages), strict=True))
        for year in self.years:
            standing = rows[0] if _is_lone(given, self.fitted) else rows[-1]
            own = by_year.get(year, standing)
            rows.append(np.where(np.isinf(own), standing, own))
        return np.array(rows)


def years_after(table: ByAge, fitted: Ints) -> Ints:
    """Those with any value. A lone row of zeros only holds a place."""
    if table.years is None:
        return np.zeros(0, int)
    is_given = (table.years > fitted[-1]) & ~np.isnan(table.values).all(axis=(1, 2))
    if _is_lone(table.years[is_given], fitted) and not np.nansum(table.values[is_given]):
        return np.zeros(0, int)
    return table.years[is_given]


def last_years(tables: Iterable[ByAge], fitted: Ints) -> list[int]:
    return [int(year) for table in tables for year in years_after(table, fitted)[-1:]]


def notes_on(label: str, table: ByAge, fitted: Ints, ages: Ints) -> Iterator[str]:
    """As `ByAge.notes_over`, for a table whose later rows are used."""
    given, where = years_after(table, fitted), table.called(label)
    blank = np.setdiff1d([] if table.years is None else table.years, given)
    blank = blank[blank > fitted[-1]].astype(int)
    yield from table.notes_over(label, np.union1d(fitted, np.r_[given, blank]), ages)
    if len(blank) and np.nansum(table.values):  # a table of zeros has lost nothing
        yield f"{where}: its rows for {spans(blank)} are empty, and were passed over."
    if _is_lone(given, fitted):
        yield f"{where}: its row for {given[0]} is used in that year alone, then the recent mean."
    elif len(given):
        gaps = np.isnan(table.values[np.isin(np.array(table.years), given)]).any()
        yield (
            f"{where}: its rows for {spans(given)} are used in the future. Each stands until the "
            f"next, and the last for good.{' A gap keeps the value before it.' if gaps else ''}"
        )


def _is_lone(given: Ints, fitted: Ints) -> bool:
    return given.tolist() == [fitted[-1] + 1]


def with_later_rows(recent: Population, laid: Population) -> Population:
    """`laid` is made from `LaterRows`' tables. What they leave alone stays exactly as `recent`."""
    if laid.discarded_weight is not None and recent.discarded_weight is None:
        recent = replace(recent, discarded_weight=0 * recent.landed_weight)
    usual, changes = dict(walk(recent)), {}
    for path, table in walk(laid):
        if isinstance(table, np.ndarray) and table.ndim > 1 and (table != table[0]).any():
            changes[path] = np.where(table[1:] == table[0], usual[path], table[1:])
    return replace_at(recent, changes, check=False)
