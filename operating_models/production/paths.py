"""Schaefer's path through a catch history, found from r and its harmonic mean biomass.

Run forwards from K, a depleted stock's path is unstable: a change in K's sixth digit can empty it.
So K and every year's biomass are solved together, by Newton's method, to give that mean. Such a
path stays above zero, and changes gently with both numbers. It takes each catch in full, however
high the exploitation rate.
"""

import numpy as np

from mse.kernels.arrays import Floats
from mse.kernels.lanes import (
    WIDTH,
    Lanes,
    any_below,
    empty_packed,
    exp,
    if_below,
    inlined,
    kernel,
    larger,
    load,
    log,
    same,
    smaller,
    store,
)

_LOG_RATE, _LOG_MEAN = range(2)  # rows of a point
_CAPACITY, _HIGHEST_RATE = range(2)  # rows of a summary
_PATH, _SHIFT, _PER_K = range(3)  # tables in the scratch space
_MOST_STEPS, _SETTLED = 200, 1e-16  # in squared relative change, so the next is lost in rounding


@inlined
def _linearise(
    depletion: float, rate: Lanes, capacity: Lanes, catches: Floats, block: int, scratch: Floats
) -> None:
    """To obey the model, each year's biomass must move by `_SHIFT` + `_PER_K` x the change in K."""
    now, per_capacity = load(scratch, _PATH, 0), 1.0 / capacity
    shift, per_k = depletion * capacity - now, same(depletion)
    for year in range(len(catches)):
        store(scratch, _SHIFT, year, shift)
        store(scratch, _PER_K, year, per_k)
        catch, then = load(catches, block, year), now
        now = load(scratch, _PATH, min(year + 1, len(catches) - 1))
        full = smaller(then * per_capacity, max(depletion, 1.1))  # no true path is higher
        slope, gain = 1 + rate * (1 - 2 * full), rate * full * full
        left, after = then - catch, slope * then + gain * capacity - catch
        # Crowding above K can kill at most half of what the fishery leaves.
        spare = if_below(full, 1.0, 1.0, after - left / 2)
        shift = if_below(spare, 0.0, (left + shift) / 2 - now, (after - now) + slope * shift)
        per_k = larger(if_below(spare, 0.0, per_k / 2, slope * per_k + gain), 1e-9)


@inlined
def _change_in_capacity(mean: Lanes, years: int, scratch: Floats) -> Lanes:
    """A step towards the harmonic `mean`. No year of such a path is under `mean` / `years`."""
    least, floor = same(-1e300), mean / years
    for year in range(years):
        short = floor - load(scratch, _PATH, year) - load(scratch, _SHIFT, year)
        least = larger(least, short / load(scratch, _PER_K, year))
    start, total, slope = larger(least, 0.0), same(0.0), same(0.0)
    for year in range(years):
        per_k = load(scratch, _PER_K, year)
        moved = load(scratch, _PATH, year) + (load(scratch, _SHIFT, year) + per_k * start)
        inverse = 1.0 / larger(moved, floor)
        total, slope = total + inverse, slope + per_k * inverse * inverse
    return larger(start + total * (floor * total - 1) / slope, least)


@kernel
def _solve(
    depletion: float,
    points: Floats,
    catches: Floats,
    scratch: Floats,
    logs: Floats,
    summary: Floats,
) -> None:
    years = len(catches)
    for block in range((logs.shape[1] + WIDTH - 1) // WIDTH):
        rate, mean = exp(load(points, block, _LOG_RATE)), exp(load(points, block, _LOG_MEAN))
        for year in range(years):
            store(scratch, _PATH, year, mean)
        capacity, change = mean / 0.75, same(1.0)
        for _ in range(_MOST_STEPS):
            _linearise(depletion, rate, capacity, catches, block, scratch)
            step = _change_in_capacity(mean, years, scratch)
            # A lane that has settled is left alone, so that its neighbours cannot alter it.
            moving, change = change, same(0.0)
            capacity = if_below(moving, _SETTLED, capacity, capacity + step)
            for year in range(years):
                before = load(scratch, _PATH, year)
                move = load(scratch, _SHIFT, year) + load(scratch, _PER_K, year) * step
                move = if_below(moving, _SETTLED, 0.0, move)
                store(scratch, _PATH, year, larger(before + move, mean / years))
                change += move * move
            change /= mean * mean
            if not any_below(_SETTLED, change):
                break
        unsolved, highest = if_below(change, _SETTLED, 0.0, np.nan), same(0.0)
        for year in range(years):
            store(logs, block, year, log(load(scratch, _PATH, year)) + unsolved)
            highest = larger(highest, load(catches, block, year) / load(scratch, _PATH, year))
        store(summary, block, _CAPACITY, capacity + unsolved)
        store(summary, block, _HIGHEST_RATE, highest + unsolved)


def path_at(depletion: float, points: Floats, catches: Floats) -> tuple[Floats, Floats, Floats]:
    """Log biomass at the start of each year, K, and the highest exploitation rate. NaN if unsolved.

    `points` are ([log r, log harmonic mean biomass], lanes), and `catches` are (years, lanes).
    """
    logs, summary = np.empty(catches.shape), np.empty((2, catches.shape[1]))
    scratch = empty_packed(3 * WIDTH, len(catches))
    _solve(depletion, np.ascontiguousarray(points), catches, scratch, logs, summary)
    return logs, summary[_CAPACITY], summary[_HIGHEST_RATE]
