"""Selectivity apart from maturity, tables by age and constant recruitment, on a made-up stock."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from harvest_rules import ConstantCatch, TrueExploitationRate
from mse.fitting.assessment import Objective
from mse.simulation.model import Future, SteadyConditions, start_stock
from operating_models import age_structured
from operating_models.catch_at_age import AtAge, Dome, Logistic
from scenarios import chatham_roughy
from tests.oracles.two_ogives import TwoOgivesOracle
from tests.support import study

AGES, YEARS = np.arange(1, 31), np.arange(1981, 2001)
CATCH = np.r_[np.linspace(500, 3000, 8), np.linspace(2500, 600, 12)]
LENGTH = np.array([40 * AGES / (AGES + 5), 46 * AGES / (AGES + 7)])
KG = 2e-5 * LENGTH**2.9 * (1 + AGES / 100)
MATURE = 1 / (1 + 19 ** ((np.array([[10], [13]]) - AGES) / 4))
DOME = np.exp(-(((AGES - 9) / np.where(AGES < 9, 2, 12)) ** 2) / 2)
SELECTED = np.array([DOME, 1 / (1 + 19 ** ((7 - AGES) / 2))])


def by_sex(table):
    return {"male": table[0], "female": table[1]}


def stock(**changes):
    given = {
        "male": age_structured.Sex(natural_mortality=0.13),
        "natural_mortality": 0.1,
        "steepness": 0.7,
        "recruitment_sd": 0,
        "plus_group": 30,
        "selectivity": {"male": Dome(9, 2, 12), "female": Logistic(7, 2)},
        "maturity": {"male": Logistic(10, 4), "female": Logistic(13, 4)},
        "length_at_age": by_sex(LENGTH),
        "weight_at_age": by_sex(KG),
    }
    return age_structured.Stock(**given | changes)


def assessment(biology=None, **changes):
    catches = age_structured.Catches.read({"year": YEARS, "catch_t": CATCH})
    given = {"stock": biology or stock(), "catches": catches, "b0": 30_000}
    return age_structured.Assessment(**given | changes)


def oracle(**changes):
    given = {"b0": 30_000, "m": (0.13, 0.1), "steepness": 0.7, "length": LENGTH, "kg": KG}
    return TwoOgivesOracle(**given | {"selected": SELECTED, "mature": MATURE} | changes)


def lived(twin, catches=(0, *CATCH)):
    years = [twin.year(catch) for catch in catches]
    return {name: np.array([year[name] for year in years]) for name in years[0]}


def assert_same_past(model, expected):
    for name in expected.keys() & model.past.series.keys():
        assert_allclose(model.past.series[name][:, 0], expected[name], 1e-10, err_msg=name)


def surveyed(biology=None, cv=0.01, **changes):
    """With exact indices of the oracle's stock."""
    truth = lived(oracle())

    def index(series):
        return mse.Index.read({"year": YEARS, "i": truth[series][1:] / 50}, "i", cv=cv)

    given = {
        "surveys": {"acoustic": index("biomass"), "cpue": index("vulnerable_biomass")},
        "vulnerable_surveys": ["cpue"],
        "b0": mse.Estimate(40_000, 20_000, 60_000),
    }
    return assessment(biology, **given | changes)


@pytest.mark.parametrize("b0", [30_000, 9000])
def test_the_past_is_that_of_plain_numbers_at_age(b0):
    expected = lived(oracle(b0=b0))
    assert (expected["exploitation_rate"].max() == 0.67) == (b0 == 9000)
    assert_same_past(assessment(b0=b0).operating_model(), expected)


def test_each_cohort_has_its_deviation():
    logs = np.random.default_rng(1).normal(0, 0.5, 49)
    given = assessment(deviations=mse.Deviations(1952, 2000, values=logs))
    twin = oracle(cohorts=np.exp(np.r_[0, logs[27::-1], 0]))
    years = zip((0, *CATCH), np.exp(logs[28:]), strict=True)
    expected = [twin.year(catch, recruitment=each)["biomass"] for catch, each in years]
    assert_allclose(given.operating_model().past.series["biomass"][:, 0], expected, 1e-10)


@pytest.mark.long
@pytest.mark.parametrize("changing", [(), ("natural_mortality",), ("growth", "weight")])
@pytest.mark.parametrize("width", [1, 19])
def test_projections_samples_and_surveys_follow_each_draws_own_ogives(changing, width):
    rng, estimate = np.random.default_rng(2), mse.Estimate(7, 4, 20)
    shapes = {"selectivity": Logistic(estimate, 3), "maturity": Logistic(estimate, 4)}
    halves = rng.uniform(5, 14, (19, 2))
    model = Objective(assessment(stock(**shapes, weight_power=2.9))).at(halves).operating_model()
    drawn = {name: rng.uniform(0.6, 1.4, (35, width)) for name in changing}
    recruitment, fishing = rng.uniform(0.5, 2, (35, 19)), mse.Fishing(np.full(19, 700.0))
    fish = start_stock(model, np.arange(19), recruitment, None, Future(drawn, {}, {}))
    seen = []
    for step in range(35):
        available = fish.exploitable_biomass(step)
        if step % 2:
            seen.append(fish.step_and_count(step, fishing, 0.5))
        else:
            seen.append(fish.step_and_sample(step, fishing, "ages"))
        assert_allclose(available * fish.series["exploitation_rate"][step], 700)
    for lane in (0, 18):
        selected, mature = 1 / (1 + 19 ** ((halves[lane, :, None] - AGES) / [[3], [4]]))
        twin = oracle(selected=[selected] * 2, mature=[mature] * 2, power=2.9)
        past = lived(twin)
        assert_allclose(np.array(fish.past_catches("ages"))[..., lane], past["caught"][1:])
        assert_allclose(np.array(fish.past_numbers(0.5))[..., lane], past["at_mid_year"][1:])
        for step in range(35):
            own = {name: rows[step, lane % width] for name, rows in drawn.items()}
            year = twin.year(700, recruitment=recruitment[step, lane], **own)
            for name in year.keys() & fish.series.keys():
                assert fish.series[name][step, lane] == pytest.approx(year[name], 1e-9), name
            found, caught = seen[step][:, lane], year["caught"]
            if step % 2:
                assert_allclose(found, year["at_mid_year"])
            else:
                assert_allclose(found / found.sum(), caught / caught.sum())


@pytest.mark.long
@pytest.mark.parametrize("changes", [{}, {"natural_mortality": 1.2, "growth": 0.9, "weight": 1.1}])
def test_msy_is_the_highest_catch_of_long_projections(changes):
    def settled(rate):
        twin = oracle()
        return [twin.year(cap=rate, **changes) for _ in range(900)][-1]

    found = assessment().operating_model().references_under(SteadyConditions(2000, changes, {}))
    less, best, more = (settled(found["fmsy"][0] * each) for each in (0.98, 1, 1.02))
    assert less["catch"] < best["catch"] > more["catch"]
    assert (found["msy"][0], found["bmsy"][0]) == pytest.approx((best["catch"], best["biomass"]))
    assert found["unfished"][0] == pytest.approx(settled(0)["biomass"])
    if not changes:
        points = age_structured.reference_points(stock())
        assert 30_000 * points.msy == pytest.approx(best["catch"])


@pytest.mark.long
def test_a_fit_recovers_b0_and_selectivity_and_its_model_can_be_saved(tmp_path):
    female = Logistic(mse.Estimate(10, 3, 20), 2)
    given = surveyed(stock(selectivity={"male": DOME, "female": female}))
    model = mse.condition(given, uncertainty="normal", draws=200)
    assert model.draws.mean(axis=0) == pytest.approx([7, 30_000], rel=0.02)
    assert "'cpue' measures mid-year vulnerable" in " ".join(model.past.notes)
    mse.save_model(model, tmp_path / "model.zip")
    loaded = mse.load_model(tmp_path / "model.zip")
    assert loaded.past.notes == model.past.notes
    assert_array_equal(loaded.past.series["cpue"], model.past.series["cpue"])
    assert list(given.until(1990).vulnerable_surveys) == ["cpue"]

    results = mse.run(study(TrueExploitationRate(0.05), loaded, future={"growth": 0.9}))
    assert_allclose(results.trajectories()["exploitation_rate"], 0.05)
    assert_allclose(loaded.without_fishing().past.series["depletion"], 1)


@pytest.mark.long
def test_stock_reduction_without_deviations_is_the_posterior_of_b0():
    given, grid = surveyed(cv=0.2), np.linspace(20_000, 70_000, 201)

    def log_likelihood(b0):
        past, total = lived(oracle(b0=b0)), 0
        for name, series in (("acoustic", "biomass"), ("cpue", "vulnerable_biomass")):
            index = given.surveys[name]
            total -= 10 * np.log(index.values / past[series][1:]).var() / index.sd[0] ** 2
        return total

    weights = np.exp([log_likelihood(b0) for b0 in grid])
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    draws = age_structured.stock_reduction(given).operating_model().draws
    assert draws.shape[1] == 1
    assert draws.mean() == pytest.approx(mean, rel=0.002)
    assert draws.std() == pytest.approx(sd, rel=0.05)

    varied = mse.change(given, recruitment_sd=0.05)
    drawn = age_structured.stock_reduction(varied, vectors=2000).operating_model().draws
    assert drawn[:, 0].mean() == pytest.approx(mean, rel=0.02)


def test_constant_recruitment_is_the_same_as_deviations_of_zero():
    zeros = mse.Deviations(1979, 1980, values=[0, 0])
    dummy = chatham_roughy.assessment(b0=430_000, deviations=zeros).operating_model()
    constant = chatham_roughy.assessment(b0=430_000, recruitment_sd=0)
    assert not Objective(constant).estimates
    assert_array_equal(
        constant.operating_model().past.series["biomass"], dummy.past.series["biomass"]
    )
    assert len(Objective(mse.change(constant, recruitment_sd=0.5)).estimates) == 85
    with pytest.raises(mse.InputError, match="no deviations to estimate"):
        mse.change(constant, deviations=mse.Deviations(1950, 1990))


@pytest.mark.long
@pytest.mark.parametrize("future", [None, mse.LognormalRecruitment(0.5)])
def test_the_future_of_a_constant_past_varies_only_if_asked(future):
    model = assessment(recruitment=future).operating_model()
    last = mse.run(study(ConstantCatch(500), model)).trajectories().query("year == 2008")
    assert (last["recruitment"].nunique() == 1) == (future is None)
    assert ("risks are understated" in " ".join(model.past.notes)) == (future is None)


def test_a_table_of_von_bertalanffy_lengths_gives_the_same_stock():
    usual, ages = chatham_roughy.assessment(b0=430_000), np.arange(1, 71)
    lengths = {sex: getattr(usual.stock, sex).length(ages) for sex in ("male", "female")}
    tabled = mse.change(usual, length_at_age=lengths, male__asymptotic_length=99).operating_model()
    assert_same_past(tabled, {n: s[:, 0] for n, s in usual.operating_model().past.series.items()})
    assert "its length_at_age: asymptotic_length" in " ".join(tabled.past.notes)


def test_the_sexes_ogive_stands_in_for_whichever_is_not_given():
    sex = age_structured.Sex(recruitment_age=12, recruitment_width=3, natural_mortality=0.1)
    ogive = np.select([AGES < 9, AGES > 15], [0, 1], 1 / (1 + 19 ** ((12 - AGES) / 3)))
    for name, table in (("maturity", "mature"), ("selectivity", "selected")):
        model = assessment(stock(male=sex, female=sex, **{name: None})).operating_model()
        assert_same_past(model, lived(oracle(m=(0.1, 0.1), **{table: [ogive] * 2})))


@pytest.mark.parametrize(
    ("given", "selected"),
    [
        (100 * DOME, [DOME] * 2),
        (AtAge({5: 1, 10: 2}), [0.5 * (AGES >= 5) + 0.5 * (AGES >= 10)] * 2),
        (Logistic(25, 3, by_length=True), 1 / (1 + 19 ** ((25 - LENGTH) / 3))),
    ],
)
def test_other_ways_to_give_selectivity(given, selected):
    model = mse.change(assessment(), selectivity=given).operating_model()
    assert_same_past(model, lived(oracle(selected=selected)))


def test_one_file_may_hold_both_sizes_of_both_sexes_in_any_unit(tmp_path):
    ages, mm, grams = [*AGES[:-1], "30+"], 10 * LENGTH, 1000 * KG
    wide = {"Age": ages, "Male length (mm)": mm[0], "length_cm_female": LENGTH[1]}
    wide |= {"weight_g_male": grams[0], "Female weight (kg)": KG[1]}
    long = {"age": ages * 2, "sex": np.repeat(["M", "F"], 30)}
    long |= {"length_mm": mm.ravel(), "weight_g": grams.ravel()}
    for columns in (wide, long):
        pd.DataFrame(columns).to_csv(file := tmp_path / "sizes.csv", index=False)
        given = assessment(stock(length_at_age=file, weight_at_age=file))
        assert_same_past(given.operating_model(), lived(oracle()))
    assert_allclose(mse.change(given, plus_group=35).stock.by_age.length[1, -1], LENGTH[1, -1])


def test_weights_alone_will_do_unless_lengths_are_needed():
    model = assessment(stock(length_at_age=None)).operating_model()
    assert_same_past(model, lived(oracle()))
    assert "mean_length" not in model.past.series
    assert list(model.past.compositions) == ["ages"]
    lengths = mse.Index.read({"year": YEARS, "cm": 30.0 + AGES[:20]}, "cm", cv=0.1)
    with pytest.raises(mse.InputError, match="needs a length_at_age"):
        mse.change(model.assessment, mean_lengths={"size": lengths})


def test_what_may_be_wrong_is_a_warning():
    assert not assessment().operating_model().past.warnings
    for changes, text in (
        ({"selectivity": Logistic(1, 2)}, "0.5 at age 1"),
        ({"weight_at_age": 1000 * KG[0]}, "may be in grams"),
    ):
        assert text in assessment(stock(**changes)).operating_model().past.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": None}, "needs its recruitment_age and recruitment_width"),
        ({"weight_at_age": None}, "needs its weight_scale"),
        ({"maturity": 100 * MATURE[0]}, "Write 50% as 0.5"),
        ({"selectivity": Logistic(320, 30)}, "by_length=True"),
        ({"selectivity": np.zeros(30)}, "zero at every age"),
        ({"selectivity": {"male": Logistic(7, 2)}}, "needs 'female' and 'male'"),
        ({"selectivity": 7}, "a curve such as Logistic"),
        ({"length_at_age": LENGTH[0, :20]}, "has 20 values"),
        ({"length_at_age": 0 * LENGTH[0]}, "above zero"),
        ({"weight_at_age": {"year": [1990, 1991], "1": [1, 2], "2+": [2, 3]}}, "several years"),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(mse.InputError, match=message):
        stock(**changes)


def test_a_vulnerable_survey_must_be_one_of_the_surveys():
    with pytest.raises(mse.InputError, match="cpeu"):
        surveyed(vulnerable_surveys="cpeu")
