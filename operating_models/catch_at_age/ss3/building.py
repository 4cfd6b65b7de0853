"""From a run's files to an operating model, with notes on what was carried over."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.assembling import assemble
from operating_models.catch_at_age.changing import Source
from operating_models.catch_at_age.future.fitted_years import FittedYears, varied
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.population import Population
from operating_models.catch_at_age.recent_fishing import recent_fishing
from operating_models.catch_at_age.ss3 import checks, describing, levels
from operating_models.catch_at_age.ss3.conditioning import Conditioned, conditioned_again
from operating_models.catch_at_age.ss3.files import options
from operating_models.catch_at_age.ss3.files.report import Report
from operating_models.catch_at_age.ss3.files.uncertainty import Uncertainty, draws_of
from operating_models.catch_at_age.ss3.imported_run import ImportedRun
from operating_models.catch_at_age.ss3.stock import RunTables
from operating_models.catch_at_age.ss3.variation import Variation, history_of_draws
from operating_models.catch_at_age.steady_states import Regime
from operating_models.catch_at_age.stepping import Run, run_history

_OWN_UNIT = "Spawning output, in the assessment's own unit"
_OTHER_F = 0.05
_OURS_OR_OFFICIAL = dict.fromkeys(("ours", "official"))


@dataclass(frozen=True)
class Settings(importing.Settings):
    """With the arguments that only `read_ss3` takes."""

    reference_points: str = "ours"
    f_scale: str | None = None
    future_recruits: str = "forecast"

    def __post_init__(self) -> None:
        super().__post_init__()
        look_up("reference_points", self.reference_points, _OURS_OR_OFFICIAL)
        look_up("f_scale", self.f_scale or "ours", _OURS_OR_OFFICIAL)
        look_up("future_recruits", self.future_recruits, dict.fromkeys(("forecast", "curve")))

    @property
    def has_official_f(self) -> bool:
        return (self.f_scale or self.reference_points) == "official"


def import_run(place: Path, uncertainty: Uncertainty, settings: Any) -> CatchAtAgeModel:
    report = Report(place)
    on_options = options.findings(report)
    tables = RunTables(report)
    found = checks.checked(tables)
    parameters = [*tables.mortality_labels().values(), *tables.recruits.shape_labels]
    draws = draws_of(report, uncertainty, parameters, settings.draws, settings.seed)
    variation = None if draws.table is None else Variation.of(tables, found.run, draws.table)
    return Import(
        run=found.run,
        variation=variation,
        settings=settings,
        f_error=found.f_error,
        origin=(*describing.origin(tables), *on_options[0], *draws.notes),
        uncertainty=describing.on_uncertainty(tables, draws),
        checks=tuple(found.notes),
        warnings=(*found.warnings, *on_options[1], *draws.warnings),
    ).model()


@dataclass(frozen=True, kw_only=True, eq=False)
class Import(Source):
    """A run as it was read, what was said of it then, and any other values to give it."""

    run: ImportedRun
    variation: Variation | None
    settings: Settings
    f_error: float | None
    origin: tuple[str, ...]
    uncertainty: str
    checks: tuple[str, ...]
    warnings: tuple[str, ...]
    steepness: float | None = None
    natural_mortality: float | None = None

    @property
    def names(self) -> tuple[str, ...]:
        arguments = (each.name for each in fields(Settings) if each.name not in ("draws", "seed"))
        return ("steepness", "natural_mortality", *arguments)

    def changed(self, changes: Mapping[str, Any]) -> CatchAtAgeModel:
        own: dict[str, Any] = {
            n: importing.one_number(n, changes[n]) for n in self.names[:2] if n in changes
        }
        settings = replace(self.settings, **{n: v for n, v in changes.items() if n not in own})
        return importing.announced(replace(self, settings=settings, **own).model())

    @property
    def is_changed(self) -> bool:
        return self.steepness is not None or self.natural_mortality is not None

    def model(self) -> CatchAtAgeModel:
        settings, (best, on_change, change_warnings) = self.settings, self._best_fit()
        best = best.with_populations(self._as_set)
        history = replay = _replayed(best)
        drawn, variation = best, self._variation()
        if variation:
            history = history_of_draws(
                drawn := variation.applied_to(best), total_at_age=self.is_changed
            )
        catches = best.dead if settings.counts_discards else best.landed
        named = dict.fromkeys(best.bycatch) if settings.outside_tac is None else settings.outside
        outside = {n: best.bycatch.get(n) if f is None else f for n, f in named.items()}
        at_best = self._benchmark(best, replay, catches, outside)
        benchmark = self._benchmark(drawn, history, catches, outside) if variation else at_best
        own_levels, on_levels, level_warnings = self._levels(best, at_best, benchmark)
        forecast, as_forecast = best.future_recruits, settings.future_recruits == "forecast"
        notes = (
            *self.origin,
            *on_change,
            self.uncertainty + describing.on_rescaling(history)
            if variation
            else importing.NO_UNCERTAINTY,
            *settings.notes(best.past, history.f.shape[-1]),
            *self._on_recruits(),
            *self._on_f(best, replay, at_best),
            *self.checks,
            *on_levels,
        )
        if catches[0].size == 1:
            notes += ("With one fleet and season, recent_years has no shares to set.",)
        warnings = (
            *self.warnings,
            *change_warnings,
            *level_warnings,
            *(forecast.warnings(best.future_as_forecast(self.run)) if as_forecast else ()),
            *self._f_warnings(),
            *settings.warnings(catches, best.ssb),
        )
        return assemble(
            history,
            best.years,
            catches=catches,
            future=drawn.future_as_forecast(self.run) if as_forecast else drawn.future,
            indices=best.indices,
            recent_years=settings.recent_years,
            benchmark=benchmark,
            outside_tac=outside,
            past_recruitment_factors=forecast.past_factors,
            limits=None if settings.tac is None else np.array([float(settings.tac)]),
            levels={**own_levels, **(settings.levels or {})},
            recruitment=best.recruitment,
            recruitment_factors=forecast.factors if as_forecast else None,
            biomass_meaning="Spawning biomass" if best.biomass_unit else _OWN_UNIT,
            biomass_unit=best.biomass_unit,
            lengths=best.lengths,
            replay_errors=best.errors,
            forecast_errors=best.forecast_errors,
            source=self,
            varied=varied(best.past, "neither"),
            fish_per_unit=1000,
            notes=notes,
            health=(
                "The fit is Stock Synthesis's own, and was not checked again here.",
                *self.checks,
                *on_change,
                *on_levels,
            ),
            warnings=warnings,
        )

    def past_at_age(self) -> Floats:
        assert self.variation and not self.is_changed
        drawn = self.variation.applied_to(self.run.with_populations(self._as_set))
        return history_of_draws(drawn, total_at_age=True).caught

    def fitted_years(self, model: Any) -> FittedYears:
        run = self._best_fit().run.with_populations(self._as_set)
        if variation := self._variation():
            run = variation.applied_to(run)
        past, factors = replace(run.past, samplers={}), run.future_recruits.past_factors
        return FittedYears(past, run.unfished_start(), recruitment_factors=factors)

    def _variation(self) -> Variation | None:
        if not (self.variation and self.is_changed):
            return self.variation
        fixed = self.natural_mortality is not None, self.steepness is not None
        return self.variation.without(mortality=fixed[0], steepness=fixed[1])

    def _best_fit(self) -> Conditioned:
        run, said = self.run, []
        if not self.is_changed:
            return Conditioned(run, [], [])
        form, factor = run.form, 1.0
        if self.steepness is not None:
            form = form.with_steepness(self.steepness)
            said.append(f"Steepness was changed to {self.steepness:g}, in every draw.")
        if self.natural_mortality is not None:
            factor = self.natural_mortality / run.adult_mortality
            said.append(importing.on_mortality(run.adult_mortality, self.natural_mortality))
        changed, notes, warnings = conditioned_again(run, form, factor)
        notes.append(
            "The replay and forecast that are checked here are those of the run as it was."
        )
        if self.settings.levels:
            notes.append(importing.LEVELS_KEPT)
        return Conditioned(changed, [" ".join([*said, *notes])], warnings)

    def _as_set(self, population: Population) -> Population:
        """With the settings' meanings of catch and of F."""
        benchmarks = self.run.benchmarks
        if self.settings.has_official_f and benchmarks.f_basis:
            population = benchmarks.on_its_scale(population)
        elif self.settings.has_official_f:
            raise InputError(
                "The run does not say how it measures F. Set F_std_units in starter.ss and run it "
                "again, or give f_scale='ours'."
            )
        return population.with_layout(limit_counts_discards=self.settings.counts_discards)

    def _benchmark(
        self, run: ImportedRun, history: Run, catches: Floats, outside: Mapping[str, Any]
    ) -> Regime:
        """The run's own, but for any fleets that the user has put outside the TAC."""
        regime = run.benchmark()
        if not self._own_outside or self.settings.reference_points == "official":
            return regime
        future, _ = recent_fishing(
            history, catches, run.future, self.settings.recent_years, outside
        )
        is_own = run.past.layout.among_fleets(self._own_outside)
        assert future.fixed_f is not None
        fixed_f = np.where(is_own, future.fixed_f, 0 if regime.fixed_f is None else regime.fixed_f)
        relative_f = np.where(is_own, 0, regime.relative_f)
        uncounted = tuple(dict.fromkeys([*regime.uncounted, *self._own_outside]))
        return Regime(
            regime.population,
            relative_f if relative_f.any() else future.relative_f,
            fixed_f,
            uncounted,
        )

    @property
    def _own_outside(self) -> list[str]:
        named = self.settings.outside.items()
        return [name for name, f in named if f is not None or name not in self.run.bycatch]

    def _levels(
        self, best: ImportedRun, at_best: Regime, benchmark: Regime
    ) -> tuple[dict[str, Floats], list[str], list[str]]:
        """Any that take the place of ours, with notes and warnings."""
        if self.settings.reference_points == "official":
            return self._official_levels(at_best, benchmark)
        if self.is_changed:
            return {}, [], []
        return {}, *levels.beside_ours(best, at_best, bool(self._own_outside))

    def _official_levels(
        self, at_best: Regime, benchmark: Regime
    ) -> tuple[dict[str, Floats], list[str], list[str]]:
        draws = self.variation.levels if self.variation else {}
        original, before = levels.with_known_levels(self.run, draws), benchmark
        if self.is_changed:
            run = self.run.with_populations(self._as_set)
            at_best = run.benchmark()
            before = self.variation.applied_to(run).benchmark() if self.variation else at_best
        found = levels.official(original, at_best, before, draws)
        warnings = levels.out_of_reach(original, at_best)
        if self.is_changed:
            found, on_change = levels.after_a_change(original, found, before, benchmark)
            warnings += on_change
        note = levels.official_note(original, found, self.is_changed)
        return levels.with_spr(found, benchmark), [note], warnings

    def _on_recruits(self) -> Iterator[str]:
        forecast = self.run.future_recruits
        if self.run.recruitment.autocorrelation:
            yield (
                "With the run's autocorrelation, future deviations carry on from its last one. A "
                "forecast that estimated none does not do that, so its first recruits will differ."
            )
        if self.settings.future_recruits == "forecast":
            yield from forecast.notes(int(self.run.years[-1]) + 1)
            if self.steepness is not None and forecast.level is not None:
                yield "Future recruitment ignores SSB, so steepness changes only the past and MSY."
        elif forecast.follows_the_curve:
            yield "future_recruits has no effect: the run's forecast follows its curve."
        else:
            yield "Future recruitment follows the curve alone, which the run's forecast does not."

    def _on_f(self, best: ImportedRun, replay: Run, benchmark: Regime) -> Iterator[str]:
        if self.settings.has_official_f:
            checked = (
                ""
                if self.f_error is None
                else f", to within {importing.as_percent(self.f_error)} in the past"
            )
            yield f"F is measured as the run measures it{checked}."
        elif best.benchmarks.f_basis:
            theirs = _replayed(best.with_populations(best.benchmarks.on_its_scale))
            recent = np.flatnonzero(best.f.any(axis=(1, 2)))[-self.settings.recent_years :]
            ours, own = (
                each.series["fishing_mortality"][recent].sum() for each in (replay, theirs)
            )
            yield from levels.scale_notes(best, benchmark, float(ours / own))

    def _f_warnings(self) -> Iterator[str]:
        if self.settings.has_official_f and (self.f_error or 0) > _OTHER_F:
            yield (
                f"Our F on the run's scale is up to {importing.as_percent(self.f_error or 0)} from "
                "its own in past years, so any F may be as far from what the run would report."
            )


def _replayed(run: ImportedRun) -> Run:
    f = run.f[..., None]
    return run_history(run.past, run.start, recruits=run.recruits, f=f, total_at_age=True)
