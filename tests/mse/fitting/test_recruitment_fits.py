"""The bias adjustment of best fits, and deviations without a prior."""

from dataclasses import dataclass

import numpy as np
import pytest

import mse
from harvest_rules import NoFishing
from operating_models import age_structured, qr
from scenarios import chatham_roughy
from tests import simulated
from tests.support import study, wide

YEARS = np.arange(2000, 2003)
SEEN, ERRORS = np.array([0.5, -0.4, 0.3]), np.array([0.05, 1.0, 1e4])


@dataclass(frozen=True)
class Counted:
    """Each year's log recruitment is measured: well, poorly, and hardly at all."""

    deviations: mse.Deviations

    def logs(self):
        return np.log(self.deviations.multipliers(YEARS))

    def matches(self):
        residuals = (self.logs() - SEEN[:, None]) / ERRORS[:, None]
        return {"counts": mse.Match((residuals**2).sum(axis=0) / 2)}

    def operating_model(self):
        raise NotImplementedError


class Uncorrected(Counted):
    def logs(self):
        return np.asarray(self.deviations.values)


@pytest.mark.parametrize("sd", [0.4, 0.6, 1.1])
def test_each_year_gets_the_share_of_the_correction_that_methot_and_taylor_give(sd):
    informed = sd**2 / (sd**2 + ERRORS**2)  # 1 - (standard error / sd)^2
    correction = (informed if sd > 0.4 else 1) * sd**2 / 2
    expected = informed * (SEEN + correction) - correction
    fit = mse.fit(Counted(mse.Deviations(2000, 2002, sd, limit=60)))
    assert fit.estimates["value"].to_numpy() - sd**2 / 2 == pytest.approx(expected, abs=2e-3)


def test_a_model_that_makes_no_correction_gets_no_adjustment():
    fit = mse.fit(Uncorrected(mse.Deviations(2000, 2002, 1.0, limit=6)))
    assert fit.estimates["value"].to_numpy() == pytest.approx(SEEN / (1 + ERRORS**2), abs=1e-3)


@pytest.mark.long
def test_the_sampler_keeps_the_whole_correction():
    fit = mse.fit(Counted(mse.Deviations(2000, 2002, 0.8, limit=5)))
    draws = mse.sample(fit, draws=600, workers=1).draws
    assert draws["deviations[2002]"].mean() == pytest.approx(0, abs=0.1)  # not 0.32


@pytest.fixture(scope="module")
def roughy():
    return mse.fit(chatham_roughy.assessment(3))


def test_the_roughy_best_fit_starts_unfished_and_near_the_published_b0(roughy):
    """Francis et al.'s 427,000 t is the mean of a skewed posterior, so it lies above the mode."""
    b0, error, _ = roughy.estimates.loc["b0"]
    assert 427_000 - error < b0 < 427_000
    assert roughy.history()["depletion"].iloc[0] == pytest.approx(1, abs=0.05)


def test_a_profile_keeps_the_base_fits_adjustment(roughy):
    b0, error, _ = roughy.estimates.loc["b0"]
    costs = mse.profile(roughy, "b0", b0 + 0.1 * error * np.array([-1, 0, 1]), workers=1).table
    assert costs["total"].to_numpy() - roughy.cost == pytest.approx([0.005, 0, 0.005], abs=5e-4)


@pytest.mark.parametrize(
    "changes", [{}, {"recruitment_sd": 0.7, "natural_mortality": 0.06}, {"recruitment_sd": 0.4}]
)
def test_the_normal_approximation_agrees_with_stock_reduction(changes):
    assessment = chatham_roughy.assessment(3, **changes)
    normal = mse.condition(assessment, uncertainty="normal", draws=1000).past
    exact = age_structured.stock_reduction(assessment, vectors=3000).operating_model().past
    b0 = exact.references["unfished"].mean()
    assert normal.references["unfished"].mean() == pytest.approx(b0, rel=0.05)
    last = [np.quantile(past.series["biomass"][-1], [0.1, 0.5, 0.9]) for past in (normal, exact)]
    assert last[0] == pytest.approx(last[1], rel=0.1)


def unpenalised(seed):
    table, stock, _ = simulated.qr_fishery(seed)
    return qr.Assessment(stock=stock, logbook=qr.Logbook.read(table))


def test_the_future_of_unpenalised_qr_varies_as_the_simulated_truth_did():
    true, past, future = [], [], []
    for seed in range(6):
        model = mse.condition(unpenalised(seed), uncertainty="normal", draws=40)
        recruits = wide(mse.run(study(NoFishing(), model, years=100)), "recruitment")
        true.append(np.random.default_rng(seed).normal(0, 0.35, 25).std())
        past.append(np.log(model.past.series["recruitment"]).std(axis=0).mean())
        future.append(np.log(recruits).std(axis=1).mean())
        assert recruits.mean() == pytest.approx(model.past.series["recruitment"].mean(), rel=0.05)
    assert np.mean(future) == pytest.approx(np.mean(true), rel=0.15)
    assert np.mean(past) > 1.3 * np.mean(true)


def test_smoothed_recruitment_survives_the_cache_and_a_file(tmp_path):
    first, cached = (mse.condition(unpenalised(1), uncertainty="none") for _ in range(2))
    mse.save_model(cached, tmp_path / "model.npz")
    loaded = mse.load_model(tmp_path / "model.npz").past
    assert (loaded.recruitment_multipliers == first.past.recruitment_multipliers).all()
    assert "the future follows smoothed ones" in " ".join(loaded.notes)
