"""On data simulated from a known Schaefer model."""

import numpy as np
import pytest
from scipy.optimize import minimize

import mse
from harvest_rules import ProductionModelRule
from operating_models.production.refit import refit
from tests.support import Pond, study

CATCH = np.r_[np.linspace(20, 160, 15), np.linspace(150, 40, 15)]


def biomass(rate, capacity):
    values = [capacity]
    for catch in CATCH:
        values.append(values[-1] + rate * values[-1] * (1 - values[-1] / capacity) - catch)
    return np.array(values)


def test_each_replicate_gets_the_fit_that_scipy_finds_for_it_alone():
    index = (
        biomass(0.4, 1100)[:-1, None] * np.random.default_rng(1).lognormal(0, 0.1, (30, 5)) / 500
    )
    index[3:7, 1] = np.nan
    catches = np.tile(CATCH[:, None], 5)
    found = refit(catches, index, 1.0, (0.3, 1.0))
    assert found.converged.all()
    for lane, values in enumerate(index.T):

        def cost(logs, values=values):
            errors = np.log(values / biomass(*np.exp(logs))[:-1].clip(1e-9))
            return (
                np.isfinite(values).sum() * np.log(np.nanvar(errors)) / 2
                + (logs[0] - np.log(0.3)) ** 2 / 2
            )

        best = np.exp(minimize(cost, np.log([0.4, 1200]), method="Nelder-Mead", tol=1e-10).x)
        assert (found.growth_rate[lane], found.capacity[lane]) == pytest.approx(best, rel=1e-3)
        alone = refit(catches[:, [lane]], index[:, [lane]], 1.0, (0.3, 1.0))
        assert alone.biomass[0] == found.biomass[lane]


def test_the_limit_is_a_share_of_fmsy_times_the_coming_years_biomass():
    truth, noise = biomass(0.4, 1100), np.random.default_rng(2).lognormal(0, 1e-3, 30)
    table = {"year": range(1971, 2001), "tac": CATCH, "catch": CATCH, "cpue": truth[:-1] * noise}
    for lag in (1, 2):
        advice = mse.advise(ProductionModelRule(fraction=0.5), table, year=2001, data_lag=lag)
        assert advice.tac == pytest.approx(0.5 * 0.2 * truth[-1], rel=0.005)


def test_failed_fits_keep_the_limit_and_are_counted():
    blind = {"cpue": mse.Observation(sd=0.1, missing=1)}
    model = Pond((np.nan,) * 7 + (1, 1, 1))
    summary = mse.run(study(ProductionModelRule(), model, observation=blind)).summary()
    assert summary[["catch", "fallbacks"]].to_numpy().tolist() == [[100, 8]]
