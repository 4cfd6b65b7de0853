import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harvest_rules as r
import mse
from tests.support import MODELS, Pond, history, limit_of, quick_model, study, wide

GAP = np.nan


def each(*levels):
    """One replicate at each level, with one year of data."""
    return [[level] for level in levels]


@pytest.mark.parametrize(
    ("rule", "levels", "limits"),
    [
        (
            r.PlateauSlope(0.5, 1, 1.5, 200, 2.5),
            (0.2, 0.5, 0.75, 1, 1.5, 2.5, 3.5),
            (0, 0, 100, 200, 200, 300, 400),
        ),
        (
            r.PlateauStep(0.5, 1, 1.1, 200, 0.1, 0.1),
            (0.75, 1.1, 1.11, 1.2, 1.4),
            (100, 200, 220, 242, 292.82),
        ),
        (r.CPUEMultiplier(300), (0.5, 2), (150, 600)),
        (r.ExploitationRate(0.1, catchability=0.001), (0.5, 2), (50, 200)),
        (r.HockeyStick(0.1, 100, 300), (50, 200, 400), (0, 10, 40)),
        (r.CPUEBands({1: 250, 0.5: 150}), (0.49, 0.5, 0.99, 1, 9), (0, 150, 150, 250, 250)),
        (r.IndexTarget(2, gain=2), (0.5, 2, 3), (0, 100, 200)),
    ],
)
def test_rules_on_one_level_of_an_index(rule, levels, limits):
    assert limit_of(rule, cpue=each(*levels)) == pytest.approx(limits)
    blind = rule(history(cpue=[GAP]))
    assert (blind.tac, blind.fallback) == (100, True)


def test_averages_pass_over_gaps():
    assert limit_of(
        r.CPUEMultiplier(1, average_of=2), cpue=[[9, 1, GAP, 3], [9, 9, 2, 6], [GAP, 5, GAP, GAP]]
    ) == [2, 4, 5]


def test_a_schedule_holds_each_limit_until_the_next():
    results = mse.run(study(r.CatchSchedule({2005: 7, 2003: 5}), Pond(), years=6))
    assert wide(results, "tac")[0].tolist() == [100, 100, 5, 5, 7, 7]


def test_the_index_slope_is_a_regression_on_the_known_years():
    values = np.array([9, 1.0, 1.3, GAP, 1.2, 1.9])
    slope = np.polyfit([0, 1, 3, 4], np.log(values[[1, 2, 4, 5]]), 1)[0]
    assert limit_of(r.IndexSlope(gain=2), cpue=values) == pytest.approx([100 * (1 + 2 * slope)])
    assert limit_of(r.IndexSlope(), cpue=[GAP, GAP, 1]) == [100]


def test_the_nss_rule_has_a_dead_band_a_cap_and_a_latent_year():
    rule = r.NSSRule(target=1, weight=1, scale=1)
    steady = [[level] * 4 for level in (0.5, 0.9, 0.96, 1.04, 1.1, 2)]
    assert limit_of(rule, cpue=steady) == pytest.approx([75, 90, 100, 100, 110, 125])
    assert limit_of(rule, [90, 100], cpue=steady) == [100] * 6
    assert limit_of(rule, [90, 100, 100], cpue=[2, GAP, 1.2, 1.0]) == pytest.approx([110])


def test_the_nss_limit_never_changes_two_years_running():
    limits = wide(mse.run(study(r.NSSRule(1.2), years=20, data_lag=2)), "tac")
    changed = np.diff(limits, prepend=577) != 0
    assert changed.any()
    assert not (changed[:, 1:] & changed[:, :-1]).any()


def test_the_trigger_fires_only_when_the_bars_part():
    latest = np.exp([-0.31, -0.29, 0.29, 0.31])
    assert r.trigger_test(latest, 0.2, 1, 0.1).tolist() == [-1, 0, 0, 1]
    rule = r.TriggerRule(2008, decrease=0.2, increase=0.1)
    assert limit_of(rule, errors=[0.1, 0.2], cpue=[[1, x] for x in latest]) == pytest.approx(
        [80, 100, 100, 110]
    )


def test_limits_on_change():
    rule = r.ChangeLimits(
        r.CPUEMultiplier(1), minimum=0.05, maximum=0.3, floor=75, ceiling=120, latent_year=True
    )
    assert limit_of(rule, cpue=each(0, 80, 96, 104, 110, 500)) == [75, 80, 100, 100, 110, 120]
    assert limit_of(rule, [90, 100], cpue=each(80, 110)) == [100, 100]


def test_a_closed_fishery_can_reopen():
    assert limit_of(r.ChangeLimits(r.CPUEMultiplier(1), 0.1, 0.2), [0], cpue=[60]) == [60]
    multiplying = r.ChangeLimits(r.IndexTarget(1, gain=1), maximum=0.1, reopening=50)
    assert limit_of(multiplying, [0], cpue=each(0.9, 1.5)) == [0, 75]


@given(st.floats(1, 1e4), st.floats(0, 1e5), st.floats(0, 0.2), st.floats(0.2, 2))
def test_a_limited_change_is_zero_or_within_its_bounds(now, proposed, minimum, maximum):
    (limit,) = limit_of(
        r.ChangeLimits(r.ConstantCatch(proposed), minimum, maximum), [now], cpue=[1]
    )
    assert limit == now or minimum - 1e-12 <= abs(limit / now - 1) <= maximum + 1e-12
    assert min(now, proposed) <= limit <= max(now, proposed)


@pytest.mark.parametrize("answer", [-5, np.nan, np.inf])
def test_a_wrapper_does_not_hide_a_faulty_answer(answer):
    with pytest.raises(mse.RuleError, match="it returned"):
        mse.run(study(r.ChangeLimits(lambda h: answer, maximum=0.1, floor=10, ceiling=200), Pond()))


def test_the_gate_stops_increases_and_nothing_else():
    data = {"cpue": each(150, 150, 50, 150), "prerecruit": each(0.3, 0.29, 0.29, GAP)}
    assert limit_of(r.IncreaseGate(r.CPUEMultiplier(1), 0.3), **data) == [150, 100, 50, 100]
    assert r.IncreaseGate(r.ConstantEffort(500), 0.3)(history(**data)).effort.tolist() == [
        500,
        100,
        100,
        100,
    ]


def test_wrappers_pass_on_a_request_for_the_truth():
    rule = r.ChangeLimits(r.TrueExploitationRate(0.1), ceiling=1e6)
    assert wide(mse.run(study(rule, Pond())), "exploitation_rate") == pytest.approx(0.1)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.filterwarnings("ignore:.*no value is in kg")
def test_feedback_rules_run_on_every_model_even_with_gaps_and_collapse(kind):
    model = quick_model(kind)
    index = next(iter(model.past.indices))
    rules = {
        "NSS": r.NSSRule(1e-6, index=index, maximum=1, latent_year=False),
        "slope": r.IndexSlope(index=index),
        "refit": r.ProductionModelRule(index=index),
    }
    scenario = study(
        rules, model, years=15, replicates=6, observation={index: mse.Observation(missing=0.5)}
    )
    assert np.isfinite(mse.run(scenario).trajectories()["tac"]).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: r.ConstantCatch(-1), "ConstantCatch.tonnes"),
        (lambda: r.ConstantCatch("577"), "must be a number"),
        (lambda: r.NSSRule({2000: 0}), "NSSRule.target"),
        (lambda: r.NSSRule([1, 2]), "a dict"),
        (lambda: r.NSSRule(1, minimum=0.3), "greater than"),
        (lambda: r.PlateauSlope(1, 0.5, 2, 100, 3), "closing < start"),
        (lambda: r.ChangeLimits(500), "wraps a rule"),
        (lambda: r.ChangeLimits(r.NoFishing(), floor=5, ceiling=1), "floor"),
    ],
)
def test_impossible_rules_are_refused(make, message):
    with pytest.raises(mse.InputError, match=message):
        make()
