"""Maximum sustainable yield of the size-limited fishery, for each draw.

Recruitment is constant at its mean, the regulations and the seasons' relative exploitation rates
are the last year's, and the catch that ignores size limits stays as projected.
"""

from __future__ import annotations

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.kernels.lane_tools import named_rows
from mse.kernels.lanes import pack_state
from operating_models.common.equilibrium import SteadyState, msy_levels
from operating_models.lobster import dynamics
from operating_models.lobster.layout import OUTPUTS, Drivers
from operating_models.lobster.reconstruction import Calendar, Reconstruction, scratch_for

_YEARS_TO_SETTLE = 40  # at each rate, from the state that the last one left
_SECTIONS = 12  # each narrows the range of rates to 62% of itself


class _Equilibrium:
    def __init__(self, history: Reconstruction, numbers: Floats) -> None:
        assessment, self.lanes = history.assessment, np.arange(history.lanes)
        self.calendar = Calendar(assessment, assessment.catches.years[-1:], self.lanes)
        self.calendar.years["kept"] = 1
        self.calendar.years["steps"] = 2
        self.calendar.years["growth"] = assessment.stock.tables.growth_in(
            assessment.catches.years[-1:] + 1
        )
        fixed, following = assessment.future.other_catches(assessment.catches)
        self.calendar.years["nsl"] = fixed[1] + following[1]
        rates = np.array([history.rows[f"exploitation_rate_{s}"][-1] for s in ("aw", "ss")])
        self.pattern = np.where(rates.any(axis=0), ratio(rates, rates.max(axis=0)), 1.0)
        self.numbers = pack_state(numbers, self.lanes)
        tables = assessment.stock.tables
        self.biology, self.series = tables.biology(self.lanes), tables.series(self.lanes)

    def at(self, rate: Floats) -> SteadyState:
        """When the busier season takes `rate` of the legal biomass."""
        calendar, out = self.calendar, np.empty((len(OUTPUTS), len(self.lanes)))
        shares = np.vstack([rate * self.pattern, 0 * self.pattern])
        limits = calendar.size_limits.reshape(-1, 1)
        drivers = Drivers(np.zeros((1, 1)), calendar.mean_recruits, limits, np.ones((2, 1)), shares)
        scratch = scratch_for(self.numbers, self.series)
        for _ in range(_YEARS_TO_SETTLE):
            dynamics.run_years(
                self.numbers,
                self.biology,
                self.series,
                calendar.years,
                drivers,
                out,
                scratch,
                scratch,
            )
        rows = named_rows(out, OUTPUTS)
        landed = np.maximum(rows["total_catch"][0] - calendar.years["nsl"].sum(), 0)
        return SteadyState(landed, rows["biomass"][0], rows["exploitation_rate"][0])


def lobster_msy(history: Reconstruction, numbers: Floats) -> dict[str, Floats]:
    hardest = np.full(history.lanes, history.assessment.stock.max_exploitation)
    return msy_levels(_Equilibrium(history, numbers).at, hardest, _SECTIONS, scan=False)
