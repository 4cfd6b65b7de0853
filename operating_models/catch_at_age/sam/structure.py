"""A state-space assessment's inputs as arrays over its years and ages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Ints
from operating_models.catch_at_age.forecasting.short_term import Biology
from operating_models.catch_at_age.population import HIGHEST_M
from operating_models.catch_at_age.sam.inputs import BY_AGE, SHARES, Inputs
from operating_models.catch_at_age.sam.naming import (
    Names,
    last_two_shared,
    names_of,
    require_labels,
)
from operating_models.catch_at_age.sam.observations import CATCH, Observations, observations_of
from operating_models.catch_at_age.tables.stock import TONNES_PER
from operating_models.common.data.by_age import ByAge, require_shares, spans
from operating_models.common.data.screening import in_one_unit, screened

_FEWEST_YEARS = 5


@dataclass(frozen=True, eq=False)
class Structure:
    """All that the equations need. Lists of names are by age, but `f_sd` is by state of F.

    Attributes:
        f_state: by age, which of a year's states of F it has, or -1 if it is not fished.
        multipliers: by year, the names of the catch multipliers at each age.
    """

    years: Ints
    ages: Ints
    biology: Biology
    data_sets: list[Observations]
    plus_group: bool
    f_ages: tuple[int, int]
    f_state: Ints
    f_sd: Names
    f_correlation: str
    numbers_sd: Names
    recruitment_model: str
    multipliers: Mapping[int, Names]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def last_catch_year(self) -> int:
        return self.data_sets[0].last_seen

    def through(self, last_years: Mapping[str, int], biology: Biology) -> Self:
        """With each data set to its own last year. `biology` is for enough years."""
        data_sets = [each.through(last_years[each.name]) for each in self.data_sets]
        years = np.arange(self.years[0], max(last_years.values()) + 1)
        biology = Biology(*(table[: len(years)] for table in biology))
        return replace(self, years=years, biology=biology, data_sets=data_sets)


def structure_of(inputs: Inputs) -> Structure:
    ages = inputs.ages
    notes: list[str] = []
    warnings: list[str] = []
    given = {CATCH: inputs.catch, **inputs.surveys}
    for name, each in given.items():
        known = np.where(each.values.values > 0, each.values.values, np.nan)
        warnings += screened(replace(each.values, values=known), name).warnings
        if (unit := each.values.animals) and name == CATCH and unit != inputs.numbers_in:
            raise InputError(f"The catch is in {unit:,.0f}s, so give numbers_in={unit:g}.")
        for table in filter(None, (each.weights, each.variances)):
            warnings += table.warnings
        notes += each.values.notes
    data_sets = [observations_of(name, each, notes) for name, each in given.items()]
    first, last = (
        min(each.years[0] for each in data_sets),
        max(each.years[-1] for each in data_sets),
    )
    years = np.arange(first, last + 1)
    if len(years) < _FEWEST_YEARS or len(ages) < 2:
        raise InputError(
            f"The data have the years {spans(years)} and the ages {spans(ages)}: too few."
        )
    tables = tables_of(inputs, years)
    for name, table in tables.items():
        notes += table.notes_over(name, years, ages)
        warnings += table.warnings_over(name, ages)
    biology = biology_over(inputs, tables, years)
    f_state = _f_states(inputs, data_sets[0])
    leaders = [int(np.argmax(f_state == state)) for state in range(f_state.max() + 1)]
    f_sd = names_of("log_sd", "f", inputs.f_sd_groups or [0] * len(ages), ages)
    require_labels("f_sd_groups", f_sd, ages, [at in leaders for at in range(len(ages))])
    return Structure(
        years,
        ages,
        biology,
        data_sets,
        inputs.plus_group,
        _f_ages(inputs, data_sets[0], biology, years, f_state),
        f_state,
        [f_sd[at] for at in leaders],
        inputs.f_correlation if len(leaders) > 1 else "independent",
        _numbers_sd(inputs),
        inputs.recruitment_model,
        _multipliers(inputs, data_sets[0]),
        tuple(notes),
        tuple(warnings),
    )


def tables_of(inputs: Inputs, years: Ints) -> dict[str, ByAge]:
    """The biology's, screened for mistakes, and with the weights in one unit."""
    given = {name: getattr(inputs, name) for name in BY_AGE if getattr(inputs, name)}
    for name in given.keys() & {"catch_weight", "landed_share"}:
        given[name] = _with_uncaught_ages(given[name], inputs)
    tables = {name: screened(table, name, name) for name, table in given.items()}
    weights = {name: table for name, table in tables.items() if name.endswith("weight")}
    tonnes = look_up("weight_unit", inputs.weight_unit, TONNES_PER)
    return tables | in_one_unit(weights, years, inputs.ages, tonnes)


def _with_uncaught_ages(table: ByAge, inputs: Inputs) -> ByAge:
    """Tables about the catch need not have the ages that only a survey sees."""
    younger = 0 if table.ages is None else min(table.ages[0], inputs.catch.ages[0]) - inputs.ages[0]
    if younger <= 0 or table.ages is None or table.may_be_rows:
        return table
    values = np.pad(table.values, ((0, 0), (younger, 0), (0, 0)))
    return replace(
        table, ages=np.r_[table.ages[0] - np.arange(younger, 0, -1), table.ages], values=values
    )


def biology_over(inputs: Inputs, tables: Mapping[str, ByAge], years: Ints) -> Biology:
    ages, laid = inputs.ages, {}
    for name, table in tables.items():
        is_of_catch = name in ("catch_weight", "landed_share")  # which may start after a survey
        values = table.over(name, years.clip(inputs.catch.years[0] if is_of_catch else 0), ages)
        if values.shape[2] > 1:
            raise InputError(f"{name} has draws, and an assessment takes one table.")
        laid[name] = np.broadcast_to(values[..., 0], (len(years), len(ages)))
        if values.min() < 0:
            raise InputError(f"{name} has a negative value, {values.min():g}.")
        if name in SHARES:
            require_shares(name, values)
    if not 0 < (highest := laid["natural_mortality"].max()) <= HIGHEST_M:
        raise InputError(f"natural_mortality must be a yearly rate, but reaches {highest:g}.")
    if not (laid["maturity"] * laid["weight"]).any(axis=1).all():
        raise InputError("Some age must have both weight and maturity in every year.")
    tonnes = inputs.numbers_in * TONNES_PER[inputs.weight_unit]
    weights = {name: tonnes * laid.get(name, laid["weight"]) for name in ("weight", "catch_weight")}
    return Biology(**(laid | weights))


def biology_through(inputs: Inputs, year: int) -> Biology:
    """After a table's last year, or the last catch if that is later, it has its recent mean."""
    structure = inputs.equations.structure
    years = np.arange(structure.years[0], max(year, structure.years[-1]) + 1)
    tables = tables_of(inputs, structure.years)
    biology = {}
    for name, laid in biology_over(inputs, tables, years)._asdict().items():
        given = tables.get(name, tables["weight"]).years
        known = max(structure.last_catch_year, 0 if given is None else given[-1]) + 1 - years[0]
        biology[name] = rows = laid.copy()
        rows[known:] = rows[max(known - inputs.recent_years, 0) : known].mean(axis=0)
    return Biology(**biology)


def _f_states(inputs: Inputs, catch: Observations) -> Ints:
    ages, labels = inputs.ages, inputs.f_groups
    if labels is None:
        usual = dict(zip(catch.ages, last_two_shared(len(catch.ages)), strict=True))
        labels = [usual.get(age) for age in ages]
    caught = np.isin(ages, catch.ages)
    if unfished := [
        age
        for age, each in zip(ages[caught], np.array(labels)[caught], strict=True)
        if each is None
    ]:
        raise InputError(
            f"The ages {spans(unfished)} have catches, but no F: f_groups (SAM's keyLogFsta) has "
            "no label for them. Give them one, or leave their catches out."
        )
    # Correlation goes by the order of the states, which for SAM is that of their numbers.
    order = list(dict.fromkeys(each for each in labels if each is not None))
    if all(isinstance(each, int) for each in order):
        order.sort()
    states = np.array([-1 if each is None else order.index(each) for each in labels])
    if len(unseen := ages[(states >= 0) & ~np.isin(states, states[caught])]):
        raise InputError(
            f"The ages {spans(unseen)} have an F of their own, but no catches to estimate it from. "
            "In f_groups (SAM's keyLogFsta), give them another age's label, or None."
        )
    return states


def _f_ages(
    inputs: Inputs, catch: Observations, biology: Biology, years: Ints, f_state: Ints
) -> tuple[int, int]:
    ages, given = inputs.ages, inputs.f_ages
    if given is None:  # SAM's choice: the middle half, by the sums of log catches and of weights
        weights = biology.catch_weight[catch.years - years[0]][:, catch.ages - ages[0]]
        sizes = np.nansum(catch.logs, axis=0).clip(1e-9) * weights.sum(axis=0)
        first, last = (np.argmax(each.cumsum() >= sizes.sum() / 4) for each in (sizes, sizes[::-1]))
        return int(catch.ages[first]), int(catch.ages[-1 - last])
    if len(given) != 2 or not (f_state[(given[0] <= ages) & (ages <= given[-1])] >= 0).any():
        raise InputError(f"f_ages is a first and last fished age, as in (2, 4), not {given}.")
    if given[0] < ages[0] or given[1] > ages[-1]:
        raise InputError(f"f_ages is {given}, but the ages are {spans(ages)}.")
    return given[0], given[1]


def _numbers_sd(inputs: Inputs) -> Names:
    ages = inputs.ages
    labels = inputs.numbers_sd_groups or (0, *[1] * (len(ages) - 1))
    if labels[0] is None or labels[0] in labels[1:]:
        names = names_of("log_sd", "n", labels, ages)
    else:
        names = ["log_sd_recruitment", *names_of("log_sd", "survival", labels[1:], ages[1:])]
    require_labels("numbers_sd_groups", names, ages, [True] * len(ages))
    return names


def _multipliers(inputs: Inputs, catch: Observations) -> dict[int, Names]:
    """Each is named for the first year, and if need be the first age, that has it."""
    names: dict[Any, str] = {}
    by_year: dict[int, Names] = {}
    for year, labels in inputs.catch_multipliers.items():
        if year not in catch.years[np.isfinite(catch.logs).any(axis=1)]:
            raise InputError(f"catch_multipliers has {year}, and the catch has no values then.")
        own = [labels[age - inputs.ages[0]] for age in catch.ages]
        for age, label in zip(catch.ages, own, strict=True):
            of_age = f"_age_{age}" if len(set(own) - {None}) > 1 else ""
            names.setdefault(label, f"log_catch_multiplier_{year}{of_age}")
        by_year[year] = [None if label is None else names[label] for label in own]
    return by_year
