"""The exceptional-circumstances check: has the real fishery left the range that was tested?"""

import numpy as np
import pandas as pd

from mse.advice.records import column_for
from mse.advice.revisions import find_revision
from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.data.unused import warn_of_mixed_labels
from mse.data.vocabulary import column_name
from mse.errors import InputError, unknown_name
from mse.fitting.index import read_index_values
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from mse.results import Results

COMPARED = ("lower", "median", "upper", "share_below", "exceptional")


def compare(
    real: float, simulated: Floats, weights: Floats, interval: float, margin: float = 0.0
) -> tuple[float, float, float, float, bool]:
    """The `COMPARED` figures. `margin` is the share by which a value may pass its range."""
    levels = [(1 - interval) / 2, 0.5, (1 + interval) / 2]
    low, median, high = np.quantile(simulated, levels, weights=weights, method="inverted_cdf")
    below = float(np.average(simulated < real, weights=weights))
    is_within = low - margin * abs(low) <= real <= high + margin * abs(high)
    return low, median, high, below, not is_within


def exceptional_circumstances(
    results: Results,
    table: Source,
    *,
    rule: str,
    index: str = "cpue",
    interval: float = 0.9,
    columns: Columns | None = None,
) -> pd.DataFrame:
    """Compare each real value of an index with the values simulated for that year.

    The simulated values include observation error, and pool the reference set by its weights.
    With a 90% interval, one year in ten is `exceptional` even when the models are right.
    Past values are compared with those that the models hold. If they have been rescaled, the
    index is put back on the models' scale.
    Any warnings about the table are in the result's `attrs["warnings"]`.
    """
    check_number("interval", interval, above=0, below=1)
    if not isinstance(results, Results):
        raise InputError(f"results must come from mse.run or mse.load, not {results!r:.60}.")
    if not (isinstance(rule, str) and isinstance(index, str)):
        raise InputError("rule and index are each one name.")
    data = Table.read(table, columns=columns)
    data.refuse_repeats("year")
    values = read_index_values(data, column_for(data, index) or index, positive=False)
    warn_of_mixed_labels(data)
    real = pd.Series(values, data.whole_numbers("year")).dropna()
    models = results.study.models_to_pool()
    if index not in (offered := results.study.models[models[0]].index_units):
        index = {column_name(name): name for name in offered}.get(column_name(index), index)
    for model in models:
        if index not in (known := results.study.models[model].index_units):
            raise InputError(f"In model {model!r}: {unknown_name('index', index, known)}")
    column = f"observed_{index}"
    simulated = results.trajectories(operating_models=models, rules=rule).dropna(subset=column)
    if revision := find_revision(index, real, (_held(results, m, rule, column) for m in models)):
        real = real / revision.factor if revision.is_rescaled else real
        treated = "put back on the model's scale" if revision.is_rescaled else "taken as given"
        data.findings.warn(f"{data.name}: {revision.description} For this check it is {treated}.")
    weights = {model: results.study.models[model].weight for model in models}
    rows = []
    for year, futures in simulated[simulated["year"].isin(real.index)].groupby("year"):
        weight = futures["operating_model"].map(weights).to_numpy(float)
        found = compare(real[year], futures[column].to_numpy(float), weight, interval)
        rows.append((year, real[year], *found))
    if not rows:
        raise InputError(f"{data.name} has no {index} in a year for which it was simulated.")
    compared = pd.DataFrame(rows, columns=["year", index, *COMPARED])
    since = real.index[real.index >= results.projected_years(models[0])[0]]
    if len(unmatched := since.difference(compared["year"])):
        years = ", ".join(map(str, unmatched))
        data.findings.warn(
            f"{data.name}: no {index} was simulated for {years}, so none was checked."
        )
    compared.attrs["warnings"] = tuple(data.findings.warnings)
    return compared


def _held(results: Results, model: str, rule: str, column: str) -> pd.Series:
    """The real values that a model holds, by year."""
    rows = results.trajectories(operating_models=model, rules=rule, replicates=[0], history=True)
    return rows[rows["year"] < results.projected_years(model)[0]].set_index("year")[column]
