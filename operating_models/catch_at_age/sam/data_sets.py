"""The catch or a survey, with the settings that say how its errors and catchability are shared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Literal, Self, get_args

import numpy as np

from mse.errors import InputError, require_type, unknown_name
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, parameter
from operating_models.common.data.by_age import ByAge, spans

Label = int | str | None
Measure = Literal["numbers", "ssb", "biomass", "total_numbers", "catch", "fishable_biomass"]
Correlation = Literal["independent", "ar", "unstructured"]
_GROUPS = ("catchability_groups", "power_groups", "sd_groups", "correlation_groups")


def labels_by_age(label: str, given: Any, ages: Ints) -> tuple[Label, ...]:
    """From a list in order of age, a dict or Series by age, or one label for all."""
    if isinstance(given, Mapping) or getattr(getattr(given, "index", None), "name", None):
        by_age = {str(age).removesuffix(".0"): each for age, each in given.items()}
        if set(by_age) != set(map(str, ages)):
            listed = ", ".join(by_age)
            raise InputError(f"{label} is for the ages {spans(ages)}, but has {listed}.")
        given = [by_age[str(age)] for age in ages]
    labels = [given] * len(ages) if np.ndim(given) == 0 else list(given)
    if len(labels) != len(ages):
        needed = f"the ages {spans(ages)} need {len(ages)}" if len(ages) else "it can have none"
        raise InputError(f"{label} has {len(labels)} labels, but {needed}.")
    return tuple(_as_label(label, each) for each in labels)


def _as_label(label: str, given: Any) -> Label:
    if given is None or isinstance(given, str):
        return given if given is None else str(given)
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if not is_number or given % 1 > 0:
        raise InputError(f"{label} holds whole numbers, text or None, and not {given!r:.40}.")
    return int(given) if given >= 0 else None  # SAM writes -1 and NA for none


@dataclass(frozen=True, eq=False)
class DataSet(Checked):
    """Observations with lognormal errors. Gaps, and values of zero or less, are missing.

    Each of the `..._groups` has a label for each age, and ages with one label share a parameter.
    Numbers are labels within this data set. Text is a label that other data sets can share.

    Attributes:
        values: a table by year and age, or one value a year for an index of the whole stock.
        measures: what such an index follows. "ssb" is at spawning time, "biomass" and
            "total_numbers" at `timing`; "catch" and "fishable_biomass" are over the year.
        catchability_groups: by default each age has its own, but the last two share. With the
            label None, an age's catchability is 1.
        power_groups: ages whose index is catchability x numbers ^ power.
        sd_groups: by default all ages share one.
        correlation: between ages. Under "ar" it is 0.5 ^ distance, and each step from an age to
            the next has an estimated length.
        correlation_groups: for those steps, so one label fewer. By default all share one.
        weights: a table like `values`, by which the variances are divided. A gap is 1.
        variances: such a table of known variances of the log. In a gap, it is estimated.
        plus_group: a survey's last age holds all older fish too.
    """

    values: Any
    _: KW_ONLY
    timing: float | None = parameter(
        "share of the year gone by at a survey", default=None, at_least=0, at_most=1
    )
    measures: Measure = "numbers"
    catchability_groups: Any = None
    power_groups: Any = None
    sd_groups: Any = None
    correlation: Correlation = "independent"
    correlation_groups: Any = None
    weights: Any = None
    variances: Any = None
    plus_group: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, kinds in (("measures", Measure), ("correlation", Correlation)):
            if getattr(self, name) not in get_args(kinds):
                raise InputError(unknown_name(name, getattr(self, name), get_args(kinds)))
        require_type(self.plus_group, bool, "DataSet.plus_group", "True or False")
        for name in ("values", "weights", "variances"):
            if name == "values" or getattr(self, name) is not None:
                table = ByAge.of(f"DataSet.{name}", getattr(self, name), signed=True)
                object.__setattr__(self, name, table)
        self._check_shape()
        for name in _GROUPS:
            if (given := getattr(self, name)) is not None:
                ages = self.ages[:-1] if name == "correlation_groups" else self.ages
                object.__setattr__(self, name, labels_by_age(f"DataSet.{name}", given, ages))
        if self.weights and self.variances:
            raise InputError("A DataSet has weights or variances, and not both.")
        if self.correlation_groups and self.correlation != "ar":
            raise InputError('DataSet.correlation_groups needs correlation="ar".')

    def _check_shape(self) -> None:
        table, where = self.values, self.values.name
        if table.years is None or table.values.shape[2] > 1:
            raise InputError(f"{where} must be a table with a year column, and with no draws.")
        if self.measures == "numbers" and table.ages is None:
            raise InputError(
                f"{where} has no ages. For one age, head its column with that age. For an index "
                'of the whole stock, say what it measures, as in measures="ssb".'
            )
        if self.measures != "numbers":
            if table.ages is not None:
                raise InputError(f'{where} has ages, so it measures "numbers".')
            if (
                self.power_groups is not None
                or self.plus_group
                or self.correlation != "independent"
            ):
                raise InputError(f"{where} has no ages, so no power, correlation or plus group.")

    @property
    def ages(self) -> Ints:
        """Every age from its first to its last. An index of the whole stock has the age -1."""
        given = self.values.ages
        return np.array([-1]) if given is None else np.arange(given[0], given[-1] + 1)

    @property
    def years(self) -> Ints:
        return np.arange(self.values.years[0], self.values.years[-1] + 1)

    def laid(self, table: ByAge) -> Floats:
        """One of its tables, as (years, ages) with NaN in gaps."""
        years, ages, cells = self.years, self.ages, table.values[..., 0]
        if table.ages is None and cells.shape[1] not in (1, len(ages)):
            raise InputError(f"{table.name} needs a value for each of the ages {spans(ages)}.")
        rows = years if table.years is None else table.years
        columns = ages if table.ages is None else table.ages
        for kind, own, known in (("years", rows, years), ("ages", columns, ages)):
            if len(beyond := np.setdiff1d(own, known)):
                problem = f"has the {kind} {spans(beyond)}, which its data set's values lack"
                raise InputError(f"{table.name} {problem}.")
        values = np.full((len(years), len(ages)), np.nan)
        values[np.ix_(rows - years[0], columns - ages[0])] = cells
        return values

    def until(self, year: int) -> Self | None:
        """None if that leaves no values."""

        def cut(table: ByAge | None) -> ByAge | None:
            if table is None or table.years is None:
                return table
            kept = table.years <= year
            shorter = replace(table, years=table.years[kept], values=table.values[kept])
            return shorter if kept.any() else None

        values = cut(self.values)
        if values is None or not (values.values > 0).any():
            return None
        return replace(
            self, values=values, weights=cut(self.weights), variances=cut(self.variances)
        )
