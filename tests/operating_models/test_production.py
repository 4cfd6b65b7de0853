import numpy as np
import pytest

import mse
from operating_models import production
from scenarios import chatham_islands
from tests.oracles import ProductionOracle
from tests.simulated import known


@pytest.mark.parametrize(
    ("series", "published"),
    [("nz_lobster", (0.0659, 129_000, 0.207)), ("hake", (0.379, 2772.6, 0.124))],
)
def test_the_fits_of_polacheck_hilborn_and_punt(outside, series, published):
    table = mse.read_table(outside / f"polacheck_{series}.csv")
    cpue = mse.Index.read(table, "cpue", process_error=mse.Estimate(0.2, 0.01, 1))
    fit = mse.fit(
        production.Assessment(
            catches=production.Catches.read(table, unit="t"), indices={"cpue": cpue}
        )
    )
    assert fit.converged
    found = fit.estimates["value"][["growth_rate", "capacity", "indices.cpue.process_error"]]
    assert found.tolist() == pytest.approx(published, rel=0.02)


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
