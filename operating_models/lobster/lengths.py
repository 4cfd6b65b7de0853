"""Proportions at size (Kim et al. 2004, Eq 40-46)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.data.table import Source, Table
from mse.fitting.assessment import Match
from mse.fitting.index import WHOLE_YEAR, read_seasons
from mse.support.arrays import Floats, Ints
from mse.support.lanes import kernel, load, same, store
from mse.support.lazy_pandas import pd
from mse.support.parameters import Checked, parameter
from operating_models.lobster.parameters import SEASONS
from operating_models.size_samples import read_size_samples

CLASSES = ("male", "immature_female", "mature_female")


@dataclass(frozen=True, eq=False)
class LengthSamples(Checked):
    """Samples of the lobsters in pots, undersized and berried ones too.

    Attributes:
        proportions: (sample, class, bin), summing to 1 in each sample.
        sample_weights: each sample's relative weight, kappa.
    """

    years: Ints
    seasons: Ints
    sizes: Floats
    proportions: Floats
    sample_weights: Floats = parameter("kappa", above=0)
    weight: float = parameter("relative weight of all the samples", default=1.0, above=0)

    @classmethod
    def read(cls, source: Source, *, weight: float = 1.0) -> LengthSamples:
        """From a table of whole samples, with a row for each class in each.

        Columns: `year`, `season`, `sex` (male, immature_female or mature_female), a count or
        proportion under each bin's centre, and optionally `source` and the sample's `weight`.
        """
        table = Table.read(source)
        sizes, counts, firsts = read_size_samples(table, CLASSES, ("year", "season", "source"))
        kappa = (
            firsts.numbers("weight", positive=True) if "weight" in table else np.ones(len(firsts))
        )
        proportions = counts / counts.sum(axis=(1, 2), keepdims=True)
        return cls(
            firsts.whole_numbers("year"), _seasons(firsts), sizes, proportions, kappa, weight
        )

    @classmethod
    def read_cells(cls, source: Source, *, weight: float = 1.0) -> LengthSamples:
        """From numbers measured in each month and area, combined by Eq 42-45.

        Columns are as for `read`, with `month`, `area`, `days` sampled and the cell's `catch`.
        """
        table = Table.read(source)
        key = ("year", "season", "source")
        sizes, counts, cells = read_size_samples(table, CLASSES, (*key, "month", "area"))
        by = [name for name in key if name in cells]
        sample = cells.frame.groupby(by, sort=False).ngroup().to_numpy()
        measured = counts.sum(axis=(1, 2))
        catch = cells.numbers(cells.mass_column("catch") or "catch", positive=True)
        cell_weights = np.cbrt(measured * cells.numbers("days", positive=True))
        cell_weights *= catch / np.bincount(sample, catch)[sample]
        kappa = np.bincount(sample, cell_weights)
        pooled = np.zeros((len(kappa), *counts.shape[1:]))
        np.add.at(pooled, sample, counts * (cell_weights / measured / kappa[sample])[:, None, None])
        firsts = cells.where(~pd.Series(sample).duplicated())
        years = firsts.whole_numbers("year")
        return cls(years, _seasons(firsts), sizes, pooled, kappa.clip(1, 10), weight)

    def until(self, year: int) -> LengthSamples | None:
        keep = self.years <= year
        names = ("years", "seasons", "proportions", "sample_weights")
        return replace(self, **{n: getattr(self, n)[keep] for n in names}) if keep.any() else None

    def match(self, predicted: Floats, slots: Ints, lanes: int) -> Match:
        """`predicted` is packed, with the (class, bin) rows of each sample at its slot."""
        observed = self.proportions.reshape(len(slots), -1)
        precision = np.sqrt(observed + 0.1) * self.sample_weights[:, None] * self.weight
        cost = np.empty((1, lanes))
        _misfit(predicted, slots, observed, precision, cost)

        def table() -> dict[str, Any]:
            expected = predicted[0, :, 0].reshape(-1, observed.shape[1])[slots]
            sample, group, size = np.indices(self.proportions.shape).reshape(3, -1)
            return {
                "sample": sample,
                "year": self.years[sample],
                "season": self.seasons[sample],
                "sex": np.array(CLASSES)[group],
                "size": self.sizes[size],
                "observed": observed.ravel(),
                "predicted": expected.ravel(),
                "residual": (precision * (observed - expected)).ravel(),
            }

        return Match(cost[0], table, "composition")


def _seasons(table: Table) -> Ints:
    table.column("season")
    seasons = read_seasons(table, SEASONS)
    table.require(seasons != WHOLE_YEAR, "season", "is not AW or SS")
    return seasons


@kernel
def _misfit(
    predicted: Floats, slots: Ints, observed: Floats, precision: Floats, out: Floats
) -> None:
    """Eq 41, less its constants."""
    rows = observed.shape[1]
    for block in range(len(predicted)):
        total = same(0.0)
        for sample in range(len(slots)):
            for row in range(rows):
                error = load(predicted, block, slots[sample] * rows + row) - observed[sample, row]
                residual = error * precision[sample, row]
                total += residual * residual
        store(out, block, 0, total / 2)
