"""A survey's numbers at age, as a rule sees them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mse.kernels.arrays import Floats, Ints, read_only

CATCH_AT_AGE = "catch_at_age"


def is_catch_at_age(name: str) -> bool:
    """A stock's, or a region's. They are kept among the surveys by age."""
    return f"{name}_".startswith(f"{CATCH_AT_AGE}_")


@dataclass(frozen=True, eq=False)
class SurveyAtAge:
    """Each is catchability x the numbers alive at the time of the survey, with error.

    The catch at age has the same form, in single fish.

    Attributes:
        years: from the history's first, up to the latest that the survey's lag allows.
        values: (replicates, years, ages), NaN in gaps.
        timing: the share of the year gone by.
    """

    years: Ints
    ages: Ints
    values: Floats
    timing: float

    def __getitem__(self, replicates: Any) -> Self:
        return replace(self, values=read_only(self.values[replicates]))

    def until(self, year: int) -> Self:
        count = int(np.searchsorted(self.years, year, "right"))
        return replace(self, years=self.years[:count], values=self.values[..., :count, :])
