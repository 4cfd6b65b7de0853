"""The F at which each of an area's fleets takes its catch in a season, by Baranov's equation.

A fleet catches F times the mean stock that it meets, and that stock falls as all fleets fish
harder. Each round corrects for the fall that the fleets cause together. That is Newton's method
for one fleet, and for several it needs no matrix, so its cost stays in proportion to their number.
"""

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lanes import Lanes, if_below, inlined, larger, load, same, share, smaller, store
from operating_models.catch_at_age.packing import Drivers, Shape, Tables, When, Work
from operating_models.common.biology.baranov import fall_in_mean, mean_alive

_QUICK_ROUNDS, _MOST_ROUNDS = 30, 300  # after the quick ones, plain substitution cannot overshoot
_LEAST_START = 1e-3
_NO_LIMIT = 1e12  # tonnes. A fleet that seeks more starts from its highest F
_LEAST_Z = 1e-7  # below it, 1 - exp(-Z) has too few digits


@inlined
def add(array: Floats, block: int, row: int, amount: Lanes) -> None:
    store(array, block, row, load(array, block, row) + amount)


@inlined
def year_start(table: Floats, year: int, rows: int) -> int:
    """Where a year's `rows` begin, in a table whose last year stands for all later ones."""
    return min(year * rows, table.shape[1] - rows)


@inlined
def season_start(table: Floats, shape: Shape, when: When, rows: int) -> int:
    """Likewise, for a table with `rows` in each season."""
    year, season, _ = when
    return year_start(table, year, shape.seasons * rows) + season * rows


@inlined
def _ceiling(drivers: Drivers, block: int, row: int) -> Lanes:
    return if_below(0.0, load(drivers.catches, block, row), load(drivers.ceilings, block, row), 0.0)


@inlined
def _f_for(sought: Lanes, stock: Lanes, ceiling: Lanes) -> Lanes:
    return if_below(sought, ceiling * stock, share(sought, stock), ceiling)


@inlined
def _deaths(
    state: Floats, shape: Shape, tables: Tables, work: Work, block: int, when: When, area: int
) -> None:
    """Each cell's F, survival and mean number at `work.f`, and the mean's change with all F."""
    cells = shape.groups * shape.ages
    selected = season_start(tables.selectivity, shape, when, shape.fleets * cells)
    natural = season_start(tables.mortality, shape, when, cells)
    for cell in range(area * cells, (area + 1) * cells):
        store(work.fishing, 0, cell, same(0.0))
    for position in range(shape.area_starts[area], shape.area_starts[area + 1]):
        fleet = shape.fleets_by_area[position]
        f = load(work.f, 0, fleet)
        for at in range(cells):
            added = f * load(tables.selectivity, block, selected + fleet * cells + at)
            add(work.fishing, 0, area * cells + at, added)
    for at in range(cells):
        cell = area * cells + at
        numbers, fishing = load(state, block, cell), load(work.fishing, 0, cell)
        total = larger(load(tables.mortality, block, natural + at) + fishing, _LEAST_Z)
        store(work.survival, 0, cell, lanes.surviving(total))
        store(work.mean, 0, cell, numbers * mean_alive(total))
        store(work.slope, 0, cell, fall_in_mean(numbers, fishing, total))


@inlined
def solve(
    state: Floats,
    shape: Shape,
    tables: Tables,
    drivers: Drivers,
    work: Work,
    block: int,
    when: When,
    area: int,
) -> None:
    """Fill `work` for an area. `work.f` holds first guesses."""
    (_, season, step), cells = when, shape.groups * shape.ages
    first_driver = (step * shape.seasons + season) * shape.fleets
    first, last = shape.area_starts[area], shape.area_starts[area + 1]
    counted = season_start(tables.counted, shape, when, shape.fleets * cells)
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
        if done == _MOST_ROUNDS or not lanes.any_below(0.0, miss):
            break
        growth = larger(share(gap, larger(caught - feedback, 0.05 * caught)), -1.0)
        growth = growth * (1.0 if done < _QUICK_ROUNDS else 0.0)
        for position in range(first, last):
            fleet = shape.fleets_by_area[position]
            ceiling = _ceiling(drivers, block, first_driver + fleet)
            stock = load(work.stock, 0, fleet)
            needed = _f_for(load(drivers.catches, block, first_driver + fleet), stock, ceiling)
            better = smaller(needed * (1.0 + load(work.crowding, 0, fleet) * growth), ceiling)
            # A lane that has settled stays put, so that its neighbours cannot change its result.
            store(work.f, 0, fleet, if_below(0.0, miss, better, load(work.f, 0, fleet)))
