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
_VULNERABLE = slice(dynamics.VULNERABLE, dynamics.AFTER_TOTALS)


def recruited_ages(stock: Stock) -> Floats:
    """From the youngest at which any fish has recruited."""
    return np.arange(dynamics.entering_ages(stock)[0], stock.plus_group + 1.0)


def shown(stock: Stock, series: Mapping[str, Floats]) -> dict[str, Floats]:
    """A stock with only weights has no mean length."""
    return {n: rows for n, rows in series.items() if n != "mean_length" or stock.has_lengths}


def usual_lengths(stock: Stock) -> LengthAtAge:
    mean = stock.by_age.length[:, -len(recruited_ages(stock)) :]
    return LengthAtAge.of(mean, _LENGTH_CV * mean)


class AgeStructuredStock:
    """A batch of replicates of an `AgeStructuredModel`."""

    def __init__(self, model: Any, draws: Ints, recruitment: Floats) -> None:
        self.clock, self.multipliers = len(model.assessment.years), recruitment
        self.stock, self.history, self.draws = model.assessment.stock, model.history, draws
        self.biology = dynamics.Biology.of(self.stock, draws)
        self.ogives, self.outputs = (
            dynamics.ogives_of(self.stock, draws),
            dynamics.outputs_of(self.stock),
        )
        self.state = pack_state(model.state, draws)
        self.carried: tuple[Floats, ...] = (self.state,)
        self.linear_up_to = self.stock.max_exploitation
        self.mean_recruits = pick(model.history.mean_recruits, draws)
        self.out = np.empty((len(recruitment), len(self.outputs), len(draws)))
        self.series = shown(self.stock, named_rows(self.out, self.outputs))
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
            factor = pack(self.weight[step][None], np.arange(len(self.draws)))
            self.state[:, _BIOMASS] *= factor
            if self.ogives:
                self.state[:, _VULNERABLE] *= factor
        drivers = self.mean_recruits, fishing.catch[None], self.multipliers[step : step + 1]
        dynamics.run_years(
            self.state, biology, self.clock + step, *drivers, self.out[step], self.ogives
        )
        if self.growth:
            rate = self.series["exploitation_rate"][step]
            self.growth.after(step, self.state, biology, rate, self.ogives)
            self.series["biomass_estimate"][step] = self._tonnes(self.state[:, _BIOMASS].sum(1))
        if self.weight is not None:  # this year's, since an assessment cannot foresee next year's
            self.series["biomass_estimate"][step] *= self.weight[step]
        for name, (of, q) in self.scaling.items():
            q.expected(self.series[of][step], out=self.series[name][step])

    def exploitable_biomass(self, step: int) -> Floats:
        rates = self.mortality.rates_in(step) if self.mortality else self.biology.rates
        tonnes = self._tonnes(dynamics.exploitable(self.state, rates, self.ogives))
        return tonnes if self.weight is None else tonnes * self.weight[step]

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """The vulnerable fish at the start of the year."""
        numbers = self._vulnerable(self._recruited(self.state))
        if self.ogives:  # the catch comes after M, which may differ between the sexes
            rates = self.mortality.rates_in(step) if self.mortality else self.biology.rates
            numbers = self._after_m(numbers, rates)
        if kind == "lengths" and self.growth:
            sample = self._at_lengths(numbers, self.growth.mean_lengths())
        else:
            sample = self._binned(numbers, kind)
        self.step(step, fishing)
        return sample

    def past_catches(self, kind: str) -> list[Floats]:
        """Of the last fitted years, oldest first, in the shares that `step_and_sample` gives."""
        found = []
        for numbers, year in self._last_years():
            share = ratio(year["catch"], year["start_biomass"])
            if self.ogives:
                numbers = self._after_m(self._vulnerable(numbers), self.biology.rates)
                share = year["exploitation_rate"]
            found.append(self._binned(numbers, kind) * self.mean_recruits * share)
        return found

    def step_and_count(self, step: int, fishing: Fishing, timing: float) -> Floats:
        """Recruited fish alone (with two ogives, all from age 2), with deaths spread evenly."""
        numbers = self._recruited(self.state)
        self.step(step, fishing)
        spared = self.mortality.over_usual[step][:, None] if self.mortality else 1.0
        return self._alive(numbers, spared, self.series["exploitation_rate"][step], timing)

    def past_numbers(self, timing: float) -> list[Floats]:
        return [self._alive(n, 1.0, r["exploitation_rate"], timing) for n, r in self._last_years()]

    def _alive(
        self, numbers: Floats, spared: Floats | float, rate: Floats, timing: float
    ) -> Floats:
        """`spared` is the year's survival from M over the usual."""
        caught = rate * self._selected if self.ogives else rate
        survival = pick(self.stock.by_age.survival, self.draws) * (spared * (1 - caught))
        males, females = numbers.reshape(2, -1, len(self.draws)) * survival**timing
        return (males + females) * self.mean_recruits

    @cached_property
    def _selected(self) -> Floats:
        return pick(self.stock.by_age.selected[:, 1:], self.draws)

    def _vulnerable(self, numbers: Floats) -> Floats:
        return numbers * self._selected.reshape(len(numbers), -1) if self.ogives else numbers

    def _after_m(self, numbers: Floats, rates: Floats) -> Floats:
        by_sex = rates[:, dynamics.MALE_SURVIVAL : dynamics.FEMALE_SURVIVAL + 1]
        survival = unpack(by_sex, len(self.draws))
        return numbers * np.repeat(survival, len(numbers) // 2, axis=0)

    def _last_years(self) -> Iterator[tuple[Floats, Mapping[str, Floats]]]:
        """Each one's recruited fish at its start, and its series until the next is asked for."""
        history, draws = self.history, self.draws
        state = pack_state(unpack(history.start, history.lanes), draws)
        multipliers, out = pick(history.multipliers, draws), np.empty(self.out.shape[1:])
        rows = named_rows(out, self.outputs)
        for year in range(self.clock):
            is_kept = year >= max(self.clock - YEARS_SAMPLED, 1)  # year 0 is before fishing
            present = self._recruited(state) if is_kept else None
            drivers = history.removals[year : year + 1], multipliers[year : year + 1]
            dynamics.run_years(
                state, self.biology, year, self.mean_recruits, *drivers, out, self.ogives
            )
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
