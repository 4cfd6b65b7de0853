"""MSY levels and target Fs, on every kind of model."""

import functools
import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import (
    ByRegion,
    ConstantCatch,
    ConstantF,
    ICESAdviceRule,
    ShortcutAssessment,
    StatusRule,
)
from mse.statistics import b_over_bmsy, f_over_fmsy, kobe_probability
from mse.statistics.msy import pressure_series
from operating_models import catch_at_age as ca
from operating_models import production
from operating_models.common import equilibrium
from scenarios import chatham_islands
from tests.support import MODELS, Pond, quick_model, study, wide

EXACT = {"implementation": mse.Implementation(overrun=0)}
STEADY = {"recruitment": mse.LognormalRecruitment(0), **EXACT}


def one_draw(kind):
    model = quick_model(kind)
    return mse.change(model, draws=model.draws[3:4])


def perfect(f):
    return ICESAdviceRule(ShortcutAssessment(sd=0), trigger=1e-9, f=f)


@functools.cache
def finfish(mortality):
    return ca.data_limited(
        natural_mortality=mortality,
        asymptotic_length=60,
        growth_rate=0.2,
        maturity_length=33,
        selection_length=34,
        depletion=0.4,
        effort={1995: 0, 2022: 1},
        last_catch=500,
        draws=10,
    )


def with_sectors():
    assessment = chatham_islands.assessment()
    table = {"year": assessment.catches.years, "commercial_t": assessment.catches.reported}
    table["recreational_t"] = np.full(len(assessment.catches.years), 15.0)
    changed = mse.change(assessment, catches=production.Catches.read(table))
    return mse.condition(changed, uncertainty="none")


FISHERIES = {kind: functools.partial(quick_model, kind) for kind in MODELS} | {
    "production with sectors": with_sectors,
    "finfish regions": lambda: mse.Regions({"a": finfish(0.25), "b": finfish(0.35)}),
    "lobster regions": lambda: mse.Regions({"a": quick_model("qr"), "b": quick_model("lenmod")}),
}


@pytest.mark.parametrize("rule", [ConstantF, perfect])
@pytest.mark.parametrize("name", FISHERIES)
def test_a_target_f_is_achieved(name, rule):
    model = FISHERIES[name]()
    results = mse.run(study(rule(0.17), model, **EXACT))
    assert wide(results, pressure_series(model.past.series)) == pytest.approx(0.17, rel=1e-6)
    assert not [warning for warning in results.warnings if "target F" in warning]


@pytest.mark.parametrize("rule", [ConstantF(0.2), ByRegion(dict.fromkeys("ab", perfect(0.2)))])
def test_each_region_can_have_the_target(rule):
    results = mse.run(study(rule, FISHERIES["lobster regions"](), **EXACT))
    for series in ("fishing_mortality_a", "exploitation_rate_b"):
        assert wide(results, series) == pytest.approx(0.2, rel=1e-6)


@pytest.mark.parametrize("kind", MODELS)
def test_a_tac_and_an_f_stop_at_whichever_binds(kind):
    model = quick_model(kind)
    at_f = wide(mse.run(study(ConstantF(0.15), model, years=1, **EXACT)), "catch")
    tac = float(np.median(at_f))
    both = study(lambda _: mse.Decision(tac, fishing_mortality=0.15), model, years=1, **EXACT)
    # Fleets share a TAC as they did the catch, and an F as they did the F.
    close = 0.03 if kind == "catch_at_age" else 1e-7
    assert wide(mse.run(both), "catch") == pytest.approx(np.minimum(at_f, tac), rel=close)


@pytest.mark.parametrize("rule", [ConstantF(0.95), perfect(0.95), perfect(1e300)])
def test_a_target_beyond_the_cap_gives_a_warning(rule):
    with pytest.warns(mse.ResultWarning, match="target F was not achieved"):
        results = mse.run(study(rule, quick_model("age_structured"), years=2, **EXACT))
    assert wide(results, "exploitation_rate") == pytest.approx(0.67)


def test_a_target_below_the_other_sectors_closes_the_fishery_and_warns():
    with pytest.warns(mse.ResultWarning, match="sectors outside the TAC"):
        results = mse.run(study(ConstantF(1e-3), quick_model("lobster"), years=2))
    assert not wide(results, "catch").any()


@pytest.mark.parametrize("kind", MODELS)
def test_a_solved_tac_does_not_depend_on_the_batch_and_passes_the_audit(kind):
    def own(history):
        return ShortcutAssessment()(history).catch_at(0.1 + 0.1 * history.uniform("f"))

    def alone(history):
        return history.truth("catch_at_f")(0.12)

    own.needs_truth = alone.needs_truth = ShortcutAssessment.needs_truth
    rules = {"own": own, "alone": mse.per_replicate(alone)}
    few, many = (mse.run(study(rules, quick_model(kind), replicates=n, years=3)) for n in (2, 19))
    assert_frame_equal(few.trajectories(), many.trajectories(replicates=[0, 1]), check_exact=True)
    assert not [warning for warning in many.warnings if warning.startswith("Rule")]


@pytest.mark.parametrize("kind", MODELS)
def test_fishing_at_fmsy_settles_at_msy_and_any_other_f_yields_less(kind):
    model = one_draw(kind)
    levels = mse.reference_points(model).iloc[0]
    rules = {str(part): ConstantF(part * levels["fmsy"]) for part in (0.8, 1, 1.1)}
    results = mse.run(study(rules, model, years=600, replicates=1, **STEADY))
    last = results.trajectories().groupby("rule").last()
    is_lobster = "lobster" in kind
    catch = last["catch"] + (last["catch_recreational"] if is_lobster else 0)
    # A projection keeps the seasons' shares of the catch. MSY keeps the lobster's ratio of
    # seasonal rates, and LenMod's spread of effort.
    close = 0.06 if is_lobster else 1e-3 if kind == "lenmod" else 1e-5
    assert (catch["1"], last["biomass"]["1"]) == pytest.approx((levels.msy, levels.bmsy), close)
    assert catch.max() <= catch["1"] * (1.002 if is_lobster else 1)


@pytest.mark.parametrize("name", FISHERIES)
def test_kobe_statistics_and_status_rules_need_no_set_up(name, tmp_path):
    model = FISHERIES[name]()
    table = mse.reference_points(model)
    assert list(table.columns[:4]) == ["unfished", "bmsy", "msy", "fmsy"]
    assert len(table) == model.past.draws
    assert ((table["bmsy"] > 0) & (table["bmsy"] < table["unfished"])).all()
    rule = StatusRule(ShortcutAssessment(sd=0), closing=0, full_at=1e-9, fraction=0.5)
    mse.run(study(rule, model, **EXACT), output=tmp_path)
    kobe = [f_over_fmsy(), b_over_bmsy(), kobe_probability("red")]
    found = mse.load(tmp_path).summary(statistics=kobe).iloc[0]
    assert found["f_fmsy"] == pytest.approx(0.5)
    assert found["kobe_red"] == 0


@pytest.mark.parametrize("kind", ["lobster", "qr", "lenmod", "age_structured"])
def test_msy_is_worked_out_once_and_only_when_it_is_asked_for(kind, monkeypatch, tmp_path):
    searches, search = [], equilibrium.highest_point
    monkeypatch.setattr(
        equilibrium, "highest_point", lambda *a, **k: searches.append(1) or search(*a, **k)
    )
    model = one_draw(kind)
    results = mse.run(study(ConstantCatch(100), mse.Regions({"a": model, "b": model})))
    results.summary()
    mse.plots.projections(results)
    assert not searches
    mse.plots.kobe(results)
    assert "bmsy" in pickle.loads(pickle.dumps(results)).hindcast().references
    assert len(searches) == 1


def test_a_model_without_a_curve_says_what_its_msy_means():
    for kind in MODELS:
        notes = " ".join(mse.reference_points(quick_model(kind)).attrs["notes"])
        assert ("no stock-recruit curve" in notes) == ("lobster" in kind or kind in "qr lenmod")


def test_a_yield_without_a_peak_warns_wherever_it_is_asked_for():
    """Animals that never grow are best caught at once."""
    fitted = one_draw("qr")
    flat = mse.change(fitted.assessment, weights=[1.0] * len(fitted.assessment.stock.weights))
    model = mse.change(fitted, assessment=flat, draws=fitted.draws)
    plain = mse.run(study(ConstantCatch(100), model))
    assert not [warning for warning in plain.warnings if "still rises" in warning]
    for ask in (
        lambda: mse.reference_points(model),
        lambda: mse.run(study(ConstantCatch(100), model, statistics=[f_over_fmsy()])),
        lambda: plain.summary(statistics=[f_over_fmsy()]),
        lambda: mse.plots.kobe(plain),
    ):
        with pytest.warns(mse.ResultWarning, match="still rises"):
            ask()


def test_what_has_no_reference_points_is_told_so():
    with pytest.raises(mse.InputError, match="no msy, bmsy, fmsy"):
        mse.reference_points(Pond())
    with pytest.raises(mse.InputError, match="takes an operating model"):
        mse.reference_points(chatham_islands.assessment())


def test_an_spr_that_no_f_can_reach_is_nan():
    """These fish spawn from 20 cm and are caught from 55, near the end of their lives."""
    life = {"natural_mortality": 0.4, "asymptotic_length": 60, "growth_rate": 0.2, "draws": 10}
    fishery = {"selection_length": 55, "depletion": 0.98, "effort": {1995: 0, 2022: 1}}
    model = ca.data_limited(maturity_length=20, last_catch=500, **life, **fishery)
    assert ca.equilibrium(model, 3)["spr"].min() > 0.4
    assert ca.reference_points(model, spr=0.2)[["f30", "f40", "f_spr"]].isna().all(axis=None)
    assert any(note.startswith("f40 is NaN in 100%") for note in model.past.notes)


def test_the_whole_fishery_is_as_far_above_fmsy_as_all_its_regions_are():
    model = mse.Regions({"slow": finfish(0.12), "fast": finfish(0.5)})

    def overfishing(history):
        return history.truth("catch_at_f")(1.2 * history.truth("fmsy"))

    overfishing.needs_truth = ("catch_at_f", "fmsy")
    rule = ByRegion(dict.fromkeys(model.models, overfishing))
    kobe = [f_over_fmsy(), kobe_probability()]
    found = mse.run(study(rule, model, statistics=kobe)).summary().iloc[0]
    assert (found["f_fmsy"], found["kobe_green"]) == pytest.approx((1.2, 0))
