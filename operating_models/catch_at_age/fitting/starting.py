"""Other places from which to search for an assessment's best fit."""

from typing import Any

import numpy as np

from mse.fitting.assessment import Objective
from mse.fitting.starts import Starts
from mse.parameters.changes import Path, replace_at
from operating_models.catch_at_age.fitting import freeing
from operating_models.catch_at_age.fitting.inputs import Inputs

_CATCH_SDS = (0.1, 0.01, 0.001)  # the way to exact catches; `freeing.py` says why
# Shifts in log recruits and log F: a small stock that is fished hard, and a large one that is not.
_SHIFTS = ((-2.0, 0.7), (1.0, -3.0))
_SCATTER = 0.1  # of the distance between a parameter's bounds, as in `mse.jitter`
_UNDER_WAY = 0.5  # of the mean catch; a fishery that begins with less may well be new
_REMEDY = (
    "The stock is heavily fished, and exact catches then make the likelihood too steep to search. "
    "Give them an error, such as Fleet(catch_sd=0.1)."
)


def other_starts(assessment: Inputs) -> Starts:
    exact = assessment.exact_catches
    stand_ins = [
        _changed(assessment, {("fleets", name, "catch_sd"): sd for name in exact})
        for sd in (_CATCH_SDS if exact else ())
    ]
    easiest = stand_ins[0] if exact else assessment
    options, yearly = {}, assessment.landings.sum(axis=(1, 2))
    if not assessment.free_first_year and yearly[0] > _UNDER_WAY * yearly.mean():
        words = "Assessment(free_first_year=True), so its first year is not as was assumed"
        options[words] = _changed(easiest, {("free_first_year",): True})
    # With seasons, a stand-in shares out a year's F where the assessment shares out its catch.
    is_comparable = assessment.stock.seasons == 1
    return Starts(_scattered(easiest), stand_ins, _REMEDY, is_comparable, options)


def _scattered(assessment: Any) -> list[dict[str, float]]:
    objective, rng = Objective(assessment), np.random.default_rng(1)
    names = list(objective.estimates)
    is_size = np.array([name == "log_recruits" for name in names])
    is_f = np.array([name.startswith("f_deviations") for name in names])
    spread = _SCATTER * (objective.upper - objective.lower) * ~(objective.is_deviation | is_size)
    starts = []
    for of_size, of_f in _SHIFTS:
        row = objective.start + of_size * is_size + of_f * is_f
        row = objective.reflected(row + spread * rng.standard_normal(len(names)))
        starts.append(dict(zip(names, row.tolist(), strict=True)))
    return starts


def _changed(assessment: Any, changes: dict[Path, Any]) -> Any:
    """Unchecked, so that the assessment's warnings are not given again."""
    twin = replace_at(assessment, changes, check=False)
    made: dict[Path, Any] = {(name,): each for name, each in freeing.settled(twin).items()}
    return replace_at(twin, made, check=False)
