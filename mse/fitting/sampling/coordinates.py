"""Unbounded coordinates for bounded values: straight in the middle, logarithmic near a bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats

_NARROWEST, _WIDEST = 1e-6, 1.0  # bends, as shares of the distance between the bounds


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-abs(x)))


def _logistic(x: Floats) -> Floats:
    return np.exp(-_softplus(-x))


class Coordinates(NamedTuple):
    """A coordinate's unit is its `bend`: how near to a bound it turns logarithmic."""

    lowest: Floats
    span: Floats
    bend: Floats

    def bent(self, bend: Floats) -> Coordinates:
        return self._replace(bend=np.clip(bend, _NARROWEST * self.span, _WIDEST * self.span))

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and minus the log of their slopes, less constants."""
        width = self.span / self.bend
        above, beyond = _softplus(points), _softplus(np.maximum(points - width, -600))
        return self.lowest + self.bend * (above - beyond).clip(0, width), above - points + beyond

    def points(self, values: Floats, margin: float = 1e-10) -> Floats:
        """At least `margin` bends inside the bounds."""
        width = self.span / self.bend
        within = ((values - self.lowest) / self.bend).clip(margin, width - margin)
        return within + np.log(-np.expm1(-within)) - np.log(-np.expm1(within - width))

    def carried_to(
        self, other: Coordinates, points: Floats, gradients: Floats
    ) -> tuple[Floats, Floats]:
        """The same points, and the gradients there of the negative log density, in `other`."""
        moved = other.points(self.values(points)[0])
        (slope, curl), (new_slope, new_curl) = self._shape(points), other._shape(moved)
        return moved, (gradients + curl) * new_slope / slope - new_curl

    def _shape(self, points: Floats) -> tuple[Floats, Floats]:
        """The slope of the values, and the slope of its logarithm."""
        width = self.span / self.bend
        inside, beyond = _logistic(points), _logistic(points - width)
        slope = self.bend * -np.expm1(-width) * inside * _logistic(width - points)
        return slope, 1 - inside - beyond
