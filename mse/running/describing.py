"""Describe a scenario as the `Study` that is kept with its results."""

from collections.abc import Mapping
from dataclasses import replace

from mse.caching.fingerprint import OWN_CODE, code_version, fingerprint
from mse.errors import InputError
from mse.fitting.index import Index
from mse.parameters.changes import walk
from mse.running.rule_records import as_json_values, rule_record, with_shapes
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Case, Scenario
from mse.statistics import Statistic
from mse.statistics.fishery import MONEY
from mse.statistics.stock import REFERENCE_OR_FIFTH, describe_level
from mse.storage.study import ModelRecord, StatisticRecord, Study, package_versions

__all__ = ["describe_study", "with_shapes"]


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
        rules={name: rule_record(rule) for name, rule in scenario.rules.items()},
        statistics={each.name: _statistic_record(each, scenario) for each in scenario.statistics},
        statistics_fingerprint=fingerprint(list(scenario.statistics)),
        code_version=code_version(*OWN_CODE),
        versions=dict(package_versions()),
        at_least={name: float(bound) for name, bound in (scenario.at_least or {}).items()},
        at_most={name: float(bound) for name, bound in (scenario.at_most or {}).items()},
        review_years=[] if scenario.review_years is None else list(map(int, first.review_years)),
        reference_year=None if first.reference_year is None else int(first.reference_year),
    )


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
        parameters=as_json_values(case.parameters),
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
