"""A stock: its parameters, and the tables that are worked out from them once for the kernel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import among_distinct, distinct_lanes, joined, pick, together
from mse.kernels.lanes import pack, stack
from mse.parameters import Checked, Value, lanes_of, parameter
from operating_models.common.biology.growth import Bands, Growth, yearly_cycle
from operating_models.common.data.catches import in_force
from operating_models.lenmod import parameters
from operating_models.lenmod.dynamics import Biology
from operating_models.lenmod.parameters import MONTHS, STEPS, Logistic, Sex

_STEP_NUMBERS = range(1, STEPS + 1)


@dataclass(frozen=True, kw_only=True)
class Stock(Checked):
    """Everything about a stock but its settlement and its data.

    Attributes:
        size_limits: the legal minimum length, by the year in which it took effect.
        spawning: the share of mature females that carry eggs, and so are returned, in a step.
        settlement_sizes: relative numbers settling in the first bins, Phi.
    """

    male: Sex
    female: Sex
    maturity: Logistic
    fecundity: Sequence[float] = parameter("eggs of a mature female in each bin", at_least=0)
    size_limits: Mapping[int, float] = parameter("mm", at_least=0, years=True)
    spawning: Mapping[int, Value] = parameter("share by step", default=None, at_least=0, at_most=1)
    natural_mortality: Value = parameter("M, per year", default=0.1, above=0, at_most=5)
    growth_scale: Value = parameter("multiplier on each Growth's increments", default=1.0, above=0)
    settlement_sizes: Sequence[float] = parameter(
        "relative numbers", default=(0.2, 0.25, 0.2, 0.15, 0.1, 0.05), at_least=0
    )
    max_exploitation: float = parameter(
        "largest share of exposed biomass caught in a step", default=0.9, above=0, below=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parameters.check_steps("Stock.spawning", self.spawning or {}, may_be_empty=True)
        parameters.check_curves("Stock.maturity", self.maturity)
        male, female = self.male.bins, self.female.bins
        if (male.first_edge, male.width) != (female.first_edge, female.width):
            raise InputError("The sexes may differ in their number of bins, but not in edges.")
        if len(self.fecundity) != female.count:
            raise InputError(f"Stock.fecundity needs a value for all {female.count} female bins.")
        if not 0 < len(self.settlement_sizes) <= min(male.count, female.count):
            raise InputError("Stock.settlement_sizes must cover one or more of the bins.")
        if not isinstance(self.size_limits, Mapping) or not self.size_limits:
            raise InputError("Stock.size_limits must be a dict by first year, like {1983: 98.5}.")

    @cached_property
    def tables(self) -> Tables:
        return Tables(self)


def _each_step(by_first_step: Mapping[int, Any]) -> list[Any]:
    values = [by_first_step[step] for step in sorted(by_first_step)]
    return [values[position] for position in in_force(by_first_step, np.array(_STEP_NUMBERS))]


def _listed_steps(by_step: Mapping[int, Any] | None) -> Floats:
    """(step, lanes), with zero for a step that is not listed."""
    return stack(*(lanes_of((by_step or {}).get(step, 0)) for step in _STEP_NUMBERS))


def half_survival(natural_mortality: Floats) -> Floats:
    """(step, lanes) through half of each step."""
    return np.exp(-np.array(MONTHS)[:, None] / 24 * natural_mortality)


class Tables:
    """Arrays end in (row, lane); the rows are the male bins, then the female ones.

    Their lanes are the stock's distinct ones. `lane_of` maps every lane to one of those.
    Numbers and levels are for one settler a year.
    """

    def __init__(self, stock: Stock) -> None:
        stock, self.lane_of = distinct_lanes(stock)
        self.stock, sexes = stock, (stock.male, stock.female)
        self.males = stock.male.bins.count
        self.edges = np.concatenate([sex.bins.lower_edges for sex in sexes])
        self.tonnes = np.concatenate([sex.weights for sex in sexes])[:, None] / 1000
        none_male, mature = np.zeros((self.males, 1)), stock.maturity.at(stock.female.bins.centres)
        self.mature, self.spawning = joined(none_male, mature), _listed_steps(stock.spawning)
        self.fecundity = joined(none_male, np.array(stock.fecundity)[:, None])
        self.eggs = self.mature * self.fecundity
        self.returned = self.spawning[:, None] * self.mature
        self.potted = joined(*map(self._potted, sexes))
        settling = joined(*map(self._settling, sexes))
        self.settling = settling / settling.sum(axis=(0, 1))
        self.mortality = lanes_of(stock.natural_mortality)
        self.half_survival = half_survival(self.mortality)
        self.growth = [[self._matrix(sex, step) for step in _STEP_NUMBERS] for sex in sexes]
        moulting = np.array([[matrix is not None for matrix in sex] for sex in self.growth])
        self.which_moult = np.where(moulting, moulting.cumsum().reshape(2, -1) - 1, -1)
        self.bands = Bands.of([each for sex in self.growth for each in sex if each is not None])
        self.unfished = self.unfished_numbers()

    def unfished_numbers(self) -> Floats:
        return self._equilibrium(np.ones((STEPS, len(self.edges), 1)))

    def biology(self, lanes: Ints) -> Biology:
        distinct = among_distinct(self.lane_of, lanes)
        return Biology(
            pack(self.tonnes, distinct),
            pack(self.eggs, distinct),
            pack(self.potted, distinct),
            pack(self.returned, distinct),
            pack(self.settling, distinct),
            pack(self.half_survival, distinct),
            self.bands.packed(distinct),
            self.which_moult,
            self.edges,
            float(self.stock.male.bins.width),
            self.males,
            float(self.stock.max_exploitation),
        )

    def unfished_levels(self, size_limit: float, lanes: Ints) -> Floats:
        """(biomass and eggs, lanes) Eq 4 and 5."""
        legal = self.unfished * self.tonnes * self._legal(size_limit)
        by_step = legal.sum(axis=1) * self.half_survival
        levels = stack(by_step.mean(axis=0), (self.unfished[0] * self.eggs).sum(axis=0))
        return pick(levels, pick(self.lane_of, lanes))

    def fished(self, rates: Floats, size_limit: float, lanes: Ints) -> Floats:
        """(row, lanes) numbers in November under constant (step, lanes) exploitation rates."""
        distinct = pick(self.lane_of, lanes)
        exposure = pick(self.potted * (1 - self.returned), distinct) * self._legal(size_limit)
        return self._equilibrium(1 - rates[:, None] * exposure, distinct)[0]

    def _legal(self, size_limit: float) -> Floats:
        return np.clip((self.edges - size_limit) / self.stock.male.bins.width + 1, 0, 1)[:, None]

    def _potted(self, sex: Sex) -> Floats:
        """(step, bin, lane) selectivity x vulnerability."""
        curves, levels = _each_step(sex.selectivity), _each_step(sex.vulnerability or {1: 1})
        pairs = zip(curves, levels, strict=True)
        return together(*(curve.at(sex.bins.centres) * lanes_of(level) for curve, level in pairs))

    def _settling(self, sex: Sex) -> Floats:
        sizes = np.zeros((sex.bins.count, 1))
        sizes[: len(self.stock.settlement_sizes), 0] = self.stock.settlement_sizes
        return _listed_steps(sex.settlement)[:, None] * sizes

    def _matrix(self, sex: Sex, step: int) -> Floats | None:
        moult = sex.moults.get(step)
        if isinstance(moult, Growth):
            return moult.matrix(sex.bins, self.stock.growth_scale)
        return None if moult is None else np.array(moult, float)[None]

    def _equilibrium(self, escaping: Floats, distinct: Ints | None = None) -> Floats:
        """(step, row, lane) numbers at the start of each step, for these distinct lanes or all."""

        def chosen(table: Floats) -> Floats:
            return table if distinct is None else pick(table, distinct)

        # Settlers arrive after a step's growth, so they count as arrivals in the next step.
        settled = np.roll(chosen(self.settling), 1, axis=0)
        survival, by_sex = chosen(self.half_survival)[:, None] ** 2 * escaping, []
        for moults, rows in zip(self.growth, np.s_[: self.males, self.males :], strict=True):
            growth = [None if matrix is None else chosen(matrix.T).T for matrix in moults]
            alive, arriving = survival[:, rows], (survival * settled)[:, rows]
            by_sex.append(together(*yearly_cycle(growth, list(alive), list(arriving))))
        return joined(*by_sex) + settled
