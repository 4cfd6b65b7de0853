"""The age-structured year (Francis et al. 1995, A15-A24), for conditioning and projection.

Unrecruited fish are never caught, so their numbers follow from each cohort's size at age 1.
The state therefore holds those sizes, in a ring, in place of unrecruited numbers at age (A17).
Numbers are per unit of mean recruitment, so one starting state serves every B0.
"""

from typing import NamedTuple, Self

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import row_numbers
from mse.kernels.lanes import flushed, if_below, kernel, load, pack, same, share, stack, store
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
_ROW, _ROWS = row_numbers(OUTPUTS), len(OUTPUTS)
# The state's first rows: this year's B1 by sex, its mean length, and last year's SSB.
MALES, FEMALES, LENGTH, SSB, RING = range(5)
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
    mean_length = (numbers * length).sum(axis=(0, 1)) / numbers.sum(axis=(0, 1))
    totals = stack(*(numbers * tonnes).sum(axis=1), mean_length, by_age.unfished_ssb)
    ring = np.broadcast_to(sizes[-np.arange(oldest) % oldest], (oldest, totals.shape[1]))
    return np.vstack([totals, ring, numbers.reshape(-1, totals.shape[1])])


def exploitable(state: Floats, rates: Floats) -> Floats:
    """(blocks, lanes) B2 per unit of mean recruitment."""
    survival = rates[:, MALE_SURVIVAL : FEMALE_SURVIVAL + 1]
    return (state[:, MALES : FEMALES + 1] * survival).sum(axis=1)


@kernel
def run_years(
    state: Floats,
    biology: Biology,
    first_year: int,
    mean_recruits: Floats,
    catches: Floats,
    multipliers: Floats,
    out: Floats,
) -> None:
    """Advance packed `state` a year for each row of `catches`, writing `OUTPUTS` to `out`."""
    entering, tonnes, length, rates, youngest, ring, plus_group, cap = biology
    ages = plus_group - youngest + 1
    for block in range(len(state)):
        scale = load(mean_recruits, block, 0)
        for step in range(len(catches)):
            newest, row = (first_year + step) % ring, step * _ROWS
            depletion = load(state, block, SSB) / load(rates, block, _UNFISHED_SSB)
            expected = _beverton_holt(depletion, load(rates, block, _STEEPNESS))
            recruits = flushed(expected * load(multipliers, block, step))
            store(state, block, RING + newest, recruits)

            males, females = load(state, block, MALES), load(state, block, FEMALES)
            spawning = females * load(rates, block, FEMALE_SURVIVAL)
            available = scale * (males * load(rates, block, MALE_SURVIVAL) + spawning)
            sought = load(catches, block, step)
            catch = if_below(sought, cap * available, sought, cap * available)
            rate = if_below(catch, sought, cap, share(catch, available))
            mid_year, unfished = available - catch / 2, scale * load(rates, block, _UNFISHED)
            store(state, block, SSB, spawning * (1 - rate / 2))
            store(out, block, row + _ROW.biomass, mid_year)
            store(out, block, row + _ROW.depletion, mid_year / unfished)
            store(out, block, row + _ROW.catch, catch)
            store(out, block, row + _ROW.exploitation_rate, rate)
            store(out, block, row + _ROW.recruitment, scale * recruits)
            store(out, block, row + _ROW.start_biomass, scale * (males + females))
            store(out, block, row + _ROW.prefishing_biomass, available)
            store(out, block, row + _ROW.end_biomass, available - catch)
            store(out, block, row + _ROW.mean_length, load(state, block, LENGTH))

            count, lengths, both_sexes = same(0.0), same(0.0), same(0.0)
            for sex in range(2):
                first, biomass = RING + ring + sex * ages, same(0.0)
                survival, younger = load(rates, block, MALE_SURVIVAL + sex) * (1 - rate), same(0.0)
                for at in range(ages):
                    here = load(state, block, first + at)
                    aged = survival * (younger + here if at == ages - 1 else younger)
                    if youngest + at <= ring:
                        born = newest + 2 - youngest - at
                        cohort = load(state, block, RING + (born + ring if born < 0 else born))
                        aged += cohort * load(entering, block, sex * ages + at)
                    store(state, block, first + at, flushed(aged) if at == ages - 1 else aged)
                    biomass += aged * load(tonnes, block, sex * ages + at)
                    lengths += aged * load(length, block, sex * ages + at)
                    count, younger = count + aged, here
                store(state, block, MALES + sex, biomass)
                both_sexes += biomass
            store(state, block, LENGTH, share(lengths, count))
            store(out, block, row + _ROW.biomass_estimate, scale * both_sexes)
