"""An age-structured stock under projection, and its samples of ages and lengths."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import named_rows, pick
from mse.kernels.lanes import pack, pack_state, unpack
from mse.simulation.model import YEARS_SAMPLED, Fishing, Future
from operating_models.age_structured import dynamics
from operating_models.age_structured.future import ChangingGrowth, ChangingMortality
from operating_models.age_structured.parameters import Stock
from operating_models.common.biology.length_at_age import LengthAtAge, spread

_LENGTH_CV = 0.08  # assumed, for rules that sample lengths: the model has only mean lengths
_BIOMASS = slice(dynamics.MALES, dynamics.FEMALES + 1)  # rows of the state


def recruited_ages(stock: Stock) -> Floats:
    """From the youngest at which any fish has recruited."""
    return np.arange(dynamics.entering_ages(stock)[0], stock.plus_group + 1.0)


def usual_lengths(stock: Stock) -> LengthAtAge:
    mean = stock.by_age.length[:, -len(recruited_ages(stock)) :]
    return LengthAtAge.of(mean, _LENGTH_CV * mean)


class AgeStructuredStock:
    """A batch of replicates of an `AgeStructuredModel`."""

    def __init__(self, model: Any, draws: Ints, recruitment: Floats) -> None:
        self.clock, self.multipliers = len(model.assessment.years), recruitment
        self.stock, self.history, self.draws = model.assessment.stock, model.history, draws
        self.biology = dynamics.Biology.of(self.stock, draws)
        self.state = pack_state(model.state, draws)
        self.carried: tuple[Floats, ...] = (self.state,)
        self.linear_up_to = self.stock.max_exploitation
        self.mean_recruits = pick(model.history.mean_recruits, draws)
        self.out = np.empty((len(recruitment), len(dynamics.OUTPUTS), len(draws)))
        self.series = named_rows(self.out, dynamics.OUTPUTS)
        self.scaling = {name: (of, q.of_draws(draws)) for name, (of, q) in model.scaling.items()}
        self.series |= {name: np.empty(recruitment.shape) for name in self.scaling}
        self.mortality: ChangingMortality | None = None
        self.growth: ChangingGrowth | None = None
        self.weight: Floats | None = None

    def use_future(self, future: Future) -> None:
        given = future.multipliers
        if (by_year := given.get("natural_mortality")) is not None:
            self.mortality = ChangingMortality(self.stock, self.biology, self.draws, by_year)
            self.carried += (self.mortality.spared,)
        if (by_year := given.get("growth")) is not None:
            by_year = np.ascontiguousarray(by_year, float)
            self.growth = ChangingGrowth(self.stock, self.state, self.draws, by_year)
            self.carried += (self.growth.gained, self.growth.plus)
        self.weight = given.get("weight")

    def step(self, step: int, fishing: Fishing) -> None:
        biology = self.mortality.through(step) if self.mortality else self.biology
        if self.weight is not None:  # the state has the usual weight at length until its year comes
            self.state[:, _BIOMASS] *= pack(self.weight[step][None], np.arange(len(self.draws)))
        drivers = self.mean_recruits, fishing.catch[None], self.multipliers[step : step + 1]
        dynamics.run_years(self.state, biology, self.clock + step, *drivers, self.out[step])
        if self.growth:
            self.growth.after(step, self.state, biology, self.series["exploitation_rate"][step])
            self.series["biomass_estimate"][step] = self._tonnes(self.state[:, _BIOMASS].sum(1))
        if self.weight is not None:  # this year's, since an assessment cannot foresee next year's
            self.series["biomass_estimate"][step] *= self.weight[step]
        for name, (of, q) in self.scaling.items():
            q.expected(self.series[of][step], out=self.series[name][step])

    def exploitable_biomass(self, step: int) -> Floats:
        rates = self.mortality.rates_in(step) if self.mortality else self.biology.rates
        tonnes = self._tonnes(dynamics.exploitable(self.state, rates))
        return tonnes if self.weight is None else tonnes * self.weight[step]

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """The recruited fish at the start of the year, which are all caught alike."""
        numbers = self._recruited(self.state)
        if kind == "lengths" and self.growth:
            sample = self._at_lengths(numbers, self.growth.mean_lengths())
        else:
            sample = self._binned(numbers, kind)
        self.step(step, fishing)
        return sample

    def past_catches(self, kind: str) -> list[Floats]:
        """Of the last fitted years, oldest first, in the shares that `step_and_sample` gives."""
        return [
            self._binned(numbers, kind) * self.mean_recruits * ratio(r["catch"], r["start_biomass"])
            for numbers, r in self._last_years()
        ]

    def step_and_count(self, step: int, fishing: Fishing, timing: float) -> Floats:
        """Recruited fish alone, with the year's deaths spread evenly through it."""
        numbers = self._recruited(self.state)
        self.step(step, fishing)
        spared = self.mortality.over_usual[step] if self.mortality else 1.0
        return self._alive(numbers, spared * (1 - self.series["exploitation_rate"][step]), timing)

    def past_numbers(self, timing: float) -> list[Floats]:
        return [self._alive(n, 1 - r["exploitation_rate"], timing) for n, r in self._last_years()]

    def _alive(self, numbers: Floats, spared: Floats, timing: float) -> Floats:
        """`spared` is the year's survival over that from the usual M alone."""
        survival = pick(self.stock.by_age.survival[:, 0], self.draws) * spared
        males, females = numbers.reshape(2, -1, len(self.draws)) * (survival**timing)[:, None]
        return (males + females) * self.mean_recruits

    def _last_years(self) -> Iterator[tuple[Floats, Mapping[str, Floats]]]:
        """Each one's recruited fish at its start, and its series until the next is asked for."""
        history, draws = self.history, self.draws
        state = pack_state(unpack(history.start, history.lanes), draws)
        multipliers, out = pick(history.multipliers, draws), np.empty(self.out.shape[1:])
        rows = named_rows(out, dynamics.OUTPUTS)
        for year in range(self.clock):
            is_kept = year >= max(self.clock - YEARS_SAMPLED, 1)  # year 0 is before fishing
            present = self._recruited(state) if is_kept else None
            drivers = history.removals[year : year + 1], multipliers[year : year + 1]
            dynamics.run_years(state, self.biology, year, self.mean_recruits, *drivers, out)
            if present is not None:
                yield present, {name: row[0] for name, row in rows.items()}

    def _tonnes(self, per_recruit: Floats) -> Floats:
        """(replicates,) from (blocks, lanes)."""
        return self.mean_recruits[0] * per_recruit.ravel()[: len(self.draws)]

    def _recruited(self, state: Floats) -> Floats:
        """(cells, replicates) numbers by sex and age."""
        return unpack(state[:, -self.biology.length.shape[1] :], len(self.draws))

    def _binned(self, numbers: Floats, kind: str) -> Floats:
        ages = len(numbers) // 2
        return numbers[:ages] + numbers[ages:] if kind == "ages" else spread(numbers, self._key)

    def _at_lengths(self, numbers: Floats, means: Floats) -> Floats:
        """A cell at a time, since a whole key for each replicate would be large."""
        centres = usual_lengths(self.stock).centres
        total = np.zeros((len(centres), len(self.draws)))
        for fish, mean in zip(numbers, means, strict=True):
            distinct = mean[None, :1] if (mean == mean[0]).all() else mean[None]
            lengths = LengthAtAge(centres, distinct, _LENGTH_CV * distinct)
            total += fish * lengths.key(np.arange(len(mean)))[0]
        return total

    @cached_property
    def _key(self) -> Floats:
        return usual_lengths(self.stock).key(np.zeros(1, int))
