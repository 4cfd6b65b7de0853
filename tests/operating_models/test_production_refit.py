"""Schaefer refits, on simulated data, against a search by brute force."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from harvest_rules import FortyTen, ProductionRefit
from mse import run
from operating_models import production
from operating_models.common.solvers import solve
from tests.oracles.schaefer_fit import SchaeferSurface
from tests.support import quick_model, study

PRIOR = (0.3, 1.0)


def depleted(count, depletion=1.0):
    """Catches and an index of stocks kept low for 30 years, so the path from K is unstable."""
    rng, biomass, catches, index = np.random.default_rng(1), np.full(count, 1e3 * depletion), [], []
    for rate in np.r_[np.linspace(0.05, 0.6, 12), np.full(30, 0.38)]:
        catches.append(rate * biomass)
        index.append(biomass * rng.lognormal(0, 0.15, count))
        biomass = biomass + 0.5 * biomass * (1 - biomass / 1000) - catches[-1]
        biomass *= rng.lognormal(0, 0.05, count)
    return np.array(catches), np.array(index)


def assert_is_the_best(found, lane, catches, index, depletion=1.0):
    surface = SchaeferSurface(catches[:, lane], index[:, lane], depletion, PRIOR)
    least, rate, capacity = surface.best()
    if not found.converged[lane]:
        assert found.causes["cannot take the past catch"][lane]
        assert (surface.catches / surface.path(rate, capacity)).max() > 0.899
        return
    own = found.growth_rate[lane], found.capacity[lane]
    assert surface.height(*own) < least + 0.002
    assert found.latest_biomass[lane] == pytest.approx(surface.path(*own)[-1], rel=1e-4)


@pytest.mark.parametrize(
    "depletion", [0.4, *(pytest.param(d, marks=pytest.mark.long) for d in (1, 1.4))]
)
def test_depleted_stocks_converge_on_the_best_fit_in_any_batch(depletion):
    catches, index = depleted(20, depletion)
    found = production.refit_schaefer(catches, index, depletion, PRIOR)
    for lane in (1, *np.flatnonzero(~found.converged)):
        assert_is_the_best(found, lane, catches, index, depletion)
    for lanes in ([17], [19, 3, 8]):
        part = production.refit_schaefer(catches[:, lanes], index[:, lanes], depletion, PRIOR)
        assert_array_equal(part.biomass, found.biomass[lanes])


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "name"),
    [("lobster", "cpue"), ("age_structured", "survey"), ("catch_at_age", "survey")],
)
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_fits_in_the_loop_fail_only_where_the_best_is_on_an_edge(kind, name, monkeypatch):
    calls, refit = [], production.refit_schaefer

    def recorded(catches, index, *settings):
        calls.append((refit(catches, index, *settings), catches.copy(), index.copy()))
        return calls[-1][0]

    monkeypatch.setattr(production, "refit_schaefer", recorded)
    rule = FortyTen(ProductionRefit(index=name))
    run(study(rule, quick_model(kind), years=16, interval=4, replicates=12), workers=1)
    for found, catches, index in [each for each in calls if len(each[0].converged) == 12][:4]:
        for lane in {0, 11, found.converged.argmin()}:
            assert_is_the_best(found, lane, catches, index)


def test_each_failure_has_one_cause():
    catches, index = depleted(6)
    index[4:, 1] = np.nan
    index[:, 2] = np.linspace(1, 2, 42)  # it rises however much is caught
    catches[-1, 3] *= 2.6
    index[:, 3] *= np.linspace(1, 0.3, 42)
    catches[:-1, 4] = 0
    catches[5, 5] = np.nan
    found = production.refit_schaefer(catches, index, 1.0, PRIOR)
    assert {cause: np.flatnonzero(flags).tolist() for cause, flags in found.causes.items()} == {
        "too few index values": [1],
        "at a bound": [2],
        "cannot take the past catch": [3],
        "no catch before the last index value": [4],
        "did not converge": [5],
    }
    assert found.converged.tolist() == [True, *[False] * 5]


def test_the_solver_finds_the_best_point_along_a_bound():
    def residuals(point, lanes):
        return np.array([100 * (point[0] - point[1]), point[0] + point[1] - 4])

    found = solve(residuals, np.zeros((2, 1)), -5, np.array([[1], [5]]), 1e-12, along_bounds=True)
    assert found.values[:, 0] == pytest.approx([1, 10_003 / 10_001])
