"""Size at age when growth changes: a cohort keeps what it has reached, and adds to that.

Its step up to the next age is the usual one times that year's multiplier. Each model's `future`
does that in a kernel, on its own layout of ages.
"""

from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio


def steady_gain(sizes: Floats, multiplier: Any) -> Floats:
    """(ages, lanes) size over or under the usual `sizes`, after long under one multiplier."""
    steps = np.maximum(np.diff(sizes, axis=0, prepend=sizes[:1]), 0)
    return (multiplier - 1) * steps.cumsum(axis=0)


def weight_factor(gained: Floats, sizes: Floats, power: Any = 3.0) -> Floats:
    """Weight over its usual value. Without lengths, `sizes` are the cube roots of weights."""
    return np.maximum(1 + ratio(gained, sizes), 0) ** power
