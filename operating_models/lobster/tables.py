"""A stock's parameters worked out by size bin, ready for the kernel."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import among_distinct, distinct_lanes, pick, together
from mse.kernels.lanes import pack, stack
from mse.parameters import lanes_of
from operating_models.common.biology.baranov import mean_alive_series
from operating_models.common.biology.growth import Bands, yearly_cycle
from operating_models.common.biology.length_at_age import weight_at
from operating_models.common.biology.selectivity import double_normal, logistic
from operating_models.lobster.continuous_growth import GrowthPeriods
from operating_models.lobster.layout import AW, IMMATURE, MALE, MATURE, WHOLE_YEAR_STEP, Biology
from operating_models.lobster.parameters import SEASONS, Selectivity, StockParameters

_LATEST = 10_000  # a year after every change


class Tables:
    """Arrays end in (class, bin, lane); the classes are male, immature and mature female.

    Their lanes are the stock's distinct ones. `lane_of` maps every lane to one of those.
    Numbers and levels are for an R0 of 1.
    """

    def __init__(self, stock: StockParameters) -> None:
        stock, self.lane_of = distinct_lanes(stock)
        self.stock, self.sizes = stock, stock.bins.centres[:, None]
        sexes = (stock.male, stock.female, stock.female)
        by_class = [(lanes_of(sex.weight_scale), lanes_of(sex.weight_power)) for sex in sexes]
        self.tonnes = together(*(weight_at(self.sizes, *each) for each in by_class)) / 1000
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
        self.bands = Bands.of(self._growth_matrices())
        self.berried = np.array([*(season in stock.berried_in for season in SEASONS), False])
        self._initial: dict[tuple[int, ...], Floats] = {}

    @cached_property
    def _unfished_in_april(self) -> Floats:
        """With two seasons, and the latest growth."""
        return self._equilibrium(np.ones((2, 3, 1, 1)), self.growth_in(np.array([_LATEST]))[0])[1]

    def steps_in(self, years: Ints) -> Ints:
        return np.where(years < (self.stock.seasons_from or -np.inf), 1, 2)

    def growth_in(self, years: Ints) -> Ints:
        """(years, sex) positions in `growth`."""
        if not self.stock.grows_continuously:
            return np.tile([0, 1], (len(years), 1))
        steps = self.steps_in(years).tolist()
        by_sex = [
            [
                self._matrix_of[sex, *key]
                for key in zip(each.position(years).tolist(), steps, strict=True)
            ]
            for sex, each in enumerate(self._periods)
        ]
        return np.array(by_sex).T

    def series(self, lanes: Ints) -> Floats | None:
        """What the kernel needs for instantaneous deaths."""
        if not self.stock.instantaneous:
            return None
        natural = lanes_of(self.stock.natural_mortality)
        highest_f = -math.log1p(-self.stock.max_exploitation)
        table = np.array([mean_alive_series(years * natural, highest_f) for years in (0.5, 1)])
        return pack(table, among_distinct(self.lane_of, lanes))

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
            self.berried,
            float(self.stock.max_exploitation),
            self.vulnerability[0, ..., 0].size,
            self.stock.grows_continuously,
        )

    def initial_numbers(self, first_year: Any, limit: int) -> Floats:
        """The equilibrium under the initial exploitation rate and the first year's rules."""
        key = (int(first_year["steps"]), int(first_year["epoch"]), *first_year["growth"], limit)
        if key not in self._initial:  # a fit that holds the biology asks for it at every step
            self._initial[key] = self._initial_numbers(first_year, limit)
        return self._initial[key]

    def _initial_numbers(self, first_year: Any, limit: int) -> Floats:
        stock, kinds = self.stock, [0, 1] if first_year["steps"] == 2 else [WHOLE_YEAR_STEP]
        rate, escaping = lanes_of(stock.initial_exploitation), np.ones((len(kinds), 3, 1, 1))
        if rate.any():
            rate = rate if len(kinds) == 2 else 1 - (1 - rate) ** 2
            legal = self.legal(limit)[kinds]
            exposed = self.vulnerability[first_year["epoch"], kinds]
            killed = legal + (1 - legal) * lanes_of(stock.handling_mortality)
            if stock.instantaneous:
                escaping = (1 - rate) ** (exposed * killed)
            else:
                escaping = 1 - rate * exposed * killed
        return self._equilibrium(escaping, first_year["growth"])[0]

    def unfished_biomass(self, epoch: int, limit: int, lanes: Ints) -> Floats:
        """Vulnerable biomass at the start of AW under the given selectivity and size limits."""
        open_to_fishing = self.vulnerability[epoch, AW] * self.legal(limit)[AW]
        biomass = (self._unfished_in_april * self.tonnes * open_to_fishing).sum(axis=(0, 1))
        return pick(biomass, among_distinct(self.lane_of, lanes))

    def unfished_eggs(self, lanes: Ints) -> Floats:
        eggs = (self._unfished_in_april[MATURE] * self.eggs).sum(axis=0)
        return pick(eggs, among_distinct(self.lane_of, lanes))

    def legal(self, limit: int) -> Floats:
        """(kind of step, class, bin, 1) Eq 5, with berried females protected."""
        by_class = self.size_limits[limit].reshape(2, 2)[[0, 1, 0]][:, [0, 1, 1]]
        legal = (self.sizes > by_class[:, :, None, None]).astype(float)
        legal[self.berried, MATURE] = 0
        return legal

    def _growth_matrices(self) -> list[Floats]:
        stock: Any = self.stock
        if not stock.grows_continuously:
            sexes = (stock.male, stock.female, stock.female)
            self.moults = np.array([[s in sex.moults_after for sex in sexes] for s in SEASONS])
            self.growth = [sex.growth.matrix(stock.bins) for sex in sexes[:2]]
            return self.growth
        self.moults, self.growth = np.ones((2, 3), bool), []
        self._periods = [GrowthPeriods(sex.growth) for sex in (stock.male, stock.female)]
        self._matrix_of = {}
        for sex, periods in enumerate(self._periods):
            for stage in periods.stages().tolist():
                for steps in (2,) if stock.seasons_from is None else (2, 1):
                    self._matrix_of[sex, stage, steps] = len(self.growth)
                    self.growth.append(periods.at(stage).matrix(stock.bins, 1 / steps))
        return self.growth

    def _recruit_sizes(self) -> Floats:
        """Eq 26."""
        mean, sd = lanes_of(self.stock.recruit_size), lanes_of(self.stock.recruit_size_sd)
        distance = ((self.sizes - mean) / sd) ** 2
        density = np.exp((distance.min(axis=0) - distance) / 2)
        density[density < 1e-30] = 0  # so that no product of it is denormal
        return density / density.sum(axis=0)

    def _vulnerability(self, epoch: Selectivity) -> Floats:
        """(kind of step, class, bin, lane) Eq 2."""

        def curve(sex: str) -> Floats:
            full, left, right = (
                lanes_of(getattr(epoch, f"{sex}_{part}")) for part in ("full", "left", "right")
            )
            return double_normal(self.sizes - full, left, right, lanes_of(epoch.mixing))

        by, male, female = self.stock.vulnerability, curve("male"), curve("female")
        mature_ss = by.immature_ss if by.mature_ss is None else by.mature_ss
        relative = (by.male_aw, by.immature_aw, by.mature_aw, by.male_ss, by.immature_ss, mature_ss)
        curves = zip(relative, (male, female, female) * 2, strict=True)
        table = together(*(lanes_of(r) * selectivity for r, selectivity in curves))
        by_season = table.reshape(2, 3, *table.shape[1:])
        if self.stock.seasons_from is None:
            return by_season
        return np.concatenate([by_season, by_season.mean(axis=0, keepdims=True)])

    def _equilibrium(self, escaping: Floats, matrices: Ints) -> tuple[Floats, Floats]:
        """The kernel's state at the turn of the year, and the numbers that its census finds."""
        growth = [self.growth[matrix] for matrix in matrices]
        if self.stock.grows_continuously:
            numbers = self._equilibrium_of_continuous_growth(escaping, *growth)
            return numbers, numbers
        return self._equilibrium_of_moults(escaping, growth)

    def _equilibrium_of_continuous_growth(
        self, escaping: Floats, male: Floats, female: Floats
    ) -> Floats:
        steps = len(escaping)
        alive = escaping * self.survival ** (2 / steps) * np.ones_like(self.sizes)
        recruits, maturing = self.recruit_sizes / steps, self.maturing / steps

        def cycle(group: int, growth: Floats, joining: list[Floats]) -> list[Floats]:
            """The numbers at the start of each step, of which `joining` have just arrived."""
            arrivals = [alive[step, group] * joining[step] for step in range(steps)]
            grown = yearly_cycle([growth] * steps, list(alive[:, group]), arrivals)
            return [grown[step] + joining[step] for step in range(steps)]

        males = cycle(MALE, male, [recruits] * steps)
        immature = cycle(IMMATURE, (1 - maturing).T[:, :, None] * female, [recruits] * steps)
        survivors = [
            (alive[step, IMMATURE] * immature[step]).T[:, :, None] for step in range(steps)
        ]
        matured = [maturing * (female @ each)[:, :, 0].T for each in survivors]
        mature = cycle(MATURE, female, matured[-1:] + matured[:-1])
        return together(males[0], immature[0], mature[0])

    def _equilibrium_of_moults(
        self, escaping: Floats, matrices: list[Floats]
    ) -> tuple[Floats, Floats]:
        """Before and after April's recruits arrive and mature."""
        alive = escaping * self.survival * np.ones_like(self.sizes)
        recruits = 0.5 * self.recruit_sizes

        def cycle(group: int, staying: Floats | float, joining: list[Floats]) -> list[Floats]:
            growth = [matrices[min(group, 1)] if m else None for m in self.moults[:, group]]
            arrivals = [alive[season, group] * joining[season] for season in (0, 1)]
            return yearly_cycle(growth, list(alive[:, group] * staying), arrivals)

        males = cycle(MALE, 1.0, [recruits] * 2)
        immature = cycle(IMMATURE, 1 - self.maturing, [recruits * (1 - self.maturing)] * 2)
        maturing = [self.maturing * (numbers + recruits) for numbers in immature]
        mature = cycle(MATURE, 1.0, maturing)
        in_april = (
            males[0] + recruits,
            immature[0] + recruits - maturing[0],
            mature[0] + maturing[0],
        )
        return together(males[0], immature[0], mature[0]), together(*in_april)
