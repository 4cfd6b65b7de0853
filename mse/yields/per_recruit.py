"""Points on a curve of yield against fishing mortality."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

Curve = Callable[[float], float]
_TRIED = np.r_[0, np.geomspace(1e-4, 10, 120)]


def f_at_peak(curve: Curve) -> float:
    """The F that maximises the curve; infinite if it is still rising at F = 10."""
    from scipy.optimize import minimize_scalar

    best = int(np.argmax([curve(f) for f in _TRIED]))
    if best == len(_TRIED) - 1:
        return math.inf
    bounds = _TRIED[max(best - 1, 0)], _TRIED[best + 1]
    return float(minimize_scalar(lambda f: -curve(f), bounds=bounds, options={"xatol": 1e-9}).x)


def f_zero_one(curve: Curve) -> float:
    """The F at which the curve's slope has fallen to a tenth of its slope at the origin."""
    tenth = 0.1 * (curve(1e-8) - curve(0)) / 1e-8
    return f_at_peak(lambda f: curve(f) - tenth * f)
