"""How well a model predicts index values that it was not fitted to (Kell et al. 2021)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mse.diagnostics.refits import refit, until, warn_of_failures
from mse.errors import InputError, warn
from mse.fitting.assessment import Objective
from mse.fitting.best_fit import Fit, check_fit, fit_quietly
from mse.fitting.index import Index
from mse.imports.lazy_pandas import pd
from mse.parameters import check_number
from mse.parameters.changes import walk
from mse.simulation.model import Fishing, OperatingModel, Past

_FEWEST_KEPT = 3  # values of an index, from which its catchability must still be estimated


@dataclass(frozen=True, eq=False)
class HindcastSkill:
    """A `mase` under 1 means that the model predicts an index better than its last value does.

    Attributes:
        table: by index, the mean absolute scaled error `mase`, which is `error` over
            `naive_error`, both in logs; and the number of `predictions` behind it.
        predictions: a row for each value that was held out.
        left_out: fitted indices that have too few values, or that the model does not project.
    """

    table: pd.DataFrame
    predictions: pd.DataFrame
    left_out: tuple[str, ...]

    def __repr__(self) -> str:
        key = "A MASE under 1 beats the naive forecast, which repeats the last value."
        if self.left_out:
            key += f"\nNot tested, as too short or not projected: {', '.join(self.left_out)}."
        return f"{self.table.round(3).to_string()}\n\n{key}"


def hindcast_skill(
    base: Fit, peels: int = 5, *, horizon: int = 1, workers: int | None = None
) -> HindcastSkill:
    """Predict each index's last `peels` yearly values from fits to earlier data, and true catches.

    Fits that do not converge are left out, with a warning.

    Args:
        horizon: the years between a fit's last data and the value that it predicts.
    """
    check_fit(base)
    check_number("peels", peels, whole=True, at_least=1)
    check_number("horizon", horizon, whole=True, at_least=1)
    past = _model(base).past
    rows = _held_out(past, peels, horizon)
    last_years = sorted(set(rows["last_year"].tolist()))
    calls = {year: (until(base.assessment, year), base) for year in last_years}
    fits = refit(fit_quietly, calls, workers)
    warn_of_failures(fits, base, " Their predictions are left out.")
    expected = {}
    for year, found in fits.items():
        try:
            expected[year] = _expected(_model(found), past)
        except InputError as problem:  # a survey that ended early may leave too little to project
            warn(f"The fit up to {year} gives no predictions. {problem}")
            expected[year] = {}
    rows["converged"] = [fits[year].converged for year in rows["last_year"]]
    rows["predicted"] = [
        expected[last][name][year] if name in expected[last] else np.nan
        for name, year, last in zip(rows["index"], rows["year"], rows["last_year"], strict=True)
    ]
    table = _scores(rows)
    fitted = [path[-1] for path, node in walk(base.assessment) if isinstance(node, Index)]
    left_out = tuple(name for name in fitted if name in base.matches and name not in table.index)
    return HindcastSkill(table, rows, left_out)


def _model(found: Fit) -> OperatingModel:
    return Objective(found.assessment).model_at(found.optimum.values[None])


def _held_out(past: Past, peels: int, horizon: int) -> pd.DataFrame:
    rows = []
    for name, index in past.indices.items():
        values = pd.Series(index.values, past.years).loc[lambda each: each > 0]
        for year, observed in values.tail(peels).items():
            if len(known := values.loc[: year - horizon]) >= _FEWEST_KEPT:
                rows.append((name, year, year - horizon, observed, known.iloc[-1]))
    if not rows:
        raise InputError(
            f"No index has a value to hold out with {_FEWEST_KEPT} others at least {horizon} "
            "years before it."
        )
    return pd.DataFrame(rows, columns=["index", "year", "last_year", "observed", "naive"])


def _expected(model: OperatingModel, whole: Past) -> pd.DataFrame:
    """Each index by year. A model that ends early goes on, with mean recruitment."""
    past = model.past
    series = {name: past.series[name][:, 0] for name in past.indices}
    if later := len(whole.years) - len(past.years):
        stock = model.start(np.zeros(1, int), np.ones((later + past.lead, 1)))
        reported, fitted = whole.reported_catch[-later:], whole.series["catch"][-later:, 0]
        for step, catch in enumerate(np.where(np.isnan(reported), fitted, reported)):
            stock.step(step, Fishing(np.array([catch])))
        series = {name: np.r_[rows, stock.series[name][:, 0]] for name, rows in series.items()}
    return pd.DataFrame(series, whole.years)


def _scores(rows: pd.DataFrame) -> pd.DataFrame:
    usable = rows["converged"] & rows["predicted"].notna()
    forecasts = pd.DataFrame({"error": rows["predicted"], "naive_error": rows["naive"]})
    misses = abs(np.log(forecasts.div(rows["observed"], axis=0))).where(usable, axis=0)
    errors = misses.groupby(rows["index"], sort=False)
    table = errors.mean()
    table.insert(0, "mase", table["error"] / table["naive_error"])
    return table.assign(predictions=errors["error"].count())
