"""The kernel run through the past, for each lane of an assessment."""

from dataclasses import replace

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.parameters import lanes_of
from operating_models.catch_at_age.fitting import checking, freeing
from operating_models.catch_at_age.fitting.inputs import Inputs
from operating_models.catch_at_age.fitting.tabulating import LaterTabulator, Tabulator, stacked
from operating_models.catch_at_age.future.fitted_years import FittedYears
from operating_models.catch_at_age.future.later_rows import with_later_rows
from operating_models.catch_at_age.one_recruit import PerRecruit
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.steady_states import steady_recruits
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.data.catches import UNLIMITED


class Reconstruction:
    """The stock starts in equilibrium at `initial_f`, but for its cohorts' own deviations."""

    def __init__(
        self, assessment: Inputs, *, at_age: bool = False, total_at_age: bool = False
    ) -> None:
        self.assessment, self.tables = assessment, Tabulator(assessment)
        self.population = self.tables.population(lanes_of(assessment.log_recruits))
        self.landings = assessment.landings
        self.fixed_f = assessment.fixed_f()
        self.is_exact = self.population.layout.among_fleets(assessment.exact_catches)
        catches = np.where(self.is_exact, self.landings[..., None], UNLIMITED)
        self.run = run_history(
            self.population,
            self._start(),
            multipliers=assessment.deviations.multipliers(assessment.years),
            catches=catches,
            f=self._highest_f(),
            at_age=at_age,
            total_at_age=total_at_age,
        )

    def _highest_f(self) -> Floats | None:
        """(years, seasons, fleets, lanes). A fleet without an exact catch fishes at just this."""
        if self.is_exact.all():
            return None
        fixed = np.zeros((*self.landings.shape, 1)) if self.fixed_f is None else self.fixed_f
        given = np.where(self.is_exact, self.assessment.max_f, fixed)
        estimated = freeing.estimated_f(self.assessment)
        fleets = enumerate(self.assessment.fleets)
        return stacked([estimated.get(name, given[:, :, at]) for at, name in fleets], 2)

    def with_discards(self) -> Run:
        """The same past, with the catch of the fleets that keep nothing counted as discards."""
        population, run = self._as_discards(self.population), self.run
        if population is self.population:
            return run
        recruits = run.series["recruitment"]
        return run_history(population, run.start, recruits=recruits, f=run.f, total_at_age=True)

    def _as_discards(self, old: Population) -> Population:
        names = [name for name, fleet in self.assessment.fleets.items() if fleet.only_discards]
        if not names:
            return old
        moved = old.landed_weight * old.layout.among_fleets(names)[..., None, None]
        discarded = moved if old.discarded_weight is None else old.discarded_weight + moved
        return replace(old, landed_weight=old.landed_weight - moved, discarded_weight=discarded)

    def later(self, recent: Population) -> Population | None:
        """The `recent` means, with any rows and periods that were given for the years to come."""
        assessment = self.assessment
        if not (rows := checking.later_rows(assessment)):
            return None
        laid = LaterTabulator(assessment, rows).population(lanes_of(assessment.log_recruits))
        return with_later_rows(recent, self._as_discards(laid))

    def fitted_years(self, run: Run) -> FittedYears:
        population = replace(run.population, samplers={})
        return FittedYears(population, self._start(is_fished=False), "selectivity")

    def _start(self, *, is_fished: bool = True) -> State:
        assessment, population = self.assessment, self.population
        first = self.landings[self.landings.any(axis=(1, 2))][0]
        pattern = first / first.sum() * population.layout.seasons
        fixed_f = None if self.fixed_f is None else self.fixed_f[0] * is_fished
        per_recruit = PerRecruit(population.during(slice(1)), pattern[..., None], fixed_f)
        f = lanes_of(assessment.initial_f) * is_fished
        ssb_per_recruit = per_recruit.yields(f).ssb
        recruits = steady_recruits(population, ssb_per_recruit)
        births = assessment.years[0] - np.arange(len(assessment.ages))
        cohorts = assessment.deviations.multipliers(births)
        cohorts[-1] = 1  # the plus group is many cohorts
        numbers = per_recruit.numbers(f)
        if is_fished and (free := assessment.first_year_deviations):
            # Not the steady recruits: there are none at an `initial_f` that it cannot bear.
            recruits, factors = population.unfished_recruits, free.multipliers(births)
            spawners = numbers[population.layout.spawning_season] * per_recruit.spawning
            share = (spawners * factors).sum(axis=(0, 1, 2)) / spawners.sum(axis=(0, 1, 2))
            cohorts, ssb_per_recruit = cohorts * factors, ssb_per_recruit * share
        parents = np.tile(recruits * ssb_per_recruit, (population.layout.recruitment_lag, 1))
        return State(recruits * cohorts * numbers[0], parents)

    def numbers_seen_by(self, name: str, rows: Ints) -> Floats:
        """(rows, sexes, ages, lanes) in a fleet's landings or a survey's catch."""
        assessment = self.assessment
        if name in assessment.fleets:
            numbers = self.run.killed[rows, :, list(assessment.fleets).index(name)].sum(axis=1)
            factor = self.tables.landed_share(name)
        else:
            numbers = self.run.sampled_at_age[rows, list(self.population.samplers).index(name)]
            factor = ratio(1, self.tables.weight_in(assessment.surveys[name]))
        return numbers * (factor if len(factor) == 1 else factor[rows])
