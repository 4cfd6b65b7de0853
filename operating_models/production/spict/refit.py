"""SPiCT fitted to every replicate's history, for `harvest_rules.SPiCTRefit`."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.errors import MismatchError
from mse.fitting.laplace.assessment import kept
from mse.fitting.laplace.errors import JointNormal, joint_normal
from mse.fitting.laplace.quasi_newton import Points, Surface, covariance_root, minimise, visit
from mse.fitting.laplace.refitting import Refits, Start, refit
from mse.kernels.arrays import Flags, Floats, Ints
from mse.simulation.management.history import History
from operating_models.production.spict.equations import (
    CATCH,
    EXTRA,
    IndexRows,
    SPiCTEquations,
    nearest_step,
)
from operating_models.production.spict.forecast import AFTER_FITTING, Forecast
from operating_models.production.spict.priors import checked_priors

_MEMORY, _HAS_EXTRA, _TOO_FEW = "SPiCT's", "SPiCT's extra priors", "too few data"
FEWEST_VALUES, _LEAST_FMSY = 5, 0.002
_LATER_ROUNDS = 2  # after the first year, a search that needs more is seldom going anywhere
_SETTLED_FOR_ADVICE = 1e-9  # a safeguard magnifies what the quicker search leaves
STARTS = ((6, 0.6), (20, 0.4), (3, 1.0))  # K and MSY, as multiples of the largest catch
_LARGEST_MSY, _LARGEST_STOCK = 20, 1000  # as such multiples too


class Refitted(NamedTuple):
    """By replicate. Where a cause is true, the forecast's numbers mean nothing."""

    forecast: Forecast
    causes: Mapping[str, Flags]
    has_extra_priors: Flags
    memory: Mapping[str, Floats]


class _Surface(Surface):
    """Each replicate starts from the size of its own data."""

    equations: SPiCTEquations
    multiples: tuple[float, float] = STARTS[0]

    def starts(self, which: Ints) -> Floats:
        sizes = self.equations.sizes(self.observed[:, which], *self.multiples)
        given = self.equations.estimates
        table = np.broadcast_arrays(*(sizes.get(name, each.start) for name, each in given.items()))
        return np.array(table)[self.is_free].T


@dataclass(frozen=True)
class StateSpaceRefit:
    """The settings are those of `SPiCTRefit`. `timing` names the indices."""

    timing: Mapping[str, float]
    steps: int
    shape: float | None
    priors: Mapping[str, Any]
    first_year: int | None
    extra_priors: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", checked_priors(self.priors, list(self.timing)))

    def __call__(self, history: History, *, takes_tac: bool, with_errors: bool) -> Refitted:
        """Parameters are fitted to what was reported. Later TACs then move only the states."""
        equations, data = self._data(history)
        fixed = {} if self.shape is None else {"logn": float(np.log(self.shape))}
        observed, extra = equations.logs_of(data), equations.rows[EXTRA][0]
        if self.extra_priors:
            observed[extra] = np.where(history.recall(_HAS_EXTRA, False), 0, np.nan)
        surface = _Surface(equations, {**equations.estimates, **fixed}, observed)
        if (earlier := Start.recalled(history, _MEMORY)) and history.is_simulated:
            surface.rounds = _LATER_ROUNDS
        found = self._fitted(surface, earlier, with_errors)
        if not (history.is_simulated or found.failed.all()):
            minimise(surface, found.points, np.flatnonzero(~found.failed), _SETTLED_FOR_ADVICE)
        causes, points = dict(found.causes), copy.deepcopy(found.points)
        unreported = history.year - 1 - int(history.years[-1]) if takes_tac else 0
        if unreported:
            data[CATCH][-unreported:] = history.limits[:, -unreported:].T
            observed[:extra] = equations.logs_of(data)[:extra]
            visit(surface, points, np.arange(len(points.cost)))
            causes["the stock cannot supply the TAC"] = ~np.isfinite(points.cost) & ~found.failed
        normal = _at_start_of_advice(surface, points, with_errors)
        forecast = Forecast(equations, normal, AFTER_FITTING if unreported else 0)
        has_extra = np.isfinite(observed[extra])
        memory = {**found.start.as_memory(_MEMORY), _HAS_EXTRA: has_extra}
        return Refitted(forecast, causes, has_extra, memory)

    def _fitted(self, surface: _Surface, earlier: Start | None, with_errors: bool) -> Refits:
        """A fit that is of no use tries other starts, and the extra priors, which it then keeps.

        With SPiCT's vague priors, a search may fall towards parameters at which the states'
        Hessian is singular. Laplace's approximation has no minimum there.
        """
        found, extra = refit(surface, earlier), surface.equations.rows[EXTRA][0]
        causes = _causes(surface, found, with_errors)
        plain = STARTS[1:] if earlier is None or not self.extra_priors else ()
        attempts = [(each, np.nan) for each in plain]
        attempts += [(each, 0.0) for each in STARTS if self.extra_priors]
        for multiples, switch in attempts:
            if not len(which := np.flatnonzero(_any(causes) & ~causes[_TOO_FEW])):
                break
            other = copy.copy(surface)
            other.observed, other.multiples = surface.observed[:, which], multiples
            other.observed[extra] = switch
            again = refit(other, None)
            is_mended = ~_any(_causes(other, again, with_errors))
            mended = which[is_mended]
            surface.observed[extra, mended] = switch
            for name, array in vars(found.points).items():
                array[mended] = getattr(again.points, name)[is_mended]
            for flags in causes.values():
                flags[mended] = False
        return Refits(found.points, causes)

    def _data(self, history: History) -> tuple[SPiCTEquations, dict[str, Floats]]:
        """The years end before that of the advice. Catches that are still to come are gaps."""
        first = int(history.years[0])
        skipped = max((self.first_year or first) - first, 0)
        years = np.arange(first + skipped, history.year)
        data = {CATCH: history.catch, **{name: history.index(name) for name in self.timing}}
        data = {name: values.T[skipped:] for name, values in data.items()}
        if short := [name for name, values in data.items() if not len(values)]:
            raise MismatchError(f"There is no {short[0]} from first_year, {self.first_year}, on.")
        status_quo = np.where(data[CATCH][-1] == 0, 0, np.nan)  # a closure goes on
        unreported = np.tile(status_quo, (len(years) - len(data[CATCH]), 1))
        data[CATCH] = np.vstack([data[CATCH], unreported])
        indices = tuple(self._rows_of(history, name, skipped) for name in self.timing)
        key = years[0], len(years), self.steps, indices, tuple(self.priors.items())
        return kept(key, lambda: SPiCTEquations(years, self.steps, indices, self.priors)), data

    def _rows_of(self, history: History, name: str, skipped: int) -> IndexRows:
        """The nearest step could be half a year out at a yearly step, so that has its own time."""
        timing = self.timing[name]
        try:
            errors = np.asarray(history.standard_error(name))
        except MismatchError:
            errors = np.zeros(len(history.years_of(name)))
        offset = timing if self.steps == 1 else nearest_step(timing, self.steps)
        return IndexRows.of(name, offset, errors[skipped:])


def _any(causes: Mapping[str, Flags]) -> Flags:
    return np.any(list(causes.values()), axis=0)


def _is_short(surface: _Surface) -> Flags:
    rows, seen = surface.equations.rows, np.isfinite(surface.observed)
    of_indices = np.array([seen[rows[name]].sum(axis=0) for name in surface.equations.indices])
    return np.minimum(seen[rows[CATCH]].sum(axis=0), of_indices.max(axis=0)) < FEWEST_VALUES


def _causes(surface: _Surface, found: Refits, with_errors: bool) -> dict[str, Flags]:
    """Each failure has only the first that applies."""
    equations = surface.equations
    curve = equations.curve(surface.parameters(found.points.values))
    largest = np.fmax.reduce(surface.observed[equations.rows[CATCH]])
    is_huge = curve.log_m > largest + np.log(_LARGEST_MSY)
    is_huge |= found.points.states[:, -2] > largest + np.log(_LARGEST_STOCK)
    causes = {
        _TOO_FEW: _is_short(surface),
        **found.causes,
        "the data do not limit the stock's size": is_huge,
        "the data show no production": curve.deterministic()["fmsy"] < _LEAST_FMSY,
        "the stock is too fast for its steps": curve.is_unstable(equations.steps),
    }
    if with_errors:
        is_curved = covariance_root(surface, found.points, np.arange(len(largest)))[1]
        causes["has no standard errors"] = ~is_curved
    failed = np.zeros(len(largest), bool)
    for name, flags in causes.items():
        causes[name], failed = flags & ~failed, failed | flags
    return causes


def _at_start_of_advice(surface: _Surface, points: Points, with_errors: bool) -> JointNormal:
    """Its two states, and the parameters."""
    equations, every = surface.equations, np.arange(len(points.cost))
    first = 2 * len(equations.years) * equations.steps
    if not with_errors:
        states, parameters = (
            points.states[:, first : first + 2].T,
            surface.parameters(points.values),
        )
        return JointNormal(states.copy(), parameters, np.empty(0))
    root, _ = covariance_root(surface, points, every)
    count = points.states.shape[1] - first
    states, parameters, root = joint_normal(surface, points, every, root, count)
    return JointNormal(states[:2], parameters, np.delete(root, np.s_[2:count], axis=1))
