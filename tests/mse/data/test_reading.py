import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import mse
from mse.data.parsing import cells
from mse.data.table import Table

CLEAN = "year,catch_t,cpue\n1998,1152.4,0.926\n1999,980,\n2000,12000,1.858\n"
EXPECTED = pd.DataFrame(
    {"year": [1998, 1999, 2000], "catch_t": [1152.4, 980, 12000], "cpue": [0.926, np.nan, 1.858]}
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return mse.read_table(path, **options)


def fishing_years(separator):
    text = CLEAN
    for year in (2000, 1999, 1998):
        text = text.replace(f"\n{year}", f"\n{year}{separator}{(year + 1) % 100:02}")
    return text


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows dashes": fishing_years("\u2013").encode("cp1252"),
    "hyphens": fishing_years("-"),
    "slashes": fishing_years("/"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "points for thousands": EUROPEAN.replace("1152", "1.152").replace("12000", "12.000"),
    "spaces for thousands": CLEAN.replace("1152", "1 152").replace("12000", "12\u00a0000"),
    "commas for thousands": CLEAN.replace("1152.4", '"1,152.4"').replace("12000", '"12,000"'),
    "headers": CLEAN.replace("year,catch_t,cpue", " Year , Catch (t),CPUE"),
    "title": "Landings, by year\n\n" + CLEAN,
    "padded title": "Landings 1998,,\n,,\n" + CLEAN,
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n1999", "\n\n,,\n1999") + "\n\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "unsorted": "year,catch_t,cpue\n2000,12000,1.858\n1998,1152.4,0.926\n1999,980,\n",
    "NA": CLEAN.replace("980,", "980,NA"),
    "dash": CLEAN.replace("980,", "980, \u2013"),
    "write.csv": (
        '"","year","catch.t","cpue"\n"1",1998,1152.4,0.926\n'
        '"2",1999,980,NA\n"3",2000,1.2e+04,1.858\n'
    ),
    "write.table": (
        "year\tcatch_t\tcpue\n1\t1998\t1152.4\t0.926\n2\t1999\t980\tNA\n3\t2000\t12000\t1.858\n"
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them(tmp_path, variant):
    assert_frame_equal(read(tmp_path, VARIANTS[variant]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("980", "about 980"),
            r"data.csv, row 3, column 'catch_t': 'about 980' is not a number",
        ),
        ("Title\n\n" + CLEAN.replace("1999", "1998"), r"row 5, column 'year': '1998' occurs twice"),
        (CLEAN.replace("1999", "1999-05"), r"row 3, column 'year'.*not a year"),
        (CLEAN.replace("1999", ""), r"row 3, column 'year': an empty cell"),
        (CLEAN.replace("1999", "Total"), r"row 3, column 'year'"),
        (CLEAN.replace("1152", "1,152"), r"row 2, column 4: a cell has no header"),
        ("year;catch\n1998;1,152\n1999;980\n", r"row 2, column 'catch'.*decimal="),
        ("year;catch\n1998;1.152\n1999;980\n", r"row 2, column 'catch'.*decimal="),
        ("year;catch\n1998;1,5\n1999;2.5\n2000;3,5\n", r"row 3, column 'catch'.*decimal mark"),
        ("year,catch,cpue\n1998,9,\n1999,1,152,\n2000,8,\n", "row 3 has too many cells"),
        ("year,catch,Catch\n1998,1,2\n", "two columns named 'catch'"),
        ("1998,1\n1999,2\n", "no header"),
        ("year,catch\n", "at least one row"),
        ("", "empty"),
        ('year,catch\n1998,"1\n', "quotes"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text nor"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(mse.InputError, match=message):
        read(tmp_path, content)


def test_options_settle_ambiguity(tmp_path):
    suspect = "year;catch;area\n1998-99;1,152;07\n"
    assert read(tmp_path, suspect, decimal=",").iloc[0].tolist() == [1998, 1.152, "07"]
    options = {"decimal": ".", "year_named_for": "last", "text": ["Area"]}
    assert read(tmp_path, suspect, **options).iloc[0].tolist() == [1999, 1152, "07"]


def test_a_guessed_code_page_is_announced(tmp_path):
    content = "year,port\n1998,São Tomé\n".encode("cp1252")
    with pytest.warns(mse.ResultWarning, match="cp1252"):
        assert read(tmp_path, content)["port"][0] == "São Tomé"
    assert (
        read(tmp_path, "year,port\n1998,Łeba\n".encode("cp1250"), encoding="cp1250")["port"][0]
        == "Łeba"
    )


def test_workbooks_and_frames(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Landings"],
        [],
        ["Year", "Catch (t)", "CPUE"],
        [2000, 12000, 1.858],
        ["1998/99", "1 152.4", 0.926],
        [1999, 980, "-"],
    ):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert_frame_equal(mse.read_table(tmp_path / "data.xlsx"), EXPECTED)
    assert_frame_equal(
        mse.read_table(EXPECTED.set_index("year").rename(columns=str.upper)), EXPECTED
    )
    book.create_sheet("other").append(["a"])
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(mse.InputError, match="several sheets"):
        mse.read_table(tmp_path / "data.xlsx")
    assert_frame_equal(mse.read_table(tmp_path / "data.xlsx", sheet="Sheet"), EXPECTED)


def test_a_huge_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "LARGEST_FILE", 10)
    with pytest.raises(mse.InputError, match="the limit is"):
        read(tmp_path, CLEAN)


def test_units_are_stated_and_never_guessed():
    table = Table.read({"a": [1000], "b_kg": [1000], "c_lb": [1000]})
    tonnes = [table.tonnes("a", "kg")[0], table.tonnes("b", None)[0], table.tonnes("c", None)[0]]
    assert tonnes == pytest.approx([1, 1, 0.45359237], rel=1e-14)
    with pytest.raises(mse.InputError, match="has no unit"):
        table.tonnes("a", None)
    with pytest.raises(mse.InputError, match="is not in 't'"):
        table.tonnes("b", "t")


@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=6),
    st.sampled_from([",.", ".,", " ,", " .", "'."]),
)
def test_any_number_survives_any_convention(hundredths, marks):
    texts = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in hundredths]
    assert mse.read_table({"x": texts})["x"].tolist() == [value / 100 for value in hundredths]


def test_an_untidy_column_matters_only_when_it_is_used():
    table = {"year": [1, 2, 3], "cpue": [1, 2, 3], "quota": ["1", "2", "2-4"]}
    assert mse.Index.read(table, "cpue", sd=0.1).values.tolist() == [1, 2, 3]
    with pytest.raises(mse.InputError, match="row 3, column 'quota'"):
        mse.Index.read(table, "quota", sd=0.1)
