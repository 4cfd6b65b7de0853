"""A catch history that may be split by sector and by season."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source, Table
from mse.data.unused import warn_of_unused_catches
from mse.data.vocabulary import column_name, split_mass
from mse.errors import InputError
from mse.fitting.index import WHOLE_YEAR, read_seasons, refuse_repeated_periods
from mse.kernels.arrays import Floats
from mse.parameters import parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.data import catches as catch_history
from operating_models.common.data.columns import (
    findings_in,
    read_limits,
    warn_of_total_as_commercial,
)

_USUAL_OTHERS = ("recreational", "customary", "illegal", "illegal_unreported", "dead")


@with_aliases()
@dataclass(frozen=True, eq=False)
class Catches(catch_history.Catches):
    """`reported` is the catch that the limit applies to, which is that of the `limited` sectors.

    Attributes:
        others: tonnes by year, for each sector outside the limit.
        season_shares: (years, seasons) of all removals; None if the catches are yearly.
    """

    limited: tuple[str, ...] = ()
    others: Mapping[str, Floats] = field(default_factory=dict)
    season_shares: Floats | None = parameter("share of the year's catch", default=None, at_least=0)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        unit: str | None = None,
        columns: Columns | None = None,
        limited: str | Sequence[str] | None = None,
        others: str | Sequence[str] | None = None,
        seasons: Sequence[str] = ("AW", "SS"),
    ) -> Catches:
        """From a table with `year`, then `catch` or a column per sector, and optionally `season`
        and `tac`. A yearly `catch` may have an `overrun_percent`.

        Args:
            unit: of the masses ("t", "kg" or "lb"), unless their headers end in one.
            limited: the columns that the limit applies to; by default `catch` or `commercial`.
            others: the columns outside it. By default they are the recreational, customary,
                illegal and dead-discard ones, unless a plain `catch` may include those already.
            seasons: their names in order. They are taken to be of equal length.
        """
        table = Table.read(source, columns=columns)
        is_seasonal = "season" in table and len(set(table.whole_numbers("year"))) < len(table)
        if limited is None and others is None and not (is_seasonal or _has_sectors(table)):
            yearly = catch_history.Catches.read(source, unit=unit, columns=columns)
            return cls(**vars(yearly))
        table, inside, outside = _find_sectors(table, limited, others)
        names = listed("seasons", seasons, (str, int), "names")
        in_season = _season_of_rows(table, names) if is_seasonal else None
        if not is_seasonal:
            table.refuse_repeats("year")
        table.refuse_gaps()

        tonnes = {name: table.tonnes(name, unit) for name in (*inside, *outside)}
        landed, removed = (np.sum([tonnes[n] for n in each], axis=0) for each in (inside, tonnes))
        warn_of_total_as_commercial(table, inside[0], removed - landed)
        limits = read_limits(table, unit, landed, strict=False)
        warn_of_unused_catches(table, removed)
        years, rows = np.unique(table.whole_numbers("year"), return_inverse=True)
        in_year = np.eye(len(years))[:, rows]
        shares = None if in_season is None else _as_shares(in_year * removed @ in_season)
        return cls(
            years,
            in_year @ landed,
            np.zeros(len(years)),
            limits,
            limited=tuple(inside),
            others={name: in_year @ tonnes[name] for name in outside},
            season_shares=shares,
            **findings_in(table, "catches"),
        )

    @property
    def outside_limit(self) -> Floats:
        return sum(self.others.values(), np.zeros(len(self.years)))

    @property
    def removals(self) -> Floats:
        return super().removals + self.outside_limit

    @property
    def season_count(self) -> int:
        """Zero if the catches are yearly."""
        return 0 if self.season_shares is None else self.season_shares.shape[1]


def _has_sectors(table: Table) -> bool:
    """A plain `catch` is read as the whole, and other sectors beside it only give a warning."""
    if table.mass_column("catch"):
        return False
    found = [name for name in ("commercial", *_USUAL_OTHERS) if _has(table, name)]
    return "commercial" in found and len(found) > 1


def _has(table: Table, sector: str) -> bool:
    return bool(table.recognise(sector).mass_column(sector))


def _find_sectors(
    table: Table, limited: str | Sequence[str] | None, others: str | Sequence[str] | None
) -> tuple[Table, list[str], list[str]]:
    """The table with its sectors under their plain names, and those inside and outside."""
    may_be_whole = limited is None and not _has_sectors(table)
    if may_be_whole:
        table, inside = table.recognise("catch", "total_catch", "catch", "commercial"), ["catch"]
    else:
        inside = _names("limited", "commercial" if limited is None else limited)
    if others is not None:
        outside = _names("others", others)
    elif may_be_whole:
        outside = []
    else:
        outside = [name for name in _USUAL_OTHERS if name not in inside and _has(table, name)]
        if "illegal" in outside and "illegal_unreported" in outside:
            outside.remove("illegal")  # it may be the total, so it is left to give a warning
    if not inside or len({*inside, *outside}) < len(inside) + len(outside):
        raise InputError("limited needs a sector, and no sector may be named twice.")
    for name in (*inside, *outside, "tac"):
        table = table.recognise(name)
    return table, inside, outside


def _names(label: str, given: str | Sequence[str]) -> list[str]:
    headers = [given] if isinstance(given, str) else listed(label, given, str, "column names")
    return [split_mass(column_name(header)).stem for header in headers]


def _season_of_rows(table: Table, names: Sequence[str]) -> Floats:
    """(rows, seasons) the share of each row in each season. A whole year is spread evenly."""
    years, seasons = table.whole_numbers("year"), read_seasons(table, names)
    refuse_repeated_periods(table, seasons)
    is_whole = seasons == WHOLE_YEAR
    rows_in_year = (years[:, None] == years).sum(axis=1)
    table.require(is_whole | (rows_in_year == len(names)), "year", "lacks one of its seasons")
    return np.where(is_whole[:, None], 1 / len(names), np.eye(len(names))[seasons - 1])


def _as_shares(tonnes: Floats) -> Floats:
    """A year without catch has equal shares."""
    tonnes = np.where(tonnes.any(axis=1, keepdims=True), tonnes, 1.0)
    return tonnes / tonnes.sum(axis=1, keepdims=True)
