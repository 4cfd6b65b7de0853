"""A surplus-production stock with its data: what `mse.fit` and `mse.condition` take."""

from dataclasses import dataclass

from mse.fitting.assessment import UNCATCHABLE, Match
from mse.parameters.aliases import with_aliases
from operating_models.common.data import catches as catch_history
from operating_models.production.catches import Catches as Catches  # as released
from operating_models.production.inputs import Inputs
from operating_models.production.model import ProductionModel


@with_aliases(unfished_biomass="capacity", intrinsic_rate="growth_rate")
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """Indices follow biomass at the start of their year or season.

    Attributes:
        capacity: by default, estimated from 1 to 200 times the largest catch.
        production_sd: a number or an `Estimate` gives each year's production a fitted lognormal
            multiplier. Without it all the error is in the indices.
        scaled_deviations: what the fit moves to set those multipliers. It is filled in for you.
        recruitment: multiplies future production. By default it is lognormal, with the
            `production_sd`, or else an assumed sd of 0.3.
        future_catches: tonnes a year for sectors outside the TAC; by default the last year's.
    """

    def matches(self) -> dict[str, Match]:
        model, indices = self.operating_model(), self.indices
        found = {name: index.match(model.measured_by(index)) for name, index in indices.items()}
        if self.production_sd is not None:
            found["process error"] = Match(model.process.cost, kind="prior")
        excess = catch_history.shortfall_ratio(self.catches.removals, model.rows["catch"])
        return {**found, UNCATCHABLE: Match(catch_history.catch_penalty(excess))}

    def operating_model(self) -> ProductionModel:
        return ProductionModel(self)
