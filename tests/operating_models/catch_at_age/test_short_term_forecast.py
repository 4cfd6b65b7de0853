import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch
from operating_models import catch_at_age as ca
from tests.simulated_imports import AGES, MATURITY, SELECTED, WEIGHT, F, by_age, simulated
from tests.support import quick_model, study

NUMBERS = simulated(recruit_sd=0.3)
BIOLOGY = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY, "landed_share": 0.8}
BIOLOGY |= {"f_before_spawning": 0.25, "m_before_spawning": 0.25}
TABLE = pd.DataFrame({"age": AGES, "numbers": NUMBERS[-1], "fishing_mortality": F[-1], **BIOLOGY})
OF_TABLE = {"year": 2021, "f_ages": (3, 5), "recruits": 900}


def tables(**changes):
    return ca.read_tables(by_age(NUMBERS), by_age(F), f_ages=(3, 5), **BIOLOGY, **changes)


@pytest.fixture(scope="module")
def model():
    return tables()


def by_hand(*fs, recruits=900):
    """Each year's catch and SSB."""
    numbers, years = NUMBERS[-1], []
    for f in fs:
        z = 0.2 + f * SELECTED
        catch = (numbers * f * SELECTED / z * (1 - np.exp(-z))) @ WEIGHT
        years.append((catch, (numbers * np.exp(-z / 4)) @ (WEIGHT * MATURITY)))
        alive = numbers * np.exp(-z)
        numbers = np.r_[recruits, alive[:-2], alive[-2:].sum()]
    return np.array(years)


@pytest.mark.parametrize("from_table", [False, True])
def test_every_kind_of_option_follows_baranov(model, from_table):
    given = {"model": TABLE[::-1], **OF_TABLE} if from_table else {"model": model, "recruits": 900}
    found = ca.short_term_forecast(
        **given,
        f={"Fmsy": 0.2},
        f_multipliers=[0.5],
        catches=50,
        tac_changes=-0.15,
        next_ssb={"Bpa": 400},
        tac=80,
        blim=400,
    )
    options = found.options
    names = ["Fmsy", "F = 0.5 x F(2021)", "F = F(2021)", "Catch = 50 t", "TAC -15%", "Bpa"]
    assert options.index.tolist() == [*names, "Zero catch"]
    assert options.f.iloc[[0, 1, 2, -1]].tolist() == pytest.approx([0.2, 0.15, 0.3, 0])
    assert options.catch.iloc[3:5].tolist() == pytest.approx([50, 68])
    assert options.next_ssb["Bpa"] == pytest.approx(400)
    assert not options.below_blim["Bpa"]
    for _, row in options.iterrows():
        _, (catch, ssb), (_, then) = by_hand(0.3, row.f, row.f)
        expected = [catch, 0.8 * catch, 0.2 * catch, ssb, then, 100 * (then / ssb - 1)]
        shown = row[["catch", "landings", "discards", "ssb", "next_ssb", "ssb_change"]]
        assert shown.tolist() == pytest.approx(expected, rel=1e-5)
        assert row.tac_change == pytest.approx(100 * (catch / 80 - 1), rel=1e-5)
    assert "Catch options for 2022" in str(found)


def test_intermediate_years_take_a_catch_or_an_f_and_recruits_their_geometric_mean(model):
    expected = by_hand(0.5, 0.1, 0.2, 0.7, recruits=np.exp(np.log(NUMBERS[-11:-1, 0]).mean()))
    found = ca.short_term_forecast(
        model,
        f=0.2,
        advice_year=2023,
        intermediate_catch={2021: expected[0, 0]},
        intermediate_f={2022: 0.1},
        next_f=0.7,
    )
    assert found.assumptions.f.tolist() == pytest.approx([0.5, 0.1])
    row = found.options.iloc[0]
    assert [row.catch, row.ssb, row.next_ssb] == pytest.approx([*expected[2], expected[3, 1]])


def test_a_tac_on_landings_leaves_out_the_discards():
    found = ca.short_term_forecast(tables(limit_applies_to="landings"), tac=40, tac_changes=0)
    row = found.options.loc["TAC +0%"]
    assert [row.catch, row.landings, row.tac_change] == pytest.approx([50, 40, 0], abs=1e-4)


def test_the_risk_and_interval_are_those_of_the_draws():
    """One error scales all the ages, and recruits add almost nothing, so SSB is lognormal."""
    drawn = tables(covariance=np.full((5, 5), 0.04), draws=2000)
    median = by_hand(0.3, 0, 0, recruits=0)[-1, 1]
    found = ca.short_term_forecast(drawn, recruits=0, blim=median * np.exp(-0.2))
    row = found.options.loc["Zero catch"]
    assert row.risk == pytest.approx(0.159, abs=0.025)
    expected = median * np.exp(0.2 * np.array([-1.96, 0, 1.96]))
    assert row[["next_ssb_low", "next_ssb", "next_ssb_high"]].tolist() == pytest.approx(
        expected, rel=0.04
    )


def test_draws_of_the_curve_alone_are_not_taken_for_uncertain_numbers():
    found = ca.short_term_forecast(tables(curve=["hockey_stick"], draws=40))
    assert "risks are understated" in str(found)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"catches": 1e5}, "'Catch = 100,000 t' cannot be met"),
        ({"next_ssb": 1e5}, "cannot be met"),
        ({"intermediate_catch": 500}, "year 2021 cannot be met"),
        ({"blim": 2e6}, "blim is hundreds of times"),
        ({"recruits": 9e5}, "unit of the model's numbers"),
    ],
)
def test_what_cannot_be_right_is_a_warning(model, option, words):
    with pytest.warns(mse.ResultWarning, match=words):
        assert words in str(ca.short_term_forecast(model, **option))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"tac_changes": 15, "tac": 1}, "write 15% as 0.15"),
        ({"tac_changes": 0.1}, "needs tac="),
        ({"intermediate_catch": 1, "intermediate_f": 0.1}, "not both"),
        ({"intermediate_catch": {2020: 1}}, "can only be for 2021"),
        ({"intermediate_f": 0.1, "advice_year": 2021}, "no year to apply to"),
        ({"advice_year": 2020}, "2021 or soon after"),
        ({"f": [0.1, 0.1]}, "Two options"),
        ({"f": "Fmsy"}, "f must be a number"),
        ({"year": 2022}, "Did you mean advice_year"),
        ({"recruitment_years": (1900, 2000)}, "within 1981-2020"),
        ({"recruits": 900, "recruitment_years": (2000, 2010)}, "no use"),
    ],
)
def test_mistakes_are_refused(model, mistake, words):
    with pytest.raises(mse.InputError, match=words):
        ca.short_term_forecast(model, **mistake)


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        (TABLE.drop(index=2), {}, "none missed"),
        (TABLE.drop(columns="weight"), {}, "needs a column weight"),
        (TABLE.assign(maturity=100 * MATURITY), {}, "Write 50% as 0.5"),
        (TABLE.rename(columns={"fishing_mortality": "sel"}), {}, "Give an intermediate_catch"),
        (TABLE, {"recruits": None}, "Give recruits= for 2022-2023"),
        (TABLE, {"f_ages": None}, "needs f_ages"),
        (TABLE.assign(year=2020), {}, "is for 2020"),
    ],
)
def test_mistakes_in_a_table_are_refused(table, changes, words):
    with pytest.raises(mse.InputError, match=words):
        ca.short_term_forecast(table, **OF_TABLE | changes)


@pytest.mark.long
def test_other_kinds_of_model_are_refused():
    with pytest.raises(mse.InputError, match="ConstantCatch"):
        ca.short_term_forecast(quick_model("age_structured"))


@pytest.mark.long
def test_a_fit_with_two_fleets_is_stepped_as_in_a_run():
    fitted = quick_model("catch_at_age")
    scenario = study(ConstantCatch(3000), fitted, years=2, replicates=40)
    run = mse.run(scenario).trajectories().groupby("year").median(numeric_only=True)
    found = ca.short_term_forecast(
        fitted, intermediate_catch=3000, catches=3000, recruits="curve", replicates=40
    )
    row, expected = found.options.loc["Catch = 3,000 t"], run.iloc[-1]
    assert [row.ssb, row.f, row.discards] == pytest.approx(
        [expected.biomass, expected.fishing_mortality, expected.discards], rel=1e-5
    )


def test_celtic_sea_herring(outside):
    folder = outside / "forecast" / "celtic_herring"
    table = pd.read_csv(folder / "inputs.csv", skiprows=1, nrows=9)
    official = pd.read_csv(folder / "official_options.csv")
    found = ca.short_term_forecast(
        table,
        year=2017,
        f_ages=(2, 5),
        recruits=496_445,
        intermediate_catch=15_817,
        next_f=table["Sel"][1:5].mean(),
        tac=14_467,
        tac_changes=[-0.15, 0, 0.15, 0.3, -0.3],
        f=official["Fbar (2018)"][6:],
    )
    ours = found.options.drop("F = F(2017)").sort_values("f")[["f", "catch", "ssb", "next_ssb"]]
    theirs = official.sort_values("Fbar (2018)").iloc[:, 4:].to_numpy()
    assert ours.to_numpy()[1:] == pytest.approx(theirs[1:], rel=1e-6)
    assert ours.to_numpy()[0, :3] == pytest.approx(theirs[0, :3])  # they close 2019 as well


@pytest.mark.long
def test_saithe(outside):
    stock = pd.read_csv(outside / "forecast" / "saithe" / "stock.csv").set_index(["year", "age"])
    official = pd.read_csv(outside / "forecast" / "saithe" / "official.csv")["deterministic_flr"]
    stock["landed"] = stock["landings.n"] / stock["catch.n"]

    def outcome(model, **given):
        found = ca.short_term_forecast(model, f=0.316, recruits=94_047, **given)
        before, row = found.assumptions.iloc[0], found.options.iloc[0]
        names = ["catch", "landings", "ssb"]
        return [*before[names], *row[names], row.next_ssb]

    last, means = stock.loc[2023], stock.loc[2021:].groupby("age").mean()
    alive = (last["stock.n"] * np.exp(-last.m - last.harvest)).to_numpy()
    landed = means.landed * means["landings.wt"]
    caught = landed + (1 - means.landed) * means["discards.wt"]
    table = means[["m", "mat", "stock.wt", "harvest"]].assign(
        numbers=np.r_[94_047, alive[:-2], alive[-2:].sum()],
        catch_weight=caught,
        landed_share=landed / caught,
    )
    found = outcome(table, year=2024, f_ages=(4, 7), intermediate_f=last.harvest.loc[4:7].mean())
    assert found == pytest.approx(official.tolist(), rel=1e-6)
    # A model averages weight x maturity and the like, where FLR multiplies their averages.
    model = ca.read_tables(
        stock["stock.n"],
        stock.harvest,
        natural_mortality=stock.m,
        weight=stock["stock.wt"],
        maturity=stock.mat,
        catch_weight=stock["catch.wt"],
        landed_share=(stock.landed * stock["landings.wt"] / stock["catch.wt"]).clip(upper=1),
        f_ages=(4, 7),
    )
    assert outcome(model) == pytest.approx(official.tolist(), rel=0.005)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_cod_is_near_sams_stochastic_forecast(outside):
    folder = outside / "ices_loop" / "cod"
    cod = mse.condition(ca.read_sam(folder, recruitment_years=(1998, 2017)), draws=1000)
    row = ca.short_term_forecast(cod, f=0.31).options.iloc[0]
    sam = pd.read_csv(folder / "rerun_forecast.csv", index_col="year")
    for ours, theirs, year in (
        ("catch", "catch", 2019),
        ("ssb", "ssb", 2019),
        ("next_ssb", "ssb", 2020),
    ):
        assert row[ours] == pytest.approx(sam.loc[year, f"{theirs}:median"], rel=0.03)
        for end in ("low", "high"):
            assert row[f"{ours}_{end}"] == pytest.approx(sam.loc[year, f"{theirs}:{end}"], rel=0.06)


def test_a_tables_catch_weights_in_grams_are_put_right():
    table = {"age": [1, 2, 3], "numbers": [900, 500, 200], "fishing_mortality": [0.1, 0.3, 0.3]}
    table |= {"natural_mortality": [0.2] * 3, "weight": [0.2, 0.6, 1.2], "maturity": [0, 1, 1]}
    settings = {"year": 2025, "f_ages": (2, 3), "recruits": 800, "f": 0.25}
    expected = ca.short_term_forecast(table, **settings).options
    with pytest.warns(mse.ResultWarning, match="divided by 1000"):
        found = ca.short_term_forecast(table | {"CWt": [200, 600, 1200]}, **settings)
    assert found.options["catch"].to_numpy() == pytest.approx(expected["catch"])
