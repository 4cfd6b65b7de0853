"""Growth from tagged lobsters (Kim et al. 2004, Eq 47-52)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mse.data.dates import read_dates, read_months
from mse.data.parsing.loading import Columns, check_settings
from mse.data.plausibility import MISSING_CODE, missing_codes
from mse.data.samples.headers import keeping_units, stated_millimetres
from mse.data.samples.reading import findings_of
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.fitting.assessment import Match
from mse.kernels.arrays import Flags, Floats, Ints
from mse.parameters import Value, parameter
from operating_models.common.biology.growth import Growth
from operating_models.common.data.columns import TableData, table_data
from operating_models.lobster.continuous_growth import GrowthPeriods
from operating_models.lobster.data.tag_likelihoods import tag_likelihood
from operating_models.lobster.parameters import SEASONS, Sex
from operating_models.lobster.stock import Stock

_DAYS_IN_A_YEAR = 365.25
_MOST_SHRINKAGE = 10.0  # mm
_SMALLEST_TAGGED = 20.0  # mm
_LONGEST_AT_LARGE = 40  # years
_FIRST_MONTH = 4  # of the fishing year
_EVENTS = ("release", "recapture")
_SEXES = {"male": 0, "m": 0, "1": 0, "female": 1, "f": 1, "2": 1}
_ARRAYS = ("sex", "released", "recaptured", "release_size", "recapture_size")


@dataclass(frozen=True, eq=False)
class Recaptures:
    """Every tag, as continuous growth takes them. Sizes are mm, and years are fishing years."""

    female: Ints
    before: Floats
    after: Floats
    release_year: Ints
    recapture_year: Ints
    years_at_large: Floats

    def until(self, year: int) -> Recaptures:
        return Recaptures(*(column[self.recapture_year <= year] for column in vars(self).values()))


@table_data
class Tags(TableData):
    """Recaptures. Times count half-years: 2 x the fishing year, plus 1 in SS.

    With an `outlier_share`, the likelihood is robust: that share of records is taken to come
    from a wide Cauchy distribution, so that a misread tag cannot drag the growth curve. A
    `density_floor` does the same as later assessments do, by adding to exp(-z ^ 2 / 2).
    """

    sex: Ints
    released: Ints
    recaptured: Ints
    release_size: Floats
    recapture_size: Floats
    left_out: int = 0
    observation_sd: Value = parameter("error in a measured gain, mm", default=0.5, above=0)
    weight: float = parameter(
        "divides observation_sd, as in Eq 50; with continuous growth, the whole sd",
        default=1.0,
        above=0,
    )
    outlier_share: float = parameter("0 is a plain normal", default=0.0, at_least=0, below=1)
    density_floor: float = parameter("0 is a plain normal", default=0.0, at_least=0, below=1)
    unfiltered: Recaptures | None = None

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        columns: Columns | None = None,
        day_first: bool | None = None,
        **settings: Any,
    ) -> Self:
        """From a table with `sex` (male or 1, female or 2), and `release_` and `recapture_`
        each followed by `size`, and by `date` or `year` and `month`. A year is a calendar year,
        unless it is written like 2010-11. `day_first` says whether 03/04/2010 is in April.

        As in the paper, lobsters recaptured in the season of release, or over 10 mm smaller,
        are left out of a fit with moults. `left_out` counts them. Continuous growth uses them all,
        with their `days_at_liberty` if there is such a column.
        """
        check_settings(cls, settings, (*_ARRAYS, "left_out", "unfiltered", "warnings", "notes"))
        table = Table.read(source, columns=keeping_units(columns)).recognise("sex")
        for event in _EVENTS:
            for part in ("year", "month", "date", "size"):
                table = table.recognise(f"{event}_{part}")
        released, recaptured, months = _times(table, day_first)
        before, after = _sizes(table)
        keep = (recaptured > released) & (after - before >= -_MOST_SHRINKAGE)
        if not keep.any():
            raise InputError(f"{table.name} has no lobster that was at large for a season.")
        sexes = table.codes("sex", _SEXES)
        arrays = (sexes, released, recaptured, before, after)
        kept: dict[str, Any] = {n: c[keep] for n, c in zip(_ARRAYS, arrays, strict=True)}
        at_large: Floats = months / 12
        if "days_at_liberty" in table:
            at_large = table.amounts("days_at_liberty") / _DAYS_IN_A_YEAR
            problem = "is over two months from the time between release and recapture"
            table.warn(abs(12 * at_large - months) > 2, "days_at_liberty", problem)
        every = Recaptures(sexes, before, after, released // 2, recaptured // 2, at_large)
        found = findings_of(table, "tags")
        return cls(**kept, left_out=int((~keep).sum()), unfiltered=every, **found, **settings)

    def until(self, year: int) -> Self | None:
        keep = self.recaptured // 2 <= year
        kept: dict[str, Any] = {name: getattr(self, name)[keep] for name in _ARRAYS}
        return replace(self, unfiltered=self._every().until(year), **kept) if keep.any() else None

    def match(self, stock: Stock) -> Match:
        tags = self._every() if stock.grows_continuously else self._kept()
        nll: Floats = np.zeros(1)
        gains, sds = np.empty((2, len(tags.female)))
        for code, sex in enumerate((stock.male, stock.female)):
            for growth, rows in _by_period(sex, tags, tags.female == code):
                time = tags.years_at_large if stock.grows_continuously else self._moults(sex)
                records = tags.before[rows], tags.after[rows], time[rows]
                of_rows, (gains[rows], sds[rows]) = tag_likelihood(growth, *records, self)
                nll = nll + of_rows

        def table() -> dict[str, Any]:
            observed = tags.after - tags.before
            return {
                "sex": np.array(["male", "female"])[tags.female],
                "size": tags.before,
                "observed": observed,
                "predicted": gains,
                "residual": (observed - gains) / sds,
            }

        return Match(nll, table, "growth")

    def _kept(self) -> Recaptures:
        times = self.released // 2, self.recaptured // 2, (self.recaptured - self.released) / 2
        return Recaptures(self.sex, self.release_size, self.recapture_size, *times)

    def _every(self) -> Recaptures:
        return self.unfiltered or self._kept()

    def _moults(self, sex: Sex) -> Ints:
        """How many of its moulting seasons ended while each lobster was at large."""
        ends = [SEASONS.index(season) for season in set(sex.moults_after or ())]
        counts = ((self.recaptured + 1 - end) // 2 - (self.released + 1 - end) // 2 for end in ends)
        return sum(counts, start=np.zeros_like(self.released))


def _by_period(sex: Sex, tags: Recaptures, of_sex: Flags) -> list[tuple[Any, Flags]]:
    """Each growth curve, with the tags that were released in or nearest to its period."""
    if isinstance(sex.growth, Growth):
        return [(sex.growth, of_sex)]
    periods = GrowthPeriods(sex.growth)
    nearest = np.round(periods.position(tags.release_year))
    return [(curve, of_sex & (nearest == number)) for number, curve in enumerate(periods.curves)]


def _times(table: Table, day_first: bool | None) -> tuple[Ints, Ints, Ints]:
    """The half-years of release and of recapture, and the months between them."""
    by_month = [each for each in _EVENTS if f"{each}_year" in table and f"{each}_month" in table]
    dated = [f"{each}_date" for each in _EVENTS if f"{each}_date" in table and each not in by_month]
    dates = dict(zip(dated, read_dates(table, dated, day_first), strict=True))
    times, names = [], []
    for event in _EVENTS:
        years, months = dates.get(f"{event}_date") or _year_and_month(table, event)
        times.append(12 * years + months - _FIRST_MONTH)
        names.append(f"{event}_date" if f"{event}_date" in dates else f"{event}_year")
    released, recaptured = (months // 6 for months in times)
    table.require(recaptured >= released, names[1], "is before the release")
    table.warn(times[1] < times[0], names[1], "has a month before the release's")
    problem = f"is over {_LONGEST_AT_LARGE} years before the recapture. Write both years in full"
    table.warn(recaptured - released > 2 * _LONGEST_AT_LARGE, names[0], problem)
    return released, recaptured, np.maximum(times[1] - times[0], 0)


def _year_and_month(table: Table, event: str) -> tuple[Ints, Ints]:
    """By the calendar: February of 2010-11 is in 2011."""
    name = f"{event}_year"
    years, months = table.whole_numbers(name), read_months(table, f"{event}_month")
    form, is_late = table.forms.get(name), months < _FIRST_MONTH
    if form == "mixed":
        problem = "was read as a calendar year, but this column has had fishing years in it"
        table.warn(is_late, name, problem)
    if form in ("first", "last"):
        years = years - (form == "last") + is_late
    return years, months


def _sizes(table: Table) -> tuple[Floats, Floats]:
    before, after = (
        table.amounts(name, positive=True)
        * np.nan_to_num(stated_millimetres(table, [table.header(name)]), nan=1)
        for name in ("release_size", "recapture_size")
    )
    # Judged together too, since one column may have too few sizes for a code to stand out.
    coded = missing_codes(np.array([before, after]))
    for event, rows in zip(_EVENTS, coded, strict=True):
        table.warn(rows, f"{event}_size", MISSING_CODE)
    problem = "is over four times the size at release"
    table.warn((after > 4 * before) & ~coded[1], "recapture_size", problem)
    problem = "is under half the size at release"
    table.warn((after < before / 2) & ~coded[0], "recapture_size", problem)
    problem = "is very small for a tagged lobster. If it is in centimetres, end its header in _cm"
    table.warn(before < _SMALLEST_TAGGED, "release_size", problem)
    return before, after
