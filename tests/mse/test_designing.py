"""Grids, tuning, choosing, advice and the exceptional-circumstances check."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

import mse
from harvest_rules import ChangeLimits, ConstantCatch, NoFishing, NSSRule
from tests.support import Pond, study, wide

REACHABLE = lognorm(0.3, scale=500 * np.exp(-(0.3**2) / 2))  # half of the pond's biomass


def test_a_grid_takes_objects_classes_and_functions():
    def function(history, tonnes=1, extra=0):
        return tonnes + extra

    for rule in (ConstantCatch(0), ConstantCatch, function, lambda tonnes: ConstantCatch(tonnes)):
        summary = mse.run(study(mse.grid(rule, "flat", tonnes=[10, 20.5]), Pond())).summary()
        assert summary["rule"].tolist() == ["flat tonnes=10", "flat tonnes=20.5"]
        assert summary["tonnes"].tolist() == summary["catch"].tolist() == [10, 20.5]


def test_a_grid_reaches_into_wrapped_rules_and_names_mistakes():
    rules = mse.grid(ChangeLimits(NSSRule(1)), scale=[1, 2], ceiling=[5, 6, 7])
    assert rules["scale=2, ceiling=6"].rule == ChangeLimits(NSSRule(1, scale=2), ceiling=6)
    for ranges, message in (
        ({"scal": [1]}, "Did you mean"),
        ({"scale": 1}, "list"),
        ({"scale": [1, 1]}, "twice"),
    ):
        with pytest.raises(mse.InputError, match=message):
            mse.grid(NSSRule(1), **ranges)


@pytest.mark.filterwarnings("ignore:.*overrun is 9")
def test_reference_models_pool_by_weight_and_robustness_cases_stay_apart():
    def case(overrun, **role):
        return mse.Case(Pond(), implementation=mse.Implementation(overrun), **role)

    models = {"a": case(0, weight=3), "b": case(1), "c": case(9, robustness=True)}
    results = mse.run(mse.Scenario(models, {"rule": ConstantCatch(4)}, years=2, replicates=5))
    assert results.summary()["set"].tolist() == ["reference", "reference", "robustness"]
    assert results.summary(combined=True)["catch"].tolist() == [5]


def test_a_model_grid_multiplies_weights_and_adds_columns():
    models = mse.model_grid(
        lambda level, catch: Pond((level,) * 10), level={1: 2, 2: 3}, catch={7: 5}
    )
    assert [case.weight for case in models.values()] == [10, 15]
    summary = mse.run(mse.Scenario(models, {"none": NoFishing()}, years=1, replicates=1)).summary()
    assert summary[["level", "model_catch", "catch"]].to_numpy().tolist() == [[1, 7, 0], [2, 7, 0]]


def test_tuning_finds_the_closed_form_answer_and_checks_it_on_fresh_futures():
    scenario = study(NoFishing(), Pond(), replicates=2000)
    tuned = mse.tune(
        scenario, ConstantCatch, "tonnes", (0, 1000), statistic="shortfall", target=0.2
    )
    assert tuned.reached
    assert tuned.parameters["tonnes"] == pytest.approx(REACHABLE.ppf(0.2), rel=0.01)
    assert tuned.searched["shortfall"] == pytest.approx(0.2, abs=2e-4)
    assert (
        0
        < abs(tuned.fresh["shortfall"] - tuned.searched["shortfall"])
        < 5 * tuned.fresh["shortfall_se"]
    )
    assert f"{tuned.fresh['depletion']:.3f}" in str(tuned)


def test_an_unreachable_target_says_so_and_gives_the_nearest():
    with pytest.warns(mse.ResultWarning, match="cannot be reached.*tonnes = 100 gives catch = 100"):
        tuned = mse.tune(
            study(NoFishing(), Pond()),
            ConstantCatch,
            "tonnes",
            (0, 100),
            statistic="catch",
            target=150,
        )
    assert not tuned.reached


def test_optimising_picks_the_best_rule_that_meets_the_limits():
    scenario = study(mse.grid(ConstantCatch, tonnes=range(200, 700, 50)), Pond(), replicates=500)
    assert REACHABLE.cdf(350) < 0.2 < REACHABLE.cdf(400)
    assert mse.optimise(scenario, "catch", at_most={"shortfall": 0.2}).parameters == {"tonnes": 350}
    with pytest.warns(mse.ResultWarning, match="None of the 10 rules"):
        nearest = mse.optimise(scenario, "aav", at_least={"catch": 900})
    assert (nearest.reached, nearest.parameters) == (False, {"tonnes": 650})


@pytest.fixture(scope="module")
def compared():
    rules = {
        "low": ConstantCatch(50),
        "steady": ConstantCatch(100),
        "jumpy": lambda history: 100 + 60 * (-1) ** history.year - 1,
        "high": ConstantCatch(500),
        "higher": ConstantCatch(501),
    }
    return mse.run(study(rules, Pond(), replicates=400))


def test_screening_and_dominance(compared):
    table = compared.choose(
        at_least={"catch": 60}, at_most={"shortfall": 0.1}, trade_off=["catch", "aav"]
    )
    assert table["passes"].tolist() == [False, True, True, False, False]
    assert table["dominated"].tolist() == [True, False, True, False, False]


def test_paired_differences_are_far_sharper_than_separate_errors(compared):
    row = compared.differences("catch", baseline="high").set_index("rule").loc["higher"]
    paired = (wide(compared, "catch", rules="higher") - wide(compared, "catch", rules="high")).mean(
        axis=1
    )
    assert row["difference"] == pytest.approx(paired.mean())
    assert row["standard_error"] == pytest.approx(paired.std(ddof=1) / 20)
    assert row["replicates_needed"] == max(
        np.ceil((1.96 * paired.std(ddof=1) / paired.mean()) ** 2), 2
    )
    assert row["distinguishable"]
    assert row["standard_error"] < compared.summary(errors=True)["catch_se"].iloc[-1] / 20
    same = compared.differences("risk", baseline="high")
    assert not same["distinguishable"].any()
    assert np.isinf(same["replicates_needed"]).all()


def test_exceptional_circumstances(compared):
    real = {"year": [2000, 2001, 2002, 2003], "cpue": [1, 1, 0.3, None]}
    table = mse.exceptional_circumstances(compared, real, rule="low")
    assert table[["year", "exceptional"]].to_numpy().tolist() == [[2001, False], [2002, True]]
    assert table["lower"].to_numpy() == pytest.approx(REACHABLE.ppf(0.05) / 500, rel=0.08)


@pytest.mark.parametrize("lag", [1, 2])
def test_advice_on_a_simulated_record_is_the_limit_that_the_simulation_set(lag):
    rule = ChangeLimits(NSSRule({2000: 0.8, 2010: 1.2}), maximum=0.2)
    results = mse.run(
        study(rule, Pond(), data_lag=lag, observation={"cpue": mse.Observation(sd=0.2)})
    )
    record = results.trajectories(history=True, replicates=[3]).set_index("year")
    table = pd.DataFrame({"tac": record["tac"], "cpue": record["observed_cpue"]})
    advised = [mse.advise(rule, table, year=year, data_lag=lag).tac for year in range(2001, 2009)]
    assert advised == record["tac"].loc[2001:].tolist()
    assert len(set(advised)) > 2


def test_advice_says_what_the_table_lacks():
    table = {"year": [2000, 2001, 2002], "tac_kg": [None, None, 9000], "cpue": [1, 2, None]}
    advice = mse.advise(NSSRule(1), table, year=2003)
    assert advice.tac == 9 * 1.25
    assert ["no value for 2002" in advice.notes[0], "2001" in advice.notes[1]] == [True, True]
    with pytest.raises(mse.InputError, match=r"row 2, column 'cpue'.*not above zero"):
        mse.advise(NSSRule(1), {**table, "cpue": [1, 0, 2]}, year=2003)
    with pytest.raises(mse.InputError, match="needs the tac of 2003"):
        mse.advise(NSSRule(1), table, year=2004)
    with pytest.raises(mse.InputError, match="no index named 'survey'"):
        mse.advise(NSSRule(1, index="survey"), table, year=2003)
