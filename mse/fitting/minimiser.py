"""Quasi-Newton minimisation of a function that evaluates many points in one call.

Assessments are badly conditioned, so each round measures the Hessian and runs SciPy's BFGS in
coordinates where it is the identity. Differences are always taken along the original axes:
most lanes then share their growth and mortality, which models compute only once.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.fitting.assessment import IMPOSSIBLE
from mse.kernels.arrays import Floats

Surface = Callable[[Floats], Floats]
"""(points, parameters) -> (points,) heights, which are negative log posteriors."""

# Steps for differences, in standard deviations along each axis.
_GRADIENT_STEP, HESSIAN_STEP = 1e-3, 2e-2
_FLATTEST = 1e-8  # smallest curvature believed, where each axis alone has curvature 1
_ROUNDS, _ITERATIONS = 15, 150
CLOSE_ENOUGH = 0.01  # log-likelihood units still to gain


@dataclass(frozen=True)
class Minimum:
    """`root @ root.T` is the inverse Hessian; `scales` are standard deviations along each axis."""

    point: Floats
    height: float
    root: Floats
    scales: Floats
    still_to_gain: float
    is_curved: bool  # upwards, in every direction


def minimise(surface: Surface, start: Floats, roughly: bool = False) -> Minimum:
    """`roughly` stops after two rounds, which is enough for an early phase."""
    current = measure_curvature(surface, start, np.full(len(start), 0.01))
    for _ in range(2 if roughly else _ROUNDS):
        if current.is_curved and current.still_to_gain < 1e-6:
            break
        before = current.height
        current = measure_curvature(surface, _descend(surface, current), current.scales)
        if before - current.height < 1e-5:
            break
    return current


def slide(
    surface: Surface, start: Floats, root: Floats, scales: Floats, flat: float = 1e-4
) -> Floats:
    """The lowest point that BFGS reaches from `start` along the columns of `root`.

    It stops where the slope along each is under `flat`.
    """
    from scipy.optimize import minimize

    def height_and_gradient(whitened: Floats) -> tuple[float, Floats]:
        height, gradient = _gradient(surface, start + root @ whitened, scales)
        return height, root.T @ gradient

    options = {"maxiter": _ITERATIONS, "gtol": flat}
    with np.errstate(all="ignore"):
        found = minimize(height_and_gradient, 0 * start, jac=True, method="BFGS", options=options)
    return start + root @ found.x


def _descend(surface: Surface, current: Minimum) -> Floats:
    point = slide(surface, current.point, current.root, current.scales)
    # BFGS halts on a saddle, such as a bound that pushes inwards, so look around it too.
    nudges = np.vstack([size * np.diag(current.scales) for size in (1, -1, 0.1, -0.1)])
    tried = np.vstack([current.point, point, point + nudges])
    return tried[np.argmin(surface(tried))]


def along_axes(surface: Surface, point: Floats, steps: Floats) -> tuple[float, Floats, Floats]:
    heights = surface(point + np.vstack([0 * point, np.diag(steps), -np.diag(steps)]))
    return float(heights[0]), *np.split(heights[1:], 2)  # type: ignore[return-value]


def _gradient(surface: Surface, point: Floats, scales: Floats) -> tuple[float, Floats]:
    height, up, down = along_axes(surface, point, _GRADIENT_STEP * scales)
    return height, (up - down) / (2 * _GRADIENT_STEP * scales)


def axis_scales(surface: Surface, point: Floats, scales: Floats) -> Floats:
    """The standard deviation along each axis, from a guess at it."""
    for _ in range(3):
        height, up, down = along_axes(surface, point, HESSIAN_STEP * scales)
        curvature = abs(up + down - 2 * height) / (HESSIAN_STEP * scales) ** 2
        scales = np.clip(np.maximum(curvature, 0.1) ** -0.5, scales / 100, scales * 100)
    return scales


def measure_curvature(surface: Surface, point: Floats, scales: Floats) -> Minimum:
    """Measure the curvature at a point, and so how far it is from the minimum."""
    scales = axis_scales(surface, point, scales)
    curvatures, directions = np.linalg.eigh(_hessian(surface, point, scales))
    root = scales[:, None] * directions / np.sqrt(np.maximum(abs(curvatures), _FLATTEST))
    height, gradient = _gradient(surface, point, scales)
    to_gain = float(np.sum((root.T @ gradient) ** 2) / 2)
    is_curved = bool(curvatures[0] > _FLATTEST and height < IMPOSSIBLE)
    return Minimum(point, height, root, scales, to_gain, is_curved)


def _hessian(surface: Surface, point: Floats, scales: Floats) -> Floats:
    """In units of `scales`, by central differences."""
    height, up, down = along_axes(surface, point, HESSIAN_STEP * scales)
    single = up + down - 2 * height
    hessian = np.diag(single)
    if len(point) > 1:
        rows, columns = np.triu_indices(len(point), 1)
        steps = np.diag(HESSIAN_STEP * scales)
        both = steps[rows] + steps[columns]
        paired = surface(point + both) + surface(point - both) - 2 * height
        crossed = (paired - single[rows] - single[columns]) / 2
        hessian[rows, columns] = hessian[columns, rows] = crossed
    return hessian / HESSIAN_STEP**2
