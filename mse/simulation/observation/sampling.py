"""Simulated samples of lengths and ages, made only once a rule asks for them.

A second copy of the stock then repeats the fishing so far, and records what it catches. So a run
whose rule never asks pays only for keeping a list.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mse.errors import MismatchError
from mse.kernels.arrays import Floats, read_only, row_total
from mse.simulation.model import Fishing, start_stock
from mse.simulation.observation import Observation
from mse.simulation.observation.composition import Composition
from mse.simulation.preparation import PreparedModel, RandomInputs

_MOST_PAST_YEARS = 50  # so that the past's random numbers do not depend on how many are kept


class Sampling:
    """`fished` is the list of each year's fishing, which the loop adds to."""

    def __init__(
        self, prepared: PreparedModel, random: RandomInputs, fished: list[Fishing]
    ) -> None:
        self.prepared, self.random, self.fished = prepared, random, fished
        self.past = prepared.model.past
        self._series: dict[str, _Series] = {}

    def __call__(self, kind: str, last_year: int) -> Composition:
        if kind not in self.past.compositions:
            has = " and ".join(self.past.compositions) or "none"
            raise MismatchError(f"It reads samples of {kind}, and this model has {has}.")
        if kind not in self._series:
            self._series[kind] = _Series(kind, self.prepared, self.random)
        series = self._series[kind]
        series.catch_up(self.fished[: max(last_year + 1 - self.past.next_year, 0)])
        return series.whole.until(last_year)

    @property
    def kinds_read(self) -> list[str]:
        return list(self._series)


class _Series:
    def __init__(self, kind: str, prepared: PreparedModel, random: RandomInputs) -> None:
        self.kind, self.settings, past = kind, prepared.sampling[kind], prepared.model.past
        self.stock = self._new_stock(prepared, random)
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
        by_replicate = self.shares.transpose(2, 0, 1)
        self.whole = Composition(
            read_only(years), read_only(bins), read_only(by_replicate), read_only(sizes)
        )
        for row, numbers in enumerate(earlier):
            self._sample(row, numbers)

    @staticmethod
    def _new_stock(prepared: PreparedModel, random: RandomInputs) -> Any:
        return start_stock(prepared.model, random.draws, random.recruitment, random.noise)

    def _past(self, prepared: PreparedModel, random: RandomInputs) -> Any:
        """A model that keeps no past catches at size stands in its first year at the last limit."""
        if hasattr(self.stock, "past_catches") and (kept := self.stock.past_catches(self.kind)):
            return kept
        usual = Fishing(np.full(len(random.draws), prepared.model.past.limits[-1]))
        caught = self._new_stock(prepared, random).step_and_sample(0, usual, self.kind)
        return [caught] * prepared.data_lag

    def catch_up(self, fished: list[Fishing]) -> None:
        for step in range(self.done, len(fished)):
            caught = self.stock.step_and_sample(step, fished[step], self.kind)
            self._sample(self.start + step, caught)
        self.done = max(self.done, len(fished))

    def _sample(self, row: int, numbers: Floats) -> None:
        """`numbers` are (bins, replicates)."""
        total = row_total(numbers)
        shares = numbers / np.where((total > 0) & ~self.lost[row], total, np.nan)
        self.shares[row] = _with_error(shares, self.seeds[row], self.settings)


def _with_error(shares: Floats, seeds: Floats, settings: Observation) -> Floats:
    if settings.sd == 0:
        return shares
    from mse.kernels.multinomial import multinomial_shares  # Numba is slow to import

    return multinomial_shares(np.ascontiguousarray(shares), seeds, int(settings.sample_size))
