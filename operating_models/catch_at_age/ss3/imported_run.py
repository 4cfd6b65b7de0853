"""A run's best fit as plain arrays: all that a model is made from, once the files are read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.assembling import Measured
from operating_models.catch_at_age.one_recruit import PerRecruit, unfished_ssb_per_recruit
from operating_models.catch_at_age.population import FBasis, Population, State
from operating_models.catch_at_age.ss3.curves import CurveForm
from operating_models.catch_at_age.ss3.future_recruits import FutureRecruits
from operating_models.catch_at_age.steady_states import Regime, steady_recruits
from operating_models.common.biology.length_at_age import LengthAtAge
from operating_models.common.biology.stock_recruit import BevertonHolt
from operating_models.common.data.catches import UNLIMITED

_UNCHANGED, _NEXT_TO_NOTHING = 1e-3, 0.01


@dataclass(frozen=True, eq=False)
class Benchmarks:
    """What the run's own reference points rest on, and what they came to.

    Attributes:
        regime: its population's curve is the first year's.
        recruits: its unfished recruits over R0, if the run scales its curve to this biology.
        has_its_fleets: the fleets' mix is the run's, and not that of the last year.
        f_basis, f_ages: how the run measures F, if it says.
        printed: by its own labels.
    """

    regime: Regime
    recruits: float | None
    has_its_fleets: bool
    f_basis: FBasis | None
    f_ages: tuple[int, int]
    printed: Mapping[str, float]

    def on_its_scale(self, population: Population) -> Population:
        return population.with_layout(f_basis=self.f_basis, f_ages=self.f_ages)


@dataclass(frozen=True, kw_only=True, eq=False)
class ImportedRun:
    """Its populations count the dead catch, and measure F as we do. Arrays end in lanes.

    Attributes:
        recruits, ssb: by past year.
        initial_f: (seasons, fleets) of the equilibrium before the first year.
        f, dead, landed: (past years, seasons, fleets), the last two in tonnes, and with no lanes.
        bycatch: by fleet, its fixed F in each season; None where the run gives none.
        adult_mortality: the M that the plain name `natural_mortality` stands for.
        errors, forecast_errors: the worst relative differences in the replay and the forecast.
    """

    years: Ints
    past: Population
    future: Population
    benchmarks: Benchmarks
    start: State
    initial_f: Floats
    recruits: Floats
    ssb: Floats
    f: Floats
    dead: Floats
    landed: Floats
    bycatch: Mapping[str, Floats | None]
    form: CurveForm
    future_recruits: FutureRecruits
    recruitment: LognormalRecruitment
    adult_mortality: float
    lengths: LengthAtAge | None
    biomass_unit: str
    indices: Mapping[str, Measured] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)
    forecast_errors: Mapping[str, float] = field(default_factory=dict)

    def with_populations(self, change: Callable[[Population], Population]) -> Self:
        """The same change to the past, the future and the benchmark."""
        regime = self.benchmarks.regime
        regime = replace(regime, population=change(regime.population))
        benchmarks = replace(self.benchmarks, regime=regime)
        return replace(
            self, past=change(self.past), future=change(self.future), benchmarks=benchmarks
        )

    def scaled(
        self, form: CurveForm, size: Floats, virgin: Floats, mortality: Floats, recruits: Floats
    ) -> Self:
        """With another curve, and multiples of R0, unfished SSB and M. `recruits` are by year.

        Whatever else moved unfished SSB per recruit, such as growth, goes to fecundity.
        """
        before = self.past
        after = replace(before, natural_mortality=before.natural_mortality * mortality)
        output = virgin / size * unfished_ssb_per_recruit(before) / unfished_ssb_per_recruit(after)
        output = output if abs(output - 1).max() > _UNCHANGED else np.ones(1)
        young, ssb = before.unfished_recruits * size, before.unfished_ssb * virgin
        curve = form.curve(ssb / young)

        def change(population: Population) -> Population:
            return replace(
                population.with_curve(curve, young, ssb),
                natural_mortality=population.natural_mortality * mortality,
                spawning_output=population.spawning_output * output,
            )

        start = State(self.start.numbers * size, last_recruits=self.start.last_recruits * size)
        return replace(self.with_populations(change), form=form, start=start, recruits=recruits)

    def benchmark(self) -> Regime:
        """As SS3 has it. By default its curve is scaled again to the benchmark's biology."""
        regime, of_r0 = self.benchmarks.regime, self.benchmarks.recruits
        if of_r0 is None:
            return regime
        population = regime.population
        recruits, per_recruit = (
            of_r0 * population.unfished_recruits,
            unfished_ssb_per_recruit(population),
        )
        curve = self.form.curve(per_recruit)
        return replace(
            regime, population=population.with_curve(curve, recruits, recruits * per_recruit)
        )

    def future_as_forecast(self, best: Self) -> Population:
        """Where the forecast ignores SSB, its level moves with what it was taken from in `best`."""
        level, averaged = self.future_recruits.level, self.future_recruits.averaged
        if level is None:
            return self.future
        scale = self.future.unfished_recruits / best.future.unfished_recruits
        if averaged:
            rows = (averaged[0] <= self.years) & (self.years <= averaged[1])
            scale = self.recruits[rows].mean(axis=0) / best.recruits[rows].mean(axis=0)
        return self.future.with_curve(BevertonHolt(1.0), level * scale, self.future.unfished_ssb)

    def unfished_start(self) -> State:
        """The first year's cohorts, with their own deviations, but without the initial F."""
        first, start = self.past.during(slice(1)), self.start
        if not self.initial_f.any():
            return start
        per_recruit = PerRecruit(first, self.initial_f)
        unfished, fished = per_recruit.numbers(0.0)[0], per_recruit.numbers(1.0)[0]
        numbers = start.numbers * ratio(unfished, fished)
        # A run may lower its initial recruits along the curve. It does not print whether it has,
        # but the plus group, which has no deviation, shows it.
        lowered = steady_recruits(first, per_recruit.yields(1.0).ssb) / first.unfished_recruits
        oldest, expected = (each[:, :, -1].sum(axis=(0, 1)) for each in (numbers, unfished))
        seen = ratio(oldest, expected * first.unfished_recruits)
        if np.median(abs(seen - lowered)) < np.median(abs(seen - 1)) and lowered.all():
            numbers = numbers / lowered
        return replace(start, numbers=numbers)

    def driven(self, population: Population) -> dict[str, Any]:
        """For `run_history`: by the catches, or by F where a fleet lands nothing or is bycatch."""
        layout = population.layout
        catches = self.dead if layout.limit_counts_discards else self.landed
        by_f = (catches <= _NEXT_TO_NOTHING * self.dead) | layout.among_fleets(self.bycatch)[:, 0]
        return {
            "catches": np.where(by_f, UNLIMITED, catches)[..., None],
            "f": np.where(by_f, self.f, layout.max_f)[..., None],
        }
