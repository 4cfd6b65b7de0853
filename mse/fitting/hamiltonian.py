"""Hamiltonian Monte Carlo, with the gradients of several chains taken in one call.

Gradients are forward differences. Their error lowers the acceptance rate a little, and cannot
bias the draws: the Metropolis test uses the exact density.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting.density import Density
from mse.support.arrays import Floats

_ACCEPTANCE_SOUGHT = 0.85
_LONGEST_PATH = 3.0  # in posterior standard deviations; a quarter turn, 1.57, decorrelates
_MOST_STEPS = 96
_DIVERGENT = 1000.0  # an error in energy that means the path broke down


@dataclass(frozen=True)
class Chains:
    """Chains that move in step. `visited` and `gradients` are (iterations, chains, parameters)."""

    position: Floats
    step_size: float
    rng: np.random.Generator
    visited: Floats = field(default_factory=lambda: np.empty(0))
    gradients: Floats = field(default_factory=lambda: np.empty(0))
    divergences: int = 0
    path_scale: float = 1.0  # multiplies the length of paths


def advance(
    density: Density, root: Floats, scales: Floats, chains: Chains, iterations: int, adapt: bool
) -> Chains:
    """Move the chains on. `root @ root.T` approximates the posterior covariance."""
    rng, position, log_step = chains.rng, chains.position.copy(), np.log(chains.step_size)
    visited, gradients = np.empty((2, iterations, *position.shape))
    divergences, log_steps = 0, []
    with threadpool_limits(1), np.errstate(all="ignore"):
        cost, gradient = density.cost_and_gradient(position, scales)
        for iteration in range(iterations):
            size = np.exp(log_step) * rng.uniform(0.7, 1.1)
            path_length = rng.uniform(0.3, 1) * chains.path_scale * _LONGEST_PATH
            steps = min(int(path_length / size) + 1, _MOST_STEPS)
            momentum = rng.standard_normal(position.shape)
            energy = cost + (momentum**2).sum(axis=1) / 2
            proposal, new_gradient = position, gradient
            for _ in range(steps):
                momentum = momentum - size / 2 * new_gradient @ root
                proposal = np.nan_to_num(proposal + size * momentum @ root.T)
                new_cost, new_gradient = density.cost_and_gradient(proposal, scales)
                momentum = momentum - size / 2 * new_gradient @ root
            error = np.nan_to_num(new_cost + (momentum**2).sum(axis=1) / 2 - energy, nan=np.inf)
            chance = np.exp(-np.maximum(error, 0))
            moved = rng.random(len(position)) < chance
            position[moved], cost[moved] = proposal[moved], new_cost[moved]
            gradient[moved] = new_gradient[moved]
            visited[iteration], gradients[iteration] = position, gradient
            divergences += int((error > _DIVERGENT).sum())
            if adapt:
                log_step += 1.5 * (chance.mean() - _ACCEPTANCE_SOUGHT) / np.sqrt(iteration + 4)
            log_steps.append(log_step)
    step_size = float(np.exp(np.mean(log_steps[iterations // 2 :])))
    return replace(
        chains,
        position=position,
        step_size=step_size,
        visited=visited,
        gradients=gradients,
        divergences=divergences,
    )


def improved_root(root: Floats, visited: Floats, gradients: Floats) -> Floats:
    """A better estimate of the covariance from warm-up draws, both shaped (draws, parameters).

    For a normal posterior, the draws' covariance and the inverse of the gradients' covariance both
    estimate it, with opposite errors. Their geometric mean needs far fewer draws than either.
    """

    def spread(rows: Floats) -> Floats:
        return np.atleast_2d(np.cov(rows.T)) + 10 / len(rows) * np.eye(len(root))

    def power(matrix: Floats, exponent: float) -> Floats:
        sizes, directions = np.linalg.eigh(matrix)
        return directions * np.maximum(sizes, 1e-12) ** exponent @ directions.T

    of_draws, of_gradients = spread(np.linalg.solve(root, visited.T).T), spread(gradients @ root)
    half, inverse_half = power(of_gradients, 0.5), power(of_gradients, -0.5)
    return root @ inverse_half @ power(half @ of_draws @ half, 0.25)
