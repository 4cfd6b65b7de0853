"""`mse.change` on imports of simulated stocks, whose truth under other values is known."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize_scalar

import mse
from harvest_rules import ConstantCatch
from operating_models import catch_at_age as ca
from tests import plain_finfish as plain
from tests import simulated_imports as tables
from tests.simulated_ss3 import Run

RUN = Run()


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return ca.read_ss3(RUN.write(tmp_path_factory.mktemp("run")), "none")


def peak_of_yield(model):
    def loss(f):
        return -ca.equilibrium(model, f)["catch"][0]

    best = min(np.linspace(0.05, 1.2, 24), key=loss)
    return -minimize_scalar(loss, bounds=(best - 0.05, best + 0.05)).fun


def test_the_runs_own_values_change_nothing(base):
    same = mse.change(base, steepness=0.7, natural_mortality=0.25)
    assert same.series["biomass"] == pytest.approx(base.series["biomass"], rel=1e-4)
    assert_frame_equal(*map(ca.reference_points, (same, base)), rtol=1e-4)


@pytest.mark.parametrize(("h", "m"), [(0.45, 0.25), (0.7, 0.35), (0.9, 0.18)])
def test_a_changed_run_is_a_whole_stock_with_those_values(base, h, m):
    """The plain stock, given the new R0 and deviations, must have the same past."""
    model = mse.change(base, steepness=h, natural_mortality=m)
    recruits = model.future.population.unfished_recruits[0]
    stock = plain.Plain(mortality=(m, 1.2 * m), steepness=h, recruits=recruits)
    assert model.references["unfished"][0] == pytest.approx(stock.unfished.spawners, rel=1e-4)
    years = [
        stock.year({n: plain.LANDINGS[n][at] for n in plain.FLEETS}, multiplier=multiplier)
        for at, multiplier in enumerate(model.multipliers[:, 0])
    ]
    # It takes the same landings and not the same dead catch, which differ a little in discards.
    assert model.series["biomass"][:, 0] == pytest.approx([y.spawners for y in years], rel=0.01)
    assert model.series["catch"] == pytest.approx(base.series["catch"], rel=1e-4)
    index = model.series["survey"][:, 0] / base.series["survey"][:, 0]
    assert np.log(index).std() < 0.03  # its standard error is 0.1
    assert model.references["msy"][0] == pytest.approx(peak_of_yield(model), rel=1e-6)
    assert "not a new assessment" in " ".join(model.notes)


def test_draws_lose_the_spread_that_went_with_a_parameter_now_fixed(tmp_path):
    rates = np.linspace(0.2, 0.3, 12)
    RUN.write_posterior(RUN.write(tmp_path), [{"mortality": (m, 1.2 * m)} for m in rates])
    with pytest.warns(mse.ResultWarning, match="only 12 draws"):
        drawn = ca.read_ss3(tmp_path)
        fixed = mse.change(drawn, natural_mortality=0.22)
    before, after = (np.log(each.references["unfished"]).std() for each in (drawn, fixed))
    assert after < 0.05 * before
    assert fixed.future.population.natural_mortality[0, 0, 0] == pytest.approx(0.22)


def test_a_grid_from_one_run_that_was_saved(base, tmp_path):
    mse.save_model(base, tmp_path / "model")
    grid = mse.model_grid(mse.load_model(tmp_path / "model"), steepness={0.5: 1, 0.9: 3})
    assert [case.weight for case in grid.values()] == [1, 3]
    direct = mse.change(mse.Case(base), steepness=0.9).model
    assert_frame_equal(*map(ca.reference_points, (grid["steepness=0.9"].model, direct)))


def test_other_changes_are_kept_or_refused(base):
    model = mse.change(mse.change(base, recruitment_sd=0.8, overrun=0.1), steepness=0.5)
    assert (model.recruitment.sd, model.overrun) == (0.8, 0.1)
    paths = {f"{part}.population.curve.steepness": 0.45 for part in ("future", "benchmark")}
    with pytest.warns(mse.ResultWarning, match="worked out again.*not conditioned again"):
        edited = mse.change(base, **paths)
    assert edited.references["msy"][0] == pytest.approx(peak_of_yield(edited), rel=1e-6)
    with pytest.raises(mse.InputError, match="would undo your change"):
        mse.change(edited, natural_mortality=0.3)
    with pytest.warns(mse.ResultWarning, match="not the benchmark"):
        mse.change(base, **{"future.population.curve.steepness": 0.45})


def test_a_rules_own_field_keeps_its_name_beside_an_import(base):
    scenario = mse.Scenario({"m": base}, {"r": ConstantCatch(5)})
    name = next(iter(vars(scenario.rules["r"])))
    assert mse.change(scenario, **{name: 9}).operating_models["m"] is base


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steepness": 70}, "at most 1"),
        ({"natural_mortality": 20}, "at most 5"),
        ({"stepness": 1}, "steepness"),
    ],
)
def test_mistakes_in_a_change(base, change, message):
    with pytest.raises(mse.InputError, match=message):
        mse.change(base, **change)


NUMBERS = tables.simulated(lambda ssb: 1200 * ssb / (300 + ssb), recruit_sd=0.3)


def from_tables(numbers=NUMBERS, f=tables.F, mortality=0.2, **settings):
    biology = {"weight": tables.WEIGHT, "maturity": tables.MATURITY, "curve": "beverton_holt"}
    numbers, f = tables.by_age(numbers), tables.by_age(f)
    return ca.read_tables(numbers, f, natural_mortality=mortality, **biology | settings)


def test_tables_under_another_steepness_keep_their_past():
    base = from_tables()
    model = mse.change(base, steepness=np.array([0.45]))
    assert (model.series["biomass"] == base.series["biomass"]).all()
    expected = from_tables(curve=ca.BevertonHolt(0.45))
    assert_frame_equal(*map(ca.reference_points, (model, expected)))


@pytest.mark.parametrize("mortality", [0.3, [0.5, 0.3, 0.2, 0.15, 0.15]])
@pytest.mark.parametrize("with_survey", [False, True])
def test_tables_under_another_m_keep_their_catch_at_age(mortality, with_survey):
    seen = pd.DataFrame({"year": tables.YEARS, "index": NUMBERS[:-1, 2]})
    survey = ca.Survey.read(seen, "index", sd=0.1, selectivity=[0, 0, 1, 0, 0], counts="numbers")
    base = from_tables(surveys={"survey": survey} if with_survey else None)
    model = mse.change(base, natural_mortality=mortality)
    z = 0.2 + tables.F
    caught = NUMBERS[:-1] * tables.F / z * (1 - np.exp(-z))
    assert model.past_at_age[:, 0, :, 0] == pytest.approx(caught[-20:], rel=1e-6)
    assert model.replay_errors["numbers a year on"] < 1e-6
    assert model.future.population.natural_mortality.ravel() == pytest.approx(
        mortality * np.ones(5)
    )
    assert model.series["recruitment"].mean() > 1.1 * base.series["recruitment"].mean()
    same = mse.change(model, natural_mortality=[0.2] * 5)
    assert same.series["biomass"] == pytest.approx(base.series["biomass"], rel=1e-6)


def test_a_data_limited_stock_is_drawn_again():
    ranges = {"natural_mortality": 0.2, "asymptotic_length": 80, "growth_rate": 0.2, "draws": 5}
    ranges |= {"maturity_length": 40, "selection_length": 40, "depletion": 0.4}
    ranges |= {"effort": {1990: 0, 2020: 1}}
    model = mse.change(ca.data_limited(**ranges), growth_rate=0.3)
    expected = ca.data_limited(**ranges | {"growth_rate": 0.3})
    assert_frame_equal(*map(ca.reference_points, (model, expected)))


def test_one_change_builds_on_another():
    table = pd.DataFrame({"age": tables.AGES, "m": [0.5, 0.3, 0.2, 0.2, 0.2]})
    by_age = mse.change(from_tables(), natural_mortality=table, recruitment_sd=0.7)
    model = mse.change(by_age, natural_mortality=0.3, steepness=1, survival_sd=0.1)
    rates = model.future.population.natural_mortality.ravel()
    assert rates / rates[-1] == pytest.approx([2.5, 1.5, 1, 1, 1])
    at_once = mse.change(from_tables(), natural_mortality=list(rates), steepness=1)
    assert model.recruitment == mse.LognormalRecruitment(0.7, at_once.recruitment.autocorrelation)
    assert model.past.noise == 5


def test_a_model_that_keeps_no_source_says_what_to_do():
    with pytest.raises(mse.InputError, match="Import it again, or change its Assessment"):
        mse.change(plain.assessment().operating_model(), steepness=0.5)
