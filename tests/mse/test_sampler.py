"""The sampler's parts, against closed forms and finite differences."""

import numpy as np
import pytest
from scipy import stats

from mse.fitting.assessment import Objective
from mse.fitting.coordinates import Coordinates
from mse.fitting.funnel import Straightened
from mse.fitting.hamiltonian import Chains, Tuning, advance
from tests.support import ASSESSMENTS


class Funnel:
    """Neal's: the first is standard normal, and is twice the log sd of the rest."""

    def cost_and_gradient(self, points, scales=None):
        first, rest = points[:, :1], points[:, 1:]
        squares = (rest**2).sum(axis=1, keepdims=True) * np.exp(-first) / 2
        half = rest.shape[1] / 2
        cost = first**2 / 2 + half * first + squares
        return cost[:, 0], np.c_[first + half - squares, rest * np.exp(-first)]

    def values(self, points):
        return points


def funnel_points(count, size=4):
    normals = np.random.default_rng(1).standard_normal((count, size))
    return np.c_[normals[:, 0], normals[:, 1:] * np.exp(normals[:, :1] / 2)]


def straightened():
    points = funnel_points(2000)
    gradients = Funnel().cost_and_gradient(points)[1]
    root = np.diag([0.7, 1, 1, 1])  # so that the first is the slowest
    return Straightened.learnt(Funnel(), root, points, gradients, np.ones((2000, 1)))


@pytest.mark.parametrize(("density", "size"), [(Funnel, 1), (Funnel, 4), (straightened, 4)])
def test_chains_keep_to_a_known_distribution(density, size):
    density, rng = density(), np.random.default_rng(2)
    tuning = Tuning(density, np.eye(size), 0.6, 3.0, 20)
    chains = advance(tuning, Chains(np.zeros((4000, size)), rng), 80, adapt=False)
    ends = density.values(chains.position)
    assert stats.kstest(ends[:, 0], "norm").pvalue > 0.01
    if size > 1:
        assert stats.kstest(ends[:, 1] * np.exp(-ends[:, 0] / 2), "norm").pvalue > 0.01


def test_a_straightened_density_has_its_own_gradient_and_an_inverse():
    density, points = straightened(), funnel_points(5)
    assert density.outward(density.inward(points)) == pytest.approx(points)
    assert density.widening.min() > 0.1
    gradient = density.cost_and_gradient(points, None)[1]
    for axis, step in enumerate(1e-6 * np.eye(4)):
        up, down = (density.cost_and_gradient(points + sign * step, None)[0] for sign in (1, -1))
        assert gradient[:, axis] == pytest.approx((up - down) / 2e-6, abs=1e-6)


def test_gradients_are_carried_between_bends():
    old = Coordinates(np.array([1.0]), np.array([9.0]), np.array([0.5]))
    new, points = old.bent(np.array([4.0])), np.linspace(-4, 21, 9)[:, None]

    def gradient(coordinates, at):
        def cost(points):
            values, flattening = coordinates.values(points)
            return (values - 3) ** 2 + flattening

        return (cost(at + 1e-6) - cost(at - 1e-6)) / 2e-6

    moved, carried = old.carried_to(new, points, gradient(old, points))
    assert new.values(moved)[0] == pytest.approx(old.values(points)[0])
    assert carried == pytest.approx(gradient(new, moved), abs=1e-5)


@pytest.mark.parametrize("kind", ["lobster", "modern_lobster"])
def test_lanes_that_share_their_early_years_cost_what_they_would_alone(kind):
    objective = Objective(ASSESSMENTS[kind]())
    start = objective.start.copy()
    start[list(objective.estimates).index("log_r0") if kind == "modern_lobster" else 0] *= 0.85
    steps = np.vstack([0 * start, 0.01 * np.eye(len(start))])
    lanes = np.vstack([start + steps, start + 0.003 + steps])
    alone = [objective(lane[None])[0] for lane in lanes[::5]]
    assert objective(lanes)[::5] == pytest.approx(alone, rel=1e-11)
