"""A future that changes, on simulated stocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantF
from mse.simulation.future.past_years import PastYears
from mse.simulation.model import Fishing, Future, SteadyConditions, start_stock
from operating_models import catch_at_age as ca
from tests import plain_finfish as plain
from tests.oracles.changing_catch_at_age import projected
from tests.simulated_imports import MATURITY, SELECTED, WEIGHT, F, by_age, simulated
from tests.simulated_ss3 import Run
from tests.support import quick_model, study, wide

PROCESSES = ("natural_mortality", "growth", "weight", "maturity", "selectivity")
STEADY = mse.LognormalRecruitment(0)
pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


def stepped(model, fishing, years, future=None, draws=(0,), recruitment=1.0):
    draws = np.array(draws)
    stock = start_stock(model, draws, recruitment * np.ones((years, len(draws))), None, future)
    for step in range(years):
        stock.step(step, fishing)
    return stock


def at_f(f):
    return Fishing(np.full(1, 1e15), fishing_mortality=np.full(1, f))


def steady(years, **multipliers):
    return Future({name: np.full((years, 1), by) for name, by in multipliers.items()}, {}, {})


def from_tables(numbers=None, f=F, **settings):
    biology = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY}
    timing = {"f_before_spawning": 0.25, "m_before_spawning": 0.25, "f_ages": (2, 4)}
    numbers = simulated(recruit_sd=0.3) if numbers is None else numbers
    return ca.read_tables(by_age(numbers), by_age(f), **biology | timing | settings)


@pytest.mark.parametrize("names", [*((name,) for name in PROCESSES), PROCESSES[:3], PROCESSES])
def test_random_multipliers_match_the_twin(names):
    model, random = quick_model("catch_at_age"), np.random.default_rng(1)
    multipliers = {name: random.lognormal(0, 0.2, (8, 40)) for name in names}
    recruitment, catches = random.lognormal(0, 0.4, (8, 40)), np.array([300.0, 100.0])
    fishing = Fishing(np.full(40, 400.0), by_fleet=catches[:, None] * np.ones(40))
    stock = stepped(model, fishing, 8, Future(multipliers, {}, {}), range(40), recruitment)
    for name, expected in projected(model, multipliers, recruitment, catches).items():
        assert stock.series[name] == pytest.approx(expected, rel=2e-6), name


@pytest.mark.parametrize("names", [PROCESSES[:3], PROCESSES])
def test_ones_change_nothing_and_a_replicate_is_the_same_in_any_batch(names):
    model = plain.assessment(0.3).operating_model()
    usual = stepped(model, at_f(0.3), 5).series
    ones = stepped(model, at_f(0.3), 5, steady(5, **dict.fromkeys(names, 1.0))).series
    random = np.random.default_rng(2)
    multipliers = {name: random.lognormal(0, 0.2, (5, 19)) for name in names}
    together = stepped(model, at_f(0.3), 5, Future(multipliers, {}, {}), [0] * 19).series
    last = Future({name: rows[:, -1:] for name, rows in multipliers.items()}, {}, {})
    alone = stepped(model, at_f(0.3), 5, last).series
    for name in usual:
        assert ones[name] == pytest.approx(usual[name], rel=1e-12)
        assert np.array_equal(alone[name][:, 0], together[name][:, -1]), name
    assert together["fishing_mortality"] == pytest.approx(0.3)


def test_surveys_of_numbers_ignore_weight_and_catch_rates_follow_their_fleet():
    index = pd.DataFrame({"year": [2019, 2020], "index": 1.0})
    kinds = {
        "count": {"selectivity": 1, "counts": "numbers"},
        "mass": {"selectivity": 1},
        "rate": {"fleet": "fishery"},
    }
    model = from_tables(
        surveys={n: ca.Survey.read(index, "index", sd=0.2, **kind) for n, kind in kinds.items()}
    )
    usual = stepped(model, at_f(0.0), 1).series
    for changes, rate in [({}, 0.8), ({"selectivity": 0.5}, 0.4)]:
        series = stepped(model, at_f(0.0), 1, steady(1, weight=0.8, **changes)).series
        found = [(series[name] / usual[name]).item() for name in kinds]
        assert found == pytest.approx([1, 0.8, rate])


def test_sampled_lengths_follow_growth_from_the_next_year():
    model = from_tables(growth=ca.Growth(100, 0.3), f=F * [0, 0, 1, 0, 0], f_ages=(3, 3))
    stock = start_stock(model, np.zeros(1, int), np.ones((3, 1)), None, steady(3, growth=0.5))
    caught = [stock.step_and_sample(step, at_f(0.2), "lengths")[:, 0] for step in range(3)]
    means = [np.average(model.lengths.centres, weights=each) for each in caught]
    first, second, third = np.cbrt(WEIGHT[:3])
    sizes = np.array([third, (second + third) / 2, (first + third) / 2])
    assert means == pytest.approx(100 * (1 - np.exp(-0.3 * 3.5)) * sizes / third, rel=1e-3)


def test_recruits_that_are_already_estimated_are_left_alone_and_that_is_said():
    model = from_tables()
    scenario = study(ConstantF(0.2), model, years=2, replicates=1, recruitment=STEADY)
    usual = wide(mse.run(scenario, workers=1), "recruitment")
    halved = wide(mse.run(replace(scenario, future={"recruitment": 0.5}), workers=1), "recruitment")
    assert (halved / usual)[0] == pytest.approx([1, 0.5])
    assert "left alone" in model.past.processes["recruitment"]
    assert "recruitment" not in from_tables(simulated()[:-1]).past.processes


def test_the_delay_is_until_recruits_are_first_caught_or_spawn():
    late = from_tables(f=F * [0, 0, 0, 1, 1], maturity=[0, 0, 1, 1, 1])
    assert (from_tables().past.recruitment_delay, late.past.recruitment_delay) == (0, 2)


def varying_stock():
    """Two draws, whose every table differs from year to year."""
    random = np.random.default_rng(3)
    usual = {"natural_mortality": 0.2, "weight": WEIGHT, "catch_weight": 1.2 * WEIGHT}
    usual |= {"maturity": MATURITY, "landed_share": 0.9, "f": F}
    tables = {n: random.uniform(0.7, 1, (2, 40, 5)) * each for n, each in usual.items()}
    tables["numbers"] = np.array([simulated(recruit_sd=0.3, seed=seed) for seed in (1, 2)])
    given = {
        name: pd.concat([by_age(rows).assign(draw=draw) for draw, rows in enumerate(both)])
        for name, both in tables.items()
    }
    numbers, f = given.pop("numbers"), given.pop("f")
    return ca.read_tables(numbers, f, **given, f_ages=(2, 4), survival_sd=0), tables


def test_each_replicate_takes_the_drawn_years_of_its_own_draw():
    model, tables = varying_stock()
    assert model.past.varied == ("natural_mortality", "weight", "maturity", "selectivity")
    draws, rows, gear = np.array([0, 1, 1]), np.array([3, 17, 39]), np.array([30, 0, 8])
    years = dict.fromkeys(model.past.varied, 1981 + rows[None]) | {"selectivity": 1981 + gear[None]}
    future = Future({"natural_mortality": np.full((1, 1), 1.5)}, years, {})
    series = stepped(model, at_f(0.3), 1, future, draws).series
    own = {name: table[draws, rows] for name, table in tables.items()}
    numbers, shape = tables["numbers"][draws, -1], tables["f"][draws, gear]
    f = 0.3 * shape / shape[:, 1:4].mean(axis=1, keepdims=True)
    z = f + 1.5 * own["natural_mortality"]
    tonnes = numbers * f / z * (1 - np.exp(-z)) * own["catch_weight"]
    assert series["biomass"][0] == pytest.approx((numbers * own["weight"] * own["maturity"]).sum(1))
    assert series["catch"][0] == pytest.approx(tonnes.sum(axis=1))
    assert series["discards"][0] == pytest.approx((tonnes * (1 - own["landed_share"])).sum(axis=1))


def test_usual_effort_keeps_its_fbar_and_steady_tables_are_not_resampled():
    model, _ = varying_stock()
    effort = Fishing(np.full(1, 1e15), efforts={"fishery": np.ones(1)})
    future = Future({}, {"selectivity": np.array([[1990], [2000]])}, {})
    drawn, usual = (stepped(model, effort, 2, each).series for each in (future, None))
    assert drawn["fishing_mortality"] == pytest.approx(usual["fishing_mortality"])
    assert drawn["catch"] != pytest.approx(usual["catch"], rel=1e-3)
    with pytest.raises(mse.InputError, match="nothing to resample"):
        mse.run(study(ConstantF(0.2), from_tables(), future={"biology": PastYears(2010, 2020)}))


@pytest.mark.parametrize(
    "changes",
    [{"natural_mortality": 1.3, "growth": 0.8}, {"weight": 0.9, "maturity": 2, "selectivity": 1.5}],
)
def test_reference_points_are_where_a_long_projection_settles(changes):
    model = plain.assessment(0.3).operating_model()
    assert model.references_under(SteadyConditions(2030, {}, {})) is model.references
    levels = model.references_under(SteadyConditions(2030, changes | {"recruitment": 0.8}, {}))
    for f, biomass, catch in [(0.0, "unfished", None), (levels["fmsy"][0], "bmsy", "msy")]:
        series = stepped(model, at_f(f), 150, steady(150, **changes), recruitment=0.8).series
        assert series["biomass"][-1] == pytest.approx(levels[biomass], rel=1e-5)
        assert series["catch"][-1] == pytest.approx(levels.get(catch, 0), rel=1e-5)
    for by in (0, 0.01):
        failed = model.references_under(SteadyConditions(2030, {"recruitment": by}, {}))
        assert not failed["unfished"].any()


def test_a_fully_selected_f_keeps_its_meaning_under_lower_selectivity():
    model = from_tables()
    regime = model.future
    regime = replace(regime, population=regime.population.with_layout(f_basis="fully_selected"))
    model = mse.change(model, future=regime)
    usual, lower = (stepped(model, at_f(0.3), 2, by) for by in (None, steady(2, selectivity=0.5)))
    assert lower.series["catch"] == pytest.approx(usual.series["catch"])
    levels = model.references_under(SteadyConditions(2030, {"selectivity": 0.5}, {}))
    assert levels["f40"] == pytest.approx(model.references["f40"])


def test_reference_points_take_the_mean_of_resampled_years():
    rates = np.repeat([0.1, 0.3, 0.2], [5, 5, 30])[:, None] * np.ones(5)
    model = from_tables(natural_mortality=by_age(rates))

    def unfished(years):
        return model.references_under(SteadyConditions(2030, {}, {"natural_mortality": years}))

    assert unfished(range(1981, 1991))["unfished"] == pytest.approx(model.references["unfished"])
    higher = model.references_under(SteadyConditions(2030, {"natural_mortality": 1.5}, {}))
    assert unfished(range(1986, 1991))["msy"] == pytest.approx(higher["msy"])


@pytest.mark.parametrize("kind", ["fitted", "imported"])
def test_without_fishing_matches_plain_loops(kind, tmp_path):
    if kind == "fitted":
        model = plain.assessment(outside_tac=["net"]).operating_model()
    else:
        model = ca.read_ss3(Run().write(tmp_path), "none", outside_tac=["net"])
    theirs, multipliers = plain.Plain(), np.exp([*plain.DEVIATIONS, 0, 0])
    expected = [theirs.year(f=np.zeros((2, 3)), multiplier=by).spawners for by in multipliers]
    unfished = model.without_fishing()
    future = stepped(unfished, Fishing(np.zeros(1)), 2).series["biomass"]
    assert np.r_[unfished.series["biomass"], future][:, 0] == pytest.approx(expected, rel=1e-4)


def test_a_fit_without_fishing_does_not_start_at_its_initial_f():
    fished, fresh = (plain.assessment(initial_f=f).operating_model() for f in (0.2, 0))
    assert fished.series["biomass"][0] < 0.9 * fresh.series["biomass"][0]
    found, expected = (each.without_fishing().series["biomass"] for each in (fished, fresh))
    assert found == pytest.approx(expected)


def test_tables_without_fishing_keep_their_deviations_and_process_error():
    numbers = simulated(lambda s: 1200 * s / (300 + s), recruit_sd=0.3, survival_sd=0.1)
    model = from_tables(numbers, curve="beverton_holt")
    unfished, curve = model.without_fishing(), model.future.population.expected_recruits
    fished, spared = model.series["biomass"], unfished.series["biomass"]
    recruits = np.r_[unfished.series["recruitment"], unfished.first_recruits[None]]
    assert recruits[1:] / curve(spared) == pytest.approx(numbers[1:, :1] / curve(fished))
    # Each of the last year's young cohorts is larger by its recruits, and by the F that it met.
    met = [sum(F[-1 - back, age - 1 - back] for back in range(age)) for age in (1, 2, 3)]
    expected = numbers[-1, 1:4] * np.exp(met) * (recruits[:, 0] / numbers[:, 0])[-2:-5:-1]
    assert unfished.state.numbers[0, 0, 1:4, 0] == pytest.approx(expected)


def test_tables_that_begin_in_a_fished_equilibrium_begin_unfished():
    z = 0.2 + 0.3 * SELECTED
    per_recruit = np.exp(z - z.cumsum()) / [1, 1, 1, 1, 1 - np.exp(-z[-1])]
    model = from_tables(
        np.tile(1000 * per_recruit, (41, 1)),
        np.tile(0.3 * SELECTED, (40, 1)),
        curve=ca.BevertonHolt(0.7),
    )
    assert model.without_fishing().series["depletion"] == pytest.approx(1, rel=1e-4)


def test_a_data_limited_stock_runs_under_every_change():
    model = ca.data_limited(
        effort={2000: 0, 2010: 1},
        natural_mortality=(0.3, 0.4),
        asymptotic_length=60,
        growth_rate=0.3,
        maturity_length=30,
        selection_length=25,
        depletion=0.5,
        recruitment_sd=0,
        draws=5,
    )
    assert model.without_fishing().series["depletion"] == pytest.approx(1)
    future = dict.fromkeys(PROCESSES, 0.9)
    scenario = study(ConstantF(0), model, replicates=5, future=future, dynamic_b0=True, years=60)
    results = mse.run(replace(scenario, reference_year=2070), workers=1)
    for name in ("depletion", "dynamic_depletion"):
        assert wide(results, name)[:, -1] == pytest.approx(1, rel=1e-4)
