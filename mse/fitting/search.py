"""Find an objective's minimum between its bounds, with the errors of the estimates.

Values are the sine of an angle, so bounds hold and a best fit may sit on one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mse.errors import InputError
from mse.fitting.assessment import IMPOSSIBLE, Objective
from mse.fitting.minimiser import (
    HESSIAN_STEP,
    Minimum,
    away_from_cap,
    beside_corner,
    minimise,
    minimise_again,
)
from mse.kernels.arrays import Floats
from mse.parallel.progress import Task


class Optimum(NamedTuple):
    """The estimates as arrays. `covariance_root` times its transpose is their covariance."""

    values: Floats
    errors: Floats
    covariance_root: Floats


def search(
    objective: Objective, values: Floats, phases: Sequence[float] = (), task: Task | None = None
) -> Minimum:
    """The minimum in angles, from these starting values. Without `phases`, all move at once."""
    angles = _angles_at(objective, values)
    if objective(_values_at(objective, angles)[None])[0] >= IMPOSSIBLE:
        raise InputError("The model gives no numbers at the starting values. Choose others.")
    phases = phases or [objective.phase.max()]
    for number, phase in enumerate(phases, 1):
        moving = objective.phase <= phase
        if task:
            task.stage = f"phase {number} of {len(phases)}, {moving.sum()} parameters"

        def surface(points: Floats, moving: np.ndarray = moving) -> Floats:
            full = np.tile(angles, (len(points), 1))
            full[:, moving] = points
            return objective(_values_at(objective, full))

        with threadpool_limits(1):  # the same answer on any number of cores
            best = minimise(surface, angles[moving], roughly=phase < phases[-1])
        angles[moving] = best.point
    return best


def search_again(objective: Objective, values: Floats, known: Minimum, same: float) -> Minimum:
    """From other values, when one minimum is `known`. Heights within `same` of it count as it."""

    def surface(angles: Floats) -> Floats:
        return objective(_values_at(objective, angles))

    # The known curvature is for its own side of the sine, and the start must be on that side too.
    angles, turns = _angles_at(objective, values), np.round(known.point / np.pi)
    with threadpool_limits(1):
        return minimise_again(surface, turns * np.pi + (-1) ** turns * angles, known, same)


def optimum_at(objective: Objective, best: Minimum, curvature: Minimum | None = None) -> Optimum:
    """The minimum as parameter values, with errors from its own curvature or the one given."""
    root, half_span = (curvature or best).root, (objective.upper - objective.lower) / 2
    spread = np.linalg.norm(root, axis=1)
    # At a bound the cosine is zero, and the second-order term gives the error.
    errors = half_span * spread * np.hypot(np.cos(best.point), spread / 2)
    slopes = half_span * np.cos(best.point)
    return Optimum(_values_at(objective, best.point), errors, slopes[:, None] * root)


def curvature_for_errors(objective: Objective, best: Minimum) -> tuple[Minimum, bool]:
    """The curvature that errors should come from, and whether the minimum is on a corner."""

    def surface(angles: Floats) -> Floats:
        return objective(_values_at(objective, angles))

    def penalty(angles: Floats) -> Floats:
        return objective.cap_penalty(_values_at(objective, angles))

    # Where differences reach over a bound, the turn of the sine can look like a corner.
    at_bound = abs(np.cos(best.point)) < 2 * HESSIAN_STEP * best.scales
    with threadpool_limits(1):
        beside = beside_corner(surface, best, penalty, at_bound)
        return away_from_cap(surface, beside or best, penalty), beside is not None


def _angles_at(objective: Objective, values: Floats) -> Floats:
    share = (values - objective.lower) / (objective.upper - objective.lower)
    return np.arcsin(np.clip(2 * share - 1, -1 + 1e-6, 1 - 1e-6))


def _values_at(objective: Objective, angles: Floats) -> Floats:
    return objective.lower + (objective.upper - objective.lower) * (np.sin(angles) + 1) / 2
