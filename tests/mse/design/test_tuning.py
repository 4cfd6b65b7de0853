"""Tuning one procedure or several, on made-up ponds."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

import mse
from harvest_rules import ChangeLimits, ConstantCatch, NoFishing
from tests.support import Pond, study


@dataclass(frozen=True)
class Ponds(Pond):
    """Ten draws, each larger than the last, so that leaving any out changes every figure."""

    @property
    def past(self):
        return super().past.of_draws(np.zeros(10, int))

    def start(self, draws, recruitment):
        return super().start(draws, recruitment * (1 + draws / 10))


def follow(history, scale=400.0):
    return scale * history.latest("cpue")


def one_year(replicates, **standards):
    """The share of years with a shortfall then moves in steps of 1 / replicates."""
    return study(NoFishing(), Pond(), years=1, replicates=replicates, **standards)


def flat(scenario, target, between=(100, 1000), statistic="shortfall"):
    return mse.tune(scenario, ConstantCatch, "tonnes", between, statistic=statistic, target=target)


def test_several_procedures_meet_the_target_in_the_study_itself():
    models = {"a": mse.Case(Ponds(), weight=3), "b": Pond(), "c": mse.Case(Pond(), robustness=True)}
    scenario = mse.Scenario(models, {"none": NoFishing()}, years=4, replicates=100)
    scenario = replace(scenario, at_most={"shortfall": 0.2})
    procedures = {"flat": ConstantCatch, "follow": ChangeLimits(follow, floor=50)}
    parameters = {"flat": "tonnes", "follow": "scale"}
    tuned = mse.tune(scenario, procedures, parameters, (50, 900), statistic="shortfall", target=0.2)
    results = mse.run(replace(scenario, rules=tuned.rules))
    figures = results.summary(combined=True).set_index("rule")["shortfall"]
    for name, each in tuned.items():
        assert figures[name] == each.searched["shortfall"] != each.fresh["shortfall"]
        assert 0.2 - 0.75 / 400 <= figures[name] <= 0.2 + 1e-12  # one year of one replicate
        assert results.study.rules[name].tuned_to == {"shortfall": 0.2}
        assert {"tonnes", "scale"} & set(each.trials) == {parameters[name]}
        assert f"{parameters[name]} = {each.parameters[parameters[name]]:.6g}" in str(tuned)
    assert str(tuned).count("the same draws of a model") == 1
    assert str(pickle.loads(pickle.dumps(tuned))) == str(tuned)


@pytest.mark.parametrize(
    ("standard", "target", "expected"),
    [("at_most", 0.215, 0.2), ("at_least", 0.21, 0.225), (None, 0.215, 0.225)],
)
@pytest.mark.filterwarnings("ignore:.*With 40 replicates")
def test_it_ends_on_the_side_that_meets_the_standard(standard, target, expected):
    tuned = flat(one_year(40, **({standard: {"shortfall": target}} if standard else {})), target)
    assert tuned.reached
    assert tuned.searched["shortfall"] == pytest.approx(expected)


@pytest.mark.long
def test_too_few_replicates_are_named_with_the_number_needed():
    # Steps of 0.1 must shrink to a hundredth of 0.25, which takes 40 times as many.
    with pytest.warns(mse.ResultWarning, match="10 replicates.*from 0.2 to 0.3.*About 400 would"):
        flat(one_year(10), 0.25)
    # The margin is 1.96 * sqrt(0.2 * 0.8 / 99) = 0.079, and (0.079 / 0.02) ** 2 = 15.5.
    assert "within 0.079 (95%). About 1,600 would" in str(flat(one_year(100), 0.2))


@pytest.mark.long
def test_a_jump_over_the_target_is_not_called_tuned():
    def switch(history, level=0.0):
        return 10.0 if level < 0.3 else 50.0

    with pytest.warns(mse.ResultWarning, match="two: catch = 30 cannot.*jumps from 10 to 50"):
        tuned = mse.tune(
            one_year(20), {"two": switch}, "level", (0, 1), statistic="catch", target=30
        )
    assert not tuned["two"].reached
    assert tuned["two"].rule.tuned_to is None


@pytest.mark.long
def test_a_very_wide_range_still_hits_the_target():
    tuned = flat(one_year(20), 33.3, (0, 1e7), "catch")
    assert tuned.parameters["tonnes"] == pytest.approx(33.3, rel=0.002)


@pytest.mark.parametrize(
    ("parameter", "between", "message"),
    [
        ({"flat": "tonnes"}, (1, 2), "nothing for the procedure 'follow'"),
        ("tonnes", {"flat": (1, 2), "folow": (1, 2)}, "Did you mean 'follow'"),
        ("tonnes", (1, 2), "Procedure 'follow'.*no parameter named 'tonnes'"),
        (["tonnes", "scale"], (1, 2), "one name"),
    ],
)
def test_mistakes_name_their_procedure(parameter, between, message):
    procedures = {"flat": ConstantCatch, "follow": follow}
    with pytest.raises(mse.InputError, match=message):
        mse.tune(one_year(5), procedures, parameter, between, statistic="catch", target=1)
