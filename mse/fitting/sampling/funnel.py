"""Coordinates that straighten the posterior along its slowest parameter.

A process error sets how closely recruitments must fit the index, so their spread narrows with it,
like a funnel. Mortality and mean recruitment lie on a curved ridge. In both, the other parameters'
centre and spread follow one leading parameter, and chains cross quickly once that is taken out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mse.fitting.sampling.density import Density, scales_along_axes
from mse.kernels.arrays import Floats

_REACH = 1.5  # standard deviations of the leader
_RIDGE = 0.5  # of the points' weight, against any change of spread
_STRONGEST = 0.25  # change in log spread, for each standard deviation of the leader


def _levelled(leader: Floats) -> Floats:
    """It follows the leader, but goes no further than was seen."""
    return _REACH * np.tanh(leader / _REACH)


def _terms(leader: Floats) -> Floats:
    return np.concatenate([np.ones_like(leader), leader, leader * _levelled(leader)], axis=-1)


@dataclass(frozen=True, eq=False)
class Straightened:
    """The `inner` density at `centre` + `basis` @ y, where y's first entry leads the rest.

    Attributes:
        trend: (3, parameters - 1) their centre, by `_terms` of the leader.
        widening: (parameters - 1,) of their log spread, with the leader.
        scales: of differences, along the inner axes.
    """

    inner: Density
    centre: Floats
    basis: Floats
    trend: Floats
    widening: Floats
    scales: Floats

    @classmethod
    def learnt(
        cls, inner: Density, root: Floats, points: Floats, gradients: Floats, weights: Floats
    ) -> Self:
        """From the gap between whitened points and gradients, which is zero for a normal."""
        centre, spread = points.mean(axis=0), points.std(axis=0)
        slowest = np.argmax(spread / np.linalg.norm(root, axis=1))
        basis = root @ np.linalg.qr(np.c_[root[slowest], np.eye(len(root))])[0]
        basis[:, 0] *= spread[slowest] / basis[slowest, 0]
        leader, rest = np.split(np.linalg.solve(basis, (points - centre).T).T, [1], axis=1)
        predictors = weights * np.c_[_terms(leader), rest, 2 * _levelled(leader) * rest]
        penalty = _RIDGE * len(points) * np.r_[[0.05] * 3, np.ones(2 * rest.shape[1])]
        gaps = weights * (rest - gradients @ basis[:, 1:])
        found = np.linalg.solve(predictors.T @ predictors + np.diag(penalty), predictors.T @ gaps)
        coupling = found[-rest.shape[1] :]
        widening, directions = np.linalg.eigh((coupling + coupling.T) / 2)
        basis[:, 1:] = basis[:, 1:] @ directions
        trend, widening = found[:3] @ directions, widening.clip(-_STRONGEST, _STRONGEST)
        return cls(inner, centre, basis, trend, widening, scales_along_axes(root))

    def values(self, points: Floats) -> Floats:
        return self.inner.values(self.outward(points))

    def __call__(self, points: Floats) -> Floats:
        return self.inner(self.outward(points)) - self._log_stretch(points)

    def _log_stretch(self, points: Floats) -> Floats:
        return _levelled(points[:, 0]) * self.widening.sum()

    def potential_and_gradient(self, points: Floats, _: Floats) -> tuple[Floats, Floats]:
        potential, gradient = self.inner.potential_and_gradient(self.outward(points), self.scales)
        return potential - self._log_stretch(points), self.pulled_back(points, gradient)

    def outward(self, points: Floats) -> Floats:
        """The inner density's points."""
        leader, rest = points[..., :1], points[..., 1:]
        rest = _terms(leader) @ self.trend + rest * np.exp(self.widening * _levelled(leader))
        return self.centre + np.concatenate([leader, rest], axis=-1) @ self.basis.T

    def inward(self, points: Floats) -> Floats:
        turned = np.linalg.solve(self.basis, (points - self.centre).T).T
        leader, rest = turned[:, :1], turned[:, 1:]
        rest = (rest - _terms(leader) @ self.trend) * np.exp(-self.widening * _levelled(leader))
        return np.c_[leader, rest]

    def pulled_back(self, points: Floats, gradients: Floats) -> Floats:
        """This density's gradients, from the inner one's at the same places."""
        leader, pulled = points[:, :1], gradients @ self.basis
        level = _levelled(leader)
        slope, stretch = 1 - (level / _REACH) ** 2, np.exp(self.widening * level)
        moving = self.trend[1] + self.trend[2] * (level + leader * slope)
        moving += self.widening * slope * stretch * points[:, 1:]
        pulled[:, 0] += (pulled[:, 1:] * moving).sum(axis=1) - slope[:, 0] * self.widening.sum()
        pulled[:, 1:] *= stretch
        return pulled
