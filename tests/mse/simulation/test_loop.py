"""The order of events, the randomness and the errors, on a model simple enough to work by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from harvest_rules import ConstantCatch, ConstantEffort, NoFishing, NSSRule, TrueExploitationRate
from mse.simulation.randomness import Streams
from tests.support import Pond, study, wide

EXACT = {"cpue": mse.Observation(sd=0)}


def run(rule, model=None, **settings):
    return mse.run(study(rule, model or Pond(), **settings))


def log_errors(model=None, **observation):
    results = run(
        NoFishing(), model, replicates=20_000, observation={"cpue": mse.Observation(**observation)}
    )
    return np.log(wide(results, "observed_cpue") / wide(results, "cpue"))


@given(st.integers(0, 900), st.integers(1, 300), st.integers(1, 9))
def test_a_draw_depends_only_on_its_replicate_and_year(first, count, years):
    everything = Streams(5, range(1200)).normal("a", 9)
    part = Streams(5, range(first, first + count)).normal("a", years)
    assert (part == everything[:years, first : first + count]).all()


def test_streams_and_seeds_are_independent():
    draws = [
        Streams(s, range(5000)).normal(n, 2).ravel() for s, n in [(1, "a"), (1, "b"), (2, "a")]
    ]
    assert abs(np.corrcoef(draws) - np.eye(3)).max() < 0.04


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_a_rule_sees_data_up_to_the_lag_and_every_past_limit(lag):
    def rule(history):
        assert history.years[-1] == history.year - lag
        assert (
            history.catch.shape
            == history.index("cpue").shape
            == (len(history.tac), len(history.years))
        )
        assert history.limits.shape[1] == history.year - 1991
        return 100 * history.index("cpue")[:, -1]

    results = run(rule, data_lag=lag, observation=EXACT)
    assert wide(results, "tac")[:, lag:] == pytest.approx(100 * wide(results, "cpue")[:, :-lag])


def test_agreed_limits_come_first_and_then_each_review_stands():
    results = run(lambda history: history.year - 2000, interval=3, agreed_limits={2001: 55})
    assert "55 t is agreed for 2001" in " ".join(*results.notes.values())
    assert wide(results, "tac")[0].tolist() == [55, 2, 2, 2, 5, 5, 5, 8]


def test_an_uncatchable_limit_is_a_shortfall():
    results = run(ConstantCatch(500))
    reachable = np.minimum(500, wide(results, "biomass") / 2)
    assert wide(results, "catch") == pytest.approx(reachable)
    assert wide(results, "shortfall") == pytest.approx(500 - reachable)


def test_managers_see_implementation_noise_but_not_overrun():
    results = run(
        lambda h: h.catch[:, -1] / 2, implementation=mse.Implementation(0.2, 0.1), replicates=5000
    )
    tac, catch = wide(results, "tac"), wide(results, "catch")
    assert tac[:, 1:] == pytest.approx(catch[:, :-1] / 1.2 / 2)
    assert (catch / tac).mean() == pytest.approx(1.2, abs=0.003)
    assert np.log(catch / tac).std() == pytest.approx(0.1, abs=0.002)


def test_observation_error_has_the_stated_size_and_memory_and_no_bias():
    errors = log_errors(sd=0.3, autocorrelation=0.5)[:, -2:]
    assert errors.std() == pytest.approx(0.3, abs=0.005)
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(0.5, abs=0.02)
    assert np.exp(errors).mean() == pytest.approx(1, abs=0.01)


def test_observation_error_is_sized_from_the_residuals_and_continues_them():
    residuals = np.array([-2, -2, -1, -1, 0, 0, 1, 1, 2, 2]) / 10
    variance, memory = np.mean(residuals**2), np.mean(residuals[1:] * residuals[:-1]) / 0.02
    first = log_errors(Pond(tuple(np.exp(residuals))))[:, 0]
    assert first.mean() == pytest.approx(memory * (0.2 + variance / 2) - variance / 2, abs=0.003)
    assert first.var() == pytest.approx(variance * (1 - memory**2), rel=0.04)


def test_hyperstability_and_drift():
    results = run(
        NoFishing(), observation={"cpue": mse.Observation(0, hyperstability=0.5, drift=0.02)}
    )
    expected = wide(results, "cpue") ** 0.5 * 1.02 ** np.arange(1, 9)
    assert wide(results, "observed_cpue") == pytest.approx(expected)


def test_missing_years():
    assert np.isfinite(log_errors(every=3, missing_years=range(2006, 2007))[0]).tolist() == [
        0,
        0,
        1,
        0,
        0,
        0,
        0,
        0,
    ]
    assert np.isnan(log_errors(missing=0.3)).mean() == pytest.approx(0.3, abs=0.01)


def test_resampled_recruitment_draws_evenly_from_the_chosen_years():
    results = run(NoFishing(), recruitment=mse.ResampledRecruitment(1992, 1994, 2), replicates=3000)
    values, counts = np.unique(wide(results, "recruitment"), return_counts=True)
    assert values == pytest.approx([1.2, 1.4, 1.6])
    assert counts / counts.sum() == pytest.approx(1 / 3, abs=0.01)


def test_lognormal_recruitment_carries_on_from_the_last_year():
    results = run(
        NoFishing(), recruitment=mse.LognormalRecruitment(0.4, 0.6), replicates=20_000, years=15
    )
    logs = np.log(wide(results, "recruitment"))
    assert logs[:, 0].mean() == pytest.approx(0.6 * (np.log(1.4) + 0.08) - 0.08, abs=0.01)
    assert np.exp(logs[:, -1]).mean() == pytest.approx(1, abs=0.01)
    assert logs[:, -1].std() == pytest.approx(0.4, abs=0.01)


def test_the_truth_is_hidden_unless_asked_for_by_name():
    with pytest.raises(mse.InputError, match="needs_truth"):
        run(lambda history: history.truth("exploitable_biomass"))
    assert wide(run(TrueExploitationRate(0.2)), "exploitation_rate") == pytest.approx(0.2)


@pytest.mark.parametrize("attribute", ["tac", "limits", "catch", "years"])
def test_history_is_read_only(attribute):
    with pytest.raises(mse.RuleError, match="read-only"):
        run(lambda history: getattr(history, attribute).fill(0))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda h: np.nan, "NaN"),
        (lambda h: h.tac - 1000, "negative"),
        (lambda h: np.inf, "infinite"),
        (lambda h: h.catch, "shape"),
        (lambda h: h.tac[:1], "shape"),
        (lambda h: None, "no limit"),
        (lambda h: "12", "not a number"),
        (lambda h: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_answer_names_the_rule_model_and_year_and_spares_other_rules(answer, cause):
    rules = {"bad": lambda h: answer(h) if h.year == 2004 else 10, "good": ConstantCatch(5)}
    with pytest.raises(
        mse.RuleError, match=f"'bad' on model 'model', year 2004.*{cause}"
    ) as caught:
        run(rules)
    assert caught.value.results.summary()["rule"].tolist() == ["good"]
    assert list(caught.value.results.failures) == ["bad"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"rule": NSSRule(1, index="cpeu")},
            "'rule' on model 'model'.*'cpeu'. Did you mean 'cpue'",
        ),
        ({"rule": ConstantEffort(5)}, "sets effort"),
        ({"rule": ConstantCatch}, "must be a function or a rule object"),
        ({"years": 0}, "Scenario.years"),
        ({"years": 2.5}, "whole number"),
        ({"replicates": 10**7}, "at most 1,000,000"),
        ({"replicates": 10**6, "years": 1000}, "GB.*output folder"),
        ({"data_lag": 0}, "data_lag"),
        ({"observation": {"cpeu": mse.Observation()}}, "Did you mean 'cpue'"),
        ({"agreed_limits": {2002: 5}}, "must run on from 2001"),
        ({"recruitment": mse.ResampledRecruitment(1980, 1995)}, "covers 1991-2000"),
        ({"model": "cra4"}, "not an operating model"),
    ],
)
def test_mistakes_are_refused_by_name(settings, message):
    with pytest.raises(mse.InputError, match=message):
        run(**{"rule": NoFishing(), **settings})
