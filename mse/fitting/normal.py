"""Draws from a normal approximation to the posterior."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting.assessment import Objective
from mse.fitting.best_fit import Fit
from mse.fitting.bias_adjustment import adjusted_sds
from mse.fitting.corners import beside_corner
from mse.fitting.posterior import normal_approximation
from mse.support.arrays import Floats

_ROUNDS, _DAMPING, _LONGEST_MOVE = 60, 0.2, 0.2
_HIGHEST_LOG = 20  # keeps the exponential finite


def normal_draws(fit: Fit, draws: int, seed: int) -> Floats:
    """(draws, parameters)"""
    normals = np.random.default_rng(seed).standard_normal((draws, len(fit.optimum.values)))
    with threadpool_limits(1):
        if fit.prior_centres is not None:
            return _about_adjusted_fit(fit, normals)
        density, mode = normal_approximation(fit)
        beside = beside_corner(
            density, mode, lambda points: density.objective.cap_penalty(density.values(points))
        )
        return density.values(mode.point + normals @ (beside or mode).root.T)


def _about_adjusted_fit(fit: Fit, normals: Floats) -> Floats:
    """For very variable recruitment: the other parameters first, and then deviations given those.

    Positive parameters are lognormal, since the data fix their products with recruitment.
    """
    objective, (best, errors, root) = Objective(fit.assessment), fit.optimum
    sds = adjusted_sds(objective, best)
    varies, offsets = sds > 0, normals @ root.T
    leading = ~varies & ~objective.at_bound(best)
    follows = np.linalg.lstsq(root[leading].T, root[varies].T)[0]
    own_root = root[varies] - follows.T @ root[leading]
    offsets[:, varies] = offsets[:, leading] @ follows + _keeping_sums(
        normals @ own_root.T, own_root, sds[varies]
    )
    in_logs = leading & (objective.lower > 0) & (errors < best)
    offsets[:, in_logs] = best[in_logs] * np.expm1(offsets[:, in_logs] / best[in_logs])
    return objective.reflected(best + offsets)


def _keeping_sums(normal: Floats, root: Floats, sds: Floats) -> Floats:
    """Offsets to log recruitment, near these `normal` ones, that keep what the data fix.

    The data fix sums of recruits, which a covariance of logs holds only to first order. So each
    draw is moved until it has lost as much of the remainder as the data would have noticed.
    """
    half_variance = np.minimum((root**2).sum(axis=1), sds**2) / 2  # keeps each year's mean
    left_to_prior, directions = np.linalg.eigh(root @ root.T / np.outer(sds, sds))
    noticed = directions * (1 - left_to_prior).clip(0, 1) @ directions.T
    noticed *= sds / sds[:, None]
    offsets = normal.copy()
    for _ in range(_ROUNDS):
        remainder = np.expm1((offsets - half_variance).clip(max=_HIGHEST_LOG)) - offsets
        move = _DAMPING * (normal - remainder @ noticed - offsets)
        longest = abs(move).max(axis=1, keepdims=True)
        offsets += move * _LONGEST_MOVE / np.maximum(longest, _LONGEST_MOVE)
    return offsets - half_variance
