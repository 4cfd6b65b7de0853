"""An assessment together with draws of its parameters: an operating model."""

import operator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.caching.on_demand import fields_only
from mse.errors import InputError, warn
from mse.fitting.assessment import Objective, fit_key, is_state_space
from mse.fitting.health import NOT_CHECKED, Health
from mse.kernels.arrays import Floats, Ints
from mse.simulation.model import OperatingModel, Past, Stock


@dataclass(frozen=True, eq=False)
class ConditionedModel:
    """Replicate number i starts from draw number i, and from the first again when they run out.

    Attributes:
        draws: (draws, parameters), named by `parameters`.
        statement: how the draws were made, and whether that `converged`.
        health: what the health check found, if there was one.
        smoothed: for deviations without a prior, values from which their error has been taken.
    """

    assessment: Any = field(repr=False)
    draws: Floats = field(repr=False)
    statement: str
    converged: bool
    health: Health | None = field(default=None, repr=False)
    smoothed: Floats | None = field(default=None, repr=False)

    @property
    def parameters(self) -> list[str]:
        return list(Objective(self.assessment).estimates)

    @cached_property
    def reconstruction(self) -> OperatingModel:
        objective = Objective(self.assessment)
        if self.draws.shape[1] != len(objective.estimates):
            raise InputError("The draws are not those of this assessment. Use mse.condition.")
        filled = objective.at(self.draws)
        if is_state_space(filled) and len(self.draws) > 1:
            return filled.drawn_model(len(self.draws))
        return filled.operating_model()

    @cached_property
    def past(self) -> Past:
        past = self._without_estimation_error(self.reconstruction.past)
        findings = self.health.lines if self.health else ()
        warnings = self.health.warnings if self.health else ()
        return replace(
            past,
            notes=(*past.notes, *findings, self.statement),
            health=(*past.health, self.statement, *(findings or [NOT_CHECKED])),
            health_notes=(*past.health_notes, *(self.health.mild if self.health else ())),
            warnings=(*past.warnings, *(() if self.converged else (self.statement,)), *warnings),
        )

    def _without_estimation_error(self, past: Past) -> Past:
        """Each draw keeps its own mean recruitment, and varies about it as `smoothed` does."""
        if self.smoothed is None:
            return past
        smooth = Objective(self.assessment).at(self.smoothed[None]).operating_model().past
        fitted, pattern = past.recruitment_multipliers, smooth.recruitment_multipliers
        before, after = (np.log(each).std(axis=0).mean() for each in (fitted, pattern))
        note = (
            "Recruitment was fitted without a prior, so its estimates include error. Their log sd "
            f"is {before:.2f}; the future follows smoothed ones, with a log sd of {after:.2f}."
        )
        multipliers = pattern / pattern.mean() * fitted.mean(axis=0)
        past = replace(past, recruitment=smooth.recruitment, recruitment_multipliers=multipliers)
        return replace(past, notes=(*past.notes, note))

    def start(self, draws: Ints, recruitment: Floats) -> Stock:
        return self.reconstruction.start(draws, recruitment)

    # Properties, so that these are absent where a user's own model lacks them.
    without_fishing = property(operator.attrgetter("reconstruction.without_fishing"))
    references_under = property(operator.attrgetter("reconstruction.references_under"))

    def __changing__(self, updates: dict[str, Any]) -> dict[str, Any]:
        """`mse.change` keeps the draws, so it matches them to the new estimates, and warns."""
        changed = updates.get("assessment")
        if changed is None or "draws" in updates or fit_key(changed) == fit_key(self.assessment):
            return updates
        remedy = "To fit it again, change its .assessment and give that to mse.condition."
        column_of = {name: column for column, name in enumerate(self.parameters)}
        names = list(Objective(changed).estimates)
        if new := [name for name in names if name not in column_of]:
            raise InputError(f"This model has no draws of {new[0]}. {remedy}")
        problem = f"The model was changed after it was fitted, and keeps its old draws. {remedy}"
        warn(problem, stacklevel=4)
        kept = [column_of[name] for name in names]
        return updates | {
            "draws": self.draws[:, kept],
            "smoothed": None if self.smoothed is None else self.smoothed[kept],
            "health": (self.health or Health()) + Health(serious=(problem,)),
        }

    __getstate__ = fields_only
