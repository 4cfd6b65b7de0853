"""A finfish stock's biology, and values by age, as a user describes them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from mse.errors import InputError, look_up, require_type
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import together
from mse.parameters import Checked, Estimate, Value, check_number, lanes_of, parameter
from mse.parameters.aliases import Alias, with_aliases
from operating_models.common.biology.length_at_age import von_bertalanffy
from operating_models.common.biology.selectivity import Dome, Logistic
from operating_models.common.biology.stock_recruit import BevertonHolt, Curve
from operating_models.common.data.by_age import ByAge, is_one_table

SEXES = ("female", "male")
_OLDEST = 300
_BY_AGE = ("natural_mortality", "weight", "maturity", "spawning_weight")


@dataclass(frozen=True)
class AtAge(Checked):
    """A value, or an `Estimate`, from each listed age on; zero before the first.

    Fix one of them at 1, since F and catchability set the scale.
    """

    values: Mapping[int, Value] = parameter("selectivity by age", at_least=0)
    by_length = False

    def __post_init__(self) -> None:
        require_type(self.values, Mapping, "AtAge.values", "a dict such as {1: 0.2, 2: 0.7, 3: 1}")
        super().__post_init__()
        for age in self.values:
            check_number("An age in AtAge", age, whole=True, at_least=0)
        if all(isinstance(value, Estimate) for value in self.values.values()):
            raise InputError("AtAge needs a fixed value, such as 1, for at least one age.")

    def at(self, positions: Floats) -> Floats:
        ages = sorted(self.values)
        steps = together(np.zeros(1), *(lanes_of(self.values[age]) for age in ages))
        return steps[np.searchsorted(ages, positions[..., 0], "right")]


Shape = Logistic | Dome | AtAge


def settled(label: str, given: Any) -> Any:
    """Lists and tables become `ByAge`, so that an array among the parameters always means lanes."""
    if isinstance(given, Mapping) and not given:
        raise InputError(f"{label} is an empty dict.")
    if isinstance(given, Mapping) and not is_one_table(given):
        are_numbers = all(isinstance(each, Real | Estimate) for each in given.values())
        if are_numbers and not is_by_sex(given) and len(given) > 1 and max(given) <= _OLDEST:
            raise InputError(f"{label}: to estimate values by age, write AtAge({{...}}).")
        return {key: settled(f"{label}[{key!r}]", each) for key, each in given.items()}
    if isinstance(given, Real | Estimate):
        check_number(label, getattr(given, "lower", given), at_least=0)
    if given is None or isinstance(given, Real | Estimate | Shape):
        return given
    return ByAge.of(label, given)


def is_by_sex(given: Any) -> bool:
    return isinstance(given, Mapping) and any(isinstance(key, str) for key in given)


def of_sex(label: str, given: Any, sex: str) -> Any:
    if is_by_sex(given) and set(given) != set(SEXES):
        raise InputError(f"{label} by sex needs the keys 'female' and 'male', not {list(given)}.")
    return given[sex] if is_by_sex(given) else given


@dataclass(frozen=True)
class Growth(Checked):
    """Von Bertalanffy length at age, in any unit, with normal scatter."""

    asymptotic_length: Value = parameter("L infinity", above=0)
    growth_rate: Value = parameter("k, per year", above=0)
    age_at_zero_length: Value = parameter("t0, years", default=0.0)
    cv: Value = parameter("of length at age", default=0.1, above=0, below=1)

    def mean_length(self, ages: Floats) -> Floats:
        rate, start = lanes_of(self.growth_rate), lanes_of(self.age_at_zero_length)
        grown = von_bertalanffy(ages, 1, rate, start)
        return lanes_of(self.asymptotic_length) * np.maximum(grown, 1e-3)

    def mid_year(self, ages: Ints) -> Floats:
        """([mean, sd], ages, lanes)"""
        mean = self.mean_length(ages[:, None] + 0.5)
        return together(mean, mean * lanes_of(self.cv))


@with_aliases(
    weights="weight",
    steepness=Alias("curve", BevertonHolt, lambda curve: getattr(curve, "steepness", None)),
)
@dataclass(frozen=True, kw_only=True, eq=False)
class Stock(Checked):
    """Weights are in kg, so numbers are in thousands.

    A value by age is a number, a list, a Series or dict by age, a table by year and age, or a
    shape such as `Logistic`. A dict of them by first year gives periods. One by "female" and
    "male", here or in a fleet, makes a two-sex model.

    Attributes:
        ages: of the recruits, and of the plus group.
        recruitment_lag: None becomes 1 if age 0 is caught or surveyed before it would be born.
        spawning_weight: `weight` unless given.
        curve: `BevertonHolt`, `Ricker`, `HockeyStick`, or your own function of depletion.
        areas: each area's share of the recruits, by name.
        movement: {from: {to: share by age}} at the end of every season.
    """

    ages: tuple[int, int] = parameter("first and last", whole=True, at_least=0, at_most=_OLDEST)
    natural_mortality: Any
    weight: Any
    maturity: Any
    curve: Curve
    recruitment_sd: float = parameter("of log recruitment, sigma R", above=0, at_most=3)
    spawning_weight: Any = None
    growth: Growth | Mapping[str, Growth] | None = None
    female_share: float | None = parameter(
        "of recruits; None is 0.5, or 1 with one sex",
        default=None,
        above=0,
        at_most=1,
    )
    spawning_time: float = parameter("share of the year gone by", default=0.0, at_least=0, below=1)
    recruitment_lag: int | None = parameter(
        "years from spawning to recruitment; None is the youngest age",
        default=None,
        whole=True,
        at_least=0,
        at_most=50,
    )
    seasons: int = parameter("equal parts of a year", default=1, whole=True, at_least=1, at_most=52)
    areas: Mapping[str, Value] | None = parameter("share of the recruits", default=None, at_least=0)
    movement: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_type(self.areas, Mapping | None, "Stock.areas", "a dict of shares by name")
        super().__post_init__()
        ages, curve = self.ages, self.curve
        if not (isinstance(ages, tuple) and len(ages) == 2 and ages[0] < ages[1]):
            raise InputError(f"Stock.ages is the youngest and oldest age, not {ages!r:.60}.")
        if not callable(curve) or isinstance(curve, type):
            raise InputError(f"Stock.curve is a curve such as Ricker(0.8), not {curve!r:.60}.")
        for sex in SEXES:
            growth = of_sex("Stock.growth", self.growth, sex)
            require_type(growth, Growth | None, "Stock.growth", "a Growth")
        for name in _BY_AGE:
            if getattr(self, name) is None and name != "spawning_weight":
                raise InputError(f"Stock.{name} is needed.")
            object.__setattr__(self, name, settled(f"Stock.{name}", getattr(self, name)))
        require_type(self.movement, Mapping, "Stock.movement", "a dict of dicts by area")
        movement = {}
        for source, shares in self.movement.items():
            label = f"Stock.movement[{source!r}]"
            require_type(shares, Mapping, label, "a dict by area")
            for area in (source, *shares):
                self.area_number(area)
            movement[source] = {to: settled(f"{label}[{to!r}]", shares[to]) for to in shares}
        object.__setattr__(self, "movement", movement)

    def area_number(self, name: str) -> int:
        return look_up("area", name, {area: number for number, area in enumerate(self.areas or ())})

    def season_and_share(self, time: float) -> tuple[int, float]:
        """The season that a time of year falls in, and how much of that season has gone by."""
        season = min(int(time * self.seasons + 1e-9), self.seasons - 1)
        return season, max(round(time * self.seasons - season, 9), 0.0)
