"""A batch's observed indices. Each is simulated only once a rule, or the results, reads it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Floats
from mse.simulation.model import Stock
from mse.simulation.preparation import PreparedModel, RandomInputs


class Monitoring:
    def __init__(self, prepared: PreparedModel, random: RandomInputs, stock: Stock) -> None:
        self.past, self.years = prepared.model.past, prepared.years
        self.random, self.stock = random, stock
        self.observers = {observer.name: observer for observer in prepared.observers}
        self._begun: dict[str, Floats] = {}
        self._years_done = 0

    def indices(self) -> Mapping[str, Floats]:
        """(past and projected years, replicates) by name."""
        return OnDemand(self.observers, self._begin)

    def observe(self, step: int) -> None:
        self._years_done = step + 1
        for name in self._begun:
            self._record(name, step)

    def continued(self, real: Floats, simulated: Floats | None = None) -> Floats:
        """A real record, or each replicate's own, with room for the projected years."""
        rows = np.empty((len(real) + self.years, len(self.random.draws)))
        rows[: len(real)] = real[:, None] if simulated is None else simulated
        return rows

    def _begin(self, name: str) -> Floats:
        rows = self.continued(self.past.indices[name].values, self.random.simulated_past[name])
        self._begun[name] = rows[len(self.past.years) :]
        for step in range(self._years_done):
            self._record(name, step)
        return rows

    def _record(self, name: str, step: int) -> None:
        truth, factors = self.stock.series[name][step], self.random.observation[name][step]
        self.observers[name].observe(truth, factors, self._begun[name][step])
