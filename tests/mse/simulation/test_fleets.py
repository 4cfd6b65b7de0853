from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from harvest_rules import CatchSchedule, ChangeLimits, ConstantCatch, ConstantF, IncreaseGate
from mse import statistics
from tests import plain_finfish as plain
from tests.support import Pond, quick_model, study, wide

MODEL = plain.assessment().operating_model()
LIMITS = {"trawl": 40.0, "line": 10.0, "net": 0.0}


def catches(results):
    return results.by_fleet().set_index("fleet")["catch"].to_dict()


def test_one_limit_is_shared_by_recent_catches_or_by_given_shares():
    recent = {name: tonnes[-3:].sum() for name, tonnes in plain.LANDINGS.items()}
    usual = mse.run(study(ConstantCatch(100), MODEL))
    assert catches(usual) == pytest.approx(
        {n: 100 * t / sum(recent.values()) for n, t in recent.items()}
    )
    shares = mse.Implementation(shares={"net": 70, "trawl": 30, "line": 0})
    given = mse.run(study(ConstantCatch(100), MODEL, implementation=shares))
    assert catches(given) == pytest.approx({"trawl": 30, "line": 0, "net": 70})
    assert "trawl 30%, line 0%, net 70%" in " ".join(given.notes["model"])


@pytest.mark.parametrize(
    "rule",
    [
        lambda history: LIMITS,
        lambda history: mse.Decision(LIMITS),
        lambda history: mse.Decision(50, shares={"net": 0, "line": 1, "trawl": 4}),
        mse.per_replicate(lambda history: LIMITS if history.tac_of("net") >= 0 else None),
        ChangeLimits(lambda history: {n: 3 * t for n, t in LIMITS.items()}, ceiling=50),
    ],
)
def test_a_rule_may_set_each_fleets_limit(rule):
    results = mse.run(study(rule, MODEL))
    assert catches(results) == pytest.approx(LIMITS)
    assert (wide(results, "tac") == 50).all()
    assert wide(results, "tac_line") == pytest.approx(10)


def test_a_rule_sees_each_fleets_catches_and_limit():
    def rule(history):
        assert history.fleets == list(plain.FLEETS)
        assert history.catch_of("trawl")[0, :11] == pytest.approx(plain.LANDINGS["trawl"][:11])
        assert history.catch_of("net").shape[1] == len(history.years)
        assert sum(map(history.tac_of, history.fleets)) == pytest.approx(history.tac)
        return {
            name: history.tac_of(name) * (0.5 if name == "net" else 1) for name in history.fleets
        }

    net = wide(mse.run(study(rule, MODEL, years=3, data_lag=2)), "catch_net")[0]
    assert net[1:] / net[:-1] == pytest.approx(0.5)


def test_shortfall_and_discards_belong_to_their_fleets(tmp_path):
    results = mse.run(study(lambda _: {"trawl": 20, "line": 0, "net": 2000}, MODEL))
    results.save(tmp_path)
    table = mse.load(tmp_path).by_fleet().set_index("fleet")
    assert (table["catch"] + table["shortfall"]).tolist() == pytest.approx([20, 0, 2000])
    assert (table[["shortfall", "discards"]] > 0).to_numpy().tolist() == [[0, 1], [0, 0], [1, 0]]
    chosen = [statistics.shortfall_probability(n) for n in ("trawl", "net")]
    chosen += [statistics.mean_catch("trawl"), statistics.mean_discards()]
    assert results.summary(chosen).iloc[0, 2:].tolist() == pytest.approx(
        [0, 1, 20, table["discards"].sum()]
    )


def test_the_report_shows_fleets_as_text_and_the_kobe_plot(tmp_path):
    base = plain.assessment()
    named = replace(base, fleets={f"<b>{name}": fleet for name, fleet in base.fleets.items()})
    page = (
        mse.run(study(ConstantCatch(100), named.operating_model()))
        .report(tmp_path)
        .read_text("utf-8")
    )
    assert "&lt;b&gt;trawl" in page
    assert "<b>trawl" not in page
    assert "Kobe plot of each rule" in page


@pytest.mark.parametrize(
    ("rule", "model", "message"),
    [
        (lambda _: {"trawl": 1, "line": 1}, MODEL, "'net' is left out"),
        (lambda _: {**LIMITS, "trawls": 1}, MODEL, "Did you mean 'trawl'"),
        (lambda _: {**LIMITS, "net": -1}, MODEL, "negative limit for 'net'"),
        (lambda _: {**LIMITS, "net": np.nan}, MODEL, "NaN as its limit for 'net'"),
        (
            lambda _: mse.Decision(shares=LIMITS, fishing_mortality=0.1),
            MODEL,
            "no catch limit to share",
        ),
        (lambda _: LIMITS, Pond(), "no fleet named 'trawl'"),
        (lambda history: history.catch_of("seine"), MODEL, "no fleet named 'seine'"),
        (ConstantF(0.1), Pond(), "sets fishing_mortality, which this model does not take"),
        (IncreaseGate(ConstantF(0.1), 1, "survey"), MODEL, "not on F"),
    ],
)
def test_bad_limits_are_named(rule, model, message):
    with pytest.raises((mse.InputError, mse.RuleError), match=message):
        mse.run(study(rule, model))


def test_the_audit_sees_shares_and_f_that_mix_replicates():
    def level(history):
        return np.full(len(history.tac), history.latest("survey").mean())

    for rule in (
        lambda history: mse.Decision(50, shares={"trawl": level(history), "line": 1, "net": 1}),
        lambda history: mse.Decision(fishing_mortality=1e-5 * level(history)),
    ):
        with pytest.warns(mse.ResultWarning, match="depends on the other replicates"):
            mse.run(study(rule, MODEL))


def flexible(limits, model=MODEL, **settings):
    rule = CatchSchedule(dict(enumerate(limits, model.past.next_year)))
    implementation = mse.Implementation(**{"banking": 0.1, "borrowing": 0.1} | settings)
    return mse.run(study(rule, model, years=len(limits), implementation=implementation))


@pytest.mark.parametrize("model", [MODEL, "production"])
def test_alternating_borrows_and_banks_in_turn(model):
    model = quick_model(model) if isinstance(model, str) else model
    results = flexible([100] * 4, model, carry_over="alternating")
    assert wide(results, "catch")[0] == pytest.approx([110, 80, 120, 80])
    assert wide(results, "carried_over")[0] == pytest.approx([-10, 10, -10, 10])
    assert not wide(results, "shortfall").any()


def test_steady_use_softens_a_cut_and_repays_it():
    assert wide(flexible([100, 100, 100], carry_over="steady"), "catch")[0] == pytest.approx(
        [110, 100, 100]
    )


def test_a_debt_outlasts_a_closure_and_banked_quota_does_not():
    owing = flexible([100, 0, 100], banking=0, carry_over="alternating")
    assert wide(owing, "catch")[0] == pytest.approx([110, 0, 100])  # 100 - 10 owed + 10 borrowed
    saving = flexible([100, 100, 0, 100], borrowing=0, carry_over="alternating")
    assert wide(saving, "catch")[0] == pytest.approx([100, 90, 0, 90])


@given(
    st.lists(st.floats(20, 100), min_size=2, max_size=6),
    st.sampled_from(["as_needed", "steady", "alternating"]),
)
def test_quota_is_neither_made_nor_lost(limits, use):
    limits = np.sort(limits).tolist()  # a deep cut could leave a debt larger than the limit
    sd = 0.01 if use == "as_needed" else 0
    results = flexible(limits, sd=sd, carry_over=use)
    assert wide(results, "catch").sum(axis=1) + wide(results, "carried_over")[
        :, -1
    ] == pytest.approx(sum(limits))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"banking": 10}, "at most 1"),
        ({"carry_over": "always"}, "as_needed"),
        ({"shares": {"trawl": 1}}, "'line' is left out"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(mse.InputError, match=message):
        flexible([100], **settings)


def test_advice_by_fleet():
    table = pd.DataFrame(
        {
            "year": [2020, 2021],
            "tac": 30,
            "tac_trawl_kg": 20_000,
            "tac_line": 10,
            "catch_line_t": [7, 8],
        }
    )

    def rule(history):
        return {
            "trawl": 1.5 * history.tac_of("trawl"),
            "Line": history.catch_of("Line")[:, -1] + history.tac_of("Line"),
        }

    advice = mse.advise(rule, table, year=2022)
    assert (advice.tac, advice.tac_by_fleet, advice.notes) == (48, {"trawl": 30, "Line": 18}, ())
    assert "Fishing mortality: 0.2" in str(
        mse.advise(ConstantF(0.2), table[["year", "tac"]], year=2022)
    )


def test_msy_statistics_on_a_production_model():
    model = quick_model("production")
    results = mse.run(study(ConstantCatch(300), model, replicates=40))
    levels = {name: each[:, None] for name, each in model.past.references.items()}
    size = wide(results, "biomass") / levels["bmsy"]
    pressure = wide(results, "catch") / wide(results, "biomass") / (levels["msy"] / levels["bmsy"])
    chosen = [statistics.b_over_bmsy(), statistics.f_over_fmsy(), statistics.kobe_probability()]
    chosen += [statistics.below_limit("bmsy", 0.9), statistics.below_limit(3000, kind="worst year")]
    found = results.summary(chosen).iloc[0, 2:].tolist()
    assert found[:2] == pytest.approx(
        [np.median(size.mean(axis=1)), np.median(pressure.mean(axis=1))], rel=0.02
    )
    expected = [
        ((size >= 1) & (pressure <= 1)).mean(),
        (size < 0.9).mean(),
        (wide(results, "biomass") < 3000).mean(axis=0).max(),
    ]
    assert found[2:] == pytest.approx(expected)
    assert all(0 < each < 1 for each in expected)
    axes = mse.plots.kobe(results).axes[0]
    assert np.asarray(axes.collections[0].get_offsets()) == pytest.approx(
        np.c_[size[:, -1], pressure[:, -1]]
    )
    with pytest.raises(mse.InputError, match="no Bmsy and Fmsy"):
        mse.plots.kobe(mse.run(study(ConstantCatch(1), Pond())))
