"""The posterior over unbounded coordinates, chosen to make it as near normal as they can.

Catches fix sums of recruits very tightly. A sum is a straight ridge in numbers but a curved one
in logs or logits, along which chains crawl. So each coordinate is the parameter itself, or for
a deviation the number of recruits, and it bends into a logarithm only close to the bounds.
The exceptions are logits: loosely known lognormal parameters, and models without recruits.
These are first guesses, which the sampler's warm-up improves.

Other parameters, such as mean recruitment and mortality, rescale those numbers, which would bend
the ridge again. So a deviation's coordinate leaves out the part that they predict at the best fit.
"""

from __future__ import annotations

import copy

import numpy as np

from mse.fitting.assessment import IMPOSSIBLE, Objective
from mse.fitting.best_fit import Fit
from mse.fitting.sampling.coordinates import Coordinates
from mse.kernels.arrays import Floats
from mse.parameters import Lognormal

_RECRUITMENT_BEND = 0.25  # of mean recruitment
_DIFFERENCE_STEP = 1e-4  # standard deviations


def scales_along_axes(root: Floats) -> Floats:
    """Each coordinate's standard deviation with the others held, which sizes the differences."""
    return 1 / np.linalg.norm(np.linalg.inv(root), axis=0)


class Density:
    """Called with (points, parameters), it gives each potential: the negative log density."""

    def __init__(self, fit: Fit) -> None:
        objective = Objective(fit.assessment)
        self.objective, self.best = objective, fit.optimum.values
        self.is_deviation = objective.is_deviation
        self.regression = self._regress_deviations(fit)
        lowest, highest = (self._as_recruits(b) for b in (objective.lower, objective.upper))
        span = highest - lowest
        bend = np.where(self.is_deviation, _RECRUITMENT_BEND, fit.optimum.errors / 2)
        # Products of loosely known positive values, such as r x K, are straight in logs.
        estimates = objective.estimates.values()
        lognormal = np.array([isinstance(each.prior, Lognormal) for each in estimates])
        self.is_logit = lognormal & (fit.optimum.errors > self.best / 4)
        bend = np.where(self.is_logit | ~self.is_deviation.any(), span, bend)
        self.coordinates = Coordinates(lowest, span, bend.clip(1e-6 * span, span / 4))

    def in_coordinates(self, coordinates: Coordinates) -> Density:
        twin = copy.copy(self)
        twin.coordinates = coordinates
        return twin

    def _regress_deviations(self, fit: Fit) -> Floats:
        """(parameters, deviations) how each deviation follows the other parameters.

        A deviation without a prior may lean on its bounds, so it must keep them in place.
        """
        coefficients = np.zeros((len(self.best), len(self.best)))
        leading = ~self.is_deviation & ~fit.estimates["at_bound"].to_numpy()
        has_prior = [bool(each.prior) for each in self.objective.estimates.values()]
        following = self.is_deviation & has_prior
        if fit.converged and leading.any() and following.any():
            root = fit.optimum.covariance_root
            found = np.linalg.lstsq(root[leading].T, root[following].T)[0]
            coefficients[np.ix_(leading, following)] = found
        return coefficients[:, self.is_deviation]

    def _as_recruits(self, values: Floats) -> Floats:
        """The values with each log deviation turned into a multiplier on recruitment."""
        return np.where(self.is_deviation, np.exp(values * self.is_deviation), values)

    def start(self) -> Floats:
        """A point close to the best fit and clear of the bounds."""
        return self.coordinates.points(self._as_recruits(self.best), margin=0.1)

    def values(self, points: Floats) -> Floats:
        return self._transform(points)[0]

    def __call__(self, points: Floats) -> Floats:
        values, jacobian_term = self._transform(points)
        potential = self.objective(values) + jacobian_term
        outside = (values < self.objective.lower) | (values > self.objective.upper)
        is_impossible = (outside @ self.is_deviation) | ~np.isfinite(potential)
        return np.where(is_impossible, IMPOSSIBLE, potential)

    def _transform(self, points: Floats) -> tuple[Floats, Floats]:
        """The parameters, and minus the log Jacobian of the transformation, less constants."""
        values, flattening = self.coordinates.values(points)
        values[..., self.is_deviation] = logs = np.log(values[..., self.is_deviation])
        jacobian_term = flattening.sum(axis=-1) + logs.sum(axis=-1)
        if self.regression.any():
            moved, best = values - self.best, self.best[self.is_logit]
            moved[..., self.is_logit] = best * np.log(values[..., self.is_logit] / best)
            values[..., self.is_deviation] += moved @ self.regression
        return values, jacobian_term

    def potential_and_gradient(self, points: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The potential and gradient at each point, by forward differences, in one call."""
        steps = _DIFFERENCE_STEP * scales
        around = points[:, None] + np.vstack([0 * steps, np.diag(steps)])
        potentials = self(around.reshape(-1, len(steps))).reshape(around.shape[:2])
        return potentials[:, 0], (potentials[:, 1:] - potentials[:, :1]) / steps
