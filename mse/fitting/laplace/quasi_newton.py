"""The best parameters for many sets of observations at once, by BFGS between bounds.

Each replicate takes its own steps and stops by itself, so its answer does not depend on the
others. SciPy's minimisers take one problem a call, and cannot go on from last year's curvature.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.fitting.laplace.equations import Equations
from mse.fitting.laplace.marginal import EXACT
from mse.kernels.arrays import Flags, Floats, Ints
from mse.kernels.lane_tools import pick
from mse.parameters import Estimate, Value

_ROUNDS, _STEPS_A_ROUND = 12, 30
_LONGEST_MOVE, _SHORTEST_SHARE = 1.0, 1e-3  # in any parameter; of the step that BFGS proposes
_ENOUGH_FALL = 1e-4  # of what the slope promised
_ROUNDING = 1e-9  # in the negative log-likelihood
_DIFFERENCE = 1e-4
_AROUND = _DIFFERENCE * np.array([[-1], [0], [1]])
_FLATTEST = 1e-8
_MOST_LANES = 4096  # in one call for Hessians, which bounds their memory


@dataclass
class Points:
    """Where each replicate's search stands. Replicates are first, and it changes in place.

    Attributes:
        values: of the estimated parameters.
        inverse: the inverse Hessian in those, as measured or as BFGS has learnt it.
        to_gain: the fall in the negative log posterior that its gradient and `inverse` promise.
    """

    values: Floats
    states: Floats
    inverse: Floats
    cost: Floats
    gradient: Floats
    to_gain: Floats

    @classmethod
    def unvisited(cls, values: Floats, states: Floats, inverse: Floats) -> Points:
        unknown = np.full(len(values), np.inf)
        values, states, inverse = (np.array(a, float, order="C") for a in (values, states, inverse))
        return cls(values, states, inverse, unknown, np.zeros(values.shape), unknown.copy())


class Height(NamedTuple):
    cost: Floats
    gradient: Floats
    states: Floats


class Surface:
    """The negative log posterior in the estimated parameters, for (rows, replicates) `observed`."""

    rounds = _ROUNDS  # of a search from afar, before it gives up

    def __init__(
        self, equations: Equations, parameters: Mapping[str, Value], observed: Floats
    ) -> None:
        self.equations, self.observed = equations, observed
        given = [parameters[name] for name in equations.estimates]
        self.is_free = np.array([isinstance(each, Estimate) for each in given], bool)
        self.estimates = [each for each in given if isinstance(each, Estimate)]
        self._fixed = np.array([getattr(each, "start", each) for each in given], float)
        self.start = self._fixed[self.is_free]
        self.lower = np.array([each.lower for each in self.estimates], float)
        self.upper = np.array([each.upper for each in self.estimates], float)

    def parameters(self, values: Floats) -> Floats:
        """(parameters, lanes), with the fixed ones too."""
        table = np.repeat(self._fixed[:, None], len(values), axis=1)
        table[self.is_free] = values.T
        return table

    def starts(self, which: Ints) -> Floats:
        """Where these replicates search from afresh. A subclass may go by their observations."""
        return np.broadcast_to(self.start, (len(which), len(self.start)))

    def first_states(self, values: Floats, which: Ints) -> Floats:
        guess = self.equations.first_states(self.parameters(values), pick(self.observed, which))
        return np.broadcast_to(guess.T, (len(which), len(guess)))

    def __call__(self, values: Floats, states: Floats, which: Ints, tolerance: float) -> Height:
        tables = self.parameters(values), pick(self.observed, which), states.T
        mode = self.equations.marginal.mode(*tables, tolerance=tolerance, with_gradient=True)
        cost, gradient = mode.cost, mode.gradient[self.is_free].T.copy()
        for column, estimate in enumerate(self.estimates):
            if prior := estimate.prior:
                down, here, up = prior.cost(values[:, column] + _AROUND)
                cost = cost + here
                gradient[:, column] += (up - down) / (2 * _DIFFERENCE)
        is_sound = np.isfinite(cost) & np.isfinite(gradient).all(axis=1)
        gradient[~is_sound] = 0
        return Height(np.where(is_sound, cost, np.inf), gradient, mode.states.T)

    def can_move(self, values: Floats, gradient: Floats) -> Flags:
        """All but those that press against a bound."""
        return np.where(gradient > 0, values > self.lower, values < self.upper)


def visit(surface: Surface, points: Points, which: Ints, tolerance: float = EXACT) -> Ints:
    """Find the heights at these replicates' own values. It returns those that have one."""
    found = surface(points.values[which], points.states[which], which, tolerance)
    points.cost[which], points.gradient[which], points.states[which] = found
    points.to_gain[which] = np.inf
    return which[np.isfinite(found.cost)]


def minimise(surface: Surface, points: Points, which: Ints, settled: float) -> None:
    """From afar: measure the curvature and descend, until that leaves under `settled` to gain."""
    which = visit(surface, points, which)
    for remaining in range(surface.rounds, -1, -1):
        if not len(which):
            return
        gradient = points.gradient[which] * surface.can_move(
            points.values[which], points.gradient[which]
        )
        curvatures, axes = np.linalg.eigh(hessian(surface, points, which))
        # Far from the minimum, a flat or falling direction must not take over the step.
        least = abs(gradient).max(axis=1, keepdims=True).clip(_FLATTEST, 1)
        root = axes / np.sqrt(np.maximum(abs(curvatures), least))[:, None]
        points.inverse[which] = (root[:, :, None] * root[:, None]).sum(axis=-1)
        _direction(surface, points, which)
        which = which[points.to_gain[which] > settled]
        if remaining:
            descend(surface, points, which, settled / 10, settled / 1000)


def descend(
    surface: Surface, points: Points, which: Ints, settled: float, tolerance: float
) -> None:
    """BFGS steps from points that have been visited, with the inverse Hessians that they hold.

    `tolerance` is the states', whose distance from their mode sets the gradient's error.
    """
    shares = np.ones(len(points.cost))
    for remaining in range(_STEPS_A_ROUND, -1, -1):
        step = _direction(surface, points, which)
        goes_on = (points.to_gain[which] > settled) & (shares[which] > _SHORTEST_SHARE)
        which, step = which[goes_on], step[goes_on]
        if not (remaining and len(which)):
            return
        longest = np.maximum(abs(step).max(axis=1) / _LONGEST_MOVE, 1)
        values = points.values[which]
        trial = (values + step * (shares[which] / longest)[:, None]).clip(
            surface.lower, surface.upper
        )
        found = surface(trial, points.states[which], which, tolerance)
        promised = ((trial - values) * points.gradient[which]).sum(axis=1)
        is_lower = found.cost < points.cost[which] + _ENOUGH_FALL * promised + _ROUNDING
        shares[which] = np.where(is_lower, 1, shares[which] / 4)
        _move(surface, points, which[is_lower], trial[is_lower], found, is_lower)


def _direction(surface: Surface, points: Points, which: Ints) -> Floats:
    """The step to the minimum. It also sets what that would gain."""
    can_move = surface.can_move(points.values[which], points.gradient[which])
    gradient = points.gradient[which] * can_move
    step = -_times(points.inverse[which], gradient) * can_move
    points.to_gain[which] = -(step * gradient).sum(axis=1) / 2
    return step


def _move(
    surface: Surface, points: Points, which: Ints, values: Floats, found: Height, taken: Flags
) -> None:
    """Accept these steps, and learn the curvature along them."""
    step, gradient = values - points.values[which], found.gradient[taken]
    change = (gradient - points.gradient[which]) * (step != 0)
    inverse, curvature = points.inverse[which], (step * change).sum(axis=1, keepdims=True)
    is_curved = curvature > 0
    weight = is_curved / np.where(is_curved, curvature, 1)
    expected = _times(inverse, change)
    stretch = 1 + weight * (change * expected).sum(axis=1, keepdims=True)
    correction = weight * (stretch / 2 * step - expected)
    half = correction[:, :, None] * step[:, None]
    inverse += half + half.transpose(0, 2, 1)
    inverse[~is_curved[:, 0]] *= 2  # the ground falls away, so longer steps are called for
    points.inverse[which], points.values[which], points.gradient[which] = inverse, values, gradient
    points.cost[which], points.states[which] = found.cost[taken], found.states[taken]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Summed in the same order in any batch, which BLAS does not promise."""
    return np.einsum("lij,lj->li", matrices, vectors)


def hessian(surface: Surface, points: Points, which: Ints) -> Floats:
    """By differences of the gradient. A parameter held at a bound has a row of the identity."""
    size = len(surface.start)
    steps = _DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)])
    measured = []
    for some in np.array_split(which, -(-len(which) * len(steps) // _MOST_LANES)):
        lanes = np.repeat(some, len(steps))
        values = (points.values[some, None] + steps).reshape(-1, size)
        found = surface(values, points.states[lanes], lanes, EXACT)
        up, down = np.split(found.gradient.reshape(len(some), -1, size), 2, axis=1)
        is_sound = np.isfinite(found.cost.reshape(len(some), -1).sum(axis=1))
        measured.append((up - down) / (2 * _DIFFERENCE) * is_sound[:, None, None])
    slopes = np.concatenate(measured)
    can_move = surface.can_move(points.values[which], points.gradient[which])
    both = can_move[:, :, None] & can_move[:, None]
    return np.where(both, (slopes + slopes.transpose(0, 2, 1)) / 2, np.eye(size))


def covariance_root(surface: Surface, points: Points, which: Ints) -> tuple[Floats, Flags]:
    """Of the estimates, (replicates, parameters, parameters); and whether each is at a minimum."""
    if not len(surface.start):
        return np.zeros((len(which), 0, 0)), np.ones(len(which), bool)
    measured = hessian(surface, points, which)
    scales = np.maximum(abs(measured.diagonal(axis1=1, axis2=2)), _FLATTEST) ** -0.5
    curvatures, axes = np.linalg.eigh(measured * scales[:, :, None] * scales[:, None])
    scales *= surface.can_move(points.values[which], points.gradient[which])
    root = scales[:, :, None] * axes / np.sqrt(np.maximum(abs(curvatures), _FLATTEST))[:, None]
    return root, curvatures[:, 0] > _FLATTEST
