"""From each replicate's value to one figure with its Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats

Across = str | float  # as in `Statistic.across`


@dataclass(frozen=True)
class Combined:
    """A figure, and each replicate's influence on it.

    To first order the figure's error is the mean of the influences. Rules share their futures,
    so subtracting two rules' influences gives the error of their difference.
    """

    value: float
    influence: Floats

    def __sub__(self, other: Combined) -> Combined:
        return Combined(self.value - other.value, self.influence - other.influence)

    @property
    def standard_error(self) -> float:
        count = len(self.influence)
        if count < 2 or not np.isfinite(self.influence).all():
            return np.nan
        centred = self.influence - np.add.reduce(self.influence) / count  # as std, but far quicker
        return math.sqrt(np.add.reduce(centred * centred) / (count - 1)) / math.sqrt(count)


def combine(
    by_model: Sequence[Floats], weights: Sequence[float], across: Across, better: str | None = None
) -> Combined:
    """Combine replicates, pooling the models in proportion to their weights."""
    if len({values.shape for values in by_model}) > 1:
        raise InputError("The worst region cannot be pooled over models whose regions differ.")
    if len(by_model) == 1 and across == "mean" and by_model[0].ndim == 1:  # most of a search
        return Combined(float(np.add.reduce(by_model[0]) / len(by_model[0])), by_model[0])
    values, shares = np.array(by_model), np.array(weights) / sum(weights)
    if across == "pooled median":
        return _quantile(values, shares, 0.5)
    if values.ndim == 3:
        values = values[..., worst_column(values, weights, across, better)]
    if isinstance(across, float):
        return _quantile(values, shares, across)
    influence: Any = sum(share * rows for share, rows in zip(shares, values, strict=True))
    return Combined(float(influence.mean()), influence)


def worst_column(
    values: Floats, weights: Sequence[float], across: Across, better: str | None
) -> int:
    """The worst year or region, in (models, replicates, years or regions) `values`."""
    if across == "worst year":
        return int(np.average(values.mean(axis=1), axis=0, weights=weights).argmax())
    figures = [combine(each, weights, across, better).value for each in np.moveaxis(values, 2, 0)]
    return int(np.argmin(figures) if better == "higher" else np.argmax(figures))


def _quantile(values: Floats, shares: Floats, level: float) -> Combined:
    """The smallest value that at least `level` of the weight is at or below.

    `values` are (models, replicates), or have years too.
    """
    count, size = values.shape[1], values[0].size
    spread = min(2 * np.sqrt(level * (1 - level) / count), level, 1 - level)
    levels = [level - spread, level, level + spread]
    if len(shares) == 1:
        ranks = [max(math.ceil(size * each - 1), 0) for each in levels]
        low, value, high = np.sort(values[0], axis=None)[ranks]
    else:
        pooled, weights = values.ravel(), np.repeat(shares, size)
        low, value, high = np.quantile(pooled, levels, weights=weights, method="inverted_cdf")
    if not np.isfinite(high - low if np.isfinite(low) else low):
        return Combined(float(value), np.full(count, np.nan))
    inverse_density = (high - low) / (2 * spread)
    below = (values <= value).reshape(len(shares), count, -1).mean(axis=2)
    return Combined(float(value), inverse_density * (level - shares @ below))
