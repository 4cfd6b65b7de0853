"""Rules that are not a function of their own replicate's history, and the ways to write them."""

import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import harvest_rules as rules
import mse
from mse.running import audit, executors, jobs
from tests.support import Pond, study, wide

NOISY = {"cpue": mse.Observation(sd=0.2)}


def run(rule, **settings):
    return mse.run(study(rule, Pond(), **{"observation": NOISY, **settings}))


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error", mse.ResultWarning)
        yield


MIXING = {
    "mean": lambda h: 100 * h.index("cpue")[:, -3:].mean(),
    "max": lambda h: 100 * h.latest("cpue") / h.latest("cpue").max(),
    "any": lambda h: 0.9 * h.tac if (h.latest("cpue") < 0.8).any() else h.tac,
    "rare any": lambda h: 0.9 * h.tac if (h.latest("cpue") < 0.3).any() else h.tac,
    "all": lambda h: 0.9 * h.tac if (h.latest("cpue") < 0.8).all() else h.tac,
    "first replicate": lambda h: 100 * h.index("cpue")[0, -1],
    "one late year": lambda h: 100 * (np.mean if h.year == 2007 else np.array)(h.latest("cpue")),
    "wrapped": rules.ChangeLimits(lambda h: 100 * h.latest("cpue").mean(), maximum=0.5),
    "in memory": lambda h: mse.Decision(
        h.recall("limit", 90), memory={"limit": 100 * h.latest("cpue").mean()}
    ),
}


@pytest.mark.parametrize("name", MIXING)
def test_mixing_replicates_is_noticed(name):
    with pytest.warns(mse.ResultWarning, match="'rule': a replicate's limit depends on the other"):
        results = run(MIXING[name], replicates=400)
    assert "Warning: Rule 'rule'" in repr(results)


class Taper:
    limit = 100.0

    def __call__(self, history):
        self.limit *= 0.97
        return self.limit


class Latch:
    """Closes for good once CPUE is low, and forgets at the start of each batch."""

    def __call__(self, history):
        if history.year == 2001:
            self.closed = np.zeros(len(history.tac), bool)
        self.closed = self.closed | (history.latest("cpue") < 0.6)
        return np.where(self.closed, 0, 100)


def drawing(history):
    return 100 * np.random.default_rng().lognormal(0, 0.2, len(history.tac))


@pytest.mark.parametrize("rule", [Taper(), Latch(), drawing])
def test_memory_and_own_random_numbers_are_noticed(rule):
    with pytest.warns(mse.ResultWarning, match="keeps memory or draws its own random numbers"):
        run(rule)


def test_the_audit_leaves_a_rules_results_alone():
    with pytest.warns(mse.ResultWarning):
        audited = run(Latch())
    assert (wide(audited, "tac") == wide(run(latch), "tac")).all()


def test_the_warning_is_saved_survives_resuming_and_is_in_the_report(tmp_path):
    scenario = study({"<b>": MIXING["mean"]}, Pond(), observation=NOISY)
    for _ in range(2):
        with pytest.warns(mse.ResultWarning, match="other replicates"):
            mse.run(scenario, output=tmp_path)
    results = mse.load(tmp_path)
    assert len(results.warnings) == 1
    assert "Rule &#39;&lt;b&gt;&#39;: a replicate" in results.report(tmp_path).read_text("utf-8")
    assert "other replicates" in (tmp_path / "summary.md").read_text()


def test_every_variant_in_a_large_search_is_audited_and_few_in_full():
    def mixing(history, gain):
        return gain * history.index("cpue")[:, -3:].mean()

    variants = mse.grid(mixing, gain=range(1, 201))
    plan = audit.plan_audits({**variants, "ours": rules.NSSRule(1)})
    assert set(plan) == set(variants)
    assert list(plan.values()).count(audit.EVERY_YEAR) == 2
    with pytest.warns(mse.ResultWarning, match=r"Rules 'gain=1', .* and 1\d\d more"):
        run(variants, replicates=5)


READY_MADE = [
    rules.NSSRule(1.1),
    rules.IndexSlope(),
    rules.IndexTarget(1),
    rules.TriggerRule(1995),
    rules.ChangeLimits(rules.PlateauStep(0.3, 0.8, 1.1, 100, 0.1, 0.05), 0.05, 0.2, True),
    rules.IncreaseGate(rules.CPUEBands({0.5: 50, 1: 100}), 1, "cpue"),
    rules.ProductionModelRule(),
    rules.TrueExploitationRate(0.1),
]


@pytest.mark.parametrize("rule", READY_MADE, ids=lambda rule: type(rule).__name__)
def test_ready_made_rules_pass_the_audit_that_runs_spare_them(rule, quiet):
    def disguised(history):
        return rule(history)

    disguised.needs_truth = ("exploitable_biomass",)
    gaps = {"cpue": mse.Observation(sd=0.2, missing=0.3)}
    assert run(disguised, observation=gaps).warnings == []


def latch(history):
    closed = history.recall("closed", False) | (history.latest("cpue") < 0.6)
    return mse.Decision(np.where(closed, 0, 100), memory={"closed": closed})


def latch_with_if(history, threshold=0.6):
    if history.recall("closed", False):
        return 0
    if history.latest("cpue") < threshold:
        return mse.Decision(0, memory={"closed": True})
    return 100


def test_memory_is_by_replicate_and_a_plain_if_gives_the_same(quiet):
    results = run({"arrays": rules.ChangeLimits(latch), "if": mse.per_replicate(latch_with_if)})
    low = wide(results, "observed_cpue", rules="if")[:, :-1] < 0.6
    expected = np.where(np.maximum.accumulate(low, axis=1), 0, 100)
    assert 0 < expected[:, -1].mean() < 100
    for rule in results.rules:
        assert (wide(results, "tac", rules=rule)[:, 1:] == expected).all()


def test_a_per_replicate_rule_can_be_searched(quiet):
    summary = run(mse.grid(mse.per_replicate(latch_with_if), threshold=[0, 9])).summary()
    assert summary["catch"].tolist() == [100, 0]


def test_named_streams_are_standard_independent_and_shared_by_rules(quiet):
    named = {
        "a": lambda h: 10 + h.normal("a"),
        "a again": mse.per_replicate(lambda h: 10 + h.normal("a")),
        "b": lambda h: 10 + h.normal("b"),
        "uniform": lambda h: h.uniform("a"),
    }
    results = run(named, replicates=1000)
    a, again, b, uniform = (wide(results, "tac", rules=name) for name in named)
    assert (a == again).all()
    assert [a.mean(), a.std(), uniform.mean()] == pytest.approx([10, 1, 0.5], abs=0.03)
    together = np.corrcoef([a[:, 1:].ravel(), a[:, :-1].ravel(), b[:, 1:].ravel()])
    assert abs(together - np.eye(3)).max() < 0.04


def test_memory_streams_and_the_adapter_do_not_depend_on_workers_or_batches(monkeypatch, quiet):
    def wandering(history):
        level = 0.5 * history.recall("level") + history.normal("shock")
        return mse.Decision(100 + level, memory={"level": level})

    named = {"arrays": wandering, "one": mse.per_replicate(wandering)}
    scenario = study(named, Pond(), replicates=300)
    plain = mse.run(scenario, workers=1)
    monkeypatch.setattr(executors, "STARTUP_SECONDS", 0)
    monkeypatch.setattr(jobs, "_WIDEST_BATCH", 70)
    assert_frame_equal(
        mse.run(scenario, workers=2).trajectories(), plain.trajectories(), check_exact=True
    )
    assert (wide(plain, "tac", rules="one") == wide(plain, "tac", rules="arrays")).all()


@pytest.mark.parametrize(
    "rule", [lambda h: 5 if h.latest("cpue") < 1 else 9, lambda h: float(h.latest("cpue"))]
)
def test_an_if_on_an_array_points_to_the_remedies(rule):
    with pytest.raises(mse.RuleError, match=r"np\.where.*per_replicate.*memory.*normal") as caught:
        run(rule)
    assert "Use a.any()" not in str(caught.value)


def test_advice_carries_memory_from_one_year_to_the_next():
    table = {"year": [2000, 2001], "tac": [100, 0], "cpue": [0.5, 1.5]}
    for rule in (latch, mse.per_replicate(latch_with_if)):
        first = mse.advise(rule, table, year=2001)
        assert (first.tac, first.memory) == (0, {"closed": True})
        assert mse.advise(rule, table, year=2002, memory=first.memory).tac == 0
        forgetful = mse.advise(rule, table, year=2002)
        assert (forgetful.tac, "recalls closed" in forgetful.notes[-1]) == (100, True)
