"""What a changing future must do on every model, through the public interface."""

import numpy as np
import pytest

import mse
from harvest_rules import (
    ConstantCatch,
    ConstantF,
    CPUEMultiplier,
    NoFishing,
    ShortcutAssessment,
    StatusRule,
)
from tests.support import MODELS, quick_model, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def series(model, future, rule=None, **settings):
    rule = rule or ConstantCatch(0.5 * model.past.limits[-1])
    scenario = study(rule, model, future=future, **{"years": 5, "replicates": 3, **settings})
    return mse.run(scenario, workers=1).series("rule")


def processes(model):
    return list({*model.past.processes, "recruitment", "catchability"})


@pytest.mark.parametrize("kind", MODELS)
def test_each_process_acts_from_its_year_and_a_multiplier_of_one_does_nothing(kind):
    model = quick_model(kind)
    usual, ones = series(model, {}), series(model, dict.fromkeys(processes(model), 1))
    for name, rows in usual.items():
        np.testing.assert_allclose(ones[name], rows, rtol=1e-9, atol=1e-9, err_msg=name)
    seen_early = [
        n for n, index in model.past.indices.items() if not index.of_abundance
    ]  # some lead
    for process in processes(model):
        by = 1.3 if process == "selectivity" else 0.7  # under a TAC, less of it changes no catch
        changed = series(model, {process: {model.past.next_year + 2: by}})
        differ = np.array(
            [
                ~np.isclose(changed[name], rows, rtol=1e-9, atol=1e-9, equal_nan=True).all(axis=1)
                for name, rows in usual.items()
                if name.removeprefix("observed_") not in seen_early
            ]
        ).any(axis=0)
        assert not differ[:2].any(), process
        assert differ[2:].any(), process


@pytest.mark.parametrize("kind", MODELS)
def test_a_target_f_is_met_in_a_random_future(kind):
    model = quick_model(kind)
    future = {name: mse.Noise(0.1) for name in processes(model)}
    exact = mse.Implementation(overrun=0)
    f = 0.04 if kind == "age_structured" else 0.3
    found = series(model, future, ConstantF(f), implementation=exact)
    assert found.get("fishing_mortality", found["exploitation_rate"]) == pytest.approx(f, rel=1e-5)


@pytest.mark.parametrize("kind", MODELS)
def test_a_stock_left_alone_catches_up_with_its_dynamic_b0(kind):
    model = quick_model(kind)
    future = {"growth": 0.9, "recruitment": 0.9}
    years = 600 if kind == "age_structured" else 120
    found = series(model, future, NoFishing(), years=years, dynamic_b0=True)
    others = sum(found[f"catch_{sector}"][-1] for sector in model.past.sectors)
    assert (found["dynamic_depletion"][0] < 0.9).all()
    assert (found["dynamic_depletion"] <= 1 + 1e-9).all()
    has_caught_up = np.allclose(found["dynamic_depletion"][-1], 1, atol=0.01)
    assert has_caught_up != np.any(others)  # other sectors fish on in a closure


def test_a_failure_that_would_be_felt_too_late_is_warned_of():
    scenario = study(NoFishing(), quick_model("age_structured"), future={"recruitment": 0.5})
    with pytest.warns(mse.ResultWarning, match="do not reach the fishery before 2018"):
        mse.run(scenario, workers=1)


@pytest.mark.parametrize("kind", ["qr", "lenmod", "lobster"])
def test_without_a_curve_unfished_biomass_goes_with_recruitment(kind):
    model = quick_model(kind)
    future = {"recruitment": mse.Trend(to=0.5, by=model.past.next_year + 9)}
    moved = mse.reference_points(model, future=future, year=model.past.next_year + 4)
    assert moved["unfished"].to_numpy() == pytest.approx(0.75 * model.past.references["unfished"])
    with pytest.raises(mse.InputError, match="year="):
        mse.reference_points(model, future=future)


@pytest.mark.parametrize("kind", MODELS)
def test_a_shortcut_assessment_does_not_foresee_a_change(kind):
    model = quick_model(kind)
    f = 0.04 if kind == "age_structured" else 0.3  # above what other sectors take of lobster
    rule = StatusRule(ShortcutAssessment(sd=0), closing=0, full_at=0.001, f=f)
    year = model.past.next_year + 2
    future = {name: {year: 0.6} for name in processes(model)}
    usual, changed = (series(model, each, rule, data_lag=2)["tac"] for each in ({}, future))
    assert changed[:3] == pytest.approx(usual[:3], rel=1e-6)
    assert (changed[4] != usual[4]).all()


def test_a_shortcut_assessment_meets_its_f_once_its_data_show_the_change():
    rule = StatusRule(ShortcutAssessment(sd=0), closing=0, full_at=0.001, f=0.1)
    f = series(quick_model("qr"), {"weight": 0.5}, rule, data_lag=2)["fishing_mortality"]
    assert (f[:2] > 0.2).all()
    assert f[2:] == pytest.approx(0.1, rel=1e-5)


def test_a_table_by_age_is_not_taken_for_an_ensemble():
    model = quick_model("qr")
    by_age = {f"{age:g}": [1.2] for age in model.past.compositions["ages"]}
    with pytest.raises(mse.InputError, match="its columns are the model's ages"):
        series(model, {"natural_mortality": {"year": [2020], **by_age}})


def test_cpue_with_no_lag_is_warned_of_with_its_size():
    rule, observation = CPUEMultiplier(450), {"cpue": mse.Observation(lag=0)}
    with pytest.warns(mse.ResultWarning, match=r"reads about \d\d% higher"):
        mse.run(study(rule, quick_model("lobster"), observation=observation), workers=1)


@pytest.mark.parametrize("kind", ["catch_at_age", "qr", "age_structured"])
def test_a_shortcut_assessment_knows_the_sizes_that_cohorts_have_reached(kind):
    model, exact = quick_model(kind), mse.Implementation(overrun=0)
    rule = StatusRule(ShortcutAssessment(sd=0), closing=0, full_at=0.001, f=0.04)
    found = series(model, {"growth": 0.7}, rule, data_lag=2, implementation=exact)
    f = found.get("fishing_mortality", found["exploitation_rate"])
    assert f[2:] == pytest.approx(0.04, rel=1e-5)


def test_a_perfect_estimate_stays_perfect_beside_a_reference_years_depletion():
    rule = StatusRule(ShortcutAssessment(sd=0), closing=0, full_at=0.001, f=0.1)
    model = quick_model("qr")
    found = series(model, {"recruitment": 0.5}, rule, reference_year=model.past.next_year)
    assert found["estimated_depletion"][:-1] == pytest.approx(found["depletion"][:-1])
