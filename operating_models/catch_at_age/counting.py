"""The numbers at age part-way through a year, for surveys by age."""

import copy

import numpy as np

from mse.kernels.arrays import Floats, row_total
from mse.kernels.lanes import pack
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.packing import Drivers, Outputs
from operating_models.catch_at_age.stepping import Stepper


def numbers_alive(stepper: Stepper, year: int, drivers: Drivers, timing: float) -> Floats:
    """(ages, lanes) over all groups and areas. The `stepper` is left as it is.

    A twin goes through the year with one sampler, which counts every fish.
    """
    shape, lanes = stepper.shape, len(stepper.lanes)
    lengths = np.array(stepper.prepared.population.layout.season_lengths)
    starts = lengths.cumsum() - lengths
    season = int(np.searchsorted(starts, timing + 1e-9, "right")) - 1
    within = np.clip((timing - starts[season]) / lengths[season], 0, 1)
    place = np.zeros((1, len(packing.SAMPLER)), shape.samplers.dtype)
    place[0, packing.SAMPLER.season], place[0, packing.SAMPLER.area] = season, packing.EVERY_AREA
    every_fish = pack(np.ones((shape.groups * shape.ages, 1)), stepper.lanes)

    twin = copy.copy(stepper)
    twin.state, twin.prepared = stepper.state.copy(), copy.copy(stepper.prepared)
    twin.prepared.rows = shape.first_sampler_row + 1
    twin.shape = shape._replace(samplers=place, timings=np.array([within]))
    twin.tables = stepper.tables._replace(sampled=every_fish)
    totals, seen = (np.empty((n, lanes)) for n in (twin.prepared.rows, shape.groups * shape.ages))
    twin.advance(year, drivers, Outputs(totals, sampled=seen))
    return row_total(seen.reshape(shape.groups, shape.ages, lanes))
