"""The advice year at a steady multiple of F, with the errors that SPiCT's fractiles take."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from mse.fitting.laplace.errors import JointNormal
from mse.kernels.arrays import Floats
from mse.kernels.searches import bisect
from operating_models.production.spict.equations import SPiCTEquations

MEDIAN = 0.5
AFTER_FITTING = 1.0
"""SPiCT's fit has stochastic reference points at any n. Whenever its advice works the model out
again, for a safeguard or a catch in the years between, it has them only above this n."""
_HALVINGS = 16
_LEAST_F = 1e-12


class Forecast(NamedTuple):
    """By replicate. `normal` has log biomass and log F at the year's start, and the parameters.

    Without a `root`, only medians can be asked of it. Reference points are deterministic up to
    `least_n`.
    """

    equations: SPiCTEquations
    normal: JointNormal
    least_n: float = 0

    def estimates(self) -> dict[str, Any]:
        """The medians, as the working of a rule."""
        curve = self.equations.curve(self.normal.parameters)
        levels = curve.reference_points(self.least_n)
        return {
            "r": np.exp(curve.log_r),
            "K": np.exp(curve.log_k),
            "n": curve.n,
            "Bmsy": levels["bmsy"],
            "Fmsy": levels["fmsy"],
            "stochastic Fmsy": curve.is_stochastic(self.least_n),
            "F now": np.exp(self.normal.states[1]),
        }

    def now(self, name: str, fractile: float = MEDIAN) -> Floats:
        """The "b_bmsy" or "f_fmsy" at the start of the year."""

        def status(states: Floats, parameters: Floats) -> dict[str, Floats]:
            levels = self.equations.curve(parameters).reference_points(self.least_n)
            biomass, f = np.exp(states)
            return {"b_bmsy": biomass / levels["bmsy"], "f_fmsy": f / levels["fmsy"]}

        median = status(*self.normal[:2])[name]
        if fractile == MEDIAN:
            return median
        return median * np.exp(_score(fractile) * self.normal.log_errors(status)[name])

    def after(self, name: str, f: Any, fractile: float = MEDIAN) -> Floats:
        """The year's "catch", or "b_bmsy" at its end, if the median F is `f`.

        As in SPiCT, management multiplies F. So F keeps its error, and its random walk goes on.
        """
        (states, parameters, root), steps = self.normal, self.equations.steps
        log_change = np.log(np.maximum(f, _LEAST_F)) - states[1]
        noise = np.zeros((2 * steps, len(log_change)))
        rows = np.vstack([noise, states[0], states[1] + log_change])
        median = self._year(rows, parameters)[name] * np.where(name == "catch", f > 0, 1)
        if fractile == MEDIAN:
            return median
        longer = np.pad(root, ((0, 0), (len(noise), 0), (len(noise), 0)))
        longer[:, : len(noise), : len(noise)] = np.eye(len(noise))
        error = JointNormal(rows, parameters, longer).log_errors(self._year)[name]
        return median * np.exp(_score(fractile) * error)

    def safeguarded(self, f: Floats, b_bmsy: float, probability: float) -> Floats:
        """The highest F, up to `f`, that ends the year above `b_bmsy` with that probability."""
        again = self._replace(least_n=AFTER_FITTING)

        def is_safe(trial: Floats) -> Any:
            return again.after("b_bmsy", trial, 1 - probability) >= b_bmsy

        f = f + np.zeros(self.normal.states.shape[1])
        if (is_fine := is_safe(f)).all():
            return f
        return np.where(is_fine, f, bisect(is_safe, np.zeros_like(f), f, _HALVINGS)[0])

    def _year(self, rows: Floats, parameters: Floats) -> dict[str, Floats]:
        """`rows` are standard normal errors in biomass and F by step, and then the first states."""
        equations, steps = self.equations, self.equations.steps
        given, curve = (
            dict(zip(equations.estimates, parameters, strict=True)),
            equations.curve(parameters),
        )
        b_sd, f_sd = (np.exp(given[name]) / np.sqrt(steps) for name in ("logsdb", "logsdf"))
        (log_b, log_f), catch = rows[-2:], np.zeros(rows.shape[1])
        for b_error, f_error in rows[:-2].reshape(steps, 2, -1):
            catch = catch + np.exp(log_b + log_f) / steps
            log_b = curve.stepped(log_b, np.exp(log_f), steps) + b_sd * b_error
            log_f = log_f + f_sd * f_error
        return {
            "catch": catch,
            "b_bmsy": np.exp(log_b) / curve.reference_points(self.least_n)["bmsy"],
        }


def _score(fractile: float) -> float:
    return NormalDist().inv_cdf(fractile)
