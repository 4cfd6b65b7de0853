"""Lags, closures, ageing error and past samples."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import harvest_rules as rules
import mse
from mse.simulation.model import RealSamples
from mse.simulation.observation.ageing import chances_for
from mse.simulation.preparation import PreparedModel
from tests.mse.simulation.monitored import (
    AGES,
    CAUGHT,
    CAUGHT_BEFORE,
    Monitored,
    histories,
    observing,
)
from tests.support import MODELS, quick_model, study, wide


def conditions(rule, model, **settings):
    results = mse.run(study(rule, model, replicates=2, **settings))
    return " ".join(results.study.models["model"].conditions)


def reads_ages(history):
    history.ages()
    return 100.0


def test_each_series_ends_at_its_own_lag():
    observation = observing(survey={"lag": 0}, cpue={"lag": 3}, ages={"lag": 1})
    history = histories(Monitored(), data_lag=2, observation=observation)[2004]
    assert history.years[-1] == 2002 == history.years_of("discards")[-1]
    assert history.catch.shape == (3, 12)
    assert history.ages().years[-1] == 2003
    assert history.lengths().years[-1] == 2002
    for name, last in {"survey": 2004, "cpue": 2001}.items():
        years = history.years_of(name)
        assert list(years) == list(range(1991, last + 1))
        assert history.index(name).shape[1] == len(history.standard_error(name)) == len(years)
    # The stock gains 20 t a year. The survey has lost no catch, and is not counted as stale.
    assert history.index("survey")[0, -5:] == pytest.approx([0.9, 1, 1.02, 1.04, 1.06])
    assert history.latest("survey", max_age=0) == pytest.approx(1.06)
    assert history.latest("cpue", max_age=0) == pytest.approx(1.0)


def test_a_survey_with_no_lag_has_its_own_years_error_and_is_recorded_as_seen():
    @mse.per_replicate
    def rule(history):
        assert history.years_of("cpue")[-1] == history.year
        return 100 * history.index("cpue")[-1]

    def run(rule, lag, **settings):
        noisy = observing(cpue={"lag": lag, "sd": 0.3, "autocorrelation": 0.5})
        return mse.run(study(rule, Monitored(), observation=noisy, **settings))

    results, usual = run(rule, 0), run(rules.ConstantCatch(50), 1)
    seen = wide(results, "observed_cpue")
    assert results.warnings == []
    assert wide(results, "tac") == pytest.approx(100 * seen)
    errors = wide(usual, "observed_cpue") / wide(usual, "cpue")
    assert seen / wide(results, "cpue") == pytest.approx(errors)
    waiting = run(rule, 0, interval=3, agreed_limits={2001: 70})
    assert wide(waiting, "observed_cpue") / wide(waiting, "cpue") == pytest.approx(errors)
    real = {"year": [2001, 2002], "cpue": [1.0, 9.0]}
    assert list(mse.exceptional_circumstances(results, real, rule="rule").exceptional) == [0, 1]


@pytest.mark.parametrize("kind", MODELS)
def test_on_every_model_a_survey_with_no_lag_is_the_unfished_years_and_changes_nothing(kind):
    model = quick_model(kind)
    tonnes, first = float(model.past.limits[-1]), model.past.next_year
    schedules = {"fished": {first: tonnes}, "closed": {first: tonnes, first + 2: 0}}
    both = {name: rules.CatchSchedule(each) for name, each in schedules.items()}

    def run(**settings):
        observation = {name: mse.Observation(**settings) for name in model.past.indices}
        return mse.run(study(both, model, years=4, replicates=3, observation=observation))

    early, usual, unseen = run(lag=0), run(), run(when_closed=False)
    observed = [f"observed_{name}" for name in model.past.indices]
    truths = (each.trajectories().drop(columns=observed) for each in (early, usual))
    assert_frame_equal(*truths, check_exact=True)
    for name in observed:
        closed, gaps = (wide(each, name, rules="closed") for each in (usual, unseen))
        assert wide(early, name, rules="fished")[:, 2] == pytest.approx(closed[:, 2], rel=1e-12)
        assert np.isnan(gaps[:, 2:]).all()
        assert (gaps[:, :2] == closed[:, :2]).all()


def test_regions_have_their_own_lags_and_closures():
    model = mse.Regions({"a": Monitored(), "b": Monitored(can_be_tried=False)})
    closing = {"when_closed": False}
    observation = observing(survey={"lag": 2}, survey_a={"lag": 0}, cpue=closing, ages=closing)

    def rule(history):
        return {"a": 100, "b": np.where(np.arange(3) == history.year - 2001, 0, 100)}

    a, b = map(histories(model, rule, observation=observation)[2004].in_region, "ab")
    assert (a.years_of("survey")[-1], b.years_of("survey")[-1]) == (2004, 2002)
    assert a.latest("survey") == pytest.approx(1.06)
    assert (np.isnan(b.index("cpue")[:, -3:]) == np.eye(3)).all()
    assert (np.isnan(b.ages().shares[..., 0]) == np.eye(3)).all()
    assert np.isfinite([a.index("cpue")[:, -3:], a.ages().shares[..., 0]]).all()


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"ages": {"lag": 0}}, "'ages' cannot have lag=0: samples come from"),
        ({"discards": {"lag": 0}}, "'discards' cannot have lag=0: it measures the year's fishing"),
        ({"cpue": {"lag": 0, "when_closed": False}}, "both lag=0 and when_closed=False"),
        ({"cpue": {"lag": 11}}, "lag of 'cpue' is longer than the history"),
        ({"cpue": {"lag": -1}}, "Observation.lag"),
        ({"cpue": {"when_closed": "no"}}, "True or False"),
        ({"cpue": {"ageing_error": 0.1}}, "'cpue' is an index"),
        ({"lengths": {"ageing_error": 0.1}}, "not for 'lengths'"),
        ({"ages": {"ageing_error": 10}}, "write 10% as 0.1"),
        ({"ages": {"ageing_error": [0.1, 0.2]}}, "square matrix"),
        ({"ages": {"ageing_error": np.eye(3)}}, "3 rows, but the model has 4 ages, 1 to 4"),
        ({"ages": {"ageing_error": [[0.9, 0.3], [0.1, 0.7]]}}, "looks transposed"),
        ({"ages": {"ageing_error": [[1.1, -0.1], [0, 1]]}}, "row 1 has a negative"),
        ({"ages": {"ageing_error": {"age": [1, 2], "1": [1, 0], "2": [0, 1]}}}, "no true age 3"),
        ({"ages": {"ageing_error": {"age": [1], "1": [1], "n": [9]}}}, "other columns are: age, n"),
    ],
)
def test_what_cannot_be_done_is_refused(series, message):
    with pytest.raises(mse.InputError, match=message):
        histories(Monitored(), observation=observing(**series))


def test_no_lag_needs_a_stock_that_can_be_tried():
    with pytest.raises(mse.InputError, match=r"In model 'model': 'survey' cannot .*`carried`"):
        histories(Monitored(can_be_tried=False), observation=observing(survey={"lag": 0}))


def test_settings_are_layered_and_described():
    shared = observing(
        survey={"lag": 0}, cpue={"when_closed": False}, ages={"ageing_error": 0.1, "every": 2}
    )
    own = observing(survey={"sd": 0.1}, cpue={"lag": 2}, ages={"lag": 3})
    text = conditions(reads_ages, mse.Case(Monitored(), observation=own), observation=shared)
    for phrase in ("no lag", "up to y - 2", "up to y - 3", "without catch under", "CV", "every 2"):
        assert phrase in text
    undone = observing(survey={"lag": 1}, cpue={"when_closed": True}, ages={"ageing_error": 0})
    text = conditions(reads_ages, mse.Case(Monitored(), observation=undone), observation=shared)
    assert not any(phrase in text for phrase in ("lag", "y - ", "without catch", "CV"))


def test_settings_of_the_other_kind_of_series_are_named():
    observation = observing(ages={"hyperstability": 0.5, "sd": 0.2}, cpue={"sample_size": 50})
    scenario = study(reads_ages, Monitored(), observation=observation)
    prepared = PreparedModel.of(scenario, "model", scenario.cases()["model"])
    of_index, of_ages = prepared.monitoring_warnings(["cpue", "ages"])
    assert "index cpue: sample_size" in of_index
    assert "samples of ages: hyperstability, an sd above 0" in of_ages
    assert all(each in " ".join(prepared.conditions(["ages"])) for each in (of_index, of_ages))
    assert prepared.monitoring_warnings(["survey"]) == []


def ages_read(error):
    observation = observing(ages={"sd": 0, "ageing_error": error})
    return histories(Monitored(years_of_catches=1), observation=observation)[2002].ages().shares[0]


def test_a_cv_of_ageing_loses_no_fish():
    edges = np.array([-np.inf, 1.5, 2.5, 3.5, np.inf])
    chances = np.array([np.diff(norm.cdf(edges, age, 0.3 * age)) for age in AGES])
    assert ages_read(0.3) == pytest.approx(np.array([CAUGHT_BEFORE, CAUGHT]) @ chances, rel=1e-12)
    from_zero = chances_for(0.3, np.arange(4.0))
    assert list(from_zero[0]) == [1, 0, 0, 0]
    assert from_zero.sum(axis=1) == pytest.approx(1)


MATRIX = np.array([[0.9, 0.1, 0, 0], [0.2, 0.7, 0.1, 0], [0, 0.3, 0.5, 0.2], [0, 0, 0.4, 0.6]])
FILES = {
    "percentages": "True age,1,2,3,4+\n2,20,70,10,\n1,90,10,,\n3,,30,50,20\n4+,,,40,60\n",
    "R": '"","X1","X2","X3","X4"\n"1",.9,.1,0,0\n"2",.2,.7,.1,0\n"3",0,.3,.5,.2\n"4",0,0,.4,.6',
    "wider": "age,0,1,2,3,4,5\n0,1,0,0,0,0,0\n1,.1,.8,.1,0,0,0\n2,0,.2,.7,.1,0,0\n"
    "3,0,0,.3,.5,.1,.1\n4,0,0,0,.4,.3,.3\n",
}


@pytest.mark.parametrize("form", ["array", "frame", "bare frame", *FILES])
def test_an_ageing_matrix_has_a_row_for_each_true_age(form, tmp_path):
    frame = pd.DataFrame(MATRIX, range(1, 5), range(1, 5))
    given = {"frame": frame[::-1], "bare frame": frame.reset_index(drop=True)}.get(form, MATRIX)
    if form in FILES:
        (given := tmp_path / "ageing.csv").write_text(FILES[form])
    assert ages_read(given)[-1] == pytest.approx([0.13, 0.24, 0.33, 0.30])


REAL = RealSamples(np.array([1996, 1999]), np.eye(4)[:2] / 2 + 0.125, np.array([30.0, 45.0]))


def test_real_samples_are_shown_as_they_are():
    observation = observing(ages={"ageing_error": 0.3, "every": 2, "sample_size": 7})
    seen = histories(Monitored(real_ages=REAL, years_of_catches=8), observation=observation)
    ages = seen[2003].ages()
    assert list(ages.years) == list(range(1996, 2003))
    assert list(ages.sample_size[:5]) == [30, 0, 0, 45, 0]
    assert (ages.shares[:, [0, 3]] == REAL.shares).all()
    assert np.isnan(ages.shares[:, [1, 2, 4, 5]]).all()
    late = histories(Monitored(real_ages=REAL), observation=observing(ages={"lag": 3}))[2001]
    assert (late.ages().latest() == REAL.shares[0]).all()


def test_the_past_is_real_or_simulated_or_absent_and_the_future_is_the_same():
    models = {
        "real ones as they are: 2 from 1996 to 1999": (Monitored(real_ages=REAL), 5),
        "the past ones too": (Monitored(years_of_catches=3), 3),
        "no past samples": (Monitored(), 0),
    }
    futures = []
    for phrase, (model, count) in models.items():
        assert phrase in conditions(reads_ages, model)
        seen = histories(model)
        assert len(seen[2001].ages().years) == count
        assert np.isnan(seen[2001].ages().latest()).all() == (count == 0)
        futures.append(seen[2006].ages().shares[:, count:])
    assert (futures[0] == futures[1]).all()
    assert (futures[0] == futures[2]).all()


def test_an_ageing_matrix_is_read_as_r_writes_it(tmp_path):
    (tmp_path / "m.csv").write_text('"","1","2","3"\n"1",0.9,0.1,0\n"2",0.2,0.7,0.1\n"3",0,0,1\n')
    matrix = mse.Observation(ageing_error=tmp_path / "m.csv").ageing_error
    assert matrix.true_ages == matrix.ages_read == (1, 2, 3)
    assert matrix.chances[1] == pytest.approx((0.2, 0.7, 0.1))


def test_a_rules_shape_is_drawn_with_its_lags():
    def this_years(history):
        return 100 * history.index("cpue")[:, history.years_of("cpue") == history.year][:, 0]

    scenario = study(this_years, Monitored(), observation={"cpue": mse.Observation(lag=0)})
    shape = mse.run(scenario).study.rules["rule"].shape
    assert shape["limits"][-1] == pytest.approx(100 * shape["highest"], rel=1e-4)


def test_years_that_cannot_be_lost_or_checked_are_named():
    observation = {"cpue": mse.Observation(every=2, missing_years=[1999])}
    scenario = study(lambda history: history.latest("cpue"), Monitored(), observation=observation)
    with pytest.warns(mse.ResultWarning, match="missing_years has 1999 for cpue"):
        results = mse.run(scenario)
    real = {"year": [2000, 2001, 2002], "cpue": [1, 0.01, 1]}
    with pytest.warns(mse.ResultWarning, match="no cpue was simulated for 2001, so"):
        mse.exceptional_circumstances(results, real, rule="rule")
