"""Past catches by sector, and what the sectors outside the limit will take in future."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.data.unused import warn_of_unused_catches
from mse.errors import InputError, unknown_name
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.index import WHOLE_YEAR, read_seasons, refuse_repeated_periods
from mse.kernels.arrays import Floats, Ints, ratio
from mse.parameters import Checked, check_number, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.data.columns import (
    TableData,
    findings_in,
    optional_tonnes,
    read_limits,
    warn_of_total_as_commercial,
)
from operating_models.lobster.parameters import SEASONS

SECTORS = ("commercial", "recreational", "illegal_reported", "illegal_unreported", "customary")


@with_aliases()
@dataclass(frozen=True, eq=False)
class Catches(TableData):
    """Tonnes by (year, season).

    Commercial and recreational catches obey the size limits, and the others do not. Reported
    illegal catch is part of the commercial figure, so it is moved from one kind to the other.
    `limits` are the commercial limits by year, NaN where unknown.
    """

    years: Ints
    commercial: Floats = parameter("tonnes", at_least=0)
    recreational: Floats = parameter("tonnes", at_least=0)
    illegal_reported: Floats = parameter("tonnes", at_least=0)
    illegal_unreported: Floats = parameter("tonnes", at_least=0)
    customary: Floats = parameter("tonnes", at_least=0)
    limits: Floats | None = field(default=None, metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (too_much := (self.illegal_reported > self.commercial).any(axis=1)).any():
            year = self.years[too_much.argmax()]
            raise InputError(
                f"In {year}, illegal_reported exceeds commercial, which it is part of."
            )

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        autumn_share: float | None = None,
        columns: Columns | None = None,
    ) -> Catches:
        """From a table with `year`, `season`, `commercial` (or `catch`), any other sectors, and
        optionally `tac`.

        Masses are in `unit` ("t", "kg" or "lb") unless their headers end in one. A row without
        a season is a whole year, of which `autumn_share` was caught in AW.
        """
        table = _with_sectors_named(Table.read(source, columns=columns))
        _refuse_misspelt_sectors(table)
        years, seasons = table.whole_numbers("year"), read_seasons(table, SEASONS)
        refuse_repeated_periods(table, seasons)
        table.refuse_gaps()
        yearly = seasons == WHOLE_YEAR
        rows_in_year = np.bincount(years - years[0])[years - years[0]]
        table.require(yearly | (rows_in_year == 2), "year", "lacks one of its two seasons")
        shares = np.eye(2)[seasons - 1]
        if yearly.any():
            label = f"{table.name} has rows without a season, so autumn_share"
            check_number(label, autumn_share, at_least=0, at_most=1)
            shares[yearly] = [autumn_share, 1 - (autumn_share or 0)]
        tonnes = {name: optional_tonnes(table, name, unit) for name in SECTORS[1:]}
        warn_of_total_as_commercial(table, "commercial", sum(tonnes.values(), np.zeros(1)))
        named_catch = table.mass_column("catch") and not table.mass_column("commercial")
        tonnes["commercial"] = table.tonnes("catch" if named_catch else "commercial", unit)
        limits = read_limits(table, unit, tonnes["commercial"], strict=False)
        warn_of_unused_catches(table, sum(tonnes.values()) - tonnes["illegal_reported"])
        by_sector: dict[str, Any] = {
            name: np.zeros((years[-1] - years[0] + 1, 2)) for name in SECTORS
        }
        for name, rows in tonnes.items():
            np.add.at(by_sector[name], years - years[0], rows[:, None] * shares)
        every_year = np.arange(years[0], years[-1] + 1)
        return cls(every_year, **by_sector, limits=limits, **findings_in(table, "catches"))

    @cached_property
    def autumn_shares(self) -> Floats:
        """Of each year's commercial catch; a half where there was none."""
        total = self.commercial.sum(axis=1)
        return np.where(total > 0, ratio(self.commercial[:, 0], total), 0.5)


def _with_sectors_named(table: Table) -> Table:
    if not table.mass_column("catch"):
        table = table.recognise("commercial", "commercial", "catch", "total_catch")
    for name in (*SECTORS[1:], "tac"):
        table = table.recognise(name)
    # Beside a reported part, plain "illegal" could be the rest or the whole.
    if not table.mass_column("illegal_reported"):
        table = table.recognise("illegal_unreported", "illegal")
    return table


def _refuse_misspelt_sectors(table: Table) -> None:
    """Sectors are optional, so a mistyped one would otherwise count as no catch."""
    import difflib

    known = {table.mass_column(name) for name in SECTORS}
    for column in set(table.frame.columns) - known:
        if difflib.get_close_matches(column, [*SECTORS, "illegal"], cutoff=0.75):
            raise InputError(f"{table.name}: {unknown_name('sector', column, SECTORS)}")


@dataclass(frozen=True)
class OtherCatch(Checked):
    """A sector's future catch: `tonnes` (by default the last year's) times `scale`.

    If `proportional`, it then rises and falls with vulnerable biomass.
    """

    tonnes: float | None = parameter("yearly catch, tonnes", default=None, at_least=0)
    scale: float = parameter("multiplier", default=1.0, at_least=0, percentage_from=20)
    proportional: bool = False

    def by_season(self, last_year: Floats) -> Floats:
        if self.tonnes is None:
            return self.scale * last_year
        shares = last_year / last_year.sum() if last_year.any() else np.full(2, 0.5)
        return self.scale * self.tonnes * shares


@dataclass(frozen=True)
class Future(Checked):
    """How the fishery goes on. Anything left as None stays as it was in the last year.

    With `carry_over`, commercial catch that the cap leaves untaken in AW is sought in SS.
    Without it, as in the published model, it is a shortfall.
    """

    current_limit: float | None = parameter(
        "commercial limit that rules start from, tonnes", default=None, at_least=0
    )
    autumn_share: float | None = parameter(
        "of the commercial catch", default=None, at_least=0, at_most=1
    )
    carry_over: bool = False
    recreational: OtherCatch = field(default_factory=OtherCatch)
    illegal: OtherCatch = field(default_factory=OtherCatch)
    customary: OtherCatch = field(default_factory=OtherCatch)

    def by_sector(self, catches: Catches) -> dict[str, Floats]:
        """The tonnes that each seeks by season, at the last fitted year's biomass."""
        illegal = catches.illegal_reported[-1] + catches.illegal_unreported[-1]
        return {
            "recreational": self.recreational.by_season(catches.recreational[-1]),
            "illegal": self.illegal.by_season(illegal),
            "customary": self.customary.by_season(catches.customary[-1]),
        }

    def other_catches(self, catches: Catches) -> tuple[Floats, Floats]:
        """(SL and NSL, season) tonnes that are fixed, and tonnes that follow biomass."""
        reported, tonnes = catches.illegal_reported[-1], np.zeros((2, 2, 2))
        for name, sought in self.by_sector(catches).items():
            tonnes[int(getattr(self, name).proportional), int(name != "recreational")] += sought
        # Counted in the commercial catch already. Taking it off here keeps a closure at zero.
        recreational = tonnes[int(self.recreational.proportional), 0]
        recreational -= np.minimum(reported, recreational)
        return tonnes[0], tonnes[1]
