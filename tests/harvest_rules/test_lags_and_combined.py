"""Bundled rules on series that end in different years, or stop in a closure."""

import numpy as np
import pandas as pd
import pytest

import harvest_rules as rules
import mse
from harvest_rules import WithCombinedIndex
from tests.harvest_rules.test_status_rules import finfish_refit
from tests.mse.simulation.monitored import Monitored, observing
from tests.support import history, quick_model, study, wide

YEARS = np.arange(1990, 2011)
RISING = pd.DataFrame({"year": YEARS, "tac": 100.0, "catch": 100.0, "cpue_se": 0.02})
RISING["cpue"] = 1 + 0.04 * (YEARS - 1990) + 0.1 * np.sin(YEARS)
PATH = {1990: 1.0, 2012: 2.2}


@pytest.mark.parametrize("lag", [0, 3])
@pytest.mark.parametrize(
    "rule",
    [
        rules.IndexTarget(PATH, max_age=0),
        rules.NSSRule(PATH, minimum=0),
        rules.IndexSlope(),
        rules.TriggerRule(2006, increase=0.1),
        rules.RBRule(max_age=0, lowest_in=(2005, 2010), stability_clause=False),
        rules.CHRRule(harvest_rate=100, max_age=0),
        rules.TwoOverThree(max_age=0),
    ],
)
def test_a_rule_on_an_index_follows_that_indexs_years(rule, lag):
    """The TAC has long been steady, so only the index's last year matters."""
    own = mse.advise(rule, RISING, year=2010, data_lag=2, lags={"CPUE": lag})
    assert own.tac == mse.advise(rule, RISING, year=2011 - lag).tac
    assert f"The rule sees cpue up to {2010 - lag}, and catches up to 2008." in own.notes
    assert not any("fallback" in note or "no value" in note for note in own.notes)


@pytest.mark.parametrize("lag", [0, 1, 2, 4])
def test_a_refit_pairs_an_index_with_its_own_years_catches(lag):
    catch = np.r_[np.full(10, 160.0), np.full(6, 40.0), np.full(5, 90.0)]
    biomass = [1000.0]
    for tonnes in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000)) - tonnes)
    table = {"year": YEARS, "tac": catch, "catch": catch, "cpue": np.array(biomass) / 500}
    rule = rules.StatusRule(rules.ProductionRefit(max_age=0), closing=0, full_at=0.1)
    advice = mse.advise(rule, table, year=2010, data_lag=2, lags={"cpue": lag})
    assert advice.tac == pytest.approx(0.2 * biomass[-1], rel=1e-4)
    assert advice.steps["biomass"] == pytest.approx(biomass[-1 - min(lag, 2)], rel=1e-4)
    assert advice.last_data_year == 2010 - min(lag, 2)


@pytest.mark.long
def test_an_age_structured_refit_takes_a_late_series_as_one_with_gaps():
    def at_fmsy(estimator):  # whatever the status, whose year moves with the lag
        return rules.StatusRule(estimator, closing=0, full_at=0.01)

    def tac(data_lag, deviation_years=25, **series):
        refit = mse.change(finfish_refit(), deviation_years=deviation_years)
        rule, model = at_fmsy(refit), quick_model("catch_at_age")
        settings = {"years": 1, "replicates": 2, "observation": observing(**series)}
        results = mse.run(study(rule, model, data_lag=data_lag, **settings))
        assert "fallbacks" not in results.summary()
        return wide(results, "tac")

    def blanked(history):
        values = history.index("survey").copy()
        values[:, -2:] = np.nan
        return finfish_refit()(history.with_index("survey", values))

    scenario = study(at_fmsy(blanked), quick_model("catch_at_age"), years=1, replicates=2)
    assert tac(1, survey={"lag": 3}) == pytest.approx(wide(mse.run(scenario), "tac"))
    # A blank survey in the TAC's own year adds nothing, and a real one does. Every year has
    # a deviation here, or their window would move on by a year.
    usual = tac(1, 50)
    assert tac(1, 50, survey={"lag": 0, "missing": 1}) == pytest.approx(usual, rel=1e-4)
    assert (tac(1, 50, survey={"lag": 0, "drift": 0.45, "sd": 0}) > 1.02 * usual).all()


def test_an_estimate_is_kept_beside_the_truth_of_its_own_year():
    def estimator(history):
        biomass, year = 1000 * history.latest("cpue"), history.years_of("cpue")[-1]
        return rules.Status(biomass=biomass, catch_per_f=biomass, year=year)

    rule = rules.ICESAdviceRule(estimator, trigger=1, f=0.2)
    model = mse.Regions({"a": Monitored(), "b": Monitored()})
    scenario = study(rules.ByRegion({"a": rule, "b": rule}), model, data_lag=2)
    results = mse.run(mse.change(scenario, observation=observing(cpue_a={"lag": 0})))
    for name, years in (("biomass_a", 8), ("biomass_b", 6)):
        estimated = wide(results, f"estimated_{name}")[:, :years]
        assert estimated == pytest.approx(wide(results, name)[:, :years])


def test_advice_sees_what_the_simulation_saw():
    inner = rules.IndexTarget({2000: 1.0, 2010: 1.3}, index="combined", average_of=2)
    rule = WithCombinedIndex(inner, {"cpue": 2, "survey": 1}, base_years=(1991, 1998))
    lags = {"survey": 0, "cpue": 3}
    observation = {n: mse.Observation(0.2, missing=0.3, lag=lag) for n, lag in lags.items()}
    scenario = study(rule, Monitored(), data_lag=2, observation=observation)
    results = mse.run(scenario)
    assert (
        wide(mse.run(mse.change(scenario, replicates=1)), "tac") == wide(results, "tac")[0]
    ).all()
    assert results.study.rules["rule"].shape is None
    rows = results.trajectories(history=True).query("replicate == 0")
    table = {"year": rows.year, "tac": rows.tac} | {n: rows[f"observed_{n}"] for n in lags}
    for year, tac in zip(rows.year[-8:], rows.tac[-8:], strict=True):
        assert mse.advise(rule, table, year=year, data_lag=2, lags=lags).tac == pytest.approx(tac)


def test_advice_takes_lags_for_regions_and_samples():
    table = RISING.rename(columns={"cpue": "cpue_a"}).assign(cpue_b=YEARS, tac_a=50, tac_b=50)
    rule = rules.ByRegion(dict.fromkeys("ab", rules.CPUEMultiplier(1)))
    advice = mse.advise(rule, table, year=2010, lags={"cpue_b": 4, "cpue": 0})
    assert advice.tac_by_fleet == pytest.approx({"a": RISING.cpue.iloc[-1], "b": 2006})
    lengths = {"year": [2007, 2008, 2009], "length": [10, 20, 30]}
    given = {"lengths": lengths, "lengths_are": "centres", "lags": {"lengths": 2}}
    assert mse.advise(lambda h: h.mean_length(max_age=0), RISING, year=2010, **given).tac == 20


@pytest.mark.parametrize(
    ("lags", "message"),
    [
        ({"cpeu": 0}, "Did you mean 'cpue'"),
        ({"catch": 2}, "no index or sample named 'catch'"),
        ({"ages": 2}, "no index or sample named 'ages'"),
        ({"ages": 0}, "not taken until"),
        ({"cpue": 0.5}, "whole number"),
        ({"cpue": 30}, "no cpue for 1980 or earlier"),
        ({"cpue": 0, "CPUE": 1}, "two different lags"),
        (0, "a dict such as"),
    ],
)
def test_lags_that_cannot_be_used_are_refused(lags, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(rules.IndexSlope(), RISING, year=2010, lags=lags)


def test_a_closure_without_catch_rates_is_counted_and_does_not_end_for_lack_of_data():
    def run(rule, when_closed):
        observation = observing(cpue={"when_closed": when_closed})
        return mse.run(study(rule, Monitored(), agreed_limits={2001: 0}, observation=observation))

    bands = rules.CPUEBands({1.1: 100}, max_age=2)
    reopening = rules.ChangeLimits(rules.IndexTarget(1.1, max_age=2), reopening=50)
    for rule in (bands, reopening):
        assert wide(run(rule, True), "tac")[0, 2] > 0
        blind = run(rule, False)
        assert not wide(blind, "tac").any()
        assert blind.summary()["fallbacks"].item() == 5  # 2004 to 2008
    with_survey = WithCombinedIndex(
        mse.change(bands, index="combined"), {"cpue": 1, "survey": 1}, base_years=(1991, 2000)
    )
    assert wide(run(with_survey, False), "tac").any()


def combined(base_years, weights=None, **indices):
    def show(history):
        return mse.Decision(0, steps={"all": history.index("combined")[0]})

    rule = WithCombinedIndex(show, weights or {"a": 2, "b": 1}, base_years=base_years)
    return rule(history(**indices)).steps["all"]


def test_it_is_the_weighted_geometric_mean_scaled_over_common_years():
    a, b = np.array([9.0, 1, 3, 4]), np.array([np.nan, 30, 10, 5])
    expected = (a / 2) ** (2 / 3) * (b / 20) ** (1 / 3)
    found = combined((2006, 2008), a=a, b=b)
    assert found[1:] == pytest.approx(expected[1:])
    assert found[0] == pytest.approx(9 * found[1])


def test_an_index_that_comes_and_goes_makes_no_jump():
    gap = np.nan
    found = combined((2003, 2003), a=[1, 1, 1, 1, gap, gap, 2], b=[5, 40, gap, 40, 80, gap, gap])
    assert found == pytest.approx([1, 2, 2, 2, 4, gap, 4], nan_ok=True)


def test_the_combined_standard_error_serves_a_trigger():
    table = RISING.assign(survey=RISING.cpue, survey_se=0.06)

    def error(history):
        return history.standard_error("cpue")[-1] + 0 * history.latest("cpue")

    both = {"weights": {"cpue": 3, "survey": 1}, "name": "cpue", "base_years": (1990, 1995)}
    found = mse.advise(WithCombinedIndex(error, **both), table, year=2010, lags={"survey": 0})
    assert found.tac == pytest.approx(np.hypot(0.75 * 0.02, 0.25 * 0.06))
    trigger = WithCombinedIndex(rules.TriggerRule(1995, increase=0.1), **both)
    assert mse.advise(trigger, table, year=2010, lags={"survey": 0}).tac == pytest.approx(110)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rule": rules.IndexSlope()}, "did not read 'combined'"),
        ({"weights": ["cpue"]}, "weights by index"),
        ({"weights": {"cpue": -1}}, "above 0"),
        ({"weights": {"cpue": 1, "survy": 1}}, "no index named 'survy'"),
        ({"base_years": (2000, 1990)}, "a first and a last year"),
        ({"base_years": 2000}, "a first and a last year"),
        ({"base_years": (1970, 1980)}, "none of the base years, 1970 to 1980"),
    ],
)
def test_a_combination_that_cannot_be_used_is_refused(changes, message):
    rule = rules.IndexSlope(index="combined")
    usual = {"rule": rule, "weights": {"cpue": 1}, "base_years": (1990, 2000)}
    with pytest.raises(mse.InputError, match=message):
        mse.advise(WithCombinedIndex(**usual | changes), RISING, year=2010)


def test_base_years_that_are_still_to_come_are_refused():
    with pytest.raises(mse.MismatchError, match="rescaled at each review"):
        combined((2008, 2015), a=[1.0, 2], b=[3.0, 4])
