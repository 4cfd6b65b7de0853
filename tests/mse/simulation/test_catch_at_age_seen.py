"""The catch at age that rules see, and what a model may say of its surveys. Data are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from harvest_rules import ByRegion, ConstantCatch
from mse.simulation.model import ObservedAtAge
from operating_models import catch_at_age as ca
from tests.mse.simulation.test_surveys_at_age import NUMBERS, projected, seen, tabled
from tests.simulated_imports import (
    AGES,
    MATURITY,
    SELECTED,
    WEIGHT,
    F,
    by_age,
    lowestoft,
    write_lowestoft,
)
from tests.support import Pond, quick_model, study

EXACT = {"catch_at_age": mse.Observation(sd=0)}
BIOLOGY = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY, "f_ages": (3, 5)}


def baranov(numbers, f):
    return 1000 * numbers * f / (0.2 + f) * (1 - np.exp(-0.2 - f))


def last_history(model, **settings):
    return projected(model, **{"observation": EXACT, **settings}).reviews[-1].history


def reads_it(history):
    history.catch_at_age()
    return history.tac


def test_it_is_baranovs_catch_in_single_fish():
    history = last_history(tabled())
    caught = history.catch_at_age()
    assert caught.years.tolist() == history.years.tolist()
    assert caught.ages.tolist() == AGES.tolist()
    assert caught.values[1, 40] == pytest.approx(baranov(NUMBERS[-1], 0.3 * SELECTED))
    assert caught.values[1, 20:40] == pytest.approx(baranov(NUMBERS[:-1], F)[20:])
    assert np.isnan(caught.values[:, :20]).all()
    assert history.surveys_at_age == []
    assert history.is_simulated


def test_an_overrun_is_unreported():
    overrun = mse.Implementation(overrun=0.25)
    history = last_history(tabled(), rule=ConstantCatch(20), implementation=overrun)
    assert history.catch_at_age().values[:, 40:] @ WEIGHT / 1000 == pytest.approx(20)


@pytest.mark.parametrize("kind", ["age_structured", "qr"])
@pytest.mark.long
def test_numbers_times_weights_are_the_reported_tonnes(kind):
    model = quick_model(kind)
    history = last_history(model, rule=ConstantCatch(300))
    caught = history.catch_at_age().values[0, -10:]
    if kind == "qr":
        tonnes, tolerance = model.start(np.arange(1), np.ones((9, 1))).biology.tonnes[0, :, 0], 1e-6
    else:  # the sexes' weights differ, and the catch has both
        biology = model.start(np.arange(1), np.ones((1, 1))).biology
        tonnes, tolerance = biology.tonnes[0, :, 0].reshape(2, -1).mean(axis=0), 0.01
    assert np.nansum(caught * tonnes, axis=1) == pytest.approx(history.catch[0, -10:], tolerance)


@pytest.mark.long
def test_a_fitted_catch_at_age_model_counts_single_fish():
    model = quick_model("catch_at_age")
    history = last_history(model, rule=ConstantCatch(300))
    # Its tables are in kg a fish. Sexes and fleets differ, so they bound the weight at each age.
    weights = (
        model.start(np.arange(1), np.ones((1, 1)))
        .model.future.population.landed_weight[..., 0]
        .reshape(-1, len(model.past.compositions["ages"]))
    )
    caught = np.nan_to_num(history.catch_at_age().values[0, -1]) / 1000
    assert 0.999 * caught @ weights.min(axis=0) <= 300 <= 1.001 * caught @ weights.max(axis=0)


def test_discards_and_fleets_outside_the_tac_are_counted():
    fleets = {"trawl": by_age(0.75 * F), "shrimp": by_age(0.25 * F)}
    shares = {"trawl": 0.8, "shrimp": 1.0}
    model = ca.read_tables(
        by_age(NUMBERS),
        fleets,
        landed_share=shares,
        limit_applies_to="landings",
        outside_tac=["shrimp"],
        **BIOLOGY,
    )
    for landed in (0, 20):
        run = projected(model, ConstantCatch(landed), observation=EXACT)
        tonnes = run.reviews[-1].history.catch_at_age().values[0, 40:] @ WEIGHT / 1000
        assert tonnes == pytest.approx(landed / 0.8 + run.stock.series["catch_shrimp"][:3, 0])


def test_a_closed_year_is_a_gap():
    values = last_history(tabled(), rule=ConstantCatch(0)).catch_at_age().values
    assert np.isnan(values[:, 40:]).all()


def test_errors_are_assumed_and_do_not_depend_on_the_batch():
    many = {"replicates": range(2000), "years": 2}
    noisy = last_history(tabled(), observation={}, **many).catch_at_age().values
    errors = np.log(noisy / last_history(tabled(), **many).catch_at_age().values)[:, 39:]
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.2), abs=0.006)
    alone = last_history(tabled(), observation={}, replicates=range(270, 271)).catch_at_age()
    np.testing.assert_array_equal(alone.values[0, :41], noisy[270])


def test_settings_reach_it():
    younger = 0.75 * np.eye(5) + 0.25 * np.eye(5, k=-1)
    younger[0, 0] = 1
    settings = mse.Observation(sd_by_age=[0] * 5, lag=2, drift=0.1, ageing_error=younger)
    caught = last_history(tabled(), observation={"catch_at_age": settings}).catch_at_age()
    assert caught.years[-1] == 2022
    expected = 1.1 * baranov(NUMBERS[-1], 0.3 * SELECTED) @ younger
    assert caught.values[0, 40] == pytest.approx(expected)


def test_notes_name_it_only_when_it_is_read():
    def notes(rule, **settings):
        results = mse.run(study(rule, tabled(), years=2, replicates=2, **settings))
        return " ".join(results.notes["model"])

    assert "catch_at_age" not in notes(ConstantCatch(100))
    assert "No rule read catch_at_age" in notes(ConstantCatch(100), observation=EXACT)
    assert "sd 0.20" in (read := notes(mse.per_replicate(reads_it)))
    assert "That sd is assumed" in read


def test_a_model_without_a_unit_warns():
    with pytest.warns(UserWarning, match="own unit, and not in fish"):
        mse.run(study(reads_it, replace(tabled(), fish_per_unit=None), years=2, replicates=2))


def test_each_region_has_its_own_with_its_own_overrun():
    model = mse.Regions({"north": tabled(), "south": replace(tabled(), overrun=0.5)})
    rule = ByRegion({"north": ConstantCatch(30), "south": ConstantCatch(10)})
    history = last_history(model, rule=rule)
    for region, tonnes in {"north": 30, "south": 10}.items():
        caught = history.in_region(region).of_replicates(np.array([2])).catch_at_age()
        assert caught.values[:, 40:] @ WEIGHT / 1000 == pytest.approx(tonnes)
    with pytest.raises(mse.MismatchError, match="Each region has its own"):
        history.catch_at_age()


def test_what_cannot_have_one_says_so():
    table = {"year": [2019, 2020], "tac": [1, 1]}
    with pytest.raises(mse.MismatchError, match="Only a simulation has the catch at age"):
        mse.advise(reads_it, table, year=2021)
    assert mse.advise(lambda history: 5.0 + history.is_simulated, table, year=2021).tac == 5
    with pytest.raises(mse.MismatchError, match="has no ages"):
        mse.run(study(reads_it, Pond()))
    with pytest.raises(mse.InputError, match="cannot have lag=0"):
        last_history(tabled(), observation={"catch_at_age": mse.Observation(lag=0)})


def with_survey(model, **fields):
    usual = ObservedAtAge(np.array([2, 3]), np.full((2, 1), 0.1), 0.0, np.zeros(2))
    return replace(model, surveys_at_age={"trawl": replace(usual, **fields)})


def test_power_and_plus_group():
    model = with_survey(tabled(), power=np.array([[0.5], [1.2]]), plus_group=True)
    expected = 0.1 * np.array([NUMBERS[-1, 1] ** 0.5, NUMBERS[-1, 2:].sum() ** 1.2])
    assert seen(model).values[1, 40] == pytest.approx(expected)


def test_each_draw_has_its_own_sd_and_power():
    model = ca.read_tables(by_age(NUMBERS), by_age(F), curve=["ricker"], draws=2, **BIOLOGY)
    sd, power = np.array([[0.1, 0.5], [0.3, 0.0]]), np.array([[1, 0.5], [1, 0.5]])
    some = {"replicates": range(1, 5)}
    exact = 0.1 * NUMBERS[-1, 1:3] ** power.T[[1, 0, 1, 0]]
    standard = np.log(
        seen(with_survey(model, sd=np.ones(2), power=power), **some).values[:, 40] / exact
    )
    own = np.log(seen(with_survey(model, sd=sd, power=power), **some).values[:, 40] / exact)
    assert own == pytest.approx(standard * sd.T[[1, 0, 1, 0]])
    with pytest.raises(mse.InputError, match="2 ages and 2 draws"):
        seen(with_survey(model, sd=np.ones((2, 3))))


def test_fitted_years_after_the_last_real_catch_are_simulated(tmp_path):
    folder, true = write_lowestoft(tmp_path), baranov(NUMBERS[:-1], F)
    real = 1.1 * true
    real[-1] = -1000
    lowestoft(folder / "cn.dat", real / 1000)
    values = last_history(ca.read_lowestoft(folder, f_ages=(3, 5))).catch_at_age().values
    assert values[0, :39] == pytest.approx(real[:39])
    assert values[0, 39] == pytest.approx(true[39])


def test_ices_files_give_the_real_catch_and_a_later_survey(tmp_path):
    folder, errors = write_lowestoft(tmp_path), np.resize([0.1, -0.1], 40)[:, None] * AGES / 5
    real = baranov(NUMBERS[:-1], F) * np.exp(errors)
    real[3, 0] = np.nan
    lowestoft(folder / "cn.dat", np.nan_to_num(real / 1000))
    survey = (folder / "survey.dat").read_text().replace("2015 2020", "2015 2021")
    (folder / "survey.dat").write_text(survey + "2 14 -1\n")
    mse.save_model(ca.read_lowestoft(folder, f_ages=(3, 5)), tmp_path / "model.npz")
    model = mse.change(mse.load_model(tmp_path / "model.npz"), recent_years=2)
    assert model.past.catch_at_age.sd == pytest.approx(AGES / 50)
    (name,) = model.past.surveys_at_age
    run = projected(model, observation={name: mse.Observation(lag=0)})
    first, last = run.reviews[0].history, run.reviews[-1].history
    assert last.catch_at_age().values[2, :40] == pytest.approx(real, nan_ok=True)
    for history in (first, last):
        np.testing.assert_array_equal(history.survey_at_age(name).values[:, 40], [[7, np.nan]] * 3)
    assert np.isfinite(last.survey_at_age(name).values[:, 41]).all()
