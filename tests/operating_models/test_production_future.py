"""A production stock under a future that changes. The data and multipliers are made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from harvest_rules import ConstantCatch
from mse.simulation.model import Future, SteadyConditions, start_stock
from operating_models import production
from tests.oracles import ProductionOracle
from tests.support import quick_model, study, wide

PROCESSES = ("growth", "carrying_capacity")


def made_up(**changes):
    years = range(2001, 2007)
    table = {"year": years, "commercial_t": [40] * 6, "recreational_t": [10] * 6}
    cpue = mse.Index.read({"year": years, "cpue": [6, 5, 6, 5, 4, 5]}, "cpue", sd=0.2)
    values = {"growth_rate": 0.4, "capacity": 1000, "initial_depletion": 0.5, **changes}
    catches = production.Catches.read(table)
    return production.Assessment(
        catches=catches, indices={"cpue": cpue}, **values
    ).operating_model()


def started(model, draws, recruitment, multipliers):
    return start_stock(model, draws, recruitment, None, Future(multipliers, {}, {}))


@pytest.mark.parametrize("width", [1, 19])
@pytest.mark.parametrize("names", [*([name] for name in PROCESSES), PROCESSES])
def test_each_process_matches_the_numpy_twin_in_any_batch(names, width):
    model, draws, rng = quick_model("production"), np.arange(19), np.random.default_rng(1)
    oracle, catch = ProductionOracle(model), np.linspace(0, 400, 19)
    state = {name: values[draws] for name, values in oracle.state.items()}
    recruitment = rng.uniform(0.5, 1.5, (20, 19))
    given = {name: rng.uniform(0.6, 1.4, (20, width)) for name in names}
    stock = started(model, draws, recruitment, given)
    last = {name: rows[:, -1:] for name, rows in given.items()}
    alone = started(model, draws[-1:], recruitment[:, -1:].copy(), last)
    for step in range(20):
        now = {name: rows[step] for name, rows in given.items()}
        stock.step(step, mse.Fishing(catch))
        alone.step(step, mse.Fishing(catch[-1:]))
        for name, values in oracle.changed_year(state, catch, recruitment[step], **now).items():
            assert_allclose(stock.series[name][step], values, 1e-10, err_msg=name)
            assert_array_equal(alone.series[name][step], stock.series[name][step, -1:])


@pytest.mark.parametrize("shape", [1, 0.3])
def test_reference_points_are_where_a_long_projection_settles(shape):
    model, given = made_up(shape=shape, future_catches={"recreational": 0}), {"growth": 0.8}
    given["carrying_capacity"] = 1.3
    levels = model.references_under(SteadyConditions(2010, given | {"recruitment": 0.7}, {}))
    steady = {name: np.full((300, 1), value) for name, value in given.items()}
    stock = started(model, np.zeros(4, int), np.full((300, 4), 0.7), steady)
    rates = levels["fmsy"] * [0, 0.95, 1, 1.05]
    for step in range(300):
        stock.step(step, mse.Fishing(rates * stock.exploitable_biomass(step)))
    biomass, catch = stock.series["biomass"][-1], stock.series["catch"][-1]
    expected = [levels[name][0] for name in ("unfished", "bmsy", "msy")]
    assert_allclose([biomass[0], biomass[2], catch[2]], expected, 1e-9)
    assert catch.argmax() == 2


def test_reference_points_without_a_change_and_without_production():
    model = made_up()
    same = model.references_under(SteadyConditions(2010, {}, {}))
    assert same == model.past.references
    none = model.references_under(SteadyConditions(2010, {"recruitment": 0.0}, {}))
    assert not any(values.any() for values in none.values())


def test_dynamic_b0_starts_at_k_and_loses_nothing_to_any_sector():
    settings = {"future": {"carrying_capacity": {2009: 0.8}}, "reference_year": 2010}
    results = mse.run(study(ConstantCatch(40), made_up(), dynamic_b0=True, **settings))
    level = wide(results, "dynamic_b0", history=True)[0]
    assert_allclose(level[:10], [1000] * 9 + [1000 + 0.4 * 1000 * (1 - 1000 / 800)])
    assert_allclose(wide(results, "depletion"), wide(results, "biomass") / 800)
    assert_allclose(wide(results, "catch_recreational"), 10)


@pytest.mark.parametrize("name", ["natural_mortality", "weight", "maturity", "selectivity"])
def test_what_the_model_lacks_is_refused_by_name(name):
    with pytest.raises(mse.InputError, match=f"no {name} to change"):
        mse.run(study(ConstantCatch(40), made_up(), future={name: 1.1}))
