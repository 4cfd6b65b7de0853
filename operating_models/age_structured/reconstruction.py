"""The kernel run through the past, for each lane of an assessment."""

from __future__ import annotations

from typing import Any

import numpy as np

from mse.fitting.assessment import Match
from mse.fitting.index import Index
from mse.kernels.arrays import Floats
from mse.kernels.lane_tools import named_rows
from mse.kernels.lanes import pack_state
from mse.parameters import lanes_of
from operating_models.age_structured import dynamics
from operating_models.age_structured.inputs import Inputs


class Reconstruction:
    """`rows` has each of `dynamics.OUTPUTS` as (years, lanes); `state` is where they end."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment, stock, years = assessment, assessment.stock, assessment.years
        older = years[0] - np.arange(1, stock.plus_group - 1)
        self.multipliers = assessment.deviations.multipliers(years)
        start = dynamics.unfished_state(stock, assessment.deviations.multipliers(older))
        self.lanes = max(start.shape[1], np.size(stock.steepness), np.size(assessment.b0))
        every = np.arange(self.lanes)
        self.start, self.biology = pack_state(start, every), dynamics.Biology.of(stock, every)
        self.removals = np.r_[0, assessment.catches.removals][:, None]
        self.run(lanes_of(assessment.b0))

    def run(self, b0: Floats) -> None:
        """Run through the history again from the same start, as a stock of this size."""
        self.b0, self.state = b0, self.start.copy()
        self.mean_recruits = (b0 / self.assessment.stock.by_age.unfished_biomass)[None]  # A8
        out = np.empty((len(self.removals) * len(dynamics.OUTPUTS), self.lanes))
        dynamics.run_years(
            self.state, self.biology, 0, self.mean_recruits, self.removals, self.multipliers, out
        )
        self.rows = named_rows(out, dynamics.OUTPUTS)

    def at_years_of(self, index: Index, series: str) -> Floats:
        return self.rows[series][index.years - self.assessment.years[0]]

    def index_matches(self) -> dict[str, Match]:
        surveys, lengths = self.assessment.surveys.items(), self.assessment.mean_lengths.items()
        return {
            **{name: index.match(self.at_years_of(index, "biomass")) for name, index in surveys},
            **{name: _normal_match(i, self.at_years_of(i, "mean_length")) for name, i in lengths},
        }


def normal_q(index: Index, expected: Floats) -> Floats:
    """A27-A29."""
    if index.log_q is not None:
        return np.exp(lanes_of(index.log_q))
    cv, count = index.total_sd(), len(index.values)
    scaled = index.values[:, None] / (expected * cv)
    first, second = (scaled / cv).sum(axis=0), (scaled**2).sum(axis=0)
    return 2 * second / (np.sqrt(first**2 + 4 * count * second) + first)


def _normal_match(index: Index, expected: Floats) -> Match:
    """A26: normal errors whose sd is the CV times the prediction."""
    predicted = normal_q(index, expected) * expected
    sd = index.total_sd() * predicted
    residuals = (index.values[:, None] - predicted) / sd

    def table() -> dict[str, Any]:
        columns = {"observed": index.values, "predicted": predicted[:, 0]}
        return {"year": index.years, **columns, "residual": residuals[:, 0]}

    return Match((np.log(sd) + residuals**2 / 2).sum(axis=0), table)
