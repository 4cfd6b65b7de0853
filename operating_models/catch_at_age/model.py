"""The catch-at-age operating model: a fitted past, its projection and its reference points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.caching.on_demand import fields_only
from mse.errors import require_type
from mse.fitting.conditioned import ConditionedModel
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints, round_to_limit, row_total
from mse.kernels.lane_tools import pick, widened
from mse.parameters import check_number
from mse.simulation.model import ENORMOUS, Fishing, Observed, Past
from mse.simulation.recruitment import Recruitment
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.packing import NO_ROWS, Drivers, Outputs
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.steady_states import Equilibria, catch_curve, unit_pattern
from operating_models.catch_at_age.stepping import TOLERANCE, Prepared, Stepper
from operating_models.common.biology.length_at_age import LengthAtAge, spread
from operating_models.common.data.indices import Catchability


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

    def equilibria(self) -> Equilibria:
        return Equilibria(self.population, self.relative_f)


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchAtAgeModel:
    """`biomass` is spawning biomass. Rules see each index by its name.

    Attributes:
        series: the past, (years, draws).
        future, benchmark: the conditions of the projection, and of the reference points.
        season_shares: (seasons, fleets) how each fleet spreads its catch over the year.
        survival_sd: (ages,) of the log error in the numbers that reach each age.
        first_recruits: (draws,) the first projected year's, where they are already estimated.
        past_at_age: (years, groups, ages, draws) the fish killed in the last years.
        parameters: for a data-limited stock, each draw's life history.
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
    past_at_age: Floats = field(repr=False)
    lengths: LengthAtAge | None = field(default=None, repr=False)
    catch_is_simulated: bool = False
    parameters: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    biomass_meaning: str = "Spawning biomass"
    biomass_unit: str = "t"
    replay_errors: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    health: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared(self.future.population)

    __getstate__ = fields_only

    @cached_property
    def past(self) -> Past:
        bins = {"ages": self.future.population.layout.ages.astype(float)}
        if self.lengths:
            bins["lengths"] = self.lengths.centres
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
            compositions=bins,
            catch_is_simulated=self.catch_is_simulated,
            noise=0 if self.survival_sd is None else len(self.survival_sd),
        )

    def start(self, draws: Ints, recruitment: Floats) -> CatchAtAgeStock:
        return CatchAtAgeStock(self, draws, recruitment)


class CatchAtAgeStock:
    """A batch of replicates under projection."""

    stops_at_f = True

    def __init__(self, model: CatchAtAgeModel, draws: Ints, recruitment: Floats) -> None:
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
        if kind == "ages":
            return row_total(caught)
        return spread(caught.reshape(-1, len(self.draws)), self._key)

    @cached_property
    def _key(self) -> Floats:
        assert self.model.lengths is not None
        return self.model.lengths.key(self.draws)

    @cached_property
    def _pattern(self) -> Floats:
        pattern = unit_pattern(self.model.prepared.f_weights, self.model.future.relative_f)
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


def reference_points(model: Any, *, spr: float | None = None) -> pd.DataFrame:
    """A row for each draw of a catch-at-age model, imported or fitted.

    `spr` adds the column `f_spr`: the F that leaves that share of SSB per recruit, or NaN if none
    can.
    """
    model = _own_model(model)
    table = pd.DataFrame(model.references).rename_axis("draw")
    if spr is not None:
        check_number("spr (a share of unfished SSB per recruit)", spr, above=0, below=1)
        table["f_spr"] = np.broadcast_to(model.benchmark.equilibria().f_at_spr(spr), len(table))
    return table


def equilibrium(model: Any, fishing_mortality: float) -> pd.DataFrame:
    """Each draw's steady catch, SSB (`spawners`), recruits and spawning potential ratio."""
    check_number("fishing_mortality", fishing_mortality, at_least=0)
    steady = _own_model(model).benchmark.equilibria().at(float(fishing_mortality))
    table = pd.DataFrame(widened(steady._asdict(), model.past.draws))
    return table.rename(columns={"ssb": "spawners"}).rename_axis("draw")


def _own_model(model: Any) -> CatchAtAgeModel:
    inner: Any = model.reconstruction if isinstance(model, ConditionedModel) else model
    require_type(inner, CatchAtAgeModel, "model", "a catch-at-age operating model")
    return inner
