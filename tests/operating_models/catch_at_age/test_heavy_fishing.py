"""Catches with error, a free first year, and the search on heavily fished stocks."""

import re

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks import catch_at_age_fits
from mse.fitting.assessment import Objective
from operating_models import catch_at_age as ca
from tests import heavily_fished as heavy
from tests import plain_finfish as plain


def at(assessment, **values):
    """With these parameters, by the start of their names, and the others at their starts."""
    objective = Objective(assessment)
    row = objective.start.copy()
    for start, value in values.items():
        row[[name.startswith(start) for name in objective.estimates]] = value
    return objective.at(row[None])


@pytest.fixture(scope="module")
def data():
    return heavy.simulate(years=12, catch_sd=0.1)


def test_a_heavily_fished_stock_is_recovered(data):
    found = mse.fit(heavy.assessment(*data, catch_sd=0.1, free_first_year=True))
    ssb, errors = catch_at_age_fits.with_errors(found, "biomass")
    assert found.message == "The best fit converged."
    assert (abs(np.log(ssb / data[0]["ssb"])) < 3 * errors).all()
    assert errors.max() < 0.2
    past = found.operating_model().past
    assert past.reported_catch == pytest.approx(data[0]["catch_t"])
    assert not any("untaken" in note for note in past.notes)


def test_catches_are_lognormal_by_period_and_a_closed_year_has_no_fishing(data):
    yearly = data[0].assign(catch_t=lambda t: t["catch_t"].where(t["year"] != 1984, 0))
    assessment = heavy.assessment(yearly, {}, catch_sd={1980: 0.3, 1986: 0.1})
    taken = at(assessment).operating_model().series["catch"][:, 0]
    fished = yearly["catch_t"] > 0
    sd = np.where(yearly["year"] < 1986, 0.3, 0.1)[fished]
    residuals = np.log(yearly["catch_t"][fished] / taken[fished]) / sd
    assert taken[4] == 0
    assert at(assessment).matches()["catch_fishery"].cost == pytest.approx(sum(residuals**2) / 2)
    closed = at(assessment, **{"f_deviations.fishery[1984]": 2})
    assert closed.matches()["weak priors"].cost == pytest.approx(2)


def test_an_estimated_f_is_held_to_max_f(data):
    assessment = heavy.assessment(*data, catch_sd=0.1)
    assert at(assessment).matches()["uncatchable catch"].cost == 0
    assert at(assessment, f_deviations=3).matches()["uncatchable catch"].cost > 100


def test_other_fleets_keep_their_exact_catches():
    model = at(mse.change(plain.assessment(), line__catch_sd=0.2)).operating_model()
    assert model.series["catch_trawl"][:, 0] == pytest.approx(plain.LANDINGS["trawl"])
    assert model.series["catch_line"][:, 0] != pytest.approx(plain.LANDINGS["line"], rel=0.01)
    assert any("spreads its F" in note for note in model.past.notes)


def test_each_age_of_a_free_first_year_has_its_own_factor(data):
    assessment = heavy.assessment(*data, free_first_year=True, log_recruits=np.log(10_000))
    oldest_first = np.array([-3.0, -2, -1, 0.5, 0.2])
    model = at(assessment, first_year_deviations=oldest_first).operating_model()
    numbers = 10_000 * np.exp(-0.2 * np.arange(6) + np.r_[0, oldest_first[::-1]])
    numbers[-1] /= 1 - np.exp(-0.2)
    assert model.series["biomass"][0] == pytest.approx(numbers @ (heavy.WEIGHT * heavy.MATURITY))


def test_past_recruitment_has_the_sd_of_its_period(data):
    assessment = heavy.assessment(data[0], {}, past_recruitment_sd={1980: 0.2, 1985: 0.6})
    logs = np.random.default_rng(1).normal(size=12)
    logs -= logs.mean()
    added = at(assessment, deviations=logs).matches()["recruitment by period"].cost
    wanted = sum((logs / np.repeat([0.2, 0.6], [5, 7])) ** 2) / 2
    assert sum((logs / 0.4) ** 2) / 2 + added == pytest.approx(wanted)


def test_the_parameters_follow_a_change(data):
    freed = heavy.assessment(*data, catch_sd=0.1, free_first_year=True)
    back = mse.change(freed, catch_sd=None, free_first_year=False)
    assert list(Objective(back).estimates) == list(Objective(heavy.assessment(*data)).estimates)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch_sd": 10}, "catch_sd.*at most 1"),
        ({"catch_sd": 0}, "catch_sd.*None is exact"),
        ({"catch_sd": [0.1, 0.2]}, "dict of them by first year"),
        ({"catch_sd": {}}, "empty dict"),
        ({"catch_sd": {"early": 0.1}}, "first year in Fleet.catch_sd"),
        ({"catch_sd": {1980: mse.Estimate(0.1, 0.01, 1)}}, "must be a number"),
        ({"catch_sd": 0.1, "catches": None, "fixed_f": 0.1}, "without catches"),
        ({"free_first_year": "no"}, "True or False"),
        ({"past_recruitment_sd": 0.3, "deviations": mse.Deviations(1980, 1991, 1)}, "no sd of"),
    ],
)
def test_mistakes_are_named(data, changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.change(heavy.assessment(data[0], {}), **changes)


@pytest.mark.long
def test_plain_settings_name_the_options_that_are_needed():
    with pytest.warns(mse.ResultWarning, match=r"did not converge.*catch_sd=0.1.*free_first_year"):
        mse.condition(heavy.assessment(*heavy.simulate()), uncertainty="none")


@pytest.mark.long
def test_a_steady_first_year_that_was_right_is_not_questioned():
    data = heavy.simulate(seed=6, peak_f=0.8, catch_sd=0.1)
    found = mse.fit(heavy.assessment(*data, catch_sd=0.1, initial_f=mse.Estimate(0.3, 0, 2)))
    assert found.message == "The best fit converged."
    assert mse.jitter(found, 3, workers=1).table["cost_above_base"].min() > -0.05


@pytest.mark.long
def test_north_sea_cod_converges_near_sam(outside):
    folder = outside / "sam" / "cod"
    found = mse.fit(catch_at_age_fits.ices(folder))
    assert found.converged
    # SAM also has selectivity that drifts, and unreported catches.
    assert catch_at_age_fits.gaps_to_sam(found, folder).abs().median() < 0.2


@pytest.mark.long
def test_haddock_is_within_5_percent_of_asap(outside, monkeypatch):
    monkeypatch.delattr(ca.Assessment, "other_starts")  # they agree, and would double the time
    folder = outside / "haddock_asap"
    found = mse.fit(catch_at_age_fits.haddock(folder))
    printed = re.findall(r" SSB +(\S+)", (folder / "BASE_3.STD").read_text())
    assert found.converged
    assert found.history()["biomass"].tolist() == pytest.approx(pd.to_numeric(printed), rel=0.05)
