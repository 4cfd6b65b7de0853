"""A learnt shortcut, on made-up estimators whose errors are known, and on the real ones."""

import functools
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import (
    ByRegion,
    ChangeLimits,
    ConstantCatch,
    FortyTen,
    ICESAdviceRule,
    LearntShortcut,
    ProductionModelRule,
    ProductionRefit,
    SAMRefit,
    ShortcutAssessment,
    SPRRule,
    Status,
    StatusRule,
)
from harvest_rules.learnt_errors import ErrorModel, Run
from mse.design.retesting import Search
from mse.design.shortcut.learning import QuickSearch
from mse.statistics import Statistic, final_depletion, mean_catch
from mse.storage.store import MemoryStore
from tests import simulated_sam
from tests.harvest_rules.test_status_rules import finfish_refit
from tests.support import Pond, quick_model, study

LATEST = "latest biomass, against that of the last catch year"

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")


def often_hard(outcome):
    return (outcome["exploitation_rate"] > 0.3).mean(axis=1)


HARD = Statistic("hard", often_hard, better="lower", percent=True)
KNOWN = ShortcutAssessment(bias=0.2, sd=0.25, autocorrelation=0.6)


def rule_on(estimator, f=0.1):
    return ICESAdviceRule(estimator, f=f, trigger=1.0)


def pond(estimator=KNOWN, fs=None, **settings):
    fs = np.arange(8, 30, 2) / 100 if fs is None else fs
    settings = {"replicates": 100, "statistics": [mean_catch(), HARD], **settings}
    return study(mse.grid(rule_on(estimator), f=fs), Pond(), **settings)


def best_of(scenario, shortcut=None, most=0.1, **more):
    more = {"workers": 1, **more}
    return mse.optimise(scenario, "catch", at_most={"hard": most}, shortcut=shortcut, **more)


def quick_search(scenario, **settings):
    full = Search(scenario, "catch", 1)
    return QuickSearch(full, LearntShortcut(**settings), scenario.rules)


@functools.cache
def found():
    return best_of(pond(), LearntShortcut(learn_from=2))


def test_it_finds_the_winner_of_the_full_grid_and_reports_only_full_figures_as_such():
    best, whole = found(), best_of(pond())
    assert best.parameters == whole.parameters
    pd.testing.assert_series_equal(best.fresh, whole.fresh)
    same = whole.trials.set_index("rule").loc[best.trials["rule"]].reset_index()
    pd.testing.assert_frame_equal(best.trials, same)
    assert 3 <= len(best.trials) < len(whole.trials) == len(best.shortcut.trials)

    both = best.shortcut.comparison
    assert set(both["rule"]) == set(best.trials["rule"])
    # Those that it learnt from were not disturbed by being watched.
    expected = whole.trials.set_index("rule").loc[both["rule"], "catch"]
    assert both["full_catch"].tolist() == expected.tolist()
    assert (both["shortcut_catch"] != both["full_catch"]).all()
    for table in (both, best.shortcut.trials):
        assert not {"hard", "catch"} & set(table)
    assert "full_hard  shortcut_hard" in str(best)


def test_it_learns_a_known_bias_spread_and_autocorrelation():
    errors = quick_search(pond(years=15, replicates=300), learn_from=1, replicates=300).errors
    row = errors.set_index("quantity").loc[LATEST]
    assert row["bias"] == pytest.approx(1.2 * np.exp(-(0.25**2) / 2) - 1, abs=0.03)
    assert row["log_sd"] == pytest.approx(0.25, abs=0.015)
    assert row["autocorrelation"] == pytest.approx(0.6, abs=0.04)
    assert row["slope_on_status"] == pytest.approx(0, abs=0.04)


def test_the_model_draws_errors_like_those_that_it_saw():
    """Simulated: a first year apart, a slope on status, correlation, and failures when low."""
    rng, shape = np.random.default_rng(1), (12, 3000)
    status, noise = rng.normal(size=shape), rng.normal(size=(2, *shape))
    shared = noise[0] * np.where(status < 0, 0.2, 0.1)
    for review in range(1, 12):
        shared[review] += 0.7 * shared[review - 1]
    errors = np.stack([shared - 0.1 * status, shared + 0.05 * noise[1]], axis=-1)
    errors[0] += 0.5
    failed = (status < -0.85) & (rng.random(shape) < 0.3)
    model, last, states = ErrorModel.fitted([Run(status[..., None], errors, failed)]), None, []
    for review in range(12):
        last = model.draw(review, status[review, :, None], last, rng.random((2, shape[1])))
        states.append(last)
    drawn = np.array([each.errors for each in states]) + model.centre
    fails = np.array([each.failed for each in states])
    assert fails[status < -0.85].mean() == pytest.approx(0.3, abs=0.03)
    assert not fails[status > 0].any()
    assert drawn[0][~fails[0]].mean() == pytest.approx(errors[0][~failed[0]].mean(), abs=0.02)

    def figures(values, lost):
        now, before, usable = values[4:], values[3:-1], ~lost[4:] & ~lost[3:-1]
        spreads = [now[usable & (side * status[4:] > 0.3), 1].std() for side in (-1, 1)]
        pairs = [(now[..., 0], status[4:]), (now[..., 1], before[..., 1]), now.transpose(2, 0, 1)]
        return [*np.log(spreads), *(np.corrcoef(a[usable], b[usable])[0, 1] for a, b in pairs)]

    assert figures(drawn, fails) == pytest.approx(figures(errors, failed), abs=0.04)


@dataclass(frozen=True)
class Misleading(LearntShortcut):
    """Learns every log error wrongly, by this much."""

    by: float = 0.0

    def learnt_from(self, notes):
        stand_in = super().learnt_from(notes)
        model = stand_in.model
        shift = self.by * (np.arange(len(model.centre)) < 3)
        return replace(stand_in, model=replace(model, centre=model.centre + shift))


@pytest.mark.long
@pytest.mark.parametrize("by", [-0.3, 0.3])
def test_a_shortcut_that_is_far_out_still_leads_to_the_right_winner(by):
    best = best_of(pond(), Misleading(learn_from=2, by=by))
    assert best.parameters == found().parameters
    screened = best.shortcut.trials.query("shortcut_hard <= 0.1")
    assert screened["f"].max() != best.parameters["f"]


@pytest.mark.long
def test_it_says_when_it_ran_out_of_confirmations():
    scenario = pond(fs=np.arange(16, 22, 0.5) / 100)
    with pytest.warns(mse.ResultWarning) as given:
        best = best_of(scenario, Misleading(learn_from=1, by=0.3, confirm_at_most=1, replicates=30))
    assert any("may yet be better" in str(each.message) for each in given)
    assert "Raise confirm_at_most" in str(best)


def test_a_pass_on_the_shortcut_alone_is_no_pass():
    with pytest.warns(mse.ResultWarning, match="None of the 2 rules run in full meets"):
        best = best_of(pond(fs=[0.24, 0.26]), Misleading(learn_from=1, by=-0.7))
    assert not best.reached
    assert (best.shortcut.trials["shortcut_hard"] < 0.1).all()


def by_keyword(history, f=0.1, estimator=KNOWN):
    return estimator(history).catch_at(f)


class Plain:
    def __init__(self, f):
        self.f, self.estimator = f, KNOWN

    def __call__(self, history):
        return self.estimator(history).catch_at(self.f)


@pytest.mark.parametrize("rule", [by_keyword, Plain, ChangeLimits(rule_on(KNOWN), maximum=0.5)])
def test_an_estimator_is_found_in_functions_objects_and_wrappers(rule):
    rules = mse.grid(rule, f=[0.1, 0.2]) | {"steady": ConstantCatch(50)}
    quick = quick_search(replace(pond(), rules=rules), learn_from=1)
    catches = quick.summary_of(rules)["catch"].to_numpy()
    assert catches[1] == pytest.approx(0.2 * 1.2 * 1000, rel=0.1)
    assert catches[2] == 50


def test_each_operating_model_has_errors_of_its_own():
    def from_cpue(history):
        biomass = 1000 * history.index("cpue")[:, 0]
        return Status(biomass=biomass, catch_per_f=biomass)

    models = {"right": Pond(), "double": Pond((2.0,) * 10)}
    scenario = replace(pond(from_cpue, fs=[0.05, 0.1]), operating_models=models)
    quick = quick_search(scenario, learn_from=1)
    catches = quick.run(MemoryStore(), quick.scenario).summary()["catch"]
    assert catches.tolist() == pytest.approx([50, 100, 100, 200], rel=0.01)


def slow_and_whole(history):
    return history.tac


slow_and_whole.is_slow = True


@dataclass(frozen=True)
class MakesItsOwn:
    @property
    def estimator(self):
        return KNOWN

    def __call__(self, history):
        return self.estimator(history).catch_at(0.1)


@dataclass(frozen=True)
class NeverWorks:
    is_slow: ClassVar = True

    def __call__(self, history):
        return Status(biomass=np.nan, catch_per_f=np.nan, failed=True)


@pytest.mark.parametrize(
    ("rules", "shortcut", "message"),
    [
        ({"a": rule_on(KNOWN)}, True, r"must be a harvest_rules.LearntShortcut\(\)"),
        ({"a": rule_on(KNOWN)}, LearntShortcut, "needs brackets"),
        ({"a": slow_and_whole}, None, "'a' is slow, but has no estimator.*race=True"),
        ({"a": ProductionModelRule()}, None, "No rule has an estimator"),
        ({"a": MakesItsOwn()}, None, "No rule has an estimator"),
        ({"a": mse.per_replicate(by_keyword)}, None, "one replicate at a time"),
        ({"a": SPRRule(lambda history: history.tac)}, None, "returns a Status, not a ndarray"),
        ({"a": rule_on(NeverWorks())}, None, "failed at every review"),
        (mse.grid(rule_on(KNOWN), sd=[0.1, 0.2]), None, "vary the estimator's own settings"),
    ],
)
def test_what_can_have_no_shortcut_is_refused(rules, shortcut, message):
    with pytest.raises(mse.InputError, match=message):
        best_of(replace(pond(), rules=rules), shortcut or LearntShortcut())


@pytest.mark.long
@pytest.mark.parametrize("by", [-0.2, 0.2])
def test_a_search_of_ranges_comes_near_the_full_one(by):
    arguments = pond(), rule_on(KNOWN), {"f": (0.05, 0.4)}, "catch"
    search = functools.partial(mse.search, *arguments, at_most={"hard": 0.1}, workers=1)
    with pytest.warns(mse.ResultWarning, match="misses them on fresh futures"):  # at the very bound
        best, whole = search(shortcut=Misleading(by=by)), search()
    assert best.searched["hard"] <= 0.1
    assert best.searched["catch"] == pytest.approx(whole.searched["catch"], rel=0.015)
    assert len(best.shortcut.comparison.query("use == 'confirmed'")) < len(whole.trials) / 4


@pytest.mark.long
def test_workers_and_batches_change_nothing(monkeypatch):
    before = found()
    monkeypatch.setattr("mse.running.executors.STARTUP_SECONDS", -1)
    monkeypatch.setattr("mse.running.jobs._WIDEST_BATCH", 17)
    again = best_of(pond(), LearntShortcut(learn_from=2), workers=2)
    for name in ("comparison", "trials", "errors"):
        tables = (getattr(each.shortcut, name) for each in (before, again))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def real_case(kind):
    ramp = {"closing": 0.05, "full_at": 0.3}
    if kind == "sam":
        assessment = simulated_sam.assessment_of(simulated_sam.simulate())
        model = mse.condition(assessment, draws=40)
        return model, mse.grid(FortyTen(SAMRefit(assessment)), spr=[0.3, 0.45])
    if kind == "regions":
        model = mse.Regions({"north": quick_model(), "south": quick_model()})
        rules = {
            str(f): ByRegion({"north": rule_on(KNOWN, f), "south": rule_on(ProductionRefit(), f)})
            for f in (0.1, 0.2)
        }
        return model, rules
    model = quick_model(kind)
    index = next(iter(model.past.indices))
    estimator = ProductionRefit(index=index)
    if kind == "catch_at_age":
        estimator = finfish_refit()
    return model, mse.grid(StatusRule(estimator, **ramp), fraction=[0.5, 1.0])


@pytest.mark.long
@pytest.mark.parametrize("kind", ["age_structured", "catch_at_age", "sam", "regions"])
def test_real_estimators_are_imitated_on_real_models(kind):
    model, rules = real_case(kind)
    scenario = study(
        rules,
        model,
        replicates=100,
        statistics=[mean_catch(), final_depletion().named("depletion")],
    )
    quick = quick_search(scenario)
    shortcut = quick.summary_of(rules).set_index("rule")
    full = quick.taught_by.set_index("rule").loc[shortcut.index]
    for name in ("catch", "depletion"):
        assert shortcut[name].tolist() == pytest.approx(full[name].tolist(), rel=0.1)


@pytest.mark.long
def test_lobsters_winner_is_found_though_a_production_model_is_hard_to_imitate():
    """It puts this biomass at over four times the truth, and the shortcut's depletion is high."""
    rule = StatusRule(ProductionRefit(), closing=0.05, full_at=0.3)
    rules = mse.grid(rule, fraction=np.arange(2, 13) / 10)
    statistics = [mean_catch(), final_depletion().named("depletion")]
    scenario = study(rules, replicates=60, statistics=statistics)
    best = functools.partial(
        mse.optimise, scenario, "catch", at_least={"depletion": 0.15}, workers=1
    )
    assert best(shortcut=LearntShortcut(learn_from=3)).parameters == best().parameters
