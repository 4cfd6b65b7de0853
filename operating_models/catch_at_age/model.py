"""The catch-at-age operating model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.simulation.model import Past
from operating_models.catch_at_age.conditions import ConditionedStock
from operating_models.catch_at_age.projection import CatchAtAgeStock


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchAtAgeModel(ConditionedStock):
    """`biomass` is spawning biomass. Rules see each index by its name."""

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
