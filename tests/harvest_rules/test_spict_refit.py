"""SPiCT as an estimator, on real tables and inside the loop."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ChangeLimits, FortyTen, SPiCTRefit, SPiCTRule
from operating_models import production
from tests.oracles.spict import simulated_table
from tests.support import quick_model, study

BOTH = {"index": ["cpue", "survey"], "timing": {"cpue": 0, "survey": 0.5}}


def advice(estimator, table=None, **settings):
    table = simulated_table() if table is None else table
    return mse.advise(SPiCTRule(estimator), table.assign(tac=80.0), **{"year": 2021, **settings})


def test_its_advice_is_the_assessments():
    table = simulated_table().assign(cpue_se=np.tile([0.1, 0.3], 15))
    table.loc[20, "catch_t"] = 0
    fit = mse.fit(production.state_space(table, steps=2, timing={"cpue": 0, "survey": 0.5}))
    found = advice(SPiCTRefit(**BOTH, steps=2, catch_fractile=0.35), table)
    assert found.tac == pytest.approx(fit.catch_options()["catch"]["ICES's rule"], rel=1e-4)


@pytest.mark.long
def test_a_survey_in_the_advice_year_counts():
    table, estimator = simulated_table(years=31), SPiCTRefit(**BOTH, catch_fractile=0.35)
    low = table.assign(survey=table["survey"] * np.r_[np.ones(30), 0.6])
    assert advice(estimator, low).tac == advice(estimator, table).tac
    less, more = (advice(estimator, each, lags={"survey": 0}).tac for each in (low, table))
    assert less < 0.95 * more


@pytest.mark.long
@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        ({"cpue": np.r_[np.full(27, np.nan), 1, 1, 1]}, {}, "too few data"),
        ({"cpue": np.r_[simulated_table()["cpue"][:20], np.full(10, np.nan)]}, {}, "has stopped"),
        ({}, {"priors": {"logr": (np.log(2.2), 0.001)}, "shape": 2}, "too fast"),
    ],
)
def test_a_failure_keeps_the_tac_and_has_its_cause(change, settings, cause):
    found = advice(SPiCTRefit(**settings), simulated_table().assign(**change))
    assert found.tac == 80
    assert cause in " ".join(found.notes)


@pytest.mark.parametrize(
    "settings",
    [
        {"catch_fractile": 35},
        {"timing": {"survey": 0.5}},
        {"index": []},
        {"priors": {"r": (0.3, 1)}},
        {"safeguard_probability": 0.8},
        {"intermediate_year": "f"},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(mse.InputError):
        SPiCTRefit(**settings)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize("kind", ["qr", "age_structured"])
def test_replicates_do_not_depend_on_their_company(kind):
    model = quick_model(kind)
    name = "cpue" if kind == "qr" else "survey"
    estimator = SPiCTRefit(name, catch_fractile=0.35, f_fractile=0.35, intermediate_year="tac")
    rules = {
        "ices": SPiCTRule(estimator),
        "40-10": ChangeLimits(FortyTen(SPiCTRefit(name)), maximum=0.2),
    }
    many, few = (
        mse.run(study(rules, model, replicates=count, years=6, data_lag=2), workers=1)
        for count in (19, 1)
    )
    assert_frame_equal(few.trajectories(), many.trajectories(replicates=[0]), check_exact=True)
    assert np.ptp(many.series("ices")["tac"][-1]) > 0


@pytest.mark.long
def test_nothing_of_it_is_imported_until_it_is_used():
    check = "import sys, harvest_rules; print([m for m in sys.modules if 'laplace' in m])"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "[]"


@pytest.mark.long
def test_lobsters_catch_limits_match_spict(outside):
    folder = outside / "spict" / "lobster"
    table = pd.read_csv(folder / "data.csv")
    fit = mse.fit(production.state_space(table, unit="t", steps=4))
    assert fit.cost == pytest.approx(-18.61009, abs=2e-5)
    table.loc[len(table)] = {"year": 1991}
    table["tac"] = table["catch"].ffill()
    official = pd.read_csv(folder / "official_tac.csv")
    assert len(official) == 18
    for row in official.itertuples():
        given = {
            name.removesuffix("_b_bmsy"): value
            for name, value in row._asdict().items()
            if name.endswith(("fractile", "bmsy", "probability")) and not np.isnan(value)
        }
        levels = {"trigger": given.pop("trigger", 0), "blim": given.pop("limit", 0)}
        between = "tac" if row.year_between == "last catch" else "status_quo"
        rule = SPiCTRule(SPiCTRefit("index", steps=4, intermediate_year=between, **given), **levels)
        tac = mse.advise(rule, table, year=row.advice_year, data_lag=row.advice_year - 1990).tac
        assert tac == pytest.approx(row.tac, rel=0.01 if "safeguard" in given else 1e-4), row.test


@pytest.mark.long
def test_a_closure_is_the_status_quo():
    table = simulated_table()
    table.loc[29, "catch_t"] = 0
    closed = pd.concat([table, pd.DataFrame({"year": [2021], "catch_t": [0]})])
    unreported = advice(SPiCTRefit(), closed, year=2022, data_lag=2)
    assert unreported.tac == pytest.approx(advice(SPiCTRefit(), closed, year=2022).tac, rel=1e-4)
    options = mse.fit(production.state_space(table, steps=1)).catch_options()
    assert options["catch"]["keep F"] == 0
