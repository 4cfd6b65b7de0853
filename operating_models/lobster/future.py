"""The kernel's tables in each year of a future that changes.

Every lane is worked out alike, whether or not the replicates share a multiplier.
"""

from typing import Any, NamedTuple

import numpy as np

from mse.kernels import lanes
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import among_distinct, together
from mse.kernels.lanes import empty_packed, larger, load, pack, same, smaller, store
from mse.parameters import lanes_of
from mse.simulation.model import Future
from operating_models.common.biology.changing_moults import checked_growth
from operating_models.common.biology.growth import Bands
from operating_models.common.data.catches import in_force
from operating_models.lobster.layout import SURVIVAL, USUAL_GROWTH, Biology
from operating_models.lobster.stock import Tables

PROCESSES = {
    "natural_mortality": "M, at every size",
    "growth": "the mean gain in size: under 1 some lobsters miss a step's growth, and above 1 "
    "some grow again",
    "weight": "weight at size, in the stock and the catch; eggs go by size, and do not change",
    "maturity": "the share of immature females that mature at each size, up to 1",
    "selectivity": "at each size, up to the curve's own peak: above 1 small lobsters are caught "
    "more, and under 1 it acts as lower catchability; biomass is still measured with the "
    "unchanged curve",
}
_SPARE_TERMS = 60  # enough for a season's M of 30, which no lobster survives


def varied_processes(tables: Tables, years: Ints) -> tuple[str, ...]:
    """Those that differ between these years."""
    by_sex = tables.seasonal_growth_in(years).T
    epochs = np.unique(in_force(tables.stock.selectivity, years))
    used = {
        "growth": [[tables.growth[at] for at in np.unique(own)] for own in by_sex],
        "selectivity": [list(tables.vulnerability[epochs])],
    }
    return tuple(
        name
        for name, groups in used.items()
        if any((each != group[0]).any() for group in groups for each in group)
    )


class YearTables(NamedTuple):
    """What the kernel takes for one year. `growth` is `Drivers.growth`."""

    biology: Biology
    baranov: Floats | None
    growth: Floats = USUAL_GROWTH


class ChangingBiology:
    """One batch's tables, filled in again for each year.

    It points the projection's `years` at its own selectivity and growth, where it has them.
    """

    def __init__(
        self, tables: Tables, usual: YearTables, draws: Ints, years: Any, future: Future
    ) -> None:
        self.usual, self.count = usual.biology, len(draws)
        self.by = {n: np.array(m, float, order="C") for n, m in future.multipliers.items()}
        self.distinct = among_distinct(tables.lane_of, draws)
        self.past_years, self.stock = future.past_years, tables.stock
        self.epochs, self.step = years["epoch"].copy(), -1
        biology, baranov, _ = usual
        if "natural_mortality" in self.by:
            self.natural = pack(lanes_of(tables.stock.natural_mortality)[None], self.distinct)
            biology = biology._replace(rates=self._own(biology.rates))
            baranov = None if baranov is None else self._own(baranov)
        if "weight" in self.by:
            biology = biology._replace(tonnes=self._own(biology.tonnes))
        if "maturity" in self.by:
            biology = biology._replace(maturing=self._own(biology.maturing))
        self.changes_selectivity = "selectivity" in {*self.by, *self.past_years}
        if self.changes_selectivity:  # as one more epoch, since biomass is measured with the old
            vulnerability = self._own(biology.vulnerability, biology.rows_per_epoch)
            biology = biology._replace(vulnerability=vulnerability)
            years["epoch"] = len(tables.vulnerability)
        if "selectivity" in self.past_years:
            by_epoch = tables.vulnerability
            self.curves = _Choices(by_epoch.reshape(len(by_epoch), biology.rows_per_epoch, -1))
        if "growth" in self.by:
            checked_growth(self.by["growth"])
        if "growth" in self.past_years:
            self.first_year = int(self.past_years["growth"].min())
            drawn = np.arange(self.first_year, self.past_years["growth"].max() + 1)
            self.matrices, self.spans, self.stage_of = _growth_by_year(tables, drawn)
            years["growth"] = 0, 1
        self.tables = YearTables(biology, baranov)

    def in_year(self, step: int) -> YearTables:
        """They hold until another year is asked for."""
        if step != self.step:
            self._fill(step)
            self.step = step
        return self.tables

    def _fill(self, step: int) -> None:
        biology, baranov, growth = self.tables
        now = {name: rows[step : step + 1] for name, rows in self.by.items()}
        if "natural_mortality" in now:
            _fill_mortality(self.natural, now["natural_mortality"], biology.rates, baranov)
        if "weight" in now:
            _fill_scaled(self.usual.tonnes, now["weight"], np.inf, biology.tonnes)
        if "maturity" in now:
            _fill_scaled(self.usual.maturing, now["maturity"], 1.0, biology.maturing)
        if self.changes_selectivity:
            self._fill_selectivity(step, now.get("selectivity", np.ones((1, 1))), biology)
        if "growth" in self.past_years:
            stages = self.stage_of[self.past_years["growth"][step] - self.first_year]
            chances = self.matrices.packed(stages, self.distinct)
            biology = biology._replace(growth=Bands(chances, self.spans))
        self.tables = YearTables(biology, baranov, now.get("growth", growth))

    def _fill_selectivity(self, step: int, multiplier: Floats, biology: Biology) -> None:
        rows, bins = biology.rows_per_epoch, len(biology.sizes)
        curves, first = self.usual.vulnerability, int(self.epochs[step]) * rows
        if "selectivity" in self.past_years:
            epochs = in_force(self.stock.selectivity, self.past_years["selectivity"][step])
            curves, first = self.curves.packed(epochs, self.distinct), 0
        _fill_curves(curves, first, rows, bins, multiplier, biology.vulnerability)

    def _own(self, packed: Floats, spare_rows: int = 0) -> Floats:
        """A copy with room for every lane, since the usual tables are shared between rules."""
        own = empty_packed(self.count, packed.shape[1] + spare_rows)
        own[:, : packed.shape[1]] = packed
        return own


class _Choices:
    """A (choice, rows, lanes) table, of which each replicate takes its own choice."""

    def __init__(self, table: Floats) -> None:
        self.lanes = table.shape[-1]
        self.side_by_side = np.hstack(list(table))

    def packed(self, choices: Ints, distinct: Ints) -> Floats:
        columns = choices * self.lanes + distinct * (self.lanes > 1)
        return lanes.pack_state(self.side_by_side, columns)


def _growth_by_year(tables: Tables, years: Ints) -> tuple[_Choices, Ints, Ints]:
    """Each distinct pair of matrices in the same bands, those bands, and each year's pair."""
    pairs, pair_of = np.unique(tables.seasonal_growth_in(years), axis=0, return_inverse=True)
    matrices = together(*(tables.growth[at] for at in pairs.T.ravel()))
    bins = matrices.shape[-1]
    bands = Bands.of(list(matrices.reshape(2, -1, bins, bins)))
    by_pair = bands.chances.reshape(len(bands.chances), len(pairs), -1).swapaxes(0, 1)
    return _Choices(by_pair), bands.spans, pair_of.ravel()


@lanes.kernel
def _fill_scaled(usual: Floats, multiplier: Floats, most: float, table: Floats) -> None:
    for block in range(len(table)):
        by = load(multiplier, block, 0)
        for row in range(table.shape[1]):
            store(table, block, row, smaller(by * load(usual, block, row), most))


@lanes.kernel
def _fill_curves(
    curves: Floats, first: int, rows: int, bins: int, multiplier: Floats, table: Floats
) -> None:
    """The last `rows` of `table`, from those of `curves` that begin at `first`."""
    last_epoch = table.shape[1] - rows
    for block in range(len(table)):
        by = load(multiplier, block, 0)
        for curve in range(0, rows, bins):
            peak = same(0.0)
            for row in range(curve, curve + bins):
                peak = larger(peak, load(curves, block, first + row))
            for row in range(curve, curve + bins):
                scaled = by * load(curves, block, first + row)
                store(table, block, last_epoch + row, smaller(scaled, peak))


@lanes.kernel
def _fill_mortality(
    natural: Floats, multiplier: Floats, rates: Floats, series: Floats | None
) -> None:
    """A season's survival, and its `mean_alive_series`. Projections have no yearly steps.

    Term k is (-1) ^ k / k! times the integral of t ^ k exp(-M t) from 0 to 1. By parts, each
    integral follows from the next, and errors shrink on the way down.
    """
    for block in range(len(rates)):
        deaths = 0.5 * load(natural, block, 0) * load(multiplier, block, 0)
        survival = lanes.flushed(lanes.exp(0.0 - deaths))
        store(rates, block, SURVIVAL, survival)
        if series is not None:
            terms, integral = series.shape[1] // 2, same(0.0)
            for k in range(terms + _SPARE_TERMS, -1, -1):
                integral = (survival + deaths * integral) * (1 / (k + 1))
                if k < terms:
                    store(series, block, k, integral)
            factor = 1.0
            for k in range(1, terms):
                factor /= -k
                store(series, block, k, factor * load(series, block, k))
