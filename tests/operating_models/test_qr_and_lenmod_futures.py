"""Futures that change, on the two South Australian models. All the data are simulated."""

import functools

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch, NoFishing
from mse.fitting.assessment import Objective
from mse.simulation.model import ENORMOUS, Fishing, Future, SteadyConditions, start_stock
from operating_models import lenmod, qr
from tests import simulated
from tests.oracles import LenModOracle, QROracle
from tests.support import study, wide

KINDS = ("qr", "lenmod")
BIOLOGY = {
    "qr": ("natural_mortality", "growth", "weight"),
    "lenmod": ("natural_mortality", "growth", "weight", "maturity", "selectivity"),
}


def index(years):
    return mse.Index.read({"year": years, "index": 2.0}, "index", sd=0.2)


@functools.cache
def assessment(kind):
    rng = np.random.default_rng(1)
    if kind == "lenmod":
        return mse.change(simulated.lenmod_truth(rng)[1], prerecruit=index([2003, 2006]))
    table, stock, _ = simulated.qr_fishery(1)
    return qr.Assessment(
        stock=stock,
        logbook=qr.Logbook.read(table),
        deviations=simulated.deviations(1990, 2014, 0.35, rng),
        leading={"puerulus": qr.LeadingIndex(3, 0.2, index([2000, 2001]))},
        log_q=-14.6,
        initial_f=0.3,
        log_recruits=13.5,
        catch_cv=0.04,
    )


def model_of(kind, **changes):
    return simulated.known(mse.change(assessment(kind), **changes))


usual_model = functools.cache(model_of)


def started(model, by, years, replicates=1):
    """A stock at mean recruitment, unless that is multiplied too."""
    recruitment = np.full((years + model.past.lead, replicates), by.get("recruitment", 1.0))
    rows = {name: np.ones((years, 1)) * by[name] for name in by.keys() - {"recruitment"}}
    return start_stock(
        model, np.arange(replicates) % model.past.draws, recruitment, None, Future(rows, {}, {})
    )


def projected(model, by, years, catch=0.0, effort=None, replicates=1):
    stock = started(model, by, years, replicates)
    for step in range(years):
        stock.step(step, Fishing(np.full(replicates, catch), effort))
    return stock.series


def random_multipliers(kind, years, replicates):
    rng = np.random.default_rng(2)
    names = (*BIOLOGY[kind], "catchability")
    return {name: rng.lognormal(0, 0.4, (years, replicates)) for name in names}


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("qr", {}),
        ("qr", {"weights": [0.6, 1.0], "eggs": [1e5, 3e5]}),
        ("lenmod", {}),
    ],
)
@pytest.mark.parametrize("catch", [300.0, 5000.0])  # the second meets the cap on effort
def test_random_changes_match_the_numpy_oracle(kind, changes, catch):
    model, by = model_of(kind, **changes), random_multipliers(kind, 8, 3)
    found = projected(model, by, 8, catch, replicates=3)
    oracle = oracle_of(kind) if not changes else QROracle(model)
    for replicate in range(3):
        state = {name: values.copy() for name, values in oracle.state.items()}
        for step in range(8):
            now = {name: rows[step, replicate] for name, rows in by.items()}
            year = oracle.project_changed(state, Fishing(np.full(1, catch)), np.ones((4, 1)), now)
            for name, expected in year.items():
                assert found[name][step, replicate] == pytest.approx(expected[0], rel=2e-6), name


@functools.cache
def oracle_of(kind):
    return {"qr": QROracle, "lenmod": LenModOracle}[kind](usual_model(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_ones_change_nothing_and_a_replicate_is_the_same_in_any_batch(kind):
    model, by = usual_model(kind), random_multipliers(kind, 6, 19)
    plain, ones = (projected(model, each, 6, 400.0) for each in ({}, dict.fromkeys(by, 1.0)))
    together = projected(model, by, 6, 400.0, replicates=19)
    for name in plain:
        np.testing.assert_allclose(ones[name], plain[name], rtol=1e-13)
    for replicate in range(19):
        alone = projected(
            model, {name: rows[:, [replicate]] for name, rows in by.items()}, 6, 400.0
        )
        for name in alone:
            np.testing.assert_array_equal(alone[name][:, 0], together[name][:, replicate])


@pytest.mark.parametrize("kind", KINDS)
def test_trying_out_a_year_leaves_no_trace(kind):
    model, by = usual_model(kind), random_multipliers(kind, 5, 1)
    stock = started(model, by, 5)
    for step in range(5):
        stock.exploitable_biomass(step)
        before = [array.copy() for array in stock.carried]
        stock.step(step, Fishing(np.full(1, 900.0)))
        for array, kept in zip(stock.carried, before, strict=True):
            array[:] = kept
        stock.step_and_sample(step, Fishing(np.full(1, 300.0)), *model.past.compositions)
    assert (stock.series["biomass"] == projected(model, by, 5, 300.0)["biomass"]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_exploitable_biomass_follows_that_years_weights(kind):
    usual, heavy = (started(usual_model(kind), by, 1) for by in ({}, {"weight": 1.3}))
    assert heavy.exploitable_biomass(0) == pytest.approx(1.3 * usual.exploitable_biomass(0), 1e-3)


def test_grades_follow_that_years_selectivity_and_maturity():
    def grades(by):
        return started(usual_model("lenmod"), by, 1).step_and_grade(0, Fishing(np.zeros(1)))[:, 0]

    sizes = usual_model("lenmod").past.compositions["lengths"]
    assert grades({"selectivity": 1.5}) @ sizes < grades({}) @ sizes
    assert grades({"maturity": 0.5}) @ sizes != pytest.approx(grades({}) @ sizes)


def test_qr_settles_at_the_closed_form():
    by = {"natural_mortality": 1.5, "growth": 0.8, "weight": 0.9, "recruitment": 0.5}
    model, ages = usual_model("qr"), np.arange(400)
    usual = np.cbrt(0.6 + 0.2 * ages.clip(max=19))
    kilograms = 0.9 * (usual[0] + 0.8 * (usual - usual[0])) ** 3
    recruits = 0.5 * model.past.series["recruitment"].mean()
    expected = recruits * np.exp(-0.15 * ages) @ kilograms / 1000 * -np.expm1(-0.15) / 0.15
    assert projected(model, by, 200)["biomass"][-1, 0] == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("growth", [0.8, 1.2])
def test_reference_points_are_where_a_long_projection_settles(kind, growth):
    model = usual_model(kind).reconstruction
    by = dict(zip(BIOLOGY[kind], (1.3, growth, 0.9, 0.7, 1.4), strict=False), recruitment=0.6)
    levels = model.references_under(SteadyConditions(2030, by, {}))
    unfished = projected(model.without_fishing(), by, 200)["biomass"][-1]
    assert levels["unfished"] == pytest.approx(unfished, rel=1e-7)
    efforts = np.geomspace(0.01, 30, 400) * model.past.series["effort"].max()
    settled = projected(model, by, 200, ENORMOUS, efforts, len(efforts))
    catch, rate, biomass = (settled[name][-1] for name in ("catch", "exploitation_rate", "biomass"))
    assert levels["msy"] == pytest.approx(catch.max(), rel=1e-3)
    assert levels["bmsy"] == pytest.approx(np.interp(levels["fmsy"], rate, biomass), rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_reference_points_without_a_change_or_without_recruits(kind):
    model = usual_model(kind).reconstruction
    for by in ({}, dict.fromkeys(BIOLOGY[kind], 1.0)):
        levels = model.references_under(SteadyConditions(2030, by, {}))
        for name, expected in model.past.references.items():
            assert levels[name] == pytest.approx(expected, rel=1e-6)
    assert model.references_under(SteadyConditions(2030, {"recruitment": 0}, {}))["unfished"] == 0


@pytest.mark.parametrize(
    ("kind", "changes"),
    [("qr", {}), ("lenmod", {}), ("lenmod", {"initial_exploitation": 0.3})],
)
def test_a_stock_that_was_never_fished_stays_unfished_under_steady_recruitment(kind, changes):
    limit = {"size_limits": {2000: 102}} if kind == "lenmod" else {}
    steady = mse.Deviations(1995, 1996, values=[0.0, 0.0])
    model = model_of(kind, deviations=steady, **limit, **changes).reconstruction
    never, unfished = model.without_fishing(), model.past.references["unfished"][0]
    assert never.past.series["biomass"] == pytest.approx(unfished)
    assert projected(never, {}, 5)["biomass"] == pytest.approx(unfished)
    assert never.past.warnings == ()


@pytest.mark.parametrize("kind", KINDS)
def test_a_scenario_uses_both_baselines(kind):
    model = usual_model(kind).reconstruction
    future, year = {"natural_mortality": 3.0, "growth": 0.9}, model.past.next_year + 1
    settings = {"years": 60, "replicates": 2, "dynamic_b0": True, "reference_year": year}
    results = mse.run(study(NoFishing(), model, future=future, **settings))
    assert wide(results, "dynamic_depletion")[:, 0].max() < 0.8
    # LenMod's amateurs fish on.
    assert wide(results, "dynamic_depletion")[:, -1] == pytest.approx(
        1, abs=0.1 * (kind != "qr") + 1e-6
    )
    assert wide(results, "depletion")[:, 20:].mean() == pytest.approx(1, abs=0.2)


def test_a_leading_index_shows_failure_in_advance_and_ignores_catchability():
    future = {"recruitment": {2020: 0.5}, "catchability": 1.5}
    usual, changed = (
        mse.run(study(ConstantCatch(100), usual_model("qr"), replicates=2, future=each))
        for each in ({}, future)
    )
    years = np.arange(2015, 2023)
    for name, first in (("recruitment", 2020), ("observed_puerulus", 2017)):
        expected = wide(usual, name) * np.where(years >= first, 0.5, 1)
        assert wide(changed, name) == pytest.approx(expected)
    assert wide(changed, "effort")[:, 0] == pytest.approx(wide(usual, "effort")[:, 0] / 1.5)
    assert wide(changed, "mean_weight")[:, 0] == pytest.approx(wide(usual, "mean_weight")[:, 0])


@pytest.mark.parametrize("kind", KINDS)
def test_each_draw_changes_from_its_own_biology(kind):
    mortality = mse.Estimate(0.1, 0.05, 0.3)
    growth = {"qr": "weight_gain", "lenmod": "growth_scale"}[kind]
    free = mse.change(
        assessment(kind), natural_mortality=mortality, **{growth: mse.Estimate(1, 0.5, 2)}
    )
    draws = np.array([[0.1, 1.5], [0.2, 1.8], [0.1, 1.5]])
    several = Objective(free).at(draws).operating_model()
    by = dict(zip(BIOLOGY[kind], (1.3, 0.8, 0.9, 0.7, 1.4), strict=False))
    conditions = SteadyConditions(2030, by, {})
    together = projected(several, by, 4, 300.0, replicates=3)["biomass"]
    for draw, (m, scale) in enumerate(draws.tolist()):
        own = model_of(kind, natural_mortality=m, **{growth: scale}).reconstruction
        assert together[:, draw] == pytest.approx(projected(own, by, 4, 300.0)["biomass"][:, 0])
        found, expected = (m.references_under(conditions)["unfished"] for m in (several, own))
        assert found[draw] == pytest.approx(expected[0])


def test_lenmods_catchability_moves_what_is_counted_per_pot():
    model = model_of("lenmod", mean_weight=index([2003, 2006]))
    moved = {name for name, each in model.past.indices.items() if each.of_abundance}
    assert moved == set(model.past.indices) - {"mean_weight"} >= {"prerecruit"}


def test_what_cannot_change_is_refused():
    with pytest.raises(mse.InputError, match="has no maturity"):
        mse.run(study(NoFishing(), usual_model("qr"), future={"maturity": 0.9}))
    with pytest.raises(mse.InputError, match="reaches 1e"):
        started(usual_model("lenmod"), {"growth": 1e9}, 1)


def test_qrs_past_catches_add_up_to_its_catch_in_number_and_weight():
    model = usual_model("qr")
    caught = np.array(started(model, {}, 1).past_catches("ages"))[:, :, 0]
    series = {name: rows[-20:, 0] for name, rows in model.past.series.items()}
    assert caught.sum(axis=1) == pytest.approx(series["catch_number"])
    assert caught @ model.assessment.stock.weights / 1000 == pytest.approx(series["catch"])


@functools.cache
def potted_by_step():
    """(year, step, row) by the oracle."""
    seen = []

    class Sampled(LenModOracle):
        def sampled(self, step, numbers, *_):
            seen.append(numbers[0] * self.potted[step])

    Sampled(usual_model("lenmod"))
    return np.reshape(seen[-80:], (10, 8, -1))


def test_lenmods_past_catches_are_the_oracles():
    potted, shares = potted_by_step(), assessment("lenmod").landings.shares
    pooled = np.einsum("ys,ysr->yr", shares, potted / potted.sum(axis=2, keepdims=True))
    expected = pooled[:, :29] + np.pad(pooled[:, 29:], ((0, 0), (0, 8)))
    found = np.array(started(usual_model("lenmod"), {}, 1).past_catches("lengths"))[:, :, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def test_real_samples_are_pooled_by_catch_and_not_by_the_number_measured():
    counts = np.zeros((3, 3, 29))
    counts[0, 0, 2], counts[0, 2, 3] = (
        30,
        10,
    )  # males and spawners in step 1, with 2/16 of the catch
    counts[1, 1, 25] = 400  # females beyond their last bin in step 3, with 4/16
    counts[2, 0, 5] = 50
    sizes = usual_model("lenmod").past.compositions["lengths"]
    lengths = lenmod.LengthSamples(
        np.array([2002, 2002, 2007]), np.array([1, 3, 2]), sizes, counts, 0.5
    )
    past = model_of("lenmod", lengths=lengths).past
    expected = np.zeros((2, 29))
    expected[0, [2, 3, 20]], expected[1, 5] = (1 / 4, 1 / 12, 2 / 3), 1
    real = past.samples["lengths"]
    assert real.years.tolist() == [2002, 2007]
    assert real.shares == pytest.approx(expected)
    assert real.sample_size == pytest.approx([0.5 / (1 / 9 / 40 + 4 / 9 / 400), 25])
    assert any("In 2 of 2 years they miss some steps" in note for note in past.notes)
