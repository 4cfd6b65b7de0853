"""In which years a rule sets the TAC, and which TACs are settled before its first review."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from mse.errors import InputError
from mse.simulation.model import Past


class Timetable(NamedTuple):
    """`settled` TACs are those agreed, and the last known one for any wait after them."""

    settled: Mapping[int, float]
    reviews: frozenset[int]

    @classmethod
    def of(cls, scenario: Any, name: str, past: Past) -> Self:
        agreed: dict[int, float] = dict(sorted((scenario.agreed_limits or {}).items()))
        first, end = past.next_year + len(agreed), past.next_year + scenario.years
        if list(agreed) != list(range(past.next_year, first)):
            raise InputError(
                f"agreed_limits must run on from {past.next_year}, the first projected year of "
                f"model {name!r}, but has {list(agreed)}."
            )
        if scenario.review_years is None:
            return cls(agreed, frozenset(range(first, end, scenario.interval)))
        years = sorted(np.atleast_1d(scenario.review_years).tolist())
        if not years or not first <= years[0] < end:
            raise InputError(
                f"The first of the review_years must be within {first}-{end - 1}, the years whose "
                f"TAC is still open in model {name!r}, but they are {years}."
            )
        in_force = agreed.get(first - 1, float(past.limits[-1]))
        return cls(agreed | dict.fromkeys(range(first, years[0]), in_force), frozenset(years))
