"""Named rules against their owners' definitions, on forecasts that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from harvest_rules import (
    CarryOverGate,
    ChangeLimits,
    CHRRule,
    FortyTen,
    ICESAdviceRule,
    ProductionRefit,
    RBRule,
    SAMRefit,
    ShortcutAssessment,
    Status,
    StatusRule,
    TwoOverThree,
)
from operating_models import catch_at_age
from scenarios import chatham_roughy
from tests.support import MODELS, history, limit_of, quick_model, study, wide

LATEST, COMING = np.full(5, 300.0), np.array([50.0, 90, 150, 380, 800])
FIVE, GAP = {"cpue": np.ones((5, 2))}, np.nan


def forecaster(**changes):
    """The stock grows by a fifth, and loses its catch."""
    status = {
        "biomass": LATEST,
        "catch_per_f": COMING,
        "unfished": 1000,
        "biomass_at": lambda f: COMING,
        "biomass_after": lambda f: COMING * (1.2 - f),
        "f_at_spr": lambda spr: (1 - spr) / 3,
    }
    return lambda history: Status(**status | changes)


def steps_of(rule):
    return rule(history(**FIVE)).steps


@pytest.mark.parametrize(
    ("below_blim", "f"),
    [
        (None, [0, 1.2 - 140 / 90, 1.2 - 140 / 150, 0.76, 0.8]),
        ("zero", [0, 0, 0.3, 0.76, 0.8]),
        ("slope", [0.1, 0.18, 0.3, 0.76, 0.8]),
        ("quarter", [0.2, 0.2, 0.3, 0.76, 0.8]),
    ],
)
def test_the_ices_rule_near_blim(below_blim, f):
    rule = ICESAdviceRule(forecaster(), f=0.8, trigger=400, blim=140, below_blim=below_blim)
    assert limit_of(rule, **FIVE) == pytest.approx(np.maximum(f, 0) * COMING)


def test_a_stock_under_blim_is_fished_if_it_can_rebuild():
    rule = ICESAdviceRule(forecaster(), f=0.8, trigger=400, blim=100)
    steps = steps_of(rule)
    assert steps["F"] == pytest.approx([0, 1.2 - 100 / 90, 0.3, 0.76, 0.8])
    assert steps["biomass a year later"][:2] == pytest.approx([60, 100])


def test_rule_c_takes_the_larger_f():
    rule = ICESAdviceRule(forecaster(), f=0.8, trigger=400, blim=200, below_blim="at_least_quarter")
    assert steps_of(rule)["F"] == pytest.approx([0.2, 0.2, 0.3, 0.76, 0.8])


def test_f_agrees_with_the_biomass_that_it_leaves_at_spawning():
    """F = 0.8 B (1 - F / 2) / 400, up to 0.8."""
    late = forecaster(biomass_at=lambda f: COMING * (1 - f / 2))
    f = np.minimum(COMING / (500 + COMING / 2), 0.8)
    assert steps_of(ICESAdviceRule(late, f=0.8, trigger=400))["F"] == pytest.approx(f, rel=1e-5)


def test_forty_ten_takes_a_buffer_and_an_spr_proxy():
    kept = np.clip(0.4 / 0.3 * (1 - 100 / COMING), 0, 1)
    rule = FortyTen(forecaster(saturation=2.0), spr=0.4, buffer=0.75)
    on_f, on_catch = (0.75 * COMING * 0.2 * kept / (1 + 0.4 * share) for share in (kept, 1))
    assert limit_of(rule, **FIVE) == pytest.approx(on_f)
    assert limit_of(replace(rule, cut_on="catch"), **FIVE) == pytest.approx(on_catch)


def test_the_latest_estimate_is_an_option_and_the_status_rules_default():
    estimator = forecaster(saturation=2.0)
    ices = ICESAdviceRule(estimator, f=0.8, trigger=400, use_forecast=False)
    assert steps_of(ices)["F"] == pytest.approx([0.6] * 5)
    assert limit_of(replace(ices, blim=301), **FIVE) == [0] * 5
    west_coast = FortyTen(estimator, f=0.2, use_forecast=False)
    assert limit_of(west_coast, **FIVE) == pytest.approx(8 / 9 * COMING * 0.2 / 1.4)
    ramp = StatusRule(estimator, f=1, closing=0, full_at=1)
    assert steps_of(ramp)["F"] == pytest.approx(LATEST / 1000)
    assert steps_of(replace(ramp, use_forecast=True))["F"] == pytest.approx(COMING / 1000)


def test_nothing_is_worked_out_that_the_rule_does_not_use():
    def never(*arguments):
        raise AssertionError

    idle = forecaster(biomass_after=never, f_at_spr=never, bmsy=never, fmsy=never)
    assert steps_of(ICESAdviceRule(idle, f=0.8, trigger=400))["F"][0] == pytest.approx(0.1)
    idle = forecaster(biomass_at=never, biomass_after=never, bmsy=never, fmsy=never)
    assert steps_of(StatusRule(idle, f=1, closing=0, full_at=1))["F"][0] == pytest.approx(0.3)


def test_an_estimator_without_forecasts_is_said_to_stand_in():
    rule = ICESAdviceRule(lambda _: Status(biomass=200, catch_per_f=200), f=0.4, trigger=400)
    advice = mse.advise(rule, {"year": [2000, 2001], "tac": 100}, year=2002)
    assert advice.tac == pytest.approx(40)
    assert "the latest estimate stands in" in str(advice)


def test_change_limits_can_follow_the_forecast_but_not_a_failed_one():
    rule = ICESAdviceRule(forecaster(failed=COMING == 380), f=0.8, trigger=150)
    stable = ChangeLimits(
        rule, maximum_up=0.25, maximum_down=0.2, while_above={"forecast biomass": 150}
    )
    assert limit_of(stable, (200,), **FIVE) == pytest.approx([40 / 3, 43.2, 160, 200, 250])
    assert steps_of(stable)["change limits apply"].tolist() == [0, 0, 1, 0, 1]


@pytest.mark.parametrize(("fpa", "allowed"), [(0.3, [0, 0, 1, 1, 1]), (0.05, [0, 0, 0, 1, 1])])
def test_banking_stops_under_bpa_with_a_high_f_or_for_two_years(fpa, allowed):
    rule = ICESAdviceRule(forecaster(), f=0.2, trigger=400, blim=60, below_blim="quarter")
    gate = CarryOverGate(
        rule, {"forecast biomass": 160}, {"biomass a year later": 160}, and_below={"F": fpa}
    )
    assert gate(history(**FIVE)).may_carry_over.tolist() == allowed


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda e: ICESAdviceRule(e, trigger=9, blim=1, below_blim="B"), "one of 'rebuild'"),
        (lambda e: ICESAdviceRule(e, trigger=9, below_blim="quarter"), "needs a blim"),
        (lambda e: FortyTen(e, use_forecast="no"), "True or False"),
        (lambda e: FortyTen(e, f=0.1, spr=0.4), "only one"),
        (lambda e: FortyTen(e, spr=40), "spr"),
        (lambda e: CarryOverGate(e, {"biomass": 1}, and_below={"F": 1}), "or_above"),
        (lambda e: Status(biomass=1, catch_per_f=1, biomass_at=1), "a function"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(mse.InputError, match=message):
        make(forecaster())


@pytest.mark.parametrize("f_at_spr", [None, lambda spr: np.nan])
def test_an_spr_that_cannot_be_found_is_refused(f_at_spr):
    with pytest.raises(mse.MismatchError, match="SPR"):
        limit_of(FortyTen(forecaster(f_at_spr=f_at_spr), spr=0.4), **FIVE)


def test_the_trend_keeps_to_five_calendar_years():
    series = [[9, 1, 2, 3, GAP, 2.2], [9, GAP, 2, GAP, 1.8, GAP], [9, 1, 2, 3, GAP, GAP]]
    decision = RBRule(trigger=0.5, multiplier=1)(history(cpue=series))
    assert decision.tac == pytest.approx([110, 90, 100])
    assert decision.fallback.tolist() == [False, False, True]


def test_a_constant_harvest_rate_averages_calendar_years():
    rule = CHRRule(harvest_rate=100, multiplier=1, average_of=2, trigger=0.1)
    series = [[0.7, GAP, 1.1], [0.9, GAP, GAP]]
    assert limit_of(rule, cpue=series) == pytest.approx([110, 90])
    assert limit_of(replace(rule, skip_gaps=True), cpue=series) == pytest.approx([90, 90])


@pytest.mark.parametrize(
    ("rule", "from_catch", "from_tac"),
    [
        (RBRule(trigger=0.5), 280, 700),
        (CHRRule(harvest_rate=1200, trigger=0.5), 480, 700),
        (TwoOverThree(), 320, 640),
    ],
)
def test_changes_are_limited_from_the_reference_catch(rule, from_catch, from_tac):
    table = {"year": range(2014, 2021), "tac": 1000, "catch": 400, "cpue": 1}
    for cap_from_tac, right in ((False, from_catch), (True, from_tac)):
        changed = replace(rule, from_catch=True, cap_from_tac=cap_from_tac)
        assert mse.advise(changed, table, year=2021).tac == pytest.approx(right)


def test_the_production_refit_forecasts_a_stock_with_exact_data():
    catches, biomass = np.r_[np.linspace(20, 130, 15), np.full(10, 50)], [1000.0]
    for catch in [*catches, None]:
        now = biomass[-1]
        biomass.append(now + 0.3 * now * (1 - now / 1000) - (catch or 0.1 * now))
    status = ProductionRefit()(history(catches, cpue=np.array(biomass[:-2]) / 1000))
    found = status.biomass_at(0.1)[0], status.biomass_after(0.1)[0]
    assert found == pytest.approx(biomass[-2:], rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("kind", MODELS)
def test_a_perfect_assessment_sets_f_by_the_biomass_of_the_year_fished(kind):
    model = quick_model(kind)
    trigger = 3 * model.past.series["biomass"][-1].max()
    rule = ICESAdviceRule(ShortcutAssessment(sd=0), trigger=trigger, f=0.6)
    exact = mse.Implementation(overrun=0)
    results = mse.run(study(rule, model, years=3, replicates=4, implementation=exact), workers=1)
    pressure = "fishing_mortality" if kind in ("qr", "catch_at_age") else "exploitation_rate"
    right = 0.6 * wide(results, "biomass") / trigger
    is_open = wide(results, "tac") > 0  # the sectors outside the TAC may take more by themselves
    assert wide(results, pressure)[is_open] == pytest.approx(right[is_open], rel=1e-4)
    assert (wide(results, pressure) > right)[~is_open].all()
    assert (results.estimates()["error"] < 1e-12).all()


@pytest.mark.long
def test_forty_ten_gives_stock_synthesiss_forecast(outside):
    """ForeCatch of 2003-2011, in the run's own report."""
    official = [402.411, 598.988, 754.592, 877.227, 978.224, 1068.02, 1153.92, 1239.81, 1326.92]
    model = catch_at_age.read_ss3(outside / "ss3_options/forty_ten", "none")
    f40 = float(catch_at_age.reference_points(model)["f40"][0])
    rule = FortyTen(ShortcutAssessment(sd=0), f=f40, buffer=0.75)
    steady = {"recruitment": replace(model.recruitment, sd=0.0), "agreed_limits": {2002: 167.754}}
    results = mse.run(study(rule, model, years=10, replicates=1, **steady))
    assert wide(results, "tac")[0, 1:] == pytest.approx(official, rel=1e-3)


@pytest.mark.long
def test_sams_advice_rebuilds_to_blim(outside):
    estimator = SAMRefit(catch_at_age.read_sam(outside / "sam/cod"))
    year = int(estimator.assessment.equations.years[-1]) + 1
    table = {"year": range(year - 3, year), "tac": 40_000}

    def steps(rule):
        return mse.advise(rule, table, year=year).steps

    rule = ICESAdviceRule(estimator, f=0.6, trigger=400_000, blim=1)
    free = steps(rule)
    assert free["F"] == pytest.approx(0.6 * free["forecast biomass"] / 400_000)
    blim = 1.05 * free["biomass a year later"]
    cut = steps(replace(rule, blim=blim))
    assert 0 < cut["F"] < free["F"]
    assert cut["biomass a year later"] == pytest.approx(blim, rel=1e-5)
    light, heavy = (steps(FortyTen(estimator, spr=spr))["target F"] for spr in (0.4, 0.2))
    assert 0 < light < heavy


@pytest.mark.long
def test_without_the_forecast_the_rules_give_their_released_tacs():
    """The figures came from running release 3466779."""
    estimator, model = ShortcutAssessment(), chatham_roughy.operating_model()
    west_coast = [2940.496876, 5098.20967, 5164.405282, 972.573534, 1061.584022, 1445.229039]
    ices = [0, 8537.854383, 8249.460291, 0, 0, 0]
    for rule, released in (
        (FortyTen(estimator, f=0.1), west_coast),
        (ICESAdviceRule(estimator, f=0.15, trigger=130_000, blim=70_000), ices),
    ):
        scenario = study(replace(rule, use_forecast=False), model, years=3, replicates=2, seed=1)
        assert wide(mse.run(scenario, workers=1), "tac").ravel() == pytest.approx(released)


def test_the_forecast_biomass_is_that_under_the_f_that_blim_leaves():
    def estimator(history):
        return Status(biomass=100.0, catch_per_f=100.0, biomass_at=lambda f: 100 * np.exp(-f))

    rule = ICESAdviceRule(estimator, f=0.4, trigger=300, blim=200, below_blim="quarter")
    steps = mse.advise(rule, {"year": [2000], "tac": [1.0]}, year=2001).steps
    assert (steps["F"], steps["forecast biomass"]) == pytest.approx((0.1, 100 * np.exp(-0.1)))


def test_a_trigger_that_looks_like_a_share_is_warned_of():
    rule = ICESAdviceRule(lambda h: Status(biomass=540.0, catch_per_f=540.0), f=0.2, trigger=0.5)
    with pytest.warns(mse.ResultWarning, match="trigger is 0.5, which looks like a share"):
        mse.advise(rule, {"year": [2000], "tac": [1.0]}, year=2001)
