"""The state-space engine on a random walk seen with error, where Kalman's filter is exact."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize

import mse
from mse.fitting.laplace.assessment import StateSpace
from mse.fitting.laplace.equations import Equations
from mse.fitting.laplace.joint import Joint
from mse.fitting.laplace.marginal import Marginal
from mse.fitting.laplace.quasi_newton import Surface
from mse.fitting.laplace.refitting import refit

YEARS = 40


class WalkEquations(Equations):
    step_width = 1

    def __init__(self, logs):
        self.observed, self.years = np.array(logs), np.arange(len(logs))
        self.estimates = dict.fromkeys(["log_sd_step", "log_sd_error"], mse.Estimate(-1, -7, 2))
        self.observation_labels = {"data_set": np.full(len(logs), "index"), "year": self.years}
        self.state_labels = {"state": "biomass", "year": self.years}

    def joint(self):
        rows = self.years
        joint = Joint(len(rows), list(self.estimates), len(rows))
        walk, index = joint.term("walk", len(rows) - 1), joint.term("index", len(rows))
        walk.add_normal(walk.state(rows[1:]) - walk.state(rows[:-1]), walk.parameter("log_sd_step"))
        value, seen = index.observation(rows)
        index.add_normal(value - index.state(rows), index.parameter("log_sd_error"), seen)
        return joint

    def first_states(self, parameters, observed):
        return np.zeros((len(self.years), 1))

    def expected(self, states, parameters):
        return states

    def series(self, states, parameters):
        return {"biomass": np.exp(states)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Walk(StateSpace):
    logs: tuple

    def __post_init__(self):
        self.fill_in_parameters()

    def new_equations(self):
        return WalkEquations(self.logs)

    def model_from(self, states, parameters):
        return states


def simulated(seed=1, count=None):
    rng, shape = np.random.default_rng(seed), (YEARS, count) if count else YEARS
    logs = rng.normal(0, 0.3, shape).cumsum(axis=0) + rng.normal(0, 0.3, shape)
    logs[[5, 17, 18]] = np.nan
    return logs


def kalman(log_sds, logs):
    """With no prior on the first state. It gives the negative log-likelihood and residuals."""
    step, error = np.exp(2 * np.asarray(log_sds))
    mean, variance, cost, residuals = logs[0], error, 0.0, []
    for value in logs[1:]:
        variance += step
        if not np.isnan(value):
            total = variance + error
            residuals.append((value - mean) / np.sqrt(total))
            cost += (np.log(2 * np.pi * total) + residuals[-1] ** 2) / 2
            mean, variance = mean + variance / total * (value - mean), variance * error / total
    return cost, np.array(residuals)


def exact_posterior(log_sds, logs):
    step, error = np.exp(2 * np.asarray(log_sds))
    differences, seen = np.diff(np.eye(len(logs)), axis=0), np.isfinite(logs)
    covariance = np.linalg.inv(differences.T @ differences / step + np.diag(seen / error))
    return covariance @ np.nan_to_num(logs) / error, covariance


def best_by_scipy(logs, prior=lambda values: 0, **options):
    settings = {"method": "Nelder-Mead", "options": {"xatol": 1e-7, "fatol": 1e-10}, **options}
    return minimize(lambda values: kalman(values, logs)[0] + prior(values), [-1, -1], **settings)


def test_the_fit_is_kalmans():
    logs = simulated()
    found, expected = mse.fit(Walk(logs=tuple(logs))), best_by_scipy(logs)
    assert found.converged
    assert found.cost == pytest.approx(expected.fun, abs=1e-8)
    assert found.estimates["value"].to_numpy() == pytest.approx(expected.x, abs=1e-4)
    assert found.data_sets["cost"].sum() == pytest.approx(found.cost)
    # The wide prior that the first prediction needs fades from the later ones.
    residuals = found.residuals("index")["residual"].to_numpy()
    assert residuals[1:] == pytest.approx(kalman(expected.x, logs)[1], abs=2e-3)


def test_standard_errors_include_those_of_the_parameters():
    logs = simulated()
    found = mse.fit(Walk(logs=tuple(logs)))
    best, step = found.optimum.values, 1e-3
    axes = step * np.eye(2)
    hessian = [
        [
            sum(i * j * kalman(best + i * a + j * b, logs)[0] for i in (1, -1) for j in (1, -1))
            for a in axes
        ]
        for b in axes
    ]
    covariance = np.linalg.inv(np.array(hessian) / (4 * step**2))
    assert found.estimates["se"].to_numpy() == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)
    means, own = exact_posterior(best, logs)
    slopes = (
        np.array([exact_posterior(best + each / 100, logs)[0] - means for each in axes])
        * 100
        / step
    )
    errors = np.diag(own + slopes.T @ covariance @ slopes) ** 0.5
    assert np.log(found.history()["biomass"].to_numpy()) == pytest.approx(means)
    assert found.history()["biomass_se"].to_numpy() == pytest.approx(errors, rel=1e-3)
    assert found.states["se"].to_numpy() == pytest.approx(errors, rel=1e-3)


def test_priors_bounds_and_fixed_values_count():
    logs = simulated()
    prior = mse.Normal(-2, 0.2)
    with_prior = Walk(logs=tuple(logs), parameters={"log_sd_step": mse.Estimate(-1, -7, 2, prior)})
    expected = best_by_scipy(logs, lambda values: prior.cost(values[0]))
    assert mse.fit(with_prior).cost == pytest.approx(expected.fun, abs=1e-7)
    bounded = mse.fit(mse.change(with_prior, log_sd_step=mse.Estimate(-0.3, -0.5, 0)))
    fixed = mse.fit(mse.change(with_prior, log_sd_step=-0.5))
    assert bounded.converged
    assert bounded.cost == pytest.approx(fixed.cost, abs=1e-7)
    assert "At a bound in the best fit: parameters.log_sd_step (lower)" in bounded.health.mild[0]
    with pytest.raises(mse.InputError, match="log_sd_step"):
        Walk(logs=tuple(logs), parameters={"log_sd_stop": 0.0})


def test_drawn_states_have_the_exact_mean_and_covariance():
    logs, draws = simulated(), 20_000
    walk = Walk(logs=tuple(logs), parameters={"log_sd_step": -1.0, "log_sd_error": -1.5})
    states = walk.drawn_model(draws)
    means, covariance = exact_posterior([-1, -1.5], logs)
    scales = np.diag(covariance) ** 0.5
    assert abs((states.mean(axis=1) - means) / scales).max() < 4 / draws**0.5
    assert abs((np.cov(states) - covariance) / np.outer(scales, scales)).max() < 6 / draws**0.5


def test_each_replicate_has_its_own_best_fit_in_any_batch():
    logs = simulated(2, 37)
    logs[30:, 3] = np.nan  # gaps of its own
    logs[:, 8] = np.nan
    short, whole = WalkEquations(logs[:-1, 0]), WalkEquations(logs[:, 0])

    def two_years(chosen):
        first = refit(Surface(short, short.estimates, logs[:-1, chosen]), None)
        return refit(Surface(whole, whole.estimates, logs[:, chosen]), first.start)

    together = two_years(np.arange(37))
    assert np.flatnonzero(together.failed).tolist() == [8]
    assert together.causes["the data do not fix its states"][8]
    for replicate in (0, 3, 36):
        expected = best_by_scipy(logs[:, replicate])
        assert together.points.cost[replicate] == pytest.approx(expected.fun, abs=1e-3)
        alone = two_years(np.array([replicate]))
        assert (alone.points.states[0] == together.points.states[replicate]).all()


def test_the_gradient_is_that_of_the_approximation_where_the_model_is_not_linear():
    rows = np.arange(12)
    joint = Joint(12, ["crowding", "log_sd"], 12)
    growth, index = joint.term("growth", 11), joint.term("index", 12)
    # In the first repeat, last year and the year before are one state.
    now, last, earlier = (growth.state((rows[1:] - lag).clip(0)) for lag in range(3))
    mean = last + 0.5 - np.log(1.0 + np.exp(growth.parameter("crowding") * earlier + last))
    growth.add_normal(now - mean, growth.parameter("log_sd"))
    index.add_normal(index.observation(rows).value - 1.0 / (1.0 + np.exp(index.state(rows))), -2.0)
    marginal, observed = Marginal(joint), np.random.default_rng(1).uniform(0.3, 0.6, (12, 1))
    point, start = np.array([[0.7], [-1.0]]), np.zeros((12, 1))
    found = marginal.mode(point, observed, start, with_gradient=True)
    up, down = (marginal.mode(point + s * np.eye(2), observed, start).cost for s in (1e-5, -1e-5))
    assert found.gradient[:, 0] == pytest.approx((up - down) / 2e-5, rel=1e-6)

    def plain(x):
        means = x[:-1] + 0.5 - np.log1p(np.exp(0.7 * x[(rows[1:] - 2).clip(0)] + x[:-1]))
        errors = np.r_[(x[1:] - means) * np.e, (observed[:, 0] - 1 / (1 + np.exp(x))) * np.e**2]
        return (errors**2).sum() / 2 - 11 - 24 + 23 * np.log(2 * np.pi) / 2

    mode, axes = found.states[:, 0], 1e-4 * np.eye(12)
    signs = [(i, j) for i in (1, -1) for j in (1, -1)]
    hessian = [
        [sum(i * j * plain(mode + i * a + j * b) for i, j in signs) for a in axes] for b in axes
    ]
    spread = np.linalg.slogdet(np.array(hessian) / 4e-8 / (2 * np.pi))[1] / 2
    assert found.cost[0] == pytest.approx(plain(mode) + spread, abs=1e-5)
