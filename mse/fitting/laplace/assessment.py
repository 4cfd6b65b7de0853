"""The base of state-space assessments, through which all that takes an assessment takes them."""

from __future__ import annotations

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from mse.errors import InputError, require_type, unknown_name
from mse.fitting.assessment import LEAVES_THE_FIT_ALONE, Match, fit_key
from mse.fitting.health import Health
from mse.fitting.laplace.best_fit import StateSpaceFit, best_fit
from mse.fitting.laplace.equations import Equations
from mse.fitting.laplace.marginal import Mode
from mse.fitting.laplace.one_step_ahead import one_step_ahead
from mse.kernels.arrays import Floats
from mse.kernels.lanes import stack
from mse.parameters import Checked, DefaultEstimate, Estimate, Value, check_number, lanes_of
from mse.simulation.model import OperatingModel

LAPLACE_TERM = "spread of the states"
_MOST_KEPT = 256  # a study needs three for each of its years
_kept: OrderedDict[Any, Any] = OrderedDict()
_lock = threading.RLock()


def kept(key: Any, make: Callable[[], Any]) -> Any:
    """Equations take longer to record than to fit, so the latest are kept in the process."""
    with _lock:  # a cluster's worker may run several batches in threads
        if key not in _kept:
            _kept[key] = make()
        _kept.move_to_end(key)
        if len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
        return _kept[key]


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpace(Checked):
    """A subclass gives `new_equations` and `model_from`, and calls `fill_in_parameters`.

    Attributes:
        parameters: by the names in a fit's `estimates`, a number to fix one at, or an `Estimate`
            with other bounds or a prior. The rest are filled in.
    """

    parameters: Mapping[str, Value] = field(default_factory=dict)

    def new_equations(self) -> Equations:
        """They may depend on any field but `parameters` and those for projection."""
        raise NotImplementedError

    def model_from(self, states: Floats, parameters: Floats) -> OperatingModel:
        """With one draw for each lane."""
        raise NotImplementedError

    def check(self, found: StateSpaceFit) -> Health:
        """Any findings of the model's own, for the health check."""
        return Health()

    @functools.cached_property
    def equations_key(self) -> str:
        bearing = [
            getattr(self, each.name)
            for each in fields(self)
            if each.name != "parameters" and LEAVES_THE_FIT_ALONE not in each.metadata
        ]
        return fit_key((type(self).__qualname__, bearing))

    @property
    def equations(self) -> Any:
        return kept(self.equations_key, self.new_equations)

    def fill_in_parameters(self) -> None:
        given, defaults = self.parameters, self.equations.estimates
        require_type(given, Mapping, "parameters", "a dict by name")
        for name, value in given.items():
            if name not in defaults and not isinstance(value, DefaultEstimate):
                raise InputError(unknown_name("parameter", name, defaults))
            if not isinstance(value, Estimate):
                check_number(name, value)
        filled = {
            name: given.get(name, DefaultEstimate(**vars(each))) for name, each in defaults.items()
        }
        object.__setattr__(self, "parameters", filled)

    def best_fit(self, start: Floats | None) -> StateSpaceFit:
        return best_fit(self, start)

    def matches(self) -> dict[str, Match]:
        """Each part is that of the joint likelihood at the states' mode, so they add up."""
        mode, equations = self._mode(), self.equations
        tables = functools.cache(
            lambda: _tables(equations, self._values[:, :1], mode.states[:, :1])
        )
        labels, matches = equations.observation_labels, {}
        for name, cost in zip(equations.marginal.data_sets, mode.parts, strict=True):
            rows = (labels["data_set"] == name) & np.isfinite(equations.observed)
            if rows.any():
                by_age = "age" in labels and len(np.unique(labels["age"][rows])) > 1
                kind: Literal["at_age", "series"] = "at_age" if by_age else "series"
                matches[name] = Match(cost, functools.partial(_table_of, tables, name), kind)
            else:
                matches[name] = Match(cost, kind="prior")
        return matches | {LAPLACE_TERM: Match(mode.cost - mode.parts.sum(axis=0), kind="prior")}

    def operating_model(self) -> OperatingModel:
        """With each lane's states at their mode."""
        return self._model_at(self._mode())

    def drawn_model(self, draws: int) -> OperatingModel:
        """With each lane's states drawn about their mode. The parameters' values are the seed."""
        seed = np.ascontiguousarray(self._values[:, :2], "<f8").view("<u4").ravel()
        shape = draws, len(self.equations.marginal.program.first)
        return self._model_at(self._mode(np.random.default_rng(seed).standard_normal(shape).T))

    @property
    def _values(self) -> Floats:
        return stack(*map(lanes_of, self.parameters.values()))

    def _mode(self, normals: Floats | None = None) -> Mode:
        equations, values = self.equations, self._values
        observed = equations.observed[:, None]
        states = equations.first_states(values, observed)
        return equations.marginal.mode(values, observed, states, normals=normals)

    def _model_at(self, mode: Mode) -> OperatingModel:
        if not np.isfinite(mode.cost).all():
            raise InputError("The data do not fix the model's states at these parameters' values.")
        return self.model_from(mode.states, self._values)


def _tables(equations: Equations, parameters: Floats, states: Floats) -> dict[str, Any]:
    """Of all the data sets together."""
    ahead = one_step_ahead(equations, parameters, states)
    return {
        **equations.observation_labels,
        "observed": np.exp(equations.observed),
        "predicted": np.exp(equations.expected(states, parameters)[:, 0]),
        "one_step_ahead": np.exp(ahead.predicted.clip(-700, 700)),
        "residual": ahead.residuals,
    }


def _table_of(tables: Callable[[], Mapping[str, Any]], name: str) -> dict[str, Any]:
    whole = tables()
    rows = (whole["data_set"] == name) & np.isfinite(whole["observed"])
    table = {column: values[rows] for column, values in whole.items() if column != "data_set"}
    return {name: each for name, each in table.items() if name != "age" or (each >= 0).all()}
