"""Multinomial samples for many replicates, each from a random number of its own.

NumPy's generators would make a replicate's sample depend on those drawn before it.
"""

import numpy as np

from mse.kernels.arrays import Floats
from mse.kernels.lanes import kernel

# The constants of SplitMix64 (Steele, Lea & Flood 2014).
_STRIDE, _FIRST, _SECOND = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64
)
_SLOTS = 256


@kernel
def multinomial_shares(chances: Floats, seeds: Floats, size: int) -> Floats:
    """(bins, replicates) shares of `size` animals. NaN chances give NaN; `seeds` are uniform."""
    bins, replicates = chances.shape
    shares = np.full((bins, replicates), np.nan)
    ends, counts, first_bin = np.empty(bins), np.empty(bins), np.empty(_SLOTS, np.int64)
    for replicate in range(replicates):
        if np.isnan(chances[0, replicate]):
            continue
        total, slot, last = 0.0, 0, 0
        for at in range(bins):
            total += chances[at, replicate]
            ends[at], counts[at] = total, 0.0
            last = at if chances[at, replicate] > 0 else last
            while slot < _SLOTS and slot < total * _SLOTS:  # where to start looking, by slot
                first_bin[slot] = at
                slot += 1
        state = np.uint64(seeds[replicate] * 2.0**53)
        for _ in range(size):
            state += _STRIDE
            mixed = (state ^ (state >> np.uint64(30))) * _FIRST
            mixed = (mixed ^ (mixed >> np.uint64(27))) * _SECOND
            uniform = np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
            at = first_bin[min(int(uniform * _SLOTS), slot - 1)]
            while at < last and uniform >= ends[at]:
                at += 1
            counts[at] += 1
        for at in range(bins):
            shares[at, replicate] = counts[at] / size
    return shares
