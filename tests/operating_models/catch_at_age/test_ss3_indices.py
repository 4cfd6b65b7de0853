"""What each index of a Stock Synthesis run measures, on simulated and on real reports."""

import re

import numpy as np
import pytest

from operating_models.catch_at_age.ss3.files.grid import Grid
from operating_models.catch_at_age.ss3.files.report import Report
from operating_models.catch_at_age.ss3.indices import indices
from tests import plain_finfish as plain
from tests.simulated_ss3 import Run

TEXT = Run().text()
SURVEY = "4 3 1 1 1 0 1 0 survey"  # number, type, timing, area, catch's two, units, errors
UNFITTED = "survey: values in 2004 were left out, as the run did not fit them."


@pytest.fixture
def read(tmp_path):
    def read(*edits, taken=()):
        text = TEXT
        for pattern, new in edits:
            text, count = re.subn(pattern, new, text)
            assert count
        (tmp_path / "Report.sso").write_text(text)
        return indices(Grid(Report(tmp_path)), list(taken))

    return read


def survey(area=1, units=1, errors=0, timing=1, name="survey"):
    return SURVEY, f"4 3 {timing} {area} 1 0 {units} {errors} {name}"


def parameter(label, value):
    return r"\n\nDERIVED", f"\n99 {label} {value} _ 1 0 10 1\n\nDERIVED"


def section(text):
    return r"\nINDEX_2", f"\n{text}\n\nINDEX_2"


def test_an_ordinary_survey_has_its_place_and_time(read):
    (found,), notes = read(taken=["survey"])
    assert (found.name, found.offset, found.observed.power) == ("survey_index", 0, 1)
    assert (found.source.area, found.source.season) == (0, 1)
    assert found.source.timing == pytest.approx((plain.SURVEY_TIME - 0.5) / 0.5)
    assert notes == [UNFITTED.replace("survey", "survey_index")]


@pytest.mark.parametrize(
    ("area", "units", "series"),
    [(2, 30, "biomass_area2"), (0, 30, "biomass"), (2, 33, "recruitment")],
)
def test_an_index_of_ssb_is_its_own_areas_and_one_of_recruits_is_not(read, area, units, series):
    assert read(survey(area, units))[0][0].source == series


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (survey(units=2), "effort"),
        (survey(units=31), "recruitment deviations"),
        (survey(units=32), "SSB times"),
        (survey(units=34), "prior on depletion"),
        (survey(units=35), "parameter's deviations"),
        (survey(units=36), "recruitment deviations"),
        (survey(units=77), "number 77"),
        (parameter("Q_power_survey(4)", -1.5), "power of -0.5"),
        ((r"(?m)^(4 survey .*) 1$", r"\1 -1"), "did not fit"),
        ((r"(?m)^(4 survey .*) _", r"\1 in_SuprPer"), "super-period"),
    ],
)
def test_an_index_is_left_out_for_its_own_reason(read, edit, reason):
    found, (note,) = read(edit)
    assert not found
    assert note.startswith("The index survey was left out")
    assert reason in note


def test_an_index_of_ssb_from_before_the_spawning_season_is_left_out(read):
    swap = r"(?m)^(\d \d{4} TIME) ([12]) ", lambda m: f"{m[1]} {3 - int(m[2])} "
    assert read(survey(units=30), swap)[0]
    found, (note,) = read(survey(units=30), swap, (r"(?m)^(4 survey \d+) 2", r"\1 1"))
    assert not found
    assert "before the spawning season" in note


def test_each_value_is_left_out_for_its_own_reason(read):
    (found,), notes = read(
        (r"(4 survey 2002 2 \S+) \S+", r"\1 0"),
        (r"(4 survey 2005 .*\n)", r"\1\1"),
        (r"4 survey 2006", "4 survey 2090"),
    )
    assert set(plain.YEARS) - set(found.observed.years) == {2002, 2004, 2006}
    reasons = dict(re.search(r"in (\d+) were left out, as (.*)", note).groups() for note in notes)
    assert "above zero" in reasons["2002"]
    assert "not the first" in reasons["2005"]
    assert "outside" in reasons["2090"]


def test_power_and_offset_are_found_where_fleets_share_a_name(read):
    edits = parameter("Q_offset_net(4)", 50), parameter("Q_power_net(4)", -0.25)
    (found,), _ = read(survey(name="net"), parameter("Q_power_net(3)", 2), *edits)
    assert (found.name, found.offset, found.observed.power) == ("net_4", 50, 0.75)


def test_normal_errors_become_relative(read):
    (found,), notes = read(survey(errors=-1))
    assert found.observed.sd == pytest.approx(0.1 / found.observed.values)
    assert "lognormal ones here: survey" in notes[-1]


@pytest.mark.parametrize(("month", "timing"), [(10, None), (8.5, 0.25)])
def test_a_catch_rate_is_the_seasons_mean_unless_it_has_its_own_month(read, month, timing):
    months = r"(?m)^(4 survey \d+ 2) \S+", rf"\1 {month}"
    assert read(survey(timing=-1), months)[0][0].source.timing == timing


def test_with_seasons_as_years_a_survey_is_in_the_middle(read):
    assert read(("Durations:  0.5 0.5", "Durations: 0.125 0.125"))[0][0].source.timing == 0.5


@pytest.mark.parametrize("year", [2005, plain.YEARS[-1] + 1])
@pytest.mark.parametrize("kind", [1, 2])
def test_a_catch_rate_counts_the_fish_that_are_kept(read, year, kind):
    (found,), _ = read(
        (r"(?m)^4 survey", "1 trawl"),
        (r"(?m)^1 1( -1 .* trawl)", rf"1 {kind}\1"),
        (r"(?m)^(sel\*\S+ \d) \d+", rf"\1 {year}"),
    )
    expected = plain.SELECTED["trawl"] * plain.KEPT["trawl"] * plain.WEIGHT
    assert found.source.weights[5, ..., 0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "remark"),
    [
        (section("INDEX_1\nFleet Link Link+\n4 4 1"), "shared another's q"),
        (section("LIKELIHOOD\nSurv_lambda: _ 1 1 1 0"), "lambda of 0"),
        (parameter("Retain_L_infl_survey(4)_BLK1repl_2003", 30), "retention changed"),
    ],
)
def test_what_differs_from_the_run_is_noted(read, edit, remark):
    found, (_, note) = read(edit)
    assert found
    assert remark in note
    assert note.endswith(": survey.")


def real(outside, name, index):
    grid = Grid(Report(outside / "ss3_options" / name))
    (found,) = (each for each in indices(grid, [])[0] if each.name == index)
    table = grid.report.table("INDEX_2", "Fleet ")
    return grid, found, table[table["Fleet_name"] == index]


def test_an_offset_gives_the_runs_own_fit(outside):
    _, found, printed = real(outside, "q_offset", "SURVEY1")
    fit = printed["Calc_Q"] * (printed["Vuln_bio"] + found.offset) ** found.observed.power
    assert found.expected == pytest.approx(fit.to_numpy(), rel=1e-5)


def test_the_run_fitted_an_index_of_ssb_to_the_area_that_we_name(outside):
    grid, found, printed = real(outside, "area_ssb_index", "Middle_Survey")
    area = int(found.source.removeprefix("biomass_area"))
    rows = grid.time_series[grid.time_series["Area"] == area]
    ssb = rows["SpawnBio"][np.isin(rows["Yr"], found.observed.years)]
    assert ssb.to_numpy() == pytest.approx(printed["Vuln_bio"].to_numpy(), rel=1e-5)
