"""The likelihood of tagged lobsters' growth, by moults (Eq 47-52) or in continuous time."""

import math
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import distinct_lanes, pick
from mse.kernels.lanes import WIDTH, exp, kernel, larger, load, log, smaller, sqrt, store, surviving
from mse.parameters import lanes_of
from operating_models.common.biology.growth import Growth, moult_of
from operating_models.lobster.continuous_growth import SMALL_SIZE, ContinuousGrowth, Curve

_OUTLIER_SCALE = 5.0  # mm; of the Cauchy distribution that outliers are taken to follow
_WILD = math.sqrt(2 / math.pi) * _OUTLIER_SCALE
_SHORTEST_TIME = 1 / 365  # years


def tag_likelihood(
    growth: Growth | ContinuousGrowth, before: Floats, after: Floats, time: Any, tags: Any
) -> tuple[Floats, Floats]:
    """Each lane's negative log-likelihood, and the first's predicted gains and their sds.

    `time` at large is in moults for a `Growth`, and otherwise in years. `tags` is the `Tags`.
    """
    varying, lane_of = distinct_lanes({"growth": growth, "sd": tags.observation_sd})
    growth, sd = varying["growth"], lanes_of(varying["sd"])
    if isinstance(growth, Growth):
        coefficients = growth.coefficients()
        lanes = max(coefficients.shape[1], len(sd))
        coefficients = np.ascontiguousarray(np.broadcast_to(coefficients, (5, lanes)))
        gains, sds = _after_moults(coefficients, np.resize(sd / tags.weight, lanes), before, time)
    else:
        *curve, sd = np.broadcast_arrays(*growth.curve(), sd)
        rows = np.array([before, np.log(before / SMALL_SIZE), time], float)
        gains, sds = _after_years(Curve(*map(np.array, curve)), np.array(sd), rows)
        sds /= tags.weight
    robustness = float(tags.outlier_share), float(tags.density_floor)
    nll = _nll(np.array([after - before], float), gains, sds, *robustness)
    return pick(nll, lane_of), np.array([gains[lane_of[0]], sds[lane_of[0]]])


@kernel
def _nll(observed: Floats, gains: Floats, sds: Floats, outliers: float, floor: float) -> Floats:
    """Each row's total over the tags, which here fill a vector's lanes."""
    by_tag = np.empty((1, observed.shape[1]))
    totals = np.empty(len(gains))
    for row in range(len(gains)):
        for block in range((observed.shape[1] + WIDTH - 1) // WIDTH):
            residual = load(observed, block, 0) - load(gains, block, row)
            sd = larger(load(sds, block, row), 1e-100)
            half_square = (residual / sd) * (residual / sd) / 2
            if outliers or floor:
                wild = _WILD / (_OUTLIER_SCALE**2 + residual * residual)
                usual = (surviving(smaller(half_square, 600.0)) + floor) / sd
                store(by_tag, block, 0, 0.0 - log((1 - outliers) * usual + outliers * wild))
            else:
                store(by_tag, block, 0, log(sd) + half_square)
        totals[row] = by_tag.sum()
    return totals


@kernel
def _after_moults(
    coefficients: Floats, observation_sd: Floats, before: Floats, moults: Ints
) -> tuple[Floats, Floats]:
    """(lanes, tags) mean gains, and their standard deviations."""
    gains = np.empty((len(observation_sd), len(before)))
    sds = np.empty_like(gains)
    for lane in range(len(gains)):
        for tag in range(len(before)):
            size, variance = before[tag], observation_sd[lane] ** 2
            for _ in range(moults[tag]):
                size, sd = moult_of(size, coefficients, lane)
                variance += sd**2
            gains[lane, tag], sds[lane, tag] = size - before[tag], math.sqrt(variance)
    return gains, sds


@kernel
def _after_years(curve: Curve, observation_sd: Floats, tags: Floats) -> tuple[Floats, Floats]:
    """The same for continuous growth. `tags` has rows of size, log relative size and years.

    Few sets of parameters differ, so here it is the tags that fill a vector's lanes.
    """
    gains = np.empty((len(observation_sd), tags.shape[1]))
    sds = np.empty_like(gains)
    for row in range(len(gains)):
        shape = curve.shape[row]
        for block in range((tags.shape[1] + WIDTH - 1) // WIDTH):
            years = larger(load(tags, block, 2), _SHORTEST_TIME)
            powered = exp(shape * load(tags, block, 1))
            powered += (curve.offset[row] + powered) * (exp(curve.rate[row] * years) - 1)
            size = SMALL_SIZE * exp(log(larger(powered, 1e-100)) / shape)
            gain = size - load(tags, block, 0)
            yearly_sd = larger(curve.cv[row] * gain / years, curve.least_sd[row])
            store(gains, block, row, gain)
            store(sds, block, row, sqrt(yearly_sd * yearly_sd * years + observation_sd[row] ** 2))
    return gains, sds
