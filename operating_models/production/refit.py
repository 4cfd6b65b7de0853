"""Fit Schaefer's model to many replicates' data at once, for model-based rules.

Each replicate takes its own Levenberg-Marquardt steps in log r and log K, so its answer does
not depend on the others. Catchability and the error's size take their best values.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Flags, Floats, row_total
from mse.kernels.lanes import stack
from operating_models.production.dynamics import reconstruct

_STEP, _ITERATIONS, _SETTLED = 1e-6, 60, 1e-7
_R_BOUNDS, _K_BOUNDS = (0.01, 1.5), (1.0, 500.0)  # K as multiples of the largest catch
_FEWEST_VALUES = 5


@dataclass(frozen=True)
class Refit:
    """By replicate. `biomass` is at the start of the year after the last catch, and
    `latest_biomass` at the start of the index's last year.
    """

    growth_rate: Floats
    capacity: Floats
    biomass: Floats
    converged: Flags
    latest_biomass: Floats


class _Problem:
    def __init__(
        self, catches: Floats, index: Floats, depletion: float, prior: tuple[float, float]
    ) -> None:
        self.catches, self.depletion, self.prior = catches, depletion, prior
        self.seen = index > 0
        self.logs = np.log(np.where(self.seen, index, 1))
        self.count = self.seen.sum(axis=0).clip(1)

    def run(self, point: Floats, lanes: np.ndarray) -> dict[str, Floats]:
        rate, capacity = np.exp(point)
        catches = self.catches.take(lanes, axis=1)
        return reconstruct(self.depletion * capacity, stack(rate, capacity, 1), catches)

    def errors(self, point: Floats, lanes: np.ndarray) -> Floats:
        biomass, seen = self.run(point, lanes)["biomass"][: len(self.logs)], self.seen[:, lanes]
        errors = (self.logs[:, lanes] - np.log(np.maximum(biomass, 1e-30))) * seen
        return (errors - row_total(errors) / self.count[lanes]) * seen

    def off_prior(self, point: Floats) -> Floats:
        return (point[0] - np.log(self.prior[0])) / self.prior[1]

    def cost(self, point: Floats, errors: Floats, lanes: np.ndarray) -> Floats:
        squares = np.maximum(row_total(errors**2), 1e-12)
        return (self.count[lanes] * np.log(squares) + self.off_prior(point) ** 2) / 2

    def newton(
        self, point: Floats, errors: Floats, damping: Floats, lanes: np.ndarray
    ) -> tuple[Floats, Floats]:
        """The damped step, and the cost that an undamped one promises to save."""
        by_r, by_k = (
            (self.errors(point + _STEP * axis[:, None], lanes) - errors) / _STEP
            for axis in np.eye(2)
        )
        precision = self.count[lanes] / np.maximum(row_total(errors**2), 1e-12)
        gradient_r = precision * row_total(by_r * errors) + self.off_prior(point) / self.prior[1]
        gradient_k = precision * row_total(by_k * errors)
        rr, kk = (
            precision * row_total(by_r**2) + self.prior[1] ** -2,
            precision * row_total(by_k**2) + 1e-12,
        )
        rk = precision * row_total(by_r * by_k)

        def solve(inflation: Floats | float) -> Floats:
            a, b = rr * inflation, kk * inflation
            return np.array(
                [rk * gradient_k - b * gradient_r, rk * gradient_r - a * gradient_k]
            ) / (a * b - rk**2)

        full = solve(1.0)
        return solve(1 + damping).clip(-1, 1), -(full[0] * gradient_r + full[1] * gradient_k) / 2


def refit(
    catches: Floats, index: Floats, initial_depletion: float, r_prior: tuple[float, float]
) -> Refit:
    """`catches` and `index` are (years, replicates) from the same first year; catches may run on.

    `r_prior` is the median and log standard deviation of a lognormal prior on r.
    """
    problem = _Problem(np.array(catches, order="C"), index, initial_depletion, r_prior)
    all_lanes, largest = np.arange(catches.shape[1]), np.maximum(catches.max(axis=0), 1e-9)
    lower, upper = (
        np.log(stack(r, k * largest)) for r, k in zip(_R_BOUNDS, _K_BOUNDS, strict=True)
    )
    starts = [
        np.log(stack(r_prior[0], k * largest)).clip(lower, upper) for k in np.geomspace(3, 200, 10)
    ]
    costs = [problem.cost(start, problem.errors(start, all_lanes), all_lanes) for start in starts]
    best = np.array(starts)[np.argmin(costs, axis=0), :, all_lanes].T
    damping, to_gain, lanes = (
        np.full(len(all_lanes), 1e-3),
        np.full(len(all_lanes), np.inf),
        all_lanes,
    )
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            point = best[:, lanes]
            errors = problem.errors(point, lanes)
            step, to_gain[lanes] = problem.newton(point, errors, damping[lanes], lanes)
            trial = np.nan_to_num(point + step).clip(lower[:, lanes], upper[:, lanes])
            better = problem.cost(trial, problem.errors(trial, lanes), lanes) < problem.cost(
                point, errors, lanes
            )
            best[:, lanes] = np.where(better, trial, point)
            damping[lanes] *= np.where(better, 0.2, 8)
            lanes = lanes[~(to_gain[lanes] < _SETTLED) & (damping[lanes] < 1e6)]
            if not len(lanes):
                break
    final = problem.run(best, all_lanes)
    caught = (final["catch"] >= problem.catches)[: len(index)].all(axis=0)
    inside = ((best > lower) & (best < upper)).all(axis=0)
    converged = (abs(to_gain) < 0.01) & inside & caught & (problem.count >= _FEWEST_VALUES)
    return Refit(
        np.exp(best[0]),
        np.exp(best[1]),
        final["next_biomass"][-1],
        converged,
        final["biomass"][len(index) - 1],
    )
