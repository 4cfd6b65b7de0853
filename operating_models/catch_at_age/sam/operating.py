"""An operating model from draws of a state-space assessment's states and parameters."""

from __future__ import annotations

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from mse.fitting.laplace.joint import Evaluated
from mse.kernels.arrays import Floats
from mse.simulation.model import ObservedAtAge
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.sam.equations import SAMEquations
from operating_models.catch_at_age.sam.formulas import Year, correlation_of
from operating_models.catch_at_age.sam.inputs import FOR_THE_MODEL, Inputs
from operating_models.catch_at_age.sam.observations import CATCH_AT_AGE, Observations
from operating_models.catch_at_age.sam.structure import tables_of
from operating_models.catch_at_age.tables.building import Fitted, TablesImport, check_settings
from operating_models.catch_at_age.tables.estimates import ONE_FLEET, Estimates
from operating_models.catch_at_age.tables.lowestoft_ages import Pooling
from operating_models.catch_at_age.tables.lowestoft_surveys import Tuning
from operating_models.catch_at_age.tables.reading import read_tables
from operating_models.common.data.by_age import ByAge
from operating_models.common.data.catches import Catches


def model_from(
    inputs: Inputs, equations: SAMEquations, states: Floats, parameters: Floats
) -> CatchAtAgeModel:
    """Its past ends with the last catch. Any later year's numbers are where the future starts."""
    structure, source = equations.structure, equations.evaluated(states, parameters)
    year, ages = equations.every_year(states, parameters), structure.ages
    count = structure.last_catch_year + 1 - structure.years[0]
    numbers = np.exp(np.stack(year.log_n, axis=1)[: count + 1])
    f = np.stack(np.broadcast_arrays(*year.f, year.log_n[0])[:-1], axis=1)[:count]
    fit = {
        name: ByAge(name, structure.years[: len(table)], ages, table)
        for name, table in (("numbers", numbers), ("fishing_mortality", f))
    }
    notes = [*inputs.notes, *structure.notes]
    given: dict[str, Any] = {
        **fit,
        **tables_of(inputs, structure.years),
        **{name: getattr(inputs, name) for name in FOR_THE_MODEL},
        "curve": inputs.curve_to_fit,
        "numbers_in": inputs.numbers_in,
        "weight_unit": inputs.weight_unit,
        "plus_group": inputs.plus_group,
        "f_ages": structure.f_ages,
        "catches": _reported_catches(inputs, equations, source),
        "surveys": _indices(equations, Estimates(**fit), notes),
        "survival_sd": (0.0, *(_typical_sd(source, name) for name in structure.numbers_sd[1:])),
    }
    catch, *surveys = structure.data_sets
    by_age = {d.name: _observed(source, d) for d in surveys if d.measures == "numbers"}
    fish = _observed(source, catch)
    fitted = Fitted(by_age, replace(fish, values=fish.values * inputs.numbers_in))
    arguments = inspect.signature(read_tables).bind(**given, notes=tuple(notes))
    arguments.apply_defaults()
    check_settings(given := {**arguments.arguments, "fitted": fitted})
    model = TablesImport.of(given).model()
    warnings = (*inputs.warnings, *model.warnings)
    return replace(model, warnings=tuple(dict.fromkeys(warnings)))


def _typical_sd(source: Evaluated, name: str | None) -> float:
    return float(np.exp(np.median(source.parameter(name))))


def _observed(source: Evaluated, data: Observations) -> ObservedAtAge:
    """With each draw's own catchability and errors, as they were in each age's latest year."""
    coming = data.through(data.last_seen + 1)
    log_sds = source.parameter(data.sd) * coming.is_estimated[-1, :, None]
    correlation: Any = 0.0
    if data.steps or data.entries:
        middle = {name: np.median(each, keepdims=True) for name, each in source.parameters.items()}
        rows = correlation_of(source._replace(parameters=middle), data)
        correlation = tuple(tuple(float(np.squeeze(each)) for each in row) for row in rows)
    seen = data.years <= data.last_seen
    return ObservedAtAge(
        data.ages,
        np.exp(source.parameter(data.catchability))
        if any(data.catchability)
        else np.ones((len(data.ages), 1)),
        0.5 if data.measures == CATCH_AT_AGE else data.timing,
        np.exp(log_sds + coming.known_log_sd[-1, :, None]),
        correlation,
        data.years[seen],
        np.exp(data.logs[seen]),
        np.exp(source.parameter(data.power)) if any(data.power) else 1.0,
        data.plus_group,
    )


def _reported_catches(inputs: Inputs, equations: SAMEquations, source: Evaluated) -> Catches:
    """The fit stands in for any missing number."""
    structure, data = equations.structure, equations.structure.data_sets[0]
    rows, columns = data.years - structure.years[0], data.ages - structure.ages[0]
    fitted = np.median(Year(source, structure, rows).expected(data), axis=-1).T
    weight = structure.biology.catch_weight
    if inputs.limit_applies_to == "landings":
        weight = weight * structure.biology.landed_share
    numbers = np.exp(np.where(np.isnan(data.logs), fitted, data.logs))
    tonnes = (numbers * weight[np.ix_(rows, columns)]).sum(axis=1)
    kept = data.years <= data.last_seen
    return Catches(data.years[kept], tonnes[kept], np.zeros(kept.sum()))


def _indices(equations: SAMEquations, estimates: Estimates, notes: list[str]) -> dict[str, Survey]:
    """Each survey as one index, for rules that read those."""
    structure, count = equations.structure, len(estimates.years)
    weight, natural = structure.biology.weight, structure.biology.natural_mortality
    deaths = estimates.f.sum(axis=1) + natural[:count, :, None]
    pooling = Pooling(estimates, structure.plus_group, None)
    tuning, found = Tuning(estimates, pooling, weight[:count, :, None], deaths), {}
    for data in structure.data_sets[1:]:
        ages = data.ages if data.measures == "numbers" else None
        within = data.years <= estimates.years[-1]
        table = ByAge(data.name, data.years[within], ages, np.exp(data.logs[within, :, None]))
        if data.measures == "catch":
            notes.append(f"{data.name} is an index of the catch, which is not simulated.")
        elif survey := tuning.survey(data.name, table, data.timing):
            found[data.name] = _of_whole_stock(survey, data) if ages is None else survey
    notes += [f"As one index, {note}" for note in tuning.notes]
    return found


def _of_whole_stock(survey: Survey, data: Observations) -> Survey:
    if data.measures == "ssb":
        return survey
    if data.measures == "fishable_biomass":
        return replace(survey, counts="biomass", fleet=ONE_FLEET)
    counts: Any = "numbers" if data.measures == "total_numbers" else "biomass"
    return replace(survey, counts=counts, selectivity=1.0, timing=data.timing)
