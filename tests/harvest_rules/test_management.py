"""Review years, limits that differ up and down, and those that depend on estimated status."""

import numpy as np
import pytest

import mse
from harvest_rules import CarryOverGate, ChangeLimits, ConstantCatch
from tests.support import Pond, limit_of, study, wide


def estimating(tac, biomass):
    return lambda history: mse.Decision(tac, estimates={"biomass": np.array(biomass, float)})


def run(rule, **settings):
    return mse.run(study(rule, Pond(), replicates=2, **settings), workers=1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"maximum_up": 0.25, "maximum_down": 0.2}, [80, 125]),
        ({"maximum_up": 0.25}, [10, 125]),
        ({"maximum_down": 0.2}, [80, 500]),
        ({"maximum": 0.5, "maximum_up": 0.1}, [50, 110]),
    ],
)
def test_limits_differ_up_and_down(settings, expected):
    rule = ChangeLimits(lambda history: np.array([10.0, 500.0]), **settings)
    assert limit_of(rule, cpue=[[1], [1]]) == pytest.approx(expected)


def test_stability_applies_only_at_or_above_the_estimated_level():
    proposal = estimating(np.array([10, 10, 10, 10, 98, 98.0]), [151, 150, 149, np.nan, 150, 149])
    rule = ChangeLimits(proposal, 0.05, maximum_down=0.2, floor=15, while_above={"biomass": 150})
    assert limit_of(rule, cpue=[[1]] * 6) == pytest.approx([80, 80, 15, 15, 100, 98])


def test_an_index_may_be_the_status():
    rule = ChangeLimits(ConstantCatch(10), maximum=0.2, while_above={"cpue": 1})
    assert limit_of(rule, cpue=[[1.2], [0.8]]) == pytest.approx([80, 10])
    with pytest.raises(mse.MismatchError, match=r"names 'biomass'.*It has: .*cpue"):
        limit_of(mse.change(rule, while_above={"biomass": 1}), cpue=[1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"maximum": 0.2, "while_above": 150}, "is a dict such as"),
        ({"maximum": 0.2, "while_above": {"depletion": 40}}, "write 40% as 0.4"),
        ({"floor": 5, "while_above": {"biomass": 1}}, "needs a limit on changes"),
        ({"maximum": 0.2, "maximum_up": 0.1, "maximum_down": 0.1}, "no part to play"),
        ({"maximum_down": 20}, "at most 1"),
    ],
)
def test_settings_that_could_do_nothing_are_refused(settings, message):
    with pytest.raises(mse.InputError, match=message):
        ChangeLimits(ConstantCatch(10), **settings)


def test_a_closed_gate_settles_old_quota_and_carries_none():
    def rule(history):  # the status is poor in 2002 and 2005
        return mse.Decision(100, estimates={"biomass": float(history.year not in (2002, 2005))})

    flexible = mse.Implementation(banking=0.1, borrowing=0.1, carry_over="alternating")
    results = run(CarryOverGate(rule, {"biomass": 1}), implementation=flexible, years=6)
    # Borrow 10; repay it; borrow 10; repay and bank 10; use that; bank 10.
    assert wide(results, "catch")[0] == pytest.approx([110, 90, 110, 80, 110, 90])
    assert wide(results, "carried_over")[0] == pytest.approx([-10, 0, -10, 10, 0, 10])


def test_the_rule_sets_the_tac_only_in_review_years(tmp_path):
    ruled = mse.statistics.mean_catch().under_rule()
    settings = {"agreed_limits": {2001: 70}, "review_years": [2007, 2003, 2004]}
    results = run(lambda history: history.year - 2000, statistics=[ruled], **settings)
    assert wide(results, "tac")[0].tolist() == [70, 70, 3, 4, 4, 4, 7, 7]
    results.save(tmp_path)
    loaded = mse.load(tmp_path)
    assert loaded.study.review_years == [2003, 2004, 2007]
    for table in (results.summary(), loaded.summary(statistics=[ruled])):
        assert table["catch"][0] == pytest.approx(29 / 6)


def test_review_years_that_cannot_be_used_are_named():
    with pytest.raises(mse.InputError, match="must be within 2001-2008"):
        run(ConstantCatch(1), review_years=[1, 4])
    with pytest.raises(mse.InputError, match="not both"):
        run(ConstantCatch(1), review_years=[2001], interval=2)
    with pytest.warns(mse.ResultWarning, match="has 2030, after the projection"):
        run(ConstantCatch(1), review_years=[2001, 2030])
