"""Life history. Fish recruit to the fishery when they mature, and never at age 1."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.kernels.lane_tools import together
from mse.parameters import Checked, Value, lanes_of, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.biology.changing_growth import steady_gain
from operating_models.common.biology.length_at_age import von_bertalanffy, weight_at
from operating_models.common.biology.selectivity import logistic
from operating_models.common.inputs import KG_FOR_GRAMS


@with_aliases(weight_scale_kg=KG_FOR_GRAMS)
@dataclass(frozen=True, kw_only=True)
class Sex(Checked):
    """One sex's ogive (A1-A3) and growth (A5). Its own values, if given, override the stock's."""

    recruitment_age: float = parameter("age at 50% recruitment, Ar, years", at_least=1)
    recruitment_width: float = parameter("further years to 95%, Sr", above=0)
    asymptotic_length: float = parameter("L infinity, cm", above=0)
    growth_rate: float = parameter("k, per year", above=0)
    age_at_zero_length: float = parameter("t0, years", below=1)
    natural_mortality: Value = parameter("M, per year", default=None, above=0, at_most=5)
    weight_scale: float | None = parameter("a in g = a x cm ^ b", default=None, above=0)
    weight_power: float | None = parameter("b in g = a x cm ^ b", default=None, above=0, at_most=5)

    def recruited(self, ages: Floats) -> Floats:
        centre, width = self.recruitment_age, self.recruitment_width
        ogive = logistic(ages, centre, width)
        too_young = ages < max(int(centre - width), 2)
        return np.where(too_young, 0, np.where(ages > int(centre + width + 0.999), 1, ogive))

    def length(self, ages: Floats) -> Floats:
        growth = self.asymptotic_length, self.growth_rate, self.age_at_zero_length
        return von_bertalanffy(ages, *growth)


@with_aliases(weight_scale_kg=KG_FOR_GRAMS)
@dataclass(frozen=True, kw_only=True)
class Stock(Checked):
    """Everything about a stock but its size and its data."""

    male: Sex
    female: Sex
    natural_mortality: Value = parameter("M, per year", above=0, at_most=5)
    weight_scale: float = parameter("a in g = a x cm ^ b", above=0)
    weight_power: float = parameter("b in g = a x cm ^ b", above=0, at_most=5)
    steepness: Value = parameter("of Beverton-Holt recruitment, h", above=0.2, at_most=1)
    recruitment_sd: float = parameter("of log recruitment, sigma R", above=0, at_most=3)
    plus_group: int = parameter("oldest age, Amax", default=70, whole=True, at_least=4, at_most=300)
    max_exploitation: float = parameter(
        "largest share of biomass caught in a year, Fmax", default=0.67, above=0, below=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(sex.recruited(np.array(self.plus_group)) < 1 for sex in (self.male, self.female)):
            raise InputError(
                f"Stock.plus_group ({self.plus_group}) must be older than recruitment_age + "
                "recruitment_width, so that all its fish have recruited."
            )

    @cached_property
    def by_age(self) -> AgeTables:
        return AgeTables(self)

    def by_sex(self, name: str) -> Floats:
        """(sex, 1, lanes) each sex's own value, or else the stock's."""
        own = (getattr(sex, name) for sex in (self.male, self.female))
        values = (lanes_of(getattr(self, name) if value is None else value) for value in own)
        return together(*values)[:, None]


class AgeTables:
    """Arrays by (sex, age from 1, lane). Numbers and biomass are for one recruit a year.

    `multipliers` on natural mortality, growth and weight are taken to have always applied.
    """

    def __init__(self, stock: Stock, multipliers: Mapping[str, float] | None = None) -> None:
        sexes, ages = (stock.male, stock.female), np.arange(1.0, stock.plus_group + 1)[:, None]
        times = (multipliers or {}).get
        self.recruited = np.array([sex.recruited(ages) for sex in sexes])
        lengths = [sex.length(ages) for sex in sexes]
        self.length = np.array([each + steady_gain(each, times("growth", 1)) for each in lengths])
        scale = 1e-6 * stock.by_sex("weight_scale") * times("weight", 1)
        self.tonnes = weight_at(self.length, scale, stock.by_sex("weight_power"))  # A6
        self.survival = np.exp(-stock.by_sex("natural_mortality") * times("natural_mortality", 1))
        self.alive = 0.5 * self.survival ** (ages - 1)  # of a cohort, without fishing
        self.entering = self.alive * np.diff(self.recruited, axis=1, prepend=0)
        self.unfished = self.alive * self.recruited  # A12-A13
        self.unfished[:, -1:] /= 1 - self.survival
        mid_year = (self.unfished * self.tonnes * self.survival).sum(axis=1)  # half of theta, A7
        self.unfished_biomass, self.unfished_ssb = mid_year.sum(axis=0), mid_year[1]
        # Only earlier releases' programs read these: the curve in the paper's terms (A9-A10).
        self.beta = 1.25 - 0.25 / lanes_of(stock.steepness)
        self.alpha, self.unfished_spawners = self.unfished_ssb * (1 - self.beta), self.unfished_ssb
