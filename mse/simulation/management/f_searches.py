"""The F at which a forecast meets a rule's condition. Rules reach these through their `Status`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats
from mse.kernels.searches import reach

__all__ = ["f_leaving", "f_on_ramp"]

_TOLERANCE = 1e-6  # wider than that of the catch at an F, which a forecast may search for first


def f_on_ramp(share_at: Callable[[Floats], Any], target: Floats) -> Floats:
    """The F that is `target` x `share_at(F)`, where the share is 0 to 1 and does not rise with F.

    It is NaN where either is unknown.
    """
    highest = target * share_at(np.zeros_like(target))
    known = np.isfinite(highest)
    target, highest = np.where(known, target, 0), np.where(known, highest, 0)

    def with_the_cut(f: Floats) -> Floats:
        return f + target * (1 - np.nan_to_num(share_at(f)))

    return np.where(known, reach(with_the_cut, target, highest, _TOLERANCE)[0], np.nan)


def f_leaving(biomass_at: Callable[[Floats], Any], level: float, highest: Floats) -> Floats:
    """The F, below `highest`, that leaves this biomass. It is zero where no F leaves so much.

    `highest` must leave less than the `level`, or be zero.
    """
    unfished = biomass_at(np.zeros_like(highest))
    can = (unfished > level) & (highest > 0)

    def loss(f: Floats) -> Floats:
        return np.where(can, unfished - biomass_at(f), 0)

    spare, guess = np.where(can, unfished - level, 0), np.where(can, highest, 0)
    return reach(loss, spare, guess, _TOLERANCE)[0]
