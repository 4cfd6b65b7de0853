"""What the models' readers share: optional masses, catch limits, counts, and what they found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.data.plausibility import OTHER_UNIT, in_another_unit
from mse.data.table import Table
from mse.data.unused import notes_on
from mse.fitting.assessment import FOR_PROJECTION
from mse.kernels.arrays import Floats
from mse.parameters import Checked
from mse.parameters.aliases import with_aliases

_HEAVIEST_ANIMAL = 0.3  # tonnes, on average over a year's catch


@with_aliases(remarks="notes")
@dataclass(frozen=True, eq=False, kw_only=True)
class TableData(Checked):
    """Data with the `warnings` raised in reading them, and `notes` of what was assumed."""

    warnings: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)


def findings_in(table: Table, subject: str) -> dict[str, Any]:
    """The fields of `TableData`, once all else has been read."""
    return {"warnings": tuple(table.findings.warnings), "notes": notes_on(table, subject)}


def notes_of(*data: TableData | None) -> tuple[str, ...]:
    return tuple(note for each in data if each for note in each.notes)


def optional_tonnes(table: Table, name: str, unit: str | None) -> Floats:
    """A sector's catch, which is zero if the table has no column for it."""
    has_own_unit = name in table.headers and table.tonnes_in_unit(name)
    tonnes = table.optional(name, lambda: table.tonnes(name, None if has_own_unit else unit))
    return np.zeros(len(table)) if tonnes is None else tonnes


def warn_of_total_as_commercial(table: Table, name: str, others: Floats) -> None:
    if "total" in table.header(name).split("_") and others.any():
        table.findings.warn(
            f"{table.name}, column {table.header(name)!r} was read as the commercial catch. If it "
            "includes the other sectors, they are counted twice."
        )


def read_limits(table: Table, unit: str | None, catch: Floats, *, strict: bool) -> Floats:
    """The `tac` of each year from the first to the last, NaN where unknown.

    `catch` is the tonnes in each row. Beside a catch in tonnes, a limit need not state its unit.
    """
    years = table.whole_numbers("year")
    rows, limits = years - years[0], np.full(years[-1] - years[0] + 1, np.nan)
    in_tonnes = 1 in (table.tonnes_in_unit("catch"), table.tonnes_in_unit("commercial"))

    def read() -> Floats:
        assumed = unit or ("t" if in_tonnes else None)
        return table.tonnes("tac", None if table.tonnes_in_unit("tac") else assumed, gaps=True)

    given = table.optional("tac", read, strict=strict)
    if given is not None:
        np.fmax.at(limits, rows, given)
        column = table.mass_column("tac") or "tac"
        problem = "is not its year's only limit. The largest was taken for the whole year"
        table.warn((given > 0) & (given < limits[rows]), column, problem)
        table.warn(in_another_unit(given, np.bincount(rows, catch)[rows]), column, OTHER_UNIT)
    return limits


def read_catch_numbers(table: Table, catch: Floats) -> Floats:
    """The `catch_number` in each row, NaN where unknown. `catch` is in tonnes."""
    name = "catch_number"
    numbers = table.optional(name, lambda: table.amounts(name, gaps=True))
    if numbers is None:
        return np.full(len(table), np.nan)
    impossible = (numbers == 0) & (catch > 0)
    table.warn(impossible, name, "cannot be the count of a positive catch, and was read as missing")
    table.warn((numbers > 0) & (catch == 0), name, "animals cannot have weighed nothing")
    too_few = (numbers > 0) & (catch > _HEAVIEST_ANIMAL * numbers)
    table.warn(too_few, name, "is too few animals for the weight caught. Count single animals")
    return np.where(impossible, np.nan, numbers)
