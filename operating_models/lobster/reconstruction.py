"""The kernel run through the years of the catch history, for each lane of an assessment."""

from __future__ import annotations

import numpy as np

from mse.fitting.index import WHOLE_YEAR
from mse.support.arrays import Floats, Ints
from mse.support.lanes import empty_packed, pack_state
from mse.support.parameters import lanes_of
from operating_models.catch_history import in_force
from operating_models.lane_tools import among_distinct, named_rows, pick
from operating_models.lobster import dynamics
from operating_models.lobster.inputs import Inputs
from operating_models.size_samples import number_samples

FOLLOWS = {"cpue": "middle", "catch_rate": "middle", "prerecruit": "undersized"}
"""The kernel's output that each index from the pots follows."""


class Calendar:
    """The rules in force in some years, and the lanes' recruitment and unfished levels in them."""

    def __init__(self, assessment: Inputs, years: Ints, lanes: Ints) -> None:
        stock, tables, reserve = assessment.stock, assessment.stock.tables, assessment.reserve
        self.limit = in_force(stock.size_limits, years)
        self.size_limits = tables.size_limits[self.limit]
        self.years = np.zeros(len(years), dynamics.YEAR)
        self.years["epoch"] = epoch = in_force(stock.selectivity, years)
        self.years["standing_limits"] = self.size_limits[:, :2]
        self.years["sample"] = -1
        lost, begins = (reserve.share, reserve.year) if reserve else (0.0, 0)
        self.years["kept"] = 1 - lost * (years == begins)
        mean = pick(np.exp(lanes_of(assessment.log_r0)), lanes)
        self.mean_recruits = (1 - lost * (years >= begins))[:, None] * mean
        regimes = list(zip(epoch.tolist(), self.limit.tolist(), strict=True))
        eggs = tables.unfished_eggs(lanes)
        levels = {
            regime: np.array(np.broadcast_arrays(tables.unfished_biomass(*regime, lanes), eggs))
            for regime in set(regimes)
        }
        self.unfished = np.array([levels[each] for each in regimes]) * self.mean_recruits[:, None]


class Reconstruction:
    """Attributes: `rows`, each of `dynamics.OUTPUTS` as (years, lanes), and the final `numbers`."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment = assessment
        tables, catches = assessment.stock.tables, assessment.catches
        self.multipliers = assessment.deviations.multipliers(catches.years)
        mean = np.exp(lanes_of(assessment.log_r0))
        self.lanes = max(len(tables.lane_of), len(mean), self.multipliers.shape[1])
        every = np.arange(self.lanes)
        self.calendar = calendar = Calendar(assessment, catches.years, every)
        years = calendar.years
        years["autumn_share"] = catches.autumn_shares
        years["other_sl"] = catches.recreational - catches.illegal_reported
        years["nsl"] = catches.illegal_reported + catches.illegal_unreported + catches.customary
        if lengths := assessment.lengths:
            self.slots = number_samples(years, lengths.years - catches.years[0], lengths.seasons)
        per_recruit = tables.initial_numbers(years["epoch"][0], calendar.limit[0])
        per_recruit = pick(per_recruit, among_distinct(tables.lane_of, every))
        self.numbers = pack_state(per_recruit * mean, every)
        rows = self.numbers.shape[1]
        self.samples = empty_packed(self.lanes, rows * (years["sample"].max() + 1))
        drivers = dynamics.Drivers(
            catches.commercial.sum(axis=1, keepdims=True),
            calendar.mean_recruits * self.multipliers,
            calendar.size_limits.reshape(-1, 1),
            calendar.unfished.reshape(2 * len(years), -1),
            np.zeros((4, 1)),
        )
        out = np.empty((len(years) * len(dynamics.OUTPUTS), self.lanes))
        biology, scratch = tables.biology(every), empty_packed(1, rows)
        dynamics.run_years(self.numbers, biology, years, drivers, out, self.samples, scratch)
        self.rows = named_rows(out, dynamics.OUTPUTS)

    def abundance(self, name: str) -> Floats:
        """(values, lanes) what each value of an index measures."""
        assessment, index = self.assessment, self.assessment.indices[name]
        if name == "settlement":
            return assessment.deviations.multipliers(index.years + assessment.settlement_lag)
        rows = index.years - assessment.catches.years[0]
        autumn, spring = (series[rows] for series in self.seasonal(name))
        values = np.where((index.seasons == 1)[:, None], autumn, spring)
        if (yearly := index.seasons == WHOLE_YEAR).any():
            values[yearly] = self.rows[FOLLOWS[name]][rows[yearly]]
        return values

    def seasonal(self, name: str) -> tuple[Floats, Floats]:
        return self.rows[f"{FOLLOWS[name]}_aw"], self.rows[f"{FOLLOWS[name]}_ss"]
