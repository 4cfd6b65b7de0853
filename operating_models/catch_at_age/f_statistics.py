"""In the kernel: the measures of a year's F that depend on the numbers at age.

`one_recruit.py` has the same measures for a stock at equilibrium.
"""

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lanes import TINY, Lanes, inlined, larger, load, same, share, surviving
from operating_models.catch_at_age.baranov import season_start, year_start
from operating_models.catch_at_age.packing import F_BASIS, Shape, Tables, When, Work


@inlined
def f_in_season(
    state: Floats, shape: Shape, tables: Tables, work: Work, block: int, when: When
) -> tuple[Lanes, Lanes]:
    """What a season adds to F or to the fish killed, and to those there at the year's start."""
    (year, season, _), cells = when, shape.groups * shape.ages
    natural = season_start(tables.mortality, shape, when, cells)
    weights = year_start(tables.weight, year, cells)
    killed, present, fished, unfished = same(0.0), same(0.0), same(0.0), same(0.0)
    for cell in range(shape.areas * cells):
        at, numbers = cell % cells, load(state, block, cell)
        killed += load(work.fishing, 0, cell) * load(work.mean, 0, cell)
        if not shape.first_f_age <= cell % shape.ages <= shape.last_f_age:
            continue
        if shape.f_basis == F_BASIS.weighted_mean:
            fished += numbers * load(work.survival, 0, cell)
            unfished += numbers * surviving(load(tables.mortality, block, natural + at))
        elif season == 0 and shape.f_basis == F_BASIS.biomass:
            present += numbers * load(tables.weight, block, weights + at)
        elif season == 0:
            present += numbers
    if shape.f_basis == F_BASIS.weighted_mean:
        return lanes.log(larger(share(unfished, larger(fished, TINY)), 1.0)), present
    if shape.f_basis == F_BASIS.biomass:
        return _tonnes_killed(shape, tables, work, block, when), present
    return killed, present


@inlined
def _tonnes_killed(shape: Shape, tables: Tables, work: Work, block: int, when: When) -> Lanes:
    cells, total = shape.groups * shape.ages, same(0.0)
    discarded = season_start(tables.discarded, shape, when, shape.fleets * cells)
    for area in range(shape.areas):
        for position in range(shape.area_starts[area], shape.area_starts[area + 1]):
            fleet = shape.fleets_by_area[position]
            per_f = load(work.stock, 0, fleet)
            for at in range(cells if shape.discards_are_apart else 0):
                weight = load(tables.discarded, block, discarded + fleet * cells + at)
                per_f += weight * load(work.mean, 0, area * cells + at)
            total += load(work.f, 0, fleet) * per_f
    return total


@inlined
def f_of_year(shape: Shape, counted: Lanes, present: Lanes) -> Lanes:
    """From the sums of `f_in_season`."""
    return counted if shape.f_basis == F_BASIS.weighted_mean else share(counted, present)
