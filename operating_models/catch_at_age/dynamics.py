"""The catch-at-age year, for fitting, for replaying an import's history, and for projection.

In each season recruits settle, the fleets fish, samplers count, and survivors move. Spawning
comes first in its season, or part-way through its deaths. All fish age at the end of the year.
"""

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lanes import Lanes, flushed, inlined, kernel, load, same, store, surviving
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.baranov import add, season_start, solve, year_start
from operating_models.catch_at_age.f_statistics import f_in_season, f_of_year
from operating_models.catch_at_age.packing import ROW, Drivers, Outputs, Shape, Tables, When, Work
from operating_models.common.biology.stock_recruit import expected_recruits


@kernel
def run_years(
    state: Floats,
    shape: Shape,
    tables: Tables,
    drivers: Drivers,
    first_year: int,
    work: Work,
    out: Outputs,
) -> None:
    """Advance packed `state` a year for each row of `drivers.recruitment`.

    `first_year` is the position of the first of them in the tables.
    """
    rows = _rows_a_year(shape)
    for block in range(len(state)):
        for step in range(len(drivers.recruitment)):
            year, top = first_year + step, step * rows
            for row in range(top, top + rows):
                store(out.totals, block, row, same(0.0))
            ssb, recruits, counted, present = same(0.0), same(0.0), same(0.0), same(0.0)
            if shape.lag:
                parents = load(state, block, shape.ssb_row)
                recruits = _recruits(parents, shape, tables, drivers, block, step)
            for season in range(shape.seasons):
                when, spawns = (year, season, step), season == shape.spawning_season
                _settle(state, shape, tables, block, when, recruits)
                if spawns and shape.spawns_first:
                    ssb = _ssb(state, shape, tables, work, out, block, when)
                    if not shape.lag:
                        recruits = _recruits(ssb, shape, tables, drivers, block, step)
                        _settle(state, shape, tables, block, when, recruits)
                if season == 0:
                    total = _total_biomass(state, shape, tables, block, year)
                    store(out.totals, block, top + ROW.total_biomass, total)
                _fish(state, shape, tables, drivers, work, out, block, when)
                _sample(state, shape, tables, work, out, block, when)
                if shape.f_basis >= packing.F_BASIS.biomass:
                    more, at_start = f_in_season(state, shape, tables, work, block, when)
                    counted, present = counted + more, present + at_start
                if spawns and not shape.spawns_first:
                    ssb = _ssb(state, shape, tables, work, out, block, when)
                    if not shape.lag:
                        recruits = _recruits(ssb, shape, tables, drivers, block, step)
                        _settle(state, shape, tables, block, when, recruits)
                _survive(state, shape, drivers, work, block, when)
                if len(shape.routes):
                    _move(state, shape, tables, work, block, when)
            store(state, block, shape.recruits_row, recruits)
            for older in range(shape.ssb_row, shape.f_row - 1):
                store(state, block, older, load(state, block, older + 1))
            if shape.lag:
                store(state, block, shape.f_row - 1, ssb)
            catch = load(out.totals, block, top + ROW.catch)
            total = load(out.totals, block, top + ROW.total_biomass)
            store(out.totals, block, top + ROW.biomass, ssb)
            store(out.totals, block, top + ROW.recruitment, recruits)
            store(out.totals, block, top + ROW.exploitation_rate, lanes.share(catch, total))
            if shape.f_basis >= packing.F_BASIS.biomass:
                f = f_of_year(shape, counted, present)
                store(out.totals, block, top + ROW.fishing_mortality, f)


@inlined
def _rows_a_year(shape: Shape) -> int:
    return shape.first_sampler_row + len(shape.samplers)


@inlined
def _recruits(
    ssb: Lanes, shape: Shape, tables: Tables, drivers: Drivers, block: int, step: int
) -> Lanes:
    driver = load(drivers.recruitment, block, step)
    if drivers.given:
        return flushed(driver)
    return flushed(expected_recruits(ssb, shape.curve, tables.curve, block) * driver)


@inlined
def _settle(
    state: Floats, shape: Shape, tables: Tables, block: int, when: When, recruits: Lanes
) -> None:
    """Put the season's recruits in place of whatever their cells held."""
    (year, season, _), last_years = when, load(state, block, shape.recruits_row)
    first = year_start(tables.recruit_shares, year, shape.areas * shape.groups)
    for group in range(shape.groups):
        next_year = shape.settlements[group, packing.SETTLEMENT.next_year]
        if shape.settlements[group, packing.SETTLEMENT.season] != season:
            continue
        for area in range(shape.areas):
            line = area * shape.groups + group
            part = load(tables.recruit_shares, block, first + line)
            cell = line * shape.ages + shape.settlements[group, packing.SETTLEMENT.age_row]
            store(state, block, cell, part * (last_years if next_year else recruits))


@inlined
def _ssb(
    state: Floats, shape: Shape, tables: Tables, work: Work, out: Outputs, block: int, when: When
) -> Lanes:
    """Of the whole stock. Each area's is recorded too."""
    year, _, step = when
    by_area = step * _rows_a_year(shape) + shape.first_area_row
    first, total = year_start(tables.spawning, year, shape.groups * shape.ages), same(0.0)
    timing = year_start(tables.f_before_spawning, year, shape.ages)
    for line in range(shape.areas * shape.groups):
        outputs = first + line % shape.groups * shape.ages
        for age in range(shape.ages):
            cell = line * shape.ages + age
            output = load(state, block, cell) * load(tables.spawning, block, outputs + age)
            if tables.f_before_spawning.shape[1]:
                before = load(tables.f_before_spawning, block, timing + age)
                output = output * surviving(before * load(work.fishing, 0, cell))
            total += output
            if shape.areas > 1:
                add(out.totals, block, by_area + line // shape.groups, output)
    return total


@inlined
def _total_biomass(state: Floats, shape: Shape, tables: Tables, block: int, year: int) -> Lanes:
    cells, total = shape.groups * shape.ages, same(0.0)
    first = year_start(tables.weight, year, cells)
    for area in range(shape.areas):
        for at in range(cells):
            total += load(state, block, area * cells + at) * load(tables.weight, block, first + at)
    return total


@inlined
def _fish(
    state: Floats,
    shape: Shape,
    tables: Tables,
    drivers: Drivers,
    work: Work,
    out: Outputs,
    block: int,
    when: When,
) -> None:
    """Find each fleet's F, starting from last year's, and record what it takes."""
    (_, season, step), cells = when, shape.groups * shape.ages
    period, top = step * shape.seasons + season, step * _rows_a_year(shape)
    last_f, first_catch = shape.f_row + season * shape.fleets, top + packing.FIRST_FLEET_ROW
    f_weights = season_start(tables.f_weights, shape, when, shape.fleets)
    discarded = season_start(tables.discarded, shape, when, shape.fleets * cells)
    selected = season_start(tables.selectivity, shape, when, shape.fleets * cells)
    for fleet in range(shape.fleets):
        store(work.f, 0, fleet, load(state, block, last_f + fleet))
    for area in range(shape.areas):
        solve(state, shape, tables, drivers, work, block, when, area)
        for position in range(shape.area_starts[area], shape.area_starts[area + 1]):
            fleet = shape.fleets_by_area[position]
            row, f = period * shape.fleets + fleet, load(work.f, 0, fleet)
            sought, catch = load(drivers.catches, block, row), f * load(work.stock, 0, fleet)
            error = lanes.larger(catch - sought, sought - catch)
            catch = lanes.if_below(error, 2.0 * drivers.tolerance * sought, sought, flushed(catch))
            store(state, block, last_f + fleet, f)
            add(out.totals, block, top + ROW.catch, catch)
            add(out.totals, block, first_catch + fleet, catch)
            fbar = f * load(tables.f_weights, block, f_weights + fleet)
            add(out.totals, block, top + ROW.fishing_mortality, fbar)
            if tables.discarded.shape[1]:
                waste = same(0.0)
                for at in range(cells):
                    weight = load(tables.discarded, block, discarded + fleet * cells + at)
                    waste += weight * load(work.mean, 0, area * cells + at)
                add(out.totals, block, top + ROW.discards, flushed(f * waste))
                add(out.totals, block, first_catch + shape.fleets + fleet, flushed(f * waste))
            if len(out.by_season):
                first = row * len(packing.BY_SEASON)
                store(out.by_season, block, first + packing.BY_SEASON.f, f)
                store(out.by_season, block, first + packing.BY_SEASON.catch, catch)
            for at in range(cells if len(out.killed) or len(out.caught) else 0):
                rate = f * load(tables.selectivity, block, selected + fleet * cells + at)
                killed = rate * load(work.mean, 0, area * cells + at)
                if len(out.killed):
                    store(out.killed, block, row * cells + at, killed)
                if len(out.caught):
                    add(out.caught, block, step * cells + at, killed)
    for cell in range(shape.areas * cells if len(out.numbers) else 0):
        store(out.numbers, block, period * shape.areas * cells + cell, load(state, block, cell))


@inlined
def _sample(
    state: Floats, shape: Shape, tables: Tables, work: Work, out: Outputs, block: int, when: When
) -> None:
    (year, season, step), cells, count = when, shape.groups * shape.ages, len(shape.samplers)
    first = year_start(tables.sampled, year, count * cells)
    natural = season_start(tables.mortality, shape, when, cells)
    for sampler in range(count):
        if shape.samplers[sampler, packing.SAMPLER.season] != season:
            continue
        place = shape.samplers[sampler, packing.SAMPLER.area]
        timing, total = shape.timings[sampler], same(0.0)
        low, high = (0, shape.areas) if place == packing.EVERY_AREA else (place, place + 1)
        kept = (step * count + sampler) * cells
        for at in range(cells if len(out.sampled) else 0):
            store(out.sampled, block, kept + at, same(0.0))
        for area in range(low, high):
            for at in range(cells):
                cell = area * cells + at
                if timing == packing.SEASON_MEAN:
                    present = load(work.mean, 0, cell)
                elif timing == 0.5:
                    present = load(state, block, cell) * lanes.sqrt(load(work.survival, 0, cell))
                elif timing == 0:
                    present = load(state, block, cell)
                else:
                    z = load(tables.mortality, block, natural + at) + load(work.fishing, 0, cell)
                    present = load(state, block, cell) * surviving(timing * z)
                seen = present * load(tables.sampled, block, first + sampler * cells + at)
                if len(out.sampled):
                    add(out.sampled, block, kept + at, seen)
                total += seen
        row = (step + 1) * _rows_a_year(shape) - count + sampler
        store(out.totals, block, row, flushed(total))


@inlined
def _survive(
    state: Floats, shape: Shape, drivers: Drivers, work: Work, block: int, when: When
) -> None:
    _, season, step = when
    year_ends = season == shape.seasons - 1
    oldest, lines = shape.ages - 1, shape.areas * shape.groups
    for first in range(0, lines * shape.ages, shape.ages):
        younger = same(0.0)
        for age in range(shape.ages):
            alive = load(state, block, first + age) * load(work.survival, 0, first + age)
            aged = younger + alive if age == oldest and shape.plus_group else younger
            store(state, block, first + age, flushed(aged if year_ends else alive))
            younger = alive
    for age in range(shape.ages if year_ends and len(drivers.survival_errors) else 0):
        process_error = lanes.exp(load(drivers.survival_errors, block, step * shape.ages + age))
        for cell in range(age, lines * shape.ages, shape.ages):
            store(state, block, cell, load(state, block, cell) * process_error)


@inlined
def _move(state: Floats, shape: Shape, tables: Tables, work: Work, block: int, when: When) -> None:
    cells, routes, before = shape.groups * shape.ages, len(shape.routes), work.slope
    first = season_start(tables.moves, shape, when, routes * cells)
    for cell in range(shape.areas * cells):
        store(before, 0, cell, load(state, block, cell))
    for route in range(routes):
        source = shape.routes[route, packing.ROUTE.source] * cells
        destination = shape.routes[route, packing.ROUTE.destination] * cells
        for at in range(cells):
            leaving = load(tables.moves, block, first + route * cells + at)
            moving = load(before, 0, source + at) * leaving
            store(state, block, source + at, flushed(load(state, block, source + at) - moving))
            add(state, block, destination + at, moving)
