"""Advice from a rule as its study tested it: with those lags, reviews and scales of indices."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.advice.advice import Advice
from mse.advice.cycle import Cycle, reference_cases
from mse.advice.records import column_for, index_by_year, read_records
from mse.advice.revisions import Revision, find_revision
from mse.data.table import Table
from mse.errors import InputError, ResultWarning, RuleError, warn
from mse.simulation.scenario import Scenario
from mse.statistics.regional import regional

Apply = Callable[[int, Mapping[str, float]], Advice]
"""The rule's advice for a year, with each named column first divided by its factor."""

_SAME_TAC = 0.005  # a TAC is often rounded when it is adopted


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a second look at data whose warnings have already been given."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        yield


def tested_timing(
    scenario: Scenario,
    data: Table,
    samples: Mapping[str, Any],
    data_lag: int | None,
    lags: Mapping[str, int],
) -> tuple[int, dict[str, int], list[str]]:
    """The data lag and each series' own, and warnings about any that are not the scenario's."""
    case = next(iter(reference_cases(scenario).values()))
    regions = ("", *case.model.past.regions)
    tested = {
        name: settings.lag
        for name, settings in (*scenario.observation.items(), *case.observation.items())
        if settings.lag is not None
        and (
            samples.get(name) is not None
            or any(column_for(data, regional(name, region)) for region in regions)
        )
    }
    usual, found = scenario.data_lag, []
    if data_lag not in (None, usual):
        found.append(f"The scenario tests this rule with a data lag of {usual}, not {data_lag}.")
    for name, years in lags.items():
        if years != (own := tested.get(name, usual)):
            found.append(f"The scenario tests {name} with a lag of {own}, not {years}.")
    return data_lag or usual, {**tested, **lags}, found


def revisions_in(scenario: Scenario, data: Table) -> dict[str, Revision]:
    """By the table's column."""
    pasts = [case.model.past for case in reference_cases(scenario).values()]
    found = {}
    for name in dict.fromkeys(name for past in pasts for name in past.indices):
        if (column := column_for(data, name)) is None:
            continue
        held = [pd.Series(p.indices[name].values, p.years) for p in pasts if name in p.indices]
        with contextlib.suppress(InputError):  # a bad column is refused by whatever reads it
            if revision := find_revision(name, index_by_year(data, column), held):
                found[column] = revision
    return found


def scales_of(revisions: Mapping[str, Revision]) -> dict[str, float]:
    return {column: each.factor for column, each in revisions.items() if each.is_rescaled}


def as_tested(
    scenario: Scenario, data: Table, year: int, apply: Apply, standing: Advice, found: list[str]
) -> Advice:
    """`standing` is advice with no limits yet, and `found` the warnings so far."""
    cycle, revisions = Cycle.of(scenario), revisions_in(scenario, data)
    scales = scales_of(revisions)
    found = [*found, *(each.description for each in revisions.values())]
    if cycle.is_review(year):
        advice = apply(year, scales)
        effects = _effects(advice, revisions, apply)
    else:
        advice, effects = _between_reviews(cycle, data, standing, apply, scales), []
    found += [
        *effects,
        *_off_cycle(cycle, data, year),
        *_departure(cycle, data, year, apply, scales),
    ]
    if year >= (end := cycle.start + scenario.years):
        found.append(f"The study tested the rule only up to {end - 1}.")
    warn(*found, stacklevel=3)
    is_annual = cycle.is_review(year) and cycle.next_review(year) == year + 1
    return replace(
        advice,
        notes=(*(() if is_annual else (cycle.describe(year),)), *advice.notes),
        warnings=(*found, *advice.warnings),
        next_review=cycle.next_review(year),
        depends_on_revision=bool(effects),
    )


def _effects(advice: Advice, revisions: Mapping[str, Revision], apply: Apply) -> list[str]:
    """What the limit would be on another scale. A rule that reads only trends is unmoved."""
    scales, found = scales_of(revisions), []
    averages = {column: each.factor for column, each in revisions.items()}

    def other(factors: Mapping[str, float]) -> str | None:
        try:
            with quietly():
                again = apply(advice.year, factors)
        except (InputError, RuleError):
            return "undefined"
        return None if again.limits == advice.limits else "; ".join(again.limits)

    if scales and (limit := other({})):
        divided = " and ".join(f"{column} by {factor:.4g}" for column, factor in scales.items())
        found.append(
            f"The rule depends on the scale of its index, so this advice divides {divided}, to "
            f"put it back on the scale that was tested. As given, the advice would be: {limit}."
        )
    if averages != scales and (limit := other(averages)):
        revised = " and ".join(column for column in averages if column not in scales)
        found.append(
            f"The rule depends on the scale of its index, and this advice takes {revised} as "
            f"given. With the past put back to its tested average, the advice would be: {limit}."
        )
    return found


def _between_reviews(
    cycle: Cycle, data: Table, standing: Advice, apply: Apply, scales: Mapping[str, float]
) -> Advice:
    year = standing.year
    if year in cycle.agreed:
        return replace(standing, tac=float(cycle.agreed[year]))
    records = read_records(data, year)
    if not len(records.years) or np.isnan(tac := float(records.limits[-1, 0])):
        raise InputError(f"{data.name} needs the tac of {year - 1}, which stands in {year}.")
    by_fleet = {name: float(rows[-1, 0]) for name, rows in records.limits_by_fleet.items()}
    by_fleet = {name: tonnes for name, tonnes in by_fleet.items() if not np.isnan(tonnes)}
    held = replace(standing, tac=tac, tac_by_fleet=by_fleet)
    if (review := cycle.last_review(year)) is None:
        return held
    try:  # the table records only TACs, so any other control is worked out again
        with quietly():
            last = apply(review, scales)
    except (InputError, RuleError) as problem:
        note = f"Any other control set for {review} stands too. It cannot be shown: {problem}"
        return replace(held, notes=(note,))
    if not replace(last, tac=None, tac_by_fleet={}).limits:
        return held
    note = f"Controls other than the TAC are those that the rule gives for {review} on these data."
    return replace(
        held,
        tac=None if last.tac is None else tac,
        tac_by_fleet={} if last.tac is None else by_fleet,
        effort=last.effort,
        effort_by_fleet=last.effort_by_fleet,
        size_limit=last.size_limit,
        fishing_mortality=last.fishing_mortality,
        recreational=last.recreational,
        notes=(note,),
    )


def _departure(
    cycle: Cycle, data: Table, year: int, apply: Apply, scales: Mapping[str, float]
) -> list[str]:
    """If the last review's TAC is not the rule's. One with memory cannot be run again for it."""
    if (review := cycle.last_review(year - 1)) is None:
        return []
    try:
        with quietly():
            again, records = apply(review, scales), read_records(data, year)
    except (InputError, RuleError):  # the table need not go back so far
        return []
    tac = dict(zip(records.years, records.limits[:, 0], strict=True)).get(review, np.nan)
    if again.memory or again.tac is None or not abs(tac - again.tac) > _SAME_TAC * again.tac:
        return []
    return [
        f"{data.name} has a TAC of {tac:,.6g} t for {review}, but on these data the rule gives "
        f"{again.tac:,.6g} t. The study did not test departures from the rule."
    ]


def _off_cycle(cycle: Cycle, data: Table, year: int) -> list[str]:
    """Where the table's TACs did not keep to the study's timetable."""
    with quietly():
        records = read_records(data, year, with_year=True)
    tacs = pd.Series(records.limits[:, 0], records.years).dropna()
    found = []
    for each, tac in tacs[tacs.index >= cycle.start].items():
        due = cycle.agreed.get(each, tacs.get(each - 1, tac))
        if not cycle.is_review(each) and abs(tac - due) > _SAME_TAC * due:
            why = (
                "the study has it agreed at" if each in cycle.agreed else "no review moved it from"
            )
            found.append(
                f"{data.name} has a TAC of {tac:,.6g} t for {each}, but {why} {due:,.6g} t."
            )
    return found
