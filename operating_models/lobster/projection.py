"""Lobster replicates under projection."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mse.simulation.model import Fishing
from mse.support.arrays import Floats, Ints, ratio, row_total
from mse.support.lanes import TINY, empty_packed, pack_state, unpack
from mse.support.parameters import lanes_of
from operating_models.lane_tools import named_rows, pick
from operating_models.lobster import dynamics
from operating_models.lobster.layout import OUTPUTS, Drivers
from operating_models.lobster.reconstruction import Calendar, Reconstruction, follows, scratch_for

REPORTED = [name for name in OUTPUTS if not name.startswith(("excess", "start", "middle", "under"))]


class LobsterStock:
    """A batch of replicates. `numbers` is the (rows, draws) state at the end of the history."""

    def __init__(
        self,
        history: Reconstruction,
        numbers: Floats,
        catchability: Mapping[str, Floats],
        draws: Ints,
        recruitment: Floats,
    ) -> None:
        assessment = history.assessment
        lead = assessment.settlement_lag if assessment.settlement else 0
        future, count = assessment.future, len(recruitment) - lead
        self.calendar = Calendar(
            assessment, assessment.catches.years[-1] + 1 + np.arange(count), draws
        )
        years = self.calendar.years
        fixed, following = future.other_catches(assessment.catches)
        years["other_sl"], years["nsl"] = fixed
        years["carry_over"], share = future.carry_over, future.autumn_share
        years["autumn_share"] = assessment.catches.autumn_shares[-1] if share is None else share
        self.proportional: Floats = np.zeros((4, 1))
        if following.any():
            last = pick(np.array([history.rows[f"start_{s}"][-1] for s in ("aw", "ss")]), draws)
            self.proportional = ratio(following[:, :, None], last).reshape(4, -1)
        self.recruits = self.calendar.mean_recruits * recruitment[:count]
        self.biology = assessment.stock.tables.biology(draws)
        self.numbers = pack_state(numbers, draws)
        self.baranov = assessment.stock.tables.series(draws)
        self.scratch = scratch_for(self.numbers, self.baranov)
        self.out = np.empty((count, len(OUTPUTS), len(draws)))
        self.rows = named_rows(self.out, OUTPUTS)
        self.series = {name: self.rows[name] for name in REPORTED}
        self.potted = {}
        for name, q in catchability.items():
            scale, power = pick(q, draws), pick(lanes_of(assessment.indices[name].power), draws)
            if name != "settlement":
                self.potted[name] = (scale, None if (power == 1).all() else power)
                self.series[name] = np.empty((count, len(draws)))
            else:
                self.series[name] = scale * recruitment[lead:] ** power
        if assessment.current_cpue:
            self.series["cpue"] = self.series[assessment.current_cpue]
            self.series["effort"] = np.empty((count, len(draws)))

    def step(self, step: int, fishing: Fishing) -> None:
        self._run_year(self.numbers, step, fishing)
        for name, (scale, power) in self.potted.items():
            level = self.rows[follows(name)][step]
            np.multiply(
                scale, level if power is None else level**power, out=self.series[name][step]
            )
        if "cpue" in self.series:
            catch, cpue = self.series["catch"][step], self.series["cpue"][step]
            np.divide(catch, cpue / 1000 + TINY, out=self.series["effort"][step])

    def exploitable_biomass(self, step: int) -> Floats:
        self._run_year(self.numbers.copy(), step, Fishing(np.zeros(1)))
        return self.rows["biomass"][step].copy()

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """All the lobsters in the pots, legal or not. Seasons count by their catch."""
        year, lanes = self.calendar.years[step : step + 1], len(fishing.catch)
        year["sample"] = 0, 1
        potted = empty_packed(lanes, 2 * self.numbers.shape[1])
        self._run_year(self.numbers, step, fishing, potted)
        autumn, spring = (
            row_total(each) for each in unpack(potted, lanes).reshape(2, 3, -1, lanes)
        )
        return (
            year["autumn_share"] * autumn + (1 - year["autumn_share"]) * spring
            if year["steps"] == 2
            else autumn
        )

    def _run_year(
        self, numbers: Floats, step: int, fishing: Fishing, potted: Floats | None = None
    ) -> None:
        calendar, chosen = self.calendar, fishing.size_limit
        drivers = Drivers(
            fishing.catch[None],
            self.recruits[step : step + 1],
            calendar.size_limits[step][:, None] if chosen is None else np.tile(chosen, (2, 1)),
            calendar.unfished[step],
            self.proportional,
        )
        year, scratch = calendar.years[step : step + 1], self.scratch
        dynamics.run_years(
            numbers,
            self.biology,
            self.baranov,
            year,
            drivers,
            self.out[step],
            scratch if potted is None else potted,
            scratch,
        )
