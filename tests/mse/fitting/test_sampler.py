"""The sampler's parts, against closed forms and finite differences."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import integrate, stats
from threadpoolctl import threadpool_limits

import mse
from mse.fitting.assessment import Objective
from mse.fitting.sampling import emulated, emulating_sampler, emulator, posterior, sampler
from mse.fitting.sampling.coordinates import Coordinates
from mse.fitting.sampling.funnel import Straightened
from mse.fitting.sampling.hamiltonian import Chains, Tuning, advance
from mse.fitting.sampling.paths import follow_paths
from mse.parallel.progress import progress
from scenarios import cra4, cra7_cra8
from tests.support import ASSESSMENTS, Pond


class Funnel:
    """Neal's: the first is standard normal, and is twice the log sd of the rest."""

    def potential_and_gradient(self, points, scales=None):
        first, rest = points[:, :1], points[:, 1:]
        squares = (rest**2).sum(axis=1, keepdims=True) * np.exp(-first) / 2
        half = rest.shape[1] / 2
        cost = first**2 / 2 + half * first + squares
        return cost[:, 0], np.c_[first + half - squares, rest * np.exp(-first)]

    def values(self, points):
        return points

    def __call__(self, points):
        return self.potential_and_gradient(points)[0]


def funnel_points(count, size=4):
    normals = np.random.default_rng(1).standard_normal((count, size))
    return np.c_[normals[:, 0], normals[:, 1:] * np.exp(normals[:, :1] / 2)]


def straightened():
    points = funnel_points(2000)
    gradients = Funnel().potential_and_gradient(points)[1]
    root = np.diag([0.7, 1, 1, 1])  # so that the first is the slowest
    return Straightened.learnt(Funnel(), root, points, gradients, np.ones((2000, 1)))


def assert_from_the_funnel(points):
    assert stats.kstest(points[:, 0], "norm").pvalue > 0.01
    if points.shape[1] > 1:
        assert stats.kstest(points[:, 1] * np.exp(-points[:, 0] / 2), "norm").pvalue > 0.01


@pytest.mark.parametrize(("density", "size"), [(Funnel, 1), (Funnel, 4), (straightened, 4)])
def test_true_paths_keep_to_a_known_distribution(density, size):
    tuning, rng = Tuning(density(), np.eye(size), 0.6, 3.0, 20), np.random.default_rng(2)
    chains = advance(tuning, Chains(np.zeros((4000, size)), rng), 80, adapt=False)
    assert_from_the_funnel(tuning.density.values(chains.position))


@pytest.mark.parametrize("between", [500, 5])
def test_a_wrong_emulator_slows_the_chains_but_does_not_bias_them(between):
    # It has learnt a normal that is off centre, and no funnel at all.
    points, rng = funnel_points(500, 2), np.random.default_rng(3)
    wrong = emulator.learn(points, points - 0.6, np.eye(2), 300, rng)
    assert wrong.gradient(wrong.standardised(np.full((1, 2), 0.6))) == pytest.approx(0, abs=0.05)
    tuning = Tuning(Funnel(), np.eye(2), 0.25, 3.0, 20)
    chains = emulated.draw(tuning, wrong, Chains(np.zeros((2, 2)), rng, 0.5), 500, 12, between)
    assert_from_the_funnel(np.vstack(chains.visited))


def test_emulated_chains_count_the_true_paths_that_break_down():
    class Misleading(Funnel):
        def potential_and_gradient(self, points, scales=None):
            cost, gradient = Funnel().potential_and_gradient(points)
            return cost, -1e4 * gradient

    points, rng = funnel_points(500, 2), np.random.default_rng(3)
    learnt = emulator.learn(points, Funnel().potential_and_gradient(points)[1], np.eye(2), 300, rng)
    shares = [
        emulated.draw(
            Tuning(density, np.eye(2), 0.25, 3.0, 20),
            learnt,
            Chains(points[:8], rng, 0.5),
            20,
            9,
            5,
        ).divergent
        for density in (Funnel(), Misleading())
    ]
    assert shares[0] < 0.02 and shares[1] > 0.9


@pytest.mark.parametrize("fault", [None, "all drift alike", "one strand sticks"])
def test_the_diagnostics_see_a_fault_in_strands_laid_end_to_end(fault):
    drawn = np.random.default_rng(4).standard_normal((125, 16, 1))
    if fault == "all drift alike":
        drawn += np.linspace(2, 0, 125)[:, None, None]
    elif fault:
        drawn[:, 5] = 2.5
    joined = sampler.end_to_end(drawn, 4)
    assert sorted(joined[1, :, 0]) == sorted(drawn[:, 4:8].ravel())
    found = posterior.Posterior(Twisted(mse.Deviations(1, 1)), joined, 0)
    assert found.converged == (fault is None)


def test_an_emulator_learns_a_funnel_and_holds_at_new_points():
    seen, new = np.split(funnel_points(3000), [2000])
    true, rng = Funnel().potential_and_gradient, np.random.default_rng(4)
    learnt = emulator.learn(seen, true(seen)[1], np.eye(4), 1500, rng)
    errors = np.linalg.norm(learnt.gradient(learnt.standardised(new)) - true(new)[1], axis=1)
    errors_of_a_normal = np.linalg.norm(new - true(new)[1], axis=1)
    assert np.median(errors) < np.median(errors_of_a_normal) / 4


def test_an_emulators_training_follows_the_slope_of_its_misfit():
    rng = np.random.default_rng(5)
    inputs, targets = rng.standard_normal((2, 20, 3))
    weights = emulator._first_guess(np.eye(3), rng)

    def misfit(weights):
        found = emulator.Emulator(np.zeros(3), np.eye(3), np.eye(3), weights).gradient(inputs)
        decay = (weights.directions**2).sum() + (weights.strengths**2).sum()
        return np.sqrt(1 + ((found - targets) ** 2).sum(axis=1)).mean() + 1e-3 * decay / 2

    slopes = emulator._slopes_of_misfit(weights, inputs, targets)
    for name, weight in weights._asdict().items():
        nudge = 1e-5 * rng.standard_normal(weight.shape)
        nudge = nudge + nudge.T if name == "curvature" else nudge
        up, down = (misfit(weights._replace(**{name: weight + s * nudge})) for s in (1, -1))
        assert (getattr(slopes, name) * nudge).sum() == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.long
def test_chains_whose_emulators_fail_fall_back_on_true_gradients(monkeypatch):
    def useless(points, gradients, *rest):
        return emulator.learn(points, 300 - gradients, *rest)

    monkeypatch.setattr(emulating_sampler, "learn", useless)
    monkeypatch.setattr(emulating_sampler, "_MOST_THINNING", 1)
    monkeypatch.setattr(posterior, "_FEWEST_TO_EMULATE", 1)
    found = mse.sample(mse.fit(Twisted(mse.Deviations(1, 3, limit=9))), warmup=60, workers=1)
    assert found.converged
    assert stats.kstest(found.draws.iloc[::5, 0], "norm").pvalue > 0.01


def test_a_straightened_density_has_its_own_gradient_and_an_inverse():
    density, points = straightened(), funnel_points(5)
    assert density.outward(density.inward(points)) == pytest.approx(points)
    assert density.widening.min() > 0.1
    cost, gradient = density.potential_and_gradient(points, None)
    assert density(points) == pytest.approx(cost)
    for axis, step in enumerate(1e-6 * np.eye(4)):
        up, down = (
            density.potential_and_gradient(points + sign * step, None)[0] for sign in (1, -1)
        )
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


@dataclass(frozen=True)
class Twisted:
    """Standard normals, each after the first added to a tenth of that one's square."""

    deviations: mse.Deviations = field(default_factory=lambda: mse.Deviations(1, 40, limit=9))

    def matches(self):
        first, *rest = self.deviations.values
        return {"all": mse.Match((first**2 + ((rest - first**2 / 10) ** 2).sum(axis=0)) / 2)}

    def operating_model(self):
        return Pond()


@pytest.mark.long
def test_emulated_draws_of_many_parameters_follow_a_known_distribution():
    found = mse.sample(mse.fit(Twisted()))
    first, *rest = found.draws.to_numpy().T
    normals = np.array([first, *(rest - first**2 / 10)])
    error = 4 / np.sqrt(found.diagnostics["effective_draws"].min())
    assert found.converged
    assert normals.mean(axis=1) == pytest.approx(0, abs=error)
    assert normals.std(axis=1) == pytest.approx(1, abs=error)
    assert normals.var(axis=1).mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("slope", [0.01, 1.0, 20.0])
def test_a_path_on_an_even_slope_follows_its_equation_of_motion(slope):
    gradient = slope * np.array([1.0, -2.0, 0.5, 0.0, 0.0])  # with the two spare dimensions
    heading = np.random.default_rng(1).standard_normal(5)

    def rates(_, state):
        velocity = state[5:]
        return np.r_[velocity, (velocity * (velocity @ gradient) - gradient) / 4]

    start = np.r_[np.zeros(5), heading / np.linalg.norm(heading)]
    end = integrate.solve_ivp(rates, (0, np.sqrt(5)), start, rtol=1e-9, atol=1e-12).y[:3, -1]
    steer = gradient[None, :3]
    offsets, kinetic = follow_paths(lambda _: steer, steer, 1e-3, 1000, np.random.default_rng(1))
    assert offsets[0] == pytest.approx(end, abs=1e-4)
    assert kinetic[0] == pytest.approx(-end @ gradient[:3], rel=1e-4)


@pytest.mark.long
def test_draws_do_not_depend_on_the_number_of_cores():
    best, drawn = mse.fit(cra4.assessment()), []
    for threads in (1, 4):
        with threadpool_limits(threads), pytest.warns(mse.ResultWarning, match="NOT converge"):
            drawn.append(mse.sample(best, draws=10, warmup=20, workers=1).draws)
    assert drawn[0].equals(drawn[1])


@pytest.mark.long
def test_emulated_draws_do_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr(sampler, "_SECONDS_WORTH_WORKERS", 0)
    best = mse.fit(cra4.assessment())
    with pytest.warns(mse.ResultWarning, match="did NOT converge"):
        one, two = (mse.sample(best, draws=10, warmup=30, chains=5, workers=n) for n in (1, 2))
    assert one.draws.equals(two.draws)
    assert len(one.draws) == 50


def test_each_emulator_learns_from_the_others_chains_and_never_its_own():
    start = posterior.normal_approximation(mse.fit(Twisted()))
    with progress("Sampling", 1) as task:
        chains = emulating_sampler.EmulatingSampler(*start, 4, 1, 1, task)
        chains.warm_up(20)
        chains.draw(12)
        first, second = (group.passed for group in chains.groups)
        assert chains.draw(12).shape == (4, 24, 40)
    for lesson, others in zip(chains.training_sets, (second, first), strict=True):
        assert len(others) and np.array_equal(
            lesson.points, np.vstack([chains.seen.points, others])
        )


@pytest.mark.long
def test_a_small_fit_converges_on_a_seed_whose_warm_up_could_miss_its_long_tail():
    assert mse.sample(mse.fit(cra7_cra8.assessment("CRA 8")), seed=5).converged
