"""Racing and the search over several parameters, on a made-up stock with known answers."""

import numpy as np
import pytest
from scipy.stats import lognorm

import mse
from harvest_rules import ChangeLimits, ConstantCatch, CPUEMultiplier
from mse import statistics
from tests.support import Pond, study

BIOMASS = lognorm(0.3, scale=1000 * np.exp(-0.045))


@pytest.mark.parametrize("seed", range(4))
def test_a_race_finds_the_full_grids_winner_with_far_fewer_replicates(seed):
    rules = mse.grid(ConstantCatch, tonnes=range(100, 700, 10))
    scenario = study(rules, Pond(), replicates=1000, years=5, seed=seed, at_most={"shortfall": 0.1})
    full, raced = (mse.optimise(scenario, "catch", race=race) for race in (False, True))
    assert raced.parameters == full.parameters
    assert raced.parameters["tonnes"] == pytest.approx(BIOMASS.ppf(0.1) / 2, abs=15)
    assert raced.searched["catch"] == full.searched["catch"]
    trials = raced.trials.set_index("tonnes")
    assert trials["replicates"].mean() < 200
    assert trials.loc[690, ["replicates", "dropped"]].tolist() == [
        48,
        "misses the limit on shortfall",
    ]
    assert trials.loc[100, "dropped"] == f"beaten by tonnes={raced.parameters['tonnes']}"
    assert ((trials["dropped"] == "") == (trials["replicates"] == 1000)).all()
    assert f"dropped {(trials['dropped'] != '').sum()} of 60" in raced.message
    # Most of the rules that meet the limits were dropped as beaten, so these counts differ.
    passing = full.trials["shortfall"] <= 0.1
    finished = passing & (raced.trials["dropped"] == "")
    assert f"the {passing.sum()} rules that meet" in full.message
    assert f"the {finished.sum()} rules that finish the race and meet" in raced.message


@pytest.mark.filterwarnings("ignore:.*depends on the other replicates")
def test_a_rule_comes_back_when_the_one_that_beat_it_falls():
    def lucky_at_first(history):
        return np.full(len(history.tac), 200 if len(history.tac) <= 48 else 900)

    rules = {"lucky": lucky_at_first, "modest": ConstantCatch(100)}
    with pytest.warns(mse.ResultWarning, match="None of"):
        mse.optimise(
            study(rules, Pond(), replicates=200), "catch", at_least={"catch": 999}, race=True
        )
    scenario = study(rules, Pond(), replicates=200, at_most={"shortfall": 0.2})
    assert mse.optimise(scenario, "catch", race=True).searched["rule"] == "modest"


def test_a_search_finds_the_best_of_two_parameters_under_a_limit():
    """Later catch is a + b and the first is a + 4b, so the best has a at its highest."""

    def rule(history, a, b):
        return a + b if history.year > 2001 else a + 4 * b

    later = statistics.mean_catch().over(2002, 2003)
    chosen = [later, statistics.mean_catch().over(2001)]
    scenario = study(ConstantCatch(1), Pond(), years=3, replicates=2, statistics=chosen)
    scenario = mse.change(scenario, recruitment=mse.LognormalRecruitment(0))
    found = mse.search(
        scenario, rule, {"a": (0, 100), "b": (0, 100)}, later, at_most={"catch_2001": 300}
    )
    assert found.parameters == pytest.approx({"a": 100, "b": 50}, rel=0.01)
    assert found.fresh["catch_2001"] <= 300
    assert "a is at the end of its range" in str(found)


def test_a_search_takes_whole_numbers_and_passes_over_impossible_rules():
    scenario = study(ConstantCatch(1), Pond(), years=3, replicates=20)
    rule = ChangeLimits(CPUEMultiplier(900), ceiling=500)
    ranges = {"floor": (100, 400), "ceiling": (100, 300), "average_of": range(1, 4)}
    first, again = (mse.search(scenario, rule, ranges, "catch", generations=5) for _ in "12")
    assert first.parameters == again.parameters
    assert (first.trials["floor"] <= first.trials["ceiling"]).all()
    assert set(first.trials["average_of"]) == {1, 2, 3}
    assert first.parameters["ceiling"] > 280


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"tonnes": (5, 1)}, "lowest tonnes"),
        ({"tonnes": [1, 2, 3]}, "a lowest and a highest"),
        ({"tones": (1, 2)}, "Did you mean 'tonnes'"),
        ((1, 2), "each parameter's range"),
    ],
)
def test_mistakes_are_named(ranges, message):
    with pytest.raises(mse.InputError, match=message):
        mse.search(study(ConstantCatch(1), Pond()), ConstantCatch(1), ranges, "catch")


@pytest.mark.parametrize("race", [False, True])
def test_a_parameter_may_share_its_name_with_a_races_column(race):
    rules = mse.grid(lambda history, dropped: 300 - dropped, dropped=[0, 100])
    tuned = mse.optimise(study(rules, Pond(), replicates=200, years=3), "catch", race=race)
    assert tuned.parameters == {"dropped": 0}


@pytest.mark.parametrize(("replicates", "is_told"), [(4, False), (40, True)])
def test_a_retest_says_when_its_futures_share_few_draws(replicates, is_told):
    from operating_models.catch_at_age import data_limited

    growth = {"asymptotic_length": 80, "growth_rate": 0.2, "maturity_length": 45}
    fishery = {"selection_length": 40, "effort": {1995: 0, 2024: 1}, "last_catch": 500}
    model = data_limited(natural_mortality=0.2, depletion=0.4, draws=20, **growth, **fishery)
    rules = mse.grid(ConstantCatch, tonnes=[100, 200])
    best = mse.optimise(study(rules, model, replicates=replicates), "catch")
    assert any("40 fresh futures share 4 draws" in each for each in best.footnotes) == is_told
