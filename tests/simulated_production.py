"""A Schaefer stock with known process error, simulated without the package's kernel."""

import numpy as np
from scipy.stats import norm

import mse
from operating_models import production

CAPACITY = 10_000.0


def production_fishery(seed, production_sd, survey_sd, catch_follows="biomass"):
    """An assessment of 50 years, and the true biomass. True r is 0.4.

    The stock is fished down, rested and fished again. The catch is a share of the true "biomass",
    as under effort control, or of the "survey", as under a quota.
    """
    rng, years = np.random.default_rng(seed), np.arange(1971, 2021)
    rates = np.interp(years, [1971, 1988, 1995, 2003, 2020], [0.05, 0.35, 0.08, 0.1, 0.3])
    multipliers = [*rng.lognormal(-(production_sd**2) / 2, production_sd, len(years) - 1), 1]
    errors = rng.lognormal(-(survey_sd**2) / 2, survey_sd, len(years))
    if catch_follows == "survey":
        rates = rates * errors
    biomass = [CAPACITY]
    for rate, multiplier in zip(rates, multipliers, strict=True):
        now = biomass[-1]
        growth = 0.4 * now * (1 - now / CAPACITY)
        biomass.append(now + (growth * multiplier if growth > 0 else growth) - rate * now)
    biomass = np.array(biomass[:-1])
    table = {"year": years, "catch_t": rates * biomass, "survey": 1e-3 * biomass * errors}
    index = mse.Index.read(table, "survey", process_error=mse.Estimate(0.2, 0.01, 1))
    catches = production.Catches.read(table)
    fields = {"indices": {"survey": index}, "production_sd": mse.Estimate(0.3, 0.01, 1.5)}
    return production.Assessment(catches=catches, **fields), biomass


def marginal_cost(assessment, rate, capacity, production_sd, survey_sd, log_q):
    """Minus the log-likelihood with biomass integrated out on a grid, without approximation.

    Each year, the chance of each grid point moves by 61 weighted multipliers on production.
    """
    grid, normals = np.geomspace(0.02, 1.5, 700) * capacity, np.linspace(-4.5, 4.5, 61)
    multipliers = np.exp(production_sd * normals - production_sd**2 / 2)
    weights = norm.pdf(normals) / norm.pdf(normals).sum()
    biomass, chances, cost = np.array([capacity]), np.ones(1), 0.0
    for seen, catch in zip(
        assessment.indices["survey"].values, assessment.catches.reported, strict=True
    ):
        chances = chances * norm.pdf(np.log(seen / biomass), log_q - survey_sd**2 / 2, survey_sd)
        cost -= np.log(chances.sum())
        growth = (rate * biomass * (1 - biomass / capacity))[:, None]
        after = biomass[:, None] + np.where(growth > 0, growth * multipliers, growth) - catch
        position = np.interp(after.ravel(), grid, np.arange(700)).clip(max=698.999)
        below, moved = position.astype(int), np.outer(chances / chances.sum(), weights).ravel()
        upper = moved * (position - below)
        biomass = grid
        chances = np.bincount(below, moved - upper, 700) + np.bincount(below + 1, upper, 700)
    return cost
