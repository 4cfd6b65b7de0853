"""Arrays in a rule's memory, and the count of its fallbacks by cause."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ByRegion, ChangeLimits, IncreaseGate, Status, StatusRule
from harvest_rules.assessments import ProductionRefit
from harvest_rules.model_based import ProductionModelRule
from mse.running import jobs
from tests.mse.simulation.test_surveys_at_age import projected
from tests.support import Pond, study, wide

TABLE = {"year": [1999, 2000], "tac": [100, 100], "cpue": [1.0, 1.25]}


def remembers(history):
    """A (years, 2) array for each replicate, which grows at every review."""
    new = history.latest("cpue")[:, None, None] * np.ones((1, 2))
    kept = history.recall("seen", None)
    kept = new if kept[0] is None else np.concatenate([kept, new], axis=1)
    return mse.Decision(10 * kept[..., 1].sum(axis=1), memory={"seen": kept})


def remembers_alone(history):
    kept = np.vstack([history.recall("seen", np.empty((0, 2))), [history.latest("cpue")] * 2])
    return mse.Decision(10 * kept[:, 1].sum(), memory={"seen": kept})


def remembers_a_list(history):
    kept = history.recall("seen", []) + [history.latest("cpue")]  # noqa: RUF005
    return mse.Decision(10 * sum(kept), memory={"seen": kept})


RULES = [
    remembers,
    ChangeLimits(remembers, ceiling=1e4),
    mse.per_replicate(remembers_alone),
    ChangeLimits(mse.per_replicate(remembers_a_list), ceiling=1e4),
]


@pytest.mark.parametrize("rule", RULES)
def test_arrays_that_grow_are_recalled(rule):
    noisy = {"cpue": mse.Observation(sd=0.2)}
    results = mse.run(study(rule, Pond(), years=4, replicates=5, observation=noisy))
    cpue = np.c_[np.ones(5), wide(results, "observed_cpue")[:, :-1]]
    assert wide(results, "tac") == pytest.approx(10 * cpue.cumsum(axis=1))
    assert results.warnings == []


@pytest.mark.parametrize("rule", RULES)
def test_advice_passes_arrays_on_without_printing_them(rule):
    first = mse.advise(rule, TABLE, year=2001)
    second = mse.advise(rule, TABLE, year=2001, memory=first.memory)
    assert (first.tac, second.tac, len(second.memory["seen"])) == (12.5, 25, 2)
    assert "kept arrays" in str(second)
    assert "1.25" not in str(second)


def test_regions_keep_their_own_arrays():
    model = mse.Regions({"a": Pond(), "b": Pond()})
    run = projected(model, ByRegion({"a": remembers, "b": mse.per_replicate(remembers_alone)}))
    assert run.memory["seen_a"].shape == (3, 4, 2)
    assert run.decision.shares["b"] == pytest.approx(
        10 + 10 * run.stock.series["cpue_b"][:3].sum(0)
    )


def test_memory_is_copied_once_and_cannot_then_change():
    own = np.zeros((3, 4))
    kept = mse.Decision(1, memory={"fit": own}).checked(3)
    own += 1
    assert not kept.memory["fit"].any()
    assert not kept.memory["fit"].flags.writeable
    assert kept.checked(3).memory["fit"] is kept.memory["fit"]


def test_the_audit_sees_replicates_mixed_in_an_array():
    def mixes(history):
        mean = np.full((len(history.tac), 3), history.latest("cpue").mean())
        return mse.Decision(100, memory={"mean": mean})

    with pytest.warns(UserWarning, match="depends on the other replicates"):
        mse.run(study(mixes, Pond()))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"memory": {"fit": np.zeros((7, 30))}}, "first axis"),
        ({"causes": ["late"]}, "not a dict"),
        ({"causes": {"late": np.nan}}, "neither true nor false"),
        ({"causes": {3: True}}, "not a phrase"),
    ],
)
def test_faulty_answers_are_named(given, message):
    with pytest.raises(mse.RuleError, match=message):
        mse.run(study(lambda history: mse.Decision(100, **given), Pond()))


def unreliable(history):
    draw = history.uniform("failure")
    causes = {"common": draw < 0.3, "rare": draw < 0.02, "never": False}
    return Status(biomass=500, catch_per_f=500, failed=draw > 0.9, causes=causes)


ON_STATUS = StatusRule(unreliable, f=0.1, closing=1, full_at=2, relative_to="tonnes")


def counted(results):
    return results.fallbacks().set_index("cause")["count"].to_dict()


@pytest.mark.parametrize("timing", [{"interval": 3}, {"review_years": [2002, 2005, 2008]}])
def test_each_cause_is_counted_through_wrappers(timing):
    rule = IncreaseGate(ChangeLimits(ON_STATUS, maximum=0.5), 0.1, "cpue")
    settings = {"years": 8, "agreed_limits": {2001: 90}, **timing}
    reviews = projected(Pond(), rule, range(100), **settings).reviews
    draws = np.array([each.history.uniform("failure") for each in reviews])
    common, rare, other = (draws < 0.3).sum(), (draws < 0.02).sum(), (draws > 0.9).sum()
    results = mse.run(study(rule, Pond(), replicates=100, **settings))
    assert counted(results) == {"common": common, "no cause given": other, "rare": rare}
    assert results.notes["model"][-1] == (
        f"Rule 'rule' used its fallback at {common + other} of 300 reviews: common ({common}); "
        f"no cause given ({other}); rare ({rare})."
    )


def test_counts_survive_other_batches_resuming_and_saving(tmp_path, monkeypatch):
    scenario = study(ON_STATUS, Pond(), replicates=40, years=4)
    whole = mse.run(scenario)
    assert 0 < counted(whole)["rare"] < 10  # so that most batches lack it
    monkeypatch.setattr(jobs, "_WIDEST_BATCH", 3)
    mse.run(replace(scenario, replicates=20), output=tmp_path / "resumed")
    resumed = mse.run(scenario, output=tmp_path / "resumed")
    whole.save(tmp_path / "saved")
    resumed.save(tmp_path / "saved")
    whole.save(tmp_path / "resumed")
    mse.run(scenario, output=tmp_path / "saved")
    for folder in ("resumed", "saved"):
        pd.testing.assert_frame_equal(mse.load(tmp_path / folder).fallbacks(), whole.fallbacks())
    assert set(resumed.by_replicate("rule")) == {*resumed.study.statistics, "fallbacks"}


def test_earlier_results_have_a_table_too():
    results = mse.load(Path(__file__).parents[2] / "fixtures" / "format_1" / "results")
    assert set(results.fallbacks()["cause"]) <= {"no cause given"}


def test_per_replicate_rules_and_regions_keep_their_causes():
    @mse.per_replicate
    def late(history):
        is_late = history.uniform("late") < 0.5
        return mse.Decision(100, causes={"late": True}) if is_late else 100

    rule = ByRegion({"a": late, "b": lambda history: 100})
    results = mse.run(study(rule, mse.Regions({"a": Pond(), "b": Pond()})))
    assert counted(results) == {"late in a": round(30 * results.summary()["fallbacks"].item())}
    assert 80 < counted(results)["late in a"] < 160


@pytest.mark.long
@pytest.mark.parametrize(
    "rule", [ProductionModelRule(), StatusRule(ProductionRefit(), closing=0.1, full_at=0.4)]
)
def test_advice_names_why_a_refit_failed(rule):
    table = {"year": range(1990, 2001), "tac": [100] * 11, "catch": [100] * 11}
    advice = mse.advise(rule, {**table, "cpue": [1, 0.9, 0.8] + [None] * 8}, year=2001)
    assert advice.tac == 100
    assert any(n.endswith("fallback: the index has stopped.") for n in advice.notes)
