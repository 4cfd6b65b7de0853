"""Draws from a normal approximation to the posterior, given some of its skew."""

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting.assessment import Objective
from mse.fitting.best_fit import Fit
from mse.fitting.bias_adjustment import adjusted_sds
from mse.fitting.minimiser import beside_corner
from mse.fitting.sampling.posterior import normal_approximation
from mse.kernels.arrays import Floats
from mse.parallel.progress import progress

_ROUNDS, _DAMPING, _LONGEST_MOVE = 60, 0.2, 0.2
_METROPOLIS_STEPS = 40
_HIGHEST_LOG = 20  # keeps the exponential finite


def normal_draws(fit: Fit, draws: int, seed: int) -> Floats:
    """(draws, parameters)"""
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((draws, len(fit.optimum.values)))
    with threadpool_limits(1), progress("Drawing from a normal approximation"):
        objective = Objective(fit.assessment)
        if any(deviations.sd for deviations, _ in objective.deviations.values()):
            return _skewed(fit, _about_best_fit(fit, normals), rng)
        return _skewed(fit, _about_unbounded_mode(fit, normals), rng)


def _about_unbounded_mode(fit: Fit, normals: Floats) -> Floats:
    density, mode = normal_approximation(fit)
    beside = beside_corner(
        density, mode, lambda points: density.objective.cap_penalty(density.values(points))
    )
    return density.values(mode.point + normals @ (beside or mode).root.T)


def _about_best_fit(fit: Fit, normals: Floats) -> Floats:
    """For deviations with a prior: the other parameters first, and then deviations given those.

    Positive parameters are lognormal, since the data fix their products with recruitment.
    """
    objective, (best, errors, root) = Objective(fit.assessment), fit.optimum
    sds = np.zeros(len(best))
    for deviations, columns in objective.deviations.values():
        sds[columns] = deviations.sd or 0
    varies, offsets = sds > 0, normals @ root.T
    leading = ~varies & ~objective.at_bound(best)
    follows = np.linalg.lstsq(root[leading].T, root[varies].T)[0]
    own_root = root[varies] - follows.T @ root[leading]
    # A bias-adjusted fit has each year's mean recruitment, which lies above the mean of its log.
    variances = np.minimum((own_root**2).sum(axis=1), sds[varies] ** 2)
    lowered = np.where(adjusted_sds(objective, best)[varies] > 0, variances / 2, 0)
    own = _keeping_sums(normals @ own_root.T, lowered, own_root, sds[varies])
    offsets[:, varies] = offsets[:, leading] @ follows + own
    in_logs = leading & (objective.lower > 0) & (errors < best)
    offsets[:, in_logs] = best[in_logs] * np.expm1(offsets[:, in_logs] / best[in_logs])
    return objective.reflected(best + offsets)


def _keeping_sums(normal: Floats, lowered: Floats, root: Floats, sds: Floats) -> Floats:
    """Offsets to log recruitment, near `normal` less `lowered`, that keep what the data fix.

    The data fix sums of recruits, which a covariance of logs holds only to first order. So each
    draw is moved until it has lost as much of the remainder as the data would have noticed.
    """
    left_to_prior, directions = np.linalg.eigh(root @ root.T / np.outer(sds, sds))
    noticed = directions * (1 - left_to_prior).clip(0, 1) @ directions.T
    noticed *= sds / sds[:, None]
    offsets = normal.copy()
    for _ in range(_ROUNDS):
        remainder = np.expm1((offsets - lowered).clip(max=_HIGHEST_LOG)) - offsets
        move = _DAMPING * (normal - remainder @ noticed - offsets)
        longest = abs(move).max(axis=1, keepdims=True)
        offsets += move * _LONGEST_MOVE / np.maximum(longest, _LONGEST_MOVE)
    return offsets - lowered


def _skewed(fit: Fit, rows: Floats, rng: np.random.Generator) -> Floats:
    """The draws after some Metropolis steps in the parameters other than deviations.

    A heavily fished stock may be much larger than its best fit, but hardly smaller, since it had
    to supply its catch. No normal distribution has that skew. Each step moves one parameter,
    either alone or with all that the covariance says should follow it.
    """
    objective, (best, _, root) = Objective(fit.assessment), fit.optimum
    free = ~objective.at_bound(best)
    leading = free & ~objective.is_deviation
    if not leading.any():
        return rows
    spread = np.linalg.norm(root, axis=1)
    alone = np.zeros(len(best))  # each sd with the other parameters held
    inverse = np.linalg.pinv(root[free] / spread[free, None])
    alone[free] = spread[free] / np.linalg.norm(inverse, axis=0)
    together = root[leading] @ root.T / spread[leading, None]
    directions = np.vstack([2 * np.diag(alone)[leading], together])
    heights = objective(rows)
    for _ in range(_METROPOLIS_STEPS):
        chosen = directions[rng.integers(len(directions), size=len(rows))]
        moved = rows + rng.standard_normal((len(rows), 1)) * chosen
        inside = ((objective.lower <= moved) & (moved <= objective.upper)).all(axis=1)
        moved[~inside] = rows[~inside]
        new_heights = objective(moved)
        taken = new_heights - heights < rng.exponential(size=len(rows))
        rows[taken], heights[taken] = moved[taken], new_heights[taken]
    return rows
