"""The mode of the posterior, with its residuals and data weights."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mse.errors import InputError, ResultWarning, look_up, require_type
from mse.fitting.assessment import IMPOSSIBLE, Assessment, Match, Objective
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.minimiser import CLOSE_ENOUGH, Minimum, minimise
from mse.support.arrays import Floats
from mse.support.lazy_pandas import pd

_AT_BOUND = 1e-5  # of the distance between the bounds


class Optimum(NamedTuple):
    """The estimates as arrays. `covariance_root` times its transpose is their covariance."""

    values: Floats
    errors: Floats
    covariance_root: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """The best fit of an assessment.

    Attributes:
        cost: the negative log posterior, less constants.
        message: says whether it `converged`, and if not, why.
    """

    assessment: Any
    cost: float
    converged: bool
    message: str
    optimum: Optimum

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.assessment)

    @cached_property
    def matches(self) -> Mapping[str, Match]:
        """How well each data set is fitted."""
        return self._objective.at(self.optimum.values[None]).matches()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "matches"}

    @property
    def estimates(self) -> pd.DataFrame:
        """By parameter: `value`, `se` from the Hessian (NaN at a bound) and `at_bound`."""
        objective = self._objective
        position = (self.optimum.values - objective.lower) / (objective.upper - objective.lower)
        at_bound = np.minimum(position, 1 - position) < _AT_BOUND
        errors = np.where(at_bound, np.nan, self.optimum.errors)
        table = {"value": self.optimum.values, "se": errors, "at_bound": at_bound}
        return pd.DataFrame(table, pd.Index(list(objective.estimates), name="parameter"))

    @property
    def data_sets(self) -> pd.DataFrame:
        """By data set: `cost`, number of `values`, and `sdnr`, the sd of normalised residuals."""
        rows = {}
        for name, match in self.matches.items():
            residuals = match.table()["residual"] if match.table else []
            sdnr = np.std(residuals) if len(residuals) > 1 else np.nan
            rows[name] = (match.cost[0], len(residuals), sdnr)
        rows["priors"] = (self._objective.prior_cost(self.optimum.values[None])[0], 0, np.nan)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["cost", "values", "sdnr"])

    def residuals(self, data_set: str) -> pd.DataFrame:
        """Observed and predicted values, and normalised residuals."""
        tables = {name: match.table for name, match in self.matches.items() if match.table}
        return pd.DataFrame(look_up("data set", data_set, tables)())

    def history(self) -> pd.DataFrame:
        """The fitted biomass, depletion, catch and so on, by year."""
        past = self.operating_model().past
        columns = {name: rows[:, 0] for name, rows in past.series.items()}
        return pd.DataFrame(columns, pd.Index(past.years, name="year"))

    def operating_model(self) -> ConditionedModel:
        """The best fit alone, without its uncertainty. `mse.condition` includes that."""
        statement = f"{self.message} Every replicate starts from it, so risks are understated."
        return ConditionedModel(
            self.assessment, self.optimum.values[None], statement, self.converged
        )

    def __repr__(self) -> str:
        estimates = self.estimates[["[" not in name for name in self.estimates.index]]
        return f"{self.message}\n\n{estimates.round(4)}\n\n{self.data_sets.round(2)}"


def check_fit(value: object) -> None:
    require_type(value, Fit, "The first argument", "a best fit, from mse.fit(assessment)")


def fit(assessment: Assessment, *, start: Fit | None = None) -> Fit:
    """Find the best fit, phase by phase. It warns if it does not converge.

    `start` is a fit of a similar assessment to begin from, which makes phases needless.
    """
    require_type(start, Fit | None, "start", "an earlier fit")
    found = fit_quietly(assessment, start)
    if not found.converged:
        warnings.warn(found.message, ResultWarning, stacklevel=2)
    return found


def fit_quietly(assessment: Assessment, start: Fit | None) -> Fit:
    objective = Objective(assessment)
    values, span = objective.start.copy(), objective.upper - objective.lower
    if not len(values):
        cost = float(objective(values[None])[0])
        nothing = Optimum(values, values, np.eye(0))
        return Fit(assessment, cost, True, "No parameter is estimated.", nothing)
    phases = np.unique(objective.phase)
    if start is not None:
        known = start.estimates["value"].to_dict()
        values = np.array(
            [known.get(n, v) for n, v in zip(objective.estimates, values, strict=True)]
        )
        phases = phases[-1:]
    # Values are the sine of an angle, so bounds hold and a best fit may sit on one.
    angles = np.arcsin(np.clip(2 * (values - objective.lower) / span - 1, -1 + 1e-6, 1 - 1e-6))

    def values_at(points: Floats) -> Floats:
        return objective.lower + span * (np.sin(points) + 1) / 2

    if objective(values_at(angles)[None])[0] >= IMPOSSIBLE:
        raise InputError("The model gives no numbers at the starting values. Choose others.")
    for phase in phases:
        moving = objective.phase <= phase

        def surface(points: Floats, moving: Any = moving) -> Floats:
            full = np.tile(angles, (len(points), 1))
            full[:, moving] = points
            return objective(values_at(full))

        with threadpool_limits(1):  # the same answer on any number of cores
            best = minimise(surface, angles[moving], roughly=phase < phases[-1])
        angles[moving] = best.point
    spread = np.linalg.norm(best.root, axis=1)
    # At a bound the cosine is zero, and the second-order term gives the error.
    errors = span / 2 * spread * np.hypot(np.cos(angles), spread / 2)
    converged, message = _verdict(best, objective, values_at(angles))
    root = (span / 2 * np.cos(angles))[:, None] * best.root
    return Fit(assessment, best.cost, converged, message, Optimum(values_at(angles), errors, root))


def _verdict(best: Minimum, objective: Objective, values: Floats) -> tuple[bool, str]:
    if not best.is_curved:
        loosest = np.argmax(np.linalg.norm(best.root, axis=1) / best.scales)
        name = list(objective.estimates)[loosest]
        return False, (
            f"The fit did not converge: the data do not pin down every parameter, {name} least "
            "of all. Fix it, or give it a prior."
        )
    if best.still_to_gain > CLOSE_ENOUGH:
        return False, (
            f"The fit did not converge: about {best.still_to_gain:.2g} log-likelihood units "
            "remain. Try other starting values or phases."
        )
    for name, match in objective.at(values[None]).matches().items():
        if match.table is None and match.cost[0] > 1:
            return True, f"The best fit converged, but strains against its penalty for {name}."
    return True, "The best fit converged."
