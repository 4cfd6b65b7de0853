import numpy as np
import pytest
from scipy.optimize import minimize

import mse
from operating_models import production
from operating_models.production import dynamics
from scenarios import chatham_islands
from tests.oracles import ProductionOracle
from tests.simulated import known

# r, K and sigma from Polacheck, Hilborn & Punt (1993).
PUBLISHED = {"nz_lobster": (0.0659, 129_000, 0.207), "hake": (0.379, 2772.6, 0.124)}


def sigma(table, rate, capacity):
    biomass = [capacity]
    for catch in table["catch"][:-1]:
        biomass.append(max(biomass[-1] * (1 + rate * (1 - biomass[-1] / capacity)) - catch, 1))
    return np.std(np.log(table["cpue"] / biomass))


@pytest.fixture(params=PUBLISHED)
def polacheck(request, outside):
    table = mse.read_table(outside / f"polacheck_{request.param}.csv")
    cpue = mse.Index.read(table, "cpue", process_error=mse.Estimate(0.2, 0.01, 1))
    catches = production.Catches.read(table, unit="t")
    fit = mse.fit(production.Assessment(catches=catches, indices={"cpue": cpue}))
    found = fit.estimates["value"][["growth_rate", "capacity", "indices.cpue.process_error"]]
    return table, fit, found.tolist(), PUBLISHED[request.param]


def test_real_series_give_the_optimum_that_scipy_finds_and_the_published_sigma(polacheck):
    table, fit, found, published = polacheck
    start = np.log(published[:2])
    best = minimize(
        lambda logs: sigma(table, *np.exp(logs)), start, method="Nelder-Mead", tol=1e-12
    )
    assert fit.converged
    assert found == pytest.approx([*np.exp(best.x), best.fun], rel=2e-3)
    assert found[2] == pytest.approx(published[2], rel=0.02)


def test_the_published_r_and_k_lie_just_below_the_optimum_on_its_ridge(polacheck):
    table, _, found, published = polacheck
    ours, theirs = (sigma(table, *each[:2]) for each in (found, published))
    assert 0 < len(table) * np.log(theirs / ours) < 0.5  # log-likelihood units
    # Nor is the published K the best one at the published r.
    nearby = published[1] * np.linspace(0.9, 1.1, 401)
    assert min(sigma(table, published[0], capacity) for capacity in nearby) < theirs


@pytest.mark.parametrize("shape", [0.2, 1, 2.5])
def test_pella_tomlinson_and_its_msy(shape):
    fixed = {"growth_rate": 0.3, "capacity": 8000, "initial_depletion": 0.7, "process_error": 0.1}
    model = known(chatham_islands.assessment(shape=shape, **fixed))
    np.testing.assert_allclose(
        model.past.series["biomass"], ProductionOracle(model).history["biomass"]
    )
    biomass = np.linspace(1, 8000, 8000)
    growth = 0.3 / shape * biomass * (1 - (biomass / 8000) ** shape)
    levels = [model.past.references[name][0] for name in ("msy", "b_msy")]
    assert levels == pytest.approx([growth.max(), biomass[growth.argmax()]], rel=1e-3)
    assert model.past.references["bmsy"] == model.past.references["b_msy"]


def test_the_kernel_keeps_its_released_arguments():
    one, parameters = np.ones((1, 1)), np.array([[0.4], [1000.0], [1.0]])
    rows = dynamics.reconstruct(np.array([500.0]), parameters, catches=50 * one, luck=2 * one)
    out = np.empty((len(dynamics.OUTPUTS), 1))
    dynamics.live(500 * one, parameters, is_schaefer=True, catches=50 * one, luck=2 * one, out=out)
    assert rows["next_biomass"][0, 0] == out[-1, 0] == pytest.approx(500 + 2 * 100 - 50)
