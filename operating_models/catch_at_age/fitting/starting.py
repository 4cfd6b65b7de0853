"""Other places from which to search for an assessment's best fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.fitting.assessment import Objective
from mse.fitting.starts import Starts
from mse.parameters.changes import replace_at
from operating_models.catch_at_age.fitting import freeing

# With exact catches the search goes by way of these errors, since `freeing.py`'s likelihood is
# far easier to search.
_CATCH_SDS = (0.1, 0.01, 0.001)
# Shifts in log recruits and log F: a small stock that is fished hard, and a large one that is not.
_SHIFTS = ((-2.0, 0.7), (1.0, -3.0))
_SCATTER = 0.1  # of the distance between a parameter's bounds, as in `mse.jitter`


def other_starts(assessment: Any) -> Starts:
    exact = assessment.exact_catches
    stand_ins = [_with_catch_sd(assessment, sd) for sd in _CATCH_SDS] if exact else []
    objective = Objective(stand_ins[0] if exact else assessment)
    names, rng = list(objective.estimates), np.random.default_rng(1)
    is_size = np.array([name == "log_recruits" for name in names])
    is_f = np.array([name.startswith("f_deviations") for name in names])
    spread = _SCATTER * (objective.upper - objective.lower) * ~(objective.is_deviation | is_size)
    values = []
    for of_size, of_f in _SHIFTS:
        row = objective.start + of_size * is_size + of_f * is_f
        row = objective.reflected(row + spread * rng.standard_normal(len(names)))
        values.append(dict(zip(names, row.tolist(), strict=True)))
    remedy = (
        "The stock is heavily fished, where exact catches make the likelihood too steep to search. "
        "Give them an error, such as Fleet(catch_sd=0.1)."
    )
    # With seasons, a stand-in shares out a year's F where the assessment shares out its catch.
    return Starts(values, stand_ins, remedy if exact else "", assessment.stock.seasons == 1)


def _with_catch_sd(assessment: Any, sd: float) -> Any:
    """Unchecked, so that the assessment's warnings are not given again."""
    loosened = {n: replace(assessment.fleets[n], catch_sd=sd) for n in assessment.exact_catches}
    twin = replace_at(assessment, {("fleets", n): f for n, f in loosened.items()}, check=False)
    return replace_at(twin, {(n,): v for n, v in freeing.settled(twin).items()}, check=False)
