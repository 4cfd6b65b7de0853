"""How well the production model recovers process error, from simulated data."""

from __future__ import annotations

import warnings

import pandas as pd

import mse
from tests.simulated_production import CAPACITY, production_fishery

DATA_SETS, POSTERIORS = 30, 20
CASES = [("survey", 0), ("survey", 0.3), ("survey", 0.6), ("biomass", 0.6)]


def trial(catch_follows: str, production_sd: float, seed: int) -> dict[str, float | str]:
    assessment, biomass = production_fishery(seed, production_sd, 0.1, catch_follows)
    fit, plain = mse.fit(assessment), mse.fit(mse.change(assessment, production_sd=None))
    found = fit.estimates["value"]
    errors = [(f.history()["depletion"] - biomass / CAPACITY).abs().mean() for f in (fit, plain)]
    return {
        "catch follows": catch_follows,
        "true sd": production_sd,
        "sd": found["production_sd"],
        "index sd": found["indices.survey.process_error"],
        "r": found["growth_rate"],
        "K": found["capacity"],
        "error in depletion": errors[0],
        "without process error": errors[1],
        "converged": fit.converged,
    }


def best_fits() -> None:
    trials = pd.DataFrame(trial(*case, seed) for case in CASES for seed in range(DATA_SETS))
    groups = trials.groupby(["catch follows", "true sd"])
    table = groups.median().assign(converged=groups["converged"].mean())
    print(table.join(groups["sd"].quantile([0.1, 0.9]).unstack()).round(3).to_string())


def posteriors(production_sd: float = 0.6) -> None:
    """Short chains, which do for an average over data sets but not for any one of them."""
    rows = []
    for seed in range(POSTERIORS):
        fit = mse.fit(production_fishery(seed, production_sd, 0.1, "survey")[0])
        posterior = mse.sample(fit, draws=250, warmup=100, chains=2, workers=1)
        rows.append(posterior.diagnostics.loc["production_sd"])
    table = pd.DataFrame(rows)
    covered = ((table["5%"] < production_sd) & (production_sd < table["95%"])).sum()
    print(table.median().round(2).to_string())
    print(f"{covered} of {POSTERIORS} 90% intervals cover the true sd of {production_sd}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mse.ResultWarning)  # the tables show convergence
    best_fits()
    posteriors()
