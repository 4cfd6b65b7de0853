"""Catch-at-age replicates under projection."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mse.kernels.arrays import Floats, Ints, round_to_limit, row_total
from mse.kernels.lane_tools import pick
from mse.simulation.model import ENORMOUS, Fishing
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.conditions import ConditionedStock
from operating_models.catch_at_age.packing import NO_ROWS, Drivers, Outputs
from operating_models.catch_at_age.steady_states import catch_curve, unit_pattern
from operating_models.catch_at_age.stepping import TOLERANCE, Stepper
from operating_models.common.biology.length_at_age import spread
from operating_models.common.catchability import Catchability


class CatchAtAgeStock:
    """A batch of replicates under projection."""

    stops_at_f = True

    def __init__(self, model: ConditionedStock, draws: Ints, recruitment: Floats) -> None:
        self.model, self.draws, self.multipliers = model, draws, recruitment
        prepared, self.max_f = model.prepared, float(model.future.population.layout.max_f)
        self.stepper = Stepper(prepared, model.state, draws)
        self.totals = np.empty((len(recruitment), prepared.rows, len(draws)))
        self.series, sampled = prepared.named(self.totals)
        sources = self.series | sampled
        self.scaling = {
            name: (sources[index.source], Catchability.of(index.q, index.power).of_draws(draws))
            for name, index in model.indices.items()
        }
        unfished = model.references["unfished"][draws]
        self.scaling["depletion"] = sources["biomass"], Catchability(1 / unfished)
        self.series |= {name: np.empty(recruitment.shape) for name in self.scaling}
        self.carried = (self.stepper.state,)
        self.no_ceilings = np.full((model.season_shares.size, 1), self.max_f)
        self.survival_errors: Floats | None = None

    def use_noise(self, normals: Floats) -> None:
        assert self.model.survival_sd is not None
        self.survival_errors = normals * self.model.survival_sd[:, None]

    def step(self, step: int, fishing: Fishing, caught: Floats = NO_ROWS) -> None:
        by_fleet, seasons = fishing.by_fleet, self.model.season_shares
        if by_fleet is None:
            by_fleet = np.array(list(self.model.fleet_shares.values()))[:, None] * fishing.catch
        catches = by_fleet if len(seasons) == 1 else seasons[..., None] * by_fleet
        drivers = self._drivers(step, catches.reshape(seasons.size, -1), fishing.fishing_mortality)
        totals = self.totals[step]
        self.stepper.advance(0, drivers, Outputs(totals, caught=caught))
        if seasons.size > 1:
            round_to_limit(totals[packing.ROW.catch], fishing.catch)
            round_to_limit(totals[packing.FIRST_FLEET_ROW :][: len(by_fleet)], by_fleet)
        for name, (source, q) in self.scaling.items():
            q.expected(source[step], out=self.series[name][step])

    def exploitable_biomass(self, step: int) -> Floats:
        """Total biomass at the start of the year, of which the exploitation rate is a share."""
        drivers = self._drivers(step, np.zeros_like(self.no_ceilings), None)
        return self.stepper.preview(0, drivers)[packing.ROW.total_biomass]

    def catch_curve(self, step: int) -> tuple[Floats, Floats]:
        def catch_at(f: Floats) -> Floats:
            drivers = self._drivers(step, np.full_like(self.no_ceilings, ENORMOUS), f)
            return self.stepper.preview(0, drivers)[packing.ROW.catch]

        return catch_curve(catch_at, self.model.references["fmsy"][self.draws])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        caught = np.zeros((*self.model.past_at_age.shape[1:3], len(self.draws)))
        self.step(step, fishing, caught.reshape(-1, len(self.draws)))
        return self._binned(caught, kind)

    def past_catches(self, kind: str) -> list[Floats]:
        return [self._binned(year[..., self.draws], kind) for year in self.model.past_at_age]

    def _binned(self, caught: Floats, kind: str) -> Floats:
        return (
            row_total(caught)
            if kind == "ages"
            else spread(caught.reshape(-1, len(self.draws)), self._key)
        )

    @cached_property
    def _key(self) -> Floats:
        assert self.model.lengths is not None
        return self.model.lengths.key(self.draws)

    @cached_property
    def _pattern(self) -> Floats:
        pattern = unit_pattern(self.model.prepared, self.model.future.relative_f)
        return pick(pattern.reshape(len(self.no_ceilings), -1), self.draws)

    def _drivers(self, step: int, catches: Floats, f: Floats | None) -> Drivers:
        ceilings, recruitment = self.no_ceilings, self.multipliers[step : step + 1]
        if f is not None:  # the fleets keep their proportions, so the first to reach max_f binds
            ceilings = self._pattern * np.minimum(f, self.max_f / self._pattern.max(axis=0))
        known = self.model.first_recruits if step == 0 else None
        if known is not None:
            recruitment = pick(known, self.draws)[None].copy()
        errors = NO_ROWS if self.survival_errors is None else self.survival_errors[step]
        return Drivers(catches, ceilings, recruitment, errors, known is not None, TOLERANCE)
