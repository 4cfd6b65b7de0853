"""Curvature at a minimum that lies against a cap.

A cap on exploitation changes the slope of the likelihood abruptly, and best fits often come to
rest just there. Differences across the corner look like enormous curvature along every axis,
although it holds back only one combination of the parameters, and that from one side.
So the curvature is measured just beside the corner.

A little further on, the penalty for uncatchable catch is smooth, but it too holds the fit from one
side only. There the errors are widened by following the likelihood's profile away from the cap.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mse.fitting.minimiser import (
    HESSIAN_STEP,
    Minimum,
    Surface,
    along_axes,
    axis_scales,
    measure_curvature,
    slide,
)
from mse.kernels.arrays import Flags, Floats

_ROUGHEST = 0.05  # change in an axis's curvature, which is about 1, when the step is doubled
_MOST_MOVES = 40
_STEPS_ASIDE = 3  # the Hessian's differences reach two steps
_TRACE = 1e-8  # of penalty, which rounding can leave
_RISE = 2.0  # in negative log posterior, at two standard errors
_DISTANCES = 2.0 ** np.arange(1, 11)  # in the standard errors that the penalty gives


def beside_corner(
    surface: Surface, best: Minimum, penalty: Surface, ignored: Flags | bool = False
) -> Minimum | None:
    """The curvature beside the corner that `best` is on, or None if the surface is smooth there.

    It takes the side with less `penalty`, which is where the cap lets go. Roughness along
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
        scales = axis_scales(surface, point, scales)
    return None if point is best.point else measure_curvature(surface, point, scales)


def away_from_cap(surface: Surface, best: Minimum, penalty: Surface) -> Minimum:
    """`best`, with four standard errors spanning the profile's 95% interval across the cap."""
    if penalty(best.point[None])[0] < _TRACE:
        return best
    _, up, down = along_axes(penalty, best.point, HESSIAN_STEP * best.scales)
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
        point = slide(surface, best.point + guess, across, best.scales, flat=0.05)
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

    def curvature(step: float) -> Floats:
        height, up, down = along_axes(surface, point, step * scales)
        return (up + down - 2 * height) / step**2

    return abs(curvature(2 * HESSIAN_STEP) - curvature(HESSIAN_STEP))
