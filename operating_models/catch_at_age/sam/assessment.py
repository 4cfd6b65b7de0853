"""A state-space assessment with its data: what `mse.fit` and `mse.condition` take."""

from __future__ import annotations

from dataclasses import dataclass

from operating_models.catch_at_age.sam.equations import SAMEquations
from operating_models.catch_at_age.sam.inputs import Inputs
from operating_models.catch_at_age.sam.structure import structure_of


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpaceAssessment(Inputs):
    """SAM's model: log numbers and log F at age are random effects. The defaults are SAM's."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fill_in_parameters()

    def new_equations(self) -> SAMEquations:
        return SAMEquations(structure_of(self))
