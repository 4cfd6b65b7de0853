"""A stock's parameters worked out by size bin, ready for the kernel."""

from __future__ import annotations

import numpy as np

from mse.support.arrays import Floats, Ints
from mse.support.lanes import pack, stack
from mse.support.parameters import lanes_of
from operating_models.lane_tools import among_distinct, distinct_lanes, pick, together
from operating_models.lobster.dynamics import Biology
from operating_models.lobster.parameters import SEASONS, Selectivity, StockParameters
from operating_models.size_structure import Bands, logistic, yearly_cycle


class Tables:
    """Arrays end in (class, bin, lane); the classes are male, immature and mature female.

    Their lanes are the stock's distinct ones. `lane_of` maps every lane to one of those.
    Numbers and levels are for an R0 of 1.
    """

    def __init__(self, stock: StockParameters) -> None:
        stock, self.lane_of = distinct_lanes(stock)
        self.stock, self.sizes = stock, stock.bins.centres[:, None]
        sexes = (stock.male, stock.female, stock.female)
        self.tonnes = together(
            *(
                lanes_of(s.weight_scale) * self.sizes ** lanes_of(s.weight_power) / 1000
                for s in sexes
            )
        )
        self.eggs = (self.sizes / self.sizes[-1]) ** lanes_of(stock.fecundity_power)
        maturity = lanes_of(stock.maturity_size), lanes_of(stock.maturity_width)
        self.maturing = logistic(self.sizes, *maturity)  # Eq 27
        self.recruit_sizes = self._recruit_sizes()
        self.vulnerability = together(
            *(self._vulnerability(stock.selectivity[year]) for year in sorted(stock.selectivity))
        )
        self.size_limits = np.array(
            [stock.size_limits[year].by_season() for year in sorted(stock.size_limits)], float
        )
        self.survival = np.exp(-lanes_of(stock.natural_mortality) / 2)  # Eq 16
        self.growth = [stock.male.growth.matrix(stock.bins), stock.female.growth.matrix(stock.bins)]
        self.moults = np.array([[s in sex.moults_after for sex in sexes] for s in SEASONS])
        self.bands = Bands.of(self.growth)
        self.unfished, self._unfished_in_april = self._equilibrium(np.ones((2, 3, 1, 1)))

    def biology(self, lanes: Ints) -> Biology:
        """The kernel's tables for the given lanes."""
        distinct = among_distinct(self.lane_of, lanes)
        return Biology(
            pack(self.tonnes, distinct),
            pack(self.eggs, distinct),
            pack(self.maturing, distinct),
            pack(self.recruit_sizes, distinct),
            pack(self.vulnerability, distinct),
            pack(stack(self.survival, lanes_of(self.stock.handling_mortality)), distinct),
            self.bands.packed(distinct),
            self.stock.bins.centres,
            self.moults,
            np.array([season in self.stock.berried_in for season in SEASONS]),
            float(self.stock.max_exploitation),
        )

    def initial_numbers(self, epoch: int, limit: int) -> Floats:
        """The equilibrium under the initial exploitation rate and the first year's rules."""
        rate = lanes_of(self.stock.initial_exploitation)
        if not rate.any():
            return self.unfished
        legal = self._legal(limit)
        killed = legal + (1 - legal) * lanes_of(self.stock.handling_mortality)
        return self._equilibrium(1 - rate * self.vulnerability[epoch] * killed)[0]

    def unfished_biomass(self, epoch: int, limit: int, lanes: Ints) -> Floats:
        """Vulnerable biomass at the start of AW under the given selectivity and size limits."""
        open_to_fishing = self.vulnerability[epoch, 0] * self._legal(limit)[0]
        biomass = (self._unfished_in_april * self.tonnes * open_to_fishing).sum(axis=(0, 1))
        return pick(biomass, among_distinct(self.lane_of, lanes))

    def unfished_eggs(self, lanes: Ints) -> Floats:
        return pick(
            (self._unfished_in_april[2] * self.eggs).sum(axis=0),
            among_distinct(self.lane_of, lanes),
        )

    def _legal(self, limit: int) -> Floats:
        """(season, class, bin, 1) Eq 5, with berried females protected."""
        by_class = self.size_limits[limit].reshape(2, 2)[:, [0, 1, 1]]
        legal = (self.sizes > by_class[:, :, None, None]).astype(float)
        legal[[season in self.stock.berried_in for season in SEASONS], 2] = 0
        return legal

    def _recruit_sizes(self) -> Floats:
        """Eq 26."""
        stock = self.stock
        distance = (
            (self.sizes - lanes_of(stock.recruit_size)) / lanes_of(stock.recruit_size_sd)
        ) ** 2
        density = np.exp((distance.min(axis=0) - distance) / 2)
        density[density < 1e-30] = 0  # so that no product of it is denormal
        return density / density.sum(axis=0)

    def _vulnerability(self, epoch: Selectivity) -> Floats:
        """(season, class, bin, lane) Eq 2."""

        def curve(sex: str) -> Floats:
            full, left, right = (
                lanes_of(getattr(epoch, f"{sex}_{part}")) for part in ("full", "left", "right")
            )
            past_peak = (np.tanh((self.sizes - full) * lanes_of(epoch.mixing) / 2) + 1) / 2
            limbs = [0.5 ** np.minimum(((self.sizes - full) / w) ** 2, 200) for w in (left, right)]
            return (1 - past_peak) * limbs[0] + past_peak * limbs[1]

        by, male, female = self.stock.vulnerability, curve("male"), curve("female")
        mature_ss = by.immature_ss if by.mature_ss is None else by.mature_ss
        relative = (by.male_aw, by.immature_aw, by.mature_aw, by.male_ss, by.immature_ss, mature_ss)
        curves = zip(relative, (male, female, female) * 2, strict=True)
        table = together(*(lanes_of(r) * selectivity for r, selectivity in curves))
        return table.reshape(2, 3, *table.shape[1:])

    def _equilibrium(self, escaping: Floats) -> tuple[Floats, Floats]:
        """Numbers at the turn of the year, before and after April's recruits arrive and mature."""
        alive = escaping * self.survival * np.ones_like(self.sizes)
        recruits = 0.5 * self.recruit_sizes

        def cycle(group: int, staying: Floats | float, joining: list[Floats]) -> list[Floats]:
            growth = [self.growth[min(group, 1)] if m else None for m in self.moults[:, group]]
            arrivals = [alive[season, group] * joining[season] for season in (0, 1)]
            return yearly_cycle(growth, list(alive[:, group] * staying), arrivals)

        males = cycle(0, 1.0, [recruits] * 2)
        immature = cycle(1, 1 - self.maturing, [recruits * (1 - self.maturing)] * 2)
        maturing = [self.maturing * (numbers + recruits) for numbers in immature]
        mature = cycle(2, 1.0, maturing)
        in_april = (
            males[0] + recruits,
            immature[0] + recruits - maturing[0],
            mature[0] + maturing[0],
        )
        return together(males[0], immature[0], mature[0]), together(*in_april)
