"""Many small fits at once, one for each replicate, for the assessments inside rules.

Each takes its own Levenberg-Marquardt steps and stops by itself, so its answer does not depend on
the others. SciPy's solvers take one problem a call, which costs far more than these fits do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints

Residuals = Callable[[Floats, Ints], Floats]
"""From (parameters, lanes) values and each lane's replicate to (residuals, lanes)."""

Likelihood = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""From (lanes, residuals) and each lane's replicate to each lane's negative log-likelihood, and
the (lanes, residuals) reciprocals of their standard deviations."""

_STEP, _LONGEST_MOVE = 1e-6, 1.0
_GRADIENTS, _TRIES = 50, 6  # the most in a search, and the most steps tried from each
_MOST_DAMPING = 1e6  # a fit that still finds no better point is stuck
_MOST_LANES = 4096  # in one call, so that its arrays stay in the processor's cache
_NEAR_ENOUGH = 0.01  # in the negative log-likelihood still to be gained


class Solution(NamedTuple):
    """`values` are (parameters, replicates). One at a bound has not `converged`."""

    values: Floats
    converged: Flags


def solve(
    residuals: Residuals,
    start: Floats,
    lower: Floats,
    upper: Floats,
    settled: float = 1e-6,
    likelihood: Likelihood | None = None,
    *,
    along_bounds: bool = False,
) -> Solution:
    """Minimise half the sum of squares, until less than `settled` is to be gained.

    Parameters should be of about unit scale. The bounds are shaped as `start` is, or broadcast.
    Give a `likelihood` in place of the squares where the residuals' variance is estimated too.
    A fit that ends on a bound is only the best there if it may move `along_bounds`.
    """
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    values, (size, count) = start.clip(lower, upper), start.shape
    damping, to_gain, active = np.full(count, 1e-3), np.full(count, np.inf), np.arange(count)
    likelihood = likelihood or _standard_normal
    with np.errstate(all="ignore"):
        for _ in range(_GRADIENTS):
            pieces = np.array_split(active, -(-len(active) * (size + 1) // _MOST_LANES))
            parts = [_quadratic(residuals, likelihood, values[:, each], each) for each in pieces]
            height, gradient, hessian = (np.concatenate(each) for each in zip(*parts, strict=True))
            if along_bounds:
                can_fall, can_rise = (values > lower).T[active], (values < upper).T[active]
                is_free = np.where(gradient > 0, can_fall, can_rise)
                gradient *= is_free
                hessian *= is_free[:, :, None] & is_free[:, None, :]
            undamped = _step(gradient, hessian, np.zeros(len(active)))
            to_gain[active] = -(gradient * undamped).sum(axis=1) / 2
            goes_on = ~(to_gain[active] < settled)
            waiting = np.flatnonzero(goes_on)
            for _ in range(_TRIES):  # a step that fails is shortened, on the same gradient
                if not len(waiting):
                    break
                which = active[waiting]
                move = _step(gradient[waiting], hessian[waiting], damping[which]).T
                move /= np.maximum(abs(move).max(axis=0) / _LONGEST_MOVE, 1)
                trial = (values[:, which] + move).clip(lower[:, which], upper[:, which])
                better = likelihood(by_lane(residuals(trial, which)), which)[0] < height[waiting]
                values[:, which[better]] = trial[:, better]
                damping[which] *= np.where(better, 0.2, 10)
                waiting = waiting[~better]
            active = active[goes_on & (damping[active] < _MOST_DAMPING)]
            if not len(active):
                break
    inside = ((values > lower) & (values < upper)).all(axis=0)
    return Solution(values, inside & (to_gain < _NEAR_ENOUGH))


def by_lane(errors: Floats) -> Floats:
    """(lanes, residuals), so that each lane is summed in the same order in any batch."""
    return np.ascontiguousarray(errors.T)


def _standard_normal(errors: Floats, which: Ints) -> tuple[Floats, Floats]:
    return np.nan_to_num((errors**2).sum(axis=1) / 2, nan=np.inf), np.ones((1, 1))


def _quadratic(
    residuals: Residuals, likelihood: Likelihood, point: Floats, which: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each replicate's negative log-likelihood, gradient and Gauss-Newton Hessian."""
    size, count = point.shape
    trials = point[:, :, None] + _STEP * np.eye(size, size + 1, 1)[:, None]
    errors = residuals(trials.reshape(size, -1), np.repeat(which, size + 1))
    errors = by_lane(errors).reshape(count, size + 1, -1)
    height, weights = likelihood(errors[:, 0], which)
    errors[:, 1:] -= errors[:, :1]
    errors *= weights[:, None]
    products = np.nan_to_num(errors @ errors.transpose(0, 2, 1), nan=0, posinf=0, neginf=0)
    return height, products[:, 0, 1:] / _STEP, products[:, 1:, 1:] / _STEP**2


def _step(gradient: Floats, hessian: Floats, damping: Floats) -> Floats:
    diagonal = np.diagonal(hessian, axis1=1, axis2=2) * (damping[:, None] + 1e-10) + 1e-9
    damped = hessian + diagonal[:, None] * np.eye(gradient.shape[1])
    return -np.linalg.solve(damped, gradient[..., None])[..., 0]


def deviance_residuals(observed: Floats, expected: Floats) -> Floats:
    """Of counts. Their least squares is the multinomial's greatest likelihood."""
    gap = observed - expected
    logs = np.log1p(np.where(observed > 0, gap, 0) / expected)
    return np.copysign(np.sqrt(2 * np.maximum(observed * logs - gap, 0)), gap)
