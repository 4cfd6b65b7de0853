"""A name reaches a function's keyword through whatever wraps it."""

from functools import partial

import pytest

import mse
from harvest_rules import ByRegion, ChangeLimits, ConstantCatch
from mse.design.grids import variant
from mse.simulation.management.decision import Candidate, truths_needed
from tests.support import Pond, limit_of, study


def own(history, tonnes=1.0, extra=0.0):
    return tonnes + extra


def passed_on(rule, history):
    return rule(history)


def around(history, inner):
    return inner(history)


def open_ended(history, **settings):
    return settings["tonnes"] + 5


PLUS_FIVE = partial(own, extra=5.0)


@pytest.mark.parametrize(
    "rule",
    [
        PLUS_FIVE,
        ChangeLimits(ChangeLimits(PLUS_FIVE)),
        ChangeLimits(mse.per_replicate(PLUS_FIVE)),
        mse.per_replicate(PLUS_FIVE),
        ChangeLimits(variant(own, {"tonnes": 3.0, "extra": 5.0})),
        variant(ChangeLimits(own), {"tonnes": 3.0, "extra": 5.0}),
        partial(passed_on, ChangeLimits(PLUS_FIVE)),
        partial(around, inner=PLUS_FIVE),
        ChangeLimits(open_ended),
    ],
)
def test_a_keyword_is_reached(rule):
    assert limit_of(mse.grid(rule, tonnes=[70.0])["tonnes=70"]) == [75]
    assert limit_of(mse.change(rule, tonnes=80.0)) == [85]


def test_regions_are_told_apart():
    rule = ByRegion({"north": own, "south": ConstantCatch(7)})
    with pytest.raises(mse.InputError, match=r"south\.tonnes or rules\.north\.tonnes"):
        mse.grid(rule, tonnes=[2])
    with pytest.raises(mse.InputError, match="Did you mean 'extra'"):
        mse.grid(rule, extr=[2])
    scenario = study(
        mse.grid(rule, north__tonnes=[20]), mse.Regions({"north": Pond(), "south": Pond()})
    )
    assert mse.run(scenario).summary()["catch"].tolist() == [27]


def test_a_name_shared_with_the_wrapper_is_not_settled_in_silence():
    rule = ChangeLimits(lambda history, floor=1.0: 2 * floor)
    with pytest.warns(mse.ResultWarning, match="ChangeLimits__floor or rule__floor"):
        assert limit_of(variant(rule, {"floor": 30})) == [30]
    assert limit_of(variant(rule, {"ChangeLimits.floor": 30})) == [30]
    assert limit_of(variant(rule, {"rule.floor": 30})) == [60]


def test_a_function_keeps_the_truths_that_it_asks_for():
    def knowing(history, rate=0.1):
        return rate * history.truth("biomass")

    knowing.needs_truth = ("biomass",)
    assert truths_needed(variant(ChangeLimits(knowing), {"rate": 0.2})) == ("biomass",)


def test_a_tuned_rule_that_is_varied_is_no_longer_called_tuned():
    tuned = Candidate(ChangeLimits(ConstantCatch(5)), {"tonnes": 5}, {"risk": 0.1})
    changed = Candidate(ChangeLimits(ConstantCatch(6)), {"tonnes": 6})
    assert mse.change(tuned, tonnes=6) == mse.grid(tuned, tonnes=[6])["tonnes=6"] == changed
    other = variant(tuned, {"floor": 2})
    assert (other.parameters, other.tuned_to) == ({"tonnes": 5, "floor": 2}, None)
    scenario = study(tuned, Pond())
    assert mse.change(scenario, tonnes=6).rules["rule"] == changed
    assert mse.change(scenario, years=3).rules["rule"] == tuned
    assert mse.change(scenario, rules={"rule": tuned}).rules["rule"] == tuned
