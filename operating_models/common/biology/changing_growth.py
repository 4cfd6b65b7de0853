"""Size at age when growth changes: a cohort keeps what it has reached, and adds to that."""

from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio


def size_gained(gained: Floats, sizes: Floats, multiplier: Any, staying: Any = 0.0) -> Floats:
    """Next year's (ages, lanes) size over or under the usual `sizes` at age, from this year's.

    Each cohort's step up to the next age is the usual one times `multiplier`. The youngest age
    has its usual size. `staying` is the share of the plus group that was in it a year ago.
    """
    stepped = gained[:-1] + (multiplier - 1) * np.maximum(np.diff(sizes, axis=0), 0)
    stepped[-1] = staying * gained[-1] + (1 - staying) * stepped[-1]
    return np.concatenate([np.zeros_like(stepped[:1]), stepped])


def steady_gain(sizes: Floats, multiplier: Any) -> Floats:
    """What `size_gained` settles at under a constant multiplier."""
    steps = np.maximum(np.diff(sizes, axis=0, prepend=sizes[:1]), 0)
    return (multiplier - 1) * steps.cumsum(axis=0)


def weight_factor(gained: Floats, sizes: Floats, power: Any = 3.0) -> Floats:
    """Weight over its usual value. Without lengths, `sizes` are the cube roots of weights."""
    return np.maximum(1 + ratio(gained, sizes), 0) ** power
