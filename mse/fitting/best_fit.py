"""The mode of the posterior, with its residuals and data weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import look_up, require_type
from mse.fitting import checks
from mse.fitting.assessment import Assessment, Match, Objective, is_state_space
from mse.fitting.bias_adjustment import adjusted_sds, prior_centres
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.health import Health
from mse.fitting.minimiser import CLOSE_ENOUGH, Minimum
from mse.fitting.scale import check_fitted_scale
from mse.fitting.search import Optimum, curvature_for_errors, optimum_at, search
from mse.fitting.smoothing import check_smoothed, smoothed_values
from mse.fitting.starts import with_other_starts
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.parallel.progress import progress

_MOST_ADJUSTMENTS, _SETTLED = 8, 0.01  # in log recruitment


@dataclass(frozen=True, eq=False)
class Fit:
    """The best fit of an assessment.

    Attributes:
        cost: the negative log posterior, less constants.
        message: says whether it `converged`, and if not, why.
        prior_centres: by parameter, the bias adjustment of very variable recruitment.
        on_corner: the likelihood has a corner here, so the errors were measured beside it.
        unadjusted: the plain mode and its curvature, from which samplers start.
    """

    assessment: Any
    cost: float
    converged: bool
    message: str
    optimum: Optimum
    prior_centres: Floats | None = None
    on_corner: bool = False
    unadjusted: Fit | None = None

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.assessment, self.prior_centres)

    @cached_property
    def matches(self) -> Mapping[str, Match]:
        """How well each data set is fitted."""
        return self._objective.at(self.optimum.values[None]).matches()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "matches"}

    @property
    def estimates(self) -> pd.DataFrame:
        """By parameter: `value`, `se` from the Hessian (NaN at a bound) and `at_bound`."""
        at_bound = self._objective.at_bound(self.optimum.values)
        errors = np.where(at_bound, np.nan, self.optimum.errors)
        table = {"value": self.optimum.values, "se": errors, "at_bound": at_bound}
        return pd.DataFrame(table, pd.Index(list(self._objective.estimates), name="parameter"))

    @property
    def data_sets(self) -> pd.DataFrame:
        """By data set: the negative log-likelihood (`cost`), the number of `values`, and the sd of
        normalised residuals (`sdnr`)."""
        rows = {}
        for name, match in self.matches.items():
            residuals = match.table()["residual"] if match.table else []
            sdnr = np.nanstd(residuals) if len(residuals) > 1 else np.nan
            rows[name] = (match.cost[0], len(residuals), sdnr)
        priors = self._objective.negative_log_prior(self.optimum.values[None])[0]
        rows["priors"] = (priors, 0, np.nan)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["cost", "values", "sdnr"])

    def residuals(self, data_set: str) -> pd.DataFrame:
        """Observed and predicted values, and normalised residuals."""
        tables = {name: match.table for name, match in self.matches.items() if match.table}
        return pd.DataFrame(look_up("data set", data_set, tables)())

    @cached_property
    def health(self) -> Health:
        """What may be wrong with this fit: bounds, residuals, the cap and the stock's size."""
        return self.health_apart_from_scale + self.health_of_scale + self.health_of_stock

    @property
    def health_of_scale(self) -> Health:
        return check_fitted_scale(self._objective, self.optimum)

    @property
    def health_of_stock(self) -> Health:
        return checks.check_stock(Objective(self.assessment), self.optimum.values[None])

    @cached_property
    def health_apart_from_scale(self) -> Health:
        """What still holds when draws are taken, since they judge the scale for themselves."""
        tables = {n: (m.kind, m.table()) for n, m in self.matches.items() if m.table}
        return (
            checks.check_bounds(self._objective, self.optimum.values)
            + checks.check_residuals(tables)
            + checks.check_cap(self._objective, self.optimum, self.on_corner)
            + check_smoothed(self._objective, self.smoothed)
        )

    @cached_property
    def smoothed(self) -> Floats | None:
        """The values that future recruitment follows, if deviations have no prior."""
        with progress("Separating recruitment from its estimation error"):
            return smoothed_values(self._objective, self.optimum.values)

    def history(self) -> pd.DataFrame:
        """The fitted biomass, depletion, catch and so on, by year."""
        past = self._objective.model_at(self.optimum.values[None]).past
        columns = {name: rows[:, 0] for name, rows in past.series.items()}
        return pd.DataFrame(columns, pd.Index(past.years, name="year"))

    def operating_model(self) -> ConditionedModel:
        """The best fit alone, without its uncertainty. `mse.condition` includes that."""
        statement = f"{self.message} Every replicate starts from it, so risks are understated."
        rows = self.optimum.values[None]
        return ConditionedModel(
            self.assessment, rows, statement, self.converged, self.health, self.smoothed
        )

    def __repr__(self) -> str:
        tables = f"{main_estimates(self).round(4)}\n\n{self.data_sets.round(2)}"
        return f"{self.message}\n{self.health}\n\n{tables}"


def main_estimates(found: Fit) -> pd.DataFrame:
    """All but the deviations."""
    return found.estimates.loc[["[" not in name for name in found.estimates.index]]


def check_fit(value: object) -> None:
    require_type(value, Fit, "The first argument", "a best fit, from mse.fit(assessment)")


def fit(assessment: Assessment, *, start: Fit | None = None) -> Fit:
    """Find the best fit, phase by phase. It warns of no convergence, or an impossible stock.

    `start` is a fit of a similar assessment to begin from, which makes phases needless.
    Deviations with an sd above 0.4 get the bias adjustment of Methot & Taylor (2011).
    """
    require_type(start, Fit | None, "start", "an earlier fit")
    found = fit_quietly(assessment, start)
    checks.warn_if_unsound(found.message, found.converged, found.health_of_stock)
    return found


def fit_quietly(assessment: Any, start: Fit | None) -> Fit:
    objective = Objective(assessment)
    if is_state_space(assessment):
        return assessment.best_fit(None if start is None else _taken_from(start, objective))
    if not objective.estimates:
        height = float(objective(objective.start[None])[0])
        nothing = Optimum(objective.start, objective.start, np.eye(0))
        return Fit(assessment, height, True, "No parameter is estimated.", nothing)
    with progress("Fitting") as task:
        if start is None:
            best = search(objective, objective.start, np.unique(objective.phase).tolist(), task)
        else:
            best = search(objective, _taken_from(start.unadjusted or start, objective))
        task.stage = "other starts"
        searched = with_other_starts(objective, best, is_refit=start is not None)
        task.stage = "standard errors"
        found = _fit_at(objective, searched.best)
        task.stage = "bias adjustment"  # which rests on the standard errors
        adjusted = found if searched.has_failed else _bias_adjusted(found)

    def judged(each: Fit, **changes: Any) -> Fit:
        converged, message = searched.verdict(each.converged, each.message)
        return replace(each, converged=converged, message=message, **changes)

    return judged(adjusted, unadjusted=judged(found, optimum=optimum_at(objective, searched.best)))


def comparable_fit(assessment: Any, base: Fit, values: Floats | None = None) -> Fit:
    """A fit that keeps the bias adjustment of `base`, so that their likelihoods can be compared.

    It starts from `values`, phase by phase, or else from the estimates of `base`.
    """
    objective = Objective(assessment)
    if is_state_space(assessment):
        return assessment.best_fit(_taken_from(base, objective) if values is None else values)
    if not objective.estimates:
        return fit_quietly(assessment, None)
    if base.prior_centres is not None:
        centres = dict(zip(base.estimates.index, base.prior_centres, strict=True))
        objective.prior_centres = np.array([centres.get(n, 0.0) for n in objective.estimates])
    if values is None:
        return _fit_at(objective, search(objective, _taken_from(base, objective)))
    return _fit_at(objective, search(objective, values, np.unique(objective.phase).tolist()))


def _taken_from(earlier: Fit, objective: Objective) -> Floats:
    known = earlier.estimates["value"].to_dict()
    return np.array([known.get(name, each.start) for name, each in objective.estimates.items()])


def _fit_at(objective: Objective, best: Minimum) -> Fit:
    curvature, on_corner = curvature_for_errors(objective, best)
    optimum = optimum_at(objective, best, curvature)
    converged, message = _verdict(best, objective, optimum.values)
    centres = objective.prior_centres
    return Fit(objective.assessment, best.height, converged, message, optimum, centres, on_corner)


def _bias_adjusted(found: Fit) -> Fit:
    """Refit until the adjustment agrees with the standard errors that it leads to."""
    sds = adjusted_sds(Objective(found.assessment), found.optimum.values)
    if not sds.any():
        return found
    centres = prior_centres(sds, found.optimum)
    for attempt in range(_MOST_ADJUSTMENTS):
        objective = Objective(found.assessment, centres)
        found = _fit_at(objective, search(objective, found.optimum.values))
        gaps = prior_centres(sds, found.optimum) - centres
        if abs(gaps).max() < _SETTLED:
            return found
        centres = centres + gaps / max(attempt, 1)  # ever shorter steps, in case it swings
    unsettled = f"Its bias adjustment is unsettled, by {abs(gaps).max():.2f} in log recruitment."
    return replace(found, message=f"{found.message} {unsettled}")


def _verdict(best: Minimum, objective: Objective, values: Floats) -> tuple[bool, str]:
    loosest = list(objective.estimates)[np.argmax(np.linalg.norm(best.root, axis=1) / best.scales)]
    converged, message = verdict(None if best.is_curved else loosest, best.still_to_gain)
    if converged:
        for name, match in objective.at(values[None]).matches().items():
            if match.table is None and match.kind != "prior" and match.cost[0] > 1:
                return True, f"The best fit converged, but strains against its penalty for {name}."
    return converged, message


def verdict(loosest: str | None, still_to_gain: float) -> tuple[bool, str]:
    """Whether a search converged. `loosest` names a parameter, if the curvature is not upward."""
    if loosest:
        return False, (
            f"The fit did not converge: the data do not pin down every parameter, {loosest} least "
            "of all. Fix it, or give it a prior."
        )
    if still_to_gain > CLOSE_ENOUGH:
        return False, (
            f"The fit did not converge: about {still_to_gain:.2g} log-likelihood units "
            "remain. Try other starting values or phases."
        )
    return True, "The best fit converged."
