from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy.optimize import brentq, minimize_scalar

import mse
from harvest_rules import ConstantCatch, ConstantF, NoFishing
from operating_models import catch_at_age as ca
from tests import plain_finfish as plain
from tests.support import study, wide

STEADY = mse.LognormalRecruitment(0)


def shepherd(depletion):
    return 3 * depletion / (1 + 2 * depletion**1.5)


def one_fleet(curve=None, **changes):
    """Every age weighs 1 kg, is mature and is selected, so that equilibria have closed forms."""
    stock = ca.Stock(
        ages=(1, 8), natural_mortality=0.2, weight=1, maturity=1, recruitment_sd=0.5,
        curve=curve or ca.BevertonHolt(0.6),
    )  # fmt: skip
    catches = ca.Catches.read(pd.DataFrame({"year": range(2001, 2006), "catch_t": 100}))
    settings = {
        "log_recruits": np.log(1000),
        "deviations": mse.Deviations(2001, 2005, values=[0] * 5),
    }
    return ca.Assessment(stock=stock, fleets={"only": ca.Fleet(catches, 1)}, **settings | changes)


@pytest.mark.parametrize(
    ("ours", "theirs", "spawning_time"),
    [
        (None, None, 0),
        (None, None, 0.3),
        (ca.Ricker(0.8), lambda d: d * (5 * 0.8) ** (1.25 * (1 - d)), 0),
        (ca.HockeyStick(0.95), lambda d: min(d / 0.95, 1), 0),
        (shepherd, shepherd, 0),
        (shepherd, shepherd, 0.3),
    ],
)
def test_sexes_seasons_areas_and_discards_match_plain_loops(ours, theirs, spawning_time):
    model = plain.assessment(spawning_time, ours).operating_model()
    stock = plain.Plain(spawning_time=spawning_time, curve=theirs)
    limits = {"trawl": 60.0, "line": 0.0, "net": 45.0}
    years = [*stock.history(), *(stock.year(limits) for _ in range(4))]
    results = mse.run(study(lambda _: limits, model, years=4, replicates=1, recruitment=STEADY))
    found = results.trajectories(history=True)
    expected = {
        "biomass": [year.spawners for year in years],
        "depletion": [year.spawners / stock.unfished.spawners for year in years],
        "recruitment": [year.recruits for year in years],
        "survey": [year.survey for year in years],
        "catch_net": [sum(each.landed("net") for each in year.seasons) for year in years],
        "discards": [sum(s.dead("trawl") - s.landed("trawl") for s in y.seasons) for y in years],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, err_msg=name)


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3), st.sampled_from([10, 300, 3000, 1e5]))
def test_each_fleet_takes_its_limit_or_fishes_as_hard_as_it_can(shares, scale):
    model, limits = MODEL, scale * np.array(shares)[:, None]
    found = {}
    for name, sought in {"asked": limits, "more": limits * 1.01}.items():
        stock = model.start(np.zeros(1, int), np.ones((1, 1)))
        stock.step(0, mse.Fishing(sought.sum(axis=0), by_fleet=sought))
        found[name] = np.array([stock.series[f"catch_{fleet}"][0] for fleet in plain.FLEETS])
    assert (found["asked"] <= limits).all()
    short = (found["asked"] < limits) & (limits > 1e-50)
    assert not short.any() or scale > 10
    # The net has its area to itself in one season, so once it falls short it can take no more.
    assert not short[2] or found["more"][2] == pytest.approx(found["asked"][2])


MODEL = plain.assessment().operating_model()


@pytest.mark.parametrize("steepness", [0.3, 0.45, 0.6])
def test_reference_points_match_closed_forms(steepness):
    def spawners_per_recruit(f):
        return 1 / (1 - np.exp(-0.2 - f))

    def spawners(f):
        spr = spawners_per_recruit(f) / spawners_per_recruit(0)
        return (
            1000
            * spawners_per_recruit(0)
            * (4 * steepness * spr - 1 + steepness)
            / (5 * steepness - 1)
        )

    def catch(f):
        return spawners(f) * f / (0.2 + f) * (1 - np.exp(-0.2 - f))

    fmsy = minimize_scalar(lambda f: -catch(f), bounds=(0, 2), options={"xatol": 1e-10}).x
    expected = {
        "unfished": spawners(0),
        "msy": catch(fmsy),
        "bmsy": spawners(fmsy),
        "fmsy": fmsy,
        "f01": 0.2 * (np.sqrt(10) - 1),  # yield per recruit is F / (M + F)
        "f40": brentq(lambda f: spawners_per_recruit(f) / spawners_per_recruit(0) - 0.4, 0, 2),
    }
    model = one_fleet(ca.BevertonHolt(steepness)).operating_model()
    found = ca.reference_points(model, spr=0.4).iloc[0]
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
    assert found["f_spr"] == found["f40"]
    assert ca.equilibrium(model, 0.1).loc[0, "catch"] == pytest.approx(catch(0.1))


def test_a_yield_that_never_turns_down_is_warned_of():
    assert (
        "still rises at the highest F"
        in one_fleet(ca.BevertonHolt(0.9)).operating_model().warnings[0]
    )
    assert not one_fleet().operating_model().warnings


@pytest.mark.parametrize("curve", [None, ca.Ricker(0.8), ca.HockeyStick(0.2), shepherd])
def test_fishing_at_fmsy_leads_to_msy_and_the_green_zone(curve):
    model = plain.assessment(0.3, curve).operating_model()
    levels = ca.reference_points(model).iloc[0]
    rules = {f"{part}": ConstantF(part * levels["fmsy"]) for part in (0.9, 1, 1.1)}
    results = mse.run(study(rules, model, years=300, replicates=1, recruitment=STEADY))
    last = results.trajectories().groupby("rule").last()
    assert last.loc["1", "fishing_mortality"] == pytest.approx(levels["fmsy"])
    assert last.loc["1", ["catch", "biomass"]].tolist() == pytest.approx(
        levels[["msy", "bmsy"]].tolist(), rel=1e-4
    )
    assert last["catch"].idxmax() == "1"
    end = int(last["year"].max())
    zones = [mse.statistics.kobe_probability(zone).over(end) for zone in ("green", "red")]
    assert results.summary(zones).iloc[[0, 2], 2:].to_numpy().tolist() == [[1, 0], [0, 1]]


def test_a_limit_on_f_and_one_on_catch_bind_in_turn():
    model = one_fleet().operating_model()
    rules = {
        f"{tac}": lambda _, tac=tac: mse.Decision(tac, fishing_mortality=0.1) for tac in (50, 5000)
    }
    first = mse.run(study(rules, model, years=1, replicates=1, recruitment=STEADY)).trajectories()
    by_f = first["total_biomass"][1] * 0.1 / 0.3 * (1 - np.exp(-0.3))
    assert first["catch"].tolist() == pytest.approx([50, by_f])


def test_survival_errors_have_their_sd_and_are_shared_by_rules():
    model = one_fleet(survival_sd=0.1).operating_model()
    rules = {"a": NoFishing(), "b": ConstantCatch(0)}
    results = mse.run(study(rules, model, years=2, replicates=2000, recruitment=STEADY))
    a, b = (wide(results, "biomass", rules=name) for name in rules)
    survivors = model.state.numbers[0, 0, :, 0].copy()
    survivors[0] = wide(results, "recruitment", rules="a")[0, 0]
    survivors = np.exp(-0.2) * np.r_[survivors[:-2], survivors[-2:].sum()]
    assert a[:, 1].std() == pytest.approx(0.1 * np.linalg.norm(survivors), rel=0.05)
    assert (a == b).all()
    fewer = mse.run(study(rules, model, years=2, replicates=7, recruitment=STEADY))
    assert (wide(fewer, "biomass", rules="a") == a[:7]).all()


def test_replicates_of_a_complex_stock_do_not_depend_on_their_company():
    rule = ConstantCatch(700)  # enough to exhaust some futures
    many = mse.run(study(rule, MODEL, replicates=40, years=15))
    assert 0 < many.summary()["shortfall"][0] < 1
    few = mse.run(study(rule, MODEL, replicates=3, years=15)).trajectories()
    assert_frame_equal(few, many.trajectories(replicates=range(3)), check_exact=True)


def test_biology_by_year_is_used_in_its_own_year():
    weights = pd.DataFrame(
        {"year": range(2001, 2006), **{str(age): [1, 1, 2, 1, 4] for age in range(1, 9)}}
    )
    base = one_fleet(ca.BevertonHolt(1))
    light = replace(base.fleets["only"], weight=1)
    varied = mse.change(base, stock__weight=weights, fleets={"only": light})
    usual, changed = (each.operating_model() for each in (base, varied))
    ratio = changed.past.series["biomass"] / usual.past.series["biomass"]
    assert ratio[:, 0] == pytest.approx([1, 1, 2, 1, 4])
    assert changed.references["unfished"] == pytest.approx(usual.references["unfished"] * 7 / 3)


def test_a_curve_that_gives_no_number_is_refused():
    with pytest.raises(mse.InputError, match="stock-recruit curve gave"):
        one_fleet(lambda depletion: np.where(depletion < 0.99, -1, depletion)).operating_model()
