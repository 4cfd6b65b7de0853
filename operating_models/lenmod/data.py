"""LenMod's data: landings and catch rates by step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from mse.data import fishery
from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.fitting.index import Index, read_index_values
from mse.kernels.arrays import Floats, Ints, ratio
from operating_models.common.data import catch_table
from operating_models.common.data.columns import TableData, table_data
from operating_models.lenmod.parameters import STEPS

OBSERVED = ("cpue", "catch_number", "spawners")
_HOLDS = catch_table.Holds(("recreational", "dead"), period="step", periods=STEPS)


def _read_spawners(table: Table, catch: Floats) -> Floats:
    spawners = table.amounts("spawners", gaps=True)
    if (spawners == 0).any():
        table.note("zero spawners are not fitted, since their error is lognormal")
    return spawners


def _observed(read: catch_table.CatchTable) -> dict[str, Any]:
    """Each of `OBSERVED` by (year, step). A table without steps has none."""
    table, by_step = read.table, np.full((len(OBSERVED), len(read.years), STEPS), np.nan)
    if "step" in table:
        rows = table.whole_numbers("year") - read.years[0]
        by_step[:, rows, catch_table.read_steps(table, STEPS) - 1] = (
            read.optional("cpue", lambda table, _: read_index_values(table, "cpue")),
            read.optional("catch_number", fishery.read_catch_numbers),
            read.optional("spawners", _read_spawners),
        )
    return dict(zip(OBSERVED, by_step, strict=True))


@table_data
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.cpue, Index):
            raise InputError("Landings.cpue is by step. Give an Index as yearly_cpue.")

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        step_shares: Sequence[float] | None = None,
        columns: Columns | None = None,
        **more: Any,
    ) -> Self:
        """From a table with `year`, `step` and `commercial` (or `catch`). A step without a row had
        no fishing.

        Optional columns are `recreational`, `dead`, `tac`, `effort`, `cpue`, `catch_number` and
        `spawners`. A table without `step` has yearly masses, which `season_shares` (or
        `step_shares`) divides among the eight steps. docs/data-files.md has the other arguments.
        """
        if step_shares is not None:
            more = catch_table.with_shares(more, "step_shares", step_shares)
        read = catch_table.read_catches(_HOLDS, source, unit, columns, **more)
        table, dead = read.table, read.sector("dead")
        if not read.catch.any():
            raise InputError(f"{table.name} has no catch.")
        problem = "was left out, since discards are a share of the catch, and there is none"
        table.warn((dead > 0) & (read.catch == 0), table.mass_column("dead") or "dead", problem)
        return cls(
            read.years,
            read.tacs,
            read.yearly_total("effort", read.optional("effort", fishery.read_effort)),
            read.by_period(read.catch),
            read.by_period(read.sector("recreational")),
            read.by_period(dead),
            **_observed(read),
            **read.findings("landings", ("effort", *OBSERVED) if "step" in table else ("effort",)),
        )

    @property
    def shares(self) -> Floats:
        """Of each year's commercial catch by step; for a closed year, of all years'."""
        totals = self.commercial.sum(axis=1, keepdims=True)
        usual = self.commercial.sum(axis=0) / totals.sum()
        return np.where(totals > 0, ratio(self.commercial, totals), usual)

    def until(self, year: int) -> Self:
        later = (self.years > year)[:, None]
        kept: dict[str, Any] = {n: np.where(later, np.nan, getattr(self, n)) for n in OBSERVED}
        return replace(self, **kept)
