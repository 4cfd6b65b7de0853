"""The numbers and F that give the same catch at age under another M, worked back along cohorts.

As in a tuned VPA, the last year's F sets the level. It is chosen so that the stock follows the
assessment's own fit to each survey, and without surveys it stays as it was.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.kernels.searches import bisect
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.importing import departures
from operating_models.catch_at_age.population import Population
from operating_models.catch_at_age.tables.stock import TabledStock
from operating_models.common.biology.baranov import mean_alive

_WIDEST, _HALVINGS = 12.0, 40  # in the log of a change in F
_ROUNDS = 4
_LEVELS_TRIED = np.linspace(-1.5, 1.5, 61)
_LEVEL_SD = 1.0  # a weak prior, for surveys that say little
_LEAST_Z = 1e-9


class Cohorts(NamedTuple):
    """`numbers` and `f` are shaped as in `Estimates`. The last F was multiplied by `level`."""

    numbers: Floats
    f: Floats
    level: float


def under_mortality(
    stock: TabledStock, past: Population, mortality: Floats, surveys: Mapping[str, Survey]
) -> Cohorts:
    """`mortality` is (years or 1, ages, lanes)."""
    level = 0.0
    if surveys:
        typical = _Analysis(stock, mortality, pooled=True)
        misfits = typical.misfits(typical.changes(_LEVELS_TRIED), past, surveys)
        level = _LEVELS_TRIED[np.nanargmin(misfits + (_LEVELS_TRIED / _LEVEL_SD) ** 2)]
    analysis = _Analysis(stock, mortality, pooled=False)
    changes = analysis.changes(np.full(1, level))
    numbers, survivors = analysis.at(slice(None), changes)
    if len(following := stock.estimates.numbers[len(numbers) :]):
        growth = ratio(analysis.aged(survivors[-1]), analysis.aged(analysis.survivors[-1]))
        growth[0] = np.median(ratio(numbers[:, 0], stock.numbers[:, 0]), axis=0)
        numbers = np.concatenate([numbers, following * growth])
    return Cohorts(numbers, stock.estimates.f * np.exp(changes)[:, None], float(np.exp(level)))


class _Analysis:
    """Arrays are (years, ages, lanes). `changes` are the logs of each new F over the old."""

    def __init__(self, stock: TabledStock, mortality: Floats, *, pooled: bool) -> None:
        arrays = np.broadcast_arrays(stock.numbers, stock.total_f, stock.mortality, mortality)
        if pooled:
            arrays = tuple(np.median(each, axis=-1, keepdims=True) for each in arrays)
        self.stock, (self.numbers, self.f, old, self.mortality) = stock, arrays
        self.total = np.maximum(old + self.f, _LEAST_Z)
        self.mean = self.numbers * mean_alive(self.total)
        self.survivors = self.numbers * np.exp(-self.total)

    def at(self, year: int | slice, changes: Floats) -> tuple[Floats, Floats]:
        """The numbers at the start of the year that give its catch, and their survivors."""
        factors = np.exp(changes)
        total = np.maximum(self.mortality[year] + self.f[year] * factors, _LEAST_Z)
        numbers = self.mean[year] / factors / mean_alive(total)
        return numbers, numbers * np.exp(-total)

    def aged(self, survivors: Floats) -> Floats:
        older = np.concatenate([0 * survivors[:1], survivors[:-1]])
        older[-1] += survivors[-1] if self.stock.plus_group else 0
        return older

    def changes(self, level: Floats) -> Floats:
        """The last year's pattern by age is the earlier years' mean, so that it has no jump."""
        years, ages = self.numbers.shape[:2]
        changes = np.zeros((years, ages, max(len(level), self.numbers.shape[-1])))
        catch = (self.mean * self.f * self.stock.weight.mean(axis=-1, keepdims=True)).mean(axis=0)
        for _ in range(_ROUNDS):
            pattern = changes[:-1].mean(axis=0)
            changes[-1] = level + pattern - (pattern * catch).sum(axis=0) / catch.sum(axis=0)
            for year in reversed(range(years - 1)):
                changes[year] = self._leaving(year, changes[year + 1])
        return changes

    def _leaving(self, year: int, next_changes: Floats) -> Floats:
        """The changes whose survivors are next year's numbers, with any process error as it was.

        The two oldest ages change alike.
        """
        growth = ratio(self.at(year + 1, next_changes)[0], self.numbers[year + 1])
        wanted = (self.aged(self.survivors[year]) * growth)[1:]

        def by_age(changes: Floats) -> Floats:
            return np.concatenate([changes, changes[-1:]])

        def leaves_more(changes: Floats) -> Any:
            return self.aged(self.at(year, by_age(changes))[1])[1:] > wanted

        ends = np.full(wanted.shape, -_WIDEST), np.full(wanted.shape, _WIDEST)
        low, high = bisect(leaves_more, *ends, _HALVINGS)
        return by_age(np.where(wanted > 0, (low + high) / 2, next_changes[1:]))

    def misfits(self, changes: Floats, past: Population, surveys: Mapping[str, Survey]) -> Floats:
        """(lanes,) the squared departures from the old fit to each survey, with its q free."""
        stock, misfits = self.stock, np.zeros(changes.shape[-1])
        new_f = self.f * np.exp(changes)
        old = self.numbers, self.total - self.f, self.f
        new = self.at(slice(None), changes)[0], self.mortality, new_f
        for name, survey in surveys.items():
            weights, before = stock.maturity * stock.weight, (stock.m_before, stock.f_before)
            if sampler := past.samplers.get(name):
                timing = np.full(1, 0.5 if sampler.timing is None else sampler.timing)
                weights, before = sampler.weights[:, 0], (timing, timing)
            weights, m_share, f_share = (a.mean(axis=-1, keepdims=True) for a in (weights, *before))
            seen = [
                (n * weights * np.exp(-m_share * m - f_share * f)).sum(axis=1)
                for n, m, f in (new, old)
            ]
            ratios = ratio(*seen)[survey.years - stock.estimates.years[0]]
            misfits += (departures(survey, ratios) ** 2).sum(axis=0)
        return misfits
