"""How well qR recovers simulated truth, with and without catch in number.

    python -m benchmarks.qr_recovery

Without catch in number there are more parameters than data, so that row must be given the true
error and spread of recruitment. The middle row has the same help, for a fair comparison.
The true log sd of recruitment is 0.35.
"""

import warnings

import numpy as np
import pandas as pd

import mse
from mse.data.text_tables import as_text
from mse.parallel.workers import in_parallel
from operating_models import qr
from tests.simulated import qr_fishery

DATA_SETS = 30
HELP = {"catch_cv": 0.04, "recruitment_sd": 0.35}
ESTIMATORS = {
    "as published": ([], {}),
    "penalised": ([], HELP),
    "penalised, weight only": (["catch_number"], HELP),
}


def trial(estimator: str, seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore", mse.ResultWarning)  # counted below
    (dropped, settings), (table, stock, truth) = ESTIMATORS[estimator], qr_fishery(seed)
    assessment = qr.Assessment(
        stock=stock, logbook=qr.Logbook.read(table.drop(columns=dropped)), **settings
    )
    fit = mse.fit(assessment)
    posterior = mse.sample(fit, workers=1)
    past = posterior.operating_model().past
    low, high = np.quantile(past.series["biomass"], [0.05, 0.95], axis=1)
    errors = fit.history()["biomass"].to_numpy() / truth - 1
    return {
        "estimator": estimator,
        "bias": np.median(errors),
        "error": np.median(abs(errors)),
        "interval ratio": np.median(high / low),
        "90% interval covers": np.mean((low < truth) & (truth < high)),
        "past log sd": np.log(past.series["recruitment"]).std(axis=0).mean(),
        "future log sd": np.log(past.recruitment_multipliers).std(axis=0).mean(),
        "converged": float(posterior.converged),
    }


if __name__ == "__main__":
    calls = [(name, seed) for name in ESTIMATORS for seed in range(DATA_SETS)]
    rows = pd.DataFrame(in_parallel(trial, calls, None)).groupby("estimator", sort=False)
    medians = rows[["bias", "error", "interval ratio", "past log sd", "future log sd"]].median()
    print(as_text(medians.join(rows[["90% interval covers", "converged"]].mean()).reset_index()))
