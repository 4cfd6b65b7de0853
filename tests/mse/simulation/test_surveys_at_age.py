"""Surveys by age, on simulated stocks whose numbers and deaths are known."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ByRegion
from mse.design.unknowns import improvements
from mse.simulation.loop import Projection
from mse.simulation.preparation import PreparedModel, RandomInputs
from operating_models import catch_at_age as ca
from tests.simulated_imports import (
    MATURITY,
    SELECTED,
    WEIGHT,
    F,
    by_age,
    simulated,
    write_lowestoft,
)
from tests.support import quick_model, study, wide

NUMBERS = simulated(recruit_sd=0.3)
Q, SD = np.array([0.1, 0.2, 0.4, 0.3]), np.array([0.5, 0.3, 0.2, 0.4])


@functools.cache
def tabled():
    biology = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY}
    return ca.read_tables(by_age(NUMBERS), by_age(F), f_ages=(3, 5), **biology)


def surveyed(**settings):
    usual = {"ages": (2, 5), "sd": 0, "catchability": Q, "timing": 0.4}
    return mse.WithSurveyAtAge(tabled(), "trawl", **usual | settings)


def at_f(history):
    return mse.Decision(fishing_mortality=np.full(len(history.tac), 0.3))


def projected(model, rule=at_f, replicates=range(3), years=4, **settings):
    scenario = study(rule, model, years=years, **settings)
    prepared = PreparedModel.of(scenario, "model", scenario.cases()["model"])
    projection = Projection(prepared, RandomInputs.of(prepared, replicates), "rule", rule)
    projection.run()
    return projection


def seen(model, name="trawl", **settings):
    return projected(model, **settings).reviews[-1].history.survey_at_age(name)


def observed(**settings):
    return {"observation": {"trawl": mse.Observation(**settings)}}


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """The model, and the survey's values over the true numbers. One is a gap and one a zero."""
    folder = write_lowestoft(tmp_path_factory.mktemp("ices"))
    random = np.random.default_rng(3)
    errors = random.normal(size=(30, 1)) * 0.2 + random.normal(size=(30, 4)) * SD / 2
    ratios = Q * np.exp(errors)
    values = ratios * (NUMBERS[:-1] * np.exp(-0.25 * (0.2 + F)))[-30:, 1:]
    values[4, 0], values[9, 3], ratios[4, 0], ratios[9, 3] = -1, 0, np.nan, np.nan
    rows = "\n".join("1 " + " ".join(map(str, row)) for row in values)
    (folder / "survey.dat").write_text(
        f"Simulated\n101\ntrawl\n1991 2020\n1 1 0 0.5\n2 5\n{rows}\n"
    )
    return ca.read_lowestoft(folder, f_ages=(3, 5)), ratios, np.where(values > 0, values, np.nan)


@pytest.mark.parametrize("times_m", [1, 1.5])
def test_the_expected_value_follows_baranovs_survival(times_m):
    survey = seen(surveyed(), future={"natural_mortality": times_m})
    z = 0.2 * times_m + 0.3 * SELECTED
    assert survey.years.tolist() == list(range(1981, 2024))
    assert survey.ages.tolist() == [2, 3, 4, 5]
    assert survey.values[0, 40] == pytest.approx(Q * (NUMBERS[-1] * np.exp(-0.4 * z))[1:])
    alive = NUMBERS[-1] * np.exp(-z)
    next_year = np.r_[alive[:3], alive[3:].sum()]
    assert survey.values[2, 41] == pytest.approx(Q * next_year * np.exp(-0.4 * z[1:]))
    past = Q * (NUMBERS[:-1] * np.exp(-0.4 * (0.2 + F)))[20:, 1:]
    assert survey.values[1, 20:40] == pytest.approx(past)
    assert np.isnan(survey.values[:, :20]).all()
    assert not survey.values.flags.writeable


def test_with_no_lag_it_is_taken_before_the_years_catch():
    early, late = (seen(surveyed(timing=0), **observed(lag=lag)) for lag in (0, 2))
    assert (early.years[-1], late.years[-1]) == (2024, 2022)
    np.testing.assert_array_equal(early.values[:, :-2], late.values)
    closed = seen(surveyed(), **observed(lag=0)).values[:, 40:]
    assert closed == pytest.approx(early.values[:, 40:] * np.exp(-0.4 * 0.2))


MATRIX = np.array([[1, 0.5, 0, -0.3], [0.5, 1, 0.2, 0], [0, 0.2, 1, 0.6], [-0.3, 0, 0.6, 1]])
DISTANCE = abs(np.arange(4)[:, None] - np.arange(4))


@pytest.mark.parametrize(("given", "matrix"), [(0.7, 0.7**DISTANCE), (MATRIX, MATRIX)])
def test_log_errors_have_a_mean_of_zero_and_the_stated_covariance(given, matrix):
    many = {"replicates": range(6000), "years": 3}
    settings = observed(age_correlation=given, autocorrelation=0.5)
    noisy, exact = seen(surveyed(sd=SD), **many, **settings), seen(surveyed(), **many)
    errors = np.log(noisy.values / exact.values) / SD
    for year in (39, 40, 41):  # within four standard errors
        assert errors[:, year].mean(axis=0) == pytest.approx(np.zeros(4), abs=0.052)
        assert np.cov(errors[:, year].T) == pytest.approx(matrix, abs=0.073)
    assert (errors[:, 40] * errors[:, 41]).mean(axis=0) == pytest.approx([0.5] * 4, abs=0.058)


def test_values_do_not_depend_on_the_batch_or_the_number_of_years():
    model = surveyed(sd=SD, correlation=0.6)
    settings = observed(missing=0.3, ageing_error=0.2)
    whole = seen(model, replicates=range(300), years=6, **settings).values
    alone = seen(model, replicates=range(270, 271), **settings).values
    np.testing.assert_array_equal(alone[0], whole[270, :-2])


def test_drift_and_future_catchability_multiply_it():
    usual = seen(surveyed()).values[:, 40:]
    for name in ("catchability", "catchability_trawl"):
        moved = seen(surveyed(), future={name: {2022: 2}}, **observed(drift=0.1)).values[:, 40:]
        assert moved == pytest.approx(usual * np.array([[1.1], [2 * 1.21], [2 * 1.331]]))


def test_gaps():
    def closed_in_2024(history):
        return np.full(len(history.tac), 100.0 * (history.year != 2024))

    settings = observed(every=2, missing_years=[2026], when_closed=False)
    survey = seen(surveyed(), rule=closed_in_2024, years=9, **settings)
    taken = survey.years[np.isfinite(survey.values[0, :, 0])]
    assert taken[-4:].tolist() == [2018, 2020, 2022, 2028]


def test_ageing_error_moves_fish_between_the_surveys_ages():
    younger = 0.75 * np.eye(5) + 0.25 * np.eye(5, k=-1)
    younger[0, 0] = 1
    a, b, c, d = seen(surveyed()).values[0, 41]
    read = seen(surveyed(), **observed(ageing_error=younger)).values[0, 41]
    assert read == pytest.approx([a + b / 4, 0.75 * b + c / 4, 0.75 * c + d / 4, 0.75 * d])


def test_a_real_survey_is_fitted_to_the_assessments_numbers(imported):
    model, ratios, values = imported
    fitted, log_q = model.past.surveys_at_age["trawl"], np.nanmean(np.log(ratios), axis=0)
    residuals = np.log(ratios) - log_q
    sd = np.nanstd(residuals, axis=0)
    pairs = np.array([(residuals / sd)[:, :-1].ravel(), (residuals / sd)[:, 1:].ravel()])
    x, y = pairs[:, np.isfinite(pairs).all(axis=0)]
    assert fitted.catchability[:, 0] == pytest.approx(np.exp(log_q))
    assert fitted.sd == pytest.approx(sd)
    assert fitted.correlation == pytest.approx(x @ y / np.sqrt((x @ x) * (y @ y)))
    survey = seen(model, **observed(sd=0))
    np.testing.assert_allclose(survey.values[1, 10:40], values)
    older = (NUMBERS[-1] * np.exp(-0.25 * (0.2 + 0.3 * SELECTED)))[1:]
    assert survey.values[0, 40] == pytest.approx(np.exp(log_q) * older)


def test_a_real_survey_keeps_in_step_with_its_index(imported):
    settings = {"future": {"catchability": 2}, **observed(sd=0, missing=0.4, ageing_error=0)}
    history = projected(imported[0], replicates=range(20), **settings).reviews[-1].history
    summed = history.survey_at_age("trawl").values[:, 40:] @ WEIGHT[1:]
    # The index's catchabilities are arithmetic means, so the two differ a little. Gaps are shared.
    np.testing.assert_allclose(summed, history.index("trawl")[:, 40:], rtol=0.05)


@pytest.mark.parametrize("kind", ["qr", "age_structured", "catch_at_age"])
def test_a_cohort_at_the_years_end_is_next_years_at_its_start(kind):
    def steady(history):
        return history.tac

    model = quick_model(kind)
    ages = model.past.compositions["ages"][[-4, -2]].astype(int)
    for name, timing in {"start": 0, "middle": 0.5, "end": 1}.items():
        model = mse.WithSurveyAtAge(model, name, ages=ages, sd=0, timing=timing)
    future = {"natural_mortality": mse.Noise(0.3), "growth": 0.9}
    history = projected(model, steady, future=future).reviews[-1].history
    first = -3 if kind == "catch_at_age" else -10
    start, middle, end = (
        history.survey_at_age(n).values[:, first:] for n in history.surveys_at_age
    )
    assert (end < start).all()
    assert end[:, :-1, :-1] == pytest.approx(start[:, 1:, 1:])
    assert middle == pytest.approx(np.sqrt(start * end), rel=1e-3)  # sexes may die unalike
    assert ("cannot give its past" in model.past.notes[-1]) == (kind == "catch_at_age")


def from_survey(history):
    return np.nan_to_num(history.survey_at_age("trawl").values[..., -1, :] @ WEIGHT[1:])


@pytest.mark.filterwarnings("error::mse.ResultWarning")
def test_whole_runs(tmp_path):
    mse.save_model(surveyed(sd=SD, correlation=MATRIX), tmp_path / "model")
    model = pickle.loads(pickle.dumps(mse.load_model(tmp_path / "model")))
    rules = {"whole": from_survey, "each": mse.per_replicate(from_survey), "blind": at_f}
    results = mse.run(study(rules, model, dynamic_b0=True, **observed(sd_by_age=SD / 2)))
    assert wide(results, "tac", rules=["each"]) == pytest.approx(
        wide(results, "tac", rules=["whole"])
    )
    assert "sd 0.25, 0.15, 0.10, 0.20" in " ".join(results.study.models["model"].conditions)
    without = mse.run(study({"blind": at_f}, tabled(), dynamic_b0=True))
    assert results.trajectories(rules=["blind"]).equals(without.trajectories(rules=["blind"]))


def test_regions_have_their_own():
    regions = mse.Regions({"north": surveyed(), "south": surveyed(catchability=2 * Q)})
    rule = ByRegion({"north": from_survey, "south": from_survey})
    history = projected(regions, rule, years=2, **observed(lag=0)).reviews[0].history
    expected = Q * NUMBERS[-1, 1:] * np.exp(-0.4 * 0.2)
    assert history.in_region("north").survey_at_age("trawl").values[0, -1] == pytest.approx(
        expected
    )
    assert history.survey_at_age("trawl_south").values[0, -1] == pytest.approx(2 * expected)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: surveyed(ages=(0, 3)), "within the model's 1 to 5"),
        (lambda: surveyed(sd=[0.2, 0.3]), "sd has 2 values"),
        (lambda: surveyed(sd=30), "write 30% as 0.3"),
        (lambda: surveyed(correlation=np.eye(3)), "has 3 rows"),
        (lambda: surveyed(correlation=MATRIX * 0.1), "not covariances"),
        (lambda: surveyed(correlation=np.triu(MATRIX)), "symmetric"),
        (lambda: surveyed(correlation=1.9 * np.eye(4) - 0.9), "contradict"),
        (lambda: mse.WithSurveyAtAge(surveyed(), "trawl", ages=2, sd=0), "already uses"),
        (lambda: mse.WithSurveyAtAge(quick_model("production"), "a", ages=2, sd=0), "production"),
        (lambda: seen(surveyed(), **observed(lag=0, when_closed=False)), "both lag=0"),
        (
            lambda: seen(surveyed(), observation={"ages": mse.Observation(age_correlation=0)}),
            "not one",
        ),
        (lambda: seen(surveyed(), "trawls"), "Did you mean 'trawl'"),
        (lambda: mse.advise(from_survey, {"year": [2020], "tac": [9]}, year=2021), "advise does"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(mse.InputError, match=words):
        mistake()


def test_settings_without_a_meaning_are_named():
    with pytest.warns(mse.ResultWarning, match="Not used for trawl by age: hyperstability"):
        mse.run(study(from_survey, surveyed(), **observed(hyperstability=0.5)))


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_north_sea_cods_catchabilities_are_sams_own(outside):
    folder = outside / "sam" / "cod"
    files = {"numbers": "official_N.csv", "fishing_mortality": "official_F.csv", "covariance": None}
    surveys = ca.read_lowestoft(folder, files=files).past.surveys_at_age.values()
    official = pd.read_csv(folder / "official_parameters.csv").query("name == 'logFpar'")
    ours = np.concatenate([np.log(each.catchability[:, 0]) for each in surveys])
    assert ours == pytest.approx(official["value"].to_numpy(), abs=0.01)  # SAM's sd is over 0.05


def test_what_would_pass_a_survey_by_says_so():
    def rule(history):
        return sum(history.survey_at_age(name).values[:, -1, 0] for name in history.surveys_at_age)

    with pytest.raises(mse.MismatchError, match="Only a simulation has surveys by age"):
        mse.advise(rule, {"year": [2020], "tac": [10]}, year=2021)
    model = mse.WithSurveyAtAge(
        quick_model("qr"), "young", ages=(1, 2), sd=0.1, catchability=1e-4, timing=0.5
    )
    trials = mse.robustness_trials(model)
    assert "young by age" in trials["hyperstable CPUE"].description.split("not affected")[1]
    assert "young" in trials["catchability creep"].description.split("not affected")[0]
    scenario = study(rule, model, observation={"young": mse.Observation(lag=0, ageing_error=0.2)})
    with pytest.warns(mse.ResultWarning, match="reads too high"):
        assert mse.run(scenario).study.rules["rule"].shape is None
    assert "misreading of young" in [each.name for each in improvements(scenario, 0)]
