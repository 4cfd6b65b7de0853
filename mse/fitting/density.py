"""The posterior over unbounded coordinates, chosen to make it as near normal as they can.

Most parameters become logits between their bounds. Recruitment deviations do not. Catches fix
sums of recruits very tightly, and a sum is a straight ridge in numbers but a curved one in
logs, along which chains crawl. So their coordinate is the number of recruits itself, bending
into a logarithm only close to the bounds.
"""

from __future__ import annotations

import numpy as np

from mse.arrays import Floats
from mse.fitting.assessment import IMPOSSIBLE, Objective

_BEND = 0.25  # recruitment, over its mean, below which the coordinate turns logarithmic
_DIFFERENCE_STEP = 1e-4  # standard deviations


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-abs(x)))


class Density:
    """Called with (points, parameters), it gives the negative log density of each point."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.yearly = objective, objective.is_deviation
        self.span = objective.upper - objective.lower
        self.fewest = np.exp(objective.lower[self.yearly])
        self.room = (np.exp(objective.upper[self.yearly]) - self.fewest) / _BEND

    def values(self, points: Floats) -> Floats:
        values = self.objective.lower + self.span * (np.tanh(points / 2) + 1) / 2
        bent = points[..., self.yearly] / _BEND
        within = _softplus(bent) - _softplus(bent - self.room)
        values[..., self.yearly] = np.log(self.fewest + _BEND * np.maximum(within, 0))
        return values

    def near(self, values: Floats) -> Floats:
        """A point close to these values and clear of the bounds, to start a search from."""
        position = (values - self.objective.lower) / self.span
        points = 2 * np.arctanh(np.clip(2 * position - 1, -0.998, 0.998))
        within = np.maximum((np.exp(values[self.yearly]) - self.fewest) / _BEND, 0.01)
        points[self.yearly] = _BEND * (within + np.log(-np.expm1(-within)))
        return points

    def __call__(self, points: Floats) -> Floats:
        values = self.values(points)
        # Minus the log of each value's slope on its coordinate, less constants.
        logits, bent = points[:, ~self.yearly], points[:, self.yearly] / _BEND
        stretch = (_softplus(logits) + _softplus(-logits)).sum(axis=1)
        ends = _softplus(-bent) + _softplus(bent - self.room)
        stretch += (ends + values[:, self.yearly]).sum(axis=1)
        return np.nan_to_num(self.objective(values) + stretch, nan=IMPOSSIBLE)

    def with_slope(self, points: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The cost and gradient at each point, by forward differences, in one call."""
        steps = _DIFFERENCE_STEP * scales
        around = points[:, None] + np.vstack([0 * steps, np.diag(steps)])
        costs = self(around.reshape(-1, len(steps))).reshape(len(points), -1)
        return costs[:, 0], (costs[:, 1:] - costs[:, :1]) / steps
