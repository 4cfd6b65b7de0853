import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch, TrueExploitationRate, WithAllowance
from mse import statistics
from operating_models import production
from tests.support import Pond, quick_model, study, wide

STEADY = mse.LognormalRecruitment(0)
MONEY = [statistics.mean_revenue(), statistics.mean_profit(), statistics.net_present_value()]


def schaefer(**sectors):
    """Made up: r is 0.4 and K 1,000 t, and it stands at Bmsy."""
    landed = 100.0 - sum(sectors.values())
    table = pd.DataFrame({"year": range(1991, 2001), "commercial_t": landed, **sectors})
    return production.Assessment(
        catches=production.Catches.read(table),
        indices={"cpue": mse.Index.read({"year": table["year"], "cpue": 1}, "cpue", sd=0.1)},
        growth_rate=0.4,
        capacity=1000,
        initial_depletion=0.5,
    ).operating_model()


def with_sectors(kind):
    return schaefer(recreational_t=10, illegal_t=5) if kind == "production" else quick_model(kind)


@pytest.mark.parametrize("kind", ["lobster", "modern_lobster", "production"])
def test_the_sectors_add_up_to_all_the_removals_even_when_the_cap_binds(kind):
    model = with_sectors(kind)
    limit = float(model.past.limits[-1])
    rules = {"usual": ConstantCatch(limit), "capped": WithAllowance(ConstantCatch(4 * limit), 80)}
    table = mse.run(study(rules, model)).trajectories(history=True)
    assert table["shortfall"].max() > 0
    parts = table[["catch", *(f"catch_{sector}" for sector in model.past.sectors)]]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(table["total_catch"].to_numpy())


def test_past_sectors_are_those_of_the_data():
    model = quick_model("modern_lobster")
    catches, series = model.assessment.catches, model.past.series
    given = (catches.recreational, catches.customary, catches.illegal_unreported)
    for sector, tonnes in zip(model.past.sectors, given, strict=True):
        assert np.median(series[f"catch_{sector}"], axis=1) == pytest.approx(tonnes.sum(axis=1))


@pytest.mark.parametrize("kind", ["lobster", "modern_lobster", "lenmod", "production"])
def test_an_allowance_is_caught_and_the_usual_one_changes_nothing(kind):
    model = with_sectors(kind)
    rule = ConstantCatch(0.2 * float(model.past.limits[-1]))
    usual = float(np.median(model.past.series["catch_recreational"][-1]))
    rules = {
        "none": rule,
        "usual": WithAllowance(rule, usual),
        "more": WithAllowance(rule, usual + 8, 0.1),
    }
    results = mse.run(study(rules, model, years=3))
    none, same, more = (wide(results, "biomass", rules=name)[:, -1] for name in rules)
    assert same == pytest.approx(none)
    assert (more < none).all()
    table = results.by_sector().set_index(["rule", "sector"])["catch"]
    assert table["more", "recreational"] == pytest.approx(usual + 8 + 0.1 * rule.tonnes)
    assert table["more", "commercial"] == pytest.approx(rule.tonnes)


def test_a_model_without_the_sector_refuses_an_allowance():
    with pytest.raises(mse.MismatchError, match="sets recreational"):
        mse.run(study(WithAllowance(ConstantCatch(1), 5), Pond()))


def test_net_present_value_is_an_annuity():
    economics = mse.Economics(2, current_cost=50_000, discount_rate=0.1, currency="€")
    scenario = study(ConstantCatch(200), Pond(), economics=economics, statistics=MONEY)
    results = mse.run(mse.change(scenario, recruitment=STEADY))
    annuity = (1 - 1.1**-8) / (1 - 1 / 1.1)
    expected = [400_000, 300_000, 300_000 * annuity]
    assert results.summary()[["revenue", "profit", "npv"]].iloc[0].tolist() == pytest.approx(
        expected
    )
    assert set(results.definitions()["unit"]) == {"€"}
    assert "These values are assumed." in results.notes["model"][-1]


def test_optimise_finds_the_maximum_economic_yield_of_gordon_and_schaefer():
    """Profit is p u K (1 - u / r) - c u, which peaks at u = r / 2 x (1 - c / (p K))."""
    economics = mse.Economics(1, current_cost=0.2 * 300_000)  # c is 300,000, and p K a million
    rules = mse.grid(TrueExploitationRate, rate=np.arange(5, 25) / 100)
    settings = {"years": 100, "replicates": 2, "recruitment": STEADY, "economics": economics}
    best = mse.optimise(study(rules, schaefer(), **settings), statistics.mean_profit().over(2100))
    assert best.parameters["rate"] == pytest.approx(0.14)
    assert best.fresh["profit_2100"] == pytest.approx(49_000)


@pytest.mark.parametrize(
    ("kind", "size"),
    [("lobster", 64), ("modern_lobster", 64), ("lenmod", 125), ("age_structured", 36)],
)
def test_a_premium_for_large_animals_pays_more_when_fishing_is_light(kind, size):
    model = quick_model(kind)
    rules = {str(share): ConstantCatch(share * float(model.past.limits[-1])) for share in (0.1, 1)}
    results = mse.run(study(rules, model, economics=mse.Economics({0: 10, size: 20})))
    light, hard = (
        wide(results, "revenue", rules=r) / wide(results, "catch", rules=r) / 1000 for r in rules
    )
    assert 10 < np.median(hard[:, -1]) < np.median(light[:, -1]) < 20


@pytest.mark.parametrize(("kind", "limit"), [("lobster", 54), ("lenmod", 105)])
def test_undersized_lobsters_earn_nothing(kind, limit):
    model, economics = quick_model(kind), mse.Economics({0: 1000, limit - 1: 10}, cost_per_effort=3)
    results = mse.run(study(ConstantCatch(100), model, economics=economics))
    assert wide(results, "revenue") == pytest.approx(1e6)
    assert wide(results, "cost") == pytest.approx(3 * wide(results, "effort"))


def test_regions_earn_their_own_money_and_share_the_cost():
    model = mse.Regions({"a": Pond(), "b": Pond()})
    settings = {"recruitment": STEADY, "economics": mse.Economics(1, current_cost=20_000)}
    scenario = study(lambda h: {"a": 100, "b": 300}, model, statistics=MONEY, **settings)
    profits = mse.run(scenario).by_region().set_index("region")["profit"]
    assert profits.tolist() == pytest.approx([90_000, 270_000, 360_000, 90_000])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda: {"economics": mse.Economics(1, discount_rate=5)}, "as a share"),
        (lambda: {"economics": mse.Economics(1, cost_per_effort=5)}, "Give current_cost"),
        (lambda: {"economics": mse.Economics({50: 1, 60: 2})}, "no sizes to grade"),
        (
            lambda: {"economics": mse.Economics({5: 1, 6: 2}), "model": quick_model()},
            "share a unit",
        ),
        (lambda: {"statistics": MONEY}, "needs prices"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(mse.InputError, match=message):
        mse.run(study(ConstantCatch(1), **{"model": Pond(), **settings()}))
