"""An operating model from a state-space fit, and that assessment refitted inside a rule."""

import functools

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ChangeLimits, FortyTen, ICESAdviceRule, SAMRefit, StatusRule
from mse.simulation.randomness import Streams
from operating_models.catch_at_age import DataSet
from tests.simulated_sam import assessment_of, simulate

STOCK = simulate(25)
LAST = 2014  # the last catch; the winter survey has 2015 too
TACS = pd.DataFrame({"year": [2013, 2014, 2015], "tac": [9000.0, 9500.0, 8000.0]})
AS_ICES = {"data_lag": 2, "observation": {"winter": mse.Observation(lag=1)}}


@functools.cache
def assessment():
    surveys = {"eggs": DataSet(STOCK.eggs, measures="ssb"), **assessment_of(STOCK).surveys}
    return assessment_of(STOCK, surveys=surveys, f_ages=(3, 4))


@functools.cache
def model():
    return mse.condition(assessment(), draws=400)


def at_f(f, **options):
    return StatusRule(
        SAMRefit(assessment(), **options), f=f, closing=0, full_at=1, relative_to="tonnes"
    )


def scenario(rule, **options):
    settings = {"years": 4, "replicates": 20, "agreed_limits": {2015: 8000}, **AS_ICES, **options}
    return mse.Scenario({"m": model()}, {"r": rule}, **settings)


def test_the_draws_have_the_fits_errors_and_survive_saving(tmp_path):
    found, past = mse.fit(assessment()), model().past
    history, logs = found.history().loc[:LAST], np.log(past.series["biomass"])
    assert past.years[-1] == LAST
    assert np.median(logs, axis=1) == pytest.approx(np.log(history["biomass"]), abs=0.03)
    assert logs.std(axis=1) == pytest.approx(history["biomass_se"], rel=0.15)
    catchability = np.log(past.surveys_at_age["winter"].catchability[0])
    assert catchability == pytest.approx(
        model().draws[:, model().parameters.index("parameters.log_q_winter_age_1")]
    )
    assert past.catch_at_age.values == pytest.approx(1000 * STOCK.catch.to_numpy())
    assert past.reported_catch == pytest.approx(STOCK.catch @ STOCK.biology["weight"])
    mse.save_model(model(), tmp_path / "model.npz")
    assert (
        mse.load_model(tmp_path / "model.npz").past.series["biomass"] == past.series["biomass"]
    ).all()
    best = found.operating_model().past.series["biomass"][:, 0]
    assert best == pytest.approx(history["biomass"])


@pytest.mark.parametrize("intermediate_year", ["status_quo", "tac"])
def test_real_advice_is_the_forecast_from_the_fit(intermediate_year):
    from scipy.optimize import brentq

    states = mse.fit(assessment()).states.set_index(["state", "year"]).sort_index()["value"]
    numbers = states["numbers"].to_numpy().reshape(-1, 5)
    f = states["fishing_mortality"].to_numpy().reshape(-1, 4)[:, [0, 1, 2, 3, 3]]
    natural, weight = STOCK.biology["natural_mortality"], STOCK.biology["weight"]

    def tonnes(fish, rates):
        return (fish * rates / (rates + natural) * -np.expm1(-rates - natural)) @ weight

    rates = f[-1]
    if intermediate_year == "tac":
        rates = rates * brentq(lambda times: tonnes(numbers[-1], times * f[-1]) - 8000, 0, 9)
    alive = numbers[-1] * np.exp(-rates - natural)
    recruits = np.exp(np.log(numbers[-11:-1, 0]).mean())
    shape = f[-4:-1].mean(axis=0)
    expected = tonnes(np.r_[recruits, alive[:3], alive[3:].sum()], 0.3 * shape / shape[2:4].mean())
    advice = mse.advise(at_f(0.3, intermediate_year=intermediate_year), TACS, year=2016, data_lag=2)
    assert advice.tac == pytest.approx(expected, rel=1e-4)
    assert not advice.memory


def test_real_advice_uses_no_data_from_after_the_lag():
    earlier = SAMRefit(assessment().until(LAST))
    rule = at_f(0.3)
    hidden = mse.advise(rule, TACS, year=2015, data_lag=2)
    assert hidden.steps["last catch at age"] == 2013
    assert (
        hidden.tac
        == mse.advise(mse.change(rule, estimator=earlier), TACS, year=2015, data_lag=2).tac
    )


def test_the_first_simulated_advice_is_the_real_one():
    tacs = (
        mse.run(scenario(at_f(0.3), years=2), workers=1).trajectories().query("year == 2016")["tac"]
    )
    assert tacs.to_numpy() == pytest.approx(mse.advise(at_f(0.3), TACS, year=2016, data_lag=2).tac)


def test_a_refit_is_the_fit_to_the_simulated_data():
    kept = {}

    def spy(history):
        status = SAMRefit(assessment())(history)
        if history.year == 2018 and len(history.tac) == 20:
            series = {name: history.survey_at_age(name) for name in ("winter", "autumn")}
            for name, seen in {"catch": history.catch_at_age(), **series}.items():
                table = pd.DataFrame(seen.values[7], seen.years, seen.ages)
                kept[name] = table.dropna(how="all").rename_axis("year")
            kept["eggs"] = pd.Series(history.index("eggs")[7], history.years).dropna()
            kept["status"] = status.year, status.biomass[7]
        return mse.Decision(status.catch_at(0.3), memory=status.memory)

    mse.run(scenario(spy), workers=1)
    surveys = {n: mse.change(each, values=kept[n]) for n, each in assessment().surveys.items()}
    afresh = mse.fit(assessment_of(STOCK, catch=kept["catch"] / 1000, surveys=surveys))
    year, biomass = kept["status"]
    assert year == 2017
    assert biomass == pytest.approx(afresh.history()["biomass"][2017], rel=2e-3)


@pytest.mark.long
def test_results_do_not_depend_on_batches_or_workers(monkeypatch):
    rule = ChangeLimits(FortyTen(SAMRefit(assessment(), "tac")), maximum=0.3)
    study = scenario(rule, replicates=70, years=6)
    whole = mse.run(study, workers=1).trajectories()
    monkeypatch.setattr("mse.running.jobs._SLOW_RULES_BATCH", 23)
    pd.testing.assert_frame_equal(whole, mse.run(study, workers=2).trajectories(), check_exact=True)


@pytest.mark.long
def test_in_the_loop_it_follows_the_truth_and_seldom_fails():
    results = mse.run(scenario(at_f(0.3), years=20, replicates=200), workers=1)
    rows = results.trajectories().query("year >= 2020").dropna(subset="estimated_biomass")
    errors = np.log(rows["estimated_biomass"] / rows["biomass"])
    assert abs(errors.mean()) < 0.05
    assert 0.03 < errors.std() < 0.2
    assert rows["fishing_mortality"].median() == pytest.approx(0.3, rel=0.1)
    assert results.fallbacks()["count"].sum() < 0.005 * 19 * 200


def test_once_the_surveys_stop_it_falls_back_and_says_why():
    lost = mse.Observation(missing_years=tuple(range(2015, 2030)))
    study = scenario(
        at_f(0.3, max_age=1), observation=dict.fromkeys(assessment().surveys, lost), years=6
    )
    counts = mse.run(study, workers=1).fallbacks().set_index("cause")["count"]
    assert counts.to_dict() == {"the surveys have stopped": 3 * 20}


def test_stale_files_are_named_and_in_the_end_give_no_advice():
    tacs = pd.DataFrame({"year": range(2013, 2024), "tac": 8000.0})
    with pytest.warns(mse.ResultWarning, match="catches end in 2014, and not in 2022"):
        advice = mse.advise(at_f(0.3), tacs, year=2024, data_lag=2)
    assert advice.tac == 8000
    assert "the surveys have stopped" in " ".join(advice.notes)


def test_a_rule_that_advises_on_the_whole_catch_is_refused_a_model_of_landings():
    discarding = mse.change(assessment(), landed_share=[0.2, 0.7, 1, 1, 1])
    landings = mse.fit(mse.change(discarding, limit_applies_to="landings")).operating_model()
    rule = mse.change(at_f(0.3), assessment=discarding)
    with pytest.raises(mse.MismatchError, match="limit_applies_to='dead_catch'"):
        mse.run(mse.Scenario({"m": landings}, {"r": rule}, years=2, replicates=2))


def test_a_forecast_with_draws_has_sams_medians(outside):
    from operating_models.catch_at_age import read_sam

    folder = outside / "ices_loop" / "cod"
    sam = pd.read_csv(folder / "rerun_forecast.csv", index_col="year").loc[2019]
    cod = SAMRefit(read_sam(folder), draws=100, biology_years=4, recruits_from=1998)
    rule = ICESAdviceRule(cod, f=0.31, trigger=1)
    advice = mse.advise(rule, {"year": [2017, 2018], "tac": [1.0, 1.0]}, year=2019, data_lag=2)
    assert advice.tac == pytest.approx(sam["catch:median"], rel=0.01)
    assert advice.steps["forecast biomass"] == pytest.approx(sam["ssb:median"], rel=0.01)


def test_resampled_recruits_can_include_the_survey_year_and_keep_their_autocorrelation():
    past = model().past
    errors = np.log(np.vstack([past.recruitment_multipliers, past.next_multipliers]))[-12:, 0]
    draws, streams = np.zeros(2000, int), Streams(1, range(2000))
    plain = mse.ResampledRecruitment(2004, 2015).multipliers(past, draws, streams, 30)
    assert np.unique(np.log(plain)) == pytest.approx(np.sort(errors))
    process = mse.ResampledRecruitment(2004, 2015, autocorrelated=True)
    logs = np.log(process.multipliers(past, draws, streams, 30)) - errors.mean()
    own = errors - errors.mean()
    correlation = own[1:] @ own[:-1] / (own @ own)
    assert logs[1].mean() == pytest.approx(correlation * own[-1], abs=0.03)
    assert logs[10:].var() == pytest.approx(own.var(), rel=0.03)
    assert (logs[11:] * logs[10:-1]).mean() / own.var() == pytest.approx(correlation, abs=0.02)
    with pytest.raises(mse.InputError, match="covers 1990-2015"):
        mse.ResampledRecruitment(2004, 2016).multipliers(past, draws, streams, 3)


@pytest.mark.long
def test_a_stopped_run_goes_on_and_a_cluster_gives_the_same(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = scenario(at_f(0.3, draws=20), replicates=100)
    whole = mse.run(study, workers=1).trajectories()
    mse.run(mse.change(study, replicates=30), workers=1, output=tmp_path)
    resumed = mse.run(study, workers=1, output=tmp_path).trajectories()
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        on_dask = mse.run(study, client=client).trajectories()
    pd.testing.assert_frame_equal(on_dask, whole, check_exact=True)


@pytest.mark.long
def test_cods_winning_rule_has_icess_long_term_results(outside):
    from benchmarks import ices_cells

    assert ices_cells.main(outside / "ices_loop" / "cod", [(0.38, 170, {})]) == 0
