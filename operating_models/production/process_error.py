"""Yearly multipliers on production, in a form that lets their sd be estimated.

A best fit over plain deviations misleads. It drives the sd to a bound, and favours a small,
fast-growing stock, in which small deviations explain a lot. It leaves out how much room the data
leave the deviations, which is the determinant in Laplace's approximation to their integral.

So the fit moves scaled deviations, by a change of variable in two parts:

- Each is stretched by its year's factor of that determinant: the narrowing, by the next year's
  indices, of a Kalman filter's variance of log biomass. The best fit is then close to the peak of
  the likelihood with the deviations integrated out.
- Each is measured from a value that steers biomass along the indices. Without that, a small change
  in r or K grows over the decades, and the fit must follow a very narrow ridge.

Both depend only on earlier deviations, so the Jacobian is the product of the stretches, and the
posterior is exactly that of independent lognormal multipliers.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import named_rows, row_numbers
from mse.kernels.lanes import TINY, WIDTH, exp, kernel, load, log, same, share, sqrt, store
from mse.parameters import Deviations, lanes_of
from operating_models.production.catches import Catches
from operating_models.production.dynamics import GROWTH_RATE, SHAPE, year_of_stock

Indices = Collection[Index]
_UNIT = 0.2  # of a scaled deviation: small, since the sampler moves in their exponentials
_MOST_STEERING = 3.0  # standard deviations
_BIOMASS, _SD = range(2)  # rows of `initial`; the sd is of log production
_OUTPUTS = ("multiplier", "penalty")
_ROW, _ROWS = row_numbers(_OUTPUTS), len(_OUTPUTS)


class ProcessError(NamedTuple):
    """(years, lanes) multipliers, and (lanes,) their negative log density, less constants."""

    multipliers: Floats
    cost: Floats


def process_error(
    deviations: Deviations, catches: Catches, indices: Indices, initial: Floats, parameters: Floats
) -> ProcessError:
    """`initial` has the starting biomass and the sd. `parameters` are those of the kernel."""
    years, removals = catches.years, catches.removals[:, None]
    given = np.zeros(len(years)) if deviations.values is None else deviations.values
    scaled = np.ascontiguousarray(given, float).reshape(len(years), -1)
    # What the indices of the year after say of log biomass: how precisely, and its relative level.
    precisions, levels = _precision(indices, years + 1), _joint_trend(indices, years + 1)
    lanes = max(table.shape[1] for table in (initial, parameters, scaled, precisions))
    out, is_schaefer = np.empty((len(years) * _ROWS, lanes)), bool((parameters[SHAPE] == 1).all())
    _unscale(initial, parameters, is_schaefer, removals, scaled, precisions, levels, out)
    rows = named_rows(out, _OUTPUTS)
    return ProcessError(np.ascontiguousarray(rows["multiplier"]), rows["penalty"].sum(axis=0))


def _precision(indices: Indices, years: Ints) -> Floats:
    total = np.zeros((len(years), 1))
    for index in indices:
        of_values = (lanes_of(index.power) / index.total_sd()) ** 2
        total = total + (years[:, None] == index.years).astype(float) @ of_values
    return total


def _joint_trend(indices: Indices, years: Ints) -> Floats:
    """The mean log index, with each series joined to the earlier ones where they overlap, or else
    to their last value. It only guides the search, so a rough join does no harm."""
    total, count = np.zeros((2, len(years)))
    for index in sorted(indices, key=lambda index: index.years.min()):
        within = index.years >= years[0]
        rows, logs = index.years[within] - years[0], np.log(index.values[within])
        trend, overlaps = total / count.clip(1), count[rows] > 0
        if overlaps.any():
            logs += (trend[rows] - logs)[overlaps].mean()
        elif count.any() and len(logs):
            logs += trend[count > 0][-1] - logs[0]
        total += np.bincount(rows, logs, len(years))
        count += np.bincount(rows, minlength=len(years))
    return (total / count.clip(1))[:, None]


@kernel
def _unscale(
    initial: Floats,
    parameters: Floats,
    is_schaefer: bool,
    catches: Floats,
    scaled: Floats,
    precisions: Floats,
    levels: Floats,
    out: Floats,
) -> None:
    for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
        now, sd = load(initial, block, _BIOMASS), load(initial, block, _SD)
        rate, shape = load(parameters, block, GROWTH_RATE), load(parameters, block, SHAPE)
        # `offset` is the mean so far of log biomass less the indices' level, with its `weight`.
        variance, offset, weight = same(0.0), same(0.0), same(0.0)
        for step in range(len(catches)):
            sought, level = load(catches, block, step), load(levels, block, step)
            precision = load(precisions, block, step)
            growth, gained, catch, lost = year_of_stock(now, parameters, block, is_schaefer, sought)
            expected = now + gained - lost - catch + TINY

            # How next year's log biomass moves with this year's, and with this deviation.
            persistence = (now + (1 + shape) * growth - rate * now) / expected
            spread = sd * share(gained, expected)
            variance = persistence * persistence * variance + spread * spread
            narrowing = 1 + precision * variance
            variance, stretch = variance / narrowing, _UNIT * sqrt(narrowing)

            trust = precision * share(weight, weight + precision)
            pull = trust * spread * (level + offset - log(expected)) / (1 + trust * spread * spread)
            steering = pull / sqrt(1 + pull * pull / _MOST_STEERING**2)

            normal = steering + load(scaled, block, step) / stretch
            multiplier = exp(sd * normal - sd * sd / 2)
            now = now + gained * multiplier - lost - catch
            weight = weight + precision
            offset = offset + share(precision, weight) * (log(now + TINY) - level - offset)
            store(out, block, step * _ROWS + _ROW.multiplier, multiplier)
            store(out, block, step * _ROWS + _ROW.penalty, normal * normal / 2 + log(stretch))
