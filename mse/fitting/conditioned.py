"""An assessment together with draws of its parameters: an operating model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mse.fitting.assessment import Objective
from mse.simulation.model import OperatingModel, Past, Stock
from mse.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ConditionedModel:
    """Replicate number i starts from draw number i, and from the first again when they run out.

    Attributes:
        draws: (draws, parameters), named by `parameters`.
        statement: how the draws were made, and whether that `converged`.
    """

    assessment: Any = field(repr=False)
    draws: Floats = field(repr=False)
    statement: str
    converged: bool

    @property
    def parameters(self) -> list[str]:
        return list(Objective(self.assessment).estimates)

    @cached_property
    def _reconstruction(self) -> OperatingModel:
        return Objective(self.assessment).at(self.draws).operating_model()

    @cached_property
    def past(self) -> Past:
        past = self._reconstruction.past
        warnings = past.warnings if self.converged else (*past.warnings, self.statement)
        return replace(past, notes=(*past.notes, self.statement), warnings=warnings)

    def start(self, draws: Ints, recruitment: Floats) -> Stock:
        return self._reconstruction.start(draws, recruitment)

    def __getstate__(self) -> dict[str, Any]:
        """Only the draws go to a worker: it rebuilds the past sooner than it could receive it."""
        return {k: v for k, v in vars(self).items() if k not in ("_reconstruction", "past")}
