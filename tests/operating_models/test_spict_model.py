"""A SPiCT fit as an operating model."""

import functools

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch, ConstantF, NoFishing
from operating_models import production
from tests.operating_models import test_contract as contract
from tests.oracles import spict as oracle
from tests.support import study

pytestmark = pytest.mark.long


@functools.cache
def assessment(**settings):
    return production.state_space(
        oracle.simulated_table(), steps=4, timing={"survey": 0.5}, **settings
    )


@pytest.fixture(scope="module")
def model():
    return mse.condition(assessment(), draws=40)


@pytest.mark.parametrize(
    "check",
    [
        contract.test_the_past_is_complete,
        contract.test_a_modest_limit_is_caught_exactly,
        contract.test_fishing_lowers_biomass_in_every_future,
        contract.test_replicates_do_not_depend_on_their_company,
        contract.test_looking_at_the_truth_changes_nothing,
    ],
)
def test_the_contract(check, model):
    check(model)


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize(("tonnes", "scale"), [(0, 1), (0, 0), (1e7, 1), (1e308, 0)])
def test_extremes_give_sane_numbers(model, tonnes, scale):
    contract.test_extremes_give_sane_numbers(model, tonnes, scale)


def test_it_survives_saving(model, tmp_path):
    contract.test_a_model_survives_saving_and_sending(model, tmp_path)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_a_year_follows_the_fitted_equation(shape):
    fit = mse.fit(assessment(shape=shape))
    model, value = fit.operating_model(), fit.levels["value"]
    normals = np.random.default_rng(1).standard_normal((1, 4, 1))
    log_b, path = np.log(fit.states["value"].iloc[-2]), []
    for normal in normals.ravel():
        path.append(np.exp(log_b))
        change = oracle.drift(log_b, 0.3, value["m"], value["K"], shape, value["sdb"])
        log_b += change / 4 + value["sdb"] * normal / 2
    stock = model.start(np.zeros(1, int), np.ones((1, 1)))
    stock.use_noise(normals)
    stock.step(0, mse.Fishing(np.array([0.3 * np.mean(path)])))
    mean_q = value["q_survey"] * np.exp(value["sdi_survey"] ** 2 / 2)
    expected = {"fishing_mortality": 0.3, "next_biomass": np.exp(log_b), "survey": mean_q * path[2]}
    assert {name: stock.series[name].item() for name in expected} == pytest.approx(expected)
    for name in ("biomass", "catch", "fishing_mortality", "depletion"):
        assert model.past.series[name][:, 0] == pytest.approx(fit.history()[name])


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_fishing_at_the_fits_fmsy_yields_its_msy():
    fit = mse.fit(assessment(shape=2))
    model, value = fit.operating_model(), fit.levels["value"]
    assert mse.reference_points(model)["fmsy"].item() == pytest.approx(value["fmsy"])
    rules = {str(times): ConstantF(times * value["fmsy"]) for times in (0.8, 1, 1.2)}
    results = mse.run(study(rules, model, years=200, replicates=300), workers=1)
    low, best, high = (results.series(name)["catch"][50:].mean() for name in rules)
    assert low < best > high
    assert best == pytest.approx(value["msy"], rel=0.01)


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_a_changed_future_moves_the_stock_its_reference_points_and_dynamic_b0(model):
    future = {"growth": 0.8, "carrying_capacity": 0.5}
    usual, moved = mse.reference_points(model), mse.reference_points(model, future=future)
    assert moved["msy_deterministic"].to_numpy() == pytest.approx(0.4 * usual["msy_deterministic"])
    scenario = study(NoFishing(), model, future=future, years=150, dynamic_b0=True)
    found = mse.run(scenario, workers=1).series("rule")
    assert (found["dynamic_depletion"][0] < 0.95).all()
    assert found["dynamic_depletion"][-1] == pytest.approx(1, abs=0.01)
    assert found["depletion"][50:].mean() == pytest.approx(0.5, rel=0.05)


def test_a_survey_after_the_last_catch_is_kept():
    table = oracle.simulated_table()
    table.loc[29, "catch_t"] = np.nan
    model = mse.condition(production.state_space(table, steps=2), draws=40)
    assert "The catch of 2020 is unknown" in " ".join(model.past.notes)
    assert mse.run(study(ConstantCatch(50), model), workers=1).series("rule")["catch"].min() == 50
