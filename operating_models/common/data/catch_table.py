"""The one reader of catches. Each model says what it can hold, and shapes what is read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mse.data import fishery
from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source, Table
from mse.data.unused import findings_in, warn_of_mixed_labels, warn_of_unused_catches
from mse.data.vocabulary import column_name, columns_meaning, split_mass
from mse.errors import InputError
from mse.fitting.index import SEASONS, WHOLE_YEAR, read_seasons, with_seasons_numbered
from mse.kernels.arrays import Floats, Ints

Names = str | Sequence[str] | None


class Holds(NamedTuple):
    """What a model can hold of a table of catches.

    Attributes:
        sectors: those outside the TAC that are read by default. `any_sector` lets users name more.
        period: the column that divides its year into `periods`. With none of those, it has as
            many as the table has.
        total_first: a total or a plain catch stands for every sector, unless all are given.
        first_choice: the column that is the catch under the TAC, if it is there.
        gaps: whether a catch may be unknown.
    """

    sectors: tuple[str, ...] = ()
    any_sector: bool = False
    period: str = ""
    periods: int = 0
    total_first: bool = False
    first_choice: str = "catch"
    gaps: bool = False


@dataclass(frozen=True)
class CatchTable:
    """Tonnes in each row of `table`, and the means to lay any column out by year.

    Attributes:
        catch: that of the `limited` columns, which the TAC applies to.
        others: by sector outside the TAC.
        shares: (rows, periods) of each row in the model's periods; None if it is left yearly.
        tacs: in each of `years`, NaN where unknown.
    """

    table: Table
    years: Ints
    limited: tuple[str, ...]
    catch: Floats
    others: dict[str, Floats]
    shares: Floats | None
    tacs: Floats

    def yearly(self, values: Floats) -> Floats:
        return fishery.by_year(self.table, values, self.years, absent=0)

    def by_period(self, values: Floats) -> Floats:
        """(years, periods)"""
        assert self.shares is not None
        return np.column_stack([self.yearly(values * share) for share in self.shares.T])

    def sector(self, name: str) -> Floats:
        return self.others.get(name, np.zeros(len(self.table)))

    def optional(self, name: str, read: Callable[[Table, Floats], Floats]) -> Floats:
        """What `read` makes of the table and its catch; NaN if there is no such column."""
        values = self.table.optional(name, lambda: read(self.table, self.catch))
        return np.full(len(self.table), np.nan) if values is None else values

    def yearly_total(self, name: str, values: Floats) -> Floats:
        """Of effort or numbers, which are unknown for a year if they are for a part of it."""
        return self.yearly(fishery.as_addends(self.table, name, values, self.catch))

    def findings(self, subject: str = "catches", wanted: Iterable[str] = ()) -> dict[str, Any]:
        """The `warnings` and `notes`, once all is read. `wanted` are the optional columns."""
        outside = (tonnes for name, tonnes in self.others.items() if name != "illegal_reported")
        removed = sum(outside, self.catch)  # reported illegal catch is within the commercial
        warn_of_unused_catches(self.table, self.limited[0], self.catch, removed, wanted)
        return findings_in(self.table, subject)


def read_catches(
    holds: Holds,
    source: Source,
    unit: str | None,
    columns: Columns | None,
    *,
    limited: Names = None,
    others: Names = None,
    seasons: Sequence[str] | None = None,
    season_shares: Sequence[float] | None = None,
    closed: Iterable[int] = (),
) -> CatchTable:
    """From a table with `year`, `catch` or a column per sector, and optionally `tac`. It has a
    row for each year, `season` or `step`. Every model's reader takes these arguments.

    Args:
        unit: of the masses ("t", "kg" or "lb"), unless their headers end in one.
        limited: the columns that the TAC applies to; by default `catch` or `commercial`.
        others: the columns outside it; by default the usual sectors that the model holds.
        seasons: their names in order; by default AW and SS.
        season_shares: how a row for a whole year is divided among the model's seasons or steps.
        closed: years without fishing, which need no row.
    """
    table = Table.read(source, columns=columns)
    table, inside, outside = _find_sectors(table, holds, limited, others)
    shares = _period_shares(table, holds, seasons, season_shares)
    warn_of_mixed_labels(table)
    table.tonnes(inside[0], unit, gaps=holds.gaps)  # refuses a `unit` that its header contradicts
    catch = np.sum([fishery.read_tonnes(table, n, unit, gaps=holds.gaps) for n in inside], axis=0)
    beside = {}
    for name in outside:  # one that was only guessed from its header may be left out, if untidy
        read = partial(fishery.read_tonnes, table, name, unit)
        if (tonnes := table.optional(name, read) if others is None else read()) is not None:
            beside[name] = tonnes
    if limited is None and others is None:
        _warn_if_counted_twice(table, inside[0], beside)
    years = _every_year(table, catch, listed("closed", closed, Real, "years"))

    # Beside a catch in tonnes, a TAC need not state its unit.
    tac_unit = unit or ("t" if table.tonnes_in_unit(inside[0]) == 1 else None)
    tacs = table.optional("tac", lambda: fishery.read_tacs(table, tac_unit, catch), strict=False)
    tacs = np.full(len(table), np.nan) if tacs is None else tacs
    yearly_tacs = fishery.by_year(table, tacs, years, absent=0)
    return CatchTable(table, years, tuple(inside), catch, beside, shares, yearly_tacs)


def with_shares(options: dict[str, Any], name: str, shares: Sequence[float]) -> dict[str, Any]:
    """The `options` of a reader that was given its `season_shares` under an older `name`."""
    if options.get("season_shares") is not None:
        raise InputError(f"{name} and season_shares are one thing. Give only one.")
    return options | {"season_shares": shares}


def _find_sectors(
    table: Table, holds: Holds, limited: Names, others: Names
) -> tuple[Table, list[str], list[str]]:
    """The table with its columns under their plain names, and the sectors inside and outside."""
    inside, named = _names("limited", limited), _names("others", others)
    for name in (*inside, *named, *holds.sectors):
        table = table.recognise(name)
    # Beside either of its parts, a plain "illegal" could be the rest or the whole.
    if "illegal_reported" in holds.sectors and not table.mass_column("illegal_reported"):
        table = table.recognise("illegal_unreported", "illegal")
    usual = [name for name in holds.sectors if table.mass_column(name) and name not in inside]
    if "illegal" in usual and "illegal_unreported" in usual:
        usual.remove("illegal")

    if limited is None:
        table, inside = _find_catch(table, holds, has_others=bool(usual))
        if holds.total_first and inside == ["catch"]:
            usual = []  # the catch may include them, so they are left to give a warning
    outside = usual if others is None else named
    if not inside or len({*inside, *outside}) < len(inside) + len(outside):
        raise InputError("limited needs a sector, and no sector may be named twice.")
    if not holds.any_sector and (extra := [n for n in outside if n not in holds.sectors]):
        raise InputError(
            f"This model has no sector {extra[0]!r} outside the TAC. To add it to the catch, "
            "list both in `limited`."
        )
    for name in ("tac", "step", "effort", "catch_number", "spawners"):
        table = table.recognise(name)
    return table.recognise("cpue", "cpue_kg"), inside, outside


def _find_catch(table: Table, holds: Holds, *, has_others: bool) -> tuple[Table, list[str]]:
    by_sector = table.recognise("commercial")
    if has_others and by_sector.mass_column("commercial") and not table.mass_column("catch"):
        return by_sector, ["commercial"]
    is_settled = table.was_named("catch") and not table.was_named(holds.first_choice)
    if table.mass_column(holds.first_choice) and not is_settled:
        return table, [holds.first_choice]
    return fishery.with_catch_named(table, total_first=holds.total_first), ["catch"]


def _names(label: str, given: Names) -> list[str]:
    headers = [] if given is None else listed(label, given, str, "column names")
    return [split_mass(column_name(header)).stem for header in headers]


def _warn_if_counted_twice(table: Table, name: str, others: dict[str, Floats]) -> None:
    header = table.mass_header(name)
    added = [table.mass_header(sector) for sector, tonnes in others.items() if tonnes.any()]
    if added and not columns_meaning("commercial", [header]):
        table.findings.warn(
            f"{table.name}, column {header!r} was read as the commercial catch, with "
            f"{', '.join(added)} on top. If it includes them, they are counted twice, so leave "
            f"them out with columns={dict.fromkeys(added)}. If not, say "
            f"columns={{{header!r}: 'commercial'}}."
        )


def _every_year(table: Table, catch: Floats, closed: list[int]) -> Ints:
    given = table.whole_numbers("year")
    table.require(~(np.isin(given, closed) & (catch > 0)), "year", "is listed as closed")
    if early := [year for year in closed if year < given[0]]:
        table.note(f"closed years before the first row were left out: {early}")
    years = np.union1d(given, [year for year in closed if year not in early])
    if len(before_gap := years[:-1][np.diff(years) != 1]):
        problem = (
            f"there is no row for {before_gap[0] + 1:g}. A catch history needs every year: give "
            "0 where there was no catch, or list the year in `closed`"
        )
        table.require(given <= before_gap[0], "year", f"follows a gap: {problem}")
        raise InputError(f"{table.name}: {problem}.")
    yearly = fishery.by_year(table, catch, years)
    if len(idle := years[(yearly == 0) & (np.nancumsum(yearly) > 0) & ~np.isin(years, closed)]):
        listing = ", ".join(f"{year:g}" for year in idle)
        table.note(f"a catch of zero was read as no fishing in {listing}")
    return years.astype(np.int64)


def read_steps(table: Table, count: int) -> Ints:
    steps = table.whole_numbers("step")
    table.require((steps >= 1) & (steps <= count), "step", f"is not a step from 1 to {count}")
    return steps


def _period_shares(
    table: Table, holds: Holds, seasons: Sequence[str] | None, given: Sequence[float] | None
) -> Floats | None:
    """(rows, periods). Rows for periods that the model does not have count towards their year."""
    names = listed("seasons", SEASONS if seasons is None else seasons, (str, int), "names")
    count = holds.periods or len(names)
    is_divided = table.column("year").duplicated().any()
    period = holds.period if holds.period in table and (holds.periods or is_divided) else ""
    if holds.period == "season" and len(names) != count:
        raise InputError(f"This model has {count} seasons, so seasons needs {count} names.")
    numbers = np.full(len(table), WHOLE_YEAR)
    if period == "season":
        numbers = read_seasons(table, names)
        table = with_seasons_numbered(table, numbers)
    elif period == "step":
        numbers = read_steps(table, count)
    expected = len(names) if period == "season" or seasons is not None else None
    problem = f"lacks one of its {'two ' if holds.periods == 2 else ''}seasons"
    table.require(fishery.in_complete_year(table, expected), "year", problem)
    for name in fishery.PERIODS:
        if name in table and name != period:
            table.note(f"each {name} was counted towards its year, and not kept apart")

    is_whole = numbers == WHOLE_YEAR
    if given is not None and not (holds.period and is_whole.any()):
        table.note("season_shares was not used, since no row had to be divided")
    if not (period or holds.periods or (holds.period and given is not None)):
        return None
    shares = np.eye(count)[numbers - 1]
    if is_whole.any() and given is None and not holds.periods:
        table.note("a row without a season was spread evenly, for want of season_shares")
        shares[is_whole] = 1 / count
    elif is_whole.any():
        parts = np.array(listed("season_shares", () if given is None else given, Real, "numbers"))
        if parts.shape != (count,) or parts.min() < 0 or not np.isclose(parts.sum(), 1):
            older = "step_shares" if holds.period == "step" else "the lobster's autumn_share"
            raise InputError(
                f"{table.name} has rows without a {holds.period}, so it needs {count} "
                f"season_shares that sum to 1 (or {older})."
            )
        shares[is_whole] = parts
    return shares
