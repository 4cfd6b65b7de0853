"""Fit Schaefer's model to many replicates' data at once, for model-based rules.

The search is over log r and log K. Catchability and the error's size take their best values.
"""

from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints
from mse.kernels.lanes import WIDTH, flushed, kernel, larger, load, log, same, share, stack, store
from operating_models.common.solvers import Steps, by_lane, solve
from operating_models.production.dynamics import CAPACITY, reconstruct, year_of_stock

_SETTLED = 1e-7  # in the negative log-likelihood
_R_BOUNDS, _K_BOUNDS = (0.01, 1.5), (1.0, 500.0)  # K as multiples of the largest catch
_K_STARTS = np.geomspace(3, 200, 10)
_FEWEST_VALUES = 5
_STEPS = Steps(gradients=60, tries=1, stiffening=8, clipped=True)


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


@kernel
def _index_errors(
    depletion: float, parameters: Floats, catches: Floats, logs: Floats, seen: Floats, out: Floats
) -> None:
    """Each year's log index less log biomass, about their mean. Zero in years not `seen`."""
    for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
        now, total, count = depletion * load(parameters, block, CAPACITY), same(0.0), same(0.0)
        for year in range(len(logs)):
            error = load(logs, block, year) - log(larger(now, 1e-30))
            store(out, block, year, error)
            total, count = total + error * load(seen, block, year), count + load(seen, block, year)
            sought = load(catches, block, year)
            _, gained, catch, lost = year_of_stock(now, parameters, block, True, sought)
            now = flushed(now + gained - lost - catch)
        log_q = share(total, count)
        for year in range(len(logs)):
            store(out, block, year, (load(out, block, year) - log_q) * load(seen, block, year))


def refit(
    catches: Floats, index: Floats, initial_depletion: float, r_prior: tuple[float, float]
) -> Refit:
    """`catches` and `index` are (years, replicates) from the same first year; catches may run on.

    `r_prior` is the median and log standard deviation of a lognormal prior on r.
    """
    (median, sd), depletion, seen = r_prior, float(initial_depletion), index > 0
    data = np.array([catches[: len(index)], np.log(np.where(seen, index, 1)), seen], float)
    counts = seen.sum(axis=0).clip(1)

    def residuals(point: Floats, lanes: Ints) -> Floats:
        """The index's, and then the prior's."""
        removed, logs, is_seen = data.take(lanes, axis=-1)
        out = np.empty((len(logs) + 1, len(lanes)))
        _index_errors(depletion, stack(*np.exp(point), 1), removed, logs, is_seen, out)
        out[-1] = (point[0] - np.log(median)) / sd
        return out

    def likelihood(errors: Floats, lanes: Ints) -> tuple[Floats, Floats]:
        squares = np.maximum((errors[:, :-1] ** 2).sum(axis=1), 1e-12)
        weights = np.ones(errors.shape)
        weights[:, :-1] = np.sqrt(counts[lanes] / squares)[:, None]
        return (counts[lanes] * np.log(squares) + errors[:, -1] ** 2) / 2, weights

    lanes, largest = np.arange(catches.shape[1]), np.maximum(catches.max(axis=0), 1e-9)
    lower = np.log(stack(_R_BOUNDS[0], _K_BOUNDS[0] * largest))
    upper = np.log(stack(_R_BOUNDS[1], _K_BOUNDS[1] * largest))
    starts = np.log([stack(median, k * largest) for k in _K_STARTS]).clip(lower, upper)
    fits = [likelihood(by_lane(residuals(each, lanes)), lanes)[0] for each in starts]
    start = starts[np.argmin(fits, axis=0), :, lanes].T
    best, converged = solve(residuals, start, lower, upper, _SETTLED, likelihood, _STEPS)
    rate, capacity = np.exp(best)
    catches = np.array(catches, float, order="C")
    final = reconstruct(initial_depletion * capacity, stack(rate, capacity, 1), catches)
    caught = (final["catch"] >= catches)[: len(index)].all(axis=0)
    converged &= caught & (counts >= _FEWEST_VALUES)
    latest = final["biomass"][len(index) - 1]
    return Refit(rate, capacity, final["next_biomass"][-1], converged, latest)
