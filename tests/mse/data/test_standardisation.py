"""On simulated logbooks, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

import mse
from harvest_rules import TriggerRule

CENTRING = np.eye(6) - 1 / 6


@pytest.fixture
def logbook():
    rng = np.random.default_rng(3)
    year = rng.integers(2000, 2006, 4000)
    # The fleet drifts to better months, which is what misleads arithmetic CPUE.
    rows = {
        "year": year,
        "month": rng.binomial(5, 0.2 + (year - 2000) / 10) + 1,
        "area": rng.choice(list("ABC"), 4000),
    }
    table = pd.DataFrame(rows).assign(effort=rng.integers(20, 200, 4000))
    level = -0.1 * (year - 2000) + 0.2 * table["month"] + 0.3 * (table["area"] == "B")
    return table.assign(
        catch=table["effort"] * np.exp(level + rng.normal(0, 0.4, 4000)), level=level
    )


def lognormal(table):
    fit = smf.ols("np.log(catch / effort) ~ 0 + C(year) + C(month) + area", table).fit()
    return fit.params.to_numpy()[:6], fit.cov_params().to_numpy()[:6, :6]


def test_the_lognormal_index_matches_statsmodels_and_the_truth(logbook):
    index, (logs, covariance) = mse.standardise(logbook), lognormal(logbook)
    totals = logbook.groupby("year")[["catch", "effort"]].sum()
    scale = np.exp(np.log(totals["catch"] / totals["effort"]).mean())
    assert index["cpue"].to_numpy() == pytest.approx(scale * np.exp(CENTRING @ logs), rel=1e-9)
    assert index["cpue_se"].to_numpy() == pytest.approx(
        np.diag(CENTRING @ covariance @ CENTRING) ** 0.5
    )
    assert np.polyfit(index["year"], np.log(index["cpue"]), 1)[0] == pytest.approx(-0.1, abs=0.015)


def test_the_index_does_not_depend_on_the_number_of_cores(logbook):
    logbook["vessel"] = [f"boat {n}" for n in np.random.default_rng(1).integers(300, size=4000)]
    indices = []
    for threads in (1, 4):
        with threadpool_limits(threads):
            indices.append(mse.standardise(logbook, factors=("month", "vessel")))
    assert indices[0].equals(indices[1])


def test_the_delta_lognormal_index_matches_statsmodels(logbook):
    caught = np.random.default_rng(4).random(len(logbook)) < 1 / (1 + np.exp(-2 * logbook["level"]))
    table = logbook.assign(catch=logbook["catch"] * caught, hit=caught * 1)
    logit = smf.logit("hit ~ 0 + C(year) + C(month) + area", table).fit(disp=False)
    average = np.c_[np.eye(6), np.tile(logit.model.exog[:, 6:].mean(axis=0), (6, 1))]
    chance = 1 / (1 + np.exp(-average @ logit.params.to_numpy()))
    logs, covariance = lognormal(table[caught])
    slopes = (1 - chance)[:, None] * average
    covariance = covariance + slopes @ logit.cov_params().to_numpy() @ slopes.T
    index = mse.standardise(table, delta=True, name="prerecruit")
    assert CENTRING @ np.log(index["prerecruit"]) == pytest.approx(
        CENTRING @ (logs + np.log(chance)), abs=1e-5
    )
    assert index["prerecruit_se"].to_numpy() == pytest.approx(
        np.diag(CENTRING @ covariance @ CENTRING) ** 0.5, 1e-4
    )
    with pytest.warns(mse.ResultWarning, match=f"{(~caught).sum():,} rows with no catch"):
        mse.standardise(table)


def test_an_index_by_season_standardises_each_season_apart(logbook):
    table = logbook.assign(season=np.where(logbook["month"] > 3, "SS", "AW"))
    index = mse.standardise(table, by=["year", "season"])
    for season, rows in table.groupby("season"):
        assert index[index["season"] == season]["cpue"].tolist() == pytest.approx(
            mse.standardise(rows)["cpue"].tolist()
        )
    assert len(mse.Index.read(index, "cpue", sd="cpue_se").values) == 12


def test_the_index_feeds_the_trigger(logbook):
    index = mse.standardise(logbook).assign(tac=100)
    assert mse.advise(TriggerRule(2000, decrease=0.2), index, year=2006).tac == 80


def test_a_factor_that_hides_the_years_is_refused(logbook):
    with pytest.raises(mse.InputError, match="cannot be told apart"):
        mse.standardise(logbook.assign(vessel=logbook["year"] > 2002), factors=["vessel"])
