"""The kernel run through the past, for each lane of an assessment."""

from __future__ import annotations

import numpy as np

from mse.kernels.arrays import Ints
from mse.kernels.lane_tools import named_rows
from mse.kernels.lanes import pack, pack_state, stack
from mse.parameters import lanes_of
from operating_models.common.biology.baranov import mean_alive
from operating_models.common.data.catches import UNLIMITED, span_of
from operating_models.qr import dynamics
from operating_models.qr.inputs import Inputs


class Reconstruction:
    """`rows` has each of `dynamics.OUTPUTS` as (years, lanes); `numbers` is where they end."""

    def __init__(self, assessment: Inputs) -> None:
        stock, logbook, years = assessment.stock, assessment.logbook, assessment.logbook.years
        multipliers = assessment.deviations.multipliers(years)
        self.recruits = np.exp(lanes_of(assessment.log_recruits)) * multipliers
        self.mean_recruits = self.recruits[span_of(assessment.unfished_years, years)].mean(axis=0)
        self.catchability = stock.fishing_power(years)[:, None] * np.exp(lanes_of(assessment.log_q))
        self.tonnes, self.eggs = stock.tonnes_at_age(), stock.eggs_at_age()
        mortality = lanes_of(stock.natural_mortality)
        unfished = self.mean_recruits * stock.stationary(np.zeros(1))
        self.constants = stack(
            mortality,
            (unfished * self.tonnes).sum(axis=0) * mean_alive(mortality),
            (unfished * self.eggs).sum(axis=0),
        )
        start = self.recruits[0] * stock.stationary(lanes_of(assessment.initial_f))
        self.lanes = max(each.shape[1] for each in (start, self.constants, self.catchability))
        self.numbers = pack_state(start, np.arange(self.lanes))
        # Effort drives the model. Where it is unknown, the catch does.
        no_effort = np.isnan(logbook.effort)[:, None]
        drivers = dynamics.Drivers(
            self.recruits,
            self.catchability,
            np.where(no_effort, logbook.catch[:, None], UNLIMITED),
            np.where(no_effort, UNLIMITED, logbook.effort[:, None]),
        )
        out = np.empty((len(years) * len(dynamics.OUTPUTS), self.lanes))
        dynamics.run_years(self.numbers, self.biology(np.arange(self.lanes)), drivers, out)
        self.rows = named_rows(out, dynamics.OUTPUTS)

    def biology(self, lanes: Ints) -> dynamics.Biology:
        tables = self.tonnes, self.eggs, self.constants
        return dynamics.Biology(*(pack(each, lanes) for each in tables))
