"""Pella and Tomlinson's curve in SPiCT's parameters, for a likelihood's symbols or plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.kernels.arrays import Flags, Floats

MSY_LEVELS = ("bmsy", "fmsy", "msy")
_NEAR_FOX = 1e-3  # in n
_MOST_CORRECTION = 2.0  # as a multiple of the deterministic level


class Curve:
    """d log B = (r / (n - 1) x (1 - (B / K) ^ (n - 1)) - F - sdb^2 / 2) dt + sdb dW.

    At n = 1, Fox's model, that is 0 / 0. Symbols cannot branch, so a series takes over smoothly
    within about 0.001 of it.
    """

    def __init__(self, parameter: Callable[[str], Any]) -> None:
        log_n, self.log_m, self.log_k = map(parameter, ("logn", "logm", "logK"))
        self.variance = np.exp(2.0 * parameter("logsdb"))
        self.n = np.exp(log_n)
        self.p = p = self.n - 1.0
        spread = p * p * p * p + _NEAR_FOX**4
        self._over_p, self._near_fox = p * p * p / spread, _NEAR_FOX**4 / spread
        log_k_bmsy = self._over_p * log_n + self._near_fox * (1.0 - p / 2.0 + p * p / 3.0)
        self.log_bmsy = self.log_k - log_k_bmsy
        self.log_r = self.log_m - self.log_k + self.n * log_k_bmsy

    def growth(self, log_b: Any) -> Any:
        """Surplus production a year, as a share of biomass."""
        r, log_depletion = np.exp(self.log_r), log_b - self.log_k
        power = self.p * log_depletion
        series = log_depletion * (1.0 + 0.5 * power)
        return (r * self._over_p) * (1.0 - np.exp(power)) - (r * self._near_fox) * series

    def stepped(self, log_b: Any, f: Any, steps: int) -> Any:
        """The mean of log biomass after one of a year's Euler `steps`."""
        return log_b + (self.growth(log_b) - f - 0.5 * self.variance) / float(steps)

    def deterministic(self) -> dict[str, Any]:
        logs = self.log_bmsy, self.log_m - self.log_bmsy, self.log_m
        return {name: np.exp(each) for name, each in zip(MSY_LEVELS, logs, strict=True)}

    def stochastic(self) -> dict[str, Any]:
        """Bordet and Rivest's (2014) approximation. It is proved only where n is above 1."""
        (bmsy, fmsy, msy), p = self.deterministic().values(), self.p
        noise = self.variance / ((2.0 - fmsy) * (2.0 - fmsy))
        return {
            "bmsy": bmsy * (1.0 - (1.0 + fmsy * (p - 1.0) / 2.0) * noise / fmsy),
            "fmsy": fmsy - p * (1.0 - fmsy) * noise,
            "msy": msy * (1.0 - self.n / 2.0 * self.variance / (fmsy * (2.0 - fmsy))),
        }

    def is_stochastic(self, least_n: float = 0) -> Flags:
        """The approximation breaks down where the noise is large beside Fmsy, or Fmsy is near 2."""
        pairs = zip(self.stochastic().values(), self.deterministic().values(), strict=True)
        holds = [(own > 0) & (own < _MOST_CORRECTION * plain) for own, plain in pairs]
        return np.all(holds, axis=0) & (self.n > least_n)

    def reference_points(self, least_n: float = 0) -> dict[str, Floats]:
        """The stochastic ones, or the deterministic where those break down."""
        holds, plain = self.is_stochastic(least_n), self.deterministic()
        return {name: np.where(holds, own, plain[name]) for name, own in self.stochastic().items()}

    def is_unstable(self, steps: int) -> Flags:
        """Whether Euler's steps swing ever wider about K or about Bmsy."""
        return np.exp(self.log_r) / np.minimum(self.n, 1) > 2 * steps
