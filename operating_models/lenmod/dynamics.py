"""The LenMod year (Linnane et al. 2020, Appendix 3, Eq 1-13), for conditioning and projection."""

from typing import Any, NamedTuple

import numpy as np

from mse.kernels import lanes
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import row_numbers
from mse.kernels.lanes import Lanes, if_below, larger, load, same, share, smaller, store
from operating_models.common.biology.changing_moults import moult_times
from operating_models.common.biology.growth import Bands
from operating_models.lenmod.parameters import STEPS

OUTPUTS = (
    "biomass",
    "depletion",
    "catch",
    "total_catch",
    "catch_recreational",
    "exploitation_rate",
    "recruitment",
    "mean_weight",
    "effort",
    "cpue",
    "eggs",
    "egg_share",
    "undersized",  # in pots, over the first five steps
    "excess",  # how far the exploitation rates sought were over the cap
)
BY_STEP = ("exploitable", "catch_number", "spawners")
_ROW, _ROWS = row_numbers(OUTPUTS), len(OUTPUTS)
_STEP_ROW, _STEP_ROWS = row_numbers(BY_STEP), len(BY_STEP)
_LIMIT = row_numbers(("male", "female"))  # a year's rows of `Drivers.size_limits`
_UNFISHED = row_numbers(("biomass", "eggs"))  # and of `Drivers.unfished`
_LEGAL_SHARE, _EXPOSURE = 1, 2  # blocks of `scratch`, after the one for moulting
SCRATCH_BLOCKS = 3
_PRERECRUIT_STEPS = 5

YEAR = np.dtype(
    [
        ("shares", "f8", STEPS),  # of the commercial catch
        ("recreational", "f8", STEPS),  # tonnes
        ("discarded", "f8", STEPS),  # dead, per tonne landed
        ("power", "f8"),  # multiplier on catchability, qy
        ("period", "i8"),  # of catchability
        ("standing_limit", "f8"),  # biomass is measured at this size
        ("sample", "i8", STEPS),  # where to keep the numbers in pots, or -1
    ]
)
"""What all lanes have in common in a year."""


class Biology(NamedTuple):
    """Packed tables, whose rows are the male bins and then the female ones."""

    tonnes: Floats
    eggs: Floats
    potted: Floats  # (step, row) selectivity x vulnerability
    returned: Floats  # (step, row) share carrying eggs
    settling: Floats  # (step, row)
    half_survival: Floats  # by step
    growth: Bands
    which_moult: Ints  # (sex, step), or -1
    edges: Floats
    width: float
    males: int
    max_exploitation: float


class Drivers(NamedTuple):
    """Plain (rows, lanes) inputs. Fishing stops at the catch or the effort, whichever is first."""

    catch: Floats  # commercial tonnes, by year
    effort: Floats  # by year
    settlers: Floats  # by year
    size_limits: Floats  # (year, sex)
    unfished: Floats  # (year, biomass and eggs)
    catchability: Floats  # (period, step) kg per unit of effort, per tonne
    allowance: Floats = np.zeros((STEPS, 1))  # by step: further recreational tonnes
    growth: Floats = np.empty((0, 1))  # by year: a multiplier, if it changes


class _Totals(NamedTuple):
    """The stock in the middle of a step, before fishing."""

    legal_tonnes: Lanes
    exposed_tonnes: Lanes  # Eq 6
    squared_exposure_tonnes: Lanes  # for Eq 10
    exposed: Lanes  # this and the rest are numbers
    undersized: Lanes  # in pots
    spawners: Lanes  # in pots


@lanes.kernel
def run_years(
    numbers: Floats,
    biology: Biology,
    years: Any,
    drivers: Drivers,
    out: Floats,
    by_step: Floats,
    samples: Floats,
    scratch: Floats,
) -> None:
    """Advance packed `numbers` through `years`. `by_step` is filled only if it has rows."""
    rows = numbers.shape[1]
    for block in range(len(numbers)):
        for at in range(len(years)):
            year, settlers, eggs = years[at], load(drivers.settlers, block, at), same(0.0)
            for row in range(rows):
                sex = _LIMIT.male if row < biology.males else _LIMIT.female
                limit = load(drivers.size_limits, block, at * len(_LIMIT) + sex)
                store(scratch, _LEGAL_SHARE, row, _legal_share(biology, row, limit))
                eggs += load(numbers, block, row) * load(biology.eggs, block, row)
            sought = load(drivers.catch, block, at)
            biomass, untaken, landed, removed = same(0.0), same(0.0), same(0.0), same(0.0)
            effort, per_kilogram, undersized, excess = same(0.0), same(0.0), same(0.0), same(0.0)
            per_tonne, spread, by_amateurs = same(0.0), same(0.0), same(0.0)
            moults = load(drivers.growth, block, at) if len(drivers.growth) else same(1.0)
            first_q = year["period"] * STEPS
            # Effort is spread over the steps so as to give about the usual shares of catch.
            for step in range(STEPS):
                spread += year["shares"][step] / load(drivers.catchability, block, first_q + step)
            pressure = year["power"] * share(load(drivers.effort, block, at), 1000 * spread)
            for step in range(STEPS):
                totals = _mid_step_totals(numbers, block, biology, step, year, samples, scratch)
                tonnes, squares = totals.exposed_tonnes, totals.squared_exposure_tonnes
                q = year["power"] * load(drivers.catchability, block, first_q + step)
                wanted, dead = sought * year["shares"][step], 1 + year["discarded"][step]
                recreational = load(drivers.allowance, block, step) + year["recreational"][step]
                recreational_rate = share(recreational, tonnes)
                # The rate at which this step's effort would run out: catch = q x effort x Eq 10.
                fishing_mortality = dead * pressure * year["shares"][step]
                by_effort = share(
                    fishing_mortality * larger(tonnes - recreational_rate * squares / 2, 0.0),
                    tonnes + fishing_mortality * squares / 2,
                )
                catch = smaller(wanted, by_effort * tonnes / dead)
                removals = dead * catch + recreational
                most_removals = biology.max_exploitation * tonnes
                allowed = if_below(most_removals, removals, share(most_removals, removals), 1.0)
                catch, rate = allowed * catch, share(allowed * removals, tonnes)
                exploitable = tonnes - rate * squares / 2

                biomass += totals.legal_tonnes / STEPS
                landed, untaken = landed + catch, untaken + (wanted - catch)
                removed += allowed * removals
                by_amateurs += allowed * recreational
                excess += larger(removals / larger(most_removals, 1e-9) - 1, 0.0)
                effort += share(1000 * catch, q * exploitable)
                per_kilogram += year["shares"][step] / larger(q * exploitable, 1e-100)
                per_tonne += year["shares"][step] * share(totals.exposed, tonnes)
                if step < _PRERECRUIT_STEPS:
                    undersized += totals.undersized
                if len(by_step):
                    first = (at * STEPS + step) * _STEP_ROWS
                    commercial = share(dead * catch, tonnes)
                    number = commercial * totals.exposed
                    store(by_step, block, first + _STEP_ROW.exploitable, exploitable)
                    store(by_step, block, first + _STEP_ROW.catch_number, number)
                    store(by_step, block, first + _STEP_ROW.spawners, commercial * totals.spawners)
                _die_grow_and_settle(numbers, block, biology, step, rate, moults, settlers, scratch)

            first, landed = at * _ROWS, if_below(0.0, untaken, smaller(landed, sought), sought)
            unfished = load(drivers.unfished, block, at * len(_UNFISHED) + _UNFISHED.biomass)
            unfished_eggs = load(drivers.unfished, block, at * len(_UNFISHED) + _UNFISHED.eggs)
            store(out, block, first + _ROW.biomass, biomass)
            store(out, block, first + _ROW.depletion, share(biomass, unfished))
            store(out, block, first + _ROW.catch, landed)
            store(out, block, first + _ROW.total_catch, removed)
            store(out, block, first + _ROW.catch_recreational, by_amateurs)
            store(out, block, first + _ROW.exploitation_rate, share(landed, biomass))
            store(out, block, first + _ROW.recruitment, settlers)
            store(out, block, first + _ROW.mean_weight, share(same(1000.0), per_tonne))
            store(out, block, first + _ROW.effort, effort)
            without_effort = share(same(1.0), per_kilogram)
            cpue = if_below(1e-9, effort, share(1000 * landed, effort), without_effort)
            store(out, block, first + _ROW.cpue, cpue)
            store(out, block, first + _ROW.eggs, eggs)
            store(out, block, first + _ROW.egg_share, share(eggs, unfished_eggs))
            store(out, block, first + _ROW.undersized, undersized)
            store(out, block, first + _ROW.excess, excess)


@lanes.inlined
def _legal_share(biology: Biology, row: int, limit: Lanes) -> Lanes:
    """Eq 7: the part of a bin that lies above the limit."""
    return smaller(larger((biology.edges[row] - limit) * (1 / biology.width) + 1, 0.0), 1.0)


@lanes.inlined
def _mid_step_totals(
    state: Floats, block: int, biology: Biology, step: int, year: Any, pots: Floats, scratch: Floats
) -> _Totals:
    """It also leaves each row's exposure in `scratch`."""
    rows, per_mm = state.shape[1], 1 / biology.width
    legal, tonnes, squares = same(0.0), same(0.0), same(0.0)
    count, small, spawners = same(0.0), same(0.0), same(0.0)
    for row in range(rows):
        alive, legal_share = load(state, block, row), load(scratch, _LEGAL_SHARE, row)
        weight = alive * load(biology.tonnes, block, row)
        potted = load(biology.potted, block, step * rows + row)
        spawning = potted * load(biology.returned, block, step * rows + row)
        exposure = (potted - spawning) * legal_share
        store(scratch, _EXPOSURE, row, exposure)
        standing = (biology.edges[row] - year["standing_limit"]) * per_mm + 1
        legal += weight * min(max(standing, 0.0), 1.0)
        tonnes += weight * exposure
        squares += weight * exposure * exposure
        count += alive * exposure
        small += alive * potted * (1 - legal_share)
        spawners += alive * spawning
        if year["sample"][step] >= 0:
            store(pots, block, year["sample"][step] * rows + row, alive * potted)
    half = load(biology.half_survival, block, step)
    return _Totals(
        half * legal, half * tonnes, half * squares, half * count, half * small, half * spawners
    )


@lanes.inlined
def _die_grow_and_settle(
    numbers: Floats,
    block: int,
    biology: Biology,
    step: int,
    rate: Lanes,
    moults: Lanes,
    settlers: Lanes,
    scratch: Floats,
) -> None:
    """Eq 1: deaths, then growth, then settlement."""
    rows, half = numbers.shape[1], load(biology.half_survival, block, step)
    survival = half * half
    for row in range(rows):
        escaping = survival - survival * rate * load(scratch, _EXPOSURE, row)
        store(numbers, block, row, load(numbers, block, row) * escaping)
    for sex in range(2):
        which, first = biology.which_moult[sex, step], sex * biology.males
        if which >= 0:
            bins = rows - biology.males if sex else biology.males
            moult_times(moults, numbers, block, first, bins, biology.growth, which, scratch)
    for row in range(rows):
        arriving = settlers * load(biology.settling, block, step * rows + row)
        store(numbers, block, row, load(numbers, block, row) + arriving)
