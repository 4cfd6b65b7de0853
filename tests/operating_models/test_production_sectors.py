"""Catches by sector and season, on made-up tables and on CRA 2's."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ConstantCatch, NoFishing
from operating_models import production
from tests.oracles import ProductionOracle
from tests.simulated import known
from tests.support import study, wide

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

TABLE = pd.DataFrame(
    {
        "year": [2001, 2001, 2002, 2002],
        "season": ["AW", "SS"] * 2,
        "commercial_t": [60, 20, 50, 30],
        "Amateur catch (kg)": [0, 20_000, 2000, 8000],
        "cpue": [1.0, 0.9, None, 0.8],
    }
)


def assessment(**changes):
    cpue = mse.Index.read(TABLE, "cpue", sd=0.1, log_q=np.log(0.002))
    fixed = {"growth_rate": 0.4, "capacity": 1000, "initial_depletion": 0.5}
    catches = production.Catches.read(TABLE)
    return production.Assessment(catches=catches, **{"indices": {"cpue": cpue}, **fixed, **changes})


def test_a_year_worked_by_hand():
    # 2001 produces 100 t and loses 100 t, 60 of them in AW. In 2002, AW takes 52 t of 90.
    fit = mse.fit(assessment())
    assert fit.residuals("cpue")["predicted"].tolist() == pytest.approx([1, 0.98, 0.996])
    past = fit.operating_model().past
    assert past.series["catch"][:, 0].tolist() == past.reported_catch.tolist() == [80, 80]
    assert past.series["total_catch"][:, 0].tolist() == [100, 90]
    assert past.indices["cpue"].values == pytest.approx([0.9**0.5, 0.8])
    assert past.series["cpue"][:, 0] == pytest.approx([0.98**0.5, 0.996])
    assert any("applies to: commercial" in n and "recreational 10 t" in n for n in past.notes)


@pytest.mark.parametrize(("future", "tonnes"), [({}, 10), ({"recreational": 25}, 25)])
def test_other_sectors_fish_on_through_a_closure(future, tonnes):
    results = mse.run(study(NoFishing(), known(assessment(future_catches=future))))
    assert (wide(results, "total_catch") == tonnes).all()
    assert not wide(results, "catch").any()
    assert not wide(results, "shortfall").any()


def test_projections_match_the_oracle_after_saving(tmp_path):
    indices = {"cpue": mse.Index.read(TABLE, "cpue", sd=0.1)}
    mse.save_model(known(assessment(indices=indices, production_sd=0.4)), tmp_path / "model.npz")
    model = mse.load_model(tmp_path / "model.npz")
    rules = {"light": ConstantCatch(33.3), "capped": ConstantCatch(400)}
    ours, theirs = (
        mse.run(study(rules, each)).trajectories() for each in (model, ProductionOracle(model))
    )
    assert not ours.query("rule == 'light'")["shortfall"].any()
    assert ours.query("rule == 'capped'")["shortfall"].max() > 0
    assert_frame_equal(ours[theirs.columns], theirs, rtol=2e-6, atol=1e-7)


def test_sectors_of_any_name_may_share_the_limit():
    table = {"year": [2001], "Trawl (t)": 70, "line_t": 20, "charter_t": 5}
    catches = production.Catches.read(table, limited=["Trawl (t)", "line"], others="charter")
    assert (catches.reported[0], catches.removals[0]) == (90, 95)
    with pytest.warns(mse.ResultWarning, match="charter_t"):
        production.Catches.read(table, limited=["trawl", "line"])


def test_a_plain_catch_is_not_added_to_what_may_be_its_parts():
    table = {"year": [2001], "catch_t": 70, "recreational_t": 20}
    with pytest.warns(mse.ResultWarning, match="recreational_t"):
        assert production.Catches.read(table).removals == [70]
    assert production.Catches.read(table, others="recreational").removals == [90]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: production.Catches.read(TABLE[:3]), "lacks one of its seasons"),
        (lambda: production.Catches.read(TABLE, others="commercial"), "named twice"),
        (lambda: production.Catches.read(TABLE, limited="trawl"), "trawl"),
        (lambda: assessment(future_catches={"commercial": 5}), "outside the limit"),
        (lambda: assessment(future_catches={"recreational": -5}), "at least 0"),
    ],
)
def test_mistakes_are_refused(make, message):
    with pytest.raises(mse.InputError, match=message):
        make()


def test_cra2_goes_in_as_it_is(outside):
    path = outside / "cra2_2024" / "catch.csv"
    table, catches = mse.read_table(path.with_name("indices.csv")), production.Catches.read(path)
    by_year = pd.read_csv(path).groupby("year").sum(numeric_only=True)
    assert catches.removals == pytest.approx(by_year.sum(axis=1).to_numpy())
    assert catches.reported == pytest.approx(by_year["commercial_t"].to_numpy())
    indices = {
        name: mse.Index.read(table[table["series"] == name], "cpue", cv="cv", process_error=0.1)
        for name in ("fsu", "celr", "logbook")
    }
    stock = production.Assessment(
        catches=catches,
        indices=indices,
        growth_rate=mse.Estimate(0.3, 0.01, 2, mse.Lognormal(0.35, 0.5)),
        production_sd=mse.Estimate(0.3, 0.01, 1.5),
    )
    fit = mse.fit(stock)
    assert fit.converged
    assert fit.data_sets.loc[list(indices), "sdnr"].max() < 1.2
