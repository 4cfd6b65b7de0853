"""Fit Schaefer's model to many replicates' data at once, for model-based rules.

The search is over log r and log mean biomass, from which `paths.py` finds K.
Catchability and the error's size take their best values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.kernels.arrays import Flags, Floats, Ints
from mse.kernels.lanes import WIDTH, kernel, load, same, share, stack, store
from operating_models.common.solvers import Solution, by_lane, solve
from operating_models.production.dynamics import MAX_EXPLOITATION, reconstruct
from operating_models.production.paths import path_at

_SETTLED, _WORTH_MORE = 1e-7, 1e-4  # in the negative log-likelihood
_LARGEST_CAPACITY = 500.0  # in largest catches, as all biomass is during the search
_LOWER, _UPPER = np.log([[0.01], [1e-3]]), np.log([[1.5], [_LARGEST_CAPACITY]])
_R_STARTS = (0.01, 0.05, 0.12, 0.22, 0.35, 0.5, 0.7, 1, 1.5)
_MEAN_STARTS = (0.02, 0.1, 0.3, 0.6, 1, 1.5, 2.3, 3.5, 6, 12, 40, 500)
_GRID = np.log(np.meshgrid(_R_STARTS, _MEAN_STARTS, indexing="ij"))
_OVER_CAP_SD = 0.1  # of the penalty on the log of an exploitation rate over the cap
_INDEX, _PENALTIES = slice(-2), slice(-2, None)  # among the residuals
_MOST_STARTS, _MOST_ROUNDS = 4, 10
_FEWEST_VALUES = 5


@dataclass(frozen=True)
class Refit:
    """By replicate. `biomass` is at the start of the year after the last catch, and
    `latest_biomass` at the start of the index's last year.

    Attributes:
        causes: why fits failed. Each that has not `converged` is flagged under exactly one.
    """

    growth_rate: Floats
    capacity: Floats
    biomass: Floats
    converged: Flags
    latest_biomass: Floats
    causes: Mapping[str, Flags] = field(default_factory=dict)


@kernel
def _index_errors(log_biomass: Floats, logs: Floats, seen: Floats, out: Floats) -> None:
    """Each year's log index less log biomass, about their mean. Zero in years not `seen`."""
    for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
        total, count = same(0.0), same(0.0)
        for year in range(len(logs)):
            error = load(logs, block, year) - load(log_biomass, block, year)
            store(out, block, year, error)
            total, count = total + error * load(seen, block, year), count + load(seen, block, year)
        log_q = share(total, count)
        for year in range(len(logs)):
            store(out, block, year, (load(out, block, year) - log_q) * load(seen, block, year))


class _Fits:
    """A point is ([log r, log mean biomass], lanes), and `which` has each lane's replicate."""

    def __init__(
        self, catches: Floats, index: Floats, depletion: float, r_prior: tuple[float, float]
    ) -> None:
        seen = index > 0
        self.data = np.array([catches, np.log(np.where(seen, index, 1)), seen], float, order="C")
        self.counts, self.depletion, self.r_prior = seen.sum(axis=0), depletion, r_prior

    def residuals(self, point: Floats, which: Ints) -> Floats:
        """The index's, then the prior's and the cap's."""
        (catches, logs, seen), (median, sd) = self.data.take(which, axis=-1), self.r_prior
        log_biomass, _, highest = path_at(self.depletion, point, catches)
        out = np.empty((len(logs) + 2, len(which)))
        _index_errors(log_biomass, logs, seen, out)
        over_cap = np.log(np.maximum(highest / MAX_EXPLOITATION, 1))
        out[_PENALTIES] = (point[0] - np.log(median)) / sd, over_cap / _OVER_CAP_SD
        return out

    def likelihood(self, errors: Floats, which: Ints) -> tuple[Floats, Floats]:
        counts, weights = self.counts[which], np.ones(errors.shape)
        squares = (errors[:, _INDEX] ** 2).sum(axis=1) + 1e-10  # an exact fit needs an optimum too
        weights[:, _INDEX] = np.sqrt(counts / squares)[:, None]
        height = (counts * np.log(squares) + (errors[:, _PENALTIES] ** 2).sum(axis=1)) / 2
        return np.where(np.isnan(height), np.inf, height), weights

    def height(self, point: Floats, which: Ints) -> Floats:
        return self.likelihood(by_lane(self.residuals(point, which)), which)[0]

    def starts(self) -> tuple[Floats, Ints]:
        """Each replicate's best few points of a grid, hollows first: there are often two optima."""
        every, points = np.arange(len(self.counts)), _GRID.reshape(2, -1)
        heights = np.array([self.height(np.tile(p[:, None], len(every)), every) for p in points.T])
        grid = heights.reshape(*_GRID.shape[1:], -1)
        edged = np.pad(grid, ((1, 1), (1, 1), (0, 0)), constant_values=np.inf)
        is_low_in_r = grid <= np.minimum(edged[:-2, 1:-1], edged[2:, 1:-1])
        is_low_in_mean = grid <= np.minimum(edged[1:-1, :-2], edged[1:-1, 2:])
        # A narrow valley can pass between the points, so those that are low one way come next.
        kind = np.select([is_low_in_mean & is_low_in_r, is_low_in_mean], [0, 1], 2)
        lowest = np.lexsort((heights, kind.reshape(heights.shape)), axis=0)[:_MOST_STARTS]
        is_tried = np.isfinite(heights[lowest, every])
        is_tried[0] = True
        return points[:, lowest[is_tried]], np.nonzero(is_tried)[1]

    def best(self) -> tuple[Floats, Flags]:
        points, which = self.starts()
        points, converged = self._search(points, which)
        heights = self.height(points, which)
        order = np.lexsort((heights, which))
        chosen = order[np.unique(which[order], return_index=True)[1]]
        points, converged, heights = points[:, chosen], converged[chosen], heights[chosen]
        going = np.arange(len(chosen))
        for _ in range(_MOST_ROUNDS):  # a long, curved valley takes more steps than one search has
            points[:, going], converged[going] = self._search(points[:, going], going)
            before, heights[going] = heights[going], self.height(points[:, going], going)
            if not len(going := going[heights[going] < before - _WORTH_MORE]):
                break
        return points, converged

    def _search(self, starts: Floats, which: Ints) -> Solution:
        return solve(
            lambda point, lanes: self.residuals(point, which[lanes]),
            starts,
            _LOWER,
            _UPPER,
            _SETTLED,
            lambda errors, lanes: self.likelihood(errors, which[lanes]),
            along_bounds=True,
        )


def refit(
    catches: Floats, index: Floats, initial_depletion: float, r_prior: tuple[float, float]
) -> Refit:
    """`catches` and `index` are (years, replicates) from the same first year; catches may run on.

    `r_prior` is the median and log standard deviation of a lognormal prior on r. The fit is the
    best with r from 0.01 to 1.5, and fails if K is over 500 times the largest catch, or if the
    catch in one of the index's years is over 90% of the biomass.
    """
    catches, years = np.array(catches, float, order="C"), len(index)
    largest = np.maximum(catches.max(axis=0), 1e-9)
    fits = _Fits(catches[:years] / largest, index, float(initial_depletion), r_prior)
    best, converged = fits.best()
    log_biomass, size, highest = path_at(fits.depletion, best, fits.data[0])
    rate, capacity, latest = np.exp(best[0]), largest * size, largest * np.exp(log_biomass[-1])
    later = reconstruct(latest, stack(rate, capacity, 1), catches[years - 1 :])

    is_felt = np.logical_or.accumulate(catches[: years - 1] > 0) & (index[1:] > 0)
    is_outside = ((best <= _LOWER) | (best >= _UPPER)).any(axis=0) | (size > _LARGEST_CAPACITY)
    problems = {
        "too few index values": fits.counts < _FEWEST_VALUES,
        "no catch before the last index value": ~is_felt.any(axis=0),  # so any K fits as well
        "cannot take the past catch": highest > MAX_EXPLOITATION,
        "at a bound": is_outside & np.isfinite(latest),
        "did not converge": ~converged | np.isnan(latest),
    }
    causes, failed = {}, np.zeros(len(rate), bool)
    for cause, applies in problems.items():
        causes[cause], failed = applies & ~failed, failed | applies
    return Refit(rate, capacity, later["next_biomass"][-1], ~failed, latest, causes)
