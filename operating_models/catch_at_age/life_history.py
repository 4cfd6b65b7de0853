"""What is known of a data-limited stock, as ranges, and the populations drawn from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio
from mse.parameters import Checked, check_number, parameter
from operating_models.catch_at_age.one_recruit import unfished_ssb_per_recruit
from operating_models.catch_at_age.population import Layout, Population, Sampler
from operating_models.common.biology.length_at_age import LengthAtAge, von_bertalanffy
from operating_models.common.biology.selectivity import logistic
from operating_models.common.biology.stock_recruit import BevertonHolt

FLEET, INDEX = "fishery", "cpue"
_OLDEST_SURVIVE = 0.01  # the share of a cohort that reaches the plus group
_OLDEST = (5, 100)
_MM_PER_CM = 10


@dataclass(frozen=True, kw_only=True)
class LifeHistory(Checked):
    """Each is a number, or a (low, high) range to draw evenly from. Lengths share one unit."""

    natural_mortality: float | tuple[float, float] = parameter(
        "M, per year", at_least=0.01, at_most=3
    )
    asymptotic_length: float | tuple[float, float] = parameter("L infinity", above=0)
    growth_rate: float | tuple[float, float] = parameter("k, per year", above=0, at_most=5)
    maturity_length: float | tuple[float, float] = parameter("at 50% maturity", above=0)
    selection_length: float | tuple[float, float] = parameter("at 50% selection", above=0)
    depletion: float | tuple[float, float] = parameter(
        "SSB in the last year, over unfished", above=0, at_most=1.5
    )
    steepness: float | tuple[float, float] = parameter(
        "h", default=(0.6, 0.9), above=0.2, at_most=1
    )
    age_at_zero_length: float | tuple[float, float] = parameter("t0, years", default=0.0, below=1)
    length_cv: float | tuple[float, float] = parameter(
        "of length at age", default=0.1, above=0, below=0.5
    )
    maturity_width: float | tuple[float, float] = parameter(
        "further length to 95%, as a share of that at 50%", default=0.15, above=0, at_most=2
    )
    selection_width: float | tuple[float, float] = parameter(
        "likewise, for selection", default=0.2, above=0, at_most=2
    )
    weight_power: float | tuple[float, float] = parameter(
        "weight goes as length to this power", default=3.0, at_least=1, at_most=4
    )

    def __post_init__(self) -> None:
        for name, given in self.ranges().items():
            if np.shape(given) not in ((), (2,)):
                raise InputError(f"{name} is a number or a (low, high) range, not {given!r:.60}.")
            for number in np.ravel(np.array(given, object)):
                check_number(name, number)
            low, high = np.broadcast_to(np.array(given, float), 2).tolist()
            if low > high:
                raise InputError(f"The range of {name} goes from low to high, not {given}.")
            object.__setattr__(self, name, (low, high))
        super().__post_init__()
        for name in ("maturity_length", "selection_length"):
            if np.mean(getattr(self, name)) >= np.mean(self.asymptotic_length):
                raise InputError(f"{name} must be below asymptotic_length, and in the same unit.")

    def ranges(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def in_one_unit(self) -> tuple[LifeHistory, list[str]]:
        """With warnings. No fish matures at a tenth of its full length, so that is cm beside mm."""
        longest, lengths = np.mean(self.asymptotic_length), ("maturity_length", "selection_length")
        short = [name for name in lengths if _MM_PER_CM * np.mean(getattr(self, name)) < longest]
        problem = f"under a tenth of asymptotic_length, {longest:g}. Give lengths in the same unit"
        if "maturity_length" not in short:
            return self, [f"{name} is {problem}." for name in short]
        if _MM_PER_CM**2 * np.mean(self.maturity_length) < longest:
            raise InputError(f"maturity_length is far {problem}.")
        # The odd one out takes the unit of the other two.
        name = "asymptotic_length" if short[1:] else "maturity_length"
        factor = 1 / _MM_PER_CM if short[1:] else _MM_PER_CM
        changes: dict[str, Any] = {name: tuple(factor * np.array(getattr(self, name)))}
        warning = f"maturity_length is {problem}. Here, {name} was multiplied by {factor:g}."
        return replace(self, **changes), [warning]

    def drawn(self, count: int, seed: int) -> dict[str, Floats]:
        """Row by row, so that more draws begin with the same ones."""
        low, high = np.array(list(self.ranges().values())).T
        table = np.random.default_rng([seed, 0]).uniform(low, high, (count, len(low)))
        return dict(zip(self.ranges(), np.ascontiguousarray(table.T), strict=True))

    @property
    def oldest(self) -> int:
        lifespan = -math.log(_OLDEST_SURVIVE) / np.min(self.natural_mortality)
        return int(np.clip(math.ceil(lifespan), *_OLDEST))


def population_of(drawn: dict[str, Any], oldest: int) -> tuple[Population, LengthAtAge]:
    """For one recruit a year at age 1, with a fish of L infinity weighing a tonne."""
    ages, longest = np.arange(1.0, oldest + 1)[:, None], drawn["asymptotic_length"]
    growth = longest, drawn["growth_rate"], drawn["age_at_zero_length"]
    start, middle = von_bertalanffy(np.array([ages, ages + 0.5]), *growth)
    lengths = LengthAtAge.of(middle, middle * drawn["length_cv"])
    centres, lanes = lengths.centres[:, None], np.arange(len(longest))
    weight = (centres / longest) ** drawn["weight_power"]
    maturity, selection = drawn["maturity_length"], drawn["selection_length"]
    mature = logistic(centres, maturity, maturity * drawn["maturity_width"])
    selected = logistic(centres, selection, selection * drawn["selection_width"])
    at_start = replace(lengths, mean=start, sd=start * drawn["length_cv"]).key(lanes)
    met = lengths.key(lanes) * selected
    selectivity, fishable = met.sum(axis=1), (met * weight).sum(axis=1)
    fleets, f_ages = {FLEET: 0}, (oldest, oldest)
    at_age = (at_start * weight).sum(axis=1)[None, None]
    output = (at_start * weight * mature).sum(axis=1)[None, None]
    none = np.zeros((1, oldest, 1))
    population = Population(
        layout=Layout(youngest=1, oldest=oldest, fleets=fleets, f_ages=f_ages, recruitment_lag=1),
        natural_mortality=(drawn["natural_mortality"] + 0 * ages)[None, None, None],
        weight=at_age,
        spawning_output=output,
        share_mature=ratio(output, at_age),
        m_before_spawning=none,
        f_before_spawning=none,
        selectivity=selectivity[None, None, None, None],
        landed_weight=ratio(fishable, selectivity)[None, None, None, None],
        samplers={INDEX: Sampler(fishable[None, None], timing=None, by_weight=True, fleet=FLEET)},
        curve=BevertonHolt(drawn["steepness"]),
    )
    ssb = unfished_ssb_per_recruit(population)
    return replace(population, unfished_ssb=ssb), replace(lengths, selected=selected)
