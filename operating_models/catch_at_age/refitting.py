"""Fit a catch-at-age model to each replicate's own data, for rules that assess the stock."""

from __future__ import annotations

from collections.abc import Callable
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
from operating_models.catch_at_age.fitting.inputs import Fleet, Survey
from operating_models.catch_at_age.fitting.stock import Stock
from operating_models.catch_at_age.fitting.tabulating import Tabulator
from operating_models.catch_at_age.one_recruit import PerRecruit
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.steady_states import Regime, catch_curve
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.biology.selectivity import Logistic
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


class Forecasts(NamedTuple):
    """The functions that a rule's `Status` has under these names."""

    biomass_at: Callable[[Any], Floats]
    biomass_after: Callable[[Any], Floats]
    f_at_spr: Callable[[float], Floats]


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
    most_sampled: float = parameter("largest effective size of a sample", default=200.0, above=0)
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
            raise InputError("A Refit takes numbers, and not an Estimate: it picks what to fit.")

    def fit(
        self, years: Ints, catches: Floats, index: Floats, ages: Composition | None = None
    ) -> Assessed:
        """`catches` and `index` are (replicates, years). Catches run on to last year."""
        return self.fit_and_forecast(years, catches, index, ages)[0]

    def fit_and_forecast(
        self, years: Ints, catches: Floats, index: Floats, ages: Composition | None = None
    ) -> tuple[Assessed, Forecasts]:
        """The forecasts have the curve's recruitment, and do no work until they are called."""
        return _Problem(self, years, catches.T, index.T, ages).solve()


class _Problem:
    """Parameters: ln R0, the logs of the selectivity's two if there are ages, then deviations.

    Arrays end in replicates. `catches` run on past the data, to the year before the TAC's.
    """

    def __init__(
        self, settings: Refit, years: Ints, catches: Floats, index: Floats, ages: Composition | None
    ) -> None:
        self.settings, self.years, self.catches, self.seen = settings, years, catches, index > 0
        # An index of the TAC's own year was taken before any of that year's catch.
        self.fished = np.pad(catches, ((0, max(len(years) - len(catches), 0)), (0, 0)))
        self.logs = np.log(np.where(self.seen, index, 1))
        self.deviations = min(settings.deviation_years, len(years))
        self.sampled_rows = np.zeros(0, int)  # of `years`
        if ages:
            self._count(ages)
        self.has_ages = len(self.sampled_rows) > 0
        self.first_deviation = 3 if self.has_ages else 1
        self.template = _template(settings, years[0] + np.arange(len(catches) + 1))

    def _count(self, ages: Composition) -> None:
        """As (samples, classes, replicates). The plus group is the samples' or the stock's."""
        (youngest, oldest), years = self.settings.stock.ages, self.years
        first_year = max(years[0], years[-1] + 1 - max(self.settings.deviation_years, 1))
        kept = ages.years >= first_year
        if ages.sample_size[~kept].any():
            ages.note(
                f"The refit uses the ages from {first_year} on: those within the catch history "
                "and its deviation_years."
            )
        sizes = np.minimum(ages.sample_size, self.settings.most_sampled)[kept]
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
        self.sampled_rows, self.counts = ages.years[kept] - years[0], counts
        self.first_ages = classes - youngest  # of each class, as positions among the stock's

    def run(self, values: Floats, catches: Floats, *later_f: Floats) -> Run:
        """It goes on for one more year at each of the `later_f`."""
        years, sd = len(catches) + len(later_f), self.settings.stock.recruitment_sd
        assessment = self.template
        if self.has_ages:
            path = ("fleets", "fleet", "selectivity")
            shape = {(*path, "half"): np.exp(values[1]), (*path, "width"): np.exp(values[2])}
            assessment = replace_at(assessment, shape, check=False)
        population = Tabulator(assessment).population(values[0]).during(slice(years))
        numbers = PerRecruit(population.during(slice(1))).numbers(0.0)[0]
        parents = np.tile(population.unfished_ssb, (population.layout.recruitment_lag, 1))
        multipliers, last = np.ones((years, values.shape[1])), len(self.years)
        deviations = sd * values[self.first_deviation :] - self.bias()
        multipliers[last - self.deviations : last] = np.exp(deviations)
        catches, f = catches[:, None, None], None
        if later_f:
            catches = np.vstack([catches, *[np.full_like(catches[:1], UNLIMITED)] * len(later_f)])
            f = np.full(catches.shape, population.layout.max_f)
            f[-len(later_f) :] = np.array(later_f)[:, None, None]
        start, at_age = State(population.unfished_recruits * numbers, parents), self.has_ages
        return run_history(
            population, start, multipliers=multipliers, catches=catches, f=f, total_at_age=at_age
        )

    def bias(self) -> Floats:
        """The lognormal correction, for cohorts that the samples saw (Methot & Taylor 2011)."""
        rows = len(self.years) - self.deviations + np.arange(self.deviations)
        entry = max(round(self.settings.selectivity.half) - self.settings.stock.ages[0], 0)
        if self.settings.selectivity.by_length:
            entry = 2
        sampled, entered = self.sampled_rows, rows + entry
        seen = self.has_ages and (entered <= sampled[-1]) & (entered + 3 >= sampled[0])
        return np.reshape(seen, (-1, 1)) * self.settings.stock.recruitment_sd**2 / 2

    def residuals(self, values: Floats, which: Ints) -> Floats:
        seen = self.seen[:, which]
        catches = self.fished[: len(self.years), which]
        run = self.run(values, catches)
        errors = (self.logs[:, which] - np.log(np.maximum(run.sampled["index"], 1e-30))) * seen
        errors = (errors - row_total(errors) / seen.sum(axis=0).clip(1)) * seen
        untaken = np.log((catches + 1e-9) / (run.series["catch"] + 1e-9))
        deviations = values[self.first_deviation :]
        parts = [errors / self.settings.index_sd, deviations, untaken / _UNTAKEN]
        if self.has_ages:
            counts, caught = self.counts[..., which], run.caught[self.sampled_rows].sum(axis=1)
            caught = np.add.reduceat(caught, self.first_ages, axis=1)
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
        catches, shape = self.catches, self.settings.selectivity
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

    def solve(self) -> tuple[Assessed, Forecasts]:
        start = self.start()
        room = np.r_[3.0, [1.5, 3.0] * self.has_ages, [6.0] * self.deviations][:, None]
        values, converged = solve(self.residuals, start, start - room, start + room, _SETTLED)
        # Where the data show no effect of fishing, the search stops only because its gains fade.
        larger = np.vstack([values[0] + _FAR_LARGER, values[1:]])
        converged &= self.misfit(larger) > self.misfit(values) + _SETTLED
        fitted = self.run(values, self.fished)
        taken = fitted.series["catch"] >= (1 - _UNTAKEN) * self.fished
        caught = taken[: len(self.years)].all(axis=0)
        equilibria = Regime(fitted.population, np.ones((1, 1, 1))).equilibria()
        levels, per_f = equilibria.msy_levels(), equilibria.pattern[0, 0]
        curve = catch_curve(
            lambda f: self.run(values, self.catches, f * per_f).series["catch"][-1], levels["fmsy"]
        )
        enough = self.seen.sum(axis=0) >= _FEWEST_VALUES
        biomass = fitted.series["biomass"][len(self.years) - 1]
        unfished, bmsy, fmsy = levels["unfished"], levels["bmsy"], levels["fmsy"]
        converged &= caught & enough & (levels[STILL_RISES] == 0)

        def ssb_in(year: int, f: Any) -> Floats:
            """The TAC's year is the first."""
            later_f = [f * per_f * np.ones_like(biomass)] * year
            return self.run(values, self.catches, *later_f).series["biomass"][-1]

        forecasts = Forecasts(lambda f: ssb_in(1, f), lambda f: ssb_in(2, f), equilibria.f_at_spr)
        return Assessed(biomass, unfished, bmsy, fmsy, *curve, converged), forecasts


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
