"""The reader of values by age, on a simulated stock."""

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
    simulated,
    stock_weighing,
)

WIDE = pd.DataFrame([WEIGHT] * len(YEARS), YEARS, AGES)
LONG = WIDE.rename_axis(index="year", columns="age").stack().rename("weight").reset_index()
LABELLED = pd.Series(WEIGHT, pd.Index(AGES, name="Age"))
LAYOUTS = {
    "Series, oldest first": LABELLED[::-1],
    "Series with an unnamed index": pd.Series(WEIGHT, AGES)[::-1],
    "Series with a younger age": pd.Series([0.01, *WEIGHT], np.arange(6)),
    "Series by year and age": LONG.set_index(["year", "age"])["weight"],
    "column of a table": pd.Series(WEIGHT),
    "column of a filtered table": pd.Series(WEIGHT, np.arange(30, 35)),
    "row of a table": by_age([WEIGHT]).iloc[0],
    "dict": dict(zip(AGES[::-1].tolist(), WEIGHT[::-1], strict=True)),
    "dict with +gp": dict(zip(["1", "2", "3", "4", "+gp"], WEIGHT, strict=True)),
    "dict of columns": {"age": AGES, "weight": WEIGHT},
    "years in the index": WIDE.iloc[::-1, ::-1],
    "ages in the index": WIDE.T,
    "wide with +gp": WIDE.rename(columns={5: "+gp"}),
    "long, shuffled, with 5+": LONG.replace({"age": {5: "5+"}}).sample(frac=1, random_state=1),
    "long, with a column of words": LONG.assign(stock="cod"),
    "long in grams": pd.DataFrame({"Age (years)": AGES, "Weight (g)": 1000 * WEIGHT}),
}


def imported(weight):
    biology = {"natural_mortality": 0.2, "weight": weight, "maturity": MATURITY}
    return ca.read_tables(by_age(simulated()), by_age(F), **biology)


def assessed(weight):
    stock = stock_weighing(weight)
    fleet = ca.Fleet(ca.Catches(YEARS, np.full(40, 100.0), np.zeros(40)), 1, weight=weight)
    return ca.Assessment(stock=stock, fleets={"net": fleet}, log_recruits=7).operating_model()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [imported, assessed])
def test_every_layout_gives_the_same_model(make):
    expected = make(list(WEIGHT))
    for layout, weight in LAYOUTS.items():
        found = make(weight)
        for name in ("biomass", "catch", "fishing_mortality", "depletion"):
            assert found.series[name] == pytest.approx(expected.series[name]), layout


@pytest.mark.parametrize(
    "text",
    [
        "year,1,2,3+\n2001,1,2,3\n",
        "year,1,2,+gp\n2001,1,2,3\n",
        "age,2000,2001\n1,1,1\n2,2,2\n3+,3,3\n",
        "age;value\n1;1\n2;2\n3 plus;3\n",
    ],
)
def test_a_plus_group_holds_for_older_ages(tmp_path, text):
    (tmp_path / "w.csv").write_text(text)
    found = ByAge.read(tmp_path / "w.csv").over("w", np.array([2001]), AGES)
    assert found.ravel().tolist() == [1, 2, 3, 3, 3]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LABELLED[:4], "no values for age 5"),
        ({"1": 1, "2+": 2, "3": 3}, r"plus group 2\+, and older ages"),
        ({"age": [1, 1, 2], "w": [1, 2, 3]}, "occurs twice"),
        ({"age": [1, 1.5], "w": [1, 2]}, "is not an age"),
        ({"year": [2001], "1": [1], "age 1": [2]}, "an age under two labels"),
        ({1: 1, 2: -9}, "is negative"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(mse.InputError, match=message):
        ByAge.of("weight", given).over("weight", YEARS, AGES)


def test_labels_that_may_be_ages_or_rows_are_warned_of():
    with pytest.warns(
        mse.ResultWarning, match="labelled 0-4, and was taken in order as the ages 1-5"
    ):
        imported(pd.Series(WEIGHT, np.arange(5)))


@pytest.mark.parametrize("make", [imported, assessed])
@pytest.mark.parametrize("written", [0, np.nan, 999, 1000 * WEIGHT[3]])
def test_a_placeholder_or_a_weight_in_grams_is_put_right(make, written):
    weight = WIDE.copy()
    weight.loc[2019:, 4] = written
    with pytest.warns(mse.ResultWarning, match="at age 4 in 2019"):
        found = make(weight)
    assert found.series["biomass"] == pytest.approx(make(WEIGHT).series["biomass"])
