"""What a fit says of itself, on simulated data whose faults are known."""

import io
import sys
import time
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize
from statsmodels.sandbox.stats.runs import runstest_1samp

import mse
from harvest_rules import ConstantCatch
from mse.fitting.checks import chance_of_so_few_runs
from mse.parallel import progress
from tests.simulated_schaefer import fishery
from tests.support import Pond, study

NOISY = 0.35 * (-1.0) ** np.arange(30)
WAVY = 0.1 * np.sin(np.arange(30) / 1.6 + 0.3)


def test_a_sound_fit_has_no_findings():
    fit = mse.fit(fishery())
    assert "The health check found nothing." in repr(fit)
    assert fit.operating_model().past.warnings == ()


@pytest.mark.parametrize(
    ("settings", "words", "is_serious"),
    [
        ({"growth_rate": mse.Estimate(0.2, 0.1, 0.28)}, "growth_rate (upper)", False),
        ({"errors": NOISY}, "cpue (3.5 times)", True),
        ({"errors": NOISY / 2}, "wider than the errors allow in cpue", False),
        ({"errors": WAVY}, "runs of one sign in cpue", False),
        ({"biomass": np.ones(30), "growth_rate": 0.3}, "capacity is at a bound", True),
        ({"capacity": 4000, "growth_rate": mse.Estimate(0.2, 0.1, 0.3)}, "cap binds", True),
    ],
)
def test_each_fault_is_named_in_the_printout_and_the_notes(settings, words, is_serious):
    fit = mse.fit(fishery(**settings))
    past = fit.operating_model().past
    assert words in " ".join(repr(fit).split())
    assert words in " ".join(past.notes)
    assert (words in " ".join(past.warnings)) == is_serious


def test_a_bound_is_not_taken_for_a_corner():
    fit = mse.fit(fishery(NOISY, growth_rate=mse.Estimate(0.2, 0.1, 0.28)))
    held = mse.fit(fishery(NOISY, growth_rate=0.28))
    assert not fit.on_corner
    error = held.estimates.loc["capacity", "se"]
    assert fit.estimates.loc["capacity", "se"] == pytest.approx(error, rel=0.01)


def test_a_size_that_rests_on_its_prior_is_noted():
    capacity = mse.Estimate(50_000, 3000, 200_000, mse.Lognormal(50_000, 0.2))
    fit = mse.fit(fishery(biomass=np.ones(30), growth_rate=0.3, capacity=capacity))
    assert "rests on the prior of capacity" in " ".join(fit.health.mild)


def test_draws_that_run_up_to_the_bound_of_the_stocks_size_are_a_warning():
    fit = mse.fit(fishery(biomass=np.ones(30), growth_rate=0.3))
    with pytest.warns(mse.ResultWarning, match="did NOT converge"):
        posterior = mse.sample(fit, draws=40, warmup=40, workers=1)
    assert "capacity run up to its upper bound" in " ".join(posterior.health.serious)
    assert "did NOT converge" in posterior.operating_model().past.health[0]


def test_the_runs_test_is_that_of_statsmodels():
    residuals = np.sin(np.arange(60) / 1.1 + 0.3)
    two_sided = runstest_1samp(residuals, cutoff=0, correction=False)[1]
    assert chance_of_so_few_runs(residuals) == pytest.approx(two_sided / 2)


def test_findings_survive_the_cache_a_file_and_saved_results(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path / "cache"))
    assessment = fishery(NOISY, growth_rate=mse.Estimate(0.2, 0.1, 0.28))
    first = mse.condition(assessment, uncertainty="normal", draws=40)
    monkeypatch.delattr("mse.fitting.conditioning.fit_quietly")
    cached = mse.condition(assessment, uncertainty="normal", draws=40)
    mse.save_model(cached, tmp_path / "model.npz")
    loaded = mse.load_model(tmp_path / "model.npz")
    assert first.health == cached.health == loaded.health
    with pytest.warns(mse.ResultWarning, match="Do not trust this fit. Residuals are wider"):
        mse.run(study(ConstantCatch(300), loaded), output=tmp_path / "results")
    page = mse.load(tmp_path / "results").report(tmp_path / "report").read_text("utf-8")
    section = page.partition("Health of the fit")[2].partition("<h2")[0]
    assert "Residuals are wider" in section
    opening = page.partition('id="comparison"')[0]
    assert [part.count("growth_rate (upper)") for part in (opening, section, page)] == [1, 1, 2]


def test_a_model_without_a_check_is_not_called_healthy(tmp_path):
    page = mse.run(study(ConstantCatch(100), Pond())).report(tmp_path).read_text("utf-8")
    assert "No health check is on record" in page


@dataclass(frozen=True)
class Capped:
    """x and y are measured as -`pull` and 0, with sds of 1, and a cap acts where x + y < 0."""

    pull: float
    slope: float  # that the cap adds to the likelihood
    x: object = mse.Estimate(1, -40, 40)
    y: object = mse.Estimate(1, -40, 40)

    def matches(self):
        x, y = mse.lanes_of(self.x), mse.lanes_of(self.y)
        excess = np.maximum(-x - y, 0)
        cost = ((x + self.pull) ** 2 + y**2) / 2 + self.slope * excess
        return {"data": mse.Match(cost), "uncatchable catch": mse.Match(200 * excess**2)}

    def operating_model(self):
        raise NotImplementedError


def test_errors_on_the_corner_at_a_cap_are_those_of_the_free_side():
    fit = mse.fit(Capped(pull=0.2, slope=3))
    assert fit.estimates["value"].sum() == pytest.approx(0, abs=1e-3)
    assert fit.estimates["se"].tolist() == pytest.approx([1, 1], rel=0.01)
    assert "cap binds" in repr(fit)


def test_errors_against_the_caps_penalty_span_the_profiles_interval():
    fit = mse.fit(Capped(pull=6, slope=0))

    def rise(total):  # of the profile of x + y, above its minimum and 2 more
        return (total + 6) ** 2 / 4 + 200 * min(total, 0) ** 2 - fit.cost - 2

    width = optimize.brentq(rise, 0, 9) - optimize.brentq(rise, -9, 0)
    error = np.linalg.norm(fit.optimum.covariance_root.sum(axis=0))
    assert 4 * error == pytest.approx(width, rel=0.05)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("kind", [io.StringIO, Terminal, Notebook])
def test_slow_work_shows_progress_and_quick_work_does_not(kind, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := kind())
    with progress.progress("Quick"):
        pass
    assert stream.getvalue() == ""
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_BAR", 0.01)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_LINES", 0.05)
    with progress.progress("Slow [red]", 4) as task:
        task.done = 1
        with progress.progress("Inner"):
            time.sleep(0.6)
    assert "Slow [red] (25%" in stream.getvalue()
    assert "Inner" not in stream.getvalue()
    assert stream.getvalue().count("\n") <= 4


def test_steps_that_cannot_be_counted_follow_the_clock_but_do_not_finish_by_it():
    task = progress.Task("Sampling", total=200, done=100)
    with task.awaiting(100, seconds=0.001):
        time.sleep(0.01)
        assert task.likely_done == 195
    assert task.likely_done == 200


def test_fitting_and_sampling_report_their_stages(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_LINES", 0.001)
    mse.sample(mse.fit(fishery(growth_rate=0.3)), warmup=100, workers=1)
    printed = capsys.readouterr().err
    assert "Fitting: phase 1 of 1" in printed
    assert "Sampling: warm-up" in printed
