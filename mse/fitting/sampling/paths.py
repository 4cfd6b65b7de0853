"""Microcanonical Hamiltonian paths (Robnik, Cohn-Gordon & Seljak 2025).

They keep one speed and only turn. So the steep wall of an exploitation cap deflects a path, and
does not fling it away. Any gradient may steer them: a wrong one lowers the acceptance rate, but
cannot bias the draws, since the Metropolis test uses the exact density.
"""

import math
from collections.abc import Callable

import numpy as np

from mse.kernels.arrays import Floats
from mse.kernels.lanes import kernel

DIVERGENT = 1000.0  # an error in energy that means the path broke down
_SPARE_DIMENSIONS = 2  # in which nothing changes; without them one parameter could not turn


def follow_paths(
    gradient_at: Callable[[Floats], Floats],
    first_gradient: Floats,
    sizes: Floats | float,
    steps: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each path's end, as an offset from its start, and its change in kinetic energy.

    Offsets, gradients and the step `sizes` are in standard deviations.
    """
    paths, count = first_gradient.shape
    velocity = rng.standard_normal((paths, count + _SPARE_DIMENSIONS))
    velocity = velocity[:, :count] / np.linalg.norm(velocity, axis=1, keepdims=True)
    strides = np.full(paths, sizes) * np.sqrt(count + _SPARE_DIMENSIONS)
    offsets, kinetic = np.zeros_like(velocity), np.zeros(paths)
    _turn(velocity, first_gradient, strides / 2, kinetic)
    for left in reversed(range(steps)):  # the half turns between two strides are made as one
        offsets = offsets + strides[:, None] * velocity
        _turn(velocity, gradient_at(offsets), strides if left else strides / 2, kinetic)
    return offsets, kinetic


def energy_error(kinetic: Floats, potential: Floats, new_potential: Floats) -> Floats:
    error = kinetic + new_potential - potential
    return np.where(np.isfinite(error), error, np.inf)


@kernel
def _turn(velocity: Floats, gradient: Floats, distance: Floats, kinetic: Floats) -> None:
    """Turn velocities downhill, and add each one's change in energy to `kinetic`.

    With its part in the spare dimensions, which is not kept, a velocity has length 1.
    """
    paths, count = velocity.shape
    freedom = count + _SPARE_DIMENSIONS - 1
    for path in range(paths):
        square = uphill = 0.0
        for axis in range(count):
            square += gradient[path, axis] * gradient[path, axis]
            uphill += gradient[path, axis] * velocity[path, axis]
        steepness = math.sqrt(square) + 1e-300
        uphill, angle = uphill / steepness, distance[path] / freedom * steepness
        kept = math.exp(-angle)
        length = 1 - uphill + (1 + uphill) * kept * kept
        push = (1 - kept) * (1 + kept - uphill * (1 - kept)) / (steepness * length)
        shrink = 2 * kept / length
        for axis in range(count):
            velocity[path, axis] = shrink * velocity[path, axis] - push * gradient[path, axis]
        kinetic[path] += freedom * (angle + math.log(length / 2))
