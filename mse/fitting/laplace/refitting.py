"""One assessment fitted to every replicate's observations, each from its own last fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.fitting.laplace.quasi_newton import Points, Surface, descend, minimise, visit
from mse.fitting.minimiser import CLOSE_ENOUGH
from mse.kernels.arrays import Flags, Floats, Ints
from mse.kernels.lane_tools import first_of_each


class Tolerances(NamedTuple):
    """When a refit is near enough. The defaults leave estimates 0.01 standard errors from the best.

    Attributes:
        to_gain: in the negative log-likelihood.
        states: their squared distance from their mode, in standard deviations.
    """

    to_gain: float = 1e-4
    states: float = 1e-6


_USUAL = Tolerances()


class Start(NamedTuple):
    """What a fit hands on to the next. Replicates are first, or one serves all."""

    values: Floats
    states: Floats
    inverse: Floats

    @classmethod
    def recalled(cls, history: Any, name: str) -> Start | None:
        parts = [history.recall(f"{name} {part}", None) for part in cls._fields]
        return None if parts[0][0] is None else cls(*parts)

    def as_memory(self, name: str) -> dict[str, Floats]:
        return {f"{name} {part}": array for part, array in self._asdict().items()}


class Refits(NamedTuple):
    """Each replicate that `failed` has one of the `causes`, and numbers that mean nothing."""

    points: Points
    causes: Mapping[str, Flags]

    @property
    def failed(self) -> Flags:
        return np.any(list(self.causes.values()), axis=0)

    @property
    def start(self) -> Start:
        """A failed fit is no place to go on from, so its values are NaN."""
        points = self.points
        values = np.where(self.failed[:, None], np.nan, points.values)
        return Start(values, points.states, points.inverse)


def refit(surface: Surface, earlier: Start | None, near: Tolerances = _USUAL) -> Refits:
    """A replicate whose quick search fails measures its curvature, and at last starts afresh."""
    count, size = surface.observed.shape[1], len(surface.start)
    states = len(surface.equations.marginal.program.first)
    shapes = (count, size), (count, states), (count, size, size)
    if earlier is None or earlier.values.shape[1] != size:
        points = Points.unvisited(*map(np.zeros, shapes))
    else:
        longer = _lengthened(earlier.states, states, surface.equations.step_width)
        points = Points.unvisited(*map(np.broadcast_to, earlier._replace(states=longer), shapes))
        warm: Ints = np.flatnonzero(np.isfinite(points.values).all(axis=1))
        warm = visit(surface, points, warm, near.states) if len(warm) else warm
        descend(surface, points, warm, *near)
        if len(slow := warm[points.to_gain[warm] > near.to_gain]):
            minimise(surface, points, slow, near.to_gain)
    if len(lost := np.flatnonzero(points.to_gain > CLOSE_ENOUGH)):
        _start_afresh(surface, points, lost)
    has_mode = np.isfinite(points.cost)
    points.states[~has_mode] = 0
    unsettled = has_mode & (points.to_gain > CLOSE_ENOUGH)
    return Refits(
        points, {"the data do not fix its states": ~has_mode, "did not converge": unsettled}
    )


def _lengthened(states: Floats, count: int, width: int) -> Floats:
    """New steps of time start as the last one was."""
    new_steps = max(count - states.shape[1], 0) // width
    return np.hstack([states[:, :count], np.tile(states[:, -width:], new_steps)])


def _start_afresh(surface: Surface, points: Points, which: Ints) -> None:
    """Replicates with the same observations, as all have at first, share one search."""
    firsts, positions = first_of_each([surface.observed[:, each].tobytes() for each in which])
    leaders = which[firsts]
    points.values[leaders] = surface.starts(leaders)
    points.states[leaders] = surface.first_states(points.values[leaders], leaders)
    minimise(surface, points, leaders, _USUAL.to_gain)
    for array in vars(points).values():
        array[which] = array[leaders[positions]]
