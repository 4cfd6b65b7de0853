"""How well the assessments inside rules did."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.summaries.stored import Names, StoredResults, select

PREFIX = "estimated_"


def estimated_and_true(
    results: StoredResults, model: str, rule: str
) -> Iterator[tuple[str, Floats, Floats]]:
    """For each quantity that the rule estimated and the model has, all the pairs of values."""
    series = results.series(rule, model)
    for name, estimates in series.items():
        quantity = name.removeprefix(PREFIX)
        if quantity != name and quantity in series:
            made = np.isfinite(estimates) & (series[quantity] > 0)
            if made.any():
                yield quantity, estimates[made], series[quantity][made]


def estimates_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.estimates`."""
    rows = []
    for model in results.operating_models:
        for rule in select("rule", rules, results.rules):
            failures = results.figures(rule, [model])["fallbacks"]
            for quantity, estimates, true in estimated_and_true(results, model, rule):
                errors = estimates / true - 1
                rows.append(
                    (model, rule, quantity, np.median(errors), np.median(abs(errors)), failures)
                )
    if not rows:
        raise InputError("No rule recorded an estimate. Rules do so with Decision(estimates=...).")
    return pd.DataFrame(
        rows, columns=["operating_model", "rule", "quantity", "bias", "error", "fallbacks"]
    )
