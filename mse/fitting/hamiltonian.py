"""Hamiltonian Monte Carlo, with the gradients of several chains taken in one call.

It is the microcanonical form (Robnik, Cohn-Gordon & Seljak 2025), whose paths keep one speed and
only turn. So the steep wall of an exploitation cap deflects a path, and does not fling it away.

Gradients are forward differences. Their error lowers the acceptance rate a little, and cannot
bias the draws: the Metropolis test uses the exact density.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mse.fitting.density import Density
from mse.fitting.funnel import Straightened
from mse.support.arrays import Floats

_ACCEPTANCE_SOUGHT = 0.8
_SPARE_DIMENSIONS = 2  # in which nothing changes; without them one parameter could not turn
_CAREFUL_EVERY = 6  # iterations
_DIVERGENT = 1000.0  # an error in energy that means the path broke down


class Tuning(NamedTuple):
    """`root @ root.T` approximates the covariance. Lengths are in its standard deviations."""

    density: Density | Straightened
    root: Floats
    step_size: float
    longest_path: float
    most_steps: int


@dataclass(frozen=True)
class Chains:
    """Chains that move in step, and what they did in their last `advance`.

    Attributes:
        visited: (iterations, chains, parameters).
        passed, gradients: (points, parameters) along the paths accepted, while adapting.
    """

    position: Floats
    rng: np.random.Generator
    step_size: float = np.nan
    visited: Floats = field(default_factory=lambda: np.empty(0))
    passed: Floats = field(default_factory=lambda: np.empty(0))
    gradients: Floats = field(default_factory=lambda: np.empty(0))
    divergences: int = 0


def advance(tuning: Tuning, chains: Chains, iterations: int, adapt: bool) -> Chains:
    """Move the chains on. With `adapt`, they also find a better step size."""
    density, root, rng, position = tuning.density, tuning.root, chains.rng, chains.position.copy()
    visited, trails = np.empty((iterations, *position.shape)), []
    divergences, log_steps = 0, [np.log(tuning.step_size)]
    with threadpool_limits(1), np.errstate(all="ignore"):
        scales = 1 / np.linalg.norm(np.linalg.inv(root), axis=0)
        cost, gradient = density.cost_and_gradient(position, scales)
        for iteration in range(iterations):
            size = np.exp(log_steps[-1]) * rng.uniform(0.6, 1.15)
            steps = min(
                int(rng.uniform(0.3, 1) * tuning.longest_path / size) + 1, tuning.most_steps
            )
            if not adapt and iteration % _CAREFUL_EVERY == 0:
                size /= 2.5  # so that a chain in a tight corner can leave it
            velocity = rng.standard_normal((len(position), len(root) + _SPARE_DIMENSIONS))
            velocity /= np.linalg.norm(velocity, axis=1, keepdims=True)
            stride = size * np.sqrt(velocity.shape[1])
            proposal, new_gradient, error, trail = position, gradient, -cost, []
            for step in range(steps):  # the half turns between two strides are made as one
                error = error + _turn(velocity, new_gradient @ root, stride if step else stride / 2)
                proposal = np.nan_to_num(proposal + stride * velocity[:, : len(root)] @ root.T)
                new_cost, new_gradient = density.cost_and_gradient(proposal, scales)
                trail.append((proposal, new_gradient))
            error += new_cost + _turn(velocity, new_gradient @ root, stride / 2)
            error[~np.isfinite(error)] = np.inf
            chance = np.exp(-np.maximum(error, 0))
            moved = rng.random(len(position)) < chance
            position[moved], cost[moved] = proposal[moved], new_cost[moved]
            visited[iteration], gradient[moved] = position, new_gradient[moved]
            divergences += int((error > _DIVERGENT).sum())
            if adapt:
                gap = chance.mean() - _ACCEPTANCE_SOUGHT
                log_steps.append(log_steps[-1] + 1.5 * gap / np.sqrt(iteration + 4))
                trails.append(np.array(trail)[:, :, moved].swapaxes(0, 1).reshape(2, -1, len(root)))
    passed, gradients = np.hstack(trails) if trails else (np.empty(0), np.empty(0))
    return replace(
        chains,
        position=position,
        step_size=float(np.exp(np.mean(log_steps[len(log_steps) // 2 :]))),
        visited=visited,
        passed=passed,
        gradients=gradients,
        divergences=divergences,
    )


def _turn(velocity: Floats, gradient: Floats, distance: float) -> Floats:
    """Turn unit velocities downhill, in place. Returns each one's change in kinetic energy."""
    freedom = velocity.shape[1] - 1
    steepness = np.sqrt((gradient**2).sum(axis=1, keepdims=True)) + 1e-300
    downhill, angle = gradient / -steepness, distance / freedom * steepness
    along, kept = (
        (downhill * velocity[:, : gradient.shape[1]]).sum(axis=1, keepdims=True),
        np.exp(-angle),
    )
    velocity *= 2 * kept
    velocity[:, : gradient.shape[1]] += downhill * (1 - kept) * (1 + kept + along * (1 - kept))
    velocity /= np.sqrt((velocity**2).sum(axis=1, keepdims=True))
    return freedom * (angle + np.log((1 + along + (1 - along) * kept**2) / 2))[:, 0]
