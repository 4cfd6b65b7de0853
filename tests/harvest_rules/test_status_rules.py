import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import (
    AgeStructuredRefit,
    ChangeLimits,
    FortyTen,
    ICESAdviceRule,
    ProductionRefit,
    ShortcutAssessment,
    Status,
    StatusRule,
)
from operating_models import catch_at_age as ca
from scenarios import simulated_finfish
from tests.support import MODELS, Pond, limit_of, quick_model, study, wide

BIOMASS = np.array([50.0, 100, 250, 400, 800])
FIVE = {"cpue": np.ones((5, 2))}


def known(history):
    return Status(biomass=BIOMASS, catch_per_f=BIOMASS, unfished=1000, bmsy=500, fmsy=0.2)


def test_a_hockey_stick_sets_f_by_status():
    rule = StatusRule(known, closing=0.2, full_at=0.8, relative_to="bmsy", fraction=0.5)
    assert limit_of(rule, **FIVE) == pytest.approx([0, 0, 12.5, 40, 80])


def test_forty_ten_cuts_the_catch_in_a_straight_line():
    assert limit_of(FortyTen(known), **FIVE) == pytest.approx([0, 0, 40, 80, 160])


def test_the_ices_rule_scales_f_below_its_trigger():
    rule = ICESAdviceRule(known, trigger=400, blim=100, f=0.4)
    assert limit_of(rule, **FIVE) == pytest.approx([0, 10, 62.5, 160, 320])


def test_percentages_and_missing_levels_are_refused():
    with pytest.raises(mse.InputError, match=r"40% as 0\.4"):
        StatusRule(known, closing=10, full_at=40)
    with pytest.raises(mse.MismatchError, match="needs fmsy"):
        mse.run(study(FortyTen(ShortcutAssessment()), Pond()))


@pytest.mark.parametrize("interval", [1, 2])
def test_the_shortcut_has_its_bias_spread_and_autocorrelation(interval):
    rule = FortyTen(ShortcutAssessment(bias=0.2, sd=0.3, autocorrelation=0.7), f=0.1)
    results = mse.run(study(rule, Pond(), replicates=4000, years=9, interval=interval))
    ratios = wide(results, "estimated_biomass") / wide(results, "biomass")
    ratios = ratios[:, np.isfinite(ratios[0])]
    assert ratios.mean() == pytest.approx(1.2, rel=0.015)
    assert np.log(ratios).std() == pytest.approx(0.3, rel=0.03)
    lagged = np.corrcoef(np.log(ratios[:, 1:]).ravel(), np.log(ratios[:, :-1]).ravel())[0, 1]
    assert lagged == pytest.approx(0.7**interval, abs=0.02)
    bias = results.estimates().set_index("quantity")["bias"]["biomass"]
    assert bias == pytest.approx(1.2 * np.exp(-0.045) - 1, abs=0.015)


@pytest.mark.parametrize("kind", MODELS)
def test_a_perfect_assessment_achieves_its_target(kind):
    rule = ICESAdviceRule(ShortcutAssessment(sd=0), trigger=1e-6, f=0.1)
    exact = mse.Implementation(overrun=0)
    results = mse.run(study(ChangeLimits(rule), quick_model(kind), implementation=exact))
    assert (results.estimates()["error"] < 1e-12).all()
    if kind == "catch_at_age":
        assert wide(results, "fishing_mortality") == pytest.approx(0.1, rel=0.02)
    if kind == "age_structured":
        assert wide(results, "exploitation_rate") == pytest.approx(0.1)


def finfish_refit(**changes):
    stock = simulated_finfish.assessment().stock
    survey = {"index_selectivity": ca.Logistic(1.5, 1.5), "index_sd": 0.15, "f_ages": (4, 8)}
    return AgeStructuredRefit(ca.Refit(stock, ca.Logistic(3, 2), **survey), "survey", **changes)


def test_an_age_structured_refit_follows_the_truth_in_any_batch():
    scenario = study(FortyTen(finfish_refit()), quick_model("catch_at_age"), years=7, interval=3)
    results = mse.run(mse.change(scenario, replicates=12))
    found = results.estimates().set_index("quantity").loc["depletion"]
    assert abs(found["bias"]) < 0.15
    assert found["fallbacks"] == 0
    alone = mse.run(mse.change(scenario, replicates=1)).trajectories()
    assert_frame_equal(alone, results.trajectories(replicates=[0]), check_exact=True)
    assert len(mse.plots.estimates(results).axes[0].collections[0].get_offsets()) == 24


def test_a_refit_recovers_a_stock_from_exact_data():
    """Simulated here with Baranov's equation, and steady recruitment on the curve."""
    ages = np.arange(1, 11)
    weight, mature, gear = ages**1.5 / 10, (ages >= 4) * 1.0, 1 / (1 + 19 ** ((3 - ages) / 2))
    numbers = 5000 * np.exp(-0.25 * (ages - 1))
    numbers[-1] /= 1 - np.exp(-0.25)
    unfished, rows = numbers @ (weight * mature), []
    for f in np.r_[np.linspace(0.02, 0.4, 20), np.full(10, 0.15)]:
        total, spawners = 0.25 + f * gear, numbers @ (weight * mature)
        fishable = (numbers * -np.expm1(-total) / total * gear) @ weight
        rows.append((f * fishable, fishable, spawners))
        alive, share = numbers * np.exp(-total), spawners / unfished
        numbers = np.r_[5000 * 2.8 * share / (0.3 + 2.5 * share), alive[:-2], alive[-2:].sum()]
    catch, index, spawners = np.array(rows).T
    stock = ca.Stock(
        ages=(1, 10),
        natural_mortality=0.25,
        weight=weight,
        maturity=mature,
        curve=ca.BevertonHolt(0.7),
        recruitment_sd=0.4,
    )
    refit = ca.Refit(stock, ca.Logistic(3, 2), index_sd=0.05)
    found = refit.fit(np.arange(1991, 2021), catch[None], index[None] / 1000)
    assert found.converged[0]
    assert (found.unfished[0], found.biomass[0]) == pytest.approx((unfished, spawners[-1]), 0.005)


@pytest.mark.parametrize("estimator", [ProductionRefit(index="survey"), finfish_refit()])
def test_refits_without_a_current_index_are_counted_as_failures(estimator):
    rule = FortyTen(mse.change(estimator, max_age=0))
    blind = {"survey": mse.Observation(missing=1)}
    scenario = study(rule, quick_model("catch_at_age"), years=3, replicates=2, observation=blind)
    results = mse.run(scenario)
    assert results.summary()["fallbacks"][0] >= 2
    assert np.isnan(wide(results, "estimated_biomass")).all()
