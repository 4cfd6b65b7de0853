"""Life history. Fish of age 1 are never caught, and never mature."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import together
from mse.parameters import Checked, Value, lanes_of, parameter
from mse.parameters.aliases import with_aliases
from operating_models.age_structured.given_by_age import (
    SEXES,
    SHARES,
    SIZES,
    each_sex,
    is_curve,
    settled,
)
from operating_models.common.biology.changing_growth import steady_gain
from operating_models.common.biology.length_at_age import von_bertalanffy, weight_at
from operating_models.common.biology.selectivity import Dome, Logistic, logistic
from operating_models.common.data.by_age import require_shares
from operating_models.common.data.screening import KILOGRAM
from operating_models.common.inputs import KG_FOR_GRAMS

OGIVE = ("recruitment_age", "recruitment_width")
GROWTH = ("asymptotic_length", "growth_rate", "age_at_zero_length")
_CUBIC = 3.0  # the weight_power where none is given
_LOWEST_PEAK = 0.5  # a curve that stays under this is in the wrong unit
_FIRST_FELT = 0.01  # the share of an age that is selected or mature


@with_aliases(weight_scale_kg=KG_FOR_GRAMS)
@dataclass(frozen=True, kw_only=True)
class Sex(Checked):
    """One sex's ogive (A1-A3) and growth (A5). Its own values, if given, override the stock's."""

    recruitment_age: float = parameter(
        "age at 50% recruitment, Ar, years", default=None, at_least=1
    )
    recruitment_width: float = parameter("further years to 95%, Sr", default=None, above=0)
    asymptotic_length: float = parameter("L infinity, cm", default=None, above=0)
    growth_rate: float = parameter("k, per year", default=None, above=0)
    age_at_zero_length: float = parameter("t0, years", default=None, below=1)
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
    """Everything about a stock but its size and its data.

    The last four are each for both sexes, or in a dict by "male" and "female". A table is a file,
    DataFrame, dict or list, with a value for each age from 1.

    Attributes:
        selectivity, maturity: a curve such as `Logistic`, or a table. Each takes the place of the
            sexes' ogive of recruitment. With neither, fish recruit to the fishery as they mature.
        length_at_age: a table in place of the sexes' growth, in cm unless its header has a unit.
        weight_at_age: a table in place of a and b, in kg unless its header has a unit.
    """

    male: Sex = Sex()
    female: Sex = Sex()
    natural_mortality: Value = parameter("M, per year", above=0, at_most=5)
    weight_scale: float | None = parameter("a in g = a x cm ^ b", default=None, above=0)
    weight_power: float | None = parameter("b in g = a x cm ^ b", default=None, above=0, at_most=5)
    steepness: Value = parameter("of Beverton-Holt recruitment, h", above=0.2, at_most=1)
    recruitment_sd: float = parameter(
        "of log recruitment, sigma R; 0 for no deviations", at_least=0, at_most=3
    )
    plus_group: int = parameter("oldest age, Amax", default=70, whole=True, at_least=4, at_most=300)
    max_exploitation: float = parameter(
        "largest share of biomass caught in a year, Fmax", default=0.67, above=0, below=1
    )
    selectivity: Any = None
    maturity: Any = None
    length_at_age: Any = None
    weight_at_age: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (*SHARES, *SIZES):
            object.__setattr__(self, name, settled(name, getattr(self, name), self.ages))
        for name in SEXES:
            require_type(getattr(self, name), Sex, f"Stock.{name}", "an age_structured.Sex")
        for name in SEXES:
            self._check_sex(name, getattr(self, name))
        for name in SHARES:
            if getattr(self, name) is not None:
                self._check_shares(name)

    def _check_sex(self, label: str, sex: Sex) -> None:
        def require(names: tuple[str, ...], instead: str) -> None:
            if missing := [n for n in names if getattr(sex, n) is None and not getattr(self, n, 0)]:
                problem = f"Stock.{label} needs its {' and '.join(missing)}"
                raise InputError(f"{problem}, unless the stock is given {instead}.")

        if self.length_at_age is None and (self.weight_at_age is None or self.has_lengths):
            require(GROWTH, "a length_at_age")
        if self.weight_at_age is None:
            require(("weight_scale", "weight_power"), "one for both sexes, or a weight_at_age")
        if self.selectivity is None or self.maturity is None:
            require(OGIVE, "both a selectivity and a maturity")
            if sex.recruited(np.array(self.plus_group)) < 1:
                raise InputError(
                    f"Stock.plus_group ({self.plus_group}) must be older than recruitment_age + "
                    "recruitment_width, so that all its fish have recruited."
                )

    def _check_shares(self, name: str) -> None:
        labelled, shares = each_sex(name, getattr(self, name)), self.shares(name)[:, 1:]
        for (label, given), own in zip(labelled, shares, strict=True):
            if isinstance(given, Logistic | Dome) and own.max() < _LOWEST_PEAK:
                raise InputError(
                    f"{label} stays under {_LOWEST_PEAK} up to the plus group, {self.plus_group}. "
                    "If it is in lengths, give it in cm, with by_length=True."
                )
        if not (shares[1] if name == "maturity" else shares).any():
            whose = " of females" if name == "maturity" else ""
            raise InputError(f"Stock.{name}{whose} is zero at every age from 2.")
        if name == "maturity":
            require_shares("Stock.maturity", shares)

    @property
    def ages(self) -> Ints:
        return np.arange(1, self.plus_group + 1)

    @property
    def has_two_ogives(self) -> bool:
        """Whether the fish that are caught may differ from those that are mature."""
        return self.selectivity is not None or self.maturity is not None

    @property
    def has_lengths(self) -> bool:
        growth = (getattr(sex, name) for sex in (self.male, self.female) for name in GROWTH)
        return self.length_at_age is not None or any(each is not None for each in growth)

    def _table(self, name: str) -> Floats:
        labelled = each_sex(name, getattr(self, name))
        return np.array([table.at(label, self.ages) for label, table in labelled])

    def lengths(self) -> Floats:
        """(sex, ages, 1) cm. With only weights, sizes that give those stand in, to grow by."""
        if self.length_at_age is not None:
            return self._table("length_at_age")
        if not self.has_lengths:
            return self._table("weight_at_age") ** (1 / self.by_sex("weight_power"))
        return np.array([sex.length(1.0 * self.ages[:, None]) for sex in (self.male, self.female)])

    def tonnes(self, lengths: Floats, multiplier: float) -> Floats:
        """Of one fish of each sex and age, if it has these `lengths` (A6)."""
        power = self.by_sex("weight_power")
        if self.weight_at_age is None:
            return weight_at(lengths, 1e-6 * self.by_sex("weight_scale") * multiplier, power)
        usual = KILOGRAM * self._table("weight_at_age")
        return weight_at(lengths / self.lengths(), usual * multiplier, power)

    def shares(self, name: str) -> Floats:
        """(sex, ages, lanes) "selectivity" or "maturity", as it was given."""
        ages, found = 1.0 * self.ages[:, None], []
        for row, (label, given) in enumerate(each_sex(name, getattr(self, name))):
            if given is None:
                found.append((self.male, self.female)[row].recruited(ages))
            elif not is_curve(given):
                found.append(given.at(label, self.ages))
            elif given.by_length and not self.has_lengths:
                raise InputError(f"{label} is by length, so the stock needs its length_at_age.")
            else:
                found.append(given.at(self.lengths()[row] if given.by_length else ages))
        return together(*found)

    @cached_property
    def by_age(self) -> AgeTables:
        return AgeTables(self)

    def by_sex(self, name: str) -> Floats:
        """(sex, 1, lanes) each sex's own value, or else the stock's."""
        own = (getattr(sex, name) for sex in (self.male, self.female))
        shared = getattr(self, name)
        if shared is None and name == "weight_power":
            shared = _CUBIC
        values = (lanes_of(shared if value is None else value) for value in own)
        return together(*values)[:, None]


class AgeTables:
    """Arrays by (sex, age from 1, lane). Numbers and biomass are for one recruit a year.

    `multipliers` on natural mortality, growth and weight are taken to have always applied.

    Attributes:
        recruited: the share of each age that the kernel holds by age. With two ogives, that is all
            fish from age 2. With one, it is those that are mature, which are all caught alike.
        mature, selected: shares of those.
        left_out: the most of age 1 that each of two ogives had.
    """

    def __init__(self, stock: Stock, multipliers: Mapping[str, float] | None = None) -> None:
        ages, times = 1.0 * stock.ages[:, None], (multipliers or {}).get
        self.left_out: dict[str, float] = {}
        if stock.has_two_ogives:
            self.recruited = np.array([ages > 1] * 2, float)
            self._set_ogives(stock)
        else:
            self.recruited = stock.shares("maturity")
            self.mature = self.selected = np.ones(self.recruited.shape)
        self.length = np.array([s + steady_gain(s, times("growth", 1)) for s in stock.lengths()])
        self.tonnes = stock.tonnes(self.length, times("weight", 1))
        self.survival = np.exp(-stock.by_sex("natural_mortality") * times("natural_mortality", 1))
        self.alive = 0.5 * self.survival ** (ages - 1)  # of a cohort, without fishing
        self.entering = self.alive * np.diff(self.recruited, axis=1, prepend=0)
        self.unfished = self.alive * self.recruited  # A12-A13
        self.unfished[:, -1:] /= 1 - self.survival
        spawners = self.unfished * self.mature
        mid_year = (spawners * self.tonnes * self.survival).sum(axis=1)  # half of theta, A7
        self.unfished_biomass, self.unfished_ssb = mid_year.sum(axis=0), mid_year[1]
        # Only earlier releases' programs read these: the curve in the paper's terms (A9-A10).
        self.beta = 1.25 - 0.25 / lanes_of(stock.steepness)
        self.alpha, self.unfished_spawners = self.unfished_ssb * (1 - self.beta), self.unfished_ssb

    def _set_ogives(self, stock: Stock) -> None:
        selected, mature = (stock.shares(name) for name in SHARES)
        # Only the shape matters, and no age may lose more than the exploitation rate.
        given = (each for _, each in each_sex("selectivity", stock.selectivity))
        is_scaled = all(isinstance(each, Logistic | Dome | None) for each in given)
        self.selectivity_peak = np.ones(1) if is_scaled else selected[:, 1:].max(axis=(0, 1))
        selected = selected / self.selectivity_peak
        self.left_out = {"selectivity": selected[:, 0].max(), "maturity": mature[:, 0].max()}
        self.selected = selected * self.recruited
        self.mature = np.minimum(mature, 1) * self.recruited

    def first_felt(self) -> int:
        """The youngest age that counts for much in biomass or the catch."""
        is_felt = (self.recruited > 0) & (np.maximum(self.mature, self.selected) >= _FIRST_FELT)
        return int(is_felt.any(axis=(0, 2)).argmax()) + 1
