import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch, ConstantEffort, NoFishing
from operating_models import qr
from tests import simulated
from tests.support import quick_model, study, wide


def fitted(table, stock, **settings):
    return mse.fit(qr.Assessment(stock=stock, logbook=qr.Logbook.read(table), **settings))


def test_the_steady_state_solution_recovers_a_steady_fishery():
    stock = qr.Stock(weights=(0.6 + 0.2 * np.arange(20)).tolist())
    numbers = 1e6 * np.exp(-0.4 * np.arange(400))
    caught = 0.3 / 0.4 * (1 - np.exp(-0.4)) * numbers
    kilograms = caught @ (0.6 + 0.2 * np.arange(400).clip(max=19))
    logbook = qr.Logbook.read(
        {"year": [2000], "effort": 1e5, "catch_kg": kilograms, "catch_number": caught.sum()}
    )
    assert qr.steady_state(stock, logbook).iloc[0].tolist() == pytest.approx(
        [0.3, 3e-6, 1e6], rel=1e-3
    )


def test_nearly_exact_data_give_back_the_truth():
    table, stock, biomass = simulated.qr_fishery(1, cv=0.002)
    fit = fitted(table, stock)
    assert fit.converged
    assert fit.history()["biomass"].to_numpy() == pytest.approx(biomass, rel=0.02)
    assert fit.estimates["value"][["log_q", "initial_f"]].tolist() == pytest.approx(
        [-14.6, 0.3], abs=0.02
    )


@pytest.mark.long
def test_posterior_intervals_cover_the_truth():
    covered = []
    for seed in range(5):
        table, stock, biomass = simulated.qr_fishery(seed)
        model = mse.condition(qr.Assessment(stock=stock, logbook=qr.Logbook.read(table)), workers=1)
        low, high = np.quantile(model.past.series["biomass"], [0.05, 0.95], axis=1)
        covered.append((low < biomass) & (biomass < high))
        assert np.median(high / low) < 1.6
    assert np.mean(covered) > 0.7


def test_catch_in_number_is_what_fixes_the_stocks_size():
    table, stock, _ = simulated.qr_fishery(1)
    settings = {"catch_cv": 0.04, "recruitment_sd": 0.35}
    both, weight_only = (
        fitted(t, stock, **settings) for t in (table, table.drop(columns="catch_number"))
    )
    assert both.estimates.loc["log_q", "se"] < weight_only.estimates.loc["log_q", "se"] / 3


def test_gaps_in_each_column_still_give_the_truth():
    table, stock, biomass = simulated.qr_fishery(1, cv=0.002)
    table.loc[5, "effort"] = table.loc[9, "catch_t"] = table.loc[12, "catch_number"] = np.nan
    assert fitted(table, stock).history()["biomass"].to_numpy() == pytest.approx(biomass, rel=0.04)


def test_a_year_without_a_row_must_be_declared_closed():
    table, stock, _ = simulated.qr_fishery(1)
    with pytest.raises(mse.InputError, match="no row for 1995"):
        qr.Logbook.read(table.drop(5))
    assessment = qr.Assessment(
        stock=stock, logbook=qr.Logbook.read(table.drop(5), closed=[1995]), recruitment_sd=0.5
    )
    assert mse.fit(assessment).history().loc[1995, ["catch", "fishing_mortality"]].tolist() == [
        0,
        0,
    ]


def test_a_catch_limit_and_the_effort_it_needs_give_the_same_year():
    model = quick_model("qr")
    by_catch = mse.run(study(ConstantCatch(400), model, years=1)).trajectories()
    effort = by_catch["effort"].to_numpy()
    by_effort = mse.run(study(lambda h: mse.Decision(effort=effort[: len(h.tac)]), model, years=1))
    assert wide(by_effort, "catch") == pytest.approx(400, rel=1e-12)


def test_effort_is_capped_under_a_catch_limit_but_not_under_an_effort_limit():
    results = mse.run(
        study({"catch": ConstantCatch(1e5), "effort": ConstantEffort(3e6)}, quick_model("qr"))
    )
    assert wide(results, "effort", rules="catch") == pytest.approx(2 * 805_000)
    assert wide(results, "effort", rules="effort") == pytest.approx(3e6)


def test_leading_indices_foretell_recruitment():
    model = quick_model("qr")
    leading = {**model.assessment.leading, "settlement": qr.LeadingIndex(lead=4, sd=0.3)}
    results = mse.run(study(NoFishing(), mse.change(model, leading=leading)))
    for name, lead in (("prerecruit", 1), ("settlement", 4)):
        per_recruit = wide(results, name)[:, :-lead] / wide(results, "recruitment")[:, lead:]
        assert per_recruit / per_recruit[:, :1] == pytest.approx(1)


def test_a_real_crab_fishery_with_closures_and_pounds(outside):
    table = mse.read_table(outside / "st_matthew_blue_king_crab.csv", text=["ghl_tac_mlb"])
    table = table.rename(columns={"season": "year", "pot_lifts": "effort"})
    logbook = qr.Logbook.read(table, closed=[1980, *range(1999, 2009), 2013])
    assumed_weights = (1.7 + 1.5 * (1 - 0.8 ** np.arange(20))).tolist()  # kg; not measured
    stock = qr.Stock(weights=assumed_weights, natural_mortality=0.18)
    fit = mse.fit(qr.Assessment(stock=stock, logbook=logbook, recruitment_sd=1.0))
    assert fit.converged
    assert logbook.catch[0] == pytest.approx(900.04, abs=0.01)
    history = fit.history()
    assert not history.loc[1999:2008, "catch"].any()
    assert history["catch"].sum() == pytest.approx(logbook.catch.sum(), rel=0.1)


def test_a_users_deviations_are_kept_and_its_own_follow_recruitment_sd():
    table, stock, _ = simulated.qr_fishery(1)
    given = mse.Deviations(1995, 2014, sd=0.3)
    fit = fitted(table, stock, deviations=given)
    assert fit.assessment.deviations == given
    assert fit.estimates.loc["log_recruits", "value"] == pytest.approx(13.5, abs=0.3)
    assert fit.assessment.until(2010).deviations == mse.Deviations(1995, 2010, sd=0.3)
    free, penalised = fitted(table, stock), fitted(table, stock, recruitment_sd=0.3)
    assert mse.fit(mse.change(free.assessment, recruitment_sd=0.3)).cost == penalised.cost
    assert mse.fit(mse.change(penalised.assessment, recruitment_sd=None)).cost == free.cost
