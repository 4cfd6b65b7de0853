import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantF
from operating_models import catch_at_age as ca
from operating_models.common.data.by_age import ByAge
from tests.simulated_imports import (
    MATURITY,
    SELECTED,
    WEIGHT,
    YEARS,
    F,
    by_age,
    lowestoft,
    simulated,
    spawning,
    write_lowestoft,
)
from tests.support import study

BIOLOGY = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY}


@pytest.fixture(autouse=True)
def sound_tables_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def read(numbers, f=None, **settings):
    timing = {"f_before_spawning": 0.25, "m_before_spawning": 0.25}
    numbers = by_age(numbers) if isinstance(numbers, np.ndarray) else numbers
    return ca.read_tables(numbers, by_age(F) if f is None else f, **BIOLOGY | timing | settings)


def test_the_past_and_first_future_year_are_the_tables_own():
    numbers = simulated(recruit_sd=0.3)
    model = read(numbers, f_ages=(3, 5))
    caught = (numbers[:-1] * F / (0.2 + F) * (1 - np.exp(-0.2 - F))) @ WEIGHT
    assert model.series["biomass"][:, 0] == pytest.approx(spawning(numbers[:-1], F))
    assert model.past.reported_catch == pytest.approx(caught)
    assert model.survival_sd is None
    first = mse.run(study(ConstantF(0.4), model, years=1)).trajectories()
    assert first["biomass"].tolist() == pytest.approx([spawning(numbers[-1], 0.4 * SELECTED)] * 30)


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("hockey_stick", lambda s: 1000 * min(s / 1500, 1)),
        ("beverton_holt", lambda s: 1200 * s / (800 + s)),
        ("ricker", lambda s: 1.1 * s * np.exp(-s / 2500)),
    ],
)
def test_a_stock_recruit_curve_is_recovered(name, curve):
    future = read(simulated(curve), curve=name).future.population
    spawners = np.array([[600.0], [1200], [3000]])
    assert future.expected_recruits(spawners)[:, 0] == pytest.approx(
        [curve(s) for s in spawners[:, 0]], rel=0.01
    )


def test_a_given_curve_has_its_level_fitted():
    per_recruit = (
        np.exp(-0.05 - 0.2 * np.arange(5))
        * [1, 1, 1, 1, 1 / (1 - np.exp(-0.2))]
        @ (WEIGHT * MATURITY)
    )
    numbers = simulated(lambda s: 1000 * 3.2 * s / (0.2 * 1000 * per_recruit + 3 * s))
    model = read(numbers, curve=ca.BevertonHolt(0.8))
    assert model.references["unfished"] == pytest.approx(1000 * per_recruit, rel=0.015)


def test_recruitment_and_survival_errors_are_measured():
    model = read(simulated(lambda s: 1000, recruit_sd=0.5, survival_sd=0.1))
    assert model.recruitment.sd == pytest.approx(0.5, rel=0.25)
    assert model.survival_sd[1:] == pytest.approx([0.1] * 4, rel=0.3)
    assert model.multipliers.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("mistake", [{"natural_mortality": 0.22}, {"plus_group": False}])
def test_numbers_that_do_not_follow_are_warned_of(mistake):
    with pytest.warns(mse.ResultWarning, match="do not follow from F and M"):
        read(simulated(), **mistake)


def test_catches_check_the_units():
    catches = ca.Catches.read(
        pd.DataFrame({"year": YEARS, "catch_t": read(simulated()).past.reported_catch})
    )
    read(simulated(), catches=catches)
    with pytest.warns(mse.ResultWarning, match="1e[+]03 times.*numbers_in"):
        read(simulated(), catches=catches, numbers_in=1)


def test_a_covariance_varies_the_last_year():
    numbers = simulated(recruit_sd=0.3)[:-1]
    sd = np.array([0.4, 0.2, 0.1, 0.1, 0.1, 0.15, 0.15, 0.15])  # the last three ages share an F
    correlation = np.eye(8)
    correlation[5:, 5:] = 1
    model = read(numbers, covariance=correlation * np.outer(sd, sd), draws=3000, f_ages=(1, 5))
    last = {name: np.log(rows[-1]) for name, rows in model.series.items() if rows.all()}
    assert (last["recruitment"].std(), last["fishing_mortality"].std()) == pytest.approx(
        (0.4, 0.15), rel=0.05
    )
    assert np.ptp(model.series["biomass"][:-1], axis=1).max() < 1e-6
    assert model.survival_sd is None
    assert model.references["msy"].std() > 0


def test_draws_and_fleets_in_long_tables():
    def long(values):
        return pd.concat(
            by_age(each).melt("year", var_name="age", value_name="data").assign(iter=n)
            for n, each in enumerate(values, 1)
        )

    draws = [simulated(recruit_sd=0.3, seed=seed) for seed in range(4)]
    f = {"big": long([0.75 * F] * 4), "small": long([0.25 * F] * 4)}
    model = read(long(draws), f, landed_share={"big": 1, "small": [0, 0.5, 1, 1, 1]})
    assert (
        pytest.approx(np.array([spawning(each[:-1], F) for each in draws]))
        == model.series["biomass"].T
    )
    assert model.fleet_shares == pytest.approx({"big": 0.75, "small": 0.25})
    assert model.series["discards_small"].all()
    assert not model.series["discards_big"].any()


@pytest.mark.parametrize(
    "text",
    [
        "year,1,2,3\n2001,1,2,3\n2002,4,5,6\n",
        '"","X1","X2","X3"\n"2001",1,2,3\n"2002",4,5,6\n',
        '"1" "2" "3"\n"2001" 1 2 3\n"2002" 4 5 6\n',
        '"","1","2","3"\n"2001",1,2,3\n"2002",4,5,6\n',
        "Year;Age 1;Age 2;Age 3+\n2002;4,0;5,0;6,0\n2001;1,0;2,0;3,0\n",
        "age,2001,2002\n1,1,4\n2,2,5\n3+,3,6\n",
        "age,X2001,X2002\n1,1,4\n2,2,5\n3,3,6\n",
        "age,year,unit,data\n"
        + "".join(f"{a + 1},{2001 + y},unique,{3 * y + a + 1}\n" for y in (0, 1) for a in range(3)),
    ],
)
def test_every_shape_of_table_by_age(tmp_path, text):
    (tmp_path / "n.csv").write_text(text)
    found = ByAge.read(tmp_path / "n.csv").over("n", np.array([2001, 2002]), np.array([1, 2, 3]))
    assert found[..., 0].tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_column_that_is_not_an_age_is_not_dropped_in_silence():
    with pytest.warns(mse.ResultWarning, match="'recruits' is not an age"):
        ByAge.read(by_age(F).rename(columns={"1": "Recruits"}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": 100 * MATURITY}, "Write 50% as 0.5"),
        ({"weight": WEIGHT[:4]}, "has 4 values, but the ages 1-5 need 5"),
        ({"weight": by_age([WEIGHT] * 40).iloc[3:]}, "no values for year 1981"),
        ({"f": by_age(simulated()[:-1])}, "changed places"),
        ({"f": by_age(F[:-3])}, "must end in the same year"),
        ({"f": by_age(F).drop(columns="3")}, "no values for age 3"),
        ({"f": by_age(F).assign(**{"2": [np.nan, *F[1:, 1]]})}, "no value for age 2 in 1981"),
        ({"covariance": np.eye(7)}, "It needs 5 for log N"),
        ({"covariance": np.triu(np.ones((5, 5)))}, "symmetric"),
        ({"curve": "bevholt"}, "beverton_holt"),
        ({"f_ages": (4, 9)}, "within 1-5"),
        ({"recruitment_years": (2018, 2020)}, "at least 5 years"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(mse.InputError, match=message):
        read(simulated(), **changes)


@pytest.fixture(
    params=[
        ("nm.dat", "sw.dat", "mo.dat", "cn.dat", "pf.dat", "pm.dat", "survey.dat"),
        (
            "SIMNM.DAT",
            "west.txt",
            "matprop.txt",
            "canum.txt",
            "fprop.txt",
            "mprop.txt",
            "fleet.txt",
        ),
    ]
)
def stock_folder(request, tmp_path):
    return write_lowestoft(tmp_path, request.param)


def test_lowestoft_files_give_the_model_that_tables_do(stock_folder):
    model, expected = ca.read_lowestoft(stock_folder), read(simulated(recruit_sd=0.3)[:-1])
    for name, rows in expected.series.items():
        assert model.series[name] == pytest.approx(rows), name
    assert model.past.reported_catch == pytest.approx(expected.past.reported_catch)
    observed = model.past.indices["Q3 trawl"].values
    seen = np.isfinite(observed)
    assert YEARS[seen].tolist() == [2015, 2016, 2018, 2019, 2020]
    assert model.series["Q3 trawl"][seen, 0] == pytest.approx(observed[seen], rel=1e-3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([WEIGHT] * 39, "ends before its values for 2020"),
        ([WEIGHT] * 41, "more rows than its years"),
        ([WEIGHT[:4]] * 40, "line 6: .* should be 5 numbers"),
    ],
)
def test_a_lowestoft_file_that_disagrees_with_its_header_is_refused(stock_folder, values, message):
    lowestoft(stock_folder / "weights.dat", values)
    with pytest.raises(mse.InputError, match=message):
        ca.read_lowestoft(stock_folder, files={"weight": "weights.dat"})


def test_lowestoft_inputs_need_a_fit(stock_folder):
    (stock_folder / "fit_N.csv").unlink()
    with pytest.raises(
        mse.InputError, match=r"no file of numbers\. It comes from the assessment's fit"
    ):
        ca.read_lowestoft(stock_folder)


@pytest.mark.parametrize(("name", "f_ages"), [("cod", (2, 4)), ("herring", (2, 6))])
def test_real_stocks(outside, name, f_ages):
    folder = outside / "ices" / f"north_sea_{name}_sam"
    theirs, model = (
        pd.read_csv(folder / "fit_summary.csv"),
        ca.read_lowestoft(folder, f_ages=f_ages),
    )
    for ours, column in (("biomass", "ssb"), ("fishing_mortality", "fbar"), ("catch", "Catch")):
        assert model.series[ours][:-1, 0] == pytest.approx(theirs[column][:-1], rel=1e-9)
    assert np.log(model.series["biomass"][-1]).std() == pytest.approx(
        theirs["sd_logssb"].iloc[-1], rel=0.1
    )


def test_a_series_is_matched_by_age_and_full_maturity_carries_on():
    ogive = pd.Series([0, *MATURITY[:-1]], pd.Index(range(5), name="age"))
    found = read(simulated(), maturity=ogive).series["biomass"][:, 0]
    assert found == pytest.approx(spawning(simulated()[:-1], F))


@pytest.mark.parametrize("written", [np.nan, 0])
def test_unknown_last_recruits_come_from_the_curve(written):
    numbers = simulated(lambda s: 1200 * s / (800 + s))[:-1]
    true, numbers[-1, 0] = numbers[-1, 0], written
    with pytest.warns(mse.ResultWarning, match="no recruits for 2020"):
        model = read(numbers, curve="beverton_holt")
    assert model.series["recruitment"][-1, 0] == pytest.approx(true, rel=0.005)


def test_a_curve_that_the_data_do_not_bend_says_so():
    assert "lower bound of its search" in " ".join(read(simulated(lambda s: 1000)).notes)
    assert "lower bound of its search" not in " ".join(read(simulated()).notes)


def test_a_covariance_is_ordered_by_its_headers():
    names = [f"logN_{age}" for age in range(1, 6)]
    table = pd.DataFrame(np.diag([0.16, 0.01, 0.01, 0.01, 0.01]), columns=names)
    usual, turned = (
        read(simulated()[:-1], covariance=each, draws=5) for each in (table, table.iloc[::-1, ::-1])
    )
    assert turned.series["biomass"] == pytest.approx(usual.series["biomass"])


def test_the_tac_is_that_of_the_last_fitted_year_when_the_catches_run_on():
    tonnes = np.r_[read(simulated()).past.reported_catch, 1]
    catches = ca.Catches(np.r_[YEARS, 2021], tonnes, 0 * tonnes, np.arange(41.0) + 500)
    model = read(simulated(), catches=catches)
    assert model.limits[-1] == 539
    assert "catches of 2021 have no F" in " ".join(model.notes)


@pytest.mark.parametrize("grams", ["sw.dat", "cw.dat"])
def test_weights_in_grams_beside_kilograms_are_converted(tmp_path, grams):
    expected = ca.read_lowestoft(write_lowestoft(tmp_path))
    for name in ("sw.dat", "cw.dat"):
        lowestoft(tmp_path / name, [WEIGHT * (1000 if name == grams else 1)] * 40)
    with pytest.warns(mse.ResultWarning, match=f"{grams}.* is 1000 times"):
        found = ca.read_lowestoft(tmp_path)
    assert found.series["biomass"] == pytest.approx(expected.series["biomass"])
    assert found.past.reported_catch == pytest.approx(expected.past.reported_catch)


def test_ages_past_the_plus_group_are_pooled(tmp_path):
    """The plus group is split into three ages, in shares that differ from year to year."""
    folder, numbers = write_lowestoft(tmp_path), simulated(recruit_sd=0.3)[:-1]
    shares = np.random.default_rng(1).dirichlet([5, 3, 2], 40)
    numbers, f = np.c_[numbers[:, :4], numbers[:, 4:] * shares], F[:, [0, 1, 2, 3, 4, 4, 4]]
    weight, caught = np.r_[WEIGHT, 4, 5], numbers * f / (0.2 + f) * (1 - np.exp(-0.2 - f))
    for name, values in (("sw.dat", [weight] * 40), ("cn.dat", caught)):
        lowestoft(folder / name, values)
        (folder / name).write_text((folder / name).read_text().replace("1 5 (ages)", "1 7"))
    rows = "\n".join(f"1 {' '.join(map(str, row))}" for row in numbers[-6:, 4:])
    (folder / "survey.dat").write_text(
        "title\n102\n" + f"old\n2015 2020\n1 1 0 0\n5 7\n{rows}\n" * 2
    )
    model = ca.read_lowestoft(folder)
    ssb = (numbers * np.exp(-0.25 * (0.2 + f))) @ (weight * np.r_[MATURITY, 1, 1])
    assert model.series["biomass"][:, 0] == pytest.approx(ssb)
    assert model.past.reported_catch == pytest.approx(caught @ weight)
    assert list(model.past.indices) == ["old", "old_2"]
    assert model.past.indices["old"].values[-6:] == pytest.approx(numbers[-6:, 4:].sum(axis=1))
