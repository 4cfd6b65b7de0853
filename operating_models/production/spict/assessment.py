"""SPiCT with its data, which `mse.fit` and `mse.condition` take, and its best fit."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from mse.errors import InputError
from mse.fitting.health import Health, finding
from mse.fitting.laplace.assessment import StateSpace
from mse.fitting.laplace.best_fit import StateSpaceFit, surface_of
from mse.fitting.laplace.errors import joint_normal
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.kernels.searches import reach
from mse.parameters import DefaultEstimate
from operating_models.production.spict.forecast import Forecast
from operating_models.production.spict.inputs import Inputs
from operating_models.production.spict.model import SPiCTModel
from operating_models.production.spict.refit import STARTS

_TRIGGER, _LIMIT, _CATCH_FRACTILE = 0.5, 0.3, 0.35  # ICES's rule
_BMSY_SHARES = (0.1, 0.9)
_MOST_ORDERS = 2  # of magnitude, across a 95% interval
_CLEARLY_LOWER = 1e-3
# Where the states' Hessian turns singular the objective falls without end, and is no better fit.
_SHEER = 1e4
_SINGULAR = (
    "The fit did not converge: Laplace's approximation broke down, as it can where few data bear "
    "on the states. Give priors on logbkfrac, logsdb or logn, or start in a later year."
)


@dataclass(frozen=True, eq=False, repr=False)
class SPiCTFit(StateSpaceFit):
    def catch_options(self) -> pd.DataFrame:
        """SPiCT's eight options for next year: `catch`, `f_fmsy`, and `b_bmsy` at its end."""
        surface, root = surface_of(self.assessment), self.optimum.covariance_root[None]
        normal = joint_normal(surface, self.points, np.zeros(1, int), root, 2)
        forecast, now = Forecast(self.assessment.equations, normal), np.exp(normal.states[1])
        fmsy, status = now / forecast.now("f_fmsy"), forecast.now("b_bmsy")

        def f_for(catch: Floats) -> Floats:
            return reach(lambda f: forecast.after("catch", f), catch, now, 1e-9)[0]

        hockey_stick = fmsy * np.minimum(status / _TRIGGER, 1)
        ices = hockey_stick * (status >= _LIMIT)
        fitted = self.assessment.equations.series(self.points.states.T, normal.parameters)
        same_f = now * (fitted["catch"][-1] > 0)
        options = {
            "keep the catch": f_for(fitted["catch"][-1]),
            "keep F": same_f,
            "Fmsy": fmsy,
            "no fishing": 0 * now,
            "F down 25%": 0.75 * same_f,
            "F up 25%": 1.25 * same_f,
            "hockey stick": hockey_stick,
            "ICES's rule": f_for(forecast.after("catch", ices, _CATCH_FRACTILE)),
        }
        rows = {
            name: np.r_[forecast.after("catch", f), forecast.after("b_bmsy", f), f / fmsy]
            for name, f in options.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["catch", "b_bmsy", "f_fmsy"])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SPiCTAssessment(Inputs):
    """What `production.state_space` gives."""

    def model_from(self, states: Floats, parameters: Floats) -> SPiCTModel:
        return SPiCTModel(self, states, parameters)

    def best_fit(self, start: Floats | None) -> SPiCTFit:
        """From cold it tries several sizes of stock, since the likelihood often has two peaks."""
        fits, problem = [], InputError()
        for each in self._starts() if start is None else [start]:
            try:
                fits.append(StateSpace.best_fit(self, each))
            except InputError as error:
                problem = error
        if not fits:
            raise problem
        fits = [each for each in fits if each.converged] or fits
        lowest = min(each.cost for each in fits)
        best = next(each for each in fits if each.cost < lowest + _CLEARLY_LOWER)
        if not best.converged and abs(best.points.gradient).max(initial=0) > _SHEER:
            best = replace(best, cost=np.inf, message=_SINGULAR)
        return SPiCTFit(**{each.name: getattr(best, each.name) for each in fields(best)})

    def _starts(self) -> list[Floats]:
        """A user's own `Estimate` keeps its start."""
        surface, starts = surface_of(self), {}
        for multiples in STARTS:
            sizes = self.equations.sizes(surface.observed, *multiples)
            values = [
                sizes[name][0]
                if name in sizes and isinstance(each, DefaultEstimate)
                else getattr(each, "start", each)
                for name, each in self.parameters.items()
            ]
            starts[tuple(values)] = np.array(values, float)[surface.is_free]
        return list(starts.values())

    def check(self, found: StateSpaceFit) -> Health:
        levels, health = found.levels, Health()
        curve = self.equations.curve(surface_of(self).parameters(found.optimum.values[None]))
        share = float(np.exp(curve.log_bmsy - curve.log_k)[0])
        if not _BMSY_SHARES[0] <= share <= _BMSY_SHARES[1]:
            health += finding(
                f"The production curve is very skewed: Bmsy is {share:.0%} of K. Fix its shape, or "
                "narrow the prior on logn."
            )
        for name, label in (("last_b_bmsy", "B/Bmsy"), ("last_f_fmsy", "F/Fmsy")):
            if (orders := 2 * 1.96 * levels["se"][name] / np.log(10)) >= _MOST_ORDERS:
                health += finding(
                    f"The 95% interval of the last {label} spans {orders:.1f} orders of magnitude, "
                    "so the data say little of the stock's status."
                )
        if not curve.is_stochastic()[0]:
            health += finding(
                "SPiCT's stochastic reference points break down at this sdb and Fmsy, so Bmsy, "
                "Fmsy and MSY are the deterministic ones."
            )
        if curve.is_unstable(self.steps)[0]:
            health += finding(
                f"The stock grows too fast for {self.steps} Euler steps a year, which then swing "
                "about its equilibrium. Give more steps, or a prior on logr.",
                is_serious=True,
            )
        return health
