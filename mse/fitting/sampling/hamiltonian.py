"""Chains steered by the true gradient, which is taken for several of them in one call."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.fitting.sampling.density import Density, scales_along_axes
from mse.fitting.sampling.funnel import Straightened
from mse.fitting.sampling.paths import DIVERGENT, energy_error, follow_paths
from mse.kernels.arrays import Floats

_ACCEPTANCE_SOUGHT = 0.8


class Tuning(NamedTuple):
    """`root @ root.T` approximates the covariance. Lengths are in its standard deviations."""

    density: Density | Straightened
    root: Floats
    step_size: float
    longest_path: float
    most_steps: int
    careful_share: float = 1 / 6  # of the paths, which take short steps


@dataclass(frozen=True)
class Chains:
    """A group of chains, and what they did in their last move.

    Attributes:
        visited: (draws, chains, parameters).
        passed, gradients: (points, parameters) to learn from.
        accepted, divergent: shares of their paths.
    """

    position: Floats
    rng: np.random.Generator
    step_size: float = np.nan
    visited: Floats = field(default_factory=lambda: np.empty(0))
    passed: Floats = field(default_factory=lambda: np.empty(0))
    gradients: Floats = field(default_factory=lambda: np.empty(0))
    accepted: float = np.nan
    divergent: float = 0.0

    def without_records(self) -> Chains:
        """All that a worker needs to move them on."""
        return Chains(self.position, self.rng, self.step_size)


def advance(
    tuning: Tuning, chains: Chains, iterations: int, adapt: bool, record: bool = False
) -> Chains:
    """Move the chains on. With `record` they keep the gradients that they pass, and with `adapt`
    they also find a better step size."""
    density, root, rng, position = tuning.density, tuning.root, chains.rng, chains.position.copy()
    scales, log_steps = scales_along_axes(root), [np.log(tuning.step_size)]
    potential, gradient = density.potential_and_gradient(position, scales)
    visited, errors, trails = [], [], [np.empty((2, 0, len(root)))]
    trail: list[tuple[Floats, Floats, Floats]] = []

    def gradient_at(offsets: Floats) -> Floats:
        points = np.nan_to_num(position + offsets @ root.T)
        trail.append((points, *density.potential_and_gradient(points, scales)))
        return trail[-1][2] @ root

    for iteration in range(iterations):
        size = np.exp(log_steps[-1]) * rng.uniform(0.6, 1.15)
        steps = min(int(rng.uniform(0.3, 1) * tuning.longest_path / size) + 1, tuning.most_steps)
        if not adapt and rng.random() < tuning.careful_share:
            size /= 2.5  # so that a chain in a tight corner can leave it
        trail.clear()
        _, kinetic = follow_paths(gradient_at, gradient @ root, size, steps, rng)
        points, potentials, gradients = map(np.array, zip(*trail, strict=True))
        errors.append(energy_error(kinetic, potential, potentials[-1]))
        chance = np.exp(-np.maximum(errors[-1], 0))
        moved = rng.random(len(position)) < chance
        position[moved], gradient[moved] = points[-1, moved], gradients[-1, moved]
        potential[moved] = potentials[-1, moved]
        visited.append(position.copy())
        if adapt:
            gap = chance.mean() - _ACCEPTANCE_SOUGHT
            log_steps.append(log_steps[-1] + 1.5 * gap / np.sqrt(iteration + 4))
        if adapt or record:
            trails.append(np.array([points, gradients])[:, :, moved].reshape(2, -1, len(root)))
    passed, gradients = np.hstack(trails)
    step_size = float(np.exp(np.mean(log_steps[len(log_steps) // 2 :])))
    broken = float(np.mean(np.array(errors) > DIVERGENT))
    return Chains(position, rng, step_size, np.array(visited), passed, gradients, divergent=broken)
