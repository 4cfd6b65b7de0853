"""A batch's observed indices, lengths and ages. Each is simulated only once something reads it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.errors import MismatchError
from mse.kernels.arrays import Floats, read_only, row_total
from mse.simulation.model import Fishing, Stock
from mse.simulation.observation.composition import Composition
from mse.simulation.preparation import PreparedModel, RandomInputs

_MOST_PAST_YEARS = 50  # so that the past's random numbers do not depend on how many are kept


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


class Sampling:
    """A second copy of the stock repeats the years `fished` so far, and records what it catches.

    So a run whose rule never asks for lengths or ages pays only for adding to that list.
    """

    def __init__(
        self, prepared: PreparedModel, random: RandomInputs, fished: list[Fishing]
    ) -> None:
        self.prepared, self.random, self.fished = prepared, random, fished
        self.past = prepared.model.past
        self.series: dict[str, _Series] = {}  # by each kind that has been read

    def __call__(self, kind: str, last_year: int) -> Composition:
        if kind not in self.past.compositions:
            has = " and ".join(self.past.compositions) or "none"
            raise MismatchError(f"It reads samples of {kind}, and this model has {has}.")
        if kind not in self.series:
            self.series[kind] = _Series(kind, self.prepared, self.random)
        series = self.series[kind]
        series.catch_up(self.fished[: max(last_year + 1 - self.past.next_year, 0)])
        return series.whole.until(last_year)


class _Series:
    def __init__(self, kind: str, prepared: PreparedModel, random: RandomInputs) -> None:
        self.kind, self.settings, past = kind, prepared.sampling[kind], prepared.model.past
        self.stock = random.new_stock(prepared.model)
        earlier = self._past(prepared, random)[-_MOST_PAST_YEARS:]
        self.start, self.done = len(earlier), 0
        years = past.next_year + np.arange(-self.start, prepared.years)

        def uniform(stream: str) -> Floats:
            return random.streams.uniform(stream, _MOST_PAST_YEARS + prepared.years)[-len(years) :]

        self.seeds = uniform(f"samples of {kind}")
        self.lost = uniform(f"gaps in {kind}") < self.settings.missing
        self.lost[np.isin(years, self.settings.missing_years)] = True
        self.lost[(years - past.years[-1]) % self.settings.every != 0] = True
        bins = past.compositions[kind]
        self.shares = np.full((len(years), len(bins), len(random.draws)), np.nan)
        sizes = np.full(len(years), float(self.settings.sample_size))
        by_replicate = read_only(self.shares.transpose(2, 0, 1))
        self.whole = Composition(read_only(years), read_only(bins), by_replicate, read_only(sizes))
        for row, numbers in enumerate(earlier):
            self._sample(row, numbers)

    def _past(self, prepared: PreparedModel, random: RandomInputs) -> Any:
        """A model that keeps no past catches at size stands in its first year at the last TAC."""
        if hasattr(self.stock, "past_catches") and (kept := self.stock.past_catches(self.kind)):
            return kept
        usual = Fishing(np.full(len(random.draws), prepared.model.past.limits[-1]))
        caught = random.new_stock(prepared.model).step_and_sample(0, usual, self.kind)
        return [caught] * prepared.data_lag

    def catch_up(self, fished: list[Fishing]) -> None:
        for step in range(self.done, len(fished)):
            caught = self.stock.step_and_sample(step, fished[step], self.kind)
            self._sample(self.start + step, caught)
        self.done = max(self.done, len(fished))

    def _sample(self, row: int, numbers: Floats) -> None:
        """`numbers` are (bins, replicates)."""
        total = row_total(numbers)
        shares: Floats = numbers / np.where((total > 0) & ~self.lost[row], total, np.nan)
        if self.settings.sd != 0:
            from mse.kernels.multinomial import multinomial_shares  # Numba is slow to import

            animals = int(self.settings.sample_size)
            shares = multinomial_shares(np.ascontiguousarray(shares), self.seeds[row], animals)
        self.shares[row] = shares
