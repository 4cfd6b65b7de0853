"""The minimum, and the curvature there, of a function that evaluates many points in one call.

Assessments are badly conditioned, so each round measures the Hessian and runs SciPy's BFGS in
coordinates where it is the identity. Differences are always taken along the original axes:
most lanes then share their growth and mortality, which models compute only once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mse.fitting.assessment import IMPOSSIBLE
from mse.kernels.arrays import Flags, Floats

Surface = Callable[[Floats], Floats]
"""(points, parameters) -> (points,) heights, which are negative log posteriors."""

# Steps for differences, in standard deviations along each axis.
_GRADIENT_STEP, HESSIAN_STEP = 1e-3, 2e-2
_FLATTEST = 1e-8  # smallest curvature believed, where each axis alone has curvature 1
_ROUNDS, _ITERATIONS = 15, 150
_BORROWED_ROUNDS = 2
CLOSE_ENOUGH = 0.01  # log-likelihood units still to gain
_ROUGHEST = 0.05  # change in an axis's curvature, which is about 1, when the step is doubled
_MOST_MOVES = 40
_STEPS_ASIDE = 3  # the Hessian's differences reach two steps
_TRACE = 1e-8  # of penalty, which rounding can leave
_RISE = 2.0  # in negative log posterior, at two standard errors
_DISTANCES = 2.0 ** np.arange(1, 11)  # in the standard errors that the penalty gives


@dataclass(frozen=True)
class Minimum:
    """`root @ root.T` is the inverse Hessian; `scales` are standard deviations along each axis."""

    point: Floats
    height: float
    root: Floats
    scales: Floats
    still_to_gain: float
    is_curved: bool  # upwards, in every direction

    @property
    def has_converged(self) -> bool:
        return self.is_curved and self.still_to_gain <= CLOSE_ENOUGH


def minimise(surface: Surface, start: Floats, roughly: bool = False) -> Minimum:
    """`roughly` stops after two rounds, which is enough for an early phase."""
    current = _measure_curvature(surface, start, np.full(len(start), 0.01))
    for _ in range(2 if roughly else _ROUNDS):
        if current.is_curved and current.still_to_gain < 1e-6:
            break
        before = current.height
        current = _measure_curvature(surface, _descend(surface, current), current.scales)
        if before - current.height < 1e-5:
            break
    return current


def minimise_again(surface: Surface, start: Floats, known: Minimum, same: float) -> Minimum:
    """From another start. It gives `known` if it comes to within `same` of that height.

    It first borrows the known curvature, which saves measuring any if it leads to the same place.
    """
    if known.has_converged:
        for _ in range(_BORROWED_ROUNDS):
            start = _slide(surface, start, known.root, known.scales, flat=1e-2)
            if abs(surface(start[None])[0] - known.height) < same:
                return known
    return minimise(surface, start)


def _slide(surface: Surface, start: Floats, root: Floats, scales: Floats, flat: float) -> Floats:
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
    point = _slide(surface, current.point, current.root, current.scales, flat=1e-4)
    # BFGS halts on a saddle, such as a bound that pushes inwards, so look around it too.
    nudges = np.vstack([size * np.diag(current.scales) for size in (1, -1, 0.1, -0.1)])
    tried = np.vstack([current.point, point, point + nudges])
    return tried[np.argmin(surface(tried))]


def _along_axes(surface: Surface, point: Floats, steps: Floats) -> tuple[float, Floats, Floats]:
    heights = surface(point + np.vstack([0 * point, np.diag(steps), -np.diag(steps)]))
    return float(heights[0]), *np.split(heights[1:], 2)  # type: ignore[return-value]


def _gradient(surface: Surface, point: Floats, scales: Floats) -> tuple[float, Floats]:
    height, up, down = _along_axes(surface, point, _GRADIENT_STEP * scales)
    return height, (up - down) / (2 * _GRADIENT_STEP * scales)


def _axis_scales(surface: Surface, point: Floats, scales: Floats) -> Floats:
    """The standard deviation along each axis, from a guess at it."""
    for _ in range(3):
        height, up, down = _along_axes(surface, point, HESSIAN_STEP * scales)
        curvature = abs(up + down - 2 * height) / (HESSIAN_STEP * scales) ** 2
        scales = np.clip(np.maximum(curvature, 0.1) ** -0.5, scales / 100, scales * 100)
    return scales


def _measure_curvature(surface: Surface, point: Floats, scales: Floats) -> Minimum:
    """Measure the curvature at a point, and so how far it is from the minimum."""
    scales = _axis_scales(surface, point, scales)
    curvatures, directions = np.linalg.eigh(_hessian(surface, point, scales))
    root = scales[:, None] * directions / np.sqrt(np.maximum(abs(curvatures), _FLATTEST))
    height, gradient = _gradient(surface, point, scales)
    to_gain = float(np.sum((root.T @ gradient) ** 2) / 2)
    is_curved = bool(curvatures[0] > _FLATTEST and height < IMPOSSIBLE)
    return Minimum(point, height, root, scales, to_gain, is_curved)


def _hessian(surface: Surface, point: Floats, scales: Floats) -> Floats:
    """In units of `scales`, by central differences."""
    height, up, down = _along_axes(surface, point, HESSIAN_STEP * scales)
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


def beside_corner(
    surface: Surface, best: Minimum, penalty: Surface, ignored: Flags | bool = False
) -> Minimum | None:
    """The curvature beside the corner that `best` is on, or None if the surface is smooth there.

    A cap on exploitation changes the slope of the likelihood abruptly, and best fits often come to
    rest just there. Differences across the corner look like enormous curvature along every axis,
    although it holds back only one combination of the parameters, and that from one side.
    So this takes the side with less `penalty`, which is where the cap lets go. Roughness along
    the `ignored` axes is not taken for a corner.
    """
    point, scales = best.point, best.scales
    for _ in range(_MOST_MOVES):
        roughness = np.where(ignored, 0, _roughness(surface, point, scales))
        if roughness.max() < _ROUGHEST:
            break
        axis = np.argmax(roughness)
        aside = _STEPS_ASIDE * HESSIAN_STEP * scales * (np.arange(len(point)) == axis)
        sides = np.array([point + aside, point - aside])
        ranks = [
            (penalised, _roughness(surface, side, scales).sum())
            for side, penalised in zip(sides, penalty(sides), strict=True)
        ]
        point = sides[ranks.index(min(ranks))]
        scales = _axis_scales(surface, point, scales)
    return None if point is best.point else _measure_curvature(surface, point, scales)


def away_from_cap(surface: Surface, best: Minimum, penalty: Surface) -> Minimum:
    """`best`, with four standard errors spanning the profile's 95% interval across the cap.

    Beyond the corner the penalty is smooth, but it too holds the fit from one side only.
    """
    if penalty(best.point[None])[0] < _TRACE:
        return best
    _, up, down = _along_axes(penalty, best.point, HESSIAN_STEP * best.scales)
    outwards = best.root.T @ ((down - up) / best.scales)
    if not (length := np.linalg.norm(outwards)) > 0:
        return best
    outwards /= length
    step = best.root @ outwards
    across = best.root - np.outer(step, outwards)
    reached, risen, before = np.zeros(len(step)), 0.0, 0.0
    for distance in _DISTANCES:
        guess = reached * distance / before if before else distance * step
        if abs(guess).max() > np.pi:  # the points are angles, so this is from bound to bound
            break
        point = _slide(surface, best.point + guess, across, best.scales, flat=0.05)
        rise = surface(point[None])[0] - best.height
        if rise > _RISE:
            share = (_RISE**0.5 - risen**0.5) / (rise**0.5 - risen**0.5)
            reached += share * (point - best.point - reached)
            before += share * (distance - before)
            break
        reached, risen, before = point - best.point, max(rise, 0), distance
    if before <= 2:
        return best
    return replace(best, root=across + np.outer((reached + 2 * step) / 4, outwards))


def _roughness(surface: Surface, point: Floats, scales: Floats) -> Floats:
    """By axis. On a smooth surface, curvature does not depend on the step that measures it."""
    curvatures = []
    for step in (2 * HESSIAN_STEP, HESSIAN_STEP):
        height, up, down = _along_axes(surface, point, step * scales)
        curvatures.append((up + down - 2 * height) / step**2)
    return abs(curvatures[0] - curvatures[1])
