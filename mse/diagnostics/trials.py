"""Sets of related fits: sensitivity trials, retrospectives and likelihood profiles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.diagnostics.refits import biomass_of, headlines, refit, until, warn_of_failures
from mse.errors import InputError, require_type
from mse.fitting.best_fit import Fit, check_fit, comparable_fit, fit_quietly
from mse.imports.lazy_pandas import pd
from mse.parameters import Estimate, check_number
from mse.parameters.changes import change, dotted, locate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Trials:
    """`table` has a row per trial, and `biomass` a column per trial and a row per year."""

    table: pd.DataFrame
    biomass: pd.DataFrame
    fits: Mapping[Any, Fit]

    def plot(self) -> Figure:
        from mse.plots.fits import biomass_by_trial

        return biomass_by_trial(self.biomass)

    def __repr__(self) -> str:
        return str(self.table.round(3).to_string())


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(Trials):
    """`mohns_rho` is the mean relative error of each peel's last biomass against the full fit.

    Peels that did not converge are left out of it. It is NaN if none did, or the full fit did not.
    """

    mohns_rho: float

    def __repr__(self) -> str:
        peels = self.table["converged"].iloc[1:]
        verdict = f"Mohn's rho is {self.mohns_rho:.3f}, from {peels.sum()} of {len(peels)} peels."
        if not self.table["converged"].iloc[0]:
            verdict = "There is no Mohn's rho, since the full fit did not converge."
        elif not peels.all():
            verdict += f" Left out, as not converged: {', '.join(map(str, peels.index[~peels]))}."
        return f"{super().__repr__()}\n\n{verdict}"


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Trials):
    """`table` has each data set's negative log-likelihood, and their `total`, at each value."""

    def plot(self) -> Figure:
        from mse.plots.fits import profile_curves

        return profile_curves(self.table.drop(columns="converged"))


def sensitivity(
    base: Fit, trials: Mapping[str, Mapping[str, Any]], *, workers: int | None = None
) -> Trials:
    """Refit with each set of changes: `{"double CPUE weight": {"cpue.weight": 2}}`."""
    check_fit(base)
    require_type(trials, Mapping, "trials", "a dict of changes by name")
    for name, changes in trials.items():
        require_type(changes, Mapping, f"Trial {name!r}", "a dict of values by parameter")
    if "base" in trials:
        raise InputError("The name 'base' is kept for the fit that the trials are compared with.")
    calls = {name: (change(base.assessment, **changes), base) for name, changes in trials.items()}
    fits = {"base": base, **refit(fit_quietly, calls, workers)}
    warn_of_failures(fits, base)
    return Trials(headlines(fits), biomass_of(fits), fits)


def retrospective(base: Fit, peels: int = 5, *, workers: int | None = None) -> Retrospective:
    """Refit without the last 1, 2, ... `peels` years of data."""
    check_fit(base)
    years = base.history().index
    check_number("peels", peels, whole=True, at_least=1, below=len(years) - 2)
    last_years = map(int, years[-2 : -2 - peels : -1])
    calls = {year: (until(base.assessment, year), base) for year in last_years}
    fits = {int(years[-1]): base, **refit(fit_quietly, calls, workers)}
    warn_of_failures(fits, base, " Mohn's rho leaves them out.")
    biomass = biomass_of(fits)
    biomass = biomass.where(biomass.index.to_numpy()[:, None] <= biomass.columns.to_numpy())
    table = pd.DataFrame(index=pd.Index(list(fits), name="last_year"))
    table["converged"] = [found.converged for found in fits.values()]
    table["biomass"] = [biomass.loc[year, year] for year in fits]
    table["biomass_with_all_data"] = biomass[years[-1]]
    table["relative_error"] = table["biomass"] / table["biomass_with_all_data"] - 1
    errors = table["relative_error"].where(table["converged"] & base.converged)
    return Retrospective(table, biomass, fits, float(errors.iloc[1:].mean()))


def profile(
    base: Fit, parameter: str, values: Iterable[float], *, workers: int | None = None
) -> Profile:
    """Refit with one parameter fixed at each value. Its own prior stays in the total."""
    check_fit(base)
    require_type(parameter, str, "parameter", "its name")
    require_type(values, Iterable, "values", "a list of numbers")
    path, original = locate(base.assessment, parameter)
    fixed = {float(v): change(base.assessment, **{dotted(path): float(v)}) for v in values}
    fits = refit(comparable_fit, {value: (each, base) for value, each in fixed.items()}, workers)
    warn_of_failures(fits, base)
    likelihoods = {value: found.data_sets["cost"] for value, found in fits.items()}
    table = pd.DataFrame(likelihoods).T.rename_axis(dotted(path))
    if isinstance(original, Estimate) and original.prior:
        table["priors"] += original.prior.cost(np.array(list(fits)))
    table["total"] = table.sum(axis=1)
    table["converged"] = [found.converged for found in fits.values()]
    return Profile(table, biomass_of(fits), fits)
