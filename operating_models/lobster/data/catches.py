"""Past catches by sector, and what the sectors outside the TAC will take in future."""

from __future__ import annotations

import difflib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError, unknown_name
from mse.fitting.assessment import FOR_PROJECTION
from mse.kernels.arrays import Floats, Ints, ratio
from mse.parameters import Checked, check_number, parameter
from operating_models.common.data.catch_table import Holds, read_catches, with_shares
from operating_models.common.data.columns import TableData, table_data

SECTORS = ("commercial", "recreational", "illegal_reported", "illegal_unreported", "customary")
_HOLDS = Holds(SECTORS[1:], period="season", periods=2, first_choice="commercial")


@table_data
class Catches(TableData):
    """Tonnes by (year, season).

    Commercial and recreational catches obey the size limits, and the others do not. Reported
    illegal catch is part of the commercial figure, so it is moved from one kind to the other.
    `limits` are the commercial TACs by year, NaN where unknown.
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
            problem = "illegal_reported exceeds commercial, which it is part of"
            raise InputError(f"In {self.years[too_much.argmax()]}, {problem}.")

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        autumn_share: float | None = None,
        columns: Columns | None = None,
        **more: Any,
    ) -> Self:
        """From a table with `year`, `season`, `commercial` (or `catch`), any other sectors, and
        optionally `tac`.

        A row without a season is a whole year, of which `autumn_share` was caught in AW; or give
        both `season_shares`. docs/data-files.md has the other arguments.
        """
        if autumn_share is not None:
            check_number("autumn_share", autumn_share, at_least=0, at_most=1)
            more = with_shares(more, "autumn_share", (autumn_share, 1 - autumn_share))
        read = read_catches(_HOLDS, source, unit, columns, **more)
        _refuse_misspelt_sectors(read.table)
        others: dict[str, Any] = {name: read.by_period(read.sector(name)) for name in SECTORS[1:]}
        commercial = read.by_period(read.catch)
        return cls(read.years, commercial, **others, limits=read.tacs, **read.findings())

    @cached_property
    def autumn_shares(self) -> Floats:
        """Of each year's commercial catch; a half where there was none."""
        total = self.commercial.sum(axis=1)
        return np.where(total > 0, ratio(self.commercial[:, 0], total), 0.5)


def _refuse_misspelt_sectors(table: Table) -> None:
    """Sectors are optional, so a mistyped one would otherwise count as no catch."""
    known = {table.mass_column(name) for name in SECTORS}
    for column in sorted(set(table.frame.columns) - known - table.findings.used):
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
        "commercial TAC that rules start from, tonnes", default=None, at_least=0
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
