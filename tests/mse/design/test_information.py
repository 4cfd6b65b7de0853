"""The standard is on "strain", the mean of (catch / biomass) squared, so answers have closed forms.

With strain at 0.01, the best constant catch is 0.1 / sqrt(E[1 / B^2]). Knowing B, it is best to
catch in proportion to B^2, and the mean catch is 0.1 sqrt(E[B^2]).
"""

from dataclasses import replace

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.design.frontier import Frontier, Grouping
from mse.design.unknowns import improvements
from tests.mse.design.lakes import Lake
from tests.support import quick_model

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")
STRAIN = mse.Statistic("strain", lambda o: (o["exploitation_rate"] ** 2).mean(axis=1))
BIOMASS = mse.Statistic("biomass", lambda o: o["biomass"].mean(axis=1))
CATCHES = {f"{tac} t": ConstantCatch(tac) for tac in range(40, 340, 10)}


def study(models, rules=CATCHES, **settings):
    usual = {"years": 2, "replicates": 200, "statistics": [STRAIN], "at_most": {"strain": 0.01}}
    models = models if isinstance(models, dict) else {"lake": models}
    return mse.Scenario(models, rules, **{**usual, **settings})


def worth(scenario, *arguments, **keywords):
    return mse.value_of_information(scenario, *arguments, workers=1, **keywords).set_index("source")


def by_hand(sizes, weights=None):
    """The best mean catch without knowing the size, and the gain from knowing it."""
    squares = np.square(sizes, dtype=float)
    blind = 0.1 / np.average(1 / squares, weights=weights) ** 0.5
    return blind, 0.1 * np.average(squares, weights=weights) ** 0.5 - blind


def test_a_weighted_grid_with_a_factor_that_matters_and_one_that_does_not():
    models = mse.model_grid(lambda size, hue: Lake((size,)), size={1e3: 3, 2e3: 1}, hue=["a", "b"])
    models["tiny"] = mse.Case(Lake((500.0,)), robustness=True, description="Half the size.")
    table = worth(study(models), BIOMASS)
    blind, gain = by_hand([1000, 2000], [3, 1])
    assert list(table.index[2:]) == ["hue", "tiny"]
    for source in ("size", "operating model"):
        assert table.loc[source, "gain"] == pytest.approx(gain, abs=0.1)  # rules are 10 t apart
        assert table.loc[source, "gain_percent"] == pytest.approx(100 * gain / blind, abs=0.1)
        assert table.loc[source, "variance_share"] == pytest.approx(1)
    assert list(table.loc["hue", ["gain", "variance_share"]]) == pytest.approx([0, 0], abs=1e-6)
    trial = table.loc["tiny"]
    assert (trial["change"], trial["description"]) == (pytest.approx(500 - 1250), "Half the size.")
    assert np.isnan(trial["gain"]) and "no weight" in trial["note"]
    assert "110.9 t, from 91% '110 t' and 9% '120 t'" in table.attrs["notes"][1]


def test_draws_and_random_multipliers():
    spells = {"growth": mse.Spells(0.8, chance=0.5), "natural_mortality": {2001: 1.0}}
    table = worth(study(Lake((1e3, 2e3)), years=1, replicates=2000, future=spells), BIOMASS)
    assert list(table.index) == ["unfished biomass", "multiplier on growth"]
    variance = np.var([800, 1000, 1600, 2000])
    expected = {
        "unfished biomass": (by_hand(np.array([1e3, 2e3]) * 10 * by_hand([0.8, 1])[0]), 450**2),
        "multiplier on growth": (by_hand(np.array([0.8, 1]) * 10 * by_hand([1e3, 2e3])[0]), 150**2),
    }
    for source, ((_, gain), explained) in expected.items():
        row = table.loc[source]
        assert abs(row["gain"] - gain) < 3 * row["gain_se"] < gain / 2
        error = abs(row["variance_share"] - explained / variance)
        assert error < 3 * row["variance_share_se"] < 0.05


def test_noise_alone_earns_nothing_though_choosing_on_it_seems_to():
    random, held_out, flattered, errors = np.random.default_rng(1), [], [], []
    for _ in range(12):
        catch = np.linspace(100, 101, 30) + random.normal(0, 20, (1, 200, 30))
        excess = np.broadcast_to(np.linspace(-1, 1, 30)[:, None], (1, 200, 30, 1))
        frontier = Frontier(catch, excess, np.ones(1))
        known = Grouping(random.integers(8, size=(1, 200)), np.arange(200))
        gain = frontier.held_out_catch(known) - frontier.held_out_catch(known.unknown())
        flattered.append(frontier.best(known).catch - frontier.best(known.unknown()).catch)
        held_out.append(gain.value)
        errors.append(gain.standard_error)
    assert np.mean(flattered) > 4
    assert abs(np.mean(held_out)) < 3 * np.mean(errors) / 12**0.5 < 2


def test_a_chance_pattern_among_draws_is_not_made_certain_by_more_replicates():
    random = np.random.default_rng(2)
    lake = Lake(tuple(random.uniform(700, 2000, 24)), depletion=tuple(random.uniform(0, 1, 24)))
    few, many = (worth(study(lake, replicates=count)) for count in (48, 960))
    assert many.loc["current depletion", "gain"] < 2 * many.loc["current depletion", "gain_se"]
    assert many["gain_se"].to_dict() == pytest.approx(few["gain_se"].to_dict())
    assert many.loc["unfished biomass", "gain"] > 10


def follow_cpue(history, rate):
    return 1000 * rate * history.latest("cpue")


FOLLOWING = mse.grid(follow_cpue, rate=np.linspace(0.06, 0.12, 13))


@pytest.mark.parametrize("left", [0, 0.5])
def test_less_error_in_the_index_that_rules_read_and_in_the_catch(left):
    """An error of sd s multiplies strain by exp(s^2). The first year's index is real, and exact."""

    def strain(index_sd, catch_sd):
        return (1 + 3 * np.exp(index_sd**2)) / 4 * np.exp(catch_sd**2)

    errors = dict.fromkeys(["cpue", "survey"], mse.Observation(sd=0.3))
    case = mse.Case(Lake(indices=("cpue", "survey"), overrun=0.1), observation=errors)
    scenario = study(case, FOLLOWING, years=4, replicates=4000)
    scenario = replace(scenario, implementation=mse.Implementation(sd=0.2))
    table, usual = worth(scenario, error_left=left, rule="rate=0.1"), strain(0.3, 0.2)
    assert set(table.index) == {"error in cpue", "implementation error", "overrun"}
    for source, sds in (
        ("error in cpue", (0.3 * left, 0.2)),
        ("implementation error", (0.3, 0.2 * left)),
    ):
        row, gain = table.loc[source], 100 * (strain(*sds) ** -0.5 - usual**-0.5)
        assert abs(row["gain"] - gain) < 3 * row["gain_se"] < gain / 4
        assert abs(row["change"] - 0.11**2 * (strain(*sds) - usual)) < 3 * row["change_se"]
    assert table.loc["overrun", "gain"] == pytest.approx(0, abs=0.05)  # a lower TAC offsets it


def test_a_shorter_data_lag():
    def best(seen):
        return 100 * np.mean(seen) / np.mean((np.array(seen) / 0.5) ** 2) ** 0.5

    rules = mse.grid(follow_cpue, rate=np.linspace(0.04, 0.08, 21))
    scenario = study(Lake(), rules, years=4, replicates=40, data_lag=3, future={"growth": 0.5})
    with pytest.warns(mse.ResultWarning, match="strain is the same in every future"):
        table = worth(scenario)
    expected = best([1, 0.5, 0.5, 0.5]) - best([1, 1, 1, 0.5])
    assert table.loc["data lag", "gain"] == pytest.approx(expected, abs=0.01)


def test_a_standard_on_the_worst_year_holds_in_every_year():
    """Each model is small in a different year, so pooling their own worst years would be wrong."""
    yearly = mse.Statistic("strain", lambda o: o["exploitation_rate"] ** 2, across="worst year")
    sizes = {"early": {2001: 1, 2002: 2}, "late": {2001: 2, 2002: 1}}
    models = {name: mse.Case(Lake(), future={"growth": own}) for name, own in sizes.items()}
    table = worth(study(models, statistics=[yearly]))
    catch = float(table.attrs["notes"][1].split(" is ")[1].split()[0])
    assert catch == pytest.approx(by_hand([1000, 2000])[0], abs=0.1)
    assert table.loc["operating model", "gain"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("side", ["at_least", "at_most"])
def test_a_standard_on_a_quantile_is_one_on_a_chance(side):
    sign = 1 if side == "at_most" else -1
    rate = mse.Statistic(
        "rate", lambda o: sign * o["exploitation_rate"][:, 0], across=0.5 + 0.4 * sign
    )
    over = mse.Statistic("over", lambda o: o["exploitation_rate"][:, 0] > 0.15)
    scenario = study(Lake(sd=0.3), statistics=[rate, over], at_most={"over": 0.1})
    as_quantile = worth(scenario, **{side: {"rate": sign * 0.15}})
    assert as_quantile["gain"].iloc[0] == pytest.approx(worth(scenario)["gain"].iloc[0])
    assert as_quantile["gain"].iloc[0] > 0


def test_a_reckless_rule_is_no_bargain_but_counts_where_it_is_safe():
    """Risk in the small lake is 1 from 200 t up, so a tenth of 900 t would give 160 t at 0.05."""
    risk = mse.Statistic("risk", lambda o: np.clip(o["exploitation_rate"][:, 0] * 10 - 1, 0, 1))
    rules = {str(tac): ConstantCatch(tac) for tac in (100, 104, 116, 200, 900)}
    models = {"small": Lake(), "large": Lake((10_000.0,))}
    table = worth(study(models, rules, statistics=[risk], at_most={"risk": 0.05}))
    assert "is 110 t," in table.attrs["notes"][1]
    assert table.loc["operating model", "gain"] == pytest.approx((110 + 900) / 2 - 110)


@pytest.mark.parametrize(
    ("rules", "bound", "message", "has_gain"),
    [
        ((200, 300), 0.01, "No rule meets the standards", False),
        ((50,), 0.01, "one rule", False),
        ((50, 60), 0.5, "not at equal risk", True),
    ],
)
def test_rules_that_do_not_span_the_standard(rules, bound, message, has_gain):
    scenario = study(Lake(sd=0.3), {str(tac): ConstantCatch(tac) for tac in rules})
    with pytest.warns(mse.ResultWarning, match=message):
        table = worth(scenario, at_most={"strain": bound})
    row = table.loc["recruitment deviations"]
    assert np.isfinite(row["gain"]) == has_gain and row["note"]
    assert row["variance_share"] > 0.3 and message in table.attrs["warnings"][0]


def test_a_standard_that_the_safest_rule_only_just_meets():
    scenario = study(Lake(sd=0.3), {str(tac): ConstantCatch(tac) for tac in (50, 100, 150)})
    safest = mse.run(scenario, workers=1).summary()["strain"].min()
    assert np.isfinite(worth(scenario, at_most={"strain": safest})["gain"]).all()


def test_regions_have_their_own_uncertainties_and_indices():
    def follow_north(history, rate):
        return 2000 * rate * history.latest("cpue_north" if history.year > 2001 else "cpue_south")

    regions = mse.Regions({"north": Lake((900.0, 1100.0)), "south": Lake(sd=0.2)})
    errors = {"cpue": mse.Observation(sd=0.2)}
    worst = replace(STRAIN, better="lower").worst_region()
    rules = mse.grid(follow_north, rate=[0.05, 0.1, 0.15])
    standards = {"statistics": [worst], "at_most": {worst.name: 0.01}}
    table = worth(study(regions, rules, observation=errors, **standards))
    assert list(table.index) == [
        "recruitment deviations in south",
        "unfished biomass in north",
        "error in cpue_north",
        "error in cpue_south",
    ]
    assert table.loc["error in cpue_south", "gain"] == 0  # only its real values were read


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_a_real_model_whose_rules_read_lengths():
    def by_length(history, tac):
        return tac * (history.mean_length() / history.lengths().mean()[:, 0]) ** 4

    scenario = mse.Scenario({"base": quick_model()}, mse.grid(by_length, tac=[100, 900]), 4, 40)
    table = worth(scenario, "catch", at_most={"below_ref": 0.1}, rule="tac=900", error_left=0.5)
    assert {"current depletion", "Fmsy"} < set(table.index)
    assert "unfished biomass" not in table.index  # R0 is fixed in this assessment
    assert table.loc["error in lengths", "change"] != 0 and "error in cpue" not in table.index


@pytest.mark.parametrize(
    ("settings", "given", "message"),
    [
        ({"at_most": {}}, {}, "needs a standard"),
        ({}, {"statistic": "strian"}, "Did you mean 'strain'"),
        ({}, {"rule": "45 t"}, "no rule named"),
        ({}, {"error_left": 50}, "error_left must be"),
        ({"replicates": 20}, {}, "replicates must be at least 40"),
        ({"operating_models": {"a": mse.Case(Lake(), robustness=True)}}, {}, "not a robustness"),
    ],
)
def test_mistakes_are_named(settings, given, message):
    with pytest.raises(mse.InputError, match=message):
        worth(replace(study(Lake()), **settings), **given)


def test_ageing_error_is_among_the_improvements():
    def rule(history):
        return 100 * history.ages().latest()[:, 0]

    observation = {"ages": mse.Observation(ageing_error=0.3)}
    scenario = study(quick_model("qr"), {"rule": rule}, observation=observation, replicates=3)
    better = {each.name: each.scenario for each in improvements(scenario, 0)}["misreading of ages"]
    exact = mse.run(mse.change(scenario, observation={})).series("rule")["tac"]
    assert np.array_equal(mse.run(better).series("rule")["tac"], exact)
    assert not np.array_equal(mse.run(scenario).series("rule")["tac"], exact)
