"""The catch-at-age operating model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse.caching.on_demand import fields_only
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints, row_total
from mse.simulation.model import YEARS_SAMPLED, Observed, ObservedAtAge, Past, SteadyConditions
from mse.simulation.recruitment import Recruitment
from operating_models.catch_at_age import changing
from operating_models.catch_at_age.fleet_controls import FleetControls
from operating_models.catch_at_age.future import baselines, processes
from operating_models.catch_at_age.future.fitted_years import FittedYears
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.steady_states import Regime
from operating_models.catch_at_age.stepping import Prepared
from operating_models.catch_at_age.stock import CatchAtAgeStock
from operating_models.common.biology.length_at_age import LengthAtAge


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
        first_multipliers: (draws,) those recruits over the curve's.
        past_at_age: (years, groups, ages, draws) the fish killed in the last years. It has no
            years if `source` gives them on demand, since they are most of a model's memory.
        parameters: for a data-limited stock, each draw's life history.
        replay_errors: for an import, the worst relative difference in each thing replayed.
        forecast_errors: likewise, from repeating the assessment's own forecast.
        recruitment_factors: on the curve in the future, such as a regime's or a cycle's.
        source: what the model was made from, so that `mse.change` can make it again.
        edited: the fields that `mse.change` has set directly.
        fitted: the tables of the fitted years, unless `source` gives them on demand.
        varied: the processes that differ between those years.
        has_future_rows: the user's own tables run on past them.
        fish_per_unit: of its numbers; None if they are not of real fish.
        catch_at_age: how the numbers caught are reported, in single fish.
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
    fitted: FittedYears | None = field(default=None, repr=False)
    varied: tuple[str, ...] = field(default=(), repr=False)
    has_future_rows: bool = field(default=False, repr=False)
    fish_per_unit: float | None = field(default=None, repr=False)
    surveys_at_age: Mapping[str, ObservedAtAge] = field(default_factory=dict, repr=False)
    catch_at_age: ObservedAtAge | None = field(default=None, repr=False)
    first_multipliers: Floats | None = field(default=None, repr=False)

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared(self.future.population)

    @cached_property
    def killed_in_the_past(self) -> Floats:
        if len(self.past_at_age) or self.source is None:
            return self.past_at_age
        return self.source.past_at_age()[-YEARS_SAMPLED:].copy()

    @cached_property
    def numbers_and_z(self) -> list[tuple[Floats, Floats]]:
        """Each is (ages, draws), for the last fitted years. Only some sources have them."""
        return self.source.numbers_and_z(YEARS_SAMPLED) if self.source else []

    @cached_property
    def fitted_years(self) -> FittedYears:
        if self.fitted:
            return self.fitted
        if self.source is None:
            raise InputError(
                "This model was saved by an earlier release, without the tables of its fitted "
                "years. Import or fit it again."
            )
        return self.source.fitted_years(self)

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
            indices={
                name: replace(index.observed, of_abundance=False)
                if index.source == "recruitment"
                else index.observed
                for name, index in self.indices.items()
            },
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
            processes=processes.meanings(self.future.population, self.first_recruits is not None),
            varied=self.varied,
            recruitment_delay=processes.recruitment_delay(self.future.population),
            surveys_at_age=self.surveys_at_age,
            catch_at_age=self.catch_at_age,
            fish_per_unit=self.fish_per_unit,
            next_multipliers=self.first_multipliers,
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

    def without_fishing(self) -> CatchAtAgeModel:
        """Had no fleet ever fished, with the same recruitment deviations. For dynamic B0."""
        return replace(self, **baselines.unfished_fields(self))

    def references_under(self, conditions: SteadyConditions) -> Mapping[str, Floats]:
        return baselines.references_under(self, conditions)
