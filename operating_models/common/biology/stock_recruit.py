"""Stock-recruit curves. Each takes spawners over unfished, and gives recruits over unfished."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Floats, ratio
from mse.parameters import Checked, Value, lanes_of, parameter

Curve = Callable[[Floats], Floats]
"""The last axis of its argument is lanes. A dataclass's array fields hold one value a lane."""


@dataclass(frozen=True, eq=False)
class BevertonHolt(Checked):
    """Recruitment levels off. `steepness` is the share of it left at a fifth of unfished."""

    steepness: Value | Floats = parameter("h", above=0.2, at_most=1)

    def __call__(self, depletion: Floats) -> Floats:
        steepness = lanes_of(self.steepness)
        return ratio(4 * steepness * depletion, 1 - steepness + (5 * steepness - 1) * depletion)


@dataclass(frozen=True, eq=False)
class Ricker(Checked):
    """Recruitment peaks and falls again, so `steepness` may be over 1."""

    steepness: Value | Floats = parameter("h", above=0.2)

    @property
    def compensation(self) -> Floats:
        return 1.25 * np.log(5 * lanes_of(self.steepness))

    def __call__(self, depletion: Floats) -> Floats:
        return depletion * np.exp(self.compensation * (1 - depletion))


@dataclass(frozen=True, eq=False)
class HockeyStick(Checked):
    """Recruitment is level above `breakpoint`, and falls in a straight line below it."""

    breakpoint: Value | Floats = parameter("share of unfished spawners", above=0, at_most=1)

    def __call__(self, depletion: Floats) -> Floats:
        return np.minimum(depletion / lanes_of(self.breakpoint), 1)
