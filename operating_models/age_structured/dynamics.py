"""The age-structured year (Francis et al. 1995, A15-A24), for conditioning and projection.

Unrecruited fish are never caught, so their numbers follow from each cohort's size at age 1.
The state therefore holds those sizes, in a ring, in place of unrecruited numbers at age (A17).
Numbers are per unit of mean recruitment, so one starting state serves every B0.

With selectivity apart from maturity, all fish count as recruited at age 2, and `Ogives` say what
share of each age is mature, and what share is caught. Without them, those steps are not compiled.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import joined, row_numbers
from mse.kernels.lanes import (
    Lanes,
    flushed,
    if_below,
    inlined,
    kernel,
    load,
    pack,
    same,
    share,
    stack,
    store,
)
from mse.parameters import lanes_of
from mse.simulation.model import CORE_SERIES
from operating_models.age_structured.parameters import Stock
from operating_models.common.biology.stock_recruit import BevertonHolt

OUTPUTS = (
    *CORE_SERIES,  # biomass is mid-year, B3
    "start_biomass",  # B1
    "prefishing_biomass",  # B2
    "end_biomass",  # B4
    "mean_length",
    "biomass_estimate",  # next year's B1, which an assessment would report
)
_WITH_OGIVES = (*OUTPUTS, "vulnerable_biomass")  # mid-year; the other biomasses are then mature
_ROW, _ROWS = row_numbers(_WITH_OGIVES), len(OUTPUTS)
# The state's first rows: this year's B1 by sex, its mean length, and last year's SSB.
MALES, FEMALES, LENGTH, SSB, RING = range(5)
# With ogives the ring has two rows. Then come, by sex, the vulnerable biomass, and what an
# exploitation rate of 1 would take from the mature biomass and from the vulnerable.
VULNERABLE, _MATURE_LOSS, _VULNERABLE_LOSS, AFTER_TOTALS = range(RING + 2, RING + 10, 2)
MALE_SURVIVAL, FEMALE_SURVIVAL, _STEEPNESS, _UNFISHED_SSB, _UNFISHED = range(5)  # in `rates`
_beverton_holt = BevertonHolt.formula  # A9-A10, in terms of steepness


class Biology(NamedTuple):
    """Packed tables by (sex, age), from the youngest age at which any fish has recruited."""

    entering: Floats
    tonnes: Floats
    length: Floats
    rates: Floats
    youngest: int
    oldest_entering: int  # also the length of the ring
    plus_group: int
    max_exploitation: float

    @classmethod
    def of(cls, stock: Stock, lanes: Ints) -> Self:
        by_age = stock.by_age
        youngest, oldest = entering_ages(stock)
        tables = (by_age.entering, by_age.tonnes, by_age.length)
        entering, tonnes, length = (pack(table[:, youngest - 1 :], lanes) for table in tables)
        unfished = by_age.unfished_ssb, by_age.unfished_biomass
        rates = stack(*by_age.survival[:, 0], lanes_of(stock.steepness), *unfished)
        ages, cap = (youngest, oldest, stock.plus_group), float(stock.max_exploitation)
        return cls(entering, tonnes, length, pack(rates, lanes), *ages, cap)


class Ogives(NamedTuple):
    """Packed shares of the fish in each of `Biology`'s cells."""

    mature: Floats
    selected: Floats


def ogives_of(stock: Stock, lanes: Ints) -> Ogives | None:
    if not stock.has_two_ogives:
        return None
    return Ogives(
        pack(stock.by_age.mature[:, 1:], lanes), pack(stock.by_age.selected[:, 1:], lanes)
    )


def outputs_of(stock: Stock) -> tuple[str, ...]:
    return _WITH_OGIVES if stock.has_two_ogives else OUTPUTS


def entering_ages(stock: Stock) -> tuple[int, int]:
    ages = np.flatnonzero(stock.by_age.entering.any(axis=(0, 2))) + 1
    return int(ages[0]), int(ages[-1])


def unfished_state(stock: Stock, cohorts: Floats) -> Floats:
    """(rows, lanes) at the start of year 0 (A11-A14).

    `cohorts` has the size over the mean of each cohort then aged 2 to Amax - 1, youngest first.
    """
    by_age, (youngest, oldest) = stock.by_age, entering_ages(stock)
    mean = np.ones((1, cohorts.shape[1]))
    sizes = np.vstack([mean, cohorts, mean])  # age 1 is drawn in year 0 itself
    numbers = (by_age.unfished * sizes)[:, youngest - 1 :]
    tonnes, length = by_age.tonnes[:, youngest - 1 :], by_age.length[:, youngest - 1 :]
    mature, selected = by_age.mature[:, youngest - 1 :], by_age.selected[:, youngest - 1 :]
    caught, weights = numbers * selected if stock.has_two_ogives else numbers, numbers * tonnes
    mean_length = (caught * length).sum(axis=(0, 1)) / caught.sum(axis=(0, 1))
    totals = stack(*(weights * mature).sum(axis=1), mean_length, by_age.unfished_ssb)
    parts = [totals, sizes[-np.arange(oldest) % oldest]]
    if stock.has_two_ogives:
        parts += [(weights * selected * each).sum(axis=1) for each in (1, mature, selected)]
    return joined(*parts, numbers.reshape(-1, numbers.shape[-1]))


def exploitable(state: Floats, rates: Floats, ogives: Ogives | None) -> Floats:
    """(blocks, lanes) vulnerable B2 per unit of mean recruitment."""
    survival = rates[:, MALE_SURVIVAL : FEMALE_SURVIVAL + 1]
    first = MALES if ogives is None else VULNERABLE
    return (state[:, first : first + 2] * survival).sum(axis=1)


@inlined
def no_fish() -> tuple[Lanes, ...]:
    """Sums for `tallied`: mature and vulnerable tonnes, and their losses at a rate of 1."""
    return same(0.0), same(0.0), same(0.0), same(0.0)


@inlined
def tallied(
    sums: tuple[Lanes, ...], fish: Lanes, tonnes: Lanes, ogives: Any, block: int, cell: int
) -> tuple[tuple[Lanes, ...], Lanes]:
    """The sums with one cell's fish added, and how many of those are vulnerable."""
    mature, vulnerable, mature_loss, vulnerable_loss = sums
    if ogives is None:
        return (mature + fish * tonnes, vulnerable, mature_loss, vulnerable_loss), fish
    selected = load(ogives.selected, block, cell)
    own_mature = fish * tonnes * load(ogives.mature, block, cell)
    own_vulnerable = fish * tonnes * selected
    mature, mature_loss = mature + own_mature, mature_loss + own_mature * selected
    vulnerable += own_vulnerable
    vulnerable_loss += own_vulnerable * selected
    return (mature, vulnerable, mature_loss, vulnerable_loss), fish * selected


@inlined
def keep_sums(state: Floats, sums: tuple[Lanes, ...], ogives: Any, block: int, sex: int) -> None:
    mature, vulnerable, mature_loss, vulnerable_loss = sums
    store(state, block, MALES + sex, mature)
    if ogives is not None:
        store(state, block, VULNERABLE + sex, vulnerable)
        store(state, block, _MATURE_LOSS + sex, mature_loss)
        store(state, block, _VULNERABLE_LOSS + sex, vulnerable_loss)


@inlined
def _after_m(state: Floats, rates: Floats, block: int, first: int) -> tuple[Lanes, Lanes]:
    """Both sexes' part of a sum in the state that survives the year's M, and the females' alone."""
    females = load(state, block, first + FEMALES) * load(rates, block, FEMALE_SURVIVAL)
    return load(state, block, first + MALES) * load(rates, block, MALE_SURVIVAL) + females, females


@kernel
def run_years(
    state: Floats,
    biology: Biology,
    first_year: int,
    mean_recruits: Floats,
    catches: Floats,
    multipliers: Floats,
    out: Floats,
    ogives: Ogives | None = None,
) -> None:
    """Advance packed `state` a year for each row of `catches`, writing its outputs to `out`."""
    entering, tonnes, length, rates, youngest, ring, plus_group, cap = biology
    ages, rows = plus_group - youngest + 1, _ROWS if ogives is None else _ROWS + 1
    for block in range(len(state)):
        scale = load(mean_recruits, block, 0)
        for step in range(len(catches)):
            newest, row = (first_year + step) % ring, step * rows
            depletion = load(state, block, SSB) / load(rates, block, _UNFISHED_SSB)
            expected = _beverton_holt(depletion, load(rates, block, _STEEPNESS))
            recruits = flushed(expected * load(multipliers, block, step))
            store(state, block, RING + newest, recruits)

            males, females = load(state, block, MALES), load(state, block, FEMALES)
            spawning = females * load(rates, block, FEMALE_SURVIVAL)
            available = mature = scale * (males * load(rates, block, MALE_SURVIVAL) + spawning)
            if ogives is not None:
                available = scale * _after_m(state, rates, block, VULNERABLE)[0]
            sought = load(catches, block, step)
            catch = if_below(sought, cap * available, sought, cap * available)
            rate = if_below(catch, sought, cap, share(catch, available))
            mature_catch, ssb = catch, spawning * (1 - rate / 2)
            if ogives is not None:
                of_mature, of_spawners = _after_m(state, rates, block, _MATURE_LOSS)
                mature_catch, ssb = scale * rate * of_mature, spawning - rate * of_spawners / 2
                lost = scale * rate * _after_m(state, rates, block, _VULNERABLE_LOSS)[0]
                store(out, block, row + _ROW.vulnerable_biomass, available - lost / 2)
            mid_year, unfished = mature - mature_catch / 2, scale * load(rates, block, _UNFISHED)
            store(state, block, SSB, ssb)
            store(out, block, row + _ROW.biomass, mid_year)
            store(out, block, row + _ROW.depletion, mid_year / unfished)
            store(out, block, row + _ROW.catch, catch)
            store(out, block, row + _ROW.exploitation_rate, rate)
            store(out, block, row + _ROW.recruitment, scale * recruits)
            store(out, block, row + _ROW.start_biomass, scale * (males + females))
            store(out, block, row + _ROW.prefishing_biomass, mature)
            store(out, block, row + _ROW.end_biomass, mature - mature_catch)
            store(out, block, row + _ROW.mean_length, load(state, block, LENGTH))

            count, lengths, both_sexes = same(0.0), same(0.0), same(0.0)
            for sex in range(2):
                first, sums, younger = state.shape[1] - (2 - sex) * ages, no_fish(), same(0.0)
                survival = load(rates, block, MALE_SURVIVAL + sex)
                if ogives is None:
                    survival *= 1 - rate
                for at in range(ages):
                    here, cell = load(state, block, first + at), sex * ages + at
                    if ogives is not None:
                        here *= 1 - rate * load(ogives.selected, block, cell)
                    aged = survival * (younger + here if at == ages - 1 else younger)
                    if youngest + at <= ring:
                        born = newest + 2 - youngest - at
                        cohort = load(state, block, RING + (born + ring if born < 0 else born))
                        aged += cohort * load(entering, block, cell)
                    store(state, block, first + at, flushed(aged) if at == ages - 1 else aged)
                    sums, met = tallied(sums, aged, load(tonnes, block, cell), ogives, block, cell)
                    lengths += met * load(length, block, cell)
                    count, younger = count + met, here
                keep_sums(state, sums, ogives, block, sex)
                both_sexes += sums[0]
            store(state, block, LENGTH, share(lengths, count))
            store(out, block, row + _ROW.biomass_estimate, scale * both_sexes)
