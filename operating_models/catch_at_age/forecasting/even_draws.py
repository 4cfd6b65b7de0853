"""Fixed draws, spread more evenly than random ones, so that a few give a steady median.

The same data then always give the same advice.
"""

import functools

import numpy as np

from mse.kernels.arrays import Floats, read_only


@functools.cache
def even_normals(stream: int, count: int, draws: int) -> Floats:
    """(count, draws) standard normal numbers, in opposite pairs, with no correlation at all."""
    half = np.random.default_rng([0, stream]).standard_normal((count, draws // 2))
    if count < half.shape[1]:
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = left @ right * np.sqrt(half.shape[1])
    return read_only(np.hstack([half, -half, np.zeros((count, draws % 2))]))


@functools.cache
def even_shares(stream: int, draws: int) -> Floats:
    """(draws,) one from each equal part of 0 to 1, shuffled."""
    return read_only((np.random.default_rng([1, stream]).permutation(draws) + 0.5) / draws)
