"""Learn from the chains' paths how to make the posterior look like a standard normal.

For a standard normal, the gradient of the negative log density at a point is the point itself.
Both the covariance and each coordinate's bend are chosen to close the gap between the two.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.fitting.sampling.coordinates import Coordinates
from mse.fitting.sampling.density import Density
from mse.fitting.sampling.funnel import Straightened
from mse.fitting.sampling.hamiltonian import Tuning
from mse.kernels.arrays import Floats

_BENDS_TRIED = (0.3, 0.55, 1.8, 3.3)  # times the present one
_SHARPEST = 0.4  # bend, in standard deviations of the value
_PULL_TO_PRESENT = 15  # points' worth of belief in the covariance as it stands
_WILDEST = 3.0  # times the usual size; steeper gradients are cut to this


class Seen(NamedTuple):
    """(points, parameters) places passed, and the gradients there."""

    points: Floats
    gradients: Floats


class Adaptation(NamedTuple):
    """A new tuning, what was seen in its coordinates, and how to take other points there."""

    tuning: Tuning
    seen: Seen
    carry: Callable[[Floats], Floats] = np.asarray


def with_new_covariance(tuning: Tuning, seen: Seen) -> Adaptation:
    return Adaptation(tuning._replace(root=_improved_root(tuning.root, seen)), seen)


def with_new_bends(tuning: Tuning, seen: Seen) -> Adaptation:
    assert isinstance(tuning.density, Density)
    old, root = tuning.density.coordinates, _improved_root(tuning.root, seen)
    new = _better_bends(old, root, seen)
    carried = Seen(*old.carried_to(new, *seen))
    stretch = carried.points.std(axis=0) / seen.points.std(axis=0)
    root = _improved_root(stretch[:, None] * root, carried)
    tuning = tuning._replace(density=tuning.density.in_coordinates(new), root=root)
    return Adaptation(tuning, carried, lambda points: new.points(old.values(points)[0]))


def with_funnel_straightened(tuning: Tuning, seen: Seen) -> Adaptation:
    """If that brings the posterior nearer to normal."""
    assert isinstance(tuning.density, Density)
    plain = with_new_covariance(tuning, seen)
    root = plain.tuning.root
    if len(root) < 2:
        return plain
    density = Straightened.learnt(tuning.density, root, *seen, _tamed(seen.gradients, root))
    points = density.inward(seen.points)
    carried = Seen(points, density.pulled_back(points, seen.gradients))
    new_root = _improved_root(np.eye(len(root)), carried)
    if not _gap(new_root, carried) < _gap(root, seen):
        return plain
    return Adaptation(tuning._replace(density=density, root=new_root), carried, density.inward)


def _gap(root: Floats, seen: Seen) -> float:
    gradients = _tamed(seen.gradients, root) * seen.gradients @ root
    return float((np.linalg.solve(root, seen.points.T).T - gradients).var(axis=0).sum())


def widest_spread(root: Floats, points: Floats) -> float:
    """The largest standard deviation that is left, in any direction."""
    return float(np.sqrt(np.linalg.eigvalsh(_covariance(np.linalg.solve(root, points.T).T))[-1]))


def _covariance(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=0)
    pull = _PULL_TO_PRESENT * np.eye(rows.shape[1])
    return (centred.T @ centred + pull) / (len(rows) + _PULL_TO_PRESENT)


def _tamed(gradients: Floats, root: Floats) -> Floats:
    """(points, 1) weights, so that one brush with a wall does not shrink every later step."""
    sizes = np.linalg.norm(gradients @ root, axis=1, keepdims=True)
    return np.minimum(_WILDEST * max(np.median(sizes), 2) / (sizes + 1e-300), 1)


def _improved_root(root: Floats, seen: Seen) -> Floats:
    """For a normal posterior, the points' covariance and the inverse of the gradients' covariance
    both estimate its own, with opposite errors. Their geometric mean needs far fewer points."""

    def power(matrix: Floats, exponent: float) -> Floats:
        sizes, directions = np.linalg.eigh(matrix)
        return directions * np.maximum(sizes, 1e-12) ** exponent @ directions.T

    of_points = _covariance(np.linalg.solve(root, seen.points.T).T)
    of_gradients = _covariance(_tamed(seen.gradients, root) * seen.gradients @ root)
    half, inverse_half = power(of_gradients, 0.5), power(of_gradients, -0.5)
    return root @ inverse_half @ power(half @ of_points @ half, 0.25)


def _better_bends(coordinates: Coordinates, root: Floats, seen: Seen) -> Coordinates:
    """One coordinate at a time, each at its present spread."""
    inverse, weights = np.linalg.inv(root), _tamed(seen.gradients, root)

    def scaled(points: Floats, gradients: Floats) -> Floats:
        stretch = seen.points.std(axis=0) / points.std(axis=0)
        pair = np.array([points * stretch, weights * gradients / stretch])
        return pair - pair.mean(axis=1, keepdims=True)

    present = scaled(*seen)
    gaps = present[0] @ inverse.T - present[1] @ root
    # A sharper bend would meet the few paths that reach the bound as a wall.
    spread = coordinates.values(seen.points)[0].std(axis=0)
    sharpest = np.minimum(_SHARPEST * spread, coordinates.bend)
    options = [coordinates.bent(np.maximum(f * coordinates.bend, sharpest)) for f in _BENDS_TRIED]
    changes = np.array([scaled(*coordinates.carried_to(each, *seen)) - present for each in options])
    bends = coordinates.bend.copy()
    for column in range(len(root)):
        directions = np.array([inverse[:, column], -root[column]])
        own = changes[..., column]  # (options, point or gradient, points)
        linear = 2 * (own * (directions @ gaps.T)).sum(axis=(1, 2))
        squares = (own @ own.swapaxes(1, 2)) * (directions @ directions.T)
        losses = linear + squares.sum(axis=(1, 2))
        best = np.nan_to_num(losses, nan=np.inf).argmin()
        if losses[best] < 0:
            bends[column] = options[best].bend[column]
            gaps += own[best].T @ directions
    return coordinates.bent(bends)
