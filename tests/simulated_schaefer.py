"""A simulated surplus-production fishery with known truth."""

import numpy as np

import mse
from operating_models import production

YEARS = np.arange(1981, 2011)
CATCHES = np.r_[np.linspace(200, 1200, 15), np.linspace(800, 300, 15)]


def schaefer(growth_rate, capacity, catches=CATCHES):
    biomass = [capacity]
    for catch in catches[:-1]:
        last = biomass[-1]
        biomass.append(last + growth_rate * last * (1 - last / capacity) - catch)
    return np.array(biomass)


def fishery(errors=None, biomass=None, **settings):
    """A simulated stock with r 0.3 and K 10,000 t, and an index whose stated sd is 0.1."""
    errors = np.random.default_rng(3).normal(0, 0.1, 30) if errors is None else errors
    values = (schaefer(0.3, 10_000) if biomass is None else biomass) * np.exp(errors) / 1000
    return production.Assessment(
        catches=production.Catches.read({"year": YEARS, "catch_t": CATCHES}),
        indices={"cpue": mse.Index.read({"year": YEARS, "cpue": values}, "cpue", sd=0.1)},
        **{"capacity": mse.Estimate(15_000, 3000, 60_000), **settings},
    )
