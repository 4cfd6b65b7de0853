"""A fishery's monitoring records, real or simulated, of which a rule is shown a part."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Floats, Ints, read_only


@dataclass(frozen=True)
class Records:
    """The monitoring records of a fishery. Arrays are (years, replicates), NaN where unknown.

    Attributes:
        lags: of the indices and kinds of sample that do not arrive with the catches.
        is_steady: they are made up, to draw a rule's shape.
    """

    years: Ints
    limits: Floats
    catch: Floats | None
    effort: Floats | None
    indices: Mapping[str, Floats]
    standard_errors: Mapping[str, Floats]  # (years,)
    catch_by_fleet: Mapping[str, Floats] = field(default_factory=dict)
    limits_by_fleet: Mapping[str, Floats] = field(default_factory=dict)
    lags: Mapping[str, int] = field(default_factory=dict)
    is_steady: bool = False

    def locked(self) -> Records:
        """Read-only views of the same arrays."""
        errors = {name: read_only(values) for name, values in self.standard_errors.items()}
        locked = self._changed(read_only)
        return replace(locked, years=read_only(self.years), standard_errors=errors)

    def of_replicates(self, chosen: Ints) -> Records:
        return self._changed(lambda rows: read_only(rows.take(chosen, axis=1)))

    def _changed(self, change: Callable[[Floats], Floats]) -> Records:
        """With `change` applied to everything that differs between replicates."""

        def each(named: Mapping[str, Floats]) -> Mapping[str, Floats]:
            return OnDemand(named, lambda name: change(named[name])) if named else named

        return Records(
            self.years,
            change(self.limits),
            None if self.catch is None else change(self.catch),
            None if self.effort is None else change(self.effort),
            each(self.indices),
            self.standard_errors,
            each(self.catch_by_fleet),
            each(self.limits_by_fleet),
            self.lags,
            self.is_steady,
        )


def steady_records(
    year: int, tac: float, indices: Mapping[str, Any], shares: Mapping[str, float] | None = None
) -> Records:
    """Many years without change up to `year`. Each index is one level, or one per replicate."""
    years = np.arange(year - 40, year + 1)
    ones = np.ones((len(years), max(map(np.size, indices.values()))))
    by_fleet = {name: share * tac * ones for name, share in (shares or {}).items()}
    levels = {name: level * ones for name, level in indices.items()}
    errors = dict.fromkeys(indices, np.zeros(len(years)))
    records = Records(years, tac * ones, tac * ones, None, levels, errors, by_fleet, by_fleet)
    return replace(records, is_steady=True).locked()


class Watched(OnDemand):
    """Arrays by name, which remember the names that a rule has `read`."""

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        super().__init__(arrays, arrays.__getitem__)
        self.read: dict[str, None] = {}

    def __getitem__(self, name: str) -> Floats:
        self.read[name] = None
        return super().__getitem__(name)
