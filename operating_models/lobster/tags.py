"""Growth from tagged lobsters (Kim et al. 2004, Eq 47-52)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.data.dates import read_dates, read_months
from mse.data.loading import Columns, check_settings
from mse.data.plausibility import MISSING_CODE, missing_codes
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.fitting.assessment import Match
from mse.support.arrays import Floats, Ints
from mse.support.lanes import kernel
from mse.support.parameters import parameter
from operating_models.lane_tools import distinct_lanes, pick
from operating_models.lobster.parameters import SEASONS, Sex
from operating_models.lobster.stock import Stock
from operating_models.size_structure import moult_of
from operating_models.table_data import TableData, findings_in

_OUTLIER_SCALE = 5.0  # mm; of the Cauchy distribution that outliers are taken to follow
_MOST_SHRINKAGE = 10.0  # mm
_LONGEST_AT_LARGE = 40  # years
_FIRST_MONTH = 4  # of the fishing year
_EVENTS = ("release", "recapture")
_SEXES = {"male": 0, "m": 0, "1": 0, "female": 1, "f": 1, "2": 1}
_ARRAYS = ("sex", "released", "recaptured", "release_size", "recapture_size")


@dataclass(frozen=True, eq=False)
class Tags(TableData):
    """Recaptures. Times count half-years: 2 x the fishing year, plus 1 in SS.

    With an `outlier_share`, the likelihood is robust: that share of records is taken to come
    from a wide Cauchy distribution, so that a misread tag cannot drag the growth curve.
    """

    sex: Ints
    released: Ints
    recaptured: Ints
    release_size: Floats
    recapture_size: Floats
    left_out: int = 0
    observation_sd: float = parameter("error in a measured gain, mm", default=0.5, above=0)
    weight: float = parameter("divides observation_sd, as in Eq 50", default=1.0, above=0)
    outlier_share: float = parameter("0 is a plain normal", default=0.0, at_least=0, below=1)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        columns: Columns | None = None,
        day_first: bool | None = None,
        **settings: Any,
    ) -> Tags:
        """From a table with `sex` (male or 1, female or 2), and `release_` and `recapture_`
        each followed by `size`, and by `date` or `year` and `month`. A year is a calendar year,
        unless it is written like 2010-11. `day_first` says whether 03/04/2010 is in April.

        As in the paper, lobsters recaptured in the season of release, or over 10 mm smaller,
        are left out. `left_out` counts them.
        """
        check_settings(cls, settings, (*_ARRAYS, "left_out", "warnings", "remarks"))
        table = Table.read(source, columns=columns).recognise("sex")
        for event in _EVENTS:
            for part in ("year", "month", "date", "size"):
                table = table.recognise(f"{event}_{part}")
        released, recaptured = _half_years(table, day_first)
        before, after = _sizes(table)
        keep = (recaptured > released) & (after - before >= -_MOST_SHRINKAGE)
        if not keep.any():
            raise InputError(f"{table.name} has no lobster that was at large for a season.")
        arrays = (table.codes("sex", _SEXES), released, recaptured, before, after)
        kept: dict[str, Any] = {n: c[keep] for n, c in zip(_ARRAYS, arrays, strict=True)}
        return cls(**kept, left_out=int((~keep).sum()), **findings_in(table, "tags"), **settings)

    def until(self, year: int) -> Tags | None:
        keep = self.recaptured // 2 <= year
        return replace(self, **{n: getattr(self, n)[keep] for n in _ARRAYS}) if keep.any() else None

    def match(self, stock: Stock) -> Match:
        cost: Floats = np.zeros(1)
        gains, sds = np.empty((2, len(self.sex)))
        for code, sex in enumerate((stock.male, stock.female)):
            rows = self.sex == code
            growth, lane_of = distinct_lanes(sex.growth)
            costs, first_lane = _likelihood(
                growth.coefficients(),
                lane_of[0],
                self.release_size[rows],
                self.recapture_size[rows],
                self._moults(sex)[rows],
                self.observation_sd / self.weight,
                float(self.outlier_share),
            )
            gains[rows], sds[rows] = first_lane
            cost = cost + pick(costs, lane_of)

        def table() -> dict[str, Any]:
            observed = self.recapture_size - self.release_size
            return {
                "sex": np.array(["male", "female"])[self.sex],
                "size": self.release_size,
                "observed": observed,
                "predicted": gains,
                "residual": (observed - gains) / sds,
            }

        return Match(cost, table, "growth")

    def _moults(self, sex: Sex) -> Ints:
        """How many of its moulting seasons ended while each lobster was at large."""
        ends = [SEASONS.index(season) for season in set(sex.moults_after)]
        counts = ((self.recaptured + 1 - end) // 2 - (self.released + 1 - end) // 2 for end in ends)
        return sum(counts, start=np.zeros_like(self.released))


def _half_years(table: Table, day_first: bool | None) -> tuple[Ints, Ints]:
    """Of release and of recapture."""
    dated = [
        f"{event}_date"
        for event in _EVENTS
        if f"{event}_date" in table and not (f"{event}_year" in table and f"{event}_month" in table)
    ]
    dates = dict(zip(dated, read_dates(table, dated, day_first), strict=True))
    times, names = [], []
    for event in _EVENTS:
        years, months = dates.get(f"{event}_date") or _year_and_month(table, event)
        times.append((12 * years + months - _FIRST_MONTH) // 6)
        names.append(f"{event}_date" if f"{event}_date" in dates else f"{event}_year")
    released, recaptured = times
    table.require(recaptured >= released, names[1], "is before the release")
    problem = f"is over {_LONGEST_AT_LARGE} years before the recapture. Write both years in full"
    table.doubt(recaptured - released > 2 * _LONGEST_AT_LARGE, names[0], problem)
    return released, recaptured


def _year_and_month(table: Table, event: str) -> tuple[Ints, Ints]:
    """By the calendar: February of 2010-11 is in 2011."""
    name = f"{event}_year"
    years, months = table.whole_numbers(name), read_months(table, f"{event}_month")
    form, is_late = table.forms.get(name), months < _FIRST_MONTH
    if form == "mixed":
        problem = "was read as a calendar year, but this column has had fishing years in it"
        table.doubt(is_late, name, problem)
    if form in ("first", "last"):
        years = years - (form == "last") + is_late
    return years, months


def _sizes(table: Table) -> tuple[Floats, Floats]:
    before, after = (table.millimetres(f"{event}_size") for event in _EVENTS)
    # Judged together too, since one column may have too few sizes for a code to stand out.
    coded = missing_codes(np.array([before, after]))
    for event, rows in zip(_EVENTS, coded, strict=True):
        table.doubt(rows, f"{event}_size", MISSING_CODE)
    problem = "is over four times the size at release"
    table.doubt((after > 4 * before) & ~coded[1], "recapture_size", problem)
    return before, after


@kernel
def _likelihood(
    coefficients: Floats,
    shown_lane: int,
    before: Floats,
    after: Floats,
    moults: Ints,
    observation_sd: float,
    outlier_share: float,
) -> tuple[Floats, Floats]:
    """Each lane's cost, and one lane's predicted gains and their standard deviations."""
    costs, shown = np.zeros(coefficients.shape[1]), np.empty((2, len(before)))
    for lane in range(len(costs)):
        for tag in range(len(before)):
            size, variance = before[tag], observation_sd**2
            for _ in range(moults[tag]):
                size, sd = moult_of(size, coefficients, lane)
                variance += sd**2
            error, sd = after[tag] - size, math.sqrt(variance)
            if outlier_share:
                usual = math.exp(-(error**2) / (2 * variance)) / sd
                wild = math.sqrt(2 / math.pi) * _OUTLIER_SCALE / (_OUTLIER_SCALE**2 + error**2)
                costs[lane] -= math.log((1 - outlier_share) * usual + outlier_share * wild)
            else:
                costs[lane] += math.log(sd) + error**2 / (2 * variance)
            if lane == shown_lane:
                shown[0, tag], shown[1, tag] = size - before[tag], sd
    return costs, shown
