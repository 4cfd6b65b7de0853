"""The F at which each of an area's fleets takes its catch in a season, by Baranov's equation.

A fleet catches F times the mean stock that it meets, and that stock falls as all fleets fish
harder. Each round corrects for the fall that the fleets cause together. That is Newton's method
for one fleet, and for several it needs no matrix, so its cost stays in proportion to their number.
"""

from __future__ import annotations

from mse.kernels.arrays import Floats
from mse.kernels.lanes import (
    Lanes,
    any_below,
    if_below,
    inlined,
    larger,
    load,
    same,
    share,
    smaller,
    store,
    surviving,
)
from operating_models.catch_at_age.packing import Drivers, Shape, Tables, Work

_QUICK_ROUNDS, _MOST_ROUNDS = 30, 300  # after the quick ones, plain substitution cannot overshoot
_LEAST_START = 1e-3
_NO_LIMIT = 1e12  # tonnes. A fleet that seeks more starts from its highest F
_LEAST_Z = 1e-7  # below it, 1 - exp(-Z) has too few digits


@inlined
def year_start(table: Floats, year: int, rows: int) -> int:
    """Where a year's `rows` begin, in a table that has every year's or only one's."""
    return year * rows if table.shape[1] > rows else 0


@inlined
def fleet_rows(table: Floats, shape: Shape, year: int, season: int) -> int:
    """Where a season begins in a table by season, fleet, group and age."""
    rows = shape.fleets * shape.groups * shape.ages
    return year_start(table, year, shape.seasons * rows) + season * rows


@inlined
def mortality_rows(tables: Tables, shape: Shape, year: int, season: int) -> int:
    cells = shape.groups * shape.ages
    return year_start(tables.mortality, year, shape.seasons * cells) + season * cells


@inlined
def _ceiling(drivers: Drivers, block: int, row: int) -> Lanes:
    return if_below(0.0, load(drivers.catches, block, row), load(drivers.ceilings, block, row), 0.0)


@inlined
def _f_for(sought: Lanes, stock: Lanes, ceiling: Lanes) -> Lanes:
    return if_below(sought, ceiling * stock, share(sought, stock), ceiling)


@inlined
def _deaths(
    state: Floats,
    shape: Shape,
    tables: Tables,
    work: Work,
    block: int,
    when: tuple[int, int],
    area: int,
) -> None:
    """Each cell's F, survival and mean number at `work.f`, and the mean's change with all F."""
    cells = shape.groups * shape.ages
    selected = fleet_rows(tables.selectivity, shape, when[0], when[1])
    natural = mortality_rows(tables, shape, when[0], when[1])
    for cell in range(area * cells, (area + 1) * cells):
        store(work.fishing, 0, cell, same(0.0))
    for position in range(shape.area_starts[area], shape.area_starts[area + 1]):
        fleet = shape.fleets_by_area[position]
        f = load(work.f, 0, fleet)
        for at in range(cells):
            added = f * load(tables.selectivity, block, selected + fleet * cells + at)
            store(
                work.fishing, 0, area * cells + at, load(work.fishing, 0, area * cells + at) + added
            )
    for at in range(cells):
        cell = area * cells + at
        fishing = load(work.fishing, 0, cell)
        total = larger(load(tables.mortality, block, natural + at) + fishing, _LEAST_Z)
        survival, inverse = surviving(total), 1.0 / total
        mean, numbers = (1.0 - survival) * inverse, load(state, block, cell)
        store(work.survival, 0, cell, survival)
        store(work.mean, 0, cell, numbers * mean)
        store(work.slope, 0, cell, numbers * (mean - survival) * (fishing * inverse))


@inlined
def solve(
    state: Floats,
    shape: Shape,
    tables: Tables,
    drivers: Drivers,
    work: Work,
    block: int,
    when: tuple[int, int],
    area: int,
    first_driver: int,
) -> None:
    """Fill `work` for an area. `when` is the year and season, and `work.f` holds first guesses."""
    cells, first, last = (
        shape.groups * shape.ages,
        shape.area_starts[area],
        shape.area_starts[area + 1],
    )
    counted = fleet_rows(tables.counted, shape, when[0], when[1])
    for position in range(first, last):
        fleet = shape.fleets_by_area[position]
        ceiling = _ceiling(drivers, block, first_driver + fleet)
        guess = smaller(larger(load(work.f, 0, fleet), _LEAST_START), ceiling)
        sought = load(drivers.catches, block, first_driver + fleet)
        store(work.f, 0, fleet, if_below(sought, _NO_LIMIT, guess, ceiling))
    for done in range(_MOST_ROUNDS + 1):
        _deaths(state, shape, tables, work, block, when, area)
        miss, gap, caught, feedback = same(0.0), same(0.0), same(0.0), same(0.0)
        for position in range(first, last):
            fleet, stock, fall = shape.fleets_by_area[position], same(0.0), same(0.0)
            for at in range(cells):
                weight = load(tables.counted, block, counted + fleet * cells + at)
                stock += weight * load(work.mean, 0, area * cells + at)
                fall += weight * load(work.slope, 0, area * cells + at)
            ceiling, f = _ceiling(drivers, block, first_driver + fleet), load(work.f, 0, fleet)
            needed = _f_for(load(drivers.catches, block, first_driver + fleet), stock, ceiling)
            crowding = if_below(needed, ceiling, share(fall, stock), 0.0)
            store(work.stock, 0, fleet, stock)
            store(work.crowding, 0, fleet, crowding)
            miss = larger(miss, larger(needed - f, f - needed) - drivers.tolerance * needed)
            gap += (needed - f) * stock
            caught += f * stock
            feedback += needed * stock * crowding
        if done == _MOST_ROUNDS or not any_below(0.0, miss):
            break
        growth = larger(share(gap, larger(caught - feedback, 0.05 * caught)), -1.0)
        growth = growth * (1.0 if done < _QUICK_ROUNDS else 0.0)
        for position in range(first, last):
            fleet = shape.fleets_by_area[position]
            ceiling, stock = (
                _ceiling(drivers, block, first_driver + fleet),
                load(work.stock, 0, fleet),
            )
            needed = _f_for(load(drivers.catches, block, first_driver + fleet), stock, ceiling)
            better = smaller(needed * (1.0 + load(work.crowding, 0, fleet) * growth), ceiling)
            # A lane that has settled stays put, so that its neighbours cannot change its result.
            store(work.f, 0, fleet, if_below(0.0, miss, better, load(work.f, 0, fleet)))
