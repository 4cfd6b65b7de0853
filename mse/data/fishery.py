"""What a fishery's table says of its catch, TAC and effort, to every model and to `advise`."""

import numpy as np

from mse.data.plausibility import OTHER_UNIT, in_another_unit
from mse.data.table import Table
from mse.data.vocabulary import levels
from mse.kernels.arrays import Flags, Floats, Ints

PERIODS = ("season", "step")
"""The columns that may divide a year among several rows."""

_WHOLE_YEAR_LABEL = r"\b(?:total|sum|all|both|annual|year|yearly|combined)\b"
_HEAVIEST_ANIMAL = 0.3  # tonnes, on average over a year's catch


def with_catch_named(table: Table, *, total_first: bool = False) -> Table:
    """Failing a plain `catch`, it is the commercial catch, or with `total_first` the total."""
    meanings = ("commercial", "catch", "total_catch")
    table = table.recognise("catch", *(reversed(meanings) if total_first else meanings))
    return table.recognise("tac").recognise("step")


def in_complete_year(table: Table, seasons: int | None = None) -> Flags:
    """Whether each row's year has all its `seasons`: by default, as many as any year has.

    A year has one row, or one for each season or step. A step without a row had no fishing.
    """
    periods = {name: levels(table.frame[name]) for name in PERIODS if name in table}
    table.findings.used.update(periods)
    Table(table.frame.assign(**periods), table.name).refuse_repeats("year", *periods)
    for name in periods if table.frame["year"].duplicated().any() else ():
        is_total = table.frame[name].astype(str).str.contains(_WHOLE_YEAR_LABEL, case=False)
        table.require(~is_total, name, "is a whole year. Leave the cell empty, or the row out")
    is_whole = np.all([np.ones(len(table), bool), *(each < 0 for each in periods.values())], axis=0)
    rows_in_year = _year_totals(table, np.ones(len(table)))
    problem = "has a row for the whole year and a row for a season"
    table.require(~is_whole | (rows_in_year == 1), "year", problem)
    return is_whole | ("step" in table) | (rows_in_year == (seasons or rows_in_year.max()))


def _year_totals(table: Table, values: Floats) -> Floats:
    """For each row, the sum over its year's rows."""
    rows = np.unique(table.whole_numbers("year"), return_inverse=True)[1]
    return np.bincount(rows, values).astype(float)[rows]


def by_year(table: Table, values: Floats, years: Ints, absent: float = np.nan) -> Floats:
    """The sum of the rows' `values` in each of `years`, and `absent` where there is no row."""
    totals = dict(zip(table.whole_numbers("year"), _year_totals(table, values), strict=True))
    return np.array([totals.get(year, absent) for year in years], float)


def read_tonnes(table: Table, name: str, unit: str | None, *, gaps: bool = False) -> Floats:
    """A mass in its header's unit, or else in `unit`."""
    tonnes = table.tonnes(name, None if table.tonnes_in_unit(name) else unit, gaps=gaps)
    table.warn_of_two_units(table.mass_column(name) or name)
    return tonnes


def read_tacs(table: Table, unit: str | None, catch: Floats) -> Floats:
    """Tonnes, in the first row of each year, and zero in its others. NaN where unknown."""
    given, column = read_tonnes(table, "tac", unit, gaps=True), table.mass_column("tac") or "tac"
    years, caught = table.column("year"), _year_totals(table, catch)
    tacs = table.frame.assign(tac=given).groupby("year")["tac"].transform("max").to_numpy()
    problem = "is not its year's only TAC. The largest was taken for the whole year"
    table.warn((given > 0) & (given < tacs), column, problem)
    table.warn(in_another_unit(given, caught), column, OTHER_UNIT)
    problem = "beside a catch was read as a closure. If there was no TAC, leave it empty"
    table.warn((given == 0) & (tacs == 0) & (caught > 0), column, problem)
    return np.where(years.duplicated(), 0, tacs)


def read_effort(table: Table, catch: Floats) -> Floats:
    """In each row, NaN where unknown."""
    effort = _beside_catch(table, "effort", catch)
    problem = "took no catch. If the catch is unknown, it should not be given as zero"
    table.warn((effort > 0) & (_year_totals(table, catch) == 0), "effort", problem)
    return effort


def read_catch_numbers(table: Table, catch: Floats) -> Floats:
    """Animals in each row, NaN where unknown."""
    name = "catch_number"
    numbers = _beside_catch(table, name, catch)
    table.warn((numbers > 0) & (catch == 0), name, "animals cannot have weighed nothing")
    too_few = (numbers > 0) & (catch > _HEAVIEST_ANIMAL * numbers)
    table.warn(too_few, name, "is too few animals for the weight caught. Count single animals")
    return numbers


def _beside_catch(table: Table, name: str, catch: Floats) -> Floats:
    values = table.amounts(name, gaps=True)
    table.warn_of_two_units(name)
    impossible = (values == 0) & (catch > 0)
    table.warn(impossible, name, "cannot go with a positive catch, and was read as missing")
    return np.where(impossible, np.nan, values)


def as_addends(table: Table, name: str, values: Floats, catch: Floats) -> Floats:
    """Rows of effort or numbers, fit to be summed by year: an idle season's gap is a zero."""
    in_known_year = _year_totals(table, np.isfinite(values).astype(float)) > 0
    values = np.where(in_known_year & np.isnan(values) & (catch == 0), 0, values)
    table.warn(in_known_year & np.isnan(values), name, "leaves its year's total unknown")
    return values
