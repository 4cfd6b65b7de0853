"""A batch's observed indices, lengths and ages. Each is simulated only once something reads it."""

from collections.abc import Mapping

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.errors import MismatchError
from mse.kernels.arrays import Floats, read_only, row_total
from mse.simulation.model import Fishing, Stock
from mse.simulation.observation import NO_CATCH
from mse.simulation.observation.ageing import as_read
from mse.simulation.observation.composition import Composition
from mse.simulation.observation.preseason import tried_out
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.statistics.regional import regional

_MOST_PAST_YEARS = 50  # so that the past's random numbers do not depend on how many are kept


class Monitoring:
    def __init__(self, prepared: PreparedModel, random: RandomInputs, stock: Stock) -> None:
        self.past, self.years = prepared.model.past, prepared.years
        self.random, self.stock = random, stock
        self.observers = {observer.name: observer for observer in prepared.observers}
        self._begun: dict[str, Floats] = {}
        self._years_done = 0
        self._without_lag = [each for each in prepared.observers if each.settings.lag == 0]
        self._before_fishing: list[dict[str, Floats]] = []  # their true values, by year

    def indices(self) -> Mapping[str, Floats]:
        """(past and projected years, replicates) by name."""
        return OnDemand(self.observers, self._begin)

    def observe_before_fishing(self, step: int, size_limit: Floats | None) -> None:
        """Take the indices that have no lag. They are taken so in years without a review too."""
        if self._without_lag:
            closed = Fishing(np.zeros(len(self.random.draws)), size_limit=size_limit)
            self._before_fishing.append(tried_out(self.stock, step, closed, self._without_lag))
            for observer in self._without_lag:
                if observer.name in self._begun:
                    self._record(observer.name, step)

    def observe(self, step: int) -> None:
        self._years_done = step + 1
        for name in self._begun:
            if self.observers[name].settings.lag != 0:
                self._record(name, step)

    def continued(self, real: Floats, simulated: Floats | None = None) -> Floats:
        """A real record, or each replicate's own, with room for the projected years."""
        rows = np.empty((len(real) + self.years, len(self.random.draws)))
        rows[: len(real)] = real[:, None] if simulated is None else simulated
        return rows

    def _begin(self, name: str) -> Floats:
        rows = self.continued(self.past.indices[name].values, self.random.simulated_past[name])
        self._begun[name] = rows[len(self.past.years) :]
        has_lag = self.observers[name].settings.lag != 0
        for step in range(self._years_done if has_lag else len(self._before_fishing)):
            self._record(name, step)
        return rows

    def _record(self, name: str, step: int) -> None:
        observer, series, out = self.observers[name], self.stock.series, self._begun[name][step]
        has_lag = observer.settings.lag != 0
        truth = series[name][step] if has_lag else self._before_fishing[step][name]
        observer.observe(truth, self.random.observation[name][step], out)
        if observer.settings.needs_catch:
            out[series[regional("catch", observer.region)][step] < NO_CATCH] = np.nan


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
    """Its past is the model's real samples, or else is drawn from any past catches it keeps."""

    def __init__(self, kind: str, prepared: PreparedModel, random: RandomInputs) -> None:
        self.kind, self.model, past = kind, prepared.sampling[kind], prepared.model.past
        self.settings, self.stock = self.model.settings, random.new_stock(prepared.model)
        real = self.model.real(past)
        earlier = [] if real else self.model.past_catches(self.stock)
        earlier = earlier[-min(_MOST_PAST_YEARS, len(past.years)) :]
        self.start, self.done = len(real.years if real else earlier), 0
        years = past.next_year + np.arange(-self.start, prepared.years)

        def uniform(stream: str) -> Floats:
            draws = random.streams.uniform(stream, _MOST_PAST_YEARS + prepared.years)
            unused = max(self.start - _MOST_PAST_YEARS, 0)  # real samples may go further back
            return np.pad(draws, ((unused, 0), (0, 0)))[-len(years) :]

        self.seeds = uniform(f"samples of {kind}")
        self.lost = uniform(f"gaps in {kind}") < self.settings.missing
        self.lost[np.isin(years, self.settings.missing_years)] = True
        self.lost[(years - past.years[-1]) % self.settings.every != 0] = True
        bins, self.catch = past.compositions[kind], regional("catch", self.model.region)
        self.shares = np.full((len(years), len(bins), len(random.draws)), np.nan)
        sizes = np.full(len(years), float(self.settings.sample_size))
        if real:
            self.shares[: self.start], sizes[: self.start] = (
                real.shares[..., None],
                real.sample_size,
            )
        by_replicate = read_only(self.shares.transpose(2, 0, 1))
        self.whole = Composition(read_only(years), read_only(bins), by_replicate, read_only(sizes))
        for row, numbers in enumerate(earlier):
            self._sample(row, numbers, past.series[self.catch][row - self.start, random.draws])

    def catch_up(self, fished: list[Fishing]) -> None:
        for step in range(self.done, len(fished)):
            caught = self.stock.step_and_sample(step, fished[step], self.kind)
            self._sample(self.start + step, caught, self.stock.series[self.catch][step])
        self.done = max(self.done, len(fished))

    def _sample(self, row: int, numbers: Floats, tonnes: Floats) -> None:
        """`numbers` are (bins, replicates), and `tonnes` the catch under the TAC."""
        if self.settings.needs_catch:
            self.lost[row] |= tonnes < NO_CATCH
        if self.model.misreading is not None:
            numbers = as_read(numbers, self.model.misreading)
        total = row_total(numbers)
        shares: Floats = numbers / np.where((total > 0) & ~self.lost[row], total, np.nan)
        if self.settings.sd != 0:
            from mse.kernels.multinomial import multinomial_shares  # Numba is slow to import

            animals = int(self.settings.sample_size)
            shares = multinomial_shares(np.ascontiguousarray(shares), self.seeds[row], animals)
        self.shares[row] = shares
