"""The shared formulas against closed forms, on arrays and in a kernel."""

import numpy as np
import pytest
from numba import njit
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import norm

import mse
from mse.kernels.lanes import load, store
from operating_models import catch_at_age, lenmod
from operating_models.common.biology.baranov import (
    f_to_catch,
    fall_in_mean,
    mean_alive,
    mean_alive_series,
    share_caught,
)
from operating_models.common.biology.length_at_age import length_key, von_bertalanffy
from operating_models.common.biology.selectivity import Dome, double_normal
from operating_models.common.solvers import solve
from scenarios import northern_zone

F, M = np.geomspace(0.01, 5, 16), np.linspace(0.05, 1.5, 16)


def test_the_catch_is_the_integral_of_f_times_the_survivors():
    exact = [quad(lambda t, f=f, m=m: f * np.exp(-(f + m) * t), 0, 1)[0] for f, m in np.c_[F, M]]
    assert share_caught(F, M) == pytest.approx(exact, rel=1e-12)
    assert mean_alive(1e-12) == pytest.approx(1, abs=1e-11)


def test_the_slope_of_the_catch_matches_a_finite_difference():
    rise = (share_caught(F + 1e-6, M) - share_caught(F - 1e-6, M)) / 2e-6
    assert 3 * mean_alive(F + M) - fall_in_mean(3, F, F + M) == pytest.approx(3 * rise, rel=1e-7)


def test_a_kernel_and_numpy_both_recover_f_from_the_catch():
    @njit
    def in_kernel(table):
        store(table, 0, 0, f_to_catch(load(table, 0, 0), load(table, 0, 1), 9))

    table = np.array([F / (F + M) * (1 - np.exp(-F - M)), M])
    assert f_to_catch(*table, 9) == pytest.approx(F, rel=1e-12)
    in_kernel(table)
    assert table[0] == pytest.approx(F, rel=1e-12)


def test_twenty_steps_take_nearly_a_whole_cohort_at_any_m():
    natural = np.array([1e-9, 0.01, 0.2, 2, 5])
    found = f_to_catch(np.full(5, 0.999), natural, 20)
    assert share_caught(found, natural) == pytest.approx(0.999, rel=1e-13)


def test_the_lobsters_series_is_the_same_equation():
    series, fishing = mean_alive_series(M, 2.3), np.linspace(0, 2.3, 16)
    summed = np.polynomial.polynomial.polyval(fishing, series, tensor=False)
    assert summed == pytest.approx(mean_alive(fishing + M), abs=1e-10)


def test_growth_and_the_length_key():
    ages = np.array([[-0.5], [np.log(2) / 0.3 - 0.5]])
    assert von_bertalanffy(ages, 80, 0.3, -0.5)[:, 0] == pytest.approx([0, 40])
    key = length_key(np.array([36.0, 48]), np.array([[40.0]]), np.array([[4.0]]))
    assert key[0, :, 0] == pytest.approx([norm.cdf(-1), norm.cdf(2) - norm.cdf(-1), norm.sf(2)])


def test_the_double_normal_by_half_widths_and_by_sds():
    assert double_normal(np.array([-3.0, 0, 8]), 3, 8) == pytest.approx([0.5, 1, 0.5])
    assert Dome(5, 2, 4).at(np.array([3.0, 5, 13])) == pytest.approx(np.exp([-0.5, 0, -2]))


def test_lenmods_logistic_is_the_shared_one_by_length():
    own, sizes = lenmod.Logistic(90, 10), np.array([90.0, 100])
    assert isinstance(own, catch_at_age.Logistic)
    assert own.by_length
    for given in (sizes, sizes[:, None]):
        assert own.at(given) == pytest.approx(np.array([[0.5], [0.95]]))


def test_lenmod_refuses_a_curve_by_age():
    with pytest.raises(mse.InputError, match=r"maturity needs a lenmod\.Logistic"):
        mse.change(northern_zone.lenmod_assessment().stock, maturity=catch_at_age.Logistic(3, 1))


def test_least_squares_with_an_unknown_variance_and_a_prior():
    simulated = np.random.default_rng(1).normal(1, 0.5, (12, 3))

    def residuals(values, which):
        return np.vstack([simulated[:, which] - values, values / 0.3])

    def likelihood(errors, which):
        variance = (errors[:, :-1] ** 2).mean(axis=1, keepdims=True)
        weights = np.c_[np.tile(variance**-0.5, 12), np.ones(len(errors))]
        return 6 * np.log(variance[:, 0]) + errors[:, -1] ** 2 / 2, weights

    found = solve(residuals, np.zeros((1, 3)), -5, 5, 1e-12, likelihood)
    assert found.converged.all()
    for value, data in zip(found.values[0], simulated.T, strict=True):
        best = minimize(lambda x, y=data: 6 * np.log(np.mean((y - x) ** 2)) + x @ x / 0.18, [0.5])
        assert value == pytest.approx(best.x[0], abs=1e-5)


def test_a_fit_goes_on_after_many_good_steps_and_then_a_cliff():
    """By then its damping is so light that six shortened steps all overshoot."""

    def residuals(values, which):
        return 20 - values + 1e3 * np.maximum(values - 12.5, 0) ** 2 * [[-1]]

    found = solve(residuals, np.zeros((1, 1)), -50, 50)
    exact = 12.5 + (np.sqrt(1 + 4e3 * 7.5) - 1) / 2e3
    assert found.converged.all()
    assert found.values[0, 0] == pytest.approx(exact, abs=1e-4)
