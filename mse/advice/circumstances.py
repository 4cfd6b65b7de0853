"""The exceptional-circumstances check: has the real fishery left the range that was tested?"""

from __future__ import annotations

import numpy as np
import pandas as pd

from mse.data.table import Source, Table
from mse.errors import InputError, unknown_name
from mse.results import Results
from mse.support.parameters import check_number


def exceptional_circumstances(
    results: Results, table: Source, *, rule: str, index: str = "cpue", interval: float = 0.9
) -> pd.DataFrame:
    """Compare each real value of an index with the values simulated for that year.

    The simulated values include observation error, and pool the reference set by its weights.
    With a 90% interval, one year in ten is `exceptional` even when the models are right.
    """
    check_number("interval", interval, above=0, below=1)
    data = Table.read(table)
    data.refuse_repeats("year")
    real = pd.Series(data.numbers(index, gaps=True), data.whole_numbers("year")).dropna()
    models = results.study.models_to_pool()
    for model in models:
        if index not in (known := results.study.models[model].index_units):
            raise InputError(f"In model {model!r}: {unknown_name('index', index, known)}")
    column = f"observed_{index}"
    simulated = results.trajectories(operating_models=models, rules=rule).dropna(subset=column)
    weights = {model: results.study.models[model].weight for model in models}
    rows = []
    for year, futures in simulated[simulated["year"].isin(real.index)].groupby("year"):
        values, weight = futures[column], futures["operating_model"].map(weights).to_numpy(float)
        levels = [(1 - interval) / 2, 0.5, (1 + interval) / 2]
        low, median, high = np.quantile(values, levels, weights=weight, method="inverted_cdf")
        below = np.average(values < real[year], weights=weight)
        rows.append((year, real[year], low, median, high, below, not low <= real[year] <= high))
    if not rows:
        raise InputError(f"{data.name} has no {index} in a year for which it was simulated.")
    columns = ["year", index, "lower", "median", "upper", "share_below", "exceptional"]
    return pd.DataFrame(rows, columns=columns)
