"""From each replicate's value to one figure with its Monte Carlo error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Floats


@dataclass(frozen=True)
class Combined:
    """A figure, and how far each replicate pulls it (its influence function).

    To first order the figure's error is the mean of the pulls. Rules share their futures, so
    subtracting two rules' pulls gives the error of their difference.
    """

    value: float
    pulls: Floats

    def __sub__(self, other: Combined) -> Combined:
        return Combined(self.value - other.value, self.pulls - other.pulls)

    @property
    def standard_error(self) -> float:
        count = len(self.pulls)
        if count < 2 or not np.isfinite(self.pulls).all():
            return np.nan
        return float(self.pulls.std(ddof=1) / np.sqrt(count))


def combine(by_model: Sequence[Floats], weights: Sequence[float], across: str | float) -> Combined:
    """Combine replicates, pooling the models in proportion to their weights."""
    values, shares = np.array(by_model), np.array(weights) / sum(weights)
    if isinstance(across, float):
        return _quantile(values, shares, across)
    pulls: Any = sum(share * rows for share, rows in zip(shares, values, strict=True))
    if across == "worst year":
        pulls = pulls[:, pulls.mean(axis=0).argmax()]
    return Combined(float(pulls.mean()), pulls)


def _quantile(values: Floats, shares: Floats, level: float) -> Combined:
    """The smallest value that at least `level` of the weight is at or below."""
    count = values.shape[1]
    spread = min(2 * np.sqrt(level * (1 - level) / count), level, 1 - level)
    weights = np.repeat(shares, count) if len(shares) > 1 else None
    levels = [level - spread, level, level + spread]
    low, value, high = np.quantile(values.ravel(), levels, weights=weights, method="inverted_cdf")
    if not np.isfinite(high - low if np.isfinite(low) else low):
        return Combined(float(value), np.full(count, np.nan))
    slope = (high - low) / (2 * spread)  # of the quantile function: 1 / density
    return Combined(float(value), slope * (level - shares @ (values <= value)))
