"""A stock: its parameters, and the tables that are worked out from them once for the kernel."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import among_distinct, distinct_lanes, pick, together
from mse.kernels.lanes import pack, stack
from mse.parameters import Checked, Value, check_number, lanes_of, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.biology.baranov import mean_alive_series
from operating_models.common.biology.growth import Bands, Growth, SizeBins, yearly_cycle
from operating_models.common.biology.length_at_age import weight_at
from operating_models.common.biology.selectivity import double_normal, logistic
from operating_models.lobster import parameters
from operating_models.lobster.continuous_growth import GrowthPeriods
from operating_models.lobster.layout import AW, IMMATURE, MALE, MATURE, WHOLE_YEAR_STEP, Biology
from operating_models.lobster.parameters import SEASONS, Selectivity, Sex, SizeLimit, Vulnerability

_LATEST = 10_000  # a year after every change


@with_aliases(maturity_length="maturity_size")
@dataclass(frozen=True, kw_only=True)
class Stock(Checked):
    """Everything about a stock but its recruitment and its data.

    `selectivity` and `size_limits` are by the year in which each took effect. The earliest of
    each also covers any years before it. Mature females cannot be landed in `berried_in`.

    Attributes:
        instantaneous: fishing and natural deaths act together through each step (Baranov).
        todays_regulations: measure every year's biomass with the last fitted year's size limits
            and selectivity, so that past levels and projections can be compared.
    """

    natural_mortality: Value = parameter("M, per year", above=0, at_most=5)
    male: Sex
    female: Sex
    maturity_size: Value = parameter("size at which half mature in a season, m50, mm", above=0)
    maturity_width: Value = parameter("further size to 95%, m95-50, mm", above=0)
    selectivity: Mapping[int, Selectivity] = field(metadata={"years": True})
    size_limits: Mapping[int, SizeLimit] = field(metadata={"years": True})
    vulnerability: Vulnerability = field(default_factory=Vulnerability)
    bins: SizeBins = SizeBins(first_edge=30, width=2, count=31)
    recruit_size: Value = parameter("mean size of recruits, phi, mm", default=32.0, above=0)
    recruit_size_sd: Value = parameter("sd of recruits' size, gamma, mm", default=2.0, above=0)
    fecundity_power: Value = parameter("b in eggs = a x size ^ b", default=2.91, at_least=0)
    berried_in: tuple[str, ...] = ("AW",)
    handling_mortality: Value = parameter(
        "share of returned lobsters that die", default=0.1, at_least=0, at_most=1
    )
    max_exploitation: float = parameter(
        "largest share of legal biomass caught in a step, Umax", default=0.9, above=0, below=1
    )
    initial_exploitation: Value = parameter(
        "rate on legal lobsters in each season before the first", default=0.0, at_least=0, below=1
    )
    instantaneous: bool = False
    seasons_from: int | None = parameter(
        "first year with two steps; earlier years have one", default=None, whole=True, years=True
    )
    todays_regulations: bool = False

    @property
    def grows_continuously(self) -> bool:
        return not isinstance(self.male.growth, Growth)

    def __post_init__(self) -> None:
        super().__post_init__()
        parameters.check_seasons("Stock.berried_in", self.berried_in)
        if self.grows_continuously == isinstance(self.female.growth, Growth):
            raise InputError("Both sexes must moult, or both must grow continuously.")
        if self.seasons_from is not None and not self.grows_continuously:
            raise InputError("Moults need seasons, so Stock.seasons_from needs ContinuousGrowth.")
        if isinstance(self.size_limits, Mapping):  # a plain number holds for both sexes
            given: Any = self.size_limits
            plain = {y: SizeLimit(given[y], given[y]) for y in given if np.isscalar(given[y])}
            object.__setattr__(self, "size_limits", {**given, **plain})
        for label, kind in (("selectivity", Selectivity), ("size_limits", SizeLimit)):
            by_year = getattr(self, label)
            is_dict = isinstance(by_year, Mapping) and by_year
            if not (is_dict and all(isinstance(each, kind) for each in by_year.values())):
                raise InputError(f"Stock.{label} must be a dict of {kind.__name__} by first year.")
            for year in by_year:
                check_number(f"A year in Stock.{label}", year, whole=True)
        highest = max(min(limit.male, limit.female) for limit in self.size_limits.values())
        if highest >= self.bins.centres[-1]:
            raise InputError("Stock.size_limits has a size limit above every size bin.")

    @cached_property
    def tables(self) -> Tables:
        return Tables(self)


class Tables:
    """Arrays end in (class, bin, lane); the classes are male, immature and mature female.

    Their lanes are the stock's distinct ones. `lane_of` maps every lane to one of those.
    Numbers and levels are for an R0 of 1.
    """

    def __init__(self, stock: Stock) -> None:
        stock, self.lane_of = distinct_lanes(stock)
        self.stock, self.sizes = stock, stock.bins.centres[:, None]
        sexes = (stock.male, stock.female, stock.female)
        by_class = [(lanes_of(sex.weight_scale), lanes_of(sex.weight_power)) for sex in sexes]
        self.tonnes = together(*(weight_at(self.sizes, *each) for each in by_class)) / 1000
        self.eggs = (self.sizes / self.sizes[-1]) ** lanes_of(stock.fecundity_power)
        maturity = lanes_of(stock.maturity_size), lanes_of(stock.maturity_width)
        self.maturing = logistic(self.sizes, *maturity)  # Eq 27
        self.recruit_sizes = self._recruit_sizes()
        epochs = [stock.selectivity[year] for year in sorted(stock.selectivity)]
        self.vulnerability = together(*map(self._vulnerability, epochs))
        limits = [stock.size_limits[year] for year in sorted(stock.size_limits)]
        self.size_limits = np.array([limit.by_season() for limit in limits], float)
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
        return self._growth_for(years, self.steps_in(years))

    def seasonal_growth_in(self, years: Ints) -> Ints:
        """The same for a step of half a year, even where the year had only one."""
        return self._growth_for(years, np.full(len(years), 2))

    def _growth_for(self, years: Ints, steps: Ints) -> Ints:
        if not self.stock.grows_continuously:
            return np.tile([0, 1], (len(years), 1))
        by_sex = []
        for sex, periods in enumerate(self._periods):
            keys = zip(periods.position(years).tolist(), steps.tolist(), strict=True)
            by_sex.append([self._matrix_of[sex, *key] for key in keys])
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
        if key in self._initial:  # a fit that holds the biology asks for it at every step
            return self._initial[key]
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
        self._initial[key] = self._equilibrium(escaping, first_year["growth"])[0]
        return self._initial[key]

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

        def curve(full: Value, left: Value, right: Value) -> Floats:
            offsets = self.sizes - lanes_of(full)
            return double_normal(offsets, lanes_of(left), lanes_of(right), lanes_of(epoch.mixing))

        male = curve(epoch.male_full, epoch.male_left, epoch.male_right)
        female = curve(epoch.female_full, epoch.female_left, epoch.female_right)
        by = self.stock.vulnerability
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
            numbers = self._continuous_equilibrium(escaping, *growth)
            return numbers, numbers
        return self._moult_equilibrium(escaping, growth)

    def _continuous_equilibrium(self, escaping: Floats, male: Floats, female: Floats) -> Floats:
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
        survivors = [alive[step, IMMATURE] * immature[step] for step in range(steps)]
        matured = [maturing * (female @ each.T[:, :, None])[:, :, 0].T for each in survivors]
        mature = cycle(MATURE, female, matured[-1:] + matured[:-1])
        return together(males[0], immature[0], mature[0])

    def _moult_equilibrium(self, escaping: Floats, matrices: list[Floats]) -> tuple[Floats, Floats]:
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
        before = together(males[0], immature[0], mature[0])
        females = immature[0] + recruits - maturing[0], mature[0] + maturing[0]
        return before, together(males[0] + recruits, *females)
