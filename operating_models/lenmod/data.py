"""LenMod's data: landings and catch rates by step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source, Table
from mse.data.unused import warn_of_unused_catches
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints, ratio
from mse.parameters.aliases import with_aliases
from operating_models.common.data.columns import (
    TableData,
    findings_in,
    optional_tonnes,
    read_catch_numbers,
    read_limits,
    warn_of_total_as_commercial,
)
from operating_models.lenmod.parameters import STEPS

OBSERVED = ("cpue", "catch_number", "spawners")


def read_steps(table: Table) -> Ints:
    steps = table.whole_numbers("step")
    table.require((steps >= 1) & (steps <= STEPS), "step", f"is not a step from 1 to {STEPS}")
    return steps


def _with_columns_named(table: Table) -> Table:
    table = table.recognise("catch", "commercial", "catch", "total_catch")
    for name in ("step", "recreational", "dead", "tac", "effort", "catch_number", "spawners"):
        table = table.recognise(name)
    return table.recognise("cpue", "cpue_kg")


def _observed(table: Table, catch: Floats) -> dict[str, Floats | None]:
    return {
        "cpue": table.optional("cpue", lambda: table.amounts("cpue", gaps=True, positive=True)),
        "catch_number": read_catch_numbers(table, catch),
        "spawners": table.optional("spawners", lambda: table.amounts("spawners", gaps=True)),
    }


def _effort(table: Table, catch: Floats) -> Floats:
    effort = table.optional("effort", lambda: table.amounts("effort", gaps=True))
    if effort is None:
        return np.full(len(table), np.nan)
    problem = "cannot take a catch. If it is unknown, leave it empty"
    table.warn((effort == 0) & (catch > 0), "effort", problem)
    return effort


@with_aliases()
@dataclass(frozen=True, eq=False)
class Landings(TableData):
    """(year, step) arrays. Masses are tonnes; the last three are NaN where not observed."""

    years: Ints
    limits: Floats  # by year
    effort: Floats  # by year
    commercial: Floats
    recreational: Floats
    dead: Floats  # commercial discards
    cpue: Floats  # kg per unit of effort
    catch_number: Floats
    spawners: Floats  # number returned

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        step_shares: Sequence[float] | None = None,
        columns: Columns | None = None,
    ) -> Landings:
        """From a table with `year`, `step` and `catch`. A step without a row had no fishing.

        Optional columns are `recreational`, `dead`, `tac`, `effort`, `cpue`, `catch_number` and
        `spawners`.
        Masses are in `unit` ("t", "kg" or "lb") unless their headers end in one. A table without
        `step` has yearly masses, which `step_shares` divides among the eight steps.
        """
        table = _with_columns_named(Table.read(source, columns=columns))
        table.refuse_repeats("year", "step")
        table.refuse_gaps()
        given = table.whole_numbers("year")
        years, rows = np.arange(given[0], given[-1] + 1), given - given[0]
        observed: dict[str, Any] = {name: np.full((len(years), STEPS), np.nan) for name in OBSERVED}
        catch = table.tonnes("catch", unit)
        if "step" in table:
            shares = np.eye(STEPS)[read_steps(table) - 1]
            for name, values in _observed(table, catch).items():
                if values is not None:
                    observed[name][rows, read_steps(table) - 1] = values
        else:
            stated = () if step_shares is None else step_shares
            shares = np.array(listed("step_shares", stated, Real, "numbers"), float)
            if shares.shape != (STEPS,) or shares.min() < 0 or not np.isclose(shares.sum(), 1):
                raise InputError(
                    f"{table.name} is yearly, so it needs {STEPS} step_shares summing to 1."
                )
        others = np.array([optional_tonnes(table, name, unit) for name in ("recreational", "dead")])
        warn_of_total_as_commercial(table, "catch", others)
        masses = np.zeros((3, len(years), STEPS))
        for mass, tonnes in zip(masses, (catch, *others), strict=True):
            np.add.at(mass, rows, tonnes[:, None] * shares)
        limits = read_limits(table, unit, catch, strict=True)
        effort = np.bincount(rows, _effort(table, catch)).astype(float)
        if not masses[0].any():
            raise InputError(f"{table.name} has no catch.")
        wanted = ("effort", *OBSERVED) if "step" in table else ("effort",)
        warn_of_unused_catches(table, catch + others.sum(axis=0), wanted)
        found = findings_in(table, "landings")
        return cls(years, limits, effort, masses[0], masses[1], masses[2], **observed, **found)

    @property
    def shares(self) -> Floats:
        """Of each year's commercial catch by step; for a closed year, of all years'."""
        totals = self.commercial.sum(axis=1, keepdims=True)
        usual = self.commercial.sum(axis=0) / totals.sum()
        return np.where(totals > 0, ratio(self.commercial, totals), usual)

    def until(self, year: int) -> Landings:
        later = (self.years > year)[:, None]
        kept: dict[str, Any] = {n: np.where(later, np.nan, getattr(self, n)) for n in OBSERVED}
        return replace(self, **kept)
