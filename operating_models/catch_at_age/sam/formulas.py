"""What follows from one year's numbers and F. Each serves both the likelihood and plain arrays."""

from typing import Any

import numpy as np

from mse.fitting.laplace.joint import Evaluated, Term
from mse.kernels.arrays import Ints
from operating_models.catch_at_age.forecasting.short_term import Biology
from operating_models.catch_at_age.sam.observations import CATCH_AT_AGE, Observations
from operating_models.catch_at_age.sam.structure import Structure

LOG_HALF = float(np.log(0.5))


class Year:
    """The stock in each of the years `rows`, which count from the model's first.

    Lists are by age, and hold a term's symbols or (years, lanes) arrays. Numbers are at the start
    of the year. A year's states are its log numbers by age, and then its log F.
    """

    def __init__(self, source: Term | Evaluated, structure: Structure, rows: Ints) -> None:
        self.source, self.structure, self.rows = source, structure, rows
        self.ages = range(len(structure.ages))
        width = len(self.ages) + len(structure.f_sd)
        states = source.state(rows[:, None] * width + np.arange(width))
        self.log_n, self.f_states = states[: len(self.ages)], states[len(self.ages) :]
        self.biology = Biology(*(source.known(table[rows]) for table in structure.biology))
        self.log_f = [self.f_states[at] if at >= 0 else None for at in structure.f_state]
        self.f = [0.0 if each is None else np.exp(each) for each in self.log_f]
        self.z = [f + m for f, m in zip(self.f, self.biology.natural_mortality, strict=True)]
        self.fished = [age for age in self.ages if self.log_f[age] is not None]

    def log_alive(self, age: int, timing: float) -> Any:
        return self.log_n[age] - timing * self.z[age]

    def log_alive_from(self, age: int, timing: float) -> Any:
        """Of that age and all older ones."""
        if age == self.ages[-1]:
            return self.log_alive(age, timing)
        return np.log(sum(np.exp(self.log_alive(each, timing)) for each in self.ages[age:]))

    def log_survivors(self, age: int) -> Any:
        """Those that will be of `age` next year."""
        if age == self.ages[-1] and self.structure.plus_group:
            return self.log_alive_from(age - 1, 1.0)
        return self.log_alive(age - 1, 1.0)

    def log_caught(self, age: int) -> Any:
        """By Baranov's equation."""
        z = self.z[age]
        return self.log_n[age] + self.log_f[age] + np.log((1.0 - np.exp(-z)) / z)

    def ssb(self) -> Any:
        biology, total = self.biology, 0.0
        for age in self.ages:
            before = biology.f_before_spawning[age] * self.f[age]
            before = before + biology.m_before_spawning[age] * biology.natural_mortality[age]
            total += biology.maturity[age] * biology.weight[age] * np.exp(self.log_n[age] - before)
        return total

    def biomass(self, timing: float) -> Any:
        weight = self.biology.weight
        return sum(weight[age] * np.exp(self.log_alive(age, timing)) for age in self.ages)

    def catch(self) -> Any:
        weight = self.biology.catch_weight
        return sum(weight[age] * np.exp(self.log_caught(age)) for age in self.fished)

    def fishable_biomass(self) -> Any:
        """At mid-year, with each age weighted by its share of the sum of F."""
        weight, f = self.biology.catch_weight, self.f
        fishable = sum(f[a] * weight[a] * np.exp(self.log_alive(a, 0.5)) for a in self.fished)
        return fishable / sum(f)

    def fbar(self) -> Any:
        first, last = np.subtract(self.structure.f_ages, self.structure.ages[0])
        return sum(self.f[first : last + 1]) / float(last + 1 - first)

    def log_recruits(self) -> Any:
        """From this year's SSB, by Ricker's curve or by Beverton and Holt's."""
        ssb = self.ssb()
        crowding = np.exp(self.source.parameter("log_recruitment_b")) * ssb
        lost = crowding if self.structure.recruitment_model == "ricker" else np.log(1.0 + crowding)
        return self.source.parameter("log_recruitment_a") + np.log(ssb) - lost

    def expected(self, data: Observations) -> list[Any]:
        """The log of a data set's value at each of its ages."""
        parameter, positions = self.source.parameter, data.ages - self.structure.ages[0]
        if data.measures == CATCH_AT_AGE:
            none = [None] * len(data.ages)
            names = [self.structure.multipliers.get(year, none) for year in data.years]
            by_age = zip(positions, zip(*names, strict=True), strict=True)
            return [self.log_caught(age) - parameter(multiplier) for age, multiplier in by_age]
        if data.measures == "numbers":
            logs = [self.log_alive(age, data.timing) for age in positions]
            if data.plus_group:
                logs[-1] = self.log_alive_from(positions[-1], data.timing)
        else:
            logs = [self._log_of_whole_stock(data)]
        return [
            parameter(q) + np.exp(parameter(power)) * each
            for each, q, power in zip(logs, data.catchability, data.power, strict=True)
        ]

    def _log_of_whole_stock(self, data: Observations) -> Any:
        if data.measures == "total_numbers":
            return self.log_alive_from(0, data.timing)
        if data.measures == "biomass":
            return np.log(self.biomass(data.timing))
        return np.log(getattr(self, data.measures)())


def f_correlation(source: Term | Evaluated, structure: Structure) -> list[list[Any]]:
    """Between the steps of each pair of states of F."""
    count = len(structure.f_sd)
    rho = 1.0 - 2.0 / (1.0 + np.exp(2.0 * source.parameter("atanh_f_correlation")))
    by_distance = [1.0, rho]
    while len(by_distance) < count:
        by_distance.append(rho if structure.f_correlation == "equal" else by_distance[-1] * rho)
    return [[by_distance[abs(row - column)] for column in range(count)] for row in range(count)]


def correlation_of(source: Term | Evaluated, data: Observations) -> list[list[Any]]:
    """Between the errors at each pair of a data set's ages."""
    count = len(data.ages)
    if data.entries:  # the rows of its root, before they are scaled to a length of 1
        rows = [[*map(source.parameter, names), 1.0] for names in data.entries]
        products = [[sum(a * b for a, b in zip(x, y, strict=False)) for y in rows] for x in rows]
        scales = [np.exp(-0.5 * np.log(products[at][at])) for at in range(count)]
    else:
        lengths = [sum(np.exp(source.parameter(name)) for name in each) for each in data.steps]

    def between(young: int, old: int) -> Any:
        if young == old:
            return 1.0
        if data.entries:
            return products[young][old] * scales[young] * scales[old]
        return np.exp(LOG_HALF * sum(lengths[young:old]))

    return [[between(*sorted((row, column))) for column in range(count)] for row in range(count)]
