"""Yearly totals of effort, catch in weight and catch in number."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from mse.data import fishery
from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source
from mse.kernels.arrays import Floats, Ints
from operating_models.common.data.catch_table import Holds, read_catches
from operating_models.common.data.columns import TableData, table_data


@table_data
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
        **more: Any,
    ) -> Self:
        """From a table with `year`, `effort`, `catch`, and optionally `catch_number` and `tac`.

        A cell may be empty, but each year needs its effort or its catch. Years without a row must
        be listed as `closed`, since a year without data is not the same as a year without fishing.
        Seasons are added up. docs/data-files.md has the other arguments.
        """
        closed = listed("closed", closed, Real, "years")
        read = read_catches(Holds(gaps=True), source, unit, columns, closed=closed, **more)
        table, catch = read.table, read.yearly(read.catch)
        effort = read.yearly_total("effort", fishery.read_effort(table, read.catch))
        numbers = read.optional("catch_number", fishery.read_catch_numbers)
        numbers = read.yearly_total("catch_number", numbers)
        rows = table.whole_numbers("year") - read.years[0]
        is_unknown = np.isnan(effort) & np.isnan(catch)
        table.require(~is_unknown[rows], "year", "has neither effort nor catch")
        is_fished = np.isin(read.years, closed) & (effort > 0)
        table.require(~is_fished[rows], "year", "is listed as closed")
        found = read.findings("logbook", ["catch_number"])
        return cls(read.years, effort, catch, numbers, read.tacs, **found)

    def until(self, year: int) -> Self:
        names = ("years", "effort", "catch", "catch_number", "limits")
        return replace(self, **{name: getattr(self, name)[self.years <= year] for name in names})

    def fitted(self, name: str) -> np.ndarray:
        """The years whose `catch` or `catch_number` the model predicts, and does not just take."""
        is_fished = self.effort > 0 if name == "catch" else ~(self.effort == 0) & ~(self.catch == 0)
        return is_fished & np.isfinite(getattr(self, name))
