"""Many small fits at once, one for each replicate, for the assessments inside rules.

Each takes its own Levenberg-Marquardt steps and stops by itself, so its answer does not depend on
the others. SciPy's solvers take one problem a call, which costs far more than these fits do.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints

Residuals = Callable[[Floats, Ints], Floats]
"""From (parameters, lanes) values and each lane's replicate to (residuals, lanes)."""

_STEP, _MOST_ROUNDS, _LONGEST_MOVE = 1e-6, 50, 1.0
_MOST_LANES = 4096  # in one call, so that its arrays stay in the processor's cache
_NEAR_ENOUGH = 0.01  # in the negative log-likelihood still to be gained


class Solution(NamedTuple):
    """`values` are (parameters, replicates). One at a bound has not `converged`."""

    values: Floats
    converged: Flags


def solve(
    residuals: Residuals, start: Floats, lower: Floats, upper: Floats, settled: float = 1e-6
) -> Solution:
    """Minimise half the sum of squares, until less than `settled` is to be gained.

    Parameters should be of about unit scale. The bounds are shaped as `start` is, or broadcast.
    """
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    values, (size, count) = start.clip(lower, upper), start.shape
    damping, to_gain, active = np.full(count, 1e-3), np.full(count, np.inf), np.arange(count)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            point = values[:, active]
            pieces = np.array_split(
                np.arange(len(active)), -(-len(active) * (size + 1) // _MOST_LANES)
            )
            parts = [_quadratic(residuals, point[:, each], active[each]) for each in pieces]
            cost, gradient, hessian = (np.concatenate(each) for each in zip(*parts, strict=True))
            to_gain[active] = (
                -(gradient * _step(gradient, hessian, np.zeros(len(active)))).sum(axis=1) / 2
            )
            waiting = np.flatnonzero(~(to_gain[active] < settled))
            for _ in range(6):  # a step that fails is shortened, which needs no new gradient
                if not len(waiting):
                    break
                which = active[waiting]
                move = _step(gradient[waiting], hessian[waiting], damping[which]).T
                move /= np.maximum(abs(move).max(axis=0) / _LONGEST_MOVE, 1)
                trial = (point[:, waiting] + move).clip(lower[:, which], upper[:, which])
                better = _cost(residuals(trial, which)) < cost[waiting]
                values[:, which[better]] = trial[:, better]
                damping[which] *= np.where(better, 0.2, 10)
                waiting = waiting[~better]
            is_stuck = np.isin(np.arange(len(active)), waiting)
            active = active[~(to_gain[active] < settled) & ~is_stuck]
            if not len(active):
                break
    inside = ((values > lower) & (values < upper)).all(axis=0)
    return Solution(values, inside & (to_gain < _NEAR_ENOUGH))


def _cost(errors: Floats) -> Floats:
    by_lane = np.ascontiguousarray(errors.T)  # so that each lane is summed in the same order
    return np.nan_to_num((by_lane**2).sum(axis=1) / 2, nan=np.inf)


def _quadratic(residuals: Residuals, point: Floats, which: Ints) -> tuple[Floats, Floats, Floats]:
    """Each replicate's cost, gradient and Gauss-Newton Hessian."""
    size, count = point.shape
    trials = point[:, :, None] + _STEP * np.eye(size, size + 1, 1)[:, None]
    errors = residuals(trials.reshape(size, -1), np.repeat(which, size + 1))
    errors = np.ascontiguousarray(errors.reshape(-1, count, size + 1).transpose(1, 0, 2))
    errors[:, :, 1:] -= errors[:, :, :1]
    products = np.nan_to_num(errors.transpose(0, 2, 1) @ errors, nan=0, posinf=0, neginf=0)
    return _cost(errors[:, :, 0].T), products[:, 0, 1:] / _STEP, products[:, 1:, 1:] / _STEP**2


def _step(gradient: Floats, hessian: Floats, damping: Floats) -> Floats:
    diagonal = np.diagonal(hessian, axis1=1, axis2=2) * (damping[:, None] + 1e-10) + 1e-9
    damped = hessian + diagonal[:, None] * np.eye(gradient.shape[1])
    return -np.linalg.solve(damped, gradient[..., None])[..., 0]


def deviance_residuals(observed: Floats, expected: Floats) -> Floats:
    """Of counts. Their least squares is the multinomial's greatest likelihood."""
    gap = observed - expected
    logs = np.log1p(np.where(observed > 0, gap, 0) / expected)
    return np.copysign(np.sqrt(2 * np.maximum(observed * logs - gap, 0)), gap)
