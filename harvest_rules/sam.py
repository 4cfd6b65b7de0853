"""SAM, refitted at every review, as an estimator of stock status."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from harvest_rules._shared import max_age_parameter
from harvest_rules.assessments import Status
from mse import Checked, History, InputError

if TYPE_CHECKING:
    from operating_models import catch_at_age

_SMALL_F = 1e-7


@dataclass(frozen=True)
class SAMRefit(Checked):
    """Refit a state-space assessment to the catch and surveys by age, and forecast the catch.

    Its biomass is the SSB of the last year that has any data, and its F is Fbar. In a simulation
    it reads the series that have its surveys' names. In `mse.advise` it fits its own data.

    Attributes:
        assessment: from `catch_at_age.read_sam`, or a `catch_at_age.StateSpaceAssessment`.
        intermediate_year: between the last catch at age and the advice, fishing goes on at the
            last estimated F ("status_quo"), or takes the reported catch or else the "tac".
    """

    assessment: catch_at_age.StateSpaceAssessment
    intermediate_year: Literal["status_quo", "tac"] = "status_quo"
    max_age: int = max_age_parameter()
    is_slow: ClassVar = True

    def __post_init__(self) -> None:
        from operating_models import catch_at_age  # slow to import, and other rules do without

        super().__post_init__()
        if not isinstance(self.assessment, catch_at_age.StateSpaceAssessment):
            raise InputError(
                "SAMRefit takes an assessment, such as catch_at_age.read_sam(folder) or a fit's "
                f".assessment, not {type(self.assessment).__name__}."
            )
        if self.intermediate_year not in ("status_quo", "tac"):
            raise InputError(
                f"intermediate_year is 'status_quo' or 'tac', not {self.intermediate_year!r:.60}."
            )

    def __call__(self, history: History) -> Status:
        takes_tac = self.intermediate_year == "tac"
        found = self.assessment.assess(history, takes_tac=takes_tac, max_age=self.max_age)
        per_f = found.catch_at(_SMALL_F) / _SMALL_F
        msy_levels = functools.cache(found.equilibria.msy_levels)
        return Status(
            biomass=found.biomass,
            year=found.year,
            catch_per_f=per_f,
            forecast=lambda f: found.catch_at(f) / np.where(per_f > 0, per_f, np.inf),
            unfished=found.equilibria.unfished,
            bmsy=lambda: msy_levels()["bmsy"],
            fmsy=lambda: msy_levels()["fmsy"],
            causes=found.causes,
            steps=found.steps,
            memory=found.memory,
        )
