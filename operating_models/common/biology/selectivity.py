"""Shapes of selectivity, retention and maturity, by age or by length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Floats
from mse.parameters import Checked, Value, lanes_of, parameter

_HALF_HEIGHT = math.sqrt(2 * math.log(2))  # sds from a normal curve's peak


def logistic(sizes: Floats, half: Floats | float, width: Floats | float) -> Floats:
    """0.5 at `half`, and 0.95 at `half + width`."""
    return (np.tanh(np.log(19) * (sizes - half) / width / 2) + 1) / 2


def double_normal(
    offsets: Floats, left: Floats, right: Floats, mixing: Floats | None = None
) -> Floats:
    """1 at an offset of zero from the peak, and 0.5 at `-left` and at `right`.

    With `mixing`, one limb gives way to the other along a logistic curve of that slope.
    """
    past_peak = offsets >= 0 if mixing is None else (np.tanh(offsets * mixing / 2) + 1) / 2
    rising, falling = (0.5 ** np.minimum((offsets / width) ** 2, 200) for width in (left, right))
    return (1 - past_peak) * rising + past_peak * falling


@dataclass(frozen=True)
class Logistic(Checked):
    """Rises to 1. Its parameters are ages, or with `by_length`, lengths."""

    half: Value = parameter("age or length at 50%")
    width: Value = parameter("further years or length to 95%", above=0)
    by_length: bool = False

    def at(self, positions: Floats) -> Floats:
        return logistic(positions, lanes_of(self.half), lanes_of(self.width))


@dataclass(frozen=True)
class Dome(Checked):
    """Two halves of a normal curve, which meet at 1. In ages, or with `by_length`, lengths."""

    peak: Value = parameter("age or length at the top")
    left: Value = parameter("sd of the rising side", above=0)
    right: Value = parameter("sd of the falling side", above=0)
    by_length: bool = False

    def at(self, positions: Floats) -> Floats:
        left, right = _HALF_HEIGHT * lanes_of(self.left), _HALF_HEIGHT * lanes_of(self.right)
        return double_normal(positions - lanes_of(self.peak), left, right)
