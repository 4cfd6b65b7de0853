"""Yearly totals of effort, catch in weight and catch in number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source, Table
from mse.data.unused import warn_of_unused_catches
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.parameters.aliases import with_aliases
from operating_models.common.data.columns import (
    TableData,
    findings_in,
    read_catch_numbers,
    read_limits,
)


@with_aliases()
@dataclass(frozen=True, eq=False)
class Logbook(TableData):
    """One value a year, NaN where unknown. A closed season has an effort and catch of zero."""

    years: Ints
    effort: Floats
    catch: Floats  # tonnes
    catch_number: Floats
    limits: Floats  # tonnes

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        closed: Iterable[int] = (),
        columns: Columns | None = None,
    ) -> Logbook:
        """From a table with `year`, `effort`, `catch`, and optionally `catch_number` and `tac`.

        Masses are in `unit` ("t", "kg" or "lb") unless their headers end in one. A cell may be
        empty, but each year needs its effort or its catch. Years without a row must be listed
        as `closed`, since a year without data is not the same as a year without fishing.
        """
        closed = listed("closed", closed, Real, "years")
        table = Table.read(source, columns=columns)
        table = table.recognise("catch", "commercial", "catch", "total_catch")
        table = table.recognise("effort").recognise("catch_number").recognise("tac")
        table.refuse_repeats("year")
        given = table.whole_numbers("year")
        effort, catch = table.amounts("effort", gaps=True), table.tonnes("catch", unit, gaps=True)
        number = read_catch_numbers(table, catch)
        limits = read_limits(table, unit, catch, strict=True)[given - given[0]]
        table.require(~np.isnan(effort) | ~np.isnan(catch), "year", "has neither effort nor catch")
        table.require(~((effort == 0) & (catch > 0)), "effort", "cannot take a catch")
        problem = "beside a positive effort was read as no catch. If it is unknown, leave it empty"
        table.warn((catch == 0) & (effort > 0), table.mass_column("catch") or "catch", problem)
        table.require(~(np.isin(given, closed) & ~(effort == 0)), "year", "is listed as closed")
        years = np.arange(given[0], max(given[-1], *closed, 0) + 1)
        if missing := sorted(set(years.tolist()) - {*given.tolist(), *closed}):
            raise InputError(
                f"{table.name} has no row for {', '.join(map(str, missing))}. List closed seasons "
                "in `closed`, and give any other year a row with its effort or its catch."
            )
        warn_of_unused_catches(table, catch, ["catch_number"])
        series = np.zeros((4, len(years)))
        series[:, given - years[0]] = effort, catch, number, limits
        return cls(years, *series, **findings_in(table, "logbook"))

    def until(self, year: int) -> Logbook:
        names = ("years", "effort", "catch", "catch_number", "limits")
        return replace(self, **{name: getattr(self, name)[self.years <= year] for name in names})

    def fitted(self, name: str) -> np.ndarray:
        """The years whose `catch` or `catch_number` the model predicts, and does not just take."""
        is_fished = self.effort > 0 if name == "catch" else ~(self.effort == 0) & ~(self.catch == 0)
        return is_fished & np.isfinite(getattr(self, name))
