"""Multipliers from a table by year and ensemble member, such as a climate model's."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.data.table import Source, Table
from mse.errors import InputError, unknown_name
from mse.kernels.arrays import Floats, Ints
from mse.simulation.randomness import Streams

_MEMBER_COLUMNS = (
    "member",
    "ensemble_member",
    "ensemble",
    "model",
    "gcm",
    "run",
    "draw",
    "iter",
    "sim",
)
_NOT_A_MEMBER = re.compile(
    "mean|median|sd|se|cv|min|max|lower|upper|sst.*|temp(erature)?|.*anomal.*|month|season|x"
    "|m|natural_mortality|growth|recruitment|catchability|weight|maturity|selectivity"
)
_AN_AGE = re.compile(r"(age|len|length)_?\d.*")
_NOT_BY_AGE = (
    "Each column is taken as an ensemble member, whose multiplier holds at every age and size. For "
    "values by age, add future rows to the model's own table. If they are members, rename them."
)
_MOST_NAMED = 8
_USUAL_START = (0.5, 2.0)  # temperatures, anomalies and percentages begin outside these


@dataclass(frozen=True, init=False, eq=False)
class Ensemble:
    """Each replicate follows one member, chosen at random. Each row stands until the next.

    Tables whose members have the same names give a replicate the same member, so one climate can
    drive growth and mortality together.

    Args:
        table: a file, DataFrame or dict with `year` and a column for each member. Or it has
            `year`, `member` and one column of multipliers.
        column: which column, where a table with `member` has several.
        sheet: which sheet of a workbook that has several.
    """

    years: Ints = field(repr=False)
    members: tuple[str, ...]
    values: Floats = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)

    def __init__(self, table: Source, column: str | None = None, *, sheet: str | None = None):
        read = Table.read(_with_year_column(table), sheet=sheet)
        years, by_member = _by_member(read, column)
        members = tuple(sorted(by_member))
        if len(members) > 1 and all(map(_AN_AGE.fullmatch, members)):
            raise InputError(f"{read.name} seems to be by age or length. {_NOT_BY_AGE}")
        if len(members) > 1 and (summaries := list(filter(_NOT_A_MEMBER.fullmatch, members))):
            raise InputError(
                f"{read.name}: every column beside the year is taken as an equally likely member, "
                f"and {summaries[0]!r} does not look like one. Leave it out, or choose one column "
                "with mse.Ensemble(table, column=...)."
            )
        values = np.column_stack([by_member[name] for name in members])
        if len(
            odd := np.flatnonzero((values[0] < _USUAL_START[0]) | (values[0] > _USUAL_START[1]))
        ):
            read.findings.warn(
                f"{read.name}: {members[odd[0]]!r} starts at {values[0, odd[0]]:.3g}. It must hold "
                "multipliers, where 1 is no change, and not temperatures, anomalies or percentages."
            )
        found = {"years": years, "members": members, "values": values}
        for name, value in {**found, "warnings": tuple(read.findings.warnings)}.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        count, span = len(self.members), f"{self.years[0]}-{self.years[-1]}"
        named = ", ".join(self.members[:_MOST_NAMED]) + (", ..." if count > _MOST_NAMED else "")
        members = f"{count} equally likely members ({named})" if count > 1 else "one member"
        sizes = f"{self.values.min():.3g} and {self.values.max():.3g}"
        return (
            f"a table for {span} with {members}, between {sizes} (as given and not rescaled; "
            "each row stands until the next, and the last for good)"
        )

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        if len(self.members) == 1:
            return self._in(years)
        chances = streams.uniform(f"member among {self.members}", 1)[0]
        return self._in(years).take((chances * len(self.members)).astype(int), axis=1)

    def mean(self, years: Ints) -> Floats:
        return self._in(years).mean(axis=1)

    @property
    def years_named(self) -> tuple[int, ...]:
        """Only the first, since a climate model's table may well outlast the projection."""
        return (int(self.years[0]),)

    @property
    def levels(self) -> tuple[float, ...]:
        return float(self.values.min()), float(self.values.max())

    def refuse_if_named_for(self, kind: str, bins: Floats) -> None:
        """A table by age or length looks just like one by member."""
        numbers = [re.fullmatch(r"x?(\d+)(_?plus)?", name) for name in self.members]
        if all(numbers) and sorted(int(n[1]) for n in numbers if n) == bins.tolist():
            raise InputError(f"its columns are the model's {kind}. {_NOT_BY_AGE}")

    def _in(self, years: Ints) -> Floats:
        rows = np.vstack([np.ones(len(self.members)), self.values])
        return rows[np.searchsorted(self.years, years, "right")]


def _with_year_column(source: Any) -> Any:
    """A DataFrame from `pivot` has its years in the index."""
    index = getattr(source, "index", None)
    if not hasattr(source, "columns") or index is None or index.dtype.kind not in "iuf":
        return source
    has_years = len(index) and index.min() > 1000 and "year" not in map(str.lower, map(str, source))
    return source.rename_axis("year").reset_index() if has_years else source


def _by_member(table: Table, column: str | None) -> tuple[Ints, dict[str, Floats]]:
    """The years, and each member's multipliers in them."""
    years = table.whole_numbers("year")
    label = next((name for name in _MEMBER_COLUMNS if name in table), None)
    others = [name for name in table.frame if name not in ("year", label)]
    if column is not None and column not in table:
        raise InputError(f"{table.name}: {unknown_name('column', column, others)}")
    chosen = [column] if column else others
    if not (chosen and len(table)):
        raise InputError(f"{table.name} has no multipliers beside its years.")
    if label is None:
        table.refuse_repeats("year")
        return years, {name: _multipliers(table, name) for name in chosen}
    if len(chosen) > 1:
        raise InputError(
            f"{table.name} has the columns {', '.join(chosen)}. Say which holds the multipliers: "
            f"mse.Ensemble(table, column={chosen[0]!r})."
        )
    table.require(table.column(label).notna(), label, "names no member")
    table.refuse_repeats("year", label)
    names, values = table.column(label).astype(str).to_numpy(), _multipliers(table, chosen[0])
    every_year = np.unique(years)
    for name in np.unique(names):
        if len(lacking := np.setdiff1d(every_year, years[names == name])):
            raise InputError(f"{table.name}: member {name} has no row for {lacking[0]}.")
    return every_year, {str(name): values[names == name] for name in np.unique(names)}


def _multipliers(table: Table, name: str) -> Floats:
    if table.is_in_percent(name):
        raise InputError(
            f"{table.name}: {table.header(name)!r} is in percent. Give multipliers, such as 1.2 "
            "for 20% more."
        )
    values = table.amounts(name)
    if len(values) > 2 and np.array_equal(np.sort(values), np.arange(len(values)) + values.min()):
        raise InputError(
            f"{table.name}: {table.header(name)!r} only numbers the rows. Leave it out."
        )
    return values
