"""Values that an assessment makes for itself, told apart from those that its user gave.

A changed copy of an assessment is handed its predecessor's values as if the user had given them.
So it keeps marks of those it made, and makes them afresh only while they are still the same.
"""

from dataclasses import field, replace
from typing import Any

from mse.caching.fingerprint import fingerprint
from mse.errors import require_type
from mse.fitting.assessment import FOR_PROJECTION
from mse.parameters import Deviations


def marks_field() -> Any:
    """For an assessment's field `own_marks`."""
    return field(default=(), repr=False, metadata=FOR_PROJECTION)


def is_own(assessment: Any, name: str, value: Any) -> bool:
    return fingerprint((name, value)) in assessment.own_marks


def mark(name: str, value: Any) -> tuple[str, ...]:
    return (fingerprint((name, value)),)


def settled_deviations(assessment: Any, made: Deviations) -> tuple[Deviations, tuple[str, ...]]:
    """The deviations to use, and their marks: the user's, or else those just `made`.

    A user's that are to be estimated, and have no sd, take the assessment's.
    """
    given = assessment.deviations
    require_type(given, Deviations | None, "deviations", "mse.Deviations(first_year, last_year)")
    # Models saved without marks hold deviations equal to those that would be made.
    if given is None or given == made or is_own(assessment, "deviations", given):
        return made, mark("deviations", made)
    if given.values is None and (given.sd is None or is_own(assessment, "sd", _prior(given))):
        given = replace(given, sd=made.sd)
        return given, mark("sd", _prior(given))
    return given, ()


def _prior(deviations: Deviations) -> tuple[int, int, float | None]:
    return deviations.first_year, deviations.last_year, deviations.sd


def differing_sd_note(deviations: Deviations, recruitment_sd: float | None) -> tuple[str, ...]:
    if recruitment_sd is None or deviations.sd in (None, recruitment_sd):
        return ()
    return (
        f"Past recruitment has the sd of the given deviations, {deviations.sd:g}, and not the "
        f"recruitment_sd of {recruitment_sd:g}.",
    )
