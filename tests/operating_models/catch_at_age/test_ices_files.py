"""ICES files of a simulated stock, whose catch, landings and discards are known."""

import gzip

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import catch_at_age as ca
from operating_models.common.data.by_age import ByAge
from tests.simulated_imports import (
    AGES,
    MATURITY,
    WEIGHT,
    YEARS,
    F,
    by_age,
    lowestoft,
    simulated,
    stock_weighing,
    write_lowestoft,
)

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

NUMBERS = simulated(recruit_sd=0.3)[:-1]
FITTED = NUMBERS * F / (0.2 + F) * (1 - np.exp(-0.2 - F))
CAUGHT = 1.03 * FITTED  # so that what is reported can be told from the fit's
KEPT = np.outer(np.linspace(0.8, 1, 40), [0.1, 0.5, 0.8, 0.9, 1])
LANDED, DISCARDED = CAUGHT * KEPT, CAUGHT * (1 - KEPT)
LANDED_KG, DISCARDED_KG = np.tile(1.1 * WEIGHT, (40, 1)), np.tile(0.7 * WEIGHT, (40, 1))
CATCH_KG = KEPT * LANDED_KG + (1 - KEPT) * DISCARDED_KG
CATCH_T, LANDED_T = (CAUGHT * CATCH_KG).sum(axis=1), (LANDED * LANDED_KG).sum(axis=1)
VALUES = {
    "cn canum": (CAUGHT, 25),
    "cw weca": (CATCH_KG, 26),
    "lf": (KEPT, 2),
    "lanum": (LANDED, 2),
    "lw weland": (LANDED_KG, 3),
    "dinum disnum": (DISCARDED, 22),
    "dw wedisc wedis": (DISCARDED_KG, 23),
    "caton": (CATCH_T[:, None], 24),
    "laton": (LANDED_T[:, None], 1),
    "diton diston": ((CATCH_T - LANDED_T)[:, None], 21),
}
FILES = {name: each for names, each in VALUES.items() for name in names.split()}


def write(path, values, code=2):
    width = np.shape(values)[1]
    header = f"Simulated\n1 {code}\n1981 2020\n1 {max(width, 5)}\n{1 if width > 1 else 5}"
    np.savetxt(path, values, "%.12g", header=header, comments="")


def stock(folder, names):
    (write_lowestoft(folder) / "cn.dat").unlink()
    for name in names.split():
        write(folder / f"{name}.dat", *FILES[name])
    return folder


def reported(folder, **settings):
    return ca.read_lowestoft(folder, **settings).past.reported_catch


@pytest.mark.parametrize(
    "names",
    [
        "cn cw lf lw dw",
        "cn cw lf dw",
        "cn lf lw dw",
        "canum weca lanum weland",
        "canum weca disnum wedis",
        "lanum weland dinum wedisc",
        "lanum lf lw dw",
        "canum weca lanum weland disnum wedis caton laton diston",
    ],
)
def test_any_files_that_settle_catch_and_landings_give_the_same(tmp_path, names):
    folder = stock(tmp_path, names)
    assert reported(folder) == pytest.approx(CATCH_T)
    model = ca.read_lowestoft(folder, limit_applies_to="landings")
    assert model.past.reported_catch == pytest.approx(LANDED_T)
    assert model.limits[-1] == pytest.approx(LANDED_T[-1])
    assert model.series["discards"][:, 0] == pytest.approx((CATCH_T - LANDED_T) / 1.03)


def test_a_given_landed_share_makes_the_reported_landings(tmp_path):
    folder = stock(tmp_path, "cn cw lf lw")
    found = reported(folder, landed_share=0.6, limit_applies_to="landings")
    assert found == pytest.approx(0.6 * CATCH_T)
    fleets = {"fishing_mortality": {"a": by_age(F / 4), "b": by_age(3 * F / 4)}}
    shares = {"a": 0.2, "b": 1}
    found = reported(folder, **fleets, landed_share=shares, limit_applies_to="landings")
    assert found == pytest.approx(0.8 * CATCH_T)


def test_given_catches_are_what_the_limit_applies_to(tmp_path):
    folder = stock(tmp_path, "cn cw lf lw")
    landings = ca.Catches(YEARS, LANDED_T, np.zeros(40))
    model = ca.read_lowestoft(folder, catches=landings, limit_applies_to="landings")
    assert "reported catches were taken as the landings" in " ".join(model.notes)
    with pytest.warns(mse.ResultWarning, match="closer to the files' landings"):
        ca.read_lowestoft(folder, catches=landings)


def test_landed_numbers_in_place_of_fractions(tmp_path):
    folder = stock(tmp_path, "cn cw lw")
    write(folder / "lf.dat", LANDED)
    with pytest.warns(mse.ResultWarning, match="lf.dat .* read as the numbers landed"):
        assert reported(folder, limit_applies_to="landings") == pytest.approx(LANDED_T)
    write(folder / "lf.dat", 100 * KEPT)
    with pytest.raises(mse.InputError, match="Write 50%"):
        reported(folder)


def test_landings_past_the_plus_group_are_pooled(tmp_path):
    folder, split = stock(tmp_path, ""), np.array([0.5, 0.3, 0.2])
    caught = np.c_[CAUGHT[:, :4], CAUGHT[:, 4:] * split]
    kept = np.tile([0.1, 0.5, 0.8, 0.9, 0.5, 0.7, 1], (40, 1))
    weight, mature = np.tile(np.r_[WEIGHT, 4, 6], (40, 1)), np.r_[MATURITY[:4], 0.6, 0.8, 1]
    tables = {"lanum": caught * kept, "dinum": caught * (1 - kept), "sw": weight}
    tables |= {"lw": 1.2 * weight, "dw": 0.5 * weight, "mo": np.tile(mature, (40, 1))}
    for name, values in tables.items():
        write(folder / f"{name}.dat", values)
    model = ca.read_lowestoft(folder, limit_applies_to="landings")
    landings = (caught * kept * 1.2 * weight).sum(axis=1)
    assert model.past.reported_catch == pytest.approx(landings)
    assert model.series["catch"][:, 0] == pytest.approx(landings / 1.03)
    spawning = NUMBERS * np.exp(-0.25 * (0.2 + F))
    ssb = np.c_[spawning[:, :4], spawning[:, 4:] * split] @ (weight[0] * mature)
    assert model.series["biomass"][:, 0] == pytest.approx(ssb)


def test_totals_check_the_sums_of_products_or_stand_in_for_them(tmp_path):
    folder = stock(tmp_path, "cw lf lw laton diton")
    assert reported(folder) == pytest.approx(CATCH_T)
    assert reported(folder, limit_applies_to="landings") == pytest.approx(LANDED_T)
    write(folder / "cn.dat", CAUGHT * np.where(YEARS == 1990, 1.3, 1)[:, None])
    with pytest.warns(mse.ResultWarning, match="laton.dat disagrees .* in 1990:"):
        reported(folder)


@pytest.mark.parametrize("names", ["canum weca caton laton", "canum weca diton", "laton diton"])
def test_discards_known_only_in_total_are_not_landed(tmp_path, names):
    with pytest.warns(mse.ResultWarning, match="no file has them by age"):
        found = reported(stock(tmp_path, names), limit_applies_to="landings")
    assert found == pytest.approx(LANDED_T)


def test_an_index_names_the_files_and_their_codes_say_what_they_hold(tmp_path):
    folder = stock(tmp_path, "")
    listed = {"a.txt": "lanum", "b.txt": "weland", "c.txt": "dinum", "d.txt": "wedisc"}
    for name, kind in listed.items():
        write(folder / name, *FILES[kind])
    names = "\n".join(f"C:\\VPA\\{name.upper()}" for name in listed)
    (folder / "index.txt").write_text(f"Simulated\n1\n{names}\n")
    for place in (folder, folder / "index.txt"):
        assert reported(place, limit_applies_to="landings") == pytest.approx(LANDED_T)
    (folder / "d.txt").unlink()
    with pytest.warns(mse.ResultWarning, match="lists .*D.TXT, not found"):
        reported(folder)


def test_empty_slots_from_flr_are_passed_by(tmp_path):
    folder = stock(tmp_path, "canum weca")
    for name in ("DISNUM", "WEDIS", "LANUM"):
        lowestoft(folder / f"sim-{name}.txt", np.full(F.shape, -1))
    assert reported(folder, limit_applies_to="landings") == pytest.approx(CATCH_T)


def test_a_zero_is_a_gap_where_the_fit_has_a_catch(tmp_path):
    folder, caught, kept = stock(tmp_path, "cw lw"), CAUGHT.copy(), KEPT.copy()
    caught[-1] = kept[-1] = caught[5, 2] = caught[0, 0] = 0
    write(folder / "cn.dat", caught)
    write(folder / "lf.dat", kept)
    found = reported(folder)
    assert found[[5, -1]] == pytest.approx(CATCH_T[[5, -1]] / 1.03)
    assert found[0] == pytest.approx(caught[0] @ CATCH_KG[0])  # under 2% was expected at age 1
    last = reported(folder, limit_applies_to="landings")[-1]
    assert last == pytest.approx(FITTED[-1] @ (KEPT[-2] * LANDED_KG[-1]))


def test_a_zero_in_a_survey_is_a_gap(tmp_path):
    survey = write_lowestoft(tmp_path) / "survey.dat"
    expected = ca.read_lowestoft(tmp_path).past.indices["Q3 trawl"].values
    survey.write_text(survey.read_text().replace("-1.0", "0"))
    found = ca.read_lowestoft(tmp_path).past.indices["Q3 trawl"].values
    assert np.isnan(found[YEARS == 2017]) and found == pytest.approx(expected, nan_ok=True)


def test_series_that_share_a_name_are_all_kept_with_decimal_commas(tmp_path):
    rows = "".join(f"2,5\t{2.5 * n:.4f}\n".replace(".", ",") for n in NUMBERS[-5:, 1])
    series = [f"{name}\n2016 2020\n1 1 0,0 0,0\n2 2\n{rows}" for name in ("a", "a", "a_2")]
    (write_lowestoft(tmp_path) / "survey.dat").write_text("Simulated\n103\n" + "".join(series))
    indices = ca.read_lowestoft(tmp_path).past.indices
    assert len(indices) == 3
    for index in indices.values():
        assert index.values[-5:] == pytest.approx(NUMBERS[-5:, 1])


@pytest.mark.parametrize("name", ["pf.csv", "sim_FPROP.xlsx", "prop.f.csv", "pf.dat.gz"])
def test_a_table_may_have_another_form(tmp_path, name):
    (write_lowestoft(tmp_path) / "pf.dat").unlink()
    table = by_age(np.full(F.shape, 0.6))
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(b"Simulated\n1 7\n1981 2020\n1 5\n3\n0.6\n"))
    else:
        (table.to_csv if name.endswith(".csv") else table.to_excel)(tmp_path / name, index=False)
    ssb = (NUMBERS * np.exp(-0.25 * 0.2 - 0.6 * F)) @ (WEIGHT * MATURITY)
    assert ca.read_lowestoft(tmp_path).series["biomass"][:, 0] == pytest.approx(ssb)


@pytest.mark.parametrize("name", ["pf.csv", "cn_fleet2.dat", "discards.csv", "cw_2021.csv"])
def test_an_input_that_was_not_read_is_a_warning(tmp_path, name):
    lowestoft(write_lowestoft(tmp_path) / "mo_raw.dat", MATURITY, 2)
    if name.endswith(".csv"):
        by_age(F).to_csv(tmp_path / name, index=False)
    else:
        lowestoft(tmp_path / name, F)
    with pytest.warns(mse.ResultWarning, match=name):
        assert len(ca.read_lowestoft(tmp_path).warnings) == 1


@pytest.mark.parametrize(
    ("row", "right"),
    [
        ("0,25 1,500", [0.25, 1.5]),
        ("0,25;3", [0.25, 3]),
        ('"0,25","1,5"', [0.25, 1.5]),
        ("12,75", [12, 75]),
        ("0.25, 3 # kg", [0.25, 3]),
        ("1,234.5 2,000", [1234.5, 2000]),
        ("1,234 2,000", None),
        ("1.234 0,5", None),
    ],
)
def test_commas(tmp_path, row, right):
    (path := tmp_path / "sw.dat").write_text(f"Simulated\n1 4\n2001 2001\n1 2\n1\n{row}\n")
    if right is None:
        with pytest.raises(mse.InputError, match=r"line 6: .* thousands"):
            ByAge.read(path)
    else:
        assert ByAge.read(path).values.ravel().tolist() == right


def test_one_file_is_read_alone(tmp_path):
    folder = write_lowestoft(tmp_path)
    names = {"natural_mortality": "nm", "weight": "sw", "maturity": "mo"}
    names |= {"f_before_spawning": "pf", "m_before_spawning": "pm"}
    files = {kind: folder / f"{name}.dat" for kind, name in names.items()}
    model = ca.read_tables(by_age(NUMBERS), by_age(F), **files)
    ssb = (NUMBERS * np.exp(-0.25 * (0.2 + F))) @ (WEIGHT * MATURITY)
    assert model.series["biomass"][:, 0] == pytest.approx(ssb)
    weight = stock_weighing(str(folder / "sw.dat")).weight
    assert weight.over("weight", YEARS, AGES)[-1, :, 0] == pytest.approx(WEIGHT)
    samples = ca.AgeSamples.read(folder / "cn.dat", of="fishery", sample_size=50)
    assert samples.shares == pytest.approx(FITTED / FITTED.sum(axis=1, keepdims=True))
    assert mse.read_table(folder / "cn.dat").to_numpy() == pytest.approx(np.c_[YEARS, FITTED])
    assert mse.read_table(folder / "mo.dat")["3"].tolist() == [0.8] * 40
    with pytest.raises(mse.InputError, match="tuning file"):
        mse.read_table(folder / "survey.dat")


def test_the_format_is_known_in_a_workbook(tmp_path):
    rows = [["Simulated"], [1, 4], [2001, 2002], [1, 3], [1], [0.1, 0.2, 0.3], [0.4, -1, 0.6]]
    rows = [row + [None] * (3 - len(row)) for row in rows]
    pd.DataFrame(rows).to_excel(tmp_path / "sw.xlsx", index=False, header=False)
    found = ByAge.read(tmp_path / "sw.xlsx").values[..., 0]
    assert found == pytest.approx(np.array([[0.1, 0.2, 0.3], [0.4, np.nan, 0.6]]), nan_ok=True)


@pytest.mark.parametrize("name", ["cod", "whiting"])
def test_real_landings(outside, name):
    folder = outside / "ices_loop" / name
    cn, lf, lw = (np.loadtxt(folder / f"{each}.dat", skiprows=5) for each in ("cn", "lf", "lw"))
    found = reported(folder, limit_applies_to="landings", draws=2)
    assert found[: len(cn)] == pytest.approx((cn * lf * lw).sum(axis=1))


def test_a_table_with_gaps_is_not_taken_for_the_format(tmp_path):
    (tmp_path / "t.csv").write_text("year,catch,cpue,tac\n1990,2000,,\n1991,9,1,20\n1992,8,,\n")
    assert mse.read_table(tmp_path / "t.csv")["catch"].tolist() == [2000, 9, 8]
