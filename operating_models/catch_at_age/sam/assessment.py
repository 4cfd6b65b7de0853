"""A state-space assessment with its data: what `mse.fit` and `mse.condition` take."""

from __future__ import annotations

from dataclasses import dataclass

from mse.errors import warn
from mse.kernels.arrays import Floats
from mse.simulation.management.history import History
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.sam import advice, operating
from operating_models.catch_at_age.sam.equations import SAMEquations
from operating_models.catch_at_age.sam.inputs import Inputs
from operating_models.catch_at_age.sam.structure import structure_of
from operating_models.common.data.by_age import spans
from operating_models.common.data.catches import check_span


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateSpaceAssessment(Inputs):
    """SAM's model, in which log numbers and log F at age are random effects.

    The defaults are SAM's. Biology is given as to `read_tables`, as are the fields from `curve` to
    `growth`, which set up the operating model. Each of the `..._groups` has a label for each age,
    and ages with one label share.

    Attributes:
        catch: a table of numbers by year and age, or a `DataSet` of them.
        f_groups: ages that have one F. By default the last two do. None marks an unfished age.
        f_sd_groups: for the sd of log F's yearly steps. By default all ages share one.
        f_correlation: between those steps: "independent", "equal", or "ar" for rho ^ distance.
        numbers_sd_groups: for process error. By default recruits have one sd, and survival another.
        recruitment_model: "random_walk", "ricker" or "beverton_holt".
        catch_multipliers: the years whose catches are misreported by an unknown factor. A dict by
            year gives each a label, or a label for each age, so that factors can be shared.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fill_in_parameters()
        structure = self.equations.structure
        check_span("recruitment_years", self.recruitment_years, structure.years)
        if new := [each for each in structure.warnings if each not in self.warnings]:
            object.__setattr__(self, "warnings", (*self.warnings, *new))
            warn(*new, stacklevel=4)

    def new_equations(self) -> SAMEquations:
        return SAMEquations(structure_of(self))

    def model_from(self, states: Floats, parameters: Floats) -> CatchAtAgeModel:
        return operating.model_from(self, self.equations, states, parameters)

    def assess(self, history: History, settings: advice.Settings) -> advice.Assessed:
        """For `harvest_rules.SAMRefit`."""
        return advice.assess(self, history, settings)

    def __repr__(self) -> str:
        return f"<SAM on {spans(self.equations.years)}, ages {spans(self.ages)}>"

    def __str__(self) -> str:
        structure = self.equations.structure
        lines = [
            f"{self!r} with {len(self.parameters)} parameters.",
            f"Data sets: {', '.join(data.name for data in structure.data_sets)}.",
            *(f"Note: {note}" for note in dict.fromkeys([*self.notes, *structure.notes])),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)
