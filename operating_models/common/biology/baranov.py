"""Baranov's equation: catch = F x numbers x (1 - exp(-Z)) / Z, where Z = F + M.

Rates are for the whole of a period. The formulas serve both kernels and NumPy.
"""

import functools
import math

import numpy as np

from mse.kernels.array_twins import Numbers, dying, for_lanes_and_arrays
from mse.kernels.arrays import Floats
from mse.kernels.lanes import surviving

_SERIES_ERROR = 1e-10  # the first term left out, at the highest F


@for_lanes_and_arrays
def mean_alive(total: Numbers) -> Numbers:
    """The share alive on average over the period, at a Z above zero."""
    return dying(total) * (1.0 / total)


@for_lanes_and_arrays
def share_caught(fishing: Numbers, natural: Numbers) -> Numbers:
    return fishing * mean_alive(fishing + natural)


@for_lanes_and_arrays
def fall_in_mean(numbers: Numbers, fishing: Numbers, total: Numbers) -> Numbers:
    """How fast the mean of `numbers` falls with log F. The mean less this is d catch / d F."""
    return numbers * (mean_alive(total) - surviving(total)) * (fishing * (1.0 / total))


@for_lanes_and_arrays
def f_to_catch(share_sought: Numbers, natural: Numbers, steps: int) -> Numbers:
    """The F that catches a share below 1. The curve is concave, so Newton's steps only rise."""
    fishing = share_sought
    for _ in range(steps):
        total = fishing + natural
        slope = mean_alive(total) - fall_in_mean(1.0, fishing, total)
        fishing = fishing + (share_sought - share_caught(fishing, natural)) / slope
    return fishing


def mean_alive_series(natural: Floats, highest_f: float) -> Floats:
    """(k, lanes) c in `mean_alive` = sum of c x F ^ k, for a sum over many classes at once."""
    times, powers = _quadrature(highest_f)
    return powers @ np.exp(-times[:, None] * natural)


@functools.cache
def _quadrature(highest_f: float) -> tuple[Floats, Floats]:
    terms = 4
    while highest_f**terms / math.factorial(terms + 1) >= _SERIES_ERROR:
        terms += 1
    # Each is an integral over the period, which Gauss's rule gives exactly enough.
    nodes, weights = np.polynomial.legendre.leggauss(terms + 8)
    times = (nodes + 1) / 2
    powers = np.array([weights / 2 * (-times) ** k / math.factorial(k) for k in range(terms)])
    return times, powers
