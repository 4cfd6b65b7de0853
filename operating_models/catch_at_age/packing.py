"""The arrays that the kernel reads and writes, and where each thing is in them."""

from collections.abc import Collection
from typing import NamedTuple, get_args

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import row_numbers
from operating_models.catch_at_age.population import FBasis, Rates
from operating_models.common.biology.stock_recruit import curve_number, curve_table

TOTALS = (
    "biomass",
    "catch",
    "discards",
    "exploitation_rate",
    "recruitment",
    "fishing_mortality",
    "total_biomass",
)
ROW = row_numbers(TOTALS)
FIRST_FLEET_ROW = len(TOTALS)  # catches, then discards, then each area's SSB, and the samplers
F_BASIS = row_numbers(get_args(FBasis))
BY_SEASON = row_numbers(("f", "catch"))  # of each fleet in `Outputs.by_season`
SETTLEMENT = row_numbers(("season", "age_row", "next_year"))  # the columns of `Shape`'s tables
ROUTE, SAMPLER = row_numbers(("source", "destination")), row_numbers(("season", "area"))
When = tuple[int, int, int]  # the year in the tables, the season, and the year in the drivers
SEASON_MEAN, EVERY_AREA = -1.0, -1
NOTHING = np.zeros((1, 0, 1))
"""Stands for a table that the model does not have."""
NO_ROWS = np.zeros((0, 1))


class Shape(NamedTuple):
    """Fleets, samplers and groups are in the population's order."""

    seasons: int
    areas: int
    groups: int
    ages: int
    fleets: int
    lag: int
    spawning_season: int
    spawns_first: bool
    plus_group: bool
    curve: int
    discards_are_apart: bool  # there are some, and the catch leaves them out
    f_basis: int
    first_f_age: int  # as a position among the ages
    last_f_age: int
    first_area_row: int  # of a year's totals
    first_sampler_row: int
    recruits_row: int  # of the state, after its cells: last year's recruits
    ssb_row: int  # the first of `lag` years' SSB
    f_row: int  # the first of last year's F, by season and fleet
    fleets_by_area: Ints
    area_starts: Ints  # in `fleets_by_area`
    settlements: Ints  # a row for each group
    routes: Ints
    samplers: Ints
    timings: Floats


class Tables(NamedTuple):
    """Packed `Rates`. Each holds its years' rows in turn."""

    mortality: Floats
    weight: Floats
    spawning: Floats
    f_before_spawning: Floats
    recruit_shares: Floats
    selectivity: Floats
    counted: Floats
    discarded: Floats
    f_weights: Floats
    moves: Floats  # (seasons, routes, groups, ages)
    sampled: Floats  # (samplers, groups, ages)
    curve: Floats  # a `curve_table`


class Drivers(NamedTuple):
    """Plain (rows, lanes) arrays, by year. A fleet stops at its catch or its F."""

    catches: Floats  # by season and fleet
    ceilings: Floats  # likewise
    recruitment: Floats  # multipliers on the curve, or with `given`, numbers
    survival_errors: Floats  # logs, by the age reached; may have no rows
    given: bool
    tolerance: float


class Outputs(NamedTuple):
    """Plain arrays, by year. All but the first may have no rows, and are then left out."""

    totals: Floats
    by_season: Floats = NO_ROWS  # (seasons, fleets, [F, catch])
    numbers: Floats = NO_ROWS  # (seasons, areas, groups, ages) at the start of each season
    killed: Floats = NO_ROWS  # (seasons, fleets, groups, ages)
    sampled: Floats = NO_ROWS  # (samplers, groups, ages)
    caught: Floats = NO_ROWS  # (groups, ages) killed in the whole year; it must start at zero


class Work(NamedTuple):
    """One block's scratch rows: four by cell, and three by fleet."""

    fishing: Floats
    survival: Floats
    mean: Floats
    slope: Floats
    f: Floats
    stock: Floats
    crowding: Floats


def shape_of(rates: Rates) -> Shape:
    layout, samplers = rates.layout, rates.population.samplers.values()
    areas = np.array(rates.fleet_areas, np.int64)
    cells = int(layout.areas) * layout.groups * len(layout.ages)
    first_area_row = FIRST_FLEET_ROW + 2 * len(areas)
    used = np.zeros((0, 0)) if rates.moves is None else rates.moves.any(axis=(0, 1, 2, 5, 6))

    def whole(rows: object, columns: int) -> Ints:
        return np.array(rows, np.int64, order="C").reshape(-1, columns)

    return Shape(
        seasons=layout.seasons,
        areas=int(layout.areas),
        groups=layout.groups,
        ages=len(layout.ages),
        fleets=len(areas),
        lag=int(layout.recruitment_lag),
        spawning_season=int(layout.spawning_season),
        spawns_first=rates.spawns_first,
        plus_group=bool(layout.plus_group),
        curve=curve_number(rates.population.curve),
        discards_are_apart=rates.discarded is not None and not layout.limit_counts_discards,
        f_basis=getattr(F_BASIS, layout.f_basis),
        first_f_age=int(layout.f_ages[0] - layout.youngest),
        last_f_age=int(layout.f_ages[1] - layout.youngest),
        first_area_row=first_area_row,
        first_sampler_row=first_area_row + len(layout.named_areas),
        recruits_row=cells,
        ssb_row=cells + 1,
        f_row=cells + 1 + int(layout.recruitment_lag),
        fleets_by_area=np.argsort(areas, kind="stable"),
        area_starts=np.searchsorted(np.sort(areas), np.arange(layout.areas + 1)),
        settlements=whole([(s.season, s.age_row, s.next_year) for s in layout.settlements], 3),
        routes=whole(np.argwhere(used), 2),
        samplers=whole([(s.season, EVERY_AREA if s.area is None else s.area) for s in samplers], 2),
        timings=np.array([SEASON_MEAN if s.timing is None else s.timing for s in samplers], float),
    )


def plain_tables(rates: Rates, shape: Shape, f_weights: Floats | None) -> list[Floats | None]:
    """The fields of `Tables`, before their lanes are picked and packed."""
    population, moves, sampled = rates.population, None, None
    if len(shape.routes) and rates.moves is not None:
        sources, destinations = shape.routes.T
        moves = rates.moves[:, :, :, sources, destinations].swapaxes(2, 3)
    if population.samplers:
        weights = (sampler.weights for sampler in population.samplers.values())
        sampled = np.stack(np.broadcast_arrays(*weights), axis=1)
    before = population.f_before_spawning
    curve = curve_table(population.curve, population.unfished_recruits, population.unfished_ssb)
    return [
        *(rates.mortality, population.weight, rates.spawning, before if before.any() else None),
        *(population.recruit_shares, rates.selectivity, rates.counted, rates.discarded),
        *(f_weights, moves, sampled, curve),
    ]


def series_names(fleets: Collection[str], areas: Collection[str] = ()) -> list[str]:
    """Of the rows of `Outputs.totals`, up to the samplers'."""
    by_fleet = [f"{kind}_{name}" for kind in ("catch", "discards") for name in fleets]
    return [*TOTALS, *by_fleet, *(f"biomass_{name}" for name in areas)]
