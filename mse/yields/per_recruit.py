"""Points on a curve of yield against fishing mortality."""

import math
from collections.abc import Callable

import numpy as np

from mse.kernels.searches import highest_point

Curve = Callable[[float], float]
_TRIED = np.r_[0, np.geomspace(1e-4, 10, 120)]  # finer than `highest_point` scans, for a tiny Fmsy
_SECTIONS = 34


def f_at_peak(curve: Curve) -> float:
    """The F that maximises the curve; infinite if it is still rising at F = 10."""
    best = int(np.argmax([curve(f) for f in _TRIED]))
    if best == len(_TRIED) - 1:
        return math.inf
    low, high = _TRIED[max(best - 1, 0)], _TRIED[best + 1]
    peak = highest_point(lambda f: np.array([curve(low + f)]), high - low, _SECTIONS, scan=False)
    return float(low + peak.at)


def f_zero_one(curve: Curve) -> float:
    """The F at which the curve's slope has fallen to a tenth of its slope at the origin."""
    tenth = 0.1 * (curve(1e-8) - curve(0)) / 1e-8
    return f_at_peak(lambda f: curve(f) - tenth * f)
