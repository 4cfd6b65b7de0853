"""Orange roughy under a future that changes. The multipliers are made up."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from harvest_rules import ConstantCatch
from mse.fitting.assessment import Objective
from mse.simulation.model import Future, SteadyConditions, start_stock
from scenarios import chatham_roughy
from tests.oracles import AgeStructuredOracle
from tests.support import quick_model, study, wide

PROCESSES = ("natural_mortality", "growth", "weight")
YEARLY = {"survey": mse.Observation(every=1), "survey_length": mse.Observation(every=1)}


def roughy():
    return quick_model("age_structured").reconstruction


def without_deviations(**changes):
    fixed = mse.Deviations(1979, 1980, values=np.zeros(2))
    return chatham_roughy.assessment(b0=450_000, deviations=fixed, **changes).operating_model()


def with_varied_mortality():
    """Each sex has its own M, and the males' differs between the two draws."""
    assessment = without_deviations().assessment
    stock = assessment.stock
    male = replace(stock.male, natural_mortality=mse.Estimate(0.05, 0.01, 0.1))
    objective = Objective(replace(assessment, stock=replace(stock, male=male)))
    return objective.at(np.array([[0.05], [0.06]])).operating_model()


def random_multipliers(names, years, count):
    rng = np.random.default_rng(1)
    return {name: rng.uniform(0.4, 1.5, (years, count)) for name in names}


def started(model, draws, recruitment, multipliers):
    return start_stock(model, np.array(draws), recruitment, None, Future(multipliers, {}, {}))


def projected(model, draws, recruitment, multipliers, catch=5000.0):
    stock = started(model, draws, recruitment, multipliers)
    for step in range(len(recruitment)):
        stock.step(step, mse.Fishing(np.full(len(draws), catch)))
    return stock.series


@pytest.mark.parametrize("width", [1, 19])
@pytest.mark.parametrize("names", [*([name] for name in PROCESSES), PROCESSES])
def test_each_process_matches_the_numpy_twin(names, width):
    oracle, draws, years = AgeStructuredOracle(quick_model("age_structured")), np.arange(19), 75
    state = {name: values[draws] for name, values in oracle.state.items()}
    recruitment = random_multipliers(["r"], years, 19)["r"]
    given, catch = random_multipliers(names, years, width), np.linspace(0, 12_000, 19)
    stock = started(roughy(), draws, recruitment, given)
    for step in range(years):
        now = [given[n][step] * np.ones(19) if n in given else np.ones(19) for n in PROCESSES]
        expected = oracle.changed_year(state, catch, recruitment[step], *now)
        assert_allclose(stock.exploitable_biomass(step), expected["prefishing_biomass"], 1e-9)
        stock.step(step, mse.Fishing(catch))
        for name, values in expected.items():
            assert_allclose(stock.series[name][step], values, 1e-9, err_msg=name)
        assert_allclose(stock.series["survey"][step], state["survey"] * expected["biomass"], 1e-9)


def test_a_year_of_higher_m_kills_each_sex_at_its_own_rate_at_every_age():
    """Without fishing, every cohort alive in that year is short by exp(-M) ever after."""
    model, ones = with_varied_mortality().without_fishing(), np.ones((40, 2))
    doubled = {"natural_mortality": np.r_[2, np.ones(39)][:, None]}
    stocks = [started(model, [0, 1], ones, each) for each in ({}, doubled)]
    for step in range(31):
        usual, changed = (s.step_and_sample(step, mse.Fishing(np.zeros(2)), "ages") for s in stocks)
    ages = model.past.compositions["ages"]
    males, females = np.exp(-np.array([0.05, 0.06])), np.exp(-0.045)
    short = (males**50 + females**50) / (males**49 + females**49)  # age 20 when it struck
    assert_allclose((changed / usual)[ages == 50][0], short, 1e-12)


def test_a_future_of_ones_changes_nothing():
    recruitment = random_multipliers(["r"], 30, 5)["r"]
    usual = projected(roughy(), range(5), recruitment, {})
    same = projected(roughy(), range(5), recruitment, dict.fromkeys(PROCESSES, np.ones((30, 1))))
    for name, rows in usual.items():
        assert_allclose(same[name], rows, 1e-12, err_msg=name)


@pytest.mark.parametrize("width", [1, 35])
@pytest.mark.parametrize("make", [roughy, with_varied_mortality])
def test_a_replicate_is_the_same_in_any_batch(make, width):
    model, recruitment = make(), random_multipliers(["r"], 6, 35)["r"]
    given, draws = random_multipliers(PROCESSES, 6, width), np.arange(35) % model.past.draws

    def results(part):
        own = {name: rows[:, part] if width > 1 else rows for name, rows in given.items()}
        stock = started(model, draws[part], recruitment[:, part].copy(), own)
        fishing = mse.Fishing(np.linspace(0, 9000, 35)[part])
        samples = [stock.step_and_sample(step, fishing, "lengths") for step in range(6)]
        return np.vstack([*samples, *stock.series.values(), stock.past_catches("ages")[-1]])

    whole = results(slice(None))
    for part in (slice(33, 34), slice(15, 34)):
        assert_array_equal(results(part), whole[:, part])


def test_samples_of_lengths_follow_growth():
    stock = started(roughy(), range(3), np.ones((50, 3)), random_multipliers(["growth"], 50, 3))
    for step in range(49):
        stock.step(step, mse.Fishing(np.full(3, 5000.0)))
    sample = stock.step_and_sample(49, mse.Fishing(np.full(3, 5000.0)), "lengths")
    mean = roughy().past.compositions["lengths"] @ sample / sample.sum(axis=0)
    assert_allclose(mean, stock.series["mean_length"][49], 1e-4)


def test_trying_out_a_year_for_an_f_target_leaves_no_trace():
    future = {"natural_mortality": {1996: 2}, "growth": {1995: 0.5}, "weight": {1998: 0.8}}
    settings = {"future": future, "observation": YEARLY, "replicates": 3}
    by_f = mse.run(study(lambda _: mse.Decision(fishing_mortality=0.05), roughy(), **settings))
    assert_allclose(wide(by_f, "exploitation_rate"), 0.05 * (1 + chatham_roughy.OVERRUN), 1e-6)
    given = {name: wide(by_f, f"multiplier_{name}").T for name in future}
    stock = started(roughy(), range(3), np.ones((8, 3)), given)  # recruits come too late to count
    for step, catch in enumerate(wide(by_f, "catch").T):
        stock.step(step, mse.Fishing(catch.copy()))
    assert_allclose(stock.series["biomass"], wide(by_f, "biomass").T, 1e-12)


def test_failed_recruitment_shows_at_once_and_reaches_the_fishery_when_the_note_says():
    usual, failed = (
        mse.run(study(ConstantCatch(3000), roughy(), years=30, observation=YEARLY, future=future))
        for future in ({}, {"recruitment": {2000: 0}})
    )
    years = np.arange(1995, 2025)
    for name, first in (("recruitment", 2000), ("biomass", 2023)):
        differs = (wide(usual, name) != wide(failed, name)).any(axis=0)
        assert_array_equal(differs, years >= first)
    assert "until 23 years later" in roughy().past.processes["recruitment"]


@pytest.mark.parametrize("name", ["maturity", "selectivity"])
def test_the_ogive_is_refused_by_name(name):
    with pytest.raises(mse.InputError, match=f"no {name} to change"):
        mse.run(study(ConstantCatch(3000), roughy(), future={name: 1.1}))


def test_catchability_leaves_lengths_and_absolute_estimates_alone():
    survey = chatham_roughy.assessment().surveys["survey"]
    model = without_deviations(surveys={"trawl": survey, "acoustic": mse.change(survey, log_q=0)})
    assert [name for name, each in model.past.indices.items() if each.of_abundance] == ["trawl"]


@pytest.mark.parametrize("make", [without_deviations, with_varied_mortality])
def test_reference_points_are_where_a_long_projection_settles(make):
    model, years = make(), 900
    given = {"natural_mortality": 1.2, "growth": 0.9, "weight": 0.95}
    levels = model.references_under(SteadyConditions(2000, given | {"recruitment": 0.8}, {}))
    last = model.past.draws - 1
    rates = levels["fmsy"][last] * np.array([0, 0.9, 1, 1.1])
    steady = {name: np.full((years, 1), value) for name, value in given.items()}
    stock = started(model, [last] * 4, np.full((years, 4), 0.8), steady)
    for step in range(years):
        stock.step(step, mse.Fishing(rates * stock.exploitable_biomass(step)))
    biomass, catch = stock.series["biomass"][-1], stock.series["catch"][-1]
    expected = [levels[name][last] for name in ("unfished", "bmsy", "msy")]
    assert_allclose([biomass[0], biomass[2], catch[2]], expected, 1e-4)
    assert catch.argmax() == 2


def test_reference_points_without_a_change_and_for_a_stock_that_dies_out():
    same = roughy().references_under(SteadyConditions(2000, {"growth": 1.0}, {}))
    for name, values in roughy().past.references.items():
        assert_allclose(same[name], values, 1e-12)
    # At a steepness of 0.75, the curve's slope at the origin is 12 times replacement.
    for multiplier, survives in ((0.0, False), (0.083, False), (0.084, True)):
        levels = roughy().references_under(SteadyConditions(2000, {"recruitment": multiplier}, {}))
        assert ((levels["unfished"] > 0) == survives).all()


def test_without_fishing_matches_the_twin_with_no_catch():
    oracle = AgeStructuredOracle(quick_model("age_structured"))
    year = oracle.year
    oracle.year = lambda state, _, multiplier: year(state, 0, multiplier)
    expected = [each["biomass"] for each in oracle.reconstruct()]
    assert_allclose(roughy().without_fishing().past.series["biomass"], expected, 1e-10)


def test_dynamic_b0_and_a_reference_year_in_a_scenario():
    settings = {"dynamic_b0": True, "reference_year": 2000, "observation": YEARLY}
    model, future = without_deviations(steepness=1), {"weight": {1997: 0.8}}
    results = mse.run(study(ConstantCatch(3000), model, future=future, **settings))
    assert_allclose(wide(results, "dynamic_b0")[0], 450_000 * np.r_[1, 1, [0.8] * 6], 1e-10)
    assert_allclose(wide(results, "depletion"), wide(results, "biomass") / 360_000, 1e-10)


def test_past_catches_are_the_numbers_that_the_twin_caught():
    model, draws = roughy(), np.array([3, 7])
    oracle = AgeStructuredOracle(quick_model("age_structured"))
    year, expected = oracle.year, []

    def recording(state, sought, multiplier):
        present = state["recruited"][draws].sum(axis=1).T * oracle.survival
        out = year(state, sought, multiplier)
        expected.append(present[23:] * out["exploitation_rate"][draws])
        return out

    oracle.year = recording
    oracle.reconstruct()
    stock = model.start(draws, np.ones((2, 2)))
    assert_allclose(stock.past_catches("ages"), expected[1:], 1e-10)
    assert_allclose(np.sum(stock.past_catches("lengths"), 1), np.sum(expected[1:], 1), 1e-10)
