"""Natural mortality, growth and weight that change after the fitted years.

The year itself is still `dynamics.run_years`. It is given that year's survival, and the fish that
it leaves are then weighed at the sizes that their cohorts have reached.
"""

from typing import NamedTuple

import numpy as np

from mse.kernels import lanes
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import pick
from mse.kernels.lanes import Lanes, inlined, kernel, load, pack, pack_state, same, share, store
from operating_models.age_structured import dynamics
from operating_models.age_structured.dynamics import (
    LENGTH,
    MALE_SURVIVAL,
    Biology,
    Ogives,
    keep_sums,
    no_fish,
    tallied,
)
from operating_models.age_structured.parameters import Stock

_GAINED, _NUMBERS = 0, 2  # the first rows, by sex, of the plus group's state
_WEIGHT, _LENGTH = range(2)  # the tables in the scratch space of `_grow`


def processes(stock: Stock) -> dict[str, str]:
    """Maturity and selectivity at age cannot be changed."""
    youngest, oldest = dynamics.entering_ages(stock)
    joining, fixed = (
        f"join the fishery at ages {youngest} to {oldest}",
        "the age at recruitment stays",
    )
    felt = "nothing"
    if stock.has_two_ogives:
        youngest, felt = stock.by_age.first_felt(), "little"
        joining = f"begin to mature or be caught at age {youngest}"
        fixed = "maturity and selectivity at age stay"
    return {
        "natural_mortality": "M at every age, unrecruited fish included",
        "growth": f"each year's increase in length, which builds up in each cohort; "
        f"{fixed} the same",
        "weight": "weight at length, in the stock, the catch and SSB",
        "recruitment": f"fish of age 1, which {joining}, so biomass and catch feel {felt} until "
        f"{youngest - 1} years later",
    }


def _lanes_needed(count: int, *tables: Floats) -> Ints:
    """What all replicates share is worked out once, by the same arithmetic."""
    return np.arange(count if any(table.shape[-1] > 1 for table in tables) else 1)


class ChangingMortality:
    """`spared` is each unrecruited cohort's survival so far over the usual, by sex and age."""

    def __init__(self, stock: Stock, usual: Biology, draws: Ints, multipliers: Floats) -> None:
        rate = pick(stock.by_sex("natural_mortality")[:, 0], draws)
        # (years, sex, lanes) survival over the usual
        self.over_usual = np.exp(rate * (1 - multipliers[:, None]), order="C")
        self.usual = usual
        self.lanes = _lanes_needed(len(draws), self.over_usual, usual.entering)
        self.spared = pack_state(np.ones((2 * usual.oldest_entering, 1)), self.lanes)
        self.entering = pack_state(np.zeros((usual.entering.shape[1], 1)), self.lanes)

    def rates_in(self, step: int) -> Floats:
        factors = np.ones((self.usual.rates.shape[1], self.over_usual.shape[-1]))
        factors[MALE_SURVIVAL : MALE_SURVIVAL + 2] = self.over_usual[step]
        return self.usual.rates * pack(factors, self.lanes)

    def through(self, step: int) -> Biology:
        """Takes the unrecruited fish through a year, and gives that year's tables."""
        _survive(self.spared, self.usual, self.over_usual[step], self.entering)
        entering = self.entering if len(self.lanes) > 1 else self.entering[:, :, :1].copy()
        return self.usual._replace(entering=entering, rates=self.rates_in(step))


@kernel
def _survive(spared: Floats, usual: Biology, over_usual: Floats, entering: Floats) -> None:
    youngest, oldest = usual.youngest, usual.oldest_entering
    ages = usual.plus_group - youngest + 1
    for block in range(len(spared)):
        for sex in range(2):
            factor = load(over_usual, block, sex)
            for age in range(oldest, 1, -1):
                row = sex * oldest + age - 1
                survival = factor * load(spared, block, row - 1)
                store(spared, block, row, survival)
                if age >= youngest:
                    cell = sex * ages + age - youngest
                    store(entering, block, cell, survival * load(usual.entering, block, cell))


class _Sizes(NamedTuple):
    """Packed: the usual `length` and `tonnes` by (sex, age from 1), and b by sex."""

    length: Floats
    tonnes: Floats
    power: Floats


class ChangingGrowth:
    """`common.biology.changing_growth`, compiled: NumPy would take many times the year itself.

    Attributes:
        gained: each cohort's length over the usual, by sex and age from 1.
        plus: the plus group's mean gain and its numbers. They depend on each replicate's fishing.
    """

    def __init__(self, stock: Stock, state: Floats, draws: Ints, multipliers: Floats) -> None:
        tables = stock.by_age.length, stock.by_age.tonnes, stock.by_sex("weight_power")
        self.sizes, self.multipliers = _Sizes(*(pack(t, draws) for t in tables)), multipliers
        self.stock, self.draws = stock, draws
        self.ages = ages = stock.plus_group - dynamics.entering_ages(stock)[0] + 1
        self.lanes = _lanes_needed(len(draws), multipliers, *tables)
        self.gained = pack_state(np.zeros((2 * stock.plus_group, 1)), self.lanes)
        self.plus = pack_state(np.zeros((4, 1)), draws)
        self.plus[:, _NUMBERS:] = state[:, [-ages - 1, -1]]
        self.scratch = lanes.empty_packed(2 * lanes.WIDTH, 2 * ages)

    def after(
        self,
        step: int,
        state: Floats,
        biology: Biology,
        exploitation: Floats,
        ogives: Ogives | None,
    ) -> None:
        """Sets next year's biomass and mean length in `state`, once its year has been run."""
        drivers = self.multipliers[step : step + 1], exploitation[None]
        _grow(state, biology, self.sizes, *drivers, self.gained, self.plus, self.scratch, ogives)

    def mean_lengths(self) -> Floats:
        """(cells, replicates) of the recruited ages of each sex."""
        count = len(self.draws)
        cohorts = lanes.unpack(self.gained, len(self.lanes)).reshape(2, self.stock.plus_group, -1)
        gained = np.broadcast_to(cohorts[:, -self.ages :], (2, self.ages, count)).copy()
        gained[:, -1] = lanes.unpack(self.plus, count)[:_NUMBERS]
        usual = pick(self.stock.by_age.length[:, -self.ages :], self.draws)
        return (usual + gained).reshape(-1, count)


@inlined
def _size(sizes: _Sizes, block: int, sex: int, row: int, gained: Lanes) -> tuple[Lanes, Lanes]:
    """The tonnes and length of a fish that has `gained` on the usual length."""
    usual = load(sizes.length, block, row)
    log_factor = load(sizes.power, block, sex) * lanes.log(1.0 + gained / usual)
    return load(sizes.tonnes, block, row) * lanes.surviving(0.0 - log_factor), usual + gained


@kernel
def _grow(
    state: Floats,
    biology: Biology,
    sizes: _Sizes,
    multiplier: Floats,
    exploitation: Floats,
    gained: Floats,
    plus: Floats,
    scratch: Floats,
    ogives: Ogives | None,
) -> None:
    youngest, oldest = biology.youngest, biology.plus_group
    ages = oldest - youngest + 1
    for block in range(len(state)):
        if block < len(gained):  # or else it shares the first block's sizes
            extra = load(multiplier, block, 0) - 1.0
            for sex in range(2):
                for row in range((sex + 1) * oldest - 1, sex * oldest, -1):
                    increment = load(sizes.length, block, row) - load(sizes.length, block, row - 1)
                    increment = lanes.larger(increment, 0.0)  # a table's lengths may dip
                    store(gained, block, row, load(gained, block, row - 1) + extra * increment)
                for at in range(ages - 1):
                    row = sex * oldest + youngest - 1 + at
                    weight, length = _size(sizes, block, sex, row, load(gained, block, row))
                    store(scratch, _WEIGHT, sex * ages + at, weight)
                    store(scratch, _LENGTH, sex * ages + at, length)

        count, lengths = same(0.0), same(0.0)
        for sex in range(2):
            first, last_row = state.shape[1] - (2 - sex) * ages, (sex + 1) * oldest - 1
            fish, last_cell = load(state, block, first + ages - 1), (sex + 1) * ages - 1
            survival = load(biology.rates, block, MALE_SURVIVAL + sex)
            rate = load(exploitation, block, 0)
            if ogives is not None:
                rate *= load(ogives.selected, block, last_cell)
            survival *= 1 - rate
            staying = share(survival * load(plus, block, _NUMBERS + sex), fish)
            arriving = load(gained, min(block, len(gained) - 1), last_row)
            mean_gain = arriving + staying * (load(plus, block, _GAINED + sex) - arriving)
            store(plus, block, _GAINED + sex, mean_gain)
            store(plus, block, _NUMBERS + sex, fish)

            weight, length = _size(sizes, block, sex, last_row, mean_gain)
            sums, met = tallied(no_fish(), fish, weight, ogives, block, last_cell)
            lengths, count = lengths + met * length, count + met
            for at in range(ages - 1):
                fish, cell = load(state, block, first + at), sex * ages + at
                sums, met = tallied(sums, fish, load(scratch, _WEIGHT, cell), ogives, block, cell)
                lengths += met * load(scratch, _LENGTH, cell)
                count += met
            keep_sums(state, sums, ogives, block, sex)
        store(state, block, LENGTH, share(lengths, count))
