"""Growth from tagged lobsters (Kim et al. 2004, Eq 47-52)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.data.table import Source, Table
from mse.errors import InputError
from mse.fitting.assessment import Match
from mse.support.arrays import Floats, Ints
from mse.support.lanes import kernel
from mse.support.parameters import Checked, parameter
from operating_models.lane_tools import distinct_lanes, pick
from operating_models.lobster.parameters import SEASONS, Sex
from operating_models.lobster.stock import Stock
from operating_models.size_structure import moult_of

_OUTLIER_SCALE = 5.0  # mm; of the Cauchy distribution that outliers are taken to follow
_MOST_SHRINKAGE = 10.0  # mm
_SEXES = {"male": 0, "m": 0, "1": 0, "female": 1, "f": 1, "2": 1}
_ARRAYS = ("sex", "released", "recaptured", "release_size", "recapture_size")


@dataclass(frozen=True, eq=False)
class Tags(Checked):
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
    def read(cls, source: Source, **settings: Any) -> Tags:
        """From a table with `sex` (male or 1, female or 2), and `release_` and `recapture_`
        each followed by `year` (calendar), `month` and `size`.

        As in the paper, lobsters recaptured in the season of release, or over 10 mm smaller,
        are left out. `left_out` counts them.
        """
        table = Table.read(source)

        def half_year(event: str) -> Ints:
            months = table.whole_numbers(f"{event}_month")
            table.require((months >= 1) & (months <= 12), f"{event}_month", "is not a month")
            return (12 * table.whole_numbers(f"{event}_year") + months - 4) // 6

        released, recaptured = half_year("release"), half_year("recapture")
        table.require(recaptured >= released, "recapture_year", "is before the release")
        before, after = (
            table.numbers(f"{e}_size", positive=True) for e in ("release", "recapture")
        )
        keep = (recaptured > released) & (after - before >= -_MOST_SHRINKAGE)
        if not keep.any():
            raise InputError(f"{table.name} has no lobster that was at large for a season.")
        columns = (table.codes("sex", _SEXES), released, recaptured, before, after)
        kept: dict[str, Any] = {n: c[keep] for n, c in zip(_ARRAYS, columns, strict=True)}
        return cls(**kept, left_out=int((~keep).sum()), **settings)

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
