"""Tables as people lay them out. All the data here are made up."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import CPUEMultiplier
from mse.advice.records import check_indices_read, read_records
from mse.data.table import Table

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

EXPECTED = pd.DataFrame({"year": [2010, 2011], "catch_t": [500, 520], "cpue": [1.2, 1.1]})
PLAIN = "year,catch_t,cpue\n2010,500,1.2\n2011,520,1.1\n"
SPACED = PLAIN.replace(",", " ")
LAYOUTS = {
    "spaces": SPACED,
    "comments": "# stock A, all areas\n" + SPACED.replace("1.2", "1.2  # revised, twice\n# gap"),
    "commented header": "# stock A\n# " + SPACED,
    "spaces and a title": "Stock A, by year of fishing\n" + SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "aligned": "  Year   Catch (t)  CPUE\n  2010         500   1.2\n  2011         520   1.1\n",
    "write.table": '"year" "catch_t" "cpue"\n"1" 2010 500 1.2\n"2" 2011 520 1.1\n',
    "many titles": "Landings 2011\nStock A\nTable 4\nDraft 2\nMade up\n" + PLAIN,
    "commas in comments": "# a, b, c\n" + PLAIN.replace("\n2011", "\n# x, y, z, w\n2011"),
    "years across": ",2010,2011\ncatch_t,500,520\ncpue,1.2,1.1\n",
    "years across, with totals": "Title\nYear,2010-11,2011-12,Total\nCatch (t),500,520,1020\n"
    "CPUE,1.2,1.1,\n",
    "years across, with units": "Year,Unit,2011,2010\nCatch,t,520,500\nCPUE,kg/lift,1.1,1.2\n",
    "years across spaces": "2010 2011\ncatch_t 500 520\ncpue 1.2 1.1\n",
    "units row": "year,catch,cpue\n,(t),(kg/lift)\n2010,500,1.2\n2011,520,1.1\n",
    "bare units": "year,catch,cpue\nyr,t,kg per potlift\n2010,500,1.2\n2011,520,1.1\n",
    "dashes for units": PLAIN.replace("\n", "\n,-,-\n", 1),
    "runs of tabs": PLAIN.replace(",", "\t").replace("year", "year\t"),
    "bare comment": PLAIN + "#provisional\n",
    "foot": PLAIN + "TOTAL,1020,1.15\nMean,510,1.15\nSource: made up\n",
    "full-width digits": PLAIN.replace("500", "\uff15\uff10\uff10"),
}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "data.txt").write_text(text, encoding="utf-8")
        return tmp_path / "data.txt"

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_table(file, layout):
    assert_frame_equal(mse.read_table(file(LAYOUTS[layout])), EXPECTED)


def test_a_gap_between_spaces_cannot_shift_a_value(file):
    with pytest.raises(mse.InputError, match="row 4 has 2 cells"):
        mse.read_table(file(SPACED + "2012     1.0\n"))


def test_one_column_with_spaced_thousands_stays_one(file):
    assert mse.read_table(file("Catch (t)\n1 152\n2 300\n"))["catch_t"].tolist() == [1152, 2300]


def test_read_table_keeps_names_and_shape_that_readers_interpret(file):
    table = mse.read_table(file("Fishing year,TACC (t)\n2010,500\n"))
    assert list(table) == ["fishing_year", "tacc_t"]
    wide = mse.read_table(file("series,2010,2011\ncpue,1.2,1.1\n"))
    assert list(wide) == ["series", "2010", "2011"]
    assert mse.Index.read(wide, "cpue", sd=0.1).values.tolist() == [1.2, 1.1]


def test_a_wrong_total_is_a_warning_that_reaches_the_data(file):
    with pytest.warns(mse.ResultWarning, match="row 4, column 'catch_t'.*add up to 1,020"):
        table = mse.read_table(file(PLAIN + "Total,1500,\n"))
    assert "add up to" in mse.Index.read(table.query("year > 0"), "cpue", sd=0.1).warnings[0]


def test_users_map_their_headers_and_missing_codes():
    given = {"Jahr": ["2010/11", "2011/12"], "Fang (kg)": [999, 5], "junk": ["1", "?"]}
    columns = {"JAHR": "year", "Fang (kg)": "catch", "junk": None}
    expected = pd.DataFrame({"year": [2010, 2011], "catch_kg": [np.nan, 5]})
    assert_frame_equal(mse.read_table(given, columns=columns, missing=[999]), expected)


@pytest.mark.parametrize("codes", [["07", "08"], ["7.1", "7.10"], ["31E5", "31E6"], ["7", "7A"]])
def test_area_codes_stay_text(codes):
    assert mse.read_table({"Stat area": codes})["stat_area"].tolist() == codes


@pytest.mark.parametrize("header", ["cv", "CV (%)", "cv_percent"])
@pytest.mark.parametrize("through_read_table", [False, True])
def test_percentages_mean_the_same_typed_or_formatted(tmp_path, file, header, through_read_table):
    book = openpyxl.Workbook()
    book.active.append(["year", "survey", header])
    book.active.append([2010, 5000, 0.18])
    book.active["C2"].number_format = "0.0%"
    book.save(tmp_path / "data.xlsx")
    for path in (tmp_path / "data.xlsx", file(f"year,survey,{header}\n2010,5000,18%\n")):
        source = mse.read_table(path) if through_read_table else path
        index = mse.Index.read(source, "survey", cv=header)
        assert index.sd == pytest.approx([np.sqrt(np.log1p(0.18**2))])


def test_a_percentage_that_the_user_has_converted_is_not_divided_again():
    table = mse.read_table({"year": [2010], "survey": [5000], "CV (%)": [18]})
    as_read = mse.Index.read(table, "survey", cv="cv").sd
    table["cv"] = table["cv"] / 100
    assert mse.Index.read(table, "survey", cv="cv").sd == pytest.approx(as_read)


@pytest.mark.parametrize(
    ("values", "errors", "message"),
    [
        ([1.2, 999, 1.0], {"sd": 0.1}, "row 2, column 'i'.*code for a missing"),
        ([5e4, 9999, 6e4], {"sd": 0.1}, "code for a missing"),
        ([5000, 4000, 3000], {"cv": [18, 25, 20]}, "row 1, column 'e'.*very large"),
        ([5000, 4000, 3000], {"sd": [900, 800, 700]}, "own units"),
        ([1, 2, 3, 4, 5, 6], {"sd": [0.1, 0.21, 0.3, 0.42, 0.5, 0.6]}, "rises and falls"),
        ([1, 2, 3], {"cv": 20}, "write 20% as 0.2"),
    ],
)
def test_an_implausible_index_is_warned_of_and_the_warning_kept(values, errors, message):
    ((kind, given),) = errors.items()
    table = {"year": range(2000, 2000 + len(values)), "i": values, "e": given}
    with pytest.warns(mse.ResultWarning, match=message) as caught:
        index = mse.Index.read(table, "i", **{kind: "e" if isinstance(given, list) else given})
    assert index.warnings == tuple(str(each.message) for each in caught)


def test_999_among_its_like_is_a_value():
    table = {"year": [1, 2, 3], "i": [900, 999, 1100]}
    assert mse.Index.read(table, "i", sd=0.1).warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        "Fishing year,TACC,CPUE\n2010-11,500,1.2\n2011-12,500,1.1\n",
        "Season,Quota ('000 t),CPUE\n2011/12,0.5,1.1\n2010/11,0.5,1.2\n",
        "year,tac,cpue,anomaly,price\n2010,500,1.2,-0.2,3\n2011,500,1.1,0.3,about 4\n",
    ],
)
def test_advice_reads_everyday_tables(file, text):
    assert mse.advise(CPUEMultiplier(400), file(text), year=2012).tac == pytest.approx(440)


def test_records_find_an_index_under_any_spelling():
    table = {"year": [2010, 2011], "tac": 500, "CPUE (kg/potlift)": [1.2, 1.1], "CPUE SE": 0.1}
    data = Table.read(table | {"untidy": ["1", "?"]})
    records = read_records(data, 2012)
    assert records.indices["CPUE"].ravel().tolist() == [1.2, 1.1]
    assert records.standard_errors["CPUE"].tolist() == [0.1, 0.1]
    assert "survey" not in records.indices
    assert check_indices_read(data, ["CPUE"], 2011) == ()
    with pytest.raises(mse.InputError, match="row 2, column 'untidy'"):
        records.indices["untidy"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"cpue": [999, 1.1]}, "missing value"), ({"TACC": 400}, "looks like a catch limit")],
)
def test_advice_keeps_its_warnings(change, message):
    table = {"year": [2010, 2011], "tac": 500, "cpue": [1.2, 1.1]} | change
    with pytest.warns(mse.ResultWarning, match=message):
        assert message in str(mse.advise(CPUEMultiplier(400), table, year=2012))


@pytest.fixture
def trips():
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2010-04-01") + pd.to_timedelta(rng.integers(0, 1095, 300), "D")
    columns = {"date": dates, "year": dates.year - (dates.month < 4), "month": dates.month}
    columns["season"] = np.where(dates.month.isin(range(4, 10)), "AW", "SS")
    columns["area"] = rng.choice(["CRA 4", "CRA 5"], 300)
    return pd.DataFrame(columns).assign(catch=rng.uniform(20, 150, 300), effort=80)


@pytest.mark.parametrize("form", [None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", "%Y%m%d"])
def test_trips_may_have_dates_and_everyday_headers(trips, form):
    dated = trips.drop(columns=["year", "month"])
    dated["date"] = trips["date"].dt.strftime(form) if form else trips["date"]
    dated = dated.rename(columns={"catch": "Catch (kg)", "effort": "Pot lifts"})
    assert_frame_equal(mse.standardise(dated, first_month=4), mse.standardise(trips), False)
    with pytest.warns(mse.ResultWarning, match="calendar year"):
        mse.standardise(dated)


def test_the_spelling_of_a_label_does_not_split_a_series(trips):
    untidy, early = trips.copy(), trips["year"] == 2010
    untidy.loc[early, "season"] = trips["season"].str.lower()
    untidy.loc[early, "area"] = trips["area"].str.replace("CRA ", "cra")
    by = ["year", "season"]
    assert_frame_equal(mse.standardise(untidy, by=by), mse.standardise(trips, by=by))


@pytest.mark.parametrize("effort", [0, np.nan])
def test_a_trip_without_effort_is_left_out_with_a_warning(trips, effort):
    with pytest.warns(mse.ResultWarning, match="row 1, column 'effort'"):
        index = mse.standardise(trips.assign(effort=np.r_[effort, trips["effort"][1:]]))
    assert index["cpue"].tolist() == pytest.approx(mse.standardise(trips[1:])["cpue"].tolist())
    assert "left out" in mse.Index.read(index, "cpue", sd="cpue_se").warnings[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda: mse.read_table(EXPECTED, text=None),
        lambda: mse.read_table(EXPECTED, encoding=8),
        lambda: mse.read_table(EXPECTED, columns=["year"]),
        lambda: mse.read_table(EXPECTED, columns={"yeer": "year"}),
        lambda: mse.read_table(EXPECTED, missing="NA"),
        lambda: mse.read_table({"year": {2010, 2011}}),
        lambda: mse.Index.read(EXPECTED, ["cpue"], sd=0.1),
        lambda: mse.Index.read(EXPECTED, "cpue", sd=None),
        lambda: mse.Index.read(EXPECTED, "cpue", sigma=0.1),
        lambda: mse.standardise(EXPECTED, factors=None),
        lambda: mse.standardise(EXPECTED, by=[]),
        lambda: mse.exceptional_circumstances("outputs", EXPECTED, rule="a"),
    ],
)
def test_a_wrong_argument_is_an_input_error(call):
    with pytest.raises(mse.InputError):
        call()
