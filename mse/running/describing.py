"""Describe a scenario as the `Study` that is kept with its results."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.caching.fingerprint import OWN_CODE, code_version, fingerprint
from mse.errors import InputError, MismatchError, RuleError
from mse.fitting.index import Index
from mse.parameters.changes import walk
from mse.simulation.management.decision import Candidate, Rule, apply_rule, declared
from mse.simulation.management.history import History, Watched, steady_records
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Case, Scenario
from mse.statistics import Statistic
from mse.statistics.fishery import MONEY
from mse.statistics.stock import REFERENCE_OR_FIFTH, describe_level
from mse.storage.study import ModelRecord, RuleRecord, StatisticRecord, Study, package_versions

MOST_SHAPES = 50  # a larger search would spend long on them, and nobody could read them all
_POINTS, _WIDEST = 121, 3.0  # from zero to this many times the index's latest level


def describe_study(
    scenario: Scenario, prepared: Mapping[str, PreparedModel], read: Mapping[str, list[str]]
) -> Study:
    """`read` has the indices and samples that the rules read, by model."""
    models = {n: _model_record(case, prepared[n], read[n]) for n, case in scenario.cases().items()}
    first = next(iter(prepared.values()))
    return Study(
        title=scenario.title,
        seed=int(scenario.seed),
        years=int(scenario.years),
        replicates=int(scenario.replicates),
        data_lag=int(scenario.data_lag),
        interval=int(scenario.interval),
        agreed_limits={str(y): float(tac) for y, tac in (scenario.agreed_limits or {}).items()},
        keep_trajectories=bool(scenario.keep_trajectories),
        models=models,
        rules={name: _rule_record(rule) for name, rule in scenario.rules.items()},
        statistics={each.name: _statistic_record(each, scenario) for each in scenario.statistics},
        statistics_fingerprint=fingerprint(list(scenario.statistics)),
        code_version=code_version(*OWN_CODE),
        versions=dict(package_versions()),
        at_least={name: float(bound) for name, bound in (scenario.at_least or {}).items()},
        at_most={name: float(bound) for name, bound in (scenario.at_most or {}).items()},
        review_years=[] if scenario.review_years is None else list(map(int, first.review_years)),
        reference_year=None if first.reference_year is None else int(first.reference_year),
    )


def _describe(thing: Any) -> str:
    """A short repr without memory addresses; for a function, its name and summary line."""
    if hasattr(thing, "__code__"):
        summary = (thing.__doc__ or "").strip().partition("\n")[0]
        return f"Python function {thing.__name__}" + (f": {summary}" if summary else "")
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))[:500]


def _as_json_values(parameters: Mapping[str, Any]) -> dict[str, Any]:
    values = {n: v.item() if isinstance(v, np.generic) else v for n, v in parameters.items()}
    return {n: v if isinstance(v, int | float | str) else _describe(v) for n, v in values.items()}


def _statistic_record(statistic: Statistic, scenario: Scenario) -> StatisticRecord:
    record = StatisticRecord.of(statistic)
    cases = scenario.cases().values()
    if record.unit == MONEY:
        currencies = {e.currency for case in cases if (e := case.economics or scenario.economics)}
        if len(currencies) > 1:
            raise InputError(f"The models' money is in different currencies: {sorted(currencies)}.")
        return replace(record, unit=next(iter(currencies), MONEY))
    pasts = [p for case in cases for p in (case.model.past, *case.model.past.regions.values())]
    has_reference = {"reference" in past.references for past in pasts}
    if record.threshold != REFERENCE_OR_FIFTH or len(has_reference) > 1:
        return record
    level = ("reference", 1.0) if True in has_reference else ("unfished", 0.2)
    words = describe_level(*level)
    definition = record.definition.replace(REFERENCE_OR_FIFTH, words)
    label = record.label.replace(REFERENCE_OR_FIFTH, words)
    return replace(record, definition=definition, label=label, threshold=words, level=list(level))


def _rule_record(rule: Rule) -> RuleRecord:
    inner, parameters = (rule.rule, rule.parameters) if isinstance(rule, Candidate) else (rule, {})
    record = RuleRecord(fingerprint(inner), _describe(inner), _as_json_values(parameters))
    return replace(
        record, tuned_to=dict(rule.tuned_to or {}) if isinstance(rule, Candidate) else {}
    )


def _model_record(case: Case, prepared: PreparedModel, read: list[str]) -> ModelRecord:
    past = case.model.past
    data = {"catch": past.reported_catch, **{n: index.values for n, index in past.indices.items()}}
    parts = (part for _, part in walk(case.model) if isinstance(part, Index))
    index_notes = [note for index in parts for note in index.notes]
    return ModelRecord(
        fingerprint=fingerprint(prepared),
        data_hashes={name: fingerprint(values) for name, values in data.items()},
        weight=float(case.weight),
        robustness=bool(case.robustness),
        parameters=_as_json_values(case.parameters),
        biomass_meaning=past.biomass_meaning,
        index_units={name: index.unit for name, index in past.indices.items()},
        conditions=prepared.conditions(read),
        notes=list(dict.fromkeys([*past.notes, *index_notes])),
        converged=bool(getattr(case.model, "converged", True)),
        health=list(past.health),
        fleets=list(past.fleet_shares),
        biomass_unit=past.biomass_unit,
        sectors=list(past.sectors),
        regions=list(past.regions),
        health_notes=list(past.health_notes),
        areas=list(past.areas),
        future=prepared.future.describe(),
        description=case.description,
    )


def with_shapes(
    records: Mapping[str, RuleRecord], scenario: Scenario, prepared: PreparedModel
) -> dict[str, RuleRecord]:
    """With each rule's TAC at each steady level of its index, for the report."""
    if len(records) > MOST_SHAPES or not prepared.model.past.indices:
        return dict(records)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # these made-up data are no concern of the user's
        return {n: replace(records[n], shape=_shape(scenario.rules[n], prepared)) for n in records}


def _shape(rule: Rule, prepared: PreparedModel) -> dict[str, Any] | None:
    """At the first review. None for a rule that needs more than steady indices to set a catch.

    If it reads several, they all move together, and the first is on the axis.
    """
    past, year = prepared.model.past, prepared.model.past.next_year + len(prepared.agreed_limits)
    if declared(rule, "is_slow"):
        return None
    tac = float(prepared.agreed_limits.get(year - 1, past.limits[-1]))
    latest = {name: float(np.median(past.series[name][-1])) for name in past.indices}
    scales = np.linspace(0, _WIDEST, _POINTS).clip(1e-6)
    levels = {name: level * scales for name, level in latest.items()}
    records = steady_records(year, tac, levels, prepared.quota.shares)
    indices = Watched(records.indices)
    try:
        history = History(
            year, prepared.data_lag, replace(records, indices=indices, lags=prepared.lags)
        )
        decision = apply_rule(rule, history, "")
    except (MismatchError, RuleError):
        return None
    if decision.tac is None or np.any(decision.fallback):
        return None
    index = next(iter(indices.read), "")
    now = latest.get(index, 1.0)
    tacs = [float(f"{each:.5g}") for each in decision.tac]
    return {"index": index, "now": now, "highest": _WIDEST * now, "tac": tac, "limits": tacs}
