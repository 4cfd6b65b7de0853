"""The catch-at-age operating model, and its stock under projection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mse.caching.on_demand import fields_only
from mse.kernels.arrays import Floats, Ints, ratio, round_to_limit, row_total
from mse.kernels.lane_tools import pick
from mse.kernels.searches import reach
from mse.simulation.model import ENORMOUS, Fishing, Observed, Past
from mse.simulation.recruitment import Recruitment
from operating_models.catch_at_age import changing, packing
from operating_models.catch_at_age.fleet_controls import Controls, FleetControls
from operating_models.catch_at_age.packing import NO_ROWS, Drivers, Outputs
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.steady_states import Regime, catch_curve
from operating_models.catch_at_age.stepping import TOLERANCE, Prepared, Stepper
from operating_models.common.biology.length_at_age import LengthAtAge, spread
from operating_models.common.data.indices import Catchability

YEARS_SAMPLED = 20  # the past years from which rules can have simulated samples


@dataclass(frozen=True, eq=False)
class Scaled:
    """An index is q x (`source` + `offset`) ^ `power`. The source is a sampler or a series."""

    observed: Observed
    source: str
    q: Floats
    power: Floats
    offset: float = 0.0


@dataclass(frozen=True)
class YearlyFactors:
    """Those of the `first` years, and `then` those that repeat for ever."""

    first: tuple[float, ...] = ()
    then: tuple[float, ...] = (1.0,)

    def over(self, years: int) -> Floats:
        """(years, 1)"""
        return np.r_[self.first, np.resize(self.then, years)][:years, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchAtAgeModel:
    """`biomass` is spawning biomass. Rules see each index by its name.

    Attributes:
        series: the past, (years, draws).
        future, benchmark: the conditions of the projection, and of the reference points.
        season_shares: (seasons, fleets) how each fleet spreads its catch over the year.
        survival_sd: (ages,) of the log error in the numbers that reach each age.
        first_recruits: (draws,) the first projected year's, where they are already estimated.
        past_at_age: (years, groups, ages, draws) the fish killed in the last years. It has no
            years if `source` gives them on demand, since they are most of a model's memory.
        parameters: for a data-limited stock, each draw's life history.
        replay_errors: for an import, the worst relative difference in each thing replayed.
        forecast_errors: likewise, from repeating the assessment's own forecast.
        recruitment_factors: on the curve in the future, such as a regime's or a cycle's.
        source: what the model was made from, so that `mse.change` can make it again.
        edited: the fields that `mse.change` has set directly.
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
    forecast_errors: Mapping[str, float] = field(default_factory=dict)
    recruitment_factors: YearlyFactors | None = field(default=None, repr=False)
    source: changing.Source | None = field(default=None, repr=False)
    edited: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared(self.future.population)

    @cached_property
    def killed_in_the_past(self) -> Floats:
        if len(self.past_at_age) or self.source is None:
            return self.past_at_age
        return self.source.past_at_age()[-YEARS_SAMPLED:].copy()

    __getstate__ = fields_only
    __changing__ = changing.updated_fields
    __plain_names__ = property(changing.plain_names)

    @cached_property
    def past(self) -> Past:
        layout, outside = self.future.population.layout, self.future.uncounted
        bins = {"ages": layout.ages.astype(float)}
        under_tac = [tonnes for name, tonnes in self.catch_by_fleet.items() if name not in outside]
        if self.lengths:
            bins["lengths"] = self.lengths.centres
        return Past(
            years=self.years,
            series={**self.landings(self.series), **self.series},
            references=self.references,
            limits=self.limits,
            reported_catch=np.sum(under_tac, axis=0),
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
            outside_tac=outside,
            effort_fleets=tuple(FleetControls.with_recent_f(self.future)),
            areas=tuple(a for a in layout.named_areas if f"unfished_{a}" in self.references),
        )

    def landings(self, series: Mapping[str, Floats]) -> dict[str, Floats]:
        """The series of that name, if the catch has discards in it. It is of the TAC's fleets."""
        population, outside = self.future.population, self.future.uncounted
        if population.discarded_weight is None or not population.layout.limit_counts_discards:
            return {}
        fleets = [name for name in population.layout.fleets if name not in outside]
        landed = row_total([series[f"catch_{n}"] - series[f"discards_{n}"] for n in fleets])
        return {} if "landings" in self.indices else {"landings": np.maximum(landed, 0)}

    def start(self, draws: Ints, recruitment: Floats) -> CatchAtAgeStock:
        return CatchAtAgeStock(self, draws, recruitment)


class CatchAtAgeStock:
    """A batch of replicates under projection."""

    stops_at_f = True

    def __init__(self, model: CatchAtAgeModel, draws: Ints, recruitment: Floats) -> None:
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

    def catch_curve(self, step: int) -> tuple[Floats, Floats]:
        """Of the F that the TAC's fleets add to that of any others."""
        unlimited, others = np.full(1, ENORMOUS), np.zeros(1)
        if self.model.future.uncounted:
            others = self._preview(step, Fishing(np.zeros(1)))[packing.ROW.fishing_mortality]

        def catch_at(f: Floats) -> Floats:
            fishing = Fishing(unlimited, fishing_mortality=f + others)
            return self._preview(step, fishing)[packing.ROW.catch]

        return catch_curve(catch_at, self.model.references["fmsy"][self.draws])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        caught = np.zeros((*self.model.past_at_age.shape[1:3], len(self.draws)))
        self.step(step, fishing, caught.reshape(-1, len(self.draws)))
        return self._binned(caught, kind)

    def step_and_grade(self, step: int, fishing: Fishing) -> Floats:
        """(lengths, replicates) in proportion to the weight that the TAC's fleets land."""
        population, lengths = self.model.future.population, self.model.lengths
        assert lengths is not None
        killed = np.zeros((*population.selectivity.shape[1:-1], len(self.draws)))
        self.step(step, fishing, killed=killed.reshape(-1, len(self.draws)))
        if population.discarded_weight is not None:
            whole = population.landed_weight + population.discarded_weight
            landed = ratio(population.landed_weight, whole)
            killed *= pick(landed[min(step, len(landed) - 1)], self.draws)
        killed[:, self.fleets.is_outside[:, 0]] = 0
        numbers = row_total(killed.reshape(-1, *killed.shape[2:]))
        return self._binned(numbers, "lengths") * lengths.centres[:, None] ** 3

    def past_catches(self, kind: str) -> list[Floats]:
        killed = self.model.killed_in_the_past
        return [self._binned(year[..., self.draws], kind) for year in killed]

    def _binned(self, caught: Floats, kind: str) -> Floats:
        if kind == "ages":
            return row_total(caught)
        return spread(caught.reshape(-1, len(self.draws)), self._key)

    @cached_property
    def _key(self) -> Floats:
        assert self.model.lengths is not None
        return self.model.lengths.key(self.draws)

    @cached_property
    def _shares(self) -> Floats:
        return np.array(list(self.model.fleet_shares.values()))[:, None]

    def _controls(self, step: int, fishing: Fishing) -> tuple[Floats, Controls]:
        """Each fleet's tonnes for the year, and the limits in each season."""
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
