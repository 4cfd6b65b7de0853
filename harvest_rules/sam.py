"""SAM, refitted at every review, as an estimator of stock status."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import max_age_parameter
from harvest_rules.assessments import Status
from mse import Checked, History, InputError, parameter

if TYPE_CHECKING:
    from operating_models import catch_at_age

_SMALL_F = 1e-7


def _years(meaning: str) -> Any:
    return parameter(meaning, default=None, whole=True, at_least=1, at_most=100)


@dataclass(frozen=True)
class SAMRefit(Checked):
    """Refit a state-space assessment to the catch and surveys by age, and make a forecast.

    Its biomass is the SSB of the last year that has any data, and its F is Fbar. In a simulation
    it reads the series that have its surveys' names. In `mse.advise` it fits its own data.

    Attributes:
        assessment: from `catch_at_age.read_sam`, or a `catch_at_age.StateSpaceAssessment`.
        intermediate_year: between the last catch at age and the advice, fishing goes on at the
            last estimated F ("status_quo"), or takes the reported catch or else the "tac".
        draws: as in SAM, a forecast with draws varies the last estimate and survival, resamples
            recruits, and gives medians. 100 are enough.
        biology_years, selectivity_years, recruits_from: by default, as the assessment has its
            `recent_years` and `recruitment_years`.
        max_age: the years without a value in any survey, after which the fit counts as failed.
    """

    assessment: catch_at_age.StateSpaceAssessment
    intermediate_year: Literal["status_quo", "tac"] = "status_quo"
    _: KW_ONLY
    draws: int = parameter(
        "of the forecast; 0 is deterministic", default=0, whole=True, at_least=0, at_most=10_000
    )
    biology_years: int | None = _years("last years whose mean biology the forecast takes")
    selectivity_years: int | None = _years("likewise, of the years with catches")
    recruits_from: int | None = parameter(
        "first year of the recruits that the forecast takes", default=None, whole=True, years=True
    )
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
        found = self.assessment.assess(history, self)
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
            biomass_at=found.ssb_at,
            biomass_after=found.next_ssb_at,
            f_at_spr=found.equilibria.f_at_spr,
            causes=found.causes,
            steps=found.steps,
            memory=found.memory,
        )

    def in_words(self) -> str:
        return say.paragraph(
            "SAM is refitted at every review, to the catch and surveys by age.",
            say.details(self, *say.clauses(self.assessment)),
        )
