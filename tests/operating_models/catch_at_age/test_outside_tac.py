"""Fleets outside the TAC, effort by fleet, discards and areas. Every stock here is simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies

import mse
from harvest_rules import (
    ByRegion,
    ChangeLimits,
    ConstantCatch,
    ConstantEffort,
    ConstantF,
    NoFishing,
)
from operating_models import catch_at_age as ca
from tests import plain_finfish as plain
from tests.simulated_imports import MATURITY, WEIGHT, by_age
from tests.support import quick_model, study

M, RECRUITS = 0.2, 1000.0
F = {"trawl": 0.3 * np.array([0.1, 0.5, 1, 1, 1]), "prawn": np.array([0.4, 0.2, 0, 0, 0])}
STEADY = mse.LognormalRecruitment(0)


def steady_numbers(f):
    alive = np.exp(-M - f)
    numbers = RECRUITS * np.r_[1, np.cumprod(alive[:-1])]
    numbers[-1] /= 1 - alive[-1]
    return numbers


def tonnes(own, every, numbers):
    return (numbers * own / (M + every) * (1 - np.exp(-M - every))) @ WEIGHT


NOW = steady_numbers(sum(F.values()))


def imported(**settings):
    return ca.read_tables(
        by_age([NOW] * 12),
        {name: by_age([f] * 12) for name, f in F.items()},
        natural_mortality=M,
        weight=WEIGHT,
        maturity=MATURITY,
        curve=ca.BevertonHolt(1.0),
        f_ages=(1, 3),
        **{"landed_share": {"trawl": 0.8, "prawn": 0}, **settings},
    )


LANDED = imported(limit_applies_to="landings")


def projected(model, rule, years=1, **settings):
    scenario = study(rule, model, years=years, replicates=1, recruitment=STEADY, **settings)
    return mse.run(scenario, workers=1).trajectories()


def test_a_fleet_that_lands_nothing_still_kills_fish():
    landings = 0.8 * tonnes(F["trawl"], sum(F.values()), NOW)
    found = projected(LANDED, ConstantCatch(landings), 15)
    assert found["biomass"].tolist() == pytest.approx([NOW @ (WEIGHT * MATURITY)] * 15, rel=1e-3)
    assert LANDED.past.limits[-1] == pytest.approx(landings)


@pytest.mark.parametrize(("outside", "multiple"), [(["prawn"], 1), ({"prawn": 0.6}, 1.5)])
def test_an_outside_fleet_goes_on_in_a_closure_and_is_no_part_of_the_catch(outside, multiple):
    model, f = imported(outside_tac=outside), multiple * F["prawn"]
    last = projected(model, NoFishing(), 80).iloc[-1]
    assert last["catch_prawn"] == pytest.approx(tonnes(f, f, steady_numbers(f)), rel=1e-5)
    assert (last["catch"], last["shortfall"], last["shortfall_prawn"]) == (0, 0, 0)
    directed = np.linspace(0.1, 5, 2000)[:, None] * F["trawl"]
    peak = max(tonnes(each, each + f, steady_numbers(each + f)) for each in directed)
    assert model.references["msy"][0] == pytest.approx(peak, rel=1e-3)
    unfished = steady_numbers(0 * f) @ (WEIGHT * MATURITY)
    assert model.references["unfished"][0] == pytest.approx(unfished, rel=1e-3)


@given(strategies.floats(0, 2), strategies.floats(0, 200))
def test_one_fleet_has_a_tac_and_another_an_effort(effort, tac):
    found = projected(BOTH, lambda _: mse.Decision({"prawn": tac / 5}, {"trawl": effort})).iloc[0]
    assert found["catch_prawn"] == pytest.approx(tac / 5, abs=1e-4)
    prawn = (found["fishing_mortality"] - effort * F["trawl"][:3].mean()) / F["prawn"][:3].mean()
    every = effort * F["trawl"] + prawn * F["prawn"]
    assert found["catch_trawl"] == pytest.approx(
        tonnes(effort * F["trawl"], every, NOW), 1e-3, 1e-9
    )
    assert found["shortfall"] == pytest.approx(0, abs=1e-4)


BOTH = imported()


def test_one_tac_is_for_the_fleets_that_have_no_effort():
    found = projected(BOTH, lambda _: mse.Decision(300, {"prawn": 0.5})).iloc[0]
    assert (found["catch_trawl"], found["tac"]) == pytest.approx((300, 300))
    assert found["catch"] == pytest.approx(300 + found["catch_prawn"])


def test_a_rule_can_stop_an_outside_fleet_or_give_it_a_tac():
    model = imported(outside_tac="prawn")
    stopped = projected(model, lambda _: mse.Decision(100, {"prawn": 0})).iloc[0]
    limited = projected(model, lambda _: {"trawl": 100, "prawn": 20}).iloc[0]
    assert (stopped["catch_prawn"], stopped["catch"]) == (0, 100)
    assert (limited["catch_prawn"], limited["catch"]) == pytest.approx((20, 120))


def test_a_target_f_counts_the_outside_fleets_own():
    found = projected(LANDED, ConstantF(0.35)).iloc[0]
    multiple = (0.35 - F["prawn"][:3].mean()) / F["trawl"][:3].mean()
    trawl = multiple * F["trawl"]
    assert found["catch"] == pytest.approx(0.8 * tonnes(trawl, trawl + F["prawn"], NOW), rel=1e-3)
    with pytest.warns(mse.ResultWarning, match="below what the sectors outside the TAC take"):
        projected(LANDED, ConstantF(0.1))


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        (mse.Decision(effort={"trawl": 1}), "neither a TAC nor an effort for 'prawn'"),
        (mse.Decision(100, {"prwan": 1}), "prwan.*prawn"),
    ],
)
def test_every_fleet_needs_some_limit(decision, message):
    with pytest.raises(mse.MismatchError, match=message):
        projected(BOTH, lambda _: decision)


@pytest.mark.parametrize(
    ("outside", "message"),
    [(["shrimp"], "shrimp"), (list(F), "must be under the TAC"), ({"prawn": 300}, "not tonnes")],
)
def test_mistakes_in_outside_tac(outside, message):
    with pytest.raises(mse.InputError, match=message):
        imported(outside_tac=outside)


@pytest.mark.parametrize("price", [2, {0: 2, 40: 2}])
def test_discards_are_never_sold(price):
    model = imported(growth=ca.Growth(80, 0.3))
    rule, economics = (lambda _: {"trawl": 100, "prawn": 20}), mse.Economics(price)
    found = projected(model, rule, economics=economics).iloc[0]
    assert (found["landings"], found["revenue"]) == pytest.approx((80, 160_000))


def test_the_sizes_that_are_priced_are_those_landed():
    model, economics = imported(growth=ca.Growth(80, 0.3)), mse.Economics({0: 1, 40: 5})
    only_trawl = projected(model, lambda _: {"trawl": 1, "prawn": 0}, economics=economics)
    with_prawn = projected(model, lambda _: {"trawl": 1, "prawn": 0.5}, economics=economics)
    assert with_prawn["revenue"][0] == pytest.approx(only_trawl["revenue"][0], rel=1e-3)


def test_a_fitted_fleet_at_a_fixed_f_kills_as_that_much_more_m_would():
    catches = ca.Catches.read(pd.DataFrame({"year": range(2001, 2011), "catch_t": 150.0}))
    trawl = ca.Fleet(catches, [0.1, 0.5, 1, 1, 1])

    def model(mortality, **others):
        stock = ca.Stock(
            ages=(1, 5),
            natural_mortality=mortality,
            weight=WEIGHT,
            maturity=MATURITY,
            curve=ca.BevertonHolt(1.0),
            recruitment_sd=0.3,
        )
        deviations = mse.Deviations(2001, 2010, values=np.zeros(10))
        fleets = {"trawl": trawl, **others}
        return ca.Assessment(
            stock=stock, fleets=fleets, log_recruits=np.log(RECRUITS), deviations=deviations
        ).operating_model()

    seals = ca.Fleet(None, [1, 0.5, 0, 0, 0], fixed_f=0.4)
    found, expected = (
        mse.run(study(ConstantCatch(100), each, recruitment=STEADY)).trajectories(history=True)
        for each in (model(M, seals=seals), model(list(M + F["prawn"])))
    )
    for name in ("biomass", "catch"):
        assert found[name].tolist() == pytest.approx(expected[name].tolist())


def test_each_area_has_its_own_biomass_and_a_hidden_collapse_is_warned_of():
    all_ages = {"fleets.net.selectivity": 1, "fleets.net.season_shares": (1, 1)}
    model, stock = mse.change(plain.assessment(), **all_ages).operating_model(), plain.Plain()
    first = stock.history()[0].seasons[0].numbers[:, 0] @ (plain.WEIGHT[0] * plain.MATURITY)
    series = model.past.series
    assert [series[f"biomass_{a}"][0, 0] for a in ("north", "south")] == pytest.approx(first)
    assert series["depletion_south"][0, 0] == pytest.approx(1)
    rules = {"light": ConstantCatch(20), "south": lambda _: {"trawl": 0, "line": 0, "net": 400}}
    risk = mse.statistics.risk("unfished", 0.2)
    scenario = study(rules, model, years=15, statistics=[risk, risk.in_region("south")])
    with pytest.warns(mse.ResultWarning, match="Rule 'south': .*one area or region falls"):
        results = mse.run(scenario)
    table = results.by_area().set_index(["rule", "area"])["collapse"]
    assert (table["south", "south"], table["south", "total"], table["light", "south"]) == (1, 0, 0)
    summary = results.summary().set_index("rule")
    assert summary.loc["south", "risk_south"] > 0.5 > summary.loc["south", "risk"]


def test_one_region_has_a_tac_and_another_an_effort():
    model = quick_model("qr")
    effort = float(model.past.effort[-1])
    rule = ByRegion({"a": ConstantCatch(300), "b": ConstantEffort(effort)})
    found = projected(mse.Regions({"a": model, "b": model}), rule, 3)
    alone = projected(model, ConstantEffort(effort), 3)
    assert found["catch_b"].tolist() == pytest.approx(alone["catch"].tolist())
    assert found["catch_a"].tolist() == pytest.approx([300] * 3)


def test_advice_gives_each_fleets_effort():
    table = {"year": [2020], "tac": [100]}
    advice = mse.advise(lambda _: mse.Decision(90, {"line": 0.8}), table, year=2021)
    assert (advice.tac, advice.effort, advice.effort_by_fleet) == (90, None, {"line": 0.8})


def test_a_limit_on_change_starts_from_the_tac_of_the_fleets_that_it_is_for():
    def as_now(history):
        return mse.Decision({"trawl": history.tac_of("trawl")}, {"prawn": 1})

    found = projected(BOTH, ChangeLimits(as_now, maximum=0.1), 3)
    assert found["tac"].tolist() == pytest.approx([tonnes(F["trawl"], sum(F.values()), NOW)] * 3)
    with pytest.warns(mse.ResultWarning, match="nearer the whole fishery's"):
        projected(BOTH, lambda history: mse.Decision(history.tac, {"prawn": 1}))


def test_a_closed_fishery_has_no_costs_although_others_fish_on():
    economics = mse.Economics(2, current_cost=1e6)
    assert projected(LANDED, NoFishing(), economics=economics)["cost"][0] == 0
    as_now = ConstantCatch(LANDED.past.limits[-1])
    assert projected(LANDED, as_now, economics=economics)["cost"][0] == pytest.approx(1e6)


def test_a_fitted_fleet_that_keeps_nothing_has_its_catches_as_discards():
    usual = mse.change(plain.assessment(), outside_tac="net").operating_model().past
    changes = {"fleets.net.retention": 0, "fleets.net.discard_survival": 0}
    past = mse.change(plain.assessment(), **changes).operating_model().past
    assert past.series["biomass"] == pytest.approx(usual.series["biomass"])
    assert past.series["discards_net"][:, 0] == pytest.approx(plain.LANDINGS["net"])
    assert (past.outside_tac, past.series["catch_net"].any()) == (("net",), False)


def test_a_fixed_f_begins_in_its_first_year():
    seals = ca.Fleet(None, 1, area="south", fixed_f={2005: 0.1})
    assessment = plain.assessment(fleets={**plain.assessment().fleets, "seals": seals})
    killed = assessment.operating_model().series["catch_seals"][:, 0]
    assert plain.YEARS[killed > 0].tolist() == list(range(2005, 2013))
