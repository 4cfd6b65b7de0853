"""A search for a maximum in every lane at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mse.kernels.arrays import Floats

_GOLDEN = (5**0.5 - 1) / 2


def highest_point(
    values_at: Callable[[Floats], Floats], low: Floats, high: Floats, sections: int
) -> tuple[Floats, Floats]:
    """Where the first row of the (rows, lanes) values peaks, and all the rows there."""
    point = low + _GOLDEN * (high - low)
    best = values_at(point)
    for _ in range(sections):
        trial = low + high - point  # the mirror image of the best point so far
        found = values_at(trial)
        better = found[0] > best[0]
        best, point, worse = (
            np.where(better, found, best),
            np.where(better, trial, point),
            np.where(better, point, trial),
        )
        low, high = np.where(worse < point, worse, low), np.where(worse < point, high, worse)
    return point, best
