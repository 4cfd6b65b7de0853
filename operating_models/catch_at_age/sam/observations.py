"""A data set laid over the model's years and ages, with its parameters' names."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats, Ints
from operating_models.catch_at_age.sam.data_sets import DataSet
from operating_models.catch_at_age.sam.naming import (
    Names,
    last_two_shared,
    names_of,
    require_labels,
)
from operating_models.common.data.by_age import spans

CATCH = "catch"
CATCH_AT_AGE = "catch_at_age"  # what that data set measures


@dataclass(frozen=True, eq=False)
class Observations:
    """Tables are (years, ages). Only ages that have some value are kept.

    Attributes:
        logs: NaN in gaps.
        known_log_sd: added to the estimated log sd, where `is_estimated`, and otherwise alone.
        steps: under "ar", for each age but the last, the steps from it to the next one kept.
        entries: under "unstructured", the parameters of the correlation's root, row by row.
    """

    name: str
    measures: str
    timing: float
    plus_group: bool
    years: Ints
    ages: Ints
    logs: Floats
    known_log_sd: Floats
    is_estimated: Floats
    catchability: Names
    power: Names
    sd: Names
    steps: list[list[str]]
    entries: list[list[str]]

    @property
    def last_seen(self) -> int:
        return int(self.years[np.isfinite(self.logs).any(axis=1)][-1])

    def through(self, year: int) -> Self:
        """With gaps in any new years, whose errors are as large as each age's latest."""
        years = np.arange(self.years[0], year + 1)
        seen = np.isfinite(self.logs)
        latest = len(seen) - 1 - seen[::-1].argmax(axis=0), np.arange(len(self.ages))

        def longer(table: Floats, filling: Floats | float) -> Floats:
            rows = np.vstack([table, np.empty((len(years), len(self.ages)))])[: len(years)]
            rows[self.last_seen + 1 - self.years[0] :] = filling
            return rows

        return replace(
            self,
            years=years,
            logs=longer(self.logs, np.nan),
            known_log_sd=longer(self.known_log_sd, self.known_log_sd[latest]),
            is_estimated=longer(self.is_estimated, self.is_estimated[latest]),
        )


def observations_of(name: str, given: DataSet, notes: list[str]) -> Observations:
    """What is assumed or left out is added to `notes`."""
    values, ages = given.laid(given.values), given.ages
    seen: Flags = values > 0
    if not seen.any():
        raise InputError(f"{name} has no value above zero.")
    kept: Any = seen.any(axis=0)
    if not kept.all():
        notes.append(f"{name} has no values at the ages {spans(ages[~kept])}, which were left out.")
    if zeros := (values[:, kept] <= 0).sum():
        notes.append(f"{name}: values of zero or less were taken as missing, {zeros} in all.")
    known_log_sd, is_estimated = _known_errors(name, given, seen)

    def named(kind: str, labels: object, default: Any) -> Names:
        names = names_of(kind, name, labels if isinstance(labels, tuple) else default, ages)
        return [each for each, is_kept in zip(names, kept, strict=True) if is_kept]

    nothing: list[int | None] = [None] * len(ages)
    usual = nothing if name == CATCH else [*last_two_shared(len(ages))]
    needs_sd: Any = (is_estimated * seen)[:, kept].any(axis=0)
    sd = named("log_sd", given.sd_groups, [0] * len(ages))
    require_labels(f"{name}'s sd_groups", sd, ages[kept], needs_sd)
    count = int(kept.sum()) if given.correlation == "unstructured" else 0
    return Observations(
        name,
        CATCH_AT_AGE if name == CATCH else given.measures,
        given.timing or 0.0,
        bool((given.plus_group or given.values.plus_group) and kept[-1] and name != CATCH),
        given.years,
        ages[kept],
        np.log(np.where(seen, values, np.nan))[:, kept],
        known_log_sd[:, kept],
        is_estimated[:, kept],
        named("log_q", given.catchability_groups, usual),
        named("log_power", given.power_groups, nothing),
        [each if is_needed else None for each, is_needed in zip(sd, needs_sd, strict=True)],
        _steps(name, given, np.flatnonzero(kept)) if given.correlation == "ar" else [],
        [
            [column_name(f"correlation {name} ages {young} {old}") for young in ages[kept][:row]]
            for row, old in enumerate(ages[kept][:count])
        ],
    )


def _known_errors(name: str, given: DataSet, seen: Flags) -> tuple[Floats, Floats]:
    table = given.weights or given.variances
    values = np.full(seen.shape, np.nan) if table is None else given.laid(table)
    if (values[seen] <= 0).any():
        kind = "weights" if given.weights else "variances"
        raise InputError(f"{name}'s {kind} must be above zero. To drop a value, leave a gap in it.")
    is_known = seen & np.isfinite(values)
    half_logs = np.log(np.where(is_known, values, 1)) / 2
    return (half_logs, 1.0 - is_known) if given.variances else (-half_logs, np.ones(seen.shape))


def _steps(name: str, given: DataSet, kept: Ints) -> list[list[str]]:
    ages = given.ages[:-1]
    names = names_of("log_distance", name, given.correlation_groups or [0] * len(ages), ages)
    needed = [kept[0] <= at < kept[-1] for at in range(len(ages))]
    require_labels(f"{name}'s correlation_groups", names, ages, needed)
    pairs = pairwise(kept)
    return [[str(step) for step in names[start:stop]] for start, stop in pairs]
