"""Rows of a user's tables that come after the last fitted year. The stocks are simulated."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.simulation.model import SteadyConditions
from operating_models import catch_at_age as ca
from tests.operating_models.catch_at_age.test_changing_future import (
    at_f,
    from_tables,
    steady,
    stepped,
)
from tests.simulated_imports import MATURITY, SELECTED, WEIGHT, YEARS, by_age, write_lowestoft

pytestmark = pytest.mark.filterwarnings("error")
USUAL = {"natural_mortality": np.full(5, 0.2), "weight": WEIGHT, "maturity": MATURITY}


def fitted(selectivity=SELECTED, **biology):
    stock = ca.Stock(ages=(1, 5), curve=ca.BevertonHolt(0.8), recruitment_sd=0.4, **USUAL | biology)
    catches = ca.Catches.read(pd.DataFrame({"year": YEARS, "catch_t": 300}))
    return ca.Assessment(
        stock=stock,
        fleets={"trawl": ca.Fleet(catches, selectivity)},
        log_recruits=7,
        deviations=mse.Deviations(1981, 2020, values=[0] * 40),
    ).operating_model()


def then(usual, *factors):
    return by_age(np.outer([1] * 40 + list(factors), usual))


def assert_follows(model, plain, process, factors):
    future = steady(len(factors), **{process: 1.0})
    future.multipliers[process][:, 0] = factors
    found, expected = (
        stepped(each, at_f(0.3), len(factors), changes).series
        for each, changes in ((model, None), (plain, future))
    )
    for name in ("biomass", "catch"):
        assert found[name] == pytest.approx(expected[name])
    for name in ("unfished", "msy", "fmsy"):
        assert model.references[name] == pytest.approx(plain.references[name])


@pytest.mark.parametrize("make", [fitted, from_tables])
@pytest.mark.parametrize("process", USUAL)
def test_later_rows_are_used_and_the_last_stands(make, process):
    model, plain = make(**{process: then(USUAL[process], 0.9, 0.7)}), make()
    assert_follows(model, plain, process, [0.9, 0.7, 0.7, 0.7])
    notes = " ".join(model.notes)
    assert "rows for 2021-2022 are used" in notes
    assert "unused" not in notes
    moved = model.references_under(SteadyConditions(2030, {}, {}))
    expected = plain.references_under(SteadyConditions(2030, {process: 0.7}, {}))
    assert moved["msy"] == pytest.approx(expected["msy"])


@pytest.mark.parametrize("make", [fitted, from_tables])
def test_a_lone_extra_year_is_that_years_alone(make):
    model = make(weight=then(WEIGHT, 0.8))
    assert_follows(model, make(), "weight", [0.8, 1, 1])
    assert "in that year alone" in " ".join(model.notes)


def test_distant_rows_periods_and_gaps():
    table = then(USUAL["natural_mortality"], 1, 1, 2, np.nan, 3).drop([40, 41])
    expected = [1, 1, 2, 2, 3, 3]
    for given in (table, {1981: 0.2, 2023: 0.4, 2025: 0.6}):
        assert_follows(fitted(natural_mortality=given), fitted(), "natural_mortality", expected)
    young = np.minimum(2 * SELECTED, 1)
    assert_follows(fitted({1981: SELECTED, 2022: young}), fitted(), "selectivity", [1, 2, 2])


@pytest.mark.parametrize("make", [fitted, from_tables])
def test_impossible_later_rows_are_refused(make):
    with pytest.raises(mse.InputError, match="share from 0 to 1"):
        make(maturity=then(MATURITY, 1, 100))
    with pytest.raises(mse.InputError, match="yearly rate"):
        make(natural_mortality=then(USUAL["natural_mortality"], 1, 100))


def test_lowestoft_files_may_run_on(tmp_path):
    plain = ca.read_lowestoft(folder := write_lowestoft(tmp_path))
    rows = "\n".join(" ".join([str(rate)] * 5) for rate in [0.2] * 40 + [0.3, 0.4])
    (folder / "nm.dat").write_text(f"Simulated\n1 5\n1981 2022\n1 5\n1\n{rows}\n")
    assert_follows(ca.read_lowestoft(folder), plain, "natural_mortality", [1.5, 2, 2])


def test_reference_points_take_later_rows_only_for_a_year_that_is_asked_for():
    model = from_tables(natural_mortality=then(USUAL["natural_mortality"], 1.2))
    same = mse.reference_points(model, future={"weight": 1.0})["unfished"]
    assert same.to_numpy() == pytest.approx(model.references["unfished"])
    assert (mse.reference_points(model, year=2021)["unfished"] < 0.9 * same).all()
    with pytest.raises(mse.InputError, match="Give future= to an mse"):
        mse.change(model, future={"growth": 0.9})
