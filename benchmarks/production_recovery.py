"""How well the production model's best fit recovers process error, from simulated data."""

from __future__ import annotations

import warnings

import pandas as pd

import mse
from tests.simulated_production import CAPACITY, production_fishery

DATA_SETS = 30


def trial(production_sd: float, seed: int) -> dict[str, float]:
    assessment, biomass = production_fishery(seed, production_sd, survey_sd=0.1)
    fit, plain = mse.fit(assessment), mse.fit(mse.change(assessment, production_sd=None))
    found = fit.estimates["value"]
    errors = [(f.history()["depletion"] - biomass / CAPACITY).abs().mean() for f in (fit, plain)]
    return {
        "true sd": production_sd,
        "sd": found["production_sd"],
        "index sd": found["indices.survey.process_error"],
        "r": found["growth_rate"],
        "K": found["capacity"],
        "error in depletion": errors[0],
        "without process error": errors[1],
        "converged": fit.converged,
    }


def main() -> None:
    warnings.simplefilter("ignore", mse.ResultWarning)  # counted in the table
    trials = pd.DataFrame(trial(sd, seed) for sd in (0, 0.3, 0.6) for seed in range(DATA_SETS))
    groups = trials.groupby("true sd")
    table = groups.median().assign(converged=groups["converged"].mean())
    print(table.join(groups["sd"].quantile([0.1, 0.9]).unstack()).round(3).to_string())


if __name__ == "__main__":
    main()
