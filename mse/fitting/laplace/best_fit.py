"""The best fit of a state-space assessment, with the errors of its states, and draws about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mse.errors import InputError
from mse.fitting import checks
from mse.fitting.best_fit import Fit, verdict
from mse.fitting.health import Health, finding
from mse.fitting.laplace.errors import JointNormal, joint_normal
from mse.fitting.laplace.quasi_newton import Points, Surface, covariance_root, minimise, visit
from mse.fitting.scale import check_size_error
from mse.fitting.search import Optimum
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats

_SETTLED = 1e-9
_ONLY = np.zeros(1, int)
_SAME_MODE = 1e-3  # in the negative log-likelihood
_FAR_TAIL = 1e-4  # the share of a truly normal posterior's draws that would be refused
_WIDEST = 3.0  # a larger standard error of a logarithm means only that its likelihood is flat
_MOST_ROUNDS, _MANY_REFUSED = 50, 0.25


@dataclass(frozen=True, eq=False, repr=False)
class StateSpaceFit(Fit):
    """Its `cost` has the states integrated out, and keeps the likelihood's constants.

    Each column that ends in `se`, in `history`, `states` and `levels`, is the standard error of a
    logarithm. It includes the parameters' uncertainty.
    """

    points: Points = field(kw_only=True, repr=False)

    @cached_property
    def _normal(self) -> JointNormal:
        root, states = self.optimum.covariance_root[None], self.points.states.shape[1]
        return joint_normal(surface_of(self.assessment), self.points, _ONLY, root, states)

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in super().__getstate__().items() if name != "_normal"}

    def history(self) -> pd.DataFrame:
        """The fitted biomass, F and so on, by year, with their standard errors."""
        equations, normal = self.assessment.equations, self._normal
        series = equations.series(normal.states, normal.parameters)
        errors = {f"{name}_se": each for name, each in normal.log_errors(equations.series).items()}
        columns = {name: rows[:, 0] for name, rows in {**series, **errors}.items()}
        return pd.DataFrame(columns, pd.Index(equations.years, name="year"))

    @property
    def states(self) -> pd.DataFrame:
        """A row for each state, such as the numbers at an age in a year: its `value` and `se`."""
        logs, _, root = self._normal
        errors = np.linalg.norm(root[0, : len(logs)], axis=1)
        labels = self.assessment.equations.state_labels
        return pd.DataFrame({**labels, "value": np.exp(logs[:, 0]), "se": errors})

    @property
    def levels(self) -> pd.DataFrame:
        """What follows from the fit and is not by year, such as reference points."""
        levels, normal = self.assessment.equations.levels, self._normal
        values, errors = levels(normal.states, normal.parameters), normal.log_errors(levels)
        rows = {name: (values[name][0], errors[name][0]) for name in values}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "se"])

    @cached_property
    def health_apart_from_scale(self) -> Health:
        tables = {n: (m.kind, m.table()) for n, m in self.matches.items() if m.table}
        bounds = checks.check_bounds(self._objective, self.optimum.values)
        residuals = checks.check_residuals(tables)
        return bounds + self._check_errors() + residuals + self.assessment.check(self)

    def _check_errors(self) -> Health:
        if not len(loose := self.estimates.loc[self.estimates["se"] > _WIDEST]):
            return Health()
        return finding(
            f"The data hardly fix {', '.join(loose.index)}: standard errors reach "
            f"{loose['se'].max():.0f}. Fix one, or simplify the model."
        )

    @property
    def smoothed(self) -> None:
        """Recruitment has a prior here, so there is nothing to smooth."""

    @property
    def health_of_scale(self) -> Health:
        def size(states: Floats, parameters: Floats) -> dict[str, Floats]:
            return {"size": self.assessment.equations.series(states, parameters)["biomass"].mean(0)}

        return check_size_error(float(self._normal.log_errors(size)["size"][0]))

    @property
    def health_of_stock(self) -> Health:
        """The states are logarithms, so no stock is impossible."""
        return Health()

    def draws(self, count: int, seed: int) -> tuple[Floats, Health]:
        """Of the parameters, from their normal approximation, less any that the data rule out.

        Where a standard deviation could be near zero, its logarithm has a huge standard error, and
        normal draws would put it far too high as well.
        """
        from scipy.special import chdtri

        objective, (best, _, root) = self._objective, self.optimum
        if not len(best):
            return np.empty((count, 0)), Health()
        axes, spreads, _ = np.linalg.svd(root)
        root = axes * spreads.clip(max=_WIDEST) @ axes.T  # unique, unlike the axes
        highest = self.cost + chdtri(len(best), _FAR_TAIL) / 2
        rng, kept, tried = np.random.default_rng(seed), np.empty((0, len(best))), 0
        while len(kept) < count:
            if tried >= _MOST_ROUNDS * count:
                raise InputError(
                    "The likelihood is too far from normal to draw from its approximation. Fix the "
                    "parameters with the largest standard errors, or give them priors."
                )
            with threadpool_limits(1):
                rows = objective.reflected(best + rng.standard_normal((count, len(best))) @ root.T)
            kept, tried = np.vstack([kept, rows[objective(rows) < highest]]), tried + count
        if (refused := 1 - len(kept) / tried) < _MANY_REFUSED:
            return kept[:count], Health()
        return kept[:count], finding(
            f"The data ruled out {refused:.0%} of the normal approximation's draws, which were "
            'drawn again. So it is rough here. uncertainty="mcmc" samples the posterior itself.'
        )


def surface_of(assessment: Any) -> Surface:
    equations = assessment.equations
    return Surface(equations, assessment.parameters, equations.observed[:, None])


def best_fit(assessment: Any, start: Floats | None) -> StateSpaceFit:
    """`start` has a value for each estimated parameter."""
    surface = surface_of(assessment)
    values = (surface.start if start is None else start.clip(surface.lower, surface.upper))[None]
    size, first_states = values.shape[1], surface.first_states(values, _ONLY)
    points = Points.unvisited(values, first_states, np.eye(size)[None])
    if not len(visit(surface, points, _ONLY)):
        raise InputError(
            "The data do not fix the model's states at the starting values. Check that the first "
            "year has enough data, or choose other starting values."
        )
    with threadpool_limits(1):
        if size:
            minimise(surface, points, _ONLY, _SETTLED)
        (root,), (is_curved,) = covariance_root(surface, points, _ONLY)
    errors, cost = np.linalg.norm(root, axis=1), float(points.cost[0])
    names = [
        name for name, free in zip(assessment.parameters, surface.is_free, strict=True) if free
    ]
    loosest = None if is_curved else names[np.argmax(errors)]
    converged, message = verdict(loosest, float(points.to_gain[0]) if size else 0.0)
    afresh = surface(points.values, surface.first_states(points.values, _ONLY), _ONLY, _SETTLED)
    if converged and not abs(afresh.cost[0] - cost) < _SAME_MODE:
        converged = False
        message = "The fit did not converge: its states have more than one mode at the estimates."
    optimum = Optimum(points.values[0], errors, root)
    return StateSpaceFit(assessment, cost, converged, message, optimum, points=points)
