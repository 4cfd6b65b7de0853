"""The optimiser and sampler, on problems whose answers are known in closed form."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import mse
from mse.fitting import conditioning
from mse.fitting.assessment import Match
from mse.parameters import lanes_of
from scenarios import chatham_islands, cra4

X = np.linspace(10, 11, 20)
Y = 2 + 0.5 * X + np.random.default_rng(0).normal(0, 0.1, 20)
FREE = mse.Estimate(0, -50, 50)


@dataclass(frozen=True)
class Line:
    intercept: object = FREE
    slope: object = FREE
    unused: object = 0
    log_mean: object = 0
    deviations: object = None

    def matches(self):
        residuals = (
            Y[:, None] - lanes_of(self.intercept) - X[:, None] * lanes_of(self.slope)
        ) / 0.1
        return {"y": Match((residuals**2).sum(axis=0) / 2, lambda: {"residual": residuals[:, 0]})}

    def operating_model(self):
        raise NotImplementedError


def test_the_best_fit_and_its_errors_are_those_of_least_squares():
    design = np.c_[np.ones(20), X]
    fit = mse.fit(Line(slope=mse.Estimate(1, -50, 50, phase=2)))
    assert fit.converged
    assert fit.estimates["value"].to_numpy() == pytest.approx(
        np.linalg.lstsq(design, Y)[0], abs=1e-3
    )
    expected = 0.1 * np.diag(np.linalg.inv(design.T @ design)) ** 0.5
    assert fit.estimates["se"].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_a_best_fit_may_sit_on_a_bound_and_says_so():
    estimates = mse.fit(Line(slope=mse.Estimate(0, 0, 0.2))).estimates
    assert estimates["at_bound"].tolist() == [False, True]
    assert estimates["value"].to_numpy() == pytest.approx([np.mean(Y - 0.2 * X), 0.2], abs=1e-4)


def test_a_parameter_that_the_data_say_nothing_about_is_named():
    with pytest.warns(mse.ResultWarning, match="did not converge.*unused"):
        assert not mse.fit(Line(unused=FREE)).converged


def test_draws_follow_known_distributions():
    line = Line(
        intercept=2,
        slope=mse.Estimate(0.6, 0.5, 1),
        unused=mse.Estimate(1, 0.01, 20, mse.Lognormal(1, 0.5)),
        log_mean=mse.Estimate(0, -5, 5, mse.Normal(1, 0.2)),
        deviations=mse.Deviations(2000, 2001, sd=0.6, limit=4),
    )
    posterior = mse.sample(mse.fit(line), draws=1500)
    assert posterior.converged
    mean, sd = X @ (Y - 2) / (X @ X), 0.1 / np.sqrt(X @ X)
    expected = {
        "slope": stats.truncnorm((0.5 - mean) / sd, np.inf, mean, sd),
        "unused": stats.lognorm(0.5),
        "log_mean": stats.norm(1, 0.2),
        "deviations[2001]": stats.norm(0, 0.6),
    }
    for name, distribution in expected.items():
        assert stats.kstest(posterior.draws[name], distribution.cdf).statistic < 0.035, name


def test_too_few_draws_warn_and_workers_change_nothing(monkeypatch):
    monkeypatch.setattr("mse.fitting.sampling.sampler._SECONDS_WORTH_WORKERS", 0)
    fit = mse.fit(chatham_islands.assessment())
    with pytest.warns(mse.ResultWarning, match="did NOT converge"):
        one, two = (mse.sample(fit, draws=20, warmup=20, workers=n) for n in (1, 2))
    assert one.draws.equals(two.draws)
    assert not one.operating_model().converged


def test_conditioning_is_cached_by_what_affects_the_fit(monkeypatch, tmp_path):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    fitted, fit = [], conditioning.fit_quietly
    monkeypatch.setattr(conditioning, "fit_quietly", lambda *a: fitted.append(1) or fit(*a))

    def fits_after(**changes):
        mse.condition(chatham_islands.assessment(**changes), uncertainty="none")
        return len(fitted)

    assert [fits_after(), fits_after(), fits_after(notes=("new",)), fits_after(shape=1.2)] == [
        1,
        1,
        1,
        2,
    ]
    for path in tmp_path.iterdir():
        path.write_bytes(b"damaged")
    assert fits_after() == 3
    monkeypatch.setattr(conditioning, "code_version", lambda *parts: "newer")
    assert fits_after() == 4


def test_reweighting_brings_residuals_to_unit_size():
    fit = mse.reweight(cra4.assessment(cpue__process_error=0.05, prerecruit__process_error=0))
    assert fit.data_sets["sdnr"].dropna().to_numpy() == pytest.approx(np.ones(3), abs=0.05)
    assert fit.assessment.cpue.weight < 1 < fit.assessment.catch_rate.weight


@pytest.fixture(scope="module")
def base():
    return mse.fit(chatham_islands.assessment())


def test_a_sensitivity_trial_is_the_fit_of_the_changed_assessment(base):
    trials = mse.sensitivity(
        base, {"slow": {"growth_rate": 0.1}, "Fox": {"shape": 0.01}}, workers=2
    )
    alone = mse.fit(chatham_islands.assessment(growth_rate=0.1)).history()["biomass"]
    assert trials.biomass["slow"].to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-3)
    assert trials.table.index.tolist() == ["base", "slow", "Fox"]
    assert len(trials.plot().axes[0].lines) == 3


def test_mohns_rho(base):
    cpue, full, errors = base.assessment.indices["cpue"], base.history()["biomass"], []
    for year in (2002, 2001):
        peeled = chatham_islands.assessment(indices={"cpue": cpue.only(cpue.years <= year)})
        errors.append(mse.fit(peeled).history()["biomass"][year] / full[year] - 1)
    assert mse.retrospective(base, 2, workers=1).mohns_rho == pytest.approx(
        np.mean(errors), abs=1e-3
    )


def test_a_profile_rises_by_a_half_at_one_standard_error(base):
    value, error, _ = base.estimates.loc["growth_rate"]
    steps = 0.1 * error * np.array([-1, 0, 1])
    profile = mse.profile(base, "growth_rate", value + steps, workers=1)
    low, middle, high = profile.table["total"]
    assert middle == pytest.approx(base.cost, abs=1e-4)
    assert (low + high - 2 * middle) / 0.1**2 == pytest.approx(1, abs=0.03)
    assert profile.plot().axes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"natural_mortality": -0.1}, r"Stock.natural_mortality \(M, per year\) must be above 0"),
        ({"natural_mortality": float("nan")}, "finite"),
        ({"natural_mortality": [0.1, 0.2]}, "must be a number"),
        ({"natural_mortality": mse.Estimate(0.1, -1, 1)}, "above 0"),
        ({"natural_mortalty": 0.1}, "Did you mean 'natural_mortality'"),
        ({"cv": 0.5}, "stock.male.growth.cv or stock.female.growth.cv"),
        ({"max_exploitation": mse.Estimate(0.5, 0.1, 0.9)}, "cannot be estimated"),
    ],
)
def test_impossible_parameters_are_refused_by_name(changes, message):
    with pytest.raises(mse.InputError, match=message):
        cra4.operating_model(**changes)
