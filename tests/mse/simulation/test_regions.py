from dataclasses import dataclass, replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import spearmanr

import mse
from harvest_rules import (
    ByRegion,
    ConstantCatch,
    CPUEMultiplier,
    FortyTen,
    NSSRule,
    ShortcutAssessment,
    TwoOverThree,
)
from mse import statistics
from tests.support import MODELS, Pond, quick_model, study, wide

STEADY = mse.LognormalRecruitment(0)


@dataclass(frozen=True)
class Other(Pond):
    changes: tuple = ()

    @property
    def past(self):
        return replace(Pond().past, **dict(self.changes))


def ponds(correlation=0.0, **south):
    limits = np.full(10, 300.0)
    return mse.Regions(
        {"north": Pond(), "south": Other(changes=(("limits", limits), *south.items()))}, correlation
    )


def test_one_limit_is_shared_as_the_last_limits_were_or_as_told():
    results = mse.run(study(ConstantCatch(800), ponds(), recruitment=STEADY))
    last = results.trajectories().iloc[-1]
    assert last[["catch_north", "catch_south", "shortfall_south", "catch"]].tolist() == [
        200,
        500,
        100,
        700,
    ]
    assert last[["biomass", "depletion", "exploitation_rate"]].tolist() == [2000, 0.5, 0.35]
    even = mse.Implementation(shares={"north": 1, "south": 1})
    results = mse.run(study(ConstantCatch(200), ponds(), implementation=even, recruitment=STEADY))
    assert (wide(results, "catch_north") == 100).all()


def test_a_limit_can_follow_catch_rates():
    following = mse.Implementation(follow_catch_rates=2)
    results = mse.run(study(ConstantCatch(40), ponds(), implementation=following))
    north, south = (wide(results, f"cpue_{name}")[:, :-1] ** 2 for name in ("north", "south"))
    assert wide(results, "catch_north")[:, 0] == pytest.approx(10)
    assert wide(results, "catch_north")[:, 1:] == pytest.approx(40 * north / (north + 3 * south))
    with pytest.raises(mse.InputError, match="has none"):
        mse.run(study(ConstantCatch(40), Pond(), implementation=following))


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.7, 1])
def test_recruitment_has_the_correlation_and_keeps_its_own_spread(correlation):
    model = ponds(correlation, recruitment=mse.ResampledRecruitment(1991, 2000))
    results = mse.run(study(ConstantCatch(1), model, replicates=2000))
    north, south = (wide(results, f"recruitment_{name}").ravel() for name in ("north", "south"))
    assert np.log(north).std() == pytest.approx(0.3, rel=0.02)
    assert np.unique(south, return_counts=True)[1] / south.size == pytest.approx(0.1, abs=0.01)
    ranks = 6 / np.pi * np.arcsin(correlation / 2)  # of a bivariate normal
    assert spearmanr(north, south)[0] == pytest.approx(ranks, abs=0.025)


def test_each_region_keeps_its_own_overrun_unseen():
    def rule(history):
        assert history.year < 2002 or history.catch[:, -1] == pytest.approx(40)
        return 40

    results = mse.run(study(rule, ponds(overrun=0.5), recruitment=STEADY))
    assert wide(results, "catch_north") == pytest.approx(10)
    assert wide(results, "catch_south") == pytest.approx(45)
    assert wide(results, "shortfall") == pytest.approx(0)


def test_statistics_come_by_region_in_total_and_for_the_worst(tmp_path):
    short, risk = statistics.shortfall_probability(), statistics.risk("current", kind="worst year")
    catch = statistics.low_catch()
    chosen = [catch, short, risk, short.in_region("north")]
    chosen += [each.worst_region() for each in chosen[:3]]
    scenario = study(ConstantCatch(800), ponds(), statistics=chosen, keep_trajectories=False)
    mse.run(scenario, output=tmp_path)
    results = mse.load(tmp_path)
    table, summary = results.by_region().set_index("region"), results.summary().iloc[0]
    kept = mse.run(mse.change(scenario, keep_trajectories=True))
    assert table.loc["south", "shortfall"] == pytest.approx(
        (wide(kept, "biomass_south") < 1200).mean()
    )
    assert table.loc["north", "shortfall"] == summary["shortfall_north"] < 0.1
    for name in ("low_catch", "shortfall", "risk_worst_year"):
        assert table.loc["total", name] == summary[name]
        assert table.loc["worst", name] == summary[f"{name}_worst"]
    assert summary["low_catch_worst"] == table.loc["north", "low_catch"]
    assert 'id="regions"' in kept.report(tmp_path / "page").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", MODELS)
def test_a_region_under_its_own_rule_does_what_it_would_alone(kind):
    model = quick_model(kind)
    index = next(iter(model.past.indices))
    level = float(model.past.series[index][-1].mean())
    rules = {
        "NSS": NSSRule(1.3 * level, index=index),
        "with memory": TwoOverThree(index=index),
        "with the truth": FortyTen(ShortcutAssessment(sd=0), f=0.1),
    }
    exact = {"recruitment": STEADY, "observation": {index: mse.Observation(sd=0, every=1)}}
    alone = mse.run(study(rules, model, replicates=5, **exact))
    each = {name: ByRegion({"a": rule, "b": ConstantCatch(0)}) for name, rule in rules.items()}
    joined = mse.run(study(each, mse.Regions({"a": model, "b": model}), replicates=5, **exact))
    for rule in rules:
        for name in ("tac", "catch", "biomass"):
            expected = wide(alone, name, rules=rule)
            assert wide(joined, f"{name}_a", rules=rule) == pytest.approx(expected, rel=1e-6)


def test_regions_can_be_sampled_saved_tuned_and_run_in_any_batch(tmp_path):
    model = mse.Regions({"a": quick_model(), "b": quick_model("modern_lobster")}, 0.5)
    mse.save_model(model, tmp_path / "model.npz")

    def rule(history):
        return 10 * history.in_region("b").mean_length(55)

    many = mse.run(study(rule, model, replicates=20))
    few = mse.run(study(rule, mse.load_model(tmp_path / "model.npz"), replicates=3))
    assert_frame_equal(few.trajectories(), many.trajectories(replicates=range(3)), check_exact=True)
    assert "totals add unlike things" in " ".join(many.notes["model"])
    rules = mse.grid(ConstantCatch, tonnes=[100, 200])
    assert mse.optimise(study(rules, model), "catch").parameters == {"tonnes": 200}


def test_advice_gives_each_region_its_limit():
    table = {"year": [2000], "tac": [30], "tac CRA 7": [10], "tac CRA 8": [20]}
    table |= {"cpue CRA 7": [0.5], "cpue CRA 8": [2]}
    rule = ByRegion({"CRA 7": CPUEMultiplier(10), "CRA 8": CPUEMultiplier(20)})
    assert mse.advise(rule, table, year=2001).tac_by_fleet == {"CRA 7": 5, "CRA 8": 40}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mse.Regions({"a": Pond()}), "two or more"),
        (lambda: ponds(70), r"Write 70% as 0\.7"),
        (lambda: ponds(years=np.arange(1992, 2002)), "'north': 2000, 'south': 2001"),
        (lambda: mse.Regions(dict.fromkeys("abc", Pond()), -0.9), "contradict"),
        (lambda: mse.run(study(NSSRule(1), ponds())), "cpue_north"),
        (lambda: mse.run(study(lambda h: {"north": 1}, ponds())), "'south' is left out"),
        (lambda: mse.run(study(ByRegion({"nort": NSSRule(1)}), ponds())), "Did you mean 'north'"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(mse.InputError, match=message):
        build()
