"""Process error, on simulated stocks."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import mse
from harvest_rules import NoFishing
from mse.fitting.assessment import Objective
from tests.simulated_production import marginal_cost, production_fishery
from tests.support import study, wide

NAMES = ["growth_rate", "capacity", "production_sd", "indices.survey.process_error"]


@pytest.fixture(scope="module")
def fit():
    return mse.fit(production_fishery(0, production_sd=0.6, survey_sd=0.1)[0])


def test_the_change_of_variable_leaves_independent_lognormal_multipliers(fit):
    """At any parameters, the cost is their density times a Jacobian found by differences."""
    objective, rng, gaps = Objective(fit.assessment), np.random.default_rng(1), []
    moving = np.flatnonzero(objective.is_deviation)[1:]  # the first year has no production
    for _ in range(4):
        point = fit.optimum.values * rng.uniform(0.8, 1.2, len(objective.start))
        lanes = np.tile(point, (len(moving) + 1, 1))
        lanes[np.arange(len(moving)) + 1, moving] += 1e-7
        at = objective.at(lanes)
        process, sd = at.operating_model().process, at.production_sd[0]
        logs = np.log(process.multipliers[1:])
        jacobian = (logs[:, 1:] - logs[:, :1]) / 1e-7
        density = norm.logpdf(logs[:, 0], -(sd**2) / 2, sd).sum() + np.linalg.slogdet(jacobian)[1]
        gaps.append(process.cost[0] + density)
    assert np.ptp(gaps) < 1e-3


@pytest.mark.long
def test_the_best_fit_is_near_the_peak_of_the_exactly_integrated_likelihood(fit):
    def cost(logs):
        return marginal_cost(fit.assessment, *np.exp(logs[:4]), logs[4])

    truth = np.log([0.4, 10_000, 0.6, 0.1, 1e-3])
    peak = minimize(cost, truth, method="Nelder-Mead", options={"xatol": 0.01, "fatol": 0.01})
    found = fit.estimates.loc[NAMES]
    assert (abs(found["value"] - np.exp(peak.x[:4])) < found["se"] / 2).all()


def test_the_truth_is_within_two_standard_errors(fit):
    found = fit.estimates.loc[NAMES]
    assert fit.converged
    assert (abs(found["value"] - [0.4, 10_000, 0.6, 0.1]) < 2 * found["se"]).all()


@pytest.mark.long
@pytest.mark.parametrize("sd", [0, 0.6])
def test_process_error_is_found_only_if_real_and_told_from_the_surveys_error(sd):
    """Best fits miss its size and r, both on the low side: docs/validation.md says by how much."""
    fits = [mse.fit(production_fishery(seed, sd, 0.1, "survey")[0]) for seed in range(20)]
    found = np.median([each.estimates.loc[NAMES, "value"] for each in fits], axis=0)
    assert found[[1, 3]] == pytest.approx([10_000, 0.1], rel=0.15)
    assert (found[2] > 0.3) if sd else (found[2] < 0.1)


def test_the_fit_passes_over_a_lesser_peak_at_no_process_error():
    assessment, _ = production_fishery(7, production_sd=0.6, survey_sd=0.1)
    assert mse.fit(assessment).cost <= mse.fit(mse.change(assessment, production_sd=0.4)).cost


def test_the_fitted_size_carries_into_the_future_even_after_saving(fit, tmp_path):
    mse.save_model(fit.operating_model(), tmp_path / "model.npz")
    results = mse.run(study(NoFishing(), mse.load_model(tmp_path / "model.npz"), replicates=4000))
    spread = np.log(wide(results, "recruitment")[:, 0]).std()
    assert spread == pytest.approx(fit.estimates.loc["production_sd", "value"], rel=0.04)


def test_a_future_that_was_asked_for_is_kept_and_the_assumed_one_comes_back(fit):
    asked = mse.change(fit.assessment, production_sd=0.7, recruitment=mse.LognormalRecruitment(0.3))
    past = asked.operating_model().past
    assert past.recruitment.sd == 0.3
    assert any("not that sd" in note for note in past.notes)
    plain = mse.change(fit.assessment, production_sd=None)
    assert (plain.recruitment.sd, plain.scaled_deviations) == (0.3, None)


def test_a_users_deviations_are_refused(fit):
    with pytest.raises(mse.InputError, match="give production_sd"):
        mse.change(fit.assessment, scaled_deviations=mse.Deviations(1980, 1990, sd=0.3))
