"""Curvature at a minimum that lies on a corner of the surface.

A cap on exploitation changes the slope of the likelihood abruptly, and best fits often come to
rest just there. Differences across the corner look like enormous curvature along every axis,
although it holds back only one combination of the parameters, and that from one side.
So the curvature is measured just beside the corner.
"""

from __future__ import annotations

import numpy as np

from mse.fitting.minimiser import (
    HESSIAN_STEP,
    Minimum,
    Surface,
    along_axes,
    axis_scales,
    measure_curvature,
)
from mse.support.arrays import Floats

_ROUGHEST = 0.05  # change in an axis's curvature, which is about 1, when the step is doubled
_MOST_MOVES = 40
_STEPS_ASIDE = 3  # the Hessian's differences reach two steps


def beside_corner(surface: Surface, best: Minimum, penalty: Surface) -> Minimum | None:
    """The curvature beside the corner that `best` is on, or None if the surface is smooth there.

    It takes the side with less `penalty`, which is where the cap lets go.
    """
    point, scales = best.point, best.scales
    for _ in range(_MOST_MOVES):
        roughness = _roughness(surface, point, scales)
        if roughness.max() < _ROUGHEST:
            break
        axis = np.argmax(roughness)
        aside = _STEPS_ASIDE * HESSIAN_STEP * scales * (np.arange(len(point)) == axis)
        sides = np.array([point + aside, point - aside])
        ranks = [
            (cost, _roughness(surface, side, scales).sum())
            for side, cost in zip(sides, penalty(sides), strict=True)
        ]
        point = sides[ranks.index(min(ranks))]
        scales = axis_scales(surface, point, scales)
    return None if point is best.point else measure_curvature(surface, point, scales)


def _roughness(surface: Surface, point: Floats, scales: Floats) -> Floats:
    """By axis. On a smooth surface, curvature does not depend on the step that measures it."""

    def curvature(step: float) -> Floats:
        cost, up, down = along_axes(surface, point, step * scales)
        return (up + down - 2 * cost) / step**2

    return abs(curvature(2 * HESSIAN_STEP) - curvature(HESSIAN_STEP))
