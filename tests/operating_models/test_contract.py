"""What every operating model must do."""

import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ConstantCatch, ConstantEffort, NoFishing, TrueExploitationRate
from mse.simulation.model import CORE_SERIES
from tests.oracles import ORACLES
from tests.support import MODELS, quick_model, study, wide


@pytest.fixture(params=MODELS)
def kind(request):
    return request.param


@pytest.fixture
def model(kind):
    return quick_model(kind)


def gentle(model):
    return ConstantCatch(0.2 * float(model.past.limits[-1]))


def test_the_past_is_complete(model):
    past = model.past
    assert isinstance(model, mse.OperatingModel)
    assert {*CORE_SERIES, *past.indices} <= set(past.series)
    for rows in (*past.series.values(), past.recruitment_multipliers):
        assert rows.shape == (len(past.years), past.draws)
        assert np.isfinite(rows).all()
        assert rows.min() >= 0
    depletion = past.series["biomass"][-1] / past.references["unfished"]
    assert past.series["depletion"][-1] == pytest.approx(depletion)
    assert np.ptp(past.series["biomass"][-1]) > 0


def test_the_past_matches_the_numpy_oracle(kind, model):
    history = ORACLES[kind](model).history
    assert set(CORE_SERIES) <= set(history)
    for name in set(history) & set(model.past.series):
        np.testing.assert_allclose(model.past.series[name], history[name], rtol=2e-6, err_msg=name)


def test_projections_match_the_numpy_oracle(kind, model):
    usual = float(model.past.limits[-1])
    rules = {"light": gentle(model), "capped": ConstantCatch(4 * usual)}
    if "effort" in model.past.controls:
        rules["effort"] = ConstantEffort(400_000)
    noise = mse.Implementation(sd=0.2)
    ours, theirs = (
        mse.run(study(rules, each, implementation=noise)).trajectories()
        for each in (model, ORACLES[kind](model))
    )
    assert ours.query("rule == 'capped'")["shortfall"].max() > 0
    assert_frame_equal(ours[theirs.columns], theirs, rtol=2e-6, atol=1e-9 * usual)


def test_a_modest_limit_is_caught_exactly(model):
    results = mse.run(study(gentle(model), model, years=3, implementation=mse.Implementation(0.25)))
    assert (wide(results, "catch") == 1.25 * wide(results, "tac")).all()
    assert not wide(results, "shortfall").any()


@pytest.mark.filterwarnings("ignore:.*no value is in kg")
@pytest.mark.parametrize("scale", [1, 0])
@pytest.mark.parametrize("tonnes", [0, 1e7, 1e308])
def test_extremes_give_sane_numbers(model, tonnes, scale):
    recruitment = mse.LognormalRecruitment(0.5, scale=scale)
    scenario = study(
        ConstantCatch(tonnes), model, years=1000, replicates=3, recruitment=recruitment
    )
    numbers = mse.run(scenario).trajectories().select_dtypes("float").to_numpy()
    assert np.isfinite(numbers).all()
    assert numbers.min() >= 0
    assert numbers[numbers > 0].min() > np.finfo(float).tiny  # no denormals


def test_fishing_lowers_biomass_in_every_future(model):
    results = mse.run(study({"none": NoFishing(), "some": gentle(model)}, model))
    none, some = (wide(results, "biomass", rules=rule)[:, -1] for rule in ("none", "some"))
    assert (some < none).all()


def test_replicates_do_not_depend_on_their_company(model):
    rule = TrueExploitationRate(0.1)
    many = mse.run(study(rule, model, replicates=70, years=12))
    for replicates, years in ((1, 12), (17, 1), (33, 5)):
        few = mse.run(study(rule, model, replicates=replicates, years=years)).trajectories()
        same = many.trajectories(replicates=range(replicates))
        same = same[same["year"].isin(few["year"])].reset_index(drop=True)
        assert_frame_equal(few, same, check_exact=True)


def test_looking_at_the_truth_changes_nothing(model):
    def peeking(history):
        assert (history.truth("exploitable_biomass") > 0).all()
        return gentle(model).tonnes

    peeking.needs_truth = ("exploitable_biomass",)
    tables = [mse.run(study(rule, model)).trajectories() for rule in (peeking, gentle(model))]
    assert_frame_equal(*tables, check_exact=True)


def test_each_draw_is_the_model_that_its_parameters_give_alone(model):
    alone = mse.change(model, draws=model.draws[7:8]).past
    for name in CORE_SERIES:
        np.testing.assert_allclose(alone.series[name][:, 0], model.past.series[name][:, 7], 1e-10)


def test_a_model_survives_saving_and_sending(model, tmp_path):
    mse.save_model(model, tmp_path / "model.npz")
    expected = mse.run(study(gentle(model), model)).trajectories(history=True)
    for twin in (mse.load_model(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        found = mse.run(study(gentle(model), twin)).trajectories(history=True)
        assert_frame_equal(found, expected, check_exact=True)
