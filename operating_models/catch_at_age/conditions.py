"""What a catch-at-age model holds: a fitted past, and the tables that carry it forward."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from mse.kernels.arrays import Floats, Ints
from mse.simulation.model import Observed
from mse.simulation.recruitment import Recruitment
from operating_models.catch_at_age.population import Population, State
from operating_models.catch_at_age.stepping import Prepared
from operating_models.common.biology.length_at_age import LengthAtAge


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
class ConditionedStock:
    """The fields of `CatchAtAgeModel`.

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

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}
