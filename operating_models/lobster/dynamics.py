"""The lobster year (Kim et al. 2004, Eq 3-30), for both conditioning and projection.

With moults, a step is: recruits, maturation, deaths, growth. With continuous growth it is: deaths,
growth, maturation, recruits.
"""

from typing import Any

import numpy as np

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lanes import Lanes, flushed, if_below, inlined, larger, load, same, share, store
from operating_models.common.biology.changing_moults import moult_times
from operating_models.common.biology.growth import moult
from operating_models.lobster import layout
from operating_models.lobster.discrete_deaths import discrete_deaths
from operating_models.lobster.instantaneous_deaths import instantaneous_deaths
from operating_models.lobster.layout import IMMATURE, MALE, MATURE, ROW, SS, Biology, Drivers, Step

_COMBINED_ROWS = (ROW.middle_aw, ROW.middle), (ROW.undersized_aw, ROW.undersized)


@lanes.kernel
def run_years(
    numbers: Floats,
    biology: Biology,
    series: Floats | None,
    years: Any,
    drivers: Drivers,
    out: Floats,
    samples: Floats,
    scratch: Floats,
) -> None:
    """Advance packed `numbers` through `years`, writing `OUTPUTS` for each to `out`.

    `series` is the packed `mean_alive_series` for a half and a whole year, or None for discrete
    deaths. Only the kind in use is compiled.
    """
    for block in range(len(numbers)):
        for at_year in range(len(years)):
            year, row = years[at_year], at_year * layout.ROWS
            recruits = load(drivers.recruits, block, at_year)
            sought, untaken = load(drivers.commercial, block, at_year), same(0.0)
            autumn = sought * year["autumn_share"] if year["steps"] == 2 else sought
            caught, removed, escaped, excess = same(0.0), same(0.0), same(1.0), same(0.0)
            other_sl = same(0.0)
            for season in range(year["steps"]):
                kept = 1.0 if season else year["kept"]
                if not biology.grows_continuously:
                    _recruit_and_mature(numbers, block, biology, recruits / 2, kept)
                elif kept < 1:
                    for at in range(numbers.shape[1]):
                        store(numbers, block, at, kept * load(numbers, block, at))
                wanted = autumn
                if season:
                    wanted = larger(sought - (caught if year["carry_over"] else autumn), 0.0)
                elif len(drivers.unfished):
                    _census(numbers, block, biology, year, drivers.unfished, at_year, out)
                step = _step(block, biology, year, at_year, season, drivers, wanted)
                if series is None:
                    fished = discrete_deaths(numbers, biology, step, samples)
                else:
                    fished = instantaneous_deaths(numbers, biology, step, series, samples, scratch)
                if step.sample >= 0:
                    _to_proportions(samples, block, step.sample, numbers.shape[1])
                for column in range(season, 3 - year["steps"] + season):  # a whole year fills both
                    _record(fished, out, block, row + column)
                untaken = same(0.0) if year["carry_over"] else untaken
                landed = fished.allowed * wanted
                untaken += wanted - landed
                caught, removed = caught + landed, removed + fished.total
                other_sl += fished.allowed * (step.other_sl + fished.start * step.proportional_sl)
                escaped, excess = escaped * (1 - fished.rate), excess + fished.excess
                _grow(numbers, block, biology, year, season, drivers.growth, scratch)
                if biology.grows_continuously:
                    _mature_and_recruit(numbers, block, biology, recruits, 1 / year["steps"])
            store(out, block, row + ROW.recruitment, 2 * recruits)
            caught = if_below(0.0, untaken, lanes.smaller(caught, sought), sought)
            store(out, block, row + ROW.catch, caught)
            store(out, block, row + ROW.total_catch, removed)
            store(out, block, row + ROW.other_sl, other_sl)
            store(out, block, row + ROW.exploitation_rate, 1 - escaped)
            store(out, block, row + ROW.excess, excess)
            for autumn_row, yearly_row in _COMBINED_ROWS:
                early = load(out, block, row + autumn_row)
                late = load(out, block, row + autumn_row + SS)
                spread = year["autumn_share"] * late + (1 - year["autumn_share"]) * early
                store(out, block, row + yearly_row, share(early * late, spread))


@inlined
def _step(
    block: int, biology: Biology, year: Any, at: int, season: int, drivers: Drivers, wanted: Lanes
) -> Step:
    kind, other_sl, nsl = season, year["other_sl"][season], year["nsl"][season]
    allowance = load(drivers.allowance, block, season)
    if year["steps"] == 1:
        allowance += load(drivers.allowance, block, SS)
        kind = layout.WHOLE_YEAR_STEP
        other_sl, nsl = other_sl + year["other_sl"][SS], nsl + year["nsl"][SS]
    limits = (2 * at + season) * len(layout.LIMIT)
    female_limit = load(drivers.size_limits, block, limits + layout.LIMIT.female)
    return Step(
        block,
        kind,
        year["epoch"] * biology.rows_per_epoch + kind * 3 * len(biology.sizes),
        year["sample"][season],
        load(drivers.size_limits, block, limits + layout.LIMIT.male),
        female_limit,
        same(np.inf) if biology.berried[kind] else female_limit,
        wanted,
        allowance + other_sl,
        nsl,
        load(drivers.proportional, block, layout.PROPORTIONAL_SL + season),
        load(drivers.proportional, block, layout.PROPORTIONAL_NSL + season),
    )


@inlined
def _record(fished: layout.Fished, out: Floats, block: int, row: int) -> None:
    """`row` is the year's first, plus 1 for SS."""
    store(out, block, row + ROW.exploitation_rate_aw, fished.rate)
    store(out, block, row + ROW.protected_rate_aw, fished.protected_rate)
    store(out, block, row + ROW.start_aw, fished.start)
    store(out, block, row + ROW.middle_aw, fished.middle)
    store(out, block, row + ROW.undersized_aw, fished.undersized)


@inlined
def _grow(
    numbers: Floats,
    block: int,
    biology: Biology,
    year: Any,
    season: int,
    multiplier: Floats,
    scratch: Floats,
) -> None:
    bins = len(biology.sizes)
    for group in range(3):
        if not biology.moults[season, group]:
            continue
        first, matrix = group * bins, year["growth"][min(group, IMMATURE)]  # by sex
        if len(multiplier):
            times = load(multiplier, block, 0)
            moult_times(times, numbers, block, first, bins, biology.growth, matrix, scratch)
        else:
            moult(numbers, block, first, bins, biology.growth, matrix, scratch)


@inlined
def _recruit_and_mature(
    numbers: Floats, block: int, biology: Biology, recruits: Lanes, kept: float
) -> None:
    """Eq 23 and 28-30, at the opening of a season."""
    bins = len(biology.sizes)
    for size in range(bins):
        males, immature, mature = MALE * bins + size, IMMATURE * bins + size, MATURE * bins + size
        arriving = recruits * load(biology.recruit_sizes, block, size)
        females = kept * load(numbers, block, immature) + arriving
        maturing = females * load(biology.maturing, block, size)
        store(numbers, block, males, kept * load(numbers, block, males) + arriving)
        store(numbers, block, immature, flushed(females - maturing))
        store(numbers, block, mature, kept * load(numbers, block, mature) + maturing)


@inlined
def _mature_and_recruit(
    numbers: Floats, block: int, biology: Biology, recruits: Lanes, years: float
) -> None:
    """At the close of a step of this many `years`, in which the lobsters grew."""
    bins = len(biology.sizes)
    for size in range(bins):
        males, immature, mature = MALE * bins + size, IMMATURE * bins + size, MATURE * bins + size
        arriving = years * recruits * load(biology.recruit_sizes, block, size)
        females = load(numbers, block, immature)
        maturing = years * females * load(biology.maturing, block, size)
        store(numbers, block, males, load(numbers, block, males) + arriving)
        store(numbers, block, immature, flushed(females - maturing + arriving))
        store(numbers, block, mature, load(numbers, block, mature) + maturing)


@inlined
def _census(
    numbers: Floats, block: int, biology: Biology, year: Any, unfished: Floats, at: int, out: Floats
) -> None:
    """Biomass and egg production on 1 April."""
    bins, row, levels = len(biology.sizes), at * layout.ROWS, at * len(layout.UNFISHED)
    unfished_biomass = load(unfished, block, levels + layout.UNFISHED.biomass)
    unfished_eggs = load(unfished, block, levels + layout.UNFISHED.eggs)
    first_row = year["standing_epoch"] * biology.rows_per_epoch
    vulnerable, total, recruited, eggs = same(0.0), same(0.0), same(0.0), same(0.0)
    for size in range(bins):
        eggs += load(numbers, block, MATURE * bins + size) * load(biology.eggs, block, size)
        for group in range(3):
            cell = group * bins + size
            tonnes = load(numbers, block, cell) * load(biology.tonnes, block, cell)
            total += tonnes
            if biology.sizes[size] > year["standing_limits"][min(group, IMMATURE)]:
                recruited += tonnes
                if group != MATURE or not biology.berried[layout.AW]:
                    vulnerable += tonnes * load(biology.vulnerability, block, first_row + cell)
    store(out, block, row + ROW.biomass, vulnerable)
    store(out, block, row + ROW.depletion, share(vulnerable, unfished_biomass))
    store(out, block, row + ROW.total_biomass, total)
    store(out, block, row + ROW.recruited_biomass, recruited)
    store(out, block, row + ROW.egg_share, share(eggs, unfished_eggs))


@inlined
def _to_proportions(samples: Floats, block: int, slot: int, rows: int) -> None:
    """From numbers in the pots to proportions by class and size (Eq 40)."""
    total = same(0.0)
    for at in range(slot * rows, (slot + 1) * rows):
        total += load(samples, block, at)
    scale = share(same(1.0), total)
    for at in range(slot * rows, (slot + 1) * rows):
        store(samples, block, at, load(samples, block, at) * scale)
