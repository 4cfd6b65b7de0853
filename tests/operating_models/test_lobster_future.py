"""The lobster model in a future that changes, and its baselines and past samples."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.simulation.model import Fishing, Future, SteadyConditions, all_series, start_stock
from operating_models import lobster
from scenarios import cra4, cra5
from tests.oracles import ORACLES, changing_lobster
from tests.simulated import known
from tests.simulated_lobster import SIZES, fixed, potted_in_the_last_years
from tests.support import quick_model, study, wide

KINDS = ("lobster", "modern_lobster")
PROCESSES = ("natural_mortality", "growth", "weight", "maturity", "selectivity")
SLOW = lobster.ContinuousGrowth(2.5, 0.6, cv=0.5, shape=4, period=(1945, 1970))
FAST = lobster.ContinuousGrowth(4.5, 0.6, cv=0.5, shape=4, period=(1971, 2002))
GEAR = {1945: lobster.Selectivity(50, 56, 6, 9), 1990: lobster.Selectivity(57, 64, 4, 5)}
# With its parameters fixed at round numbers, the stock rightly misses the real CPUE.
pytestmark = pytest.mark.filterwarnings("ignore:.*Residuals are wider")


def moulting(**changes):
    flat = mse.Deviations(1990, 1990, values=[0])
    return cra5.assessment(**{"deviations": flat, "log_r0": 14.3} | changes)


def with_epochs(**changes):
    """Three draws of M and of the early growth, which differs from the late, as the gear does."""
    growth = {"early": mse.change(SLOW, small_increment=mse.Estimate(2.5, 1, 5)), "late": FAST}
    given = {"male.growth": growth, "selectivity": GEAR, "cpue": None} | changes
    assessment = fixed(natural_mortality=mse.Estimate(0.15, 0.1, 0.3), **given)
    draws = np.array([[0.12, 2.0], [0.15, 2.5], [0.2, 3.0]])
    return replace(quick_model(), assessment=assessment, draws=draws).reconstruction


def projected(model, draws, multipliers=(), past_years=(), tonnes=300.0, years=6, recruits=1.0):
    future = Future(dict(multipliers), dict(past_years), {})
    recruitment = np.full((years + model.past.lead, len(draws)), recruits)
    stock = start_stock(model, np.array(draws), recruitment, None, future)
    for step in range(years):
        stock.step(step, Fishing(np.full(len(draws), tonnes)))
    return all_series(stock)


def at_random(processes, replicates):
    rng = np.random.default_rng(1)
    return {name: rng.lognormal(0, 0.5, (6, replicates)) for name in processes}


@functools.cache
def oracle_of(kind):
    return ORACLES[kind](known(fixed() if kind == "modern_lobster" else cra4.assessment()))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("processes", [*((name,) for name in PROCESSES), PROCESSES])
def test_random_multipliers_act_as_in_the_oracle(kind, processes):
    oracle, by = oracle_of(kind), at_random(processes, 2)
    found = projected(oracle.assessment.operating_model(), [0, 0], by, tonnes=150.0)
    for lane in range(2):
        own = {name: rows[:, lane] for name, rows in by.items()}
        expected = changing_lobster.project(oracle, 0, 150, np.ones(6), own)
        if kind == "lobster" and "selectivity" in by:  # that oracle measures with the year's gear
            del expected["biomass"]
        del expected["depletion"]
        for name, values in expected.items():
            assert found[name][:, lane] == pytest.approx(values, rel=1e-6), name


@pytest.mark.parametrize("kind", KINDS)
def test_multipliers_of_one_change_nothing(kind):
    model = quick_model(kind)
    usual = projected(model, range(20))
    ones = projected(model, range(20), dict.fromkeys(PROCESSES, np.ones((6, 1))))
    for name in usual:
        np.testing.assert_allclose(ones[name], usual[name], 1e-11, 1e-11, err_msg=name)


@pytest.mark.parametrize("instantaneous", [True, False])
def test_a_replicate_is_the_same_in_any_batch(instantaneous):
    model, draws = with_epochs(instantaneous=instantaneous), np.arange(19) % 3
    by = at_random(PROCESSES, 19)
    picks = np.random.default_rng(2).integers(1960, 2003, (6, 19))
    past_years = {"growth": picks, "selectivity": picks[::-1]}
    whole = projected(model, draws, by, past_years)
    for lane in (0, 4, 17):
        own = ({n: rows[:, [lane]] for n, rows in each.items()} for each in (by, past_years))
        alone = projected(model, draws[[lane]], *own)
        assert all((alone[name][:, 0] == whole[name][:, lane]).all() for name in whole)


def test_resampled_years_have_their_own_gear_and_growth():
    model = with_epochs()
    assert model.past.varied == ("growth", "selectivity")
    assert quick_model("modern_lobster").past.varied == ()
    picks = np.tile([1960, 2000, 1960], (6, 1))  # 1960 had one step, but projections have two
    found = projected(model, [0, 1, 2], past_years={"growth": picks, "selectivity": picks})
    early = model.assessment.stock.male.growth["early"]
    again = mse.change(SLOW, period=(2003, 2020))
    for lane, gain in ((0, 2.0), (2, 3.0)):
        curves = {"early": SLOW, "again": again}
        curves = {n: mse.change(c, small_increment=gain) for n, c in curves.items()}
        assert early.small_increment[lane] == gain
        rebuilt = fixed(
            natural_mortality=float(model.assessment.stock.natural_mortality[lane]),
            selectivity={**GEAR, 2003: GEAR[1945]},
            **{"male.growth": {**curves, "late": FAST}},
        )
        expected = projected(rebuilt.operating_model(), [0])
        for name in ("biomass", "total_biomass", "exploitation_rate"):
            assert found[name][:, lane] == pytest.approx(expected[name][:, 0], rel=1e-9)
    assert found["biomass"][:, 1] == pytest.approx(projected(model, [1])["biomass"][:, 0])


def test_lower_selectivity_leaves_biomass_alone_but_not_what_can_be_caught():
    model, halved = quick_model(), Future({"selectivity": np.full((1, 1), 0.5)}, {}, {})
    stock = start_stock(model, np.arange(3), np.ones((1, 3)), None, halved)
    usual = projected(model, range(3), years=1)["biomass"][0]
    assert stock.exploitable_biomass(0) == pytest.approx(usual / 2)
    stock.step(0, Fishing(np.full(3, 100.0)))
    assert stock.series["biomass"][0] == pytest.approx(usual)


def test_a_scenarios_future_acts_from_the_year_named():
    future = {"weight": {2005: 0.8}, "recruitment": {2004: 0.5}}
    usual, changed = (mse.run(study(ConstantCatch(300), future=f)) for f in ({}, future))
    recruits, biomass = (wide(changed, n) / wide(usual, n) for n in ("recruitment", "biomass"))
    assert recruits[0, :3] == pytest.approx([1, 0.5, 0.5])
    assert biomass[0, :3] == pytest.approx([1, 1, 0.8], rel=1e-3)


def test_growth_too_fast_is_refused():
    with pytest.raises(mse.InputError, match=r"future\['growth'\] reaches 25"):
        projected(quick_model(), [0], {"growth": np.full((6, 1), 25.0)})


def test_catchability_leaves_settlement_alone():
    puerulus = mse.Index.read({"year": range(1990, 2000), "index": 1.0}, "index", sd=0.3)
    indices = fixed(settlement=puerulus).operating_model().past.indices
    assert indices["cpue"].of_abundance and not indices["settlement"].of_abundance


@pytest.mark.parametrize("build", [moulting, fixed])
def test_without_fishing_a_stock_with_mean_recruitment_stays_unfished(build):
    others = lobster.Future(illegal=lobster.OtherCatch(50), customary=lobster.OtherCatch(9))
    changes = {"initial_exploitation": 0.1, "future": others, "seasons_from": None}
    model = mse.change(build(**changes), deviations=mse.Deviations(1990, 1990, values=[0]))
    idle = model.operating_model().without_fishing()
    assert idle.past.series["depletion"] == pytest.approx(1, rel=1e-9)
    assert projected(idle, [0], tonnes=0.0)["depletion"] == pytest.approx(1, rel=1e-9)
    assert model.operating_model().past.series["depletion"].max() < 0.7


def test_dynamic_b0_keeps_each_draws_recruitment():
    model = quick_model().reconstruction
    idle = model.without_fishing().past.series
    assert (idle["recruitment"] == model.past.series["recruitment"]).all()
    assert not idle["total_catch"].any()


@pytest.mark.parametrize("build", [moulting, fixed])
@pytest.mark.parametrize("growth", [0.8, 2.3])
def test_steady_unfished_biomass_is_where_a_long_projection_ends(build, growth):
    model = build().operating_model()
    by = dict(zip(PROCESSES, (1.3, growth, 0.9, 0.6, 1.5), strict=True))
    levels = model.references_under(SteadyConditions(2010, by | {"recruitment": 0.7}, {}))
    steady = {name: np.full((200, 1), value) for name, value in by.items()}
    found = projected(model.without_fishing(), [0], steady, tonnes=0.0, years=200, recruits=0.7)
    assert found["biomass"][-1] == pytest.approx(levels["unfished"], rel=1e-9)


def test_steady_msy_is_the_most_that_a_long_projection_can_keep_up():
    catches = lobster.Catches.read({"year": range(1990, 2003), "catch_t": 200}, autumn_share=1)
    model = mse.change(fixed(cpue=None), catches=catches).operating_model()
    by = dict(zip(PROCESSES, (0.8, 1.2, 0.9, 0.6, 1.5), strict=True))
    levels = model.references_under(SteadyConditions(2010, by | {"recruitment": 0.7}, {}))
    steady = {name: np.full((400, 1), value) for name, value in by.items()}
    for share, is_kept_up in ((0.995, True), (1.02, False)):
        tonnes = share * levels["msy"][0]
        catch = projected(model, [0], steady, tonnes=tonnes, years=400, recruits=0.7)["catch"]
        assert (catch[-1, 0] == pytest.approx(tonnes)) == is_kept_up


def test_steady_levels_without_changes_or_from_one_epoch_are_the_models_own():
    model = with_epochs()
    late = dict.fromkeys(("growth", "selectivity"), range(1995, 2003))
    for past_years in ({}, late):
        levels = model.references_under(SteadyConditions(2005, {}, past_years))
        for name in ("unfished", "msy", "bmsy"):
            assert levels[name] == pytest.approx(model.past.references[name], rel=1e-9)
    early = model.references_under(SteadyConditions(2005, {}, {"growth": range(1950, 1960)}))
    slow = fixed(selectivity=GEAR, **{"male.growth": SLOW}).operating_model().past.references
    assert early["unfished"][1] == pytest.approx(slow["unfished"][0], rel=1e-9)


def test_past_catches_are_the_oracles_pots():
    assessment = fixed(seasons_from=1990)
    stock = assessment.operating_model().start(np.zeros(2, int), np.ones((1, 2)))
    found = stock.past_catches("lengths")
    pots = potted_in_the_last_years(assessment, 7 + 2 * 13).sum(axis=1)
    share = assessment.catches.autumn_shares[-13:, None]
    expected = np.vstack([pots[:7], share * pots[7::2] + (1 - share) * pots[8::2]])
    assert np.shape(found) == (20, len(SIZES), 2)
    np.testing.assert_allclose(np.array(found)[:, :, 1], expected, atol=1e-8)


def test_real_samples_pool_the_sexes_and_weigh_seasons_by_their_catch():
    columns = ("year", "season", "source", "sex", "weight", "size", "count")
    simulated = [
        (2000, "AW", "observer", "M", 300, 51, 30),
        (2000, "AW", "observer", "F", 300, 61, 10),
        (2000, "AW", "logbook", "M", 100, 61, 5),
        (2000, "SS", "observer", "F", 50, 71, 8),
        (2001, "SS", "observer", "M", 50, 55, 8),
        (2002, "SS", "market", "M", 50, 71, 8),
    ]
    table = [dict(zip(columns[:5], row[:5], strict=True)) for row in simulated]
    table = [
        t | dict.fromkeys(SIZES, 0) | {r[5]: r[6]} for t, r in zip(table, simulated, strict=True)
    ]
    lengths = replace(lobster.LengthSamples.read(pd.DataFrame(table)), multinomial=True)
    assessment = mse.change(fixed(), lengths=lengths)
    past, autumn = assessment.operating_model().past, assessment.catches.autumn_shares[-3]
    years, shares, sample_size = past.samples["lengths"]
    assert years.tolist() == [2000, 2001]
    expected = [autumn * 9 / 16, autumn * 7 / 16, 1 - autumn]
    assert shares[0, np.isin(SIZES, (51, 61, 71))] == pytest.approx(expected)
    assert shares[1, SIZES == 55] == 1 and sample_size[1] == pytest.approx(50)
    assert "market samples" in " ".join(past.notes) and "for 2001 are of one" in " ".join(
        past.notes
    )
