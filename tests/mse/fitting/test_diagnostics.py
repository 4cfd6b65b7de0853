"""Jitter, hindcast skill, Mohn's rho, and the ways to look at a posterior."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import optimize, stats

import mse
from mse.diagnostics.refits import until
from operating_models import production, qr
from scenarios import chatham_islands
from tests import simulated
from tests.simulated_schaefer import fishery, schaefer
from tests.support import modern_cra5


@dataclass(frozen=True, kw_only=True, eq=False)
class TwoValleys(production.Assessment):
    """The cost has minima at x = -1 and 1, and the second is lower by about 1."""

    x: object = mse.Estimate(-1, -3, 3)

    def matches(self):
        x = mse.lanes_of(self.x)
        return {**super().matches(), "valleys": mse.Match(20 * (x**2 - 1) ** 2 - x / 2)}


def test_jitter_finds_the_lower_valley():
    base = mse.fit(TwoValleys(**vars(fishery())))
    with pytest.warns(mse.ResultWarning, match="not the best fit"):
        jittered = mse.jitter(base, 8, spread=0.25, workers=1)
    assert jittered.best.estimates.loc["x", "value"] == pytest.approx(1, abs=0.01)
    assert jittered.best.cost - base.cost == pytest.approx(-1, abs=0.01)


def test_jitter_confirms_a_single_minimum_and_is_repeatable():
    base = mse.fit(fishery())
    first, again = (mse.jitter(base, 4, workers=1) for _ in range(2))
    assert "Of 4 starts, 4 reached" in repr(first)
    assert first.best is base
    assert first.table.equals(again.table)


@pytest.mark.parametrize("horizon", [1, 3])
def test_mase_is_that_of_an_independent_calculation(horizon):
    assessment = fishery(growth_rate=0.3)
    logs, errors, naive = np.log(assessment.indices["cpue"].values), [], []

    def misses(capacity, known):
        gaps = logs - np.log(schaefer(0.3, capacity))
        return gaps - gaps[:known].mean() - 0.1**2 / 2  # the index's mean is q x biomass

    for target in range(26, 30):
        known = target - horizon + 1
        best = optimize.minimize_scalar(
            lambda capacity, known=known: misses(capacity, known)[:known].var(), bounds=(9500, 2e4)
        )
        errors.append(abs(misses(best.x, known)[target]))
        naive.append(abs(logs[target] - logs[known - 1]))
    skill = mse.hindcast_skill(mse.fit(assessment), 4, horizon=horizon, workers=1)
    assert skill.table.loc["cpue", "mase"] == pytest.approx(sum(errors) / sum(naive), rel=1e-3)
    assert skill.table.loc["cpue", "predictions"] == 4


def test_a_model_that_ends_with_its_data_is_projected_and_never_sees_the_held_out_year():
    table, stock, _ = simulated.qr_fishery(1)

    def predictions(effort):
        logbook = qr.Logbook.read(table.assign(effort=effort))
        fit = mse.fit(qr.Assessment(stock=stock, logbook=logbook, recruitment_sd=0.35))
        return mse.hindcast_skill(fit, 1, workers=1).predictions.set_index("index").loc["cpue"]

    usual = predictions(table["effort"])
    altered = predictions(table["effort"] * np.where(table["year"] == 2014, 1.2, 1))
    assert altered["observed"] == pytest.approx(usual["observed"] / 1.2)
    assert altered["predicted"] == pytest.approx(usual["predicted"], rel=1e-3)
    assert usual["predicted"] == pytest.approx(usual["observed"], rel=0.2)


def test_peeling_drops_a_named_series_that_has_not_begun():
    cpue = modern_cra5().cpue
    series = {"old": cpue.only(cpue.years < 1995), "new": cpue.only(cpue.years >= 1995)}
    peeled = until(modern_cra5(cpue=series), 1990)
    assert {name: index.years.max() for name, index in peeled.indices.items()} == {"old": 1990}


def test_mohns_rho_leaves_out_peels_that_did_not_converge():
    bundled = chatham_islands.assessment()
    given = {"catches": bundled.catches, "indices": bundled.indices, "initial_depletion": 0.77}
    fit = mse.fit(production.Assessment(**given))
    with pytest.warns(mse.ResultWarning, match="Mohn's rho leaves them out"):
        retrospective = mse.retrospective(fit, 22, workers=1)
    full = fit.history()["biomass"]
    errors = [
        peel.history()["biomass"][year] / full[year] - 1
        for year, peel in list(retrospective.fits.items())[1:]
        if peel.converged
    ]
    assert retrospective.mohns_rho == pytest.approx(np.mean(errors))
    assert f"from {len(errors)} of 22 peels. Left out" in repr(retrospective)
    with pytest.warns(mse.ResultWarning):
        assert np.isnan(mse.retrospective(replace(fit, converged=False), 1, workers=1).mohns_rho)


@pytest.fixture(scope="module")
def posterior():
    table, stock, _ = simulated.qr_fishery(1)
    assessment = qr.Assessment(
        stock=stock,
        logbook=qr.Logbook.read(table),
        recruitment_sd=0.35,
        initial_f=mse.Estimate(0.3, 0.2, 2, mse.Lognormal(0.3, 0.5)),
    )
    with pytest.warns(mse.ResultWarning, match="did NOT converge"):
        return mse.sample(mse.fit(assessment), draws=30, warmup=30, chains=3, workers=1)


def test_traces_draw_each_chain(posterior):
    (panel,) = mse.plots.traces(posterior, ["log_q"]).axes
    lines = np.concatenate([line.get_ydata() for line in panel.lines])
    assert (len(panel.lines), lines.tolist()) == (3, posterior.draws["log_q"].tolist())
    assert len(mse.plots.traces(posterior).axes) == 4 + 3
    with pytest.raises(mse.InputError, match="Did you mean 'log_q'"):
        mse.plots.traces(posterior, ["log_k"])


def test_a_prior_is_drawn_cut_off_at_its_bounds(posterior):
    (panel,) = mse.plots.prior_and_posterior(posterior, "initial_f").axes
    values, density = panel.lines[0].get_data()
    logs = stats.truncnorm(np.log(0.2 / 0.3) / 0.5, np.log(2 / 0.3) / 0.5, np.log(0.3), 0.5)
    assert density[1:] == pytest.approx(logs.pdf(np.log(values[1:])) / values[1:])


def test_arviz_gets_the_draws_by_chain_and_year(posterior):
    pytest.importorskip("arviz_base")
    tree = posterior.to_arviz()
    drawn = tree["posterior"]["deviations"].sel(chain=2, year=2000)
    assert drawn.values.tolist() == posterior.draws.loc[2, "deviations[2000]"].tolist()
    assert dict(tree["posterior"]["log_q"].sizes) == {"chain": 3, "draw": 30}
