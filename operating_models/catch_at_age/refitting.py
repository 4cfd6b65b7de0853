"""Fit a catch-at-age model to each replicate's own data, for rules that assess the stock."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Flags, Floats, Ints, ratio, row_total
from mse.parameters import Checked, Estimate, parameter
from mse.parameters.changes import replace_at, walk
from mse.simulation.observation.composition import Composition
from mse.statistics.msy import STILL_RISES
from operating_models.catch_at_age.fitting.assessment import Assessment
from operating_models.catch_at_age.fitting.data import Fleet, Survey
from operating_models.catch_at_age.fitting.stock import Logistic, Stock
from operating_models.catch_at_age.fitting.tabulating import Tabulator
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.steady_states import (
    Equilibria,
    PerRecruit,
    catch_curve,
)
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.data.catches import UNLIMITED, Catches
from operating_models.common.solvers import deviance_residuals, solve

_FEWEST_VALUES = 5
_UNTAKEN = 0.05  # the share of a year's catch left untaken that counts as one standard error
_SETTLED = 1e-3
_LEAST_SHARE = 1e-4
_FAR_LARGER = 3.0  # in the log of unfished recruitment
_SIZES_TRIED = np.arange(-4.0, 2.1, 0.5)  # logs, about the usual first guess


class Assessed(NamedTuple):
    """By replicate. The values mean what they do in a rule's `Status`."""

    biomass: Floats
    unfished: Floats
    bmsy: Floats
    fmsy: Floats
    catch_per_f: Floats
    saturation: Floats
    converged: Flags


class Data(NamedTuple):
    """Arrays end in replicates. `catches` run on past the data, to the year before the TAC's."""

    years: Ints
    catches: Floats
    abundance: Floats
    sampled_rows: Ints  # of `years`
    counts: Floats  # (samples, classes, replicates), zero where there was none
    first_ages: Ints  # each class's, as positions among the stock's; the last is a plus group


@dataclass(frozen=True, eq=False)
class Refit(Checked):
    """What the assessment assumes: one fleet, and a stock that was unfished when the data began.

    It estimates unfished recruitment and the latest years' deviations. With age samples it also
    estimates `selectivity`, starting from the values given.

    Attributes:
        index_selectivity: a value by age; by default the index is the fleet's catch rate.
        index_timing: the share of the year gone by, for an index with its own selectivity.
    """

    stock: Stock
    selectivity: Logistic
    index_selectivity: Any = None
    index_timing: float = parameter("share of the year gone by", default=0.5, at_least=0, at_most=1)
    index_sd: float = parameter("of the index's logarithm", default=0.2, above=0, percentage_from=2)
    deviation_years: int = parameter(
        "latest years with their own recruitment", default=25, whole=True, at_least=0
    )
    most_sampled: float = parameter(
        "largest effective size of an age sample", default=200.0, above=0
    )
    f_ages: tuple[int, int] | None = parameter(
        "first and last age in Fbar", default=None, whole=True, at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_type(self.stock, Stock, "Refit.stock", "a catch_at_age.Stock")
        require_type(self.selectivity, Logistic, "Refit.selectivity", "a catch_at_age.Logistic")
        if self.stock.seasons > 1 or self.stock.areas:
            raise InputError("A Refit's stock has one season and one area.")
        if any(isinstance(node, Estimate) for _, node in walk(self)):
            raise InputError(
                "A Refit takes numbers, and not an Estimate: it chooses what to estimate."
            )

    def fit(
        self, years: Ints, catches: Floats, index: Floats, ages: Composition | None = None
    ) -> Assessed:
        """`catches` and `index` are (replicates, years). Catches run on to last year."""
        none = np.zeros(0, int)
        samples = self._samples(years, ages) if ages else (none, np.zeros((0, 0, len(index))), none)
        return _Problem(self, Data(years, catches.T, index.T, *samples)).solve()

    def _samples(self, years: Ints, ages: Composition) -> tuple[Ints, Floats, Ints]:
        """The last three fields of `Data`. The plus group is the samples' or the stock's."""
        youngest, oldest = self.stock.ages
        first_year = max(years[0], years[-1] + 1 - max(self.deviation_years, 1))
        kept = ages.years >= first_year
        if ages.sample_size[~kept].any():
            ages.note(
                f"The refit uses the ages from {first_year} on: those within the catch history "
                "and its deviation_years."
            )
        sizes = np.minimum(ages.sample_size, self.most_sampled)[kept]
        if sizes.any() and sizes.max() < 1.01:
            message = "Each sample of ages sums to 1, and counts as one fish. Add a sample_size."
            ages.note(message, warn=True)
        shares, sampled = np.nan_to_num(ages.shares[:, kept]).T, ages.bins.astype(int)
        if shares[sampled < youngest].any():
            ages.note(f"Fish younger than the stock's age {youngest} were left out.", warn=True)
        # Ages below the samples' first are classes in which no fish was seen.
        classes = np.union1d(np.arange(youngest, sampled[0]), sampled).clip(youngest, oldest)
        classes = np.unique(classes)
        counts = np.zeros((len(sizes), len(classes), shares.shape[-1]))
        for age, each in zip(sampled, shares, strict=True):
            if age >= youngest:
                counts[:, np.searchsorted(classes, min(age, oldest))] += sizes[:, None] * each
        return ages.years[kept] - years[0], counts, classes - youngest


class _Problem:
    """Parameters: ln R0, the logs of the selectivity's two if there are ages, then deviations."""

    def __init__(self, settings: Refit, data: Data) -> None:
        self.settings, self.data, self.seen = settings, data, data.abundance > 0
        self.logs = np.log(np.where(self.seen, data.abundance, 1))
        self.has_ages = len(data.sampled_rows) > 0
        self.first_deviation = 3 if self.has_ages else 1
        self.deviations = min(settings.deviation_years, len(data.years))
        self.template = _template(settings, data.years[0] + np.arange(len(data.catches) + 1))

    def run(self, values: Floats, catches: Floats, last_f: Floats | None = None) -> Run:
        """With `last_f`, it goes on for one more year at that F."""
        years, sd = len(catches) + (last_f is not None), self.settings.stock.recruitment_sd
        assessment = self.template
        if self.has_ages:
            path = ("fleets", "fleet", "selectivity")
            shape = {(*path, "half"): np.exp(values[1]), (*path, "width"): np.exp(values[2])}
            assessment = replace_at(assessment, shape, check=False)
        population = Tabulator(assessment).population(values[0]).during(slice(years))
        numbers = PerRecruit(population.during(slice(1))).numbers(0.0)[0]
        parents = np.tile(population.unfished_ssb, (population.layout.recruitment_lag, 1))
        multipliers, last = np.ones((years, values.shape[1])), len(self.data.years)
        deviations = sd * values[self.first_deviation :] - self.bias()
        multipliers[last - self.deviations : last] = np.exp(deviations)
        ceilings = None
        if last_f is not None:
            catches = np.vstack([catches, np.full_like(catches[:1], UNLIMITED)])
            ceilings = np.full(catches[:, None, None].shape, population.layout.max_f)
            ceilings[-1] = last_f
        start = State(population.unfished_recruits * numbers, parents)
        return run_history(
            population,
            start,
            multipliers=multipliers,
            catches=catches[:, None, None],
            f=ceilings,
            total_at_age=self.has_ages,
        )

    def bias(self) -> Floats:
        """The lognormal correction, for cohorts that the samples saw (Methot & Taylor 2011)."""
        rows = len(self.data.years) - self.deviations + np.arange(self.deviations)
        entry = max(round(self.settings.selectivity.half) - self.settings.stock.ages[0], 0)
        if self.settings.selectivity.by_length:
            entry = 2
        sampled, entered = self.data.sampled_rows, rows + entry
        seen = self.has_ages and (entered <= sampled[-1]) & (entered + 3 >= sampled[0])
        return np.reshape(seen, (-1, 1)) * self.settings.stock.recruitment_sd**2 / 2

    def residuals(self, values: Floats, which: Ints) -> Floats:
        data, seen = self.data, self.seen[:, which]
        catches = data.catches[: len(data.years), which]
        run = self.run(values, catches)
        errors = (self.logs[:, which] - np.log(np.maximum(run.sampled["index"], 1e-30))) * seen
        errors = (errors - row_total(errors) / seen.sum(axis=0).clip(1)) * seen
        untaken = np.log((catches + 1e-9) / (run.series["catch"] + 1e-9))
        parts = [
            errors / self.settings.index_sd,
            values[self.first_deviation :],
            untaken / _UNTAKEN,
        ]
        if self.has_ages:
            counts, caught = data.counts[..., which], run.caught[data.sampled_rows].sum(axis=1)
            caught = np.add.reduceat(caught, data.first_ages, axis=1)
            shares = ratio(caught, row_total(caught.swapaxes(0, 1))[:, None]) + _LEAST_SHARE
            sizes = row_total(counts.swapaxes(0, 1))[:, None] / (1 + _LEAST_SHARE * counts.shape[1])
            deviances = deviance_residuals(counts, sizes * shares + 1e-300)
            parts.append(deviances.reshape(-1, len(which)))
        return np.vstack(parts)

    def misfit(self, values: Floats) -> Floats:
        """Twice each replicate's negative log-likelihood."""
        return row_total(self.residuals(values, np.arange(values.shape[1])) ** 2)

    def start(self) -> Floats:
        """The best of several stock sizes, scaled to each replicate's own catches."""
        catches, shape = self.data.catches, self.settings.selectivity
        values = np.zeros((self.first_deviation + self.deviations, catches.shape[1]))
        if self.has_ages:
            values[1:3] = np.log([[shape.half], [shape.width]])
        usual = self.template.log_recruits.start + np.log(row_total(catches) / len(catches) + 1e-9)
        misfits = []
        for offset in _SIZES_TRIED:
            values[0] = usual + offset
            misfits.append(self.misfit(values))
        values[0] = usual + _SIZES_TRIED[np.argmin(np.nan_to_num(misfits, nan=np.inf), axis=0)]
        return values

    def solve(self) -> Assessed:
        start, data = self.start(), self.data
        room = np.r_[3.0, [1.5, 3.0] * self.has_ages, [6.0] * self.deviations][:, None]
        values, converged = solve(self.residuals, start, start - room, start + room, _SETTLED)
        # Where the data show no effect of fishing, the search stops only because its gains fade.
        larger = np.vstack([values[0] + _FAR_LARGER, values[1:]])
        converged &= self.misfit(larger) > self.misfit(values) + _SETTLED
        fitted = self.run(values, data.catches)
        taken = fitted.series["catch"] >= (1 - _UNTAKEN) * data.catches
        caught = taken[: len(data.years)].all(axis=0)
        equilibria = Equilibria(fitted.population.averaged(slice(-1, None)), np.ones((1, 1, 1)))
        levels, per_f = equilibria.msy_levels(), equilibria.pattern[0, 0]
        curve = catch_curve(
            lambda f: self.run(values, data.catches, f * per_f).series["catch"][-1], levels["fmsy"]
        )
        enough = self.seen.sum(axis=0) >= _FEWEST_VALUES
        biomass = fitted.series["biomass"][len(data.years) - 1]
        unfished, bmsy, fmsy = levels["unfished"], levels["bmsy"], levels["fmsy"]
        converged &= caught & enough & (levels[STILL_RISES] == 0)
        return Assessed(biomass, unfished, bmsy, fmsy, *curve, converged)


def _template(settings: Refit, years: Ints) -> Assessment:
    """With a catch of one tonne a year, and an index of one value, in place of the data."""
    seen: dict[str, Any] = {"fleet": "fleet"}
    if settings.index_selectivity is not None:
        seen = {"selectivity": settings.index_selectivity, "timing": settings.index_timing}
    one, catches = np.ones(1), Catches(years, np.ones(len(years)), np.zeros(len(years)))
    return Assessment(
        stock=settings.stock,
        fleets={"fleet": Fleet(catches, settings.selectivity)},
        surveys={"index": Survey(years[:1], one, one, np.zeros(1, int), **seen)},
        f_ages=settings.f_ages,
    )
