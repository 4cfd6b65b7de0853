"""A logbook's rows, ready to be standardised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mse.data.dates import read_dates
from mse.data.parsing.layout import is_total
from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.parameters import check_number


def read_trips(
    logbook: Source,
    by: list[str],
    factors: list[str],
    catch: str,
    effort: str,
    columns: Columns | None,
    first_month: int | None,
    day_first: bool | None,
) -> Table:
    """The trips that have a catch rate, with each named column under that name."""
    if first_month is not None:
        check_number("first_month", first_month, whole=True, at_least=1, at_most=12)
    table = Table.read(logbook, text=factors, columns=columns)
    for name in (*by, *factors, effort, catch):
        table = table.recognise(name)
    if column_name(catch) == "catch":
        table = table.recognise("catch", "total_catch", "catch_number")
        if (weighed := table.mass_column("catch") if "catch" not in table else None) is not None:
            table = table.renamed(weighed, "catch")
    if lacking := {"year", "month"} & {*by, *factors} - set(table.frame):
        table = _from_dates(table.recognise("date"), lacking, first_month, day_first)
    for name in (*by, *factors):
        labels = table.column(name)
        table.require(labels.notna(), name, "cannot be used")
        if totals := [label for label in labels.unique()[:5000] if is_total(label)]:
            is_among_others = labels.isin(totals) & ~labels.isin(totals).all()
            table.warn(is_among_others, name, "looks like a subtotal, and was read as a trip")
    caught, spent = table.numbers(catch, gaps=True), table.numbers(effort, gaps=True)
    table.warn(~(spent > 0), effort, "gives no catch rate, so the trip was left out")
    table.warn(np.isnan(caught), catch, "gives no catch rate, so the trip was left out")
    if not (usable := (spent > 0) & ~np.isnan(caught)).any():
        raise InputError(f"{table.name} has no trip with both its catch and its effort.")
    return table.where(usable)


def _from_dates(
    table: Table, lacking: set[str], first_month: int | None, day_first: bool | None
) -> Table:
    if "date" not in table:
        return table
    years, months = read_dates(table, ["date"], day_first)[0]
    if "year" in lacking and first_month is None and {1, 12} <= set(np.unique(months)):
        table.findings.warn(
            f"{table.name}, column {table.header('date')!r}: fishing runs over the new year, and "
            "trips were grouped by calendar year. Pass the fishing year's first_month, or 1."
        )
    derived = {"year": years - (months < (first_month or 1)), "month": months}
    return replace(table, frame=table.frame.assign(**{name: derived[name] for name in lacking}))
