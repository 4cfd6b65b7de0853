"""A yearly catch history, and what every model does with the years of one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field
from typing import Any, Self

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION
from mse.kernels.arrays import Floats, Ints, ratio
from mse.parameters import parameter
from operating_models.common.data.catch_table import CatchTable, Holds, read_catches
from operating_models.common.data.columns import TableData, table_data
from operating_models.common.data.indices import check_indices as check_indices  # as released

UNLIMITED = 1e30
"""Stands for the catch where effort drives a year, and for the effort where catch does."""


@table_data
class Catches(TableData):
    """Reported tonnes by year, the unreported share on top, and TACs, NaN where unknown."""

    years: Ints
    reported: Floats = parameter("tonnes", at_least=0)
    overrun: Floats = parameter("share of the reported catch", at_least=0)
    limits: Floats | None = field(default=None, metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.reported.any():
            raise InputError("The catch history has no catch in it.")

    @classmethod
    def read(
        cls, source: Source, *, unit: str | None = None, columns: Columns | None = None, **more: Any
    ) -> Self:
        """From a table with `year`, `catch` and optionally `tac` and `overrun_percent`.

        Masses are in `unit` ("t", "kg" or "lb") unless their headers end in one. Seasons are
        added up. `more` are the arguments that all readers of catches take (docs/data-files.md).
        """
        read = read_catches(Holds(total_first=True), source, unit, columns, **more)
        overrun = yearly_overrun(read)
        return cls(read.years, read.yearly(read.catch), overrun, read.tacs, **read.findings())

    @property
    def removals(self) -> Floats:
        return self.reported * (1 + self.overrun)


def yearly_overrun(read: CatchTable) -> Floats:
    """The mean of a year's rows, weighted by their catch if they have any."""
    weights = read.catch + 1e-30
    return ratio(read.yearly(weights * read_overrun(read.table)), read.yearly(weights))


def read_overrun(table: Table) -> Floats:
    """As a share. A column must show that it holds percentages."""
    named = [name for name in table.frame if name.startswith(("overrun", "over_run"))]
    clear = [n for n in named if table.is_in_percent(n) or table.forms.get(n) == "share"]
    if not (clear or any(name.startswith("overrun") for name in named)):
        return np.zeros(len(table))
    name = clear[0] if len(clear) == 1 else "overrun_percent"
    values = table.amounts(name)
    if table.forms.get(name) == "share":
        return values
    if 0 < values.max() < 1:
        table.warn(values > 0, name, "was read as less than one percent. Write 30% as 30")
    return values / 100


def in_force(by_first_year: Mapping[int, Any], years: Ints) -> Ints:
    """For each year, the position of the latest entry that has begun; the first, if none has."""
    return np.maximum(np.searchsorted(sorted(by_first_year), years, "right") - 1, 0)


def shortfall_ratio(sought: Floats, taken: Floats) -> Floats:
    """The share by which each year's catch exceeds the (years, lanes) catch that could be taken."""
    return np.maximum(sought[:, None] / np.maximum(taken, 1e-30) - 1, 0)


def catch_penalty(excess: Floats) -> Floats:
    """Keeps a fit away from stocks too small for their catch: 5% too much costs half a unit.

    A steeper wall needs far shorter steps of the sampler. `untaken_note` says what gets through.
    """
    return (np.log1p(excess) ** 2).sum(axis=0) / (2 * 0.05**2)


def untaken_note(years: Ints, sought: Floats, taken: Floats) -> tuple[str, ...]:
    """A note for the results, if the exploitation cap kept some past catch from being taken."""
    untaken = np.median(ratio(sought[:, None] - taken, sought[:, None]), axis=1)
    if untaken.max() < 0.005:
        return ()
    return (
        f"The fitted stock is too small for its catch in {(untaken >= 0.005).sum()} past years. "
        f"At worst, in {years[untaken.argmax()]}, the median draw leaves "
        f"{100 * untaken.max():.0f}% of it untaken.",
    )


def check_span(label: str, span: tuple[int, int] | None, years: Ints) -> None:
    if span is not None and not (len(span) == 2 and years[0] <= span[0] <= span[1] <= years[-1]):
        raise InputError(f"{label} must be a first and last year within {years[0]}-{years[-1]}.")


def span_of(span: tuple[int, int] | None, years: Ints) -> slice:
    """The rows of `years` from the first to the last of `span`; all of them if it is None."""
    return slice(None) if span is None else slice(span[0] - years[0], span[1] - years[0] + 1)


def starting_limits(limits: Floats | None, catch: Floats) -> Floats:
    """Rules need a TAC to start from. If the last is unknown, the last catch stands in."""
    known = np.full(len(catch), np.nan)
    if limits is not None:
        known[-len(limits) :] = limits  # a model may begin before its catches do
    return np.r_[known[:-1], catch[-1] if np.isnan(known[-1]) else known[-1]]


def starting_note(years: Ints, limits: Floats | None, catch: Floats) -> str:
    start = f"Rules start from a limit of {starting_limits(limits, catch)[-1]:,.6g} t"
    if limits is None or np.isnan(limits[-1]):
        return f"{start}, the catch of {years[-1]}, since the data have no tac for that year."
    return f"{start}, the tac of {years[-1]}."
