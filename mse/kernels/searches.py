"""Searches along one number, in every lane at once. No lane's answer depends on another's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats

_GOLDEN = (5**0.5 - 1) / 2
_COARSE_GRID = np.r_[0, np.geomspace(2e-3, 1, 15)]  # as shares of the range
_MOST_SECANTS = 60


class Peak(NamedTuple):
    """Where a curve is highest, and its `values` there. One that `still_rises` is at its bound."""

    at: Floats
    values: Floats
    still_rises: Flags


def highest_point(
    values_at: Callable[[Floats], Floats], highest: Floats, sections: int, *, scan: bool = True
) -> Peak:
    """The peak of the first of the (rows, lanes) values, from zero to `highest`.

    Each golden section narrows the range to 62% of itself. `scan` first finds the peak roughly,
    which a curve needs if it may fall to zero and stay there.
    """
    low, high = np.zeros_like(highest), highest
    if scan:
        top = np.argmax([values_at(share * highest)[0] for share in _COARSE_GRID], axis=0)
        low, high = (_COARSE_GRID.take(top + side, mode="clip") * highest for side in (-1, 1))
    point = low + _GOLDEN * (high - low)
    best = values_at(point)
    for _ in range(sections):
        trial = low + high - point  # the mirror image of the best point so far
        found = values_at(trial)
        better = found[0] > best[0]
        worse = np.where(better, point, trial)
        best, point = np.where(better, found, best), np.where(better, trial, point)
        low, high = np.where(worse < point, worse, low), np.where(worse < point, high, worse)
    return Peak(point, best, high == highest)


def bisect(
    is_short: Callable[[Floats], Flags], low: Floats, high: Floats, halvings: int
) -> tuple[Floats, Floats]:
    """The narrowed range in which `is_short` turns false. An end that never moved is a bound."""
    for _ in range(halvings):
        middle = (low + high) / 2
        short = is_short(middle)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low, high


def reach(
    value_at: Callable[[Floats], Floats], target: Floats, guess: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Where a curve that rises from near the origin meets `target`, and its value there.

    It takes secant steps, inside the range known to hold the answer. It stops at zero if the
    curve starts above the target, and where the curve levels off if it stays below.
    """
    short, over = np.full_like(guess, -np.inf), np.full_like(guess, np.inf)
    before, value_before, point = 0 * guess, 0 * guess, guess
    for _ in range(_MOST_SECANTS):
        value = value_at(point)
        is_short = value < target
        short, over = np.where(is_short, point, short), np.where(is_short, over, point)
        is_level = is_short & np.isinf(over) & (value <= value_before)
        is_done = (abs(value - target) <= tolerance * target) | is_level | (over == 0)
        if is_done.all():
            break
        with np.errstate(all="ignore"):
            slope = (value - value_before) / (point - before)
            secant = np.maximum(point + (target - value) / slope, 0)
        halfway = np.where(np.isinf(over), 2 * point, (np.maximum(short, 0) + over) / 2)
        following = np.where((short < secant) & (secant < over), secant, halfway)
        before = np.where(is_done, before, point)
        value_before = np.where(is_done, value_before, value)
        point = np.where(is_done, point, following)
    return point, value
