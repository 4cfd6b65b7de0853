"""A catch-at-age operating model: a fitted past, and the tables that carry it forward."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from mse.simulation.model import Fishing, Observed, Past
from mse.simulation.recruitment import Recruitment
from mse.support.arrays import Floats, Ints
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.packing import Drivers, Outputs
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.steady_states import unit_pattern
from operating_models.catch_at_age.stepping import NO_ROWS, TOLERANCE, Prepared, Stepper
from operating_models.lane_tools import pick


@dataclass(frozen=True, eq=False)
class Scaled:
    """An index is q x `source` ^ `power`, where the source is a sampler or a series."""

    observed: Observed
    source: str
    q: Floats
    power: Floats


@dataclass(frozen=True, eq=False)
class Regime:
    """One year's tables, and the (seasons, fleets, lanes) proportions in which F is spread."""

    population: Population
    relative_f: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchAtAgeModel:
    """`biomass` is spawning biomass. Rules see each index by its name.

    Attributes:
        series: the past, (years, draws).
        future, benchmark: the conditions of the projection, and of the reference points.
        season_shares: (seasons, fleets) how each fleet spreads its catch over the year.
        survival_sd: (ages,) of the log error in the numbers that reach each age.
        first_recruits: (draws,) the first projected year's, where they are already estimated.
        replay_errors: for an import, the worst relative difference in each thing replayed.
    """

    years: Ints = field(repr=False)
    series: Mapping[str, Floats] = field(repr=False)
    multipliers: Floats = field(repr=False)
    references: Mapping[str, Floats] = field(repr=False)
    catch_by_fleet: Mapping[str, Floats] = field(repr=False)
    limits: Floats = field(repr=False)
    indices: Mapping[str, Scaled] = field(repr=False)
    state: State = field(repr=False)
    future: Regime = field(repr=False)
    benchmark: Regime = field(repr=False)
    fleet_shares: Mapping[str, float]
    season_shares: Floats = field(repr=False)
    recruitment: Recruitment
    survival_sd: Floats | None = field(default=None, repr=False)
    first_recruits: Floats | None = field(default=None, repr=False)
    overrun: float = 0.0
    biomass_meaning: str = "Spawning biomass"
    biomass_unit: str = "t"
    replay_errors: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    health: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def past(self) -> Past:
        return Past(
            years=self.years,
            series=self.series,
            references=self.references,
            limits=self.limits,
            reported_catch=np.sum(list(self.catch_by_fleet.values()), axis=0),
            indices={name: index.observed for name, index in self.indices.items()},
            recruitment=self.recruitment,
            recruitment_multipliers=self.multipliers,
            biomass_meaning=self.biomass_meaning,
            biomass_unit=self.biomass_unit,
            controls=("tac", "fishing_mortality"),
            overrun=self.overrun,
            notes=self.notes,
            warnings=self.warnings,
            health=self.health,
            catch_by_fleet=self.catch_by_fleet,
            fleet_shares=self.fleet_shares,
            noise=0 if self.survival_sd is None else len(self.survival_sd),
        )

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared(self.future.population)

    def start(self, draws: Ints, recruitment: Floats) -> CatchAtAgeStock:
        return CatchAtAgeStock(self, draws, recruitment)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


class CatchAtAgeStock:
    """A batch of replicates under projection."""

    def __init__(self, model: CatchAtAgeModel, draws: Ints, recruitment: Floats) -> None:
        self.model, self.draws, self.multipliers = model, draws, recruitment
        prepared, self.max_f = model.prepared, float(model.future.population.layout.max_f)
        self.stepper = Stepper(prepared, model.state, draws)
        self.totals = np.empty((len(recruitment), prepared.rows, len(draws)))
        self.series, sampled = prepared.named(self.totals)
        sources = self.series | sampled
        self.scaling = [
            (
                name,
                sources[i.source],
                pick(i.q, draws),
                None if (i.power == 1).all() else pick(i.power, draws),
            )
            for name, i in model.indices.items()
        ]
        self.scaling.append(
            ("depletion", sources["biomass"], 1 / model.references["unfished"][draws], None)
        )
        self.series |= {name: np.empty(recruitment.shape) for name, *_ in self.scaling}
        self.no_ceilings = np.full((model.season_shares.size, 1), self.max_f)
        self.survival_errors: Floats | None = None

    def use_noise(self, normals: Floats) -> None:
        assert self.model.survival_sd is not None
        self.survival_errors = normals * self.model.survival_sd[:, None]

    def step(self, step: int, fishing: Fishing) -> None:
        by_fleet, seasons = fishing.by_fleet, self.model.season_shares
        if by_fleet is None:
            by_fleet = np.array(list(self.model.fleet_shares.values()))[:, None] * fishing.catch
        catches = by_fleet if len(seasons) == 1 else seasons[..., None] * by_fleet
        drivers = self._drivers(step, catches.reshape(seasons.size, -1), fishing.fishing_mortality)
        totals = self.totals[step]
        self.stepper.advance(0, drivers, Outputs(totals, NO_ROWS, NO_ROWS, NO_ROWS, NO_ROWS))
        if seasons.size > 1:
            _round_to(fishing.catch, totals[packing.ROW.catch])
            _round_to(by_fleet, totals[packing.FIRST_FLEET_ROW :][: len(by_fleet)])
        for name, source, q, power in self.scaling:
            level = source[step] if power is None else source[step] ** power
            np.multiply(q, level, out=self.series[name][step])

    def exploitable_biomass(self, step: int) -> Floats:
        """Total biomass at the start of the year, of which the exploitation rate is a share."""
        drivers = self._drivers(step, np.zeros_like(self.no_ceilings), None)
        return self.stepper.preview(0, drivers)[packing.ROW.total_biomass]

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


def _round_to(sought: Floats, caught: Floats) -> None:
    """A limit that was split and added up again has been met, whatever its last digits."""
    np.copyto(caught, sought, where=abs(caught - sought) <= 1e-12 * sought)
