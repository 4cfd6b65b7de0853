"""The posterior over unbounded coordinates, chosen to make it as near normal as they can.

Catches fix sums of recruits very tightly. A sum is a straight ridge in numbers but a curved one
in logs or logits, along which chains crawl. So each coordinate is the parameter itself, or for
a deviation the number of recruits, and it bends into a logarithm only close to the bounds.
The exceptions are logits: loosely known lognormal parameters, and models without recruits.

Other parameters, such as mean recruitment and mortality, rescale those numbers, which would bend
the ridge again. So a deviation's coordinate leaves out the part that they predict at the best fit.
"""

from __future__ import annotations

import numpy as np

from mse.arrays import Floats
from mse.fitting.assessment import IMPOSSIBLE, Objective
from mse.fitting.best_fit import Fit
from mse.parameters import Lognormal

_RECRUITMENT_BEND = 0.25  # of mean recruitment
_DIFFERENCE_STEP = 1e-4  # standard deviations


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-abs(x)))


class Density:
    """Called with (points, parameters), it gives the negative log density of each point.

    A coordinate's unit is its `bend`: the distance from a bound within which it turns logarithmic.
    """

    def __init__(self, fit: Fit) -> None:
        objective = Objective(fit.assessment)
        self.objective, self.best, self.yearly = objective, fit._values, objective.is_deviation
        self.slopes = self._regression(fit)
        self.lowest, highest = (self._straightened(b) for b in (objective.lower, objective.upper))
        span = highest - self.lowest
        self.bend = np.where(self.yearly, _RECRUITMENT_BEND, fit._errors / 2).clip(
            1e-6 * span, span / 4
        )
        # Products of loosely known positive values, such as r x K, are straight in logs.
        estimates = objective.estimates.values()
        lognormal = np.array([isinstance(each.prior, Lognormal) for each in estimates])
        self.logged = lognormal & (fit._errors > self.best / 4)
        self.bend = np.where(self.logged | ~self.yearly.any(), span / 4, self.bend)
        self.room = span / self.bend

    def _regression(self, fit: Fit) -> Floats:
        """(parameters, deviations) how each deviation follows the other parameters.

        A deviation without a prior may lean on its bounds, so it must keep them in place.
        """
        slopes = np.zeros((len(self.best), len(self.best)))
        leading = ~self.yearly & ~fit.estimates["at_bound"].to_numpy()
        following = self.yearly & [bool(each.prior) for each in self.objective.estimates.values()]
        if fit.converged and leading.any() and following.any():
            found = np.linalg.lstsq(fit._root[leading].T, fit._root[following].T)[0]
            slopes[np.ix_(leading, following)] = found
        return slopes[:, self.yearly]

    def _straightened(self, values: Floats) -> Floats:
        return np.where(self.yearly, np.exp(values * self.yearly), values)

    def start(self) -> Floats:
        """A point close to the best fit and clear of the bounds."""
        within = (self._straightened(self.best) - self.lowest) / self.bend
        within = within.clip(0.1, self.room - 0.1)
        return within + np.log(-np.expm1(-within)) - np.log(-np.expm1(within - self.room))

    def values(self, points: Floats) -> Floats:
        return self._values_and_stretch(points)[0]

    def __call__(self, points: Floats) -> Floats:
        values, stretch = self._values_and_stretch(points)
        cost = np.nan_to_num(self.objective(values) + stretch, nan=IMPOSSIBLE)
        outside = (values < self.objective.lower) | (values > self.objective.upper)
        return np.where(outside[:, self.yearly].any(axis=1), IMPOSSIBLE, cost)

    def _values_and_stretch(self, points: Floats) -> tuple[Floats, Floats]:
        """The stretch is minus the log Jacobian, less constants."""
        above, beyond = _softplus(points), _softplus(points - self.room)
        values = self.lowest + self.bend * (above - beyond).clip(0, self.room)
        values[..., self.yearly] = logs = np.log(values[..., self.yearly])
        stretch = (above - points + beyond).sum(axis=-1) + logs.sum(axis=-1)
        moved, best = values - self.best, self.best[self.logged]
        moved[..., self.logged] = best * np.log(values[..., self.logged] / best)
        values[..., self.yearly] += moved @ self.slopes
        return values, stretch

    def with_slope(self, points: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The cost and gradient at each point, by forward differences, in one call."""
        steps = _DIFFERENCE_STEP * scales
        around = points[:, None] + np.vstack([0 * steps, np.diag(steps)])
        costs = self(around.reshape(-1, len(steps))).reshape(len(points), -1)
        return costs[:, 0], (costs[:, 1:] - costs[:, :1]) / steps
