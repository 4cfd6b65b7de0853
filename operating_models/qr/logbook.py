"""Yearly totals of effort, catch in weight and catch in number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from mse.data.table import Source, Table
from mse.errors import InputError
from mse.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Logbook:
    """One value a year, NaN where unknown. A closed season has an effort and catch of zero."""

    years: Ints
    effort: Floats
    catch: Floats  # tonnes
    catch_number: Floats
    limits: Floats  # tonnes

    @classmethod
    def read(
        cls, source: Source, *, unit: str | None = None, closed: Iterable[int] = ()
    ) -> Logbook:
        """From a table with `year`, `effort`, `catch`, and optionally `catch_number` and `tac`.

        Masses are in `unit` ("t", "kg" or "lb") unless their headers end in one. A cell may be
        empty, but each year needs its effort or its catch. Years without a row must be listed
        as `closed`, since a year without data is not the same as a year without fishing.
        """
        table = Table.read(source)
        table.refuse_repeats("year")
        given, unknown = table.whole_numbers("year"), np.full(len(table), np.nan)
        effort, catch = table.numbers("effort", gaps=True), table.tonnes("catch", unit, gaps=True)
        number = table.numbers("catch_number", gaps=True) if "catch_number" in table else unknown
        limits = table.tonnes("tac", unit, gaps=True) if table.mass_column("tac") else unknown
        table.require(~np.isnan(effort) | ~np.isnan(catch), "year", "has neither effort nor catch")
        table.require(~((effort == 0) & (catch > 0)), "effort", "cannot take a catch")
        closed = list(closed)
        table.require(~(np.isin(given, closed) & ~(effort == 0)), "year", "is listed as closed")
        years = np.arange(given[0], max(given[-1], *closed, 0) + 1)
        if missing := sorted(set(years.tolist()) - {*given.tolist(), *closed}):
            raise InputError(
                f"{table.name} has no row for {', '.join(map(str, missing))}. List closed seasons "
                "in `closed`, and give any other year a row with its effort or its catch."
            )
        columns = np.zeros((4, len(years)))
        columns[:, given - years[0]] = effort, catch, number, limits
        return cls(years, *columns)

    def until(self, year: int) -> Logbook:
        return Logbook(*(getattr(self, each.name)[self.years <= year] for each in fields(self)))

    def fitted(self, name: str) -> np.ndarray:
        """The years whose `catch` or `catch_number` the model predicts, and does not just take."""
        is_fished = self.effort > 0 if name == "catch" else ~(self.effort == 0) & ~(self.catch == 0)
        return is_fished & np.isfinite(getattr(self, name))
