"""A catch-at-age stock under projection."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio, round_to_limit, row_total
from mse.kernels.lane_tools import pick
from mse.kernels.searches import reach
from mse.simulation.model import ENORMOUS, Fishing, Future
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.counting import numbers_alive
from operating_models.catch_at_age.fleet_controls import Controls, FleetControls
from operating_models.catch_at_age.future import processes
from operating_models.catch_at_age.future.fitted_years import landed_share
from operating_models.catch_at_age.future.yearly_tables import YearlyTables
from operating_models.catch_at_age.packing import NO_ROWS, Drivers, Outputs
from operating_models.catch_at_age.steady_states import catch_curve
from operating_models.catch_at_age.stepping import TOLERANCE, Stepper
from operating_models.common.biology.length_at_age import spread
from operating_models.common.data.indices import Catchability

_LEAST_STRETCH = 1e-6


class CatchAtAgeStock:
    """A batch of replicates of a `CatchAtAgeModel`."""

    stops_at_f = True

    def __init__(self, model: Any, draws: Ints, recruitment: Floats) -> None:
        self.model, self.draws, self.multipliers = model, draws, recruitment
        if model.recruitment_factors:
            self.multipliers = recruitment * model.recruitment_factors.over(len(recruitment))
        prepared, self.layout = model.prepared, model.future.population.layout
        self.stepper = Stepper(prepared, model.state, draws)
        self.fleets = FleetControls(prepared, model.future, model.season_shares, draws)
        self.totals = np.empty((len(recruitment), prepared.rows, len(draws)))
        self.series, sampled = prepared.named(self.totals)
        sources = self.series | sampled
        self.scaling = {
            f"depletion{part}": (
                sources[f"biomass{part}"],
                0.0,
                Catchability(ratio(1, model.references[f"unfished{part}"][draws])),
            )
            for part in ("", *(f"_{area}" for area in model.past.areas))
        }
        for name, index in model.indices.items():
            q = Catchability.of(index.q, index.power).of_draws(draws)
            self.scaling[name] = sources[index.source], index.offset, q
        self.series |= {name: np.empty(recruitment.shape) for name in self.scaling}
        self.carried = (self.stepper.state,)
        self.survival_errors: Floats | None = None
        self.changing: YearlyTables | None = None

    def use_future(self, future: Future) -> None:
        if processes.changes_any({*future.multipliers, *future.past_years, *future.feedbacks}):
            self.changing = YearlyTables(self.model, self.stepper, future)
            self.cohort_sizes = self.changing.gained

    def use_noise(self, normals: Floats) -> None:
        assert self.model.survival_sd is not None
        self.survival_errors = normals * self.model.survival_sd[:, None]

    def step(
        self, step: int, fishing: Fishing, caught: Floats = NO_ROWS, killed: Floats = NO_ROWS
    ) -> None:
        by_fleet, controls = self._controls(step, fishing)
        totals = self.totals[step]
        out = Outputs(totals, caught=caught, killed=killed)
        self.stepper.advance(step, self._drivers(step, controls), out)
        self.fleets.count_catch(totals, controls)
        if self.model.season_shares.size > 1:
            round_to_limit(totals[packing.ROW.catch], fishing.catch)
            round_to_limit(totals[packing.FIRST_FLEET_ROW :][: len(by_fleet)], by_fleet)
        for name, (source, offset, q) in self.scaling.items():
            abundance = np.maximum(source[step] + offset, 0) if offset else source[step]
            q.expected(abundance, out=self.series[name][step])

    def closing_series(self) -> dict[str, Floats]:
        return self.model.landings(self.series)

    def exploitable_biomass(self, step: int) -> Floats:
        """Total biomass at the start of the year, of which the exploitation rate is a share."""
        return self._preview(step, Fishing(np.zeros(1)))[packing.ROW.total_biomass]

    def numbers_at_age(self, step: int) -> Floats:
        """(ages, replicates) at the start of the year, with the recruits that it would bring."""
        shape, lanes = self.stepper.shape, len(self.draws)
        numbers = np.empty((shape.seasons * shape.areas * shape.groups * shape.ages, lanes))
        nothing = np.zeros((shape.seasons, shape.fleets, 1))
        drivers = self._drivers(step, Controls(nothing, nothing))
        totals = self.stepper.preview(step, drivers, numbers)
        by_age = row_total(numbers.reshape(shape.seasons, -1, shape.ages, lanes)[0])
        if not any(each.next_year or each.age_row for each in self.layout.settlements):
            by_age[0] = totals[packing.ROW.recruitment]  # they may arrive later in the year
        return by_age

    def catch_curve(self, step: int) -> tuple[Floats, Floats]:
        """Of the F that the TAC's fleets add to that of any others."""
        unlimited, others = np.full(1, ENORMOUS), np.zeros(1)
        if self.model.future.uncounted:
            others = self._preview(step, Fishing(np.zeros(1)))[packing.ROW.fishing_mortality]

        def catch_at(f: Floats) -> Floats:
            fishing = Fishing(unlimited, fishing_mortality=f + others)
            return self._preview(step, fishing)[packing.ROW.catch]

        return catch_curve(catch_at, self.model.references["fmsy"][self.draws])

    def f_at_spr(self, spr: float) -> Floats:
        return pick(self.model.benchmark.equilibria().f_at_spr(spr), self.draws)

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        caught = np.zeros((*self.model.past_at_age.shape[1:3], len(self.draws)))
        self.step(step, fishing, caught.reshape(-1, len(self.draws)))
        return self._binned(caught, kind, is_this_year=True)

    def step_and_count(self, step: int, fishing: Fishing, timing: float) -> Floats:
        drivers = self._drivers(step, self._controls(step, fishing)[1])
        numbers = numbers_alive(self.stepper, step, drivers, timing)
        self.step(step, fishing)
        return numbers

    def past_numbers(self, timing: float) -> list[Floats]:
        return [pick(n * np.exp(-timing * z), self.draws) for n, z in self.model.numbers_and_z]

    def step_and_grade(self, step: int, fishing: Fishing) -> Floats:
        """(lengths, replicates) in proportion to the weight that the TAC's fleets land."""
        population, lengths = self.model.future.population, self.model.lengths
        assert lengths is not None
        killed = np.zeros((*population.selectivity.shape[1:-1], len(self.draws)))
        self.step(step, fishing, killed=killed.reshape(-1, len(self.draws)))
        if population.discarded_weight is not None:
            if self.changing and self.changing.population:
                killed *= landed_share(self.changing.population)[0]
            else:
                killed *= pick(landed_share(population.in_year(step))[0], self.draws)
        killed[:, self.fleets.is_outside[:, 0]] = 0
        numbers = row_total(killed.reshape(-1, *killed.shape[2:]))
        return self._binned(numbers, "lengths", is_this_year=True) * lengths.centres[:, None] ** 3

    def past_catches(self, kind: str) -> list[Floats]:
        killed = self.model.killed_in_the_past
        return [self._binned(year[..., self.draws], kind) for year in killed]

    def _binned(self, caught: Floats, kind: str, *, is_this_year: bool = False) -> Floats:
        if kind == "ages":
            return row_total(caught)
        stretch = self.changing.stretch if is_this_year and self.changing else None
        key = self._key if stretch is None else self._stretched_key(stretch)
        return spread(caught.reshape(-1, len(self.draws)), key)

    def _stretched_key(self, stretch: Floats) -> Floats:
        """Lengths at age keep their cv."""
        lengths = self.model.lengths
        by_cell = np.maximum(stretch, _LEAST_STRETCH)
        mean, sd = (pick(each, self.draws) * by_cell for each in (lengths.mean, lengths.sd))
        selected = None if lengths.selected is None else pick(lengths.selected, self.draws)
        stretched = replace(lengths, mean=mean, sd=sd, selected=selected)
        return stretched.key(np.arange(len(self.draws)))

    @cached_property
    def _key(self) -> Floats:
        assert self.model.lengths is not None
        return self.model.lengths.key(self.draws)

    @cached_property
    def _shares(self) -> Floats:
        return np.array(list(self.model.fleet_shares.values()))[:, None]

    def _controls(self, step: int, fishing: Fishing) -> tuple[Floats, Controls]:
        """Each fleet's tonnes for the year, and the limits in each season."""
        if self.changing:
            self.changing.move_to(step, lambda: self.numbers_at_age(step))
            self.fleets.own_f_weights = self.changing.f_weights
        by_fleet = self._shares * fishing.catch if fishing.by_fleet is None else fishing.by_fleet
        controls, f = self.fleets.of(by_fleet, fishing.efforts), fishing.fishing_mortality
        if f is None:
            return by_fleet, controls
        if self.layout.f_is_linear:
            return by_fleet, self.fleets.at_f(step, controls, f)

        def f_from(fbar: Floats) -> Floats:
            trial = self.fleets.at_f(step, controls, fbar, whatever_the_catch=True)
            totals = self.stepper.preview(step, self._drivers(step, trial))
            return totals[packing.ROW.fishing_mortality]

        # The search starts from above the other fleets' own F, where the curve is not flat.
        guess = np.minimum(f, self.layout.max_f) + self.fleets.fixed_part(step, controls)
        fbar, _ = reach(f_from, f, np.broadcast_to(guess, self.draws.shape), TOLERANCE)
        return by_fleet, self.fleets.at_f(step, controls, fbar)

    def _preview(self, step: int, fishing: Fishing) -> Floats:
        _, controls = self._controls(step, fishing)
        totals = self.stepper.preview(step, self._drivers(step, controls))
        self.fleets.count_catch(totals, controls)
        return totals

    def _drivers(self, step: int, controls: Controls) -> Drivers:
        recruitment = self.multipliers[step : step + 1]
        known = self.model.first_recruits if step == 0 else None
        if known is not None:
            recruitment = pick(known, self.draws)[None].copy()
        errors = NO_ROWS if self.survival_errors is None else self.survival_errors[step]
        catches, ceilings = (each.reshape(-1, each.shape[-1]) for each in controls[:2])
        return Drivers(catches, ceilings, recruitment, errors, known is not None, TOLERANCE)
