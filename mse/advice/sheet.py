"""`mse.advice_sheet`: this year's limit, and the whole check for exceptional circumstances."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.advice.adopted import quietly, revisions_in, scales_of, tested_timing
from mse.advice.advice import Advice, shown
from mse.advice.applying import advise, apply_to_table, rule_in
from mse.advice.circumstances import COMPARED, compare
from mse.advice.cycle import Cycle, reference_cases
from mse.advice.records import RealSamples, column_for, index_by_year, read_records
from mse.advice.simulating import (
    CATCH,
    MEANS,
    TAC,
    UPTAKE,
    Futures,
    Simulated,
    named_estimates,
    simulate_until,
    yearly_means,
)
from mse.data.files import as_path
from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError, RuleError, require_type, warn
from mse.parameters import check_number
from mse.simulation.management.decision import Rule
from mse.simulation.management.in_words import words_of
from mse.simulation.scenario import Scenario
from mse.summaries.wording import listed

CATCH_MARGIN = 0.05  # a simulated fleet often takes its TAC exactly, and a real one never does
_ABOUT_THE_LIMIT = re.compile(r"\btac\b|limit|advi[cs]e|catch\b(?! rate)", re.IGNORECASE)


def advice_sheet(
    scenario: Scenario,
    rule: Rule | str,
    table: Source,
    path: str | os.PathLike[str],
    *,
    year: int,
    interval: float = 0.9,
    columns: Columns | None = None,
    **options: Any,
) -> Advice:
    """Write a page of HTML with the advice for `year`, and check the data against the study.

    `rule` is one of the scenario's, or its name. `options` are those of `mse.advise`.
    The reference set is simulated up to `year`. The advice that is returned has `checks`: each
    real value beside the central `interval` of those simulated.
    """
    from mse.reporting.advice_sheet import Sheet, write_sheet  # Matplotlib is slow to import

    require_type(scenario, Scenario, "scenario", "an mse.Scenario")
    check_number("interval", interval, above=0, below=1)
    file = as_path("path", path)
    if not is_web_page(file.name):
        raise InputError(f"An advice sheet is a web page, so its name ends in .html, not {file}.")
    data, adopted = Table.read(table, columns=columns), rule_in(scenario, rule)
    advice = advise(adopted, data, year=year, scenario=scenario, **options)
    scales, cycle = scales_of(revisions_in(scenario, data)), Cycle.of(scenario)
    real, unchecked = _real_series(scenario, data, year, scales, options)
    sampled = [kind for kind in MEANS if options.get(kind) is not None]
    simulated = simulate_until(scenario, adopted, year, sampled)
    given = options.get("data_lag"), options.get("lags") or {}
    data_lag, lags, _ = tested_timing(scenario, data, options, *given)
    options = {**options, "data_lag": data_lag, "lags": lags}
    by_series = {MEANS.get(name, name): lag for name, lag in lags.items()}
    arrived = {name: year - by_series.get(name, data_lag) for name in real}
    rows = _series_rows(real, simulated, arrived, interval, unchecked)
    working = {**advice.steps, **named_estimates(advice.estimates), TAC: advice.tac}
    if not advice.is_review:
        try:
            working = _readings(adopted, data, year, scales, options)
        except (InputError, RuleError) as problem:
            working = {}
            unchecked.append(f"What the rule reads was not checked. {problem}")
    rows += _step_rows(working, simulated, year, interval)
    checks = pd.DataFrame(rows, columns=["series", "kind", "year", "value", *COMPARED])
    warn(*unchecked)
    notes = [*_assumed(scenario, scales), *advice.notes]
    advice = replace(advice, checks=checks, warnings=(*advice.warnings, *unchecked))
    names = (name for name, each in scenario.rules.items() if each is adopted)
    sheet = Sheet(
        heading=advice.heading,
        title=scenario.title,
        rule=rule if isinstance(rule, str) else next(names, getattr(rule, "__name__", "")),
        in_words=words_of(adopted),
        source=data.name,
        limits=[*advice.limits, *_change(advice, data)],
        cycle=cycle.describe(year),
        is_review=advice.is_review,
        is_provisional=advice.depends_on_revision,
        working={name: shown(value) for name, value in working.items() if value is not None},
        checks=checks,
        verdict=advice.verdict,
        real=real,
        interval=interval,
        catch_margin=CATCH_MARGIN,
        futures=f"{scenario.replicates:,} futures of each reference model, seed {scenario.seed}",
        warnings=list(advice.warnings),
        notes=[n for n in (*notes, *advice.reminders) if n != cycle.describe(year)],
    )
    write_sheet(sheet, file)
    return advice


def is_web_page(name: str) -> bool:
    return name.lower().endswith((".html", ".htm"))


def _real_series(
    scenario: Scenario,
    data: Table,
    year: int,
    scales: Mapping[str, float],
    options: Mapping[str, Any],
) -> tuple[dict[str, pd.Series], list[str]]:
    """By year, under the simulations' names, and warnings about those that cannot be checked."""
    pasts = [case.model.past for case in reference_cases(scenario).values()]
    real, unchecked = {}, []
    for name in dict.fromkeys(name for past in pasts for name in past.indices):
        column = column_for(data, name)
        if column is None and any(name in past.surveys_at_age for past in pasts):
            continue  # its data are in the assessment's files
        try:
            values = index_by_year(data, column) if column else pd.Series(dtype=float)
        except InputError as problem:
            unchecked.append(f"{name} was not checked. {problem}")
            continue
        real[name] = values / scales.get(column or name, 1.0)
        held = {y for p in pasts if name in p.indices for y in p.years[p.indices[name].values > 0]}
        if len(values) and held and held.isdisjoint(values.index):
            unchecked.append(
                f"The table and the model have no year of {name} in common, so a change in its "
                "scale would go unseen."
            )
    with quietly():
        records = read_records(data, year)
        real[CATCH] = pd.Series(dtype=float)
        if records.catch is not None:
            real[CATCH] = pd.Series(records.catch[:, 0], records.years)
            tacs = records.limits[:, 0]
            real[UPTAKE] = real[CATCH] / np.where(tacs > 0, tacs, np.nan)
        for fleet in dict.fromkeys(name for past in pasts for name in past.fleet_shares):
            if fleet in records.catch_by_fleet:
                tonnes = records.catch_by_fleet[fleet][:, 0]
                real[f"{CATCH}, {fleet}"] = pd.Series(tonnes, records.years)
        lengths, ages, bins, labels = map(options.get, ("lengths", "ages", "bins", "lengths_are"))
        samples = RealSamples(lengths, ages, dict.fromkeys(MEANS, year - 1), bins, labels)
    for kind, given in samples.given.items():
        real[MEANS[kind]] = pd.Series({y: mean[0] for y, mean in yearly_means(given).items()})
    return {name: values.dropna() for name, values in real.items()}, unchecked


def _pooled(futures: list[Futures]) -> tuple[np.ndarray, np.ndarray]:
    values = np.concatenate([[], *(each.values for each in futures)])
    weights = np.concatenate([[], *(np.full(len(each.values), each.weight) for each in futures)])
    return values[np.isfinite(values)], weights[np.isfinite(values)]


def _series_rows(
    real: Mapping[str, pd.Series],
    simulated: Simulated,
    arrived: Mapping[str, int],
    interval: float,
    unchecked: list[str],
) -> list[tuple[Any, ...]]:
    """Whatever was due but is missing, or is there but was not simulated, goes in `unchecked`.

    `arrived` has the last year of each series that its lag allows.
    """
    rows, missing = [], []
    start = min((year for each in simulated.series.values() for year in each), default=None)
    for name, values in real.items():
        pooled = {year: _pooled(each) for year, each in simulated.series.get(name, {}).items()}
        due = {year: each for year, each in pooled.items() if len(each[0])}
        is_catch = name in (CATCH, UPTAKE) or name.startswith(f"{CATCH}, ")
        for year in (each for each in values.index if each in due):
            found = compare(values[year], *due[year], interval, CATCH_MARGIN if is_catch else 0.0)
            rows.append((name, "data", year, values[year], *found))
        gaps = [str(year) for year in due if year <= arrived[name] and year not in values.index]
        if gaps and name != UPTAKE:
            missing.append(f"{name} in {listed(gaps, len(gaps))}")
        extra = [str(y) for y in values.index if start is not None and y >= start and y not in due]
        if extra and name != UPTAKE:
            unchecked.append(
                f"No {name} was simulated for {', '.join(extra)}, so none was checked."
            )
    if missing:
        unchecked.append(f"Not checked, for want of data: {'; '.join(missing)}.")
    return rows


def _step_rows(
    working: Mapping[str, Any], simulated: Simulated, year: int, interval: float
) -> list[tuple[Any, ...]]:
    """A step that is the same in every future is a setting, or rests only on the fitted years."""
    rows = []
    for name, value in working.items():
        values, weights = _pooled(simulated.steps.get(name, []))
        is_number = isinstance(value, int | float) and np.isfinite(value)
        if is_number and len(values) and not np.allclose(values, values[0], rtol=1e-6, atol=0):
            rows.append(
                (name, "rule", year, value, *compare(value, values, weights, interval, 1e-6))
            )
    return rows


def _readings(
    rule: Rule,
    data: Table,
    year: int,
    scales: Mapping[str, float],
    options: Mapping[str, Any],
) -> dict[str, Any]:
    """The rule's working between reviews, less any step that could be taken for a new limit."""
    with quietly():
        trial = apply_to_table(rule, data, year, scales, **options)
    steps = {**trial.steps, **named_estimates(trial.estimates)}
    return {n: v for n, v in steps.items() if v != trial.tac and not _ABOUT_THE_LIMIT.search(n)}


def _change(advice: Advice, data: Table) -> list[str]:
    with quietly():
        tacs = read_records(data, advice.year).limits[:, 0]
    if advice.tac is None or not len(tacs) or not tacs[-1] > 0:
        return []
    change = "No change" if advice.tac == tacs[-1] else f"{advice.tac / tacs[-1] - 1:+.1%}"
    return [f"{change} from {tacs[-1]:,.1f} t in {advice.year - 1}"]


def _assumed(scenario: Scenario, scales: Mapping[str, float]) -> list[str]:
    notes = [f"{column} is shown and checked divided by {f:.4g}." for column, f in scales.items()]
    cases = reference_cases(scenario).values()
    if by_age := dict.fromkeys(name for case in cases for name in case.model.past.surveys_at_age):
        notes.append(
            f"Surveys by age ({', '.join(by_age)}) are checked only through the rule's estimates."
        )
    return notes
