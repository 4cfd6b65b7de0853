"""From one table of catches and indices to a SPiCT assessment."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source, Table
from mse.data.unused import unused_amounts, warn_of_unused_catches
from mse.data.vocabulary import MASSES, column_name, columns_meaning, names_a_year
from mse.errors import InputError, require_type, unknown_name
from mse.fitting.index import Index, error_column
from mse.parameters import Value, check_number
from operating_models.common.data.catch_table import CatchTable, Holds, Names, read_catches
from operating_models.common.data.catches import yearly_overrun
from operating_models.common.data.indices import check_indices
from operating_models.production.spict.assessment import SPiCTAssessment
from operating_models.production.spict.inputs import TimedIndex

_ERRORS = ("se", "sd", "cv")
_OTHER_MEANINGS = (*MASSES, "effort", "catch_number", "month", "date", "step")
_NO_INDEX = re.compile(
    r"(?:^|_)(?:se|sd|cv|stdevfac\w*|discard\w*|by_?catch|price|effort|timing|time[ci]?|lower|upper"
    r"|unnamed)(?:_|\d|$)"
)
_SETTINGS = ("indices", "timing", "steps", "shape", "priors", "parameters", "stabilise", "unit")


def state_space(
    table: Source,
    *,
    indices: Names = None,
    timing: float | Mapping[str, float] = 0.0,
    steps: int = 16,
    shape: float | None = None,
    priors: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Value] | None = None,
    stabilise: bool = True,
    unit: str | None = None,
    columns: Columns | None = None,
    limited: Names = None,
    closed: Sequence[int] = (),
    **others: Any,
) -> SPiCTAssessment:
    """SPiCT's model, with its defaults, for `mse.fit` or `mse.condition`. See docs/spict.md.

    Args:
        table: `year`, `catch_t`, the indices and perhaps `tac`. An empty cell is a gap. A column
            such as `cpue_se` or `cpue_cv` weights the values of that index.
        indices: by default, every other column of numbers that could be one.
        timing: the share of the year gone by when indices are taken, or a dict of that by index.
        steps: Euler steps a year, 1 / dteuler.
        shape: a value to fix n at. Schaefer's model has 2, and Fox's 1.
        priors: by SPiCT's names, an `mse.Normal` for the logarithm, or None to switch one off.
        parameters: by name, a number to fix a logarithm at, or an `mse.Estimate`.
        stabilise: whether SPiCT's very wide priors stand in where there are no others.
        unit, columns, limited, closed: as for every reader of catches.
    """
    for name in others:
        raise InputError(unknown_name("setting of state_space", name, _SETTINGS))
    holds = Holds(total_first=True, gaps=True)
    read = read_catches(holds, table, unit, columns, limited=limited, closed=closed)
    overrun, reported = np.nan_to_num(yearly_overrun(read)), read.yearly(read.catch)
    names = _likely_indices(read) if indices is None else listed("indices", indices, str, "names")
    if not names:
        raise InputError(f"{read.table.name} has no index of abundance beside its catch.")
    found = [(name, _read_index(read.table, name, is_alone=len(names) == 1)) for name in names]
    check_indices(found, read.years)
    observed = {name: index.observed(read.years) for name, index in found}
    has_data = np.any([reported > 0, *(each.values > 0 for each in observed.values())], axis=0)
    kept = slice(has_data.argmax(), np.flatnonzero(has_data | (reported == 0))[-1] + 1)
    if len(unused := np.setdiff1d(read.years, read.years[kept])):
        read.table.note(f"years without catch or index were left out: {unused.tolist()}")
    timings, timed = _timings(timing, names, read.table), {}
    for name, each in observed.items():
        errors = np.zeros(len(read.years)) if each.standard_error is None else each.standard_error
        timed[name] = TimedIndex(each.values[kept], errors[kept], timings[name])
    findings = read.findings("data")
    taken = ", ".join(f"{name} ({each.timing:g})" for name, each in timed.items())
    return SPiCTAssessment(
        years=read.years[kept],
        reported=reported[kept],
        overrun=overrun[kept],
        limits=read.tacs[kept],
        indices=timed,
        steps=steps,
        priors={} if priors is None else priors,
        parameters=_with_shape({} if parameters is None else parameters, shape),
        stabilise=stabilise,
        notes=(*findings["notes"], f"Indices of biomass, with their time of year: {taken}."),
        warnings=findings["warnings"],
    )


def _likely_indices(read: CatchTable) -> list[str]:
    """One that seems to be a removal or a TAC is warned of instead."""
    table = read.table
    before = len(table.findings.warnings)
    warn_of_unused_catches(table, read.limited[0], read.catch, read.catch)
    warned = " ".join(table.findings.warnings[before:])
    return [
        name
        for name in unused_amounts(table)
        if not (_NO_INDEX.search(name) or names_a_year(name) or repr(table.header(name)) in warned)
        and not any(columns_meaning(meaning, [name]) for meaning in _OTHER_MEANINGS)
    ]


def _read_index(table: Table, name: str, *, is_alone: bool) -> Index:
    """Its `process_error` is not used: the fit estimates the errors' size."""
    column = next((new for new, old in table.headers.items() if old == column_name(name)), name)
    errors: dict[str, Any] = {}
    for kind in _ERRORS:
        own = error_column(table, column, table.header(column), kinds=[kind])
        if not errors and (own := own or (kind if is_alone and kind in table else None)):
            errors = {"cv" if kind == "cv" else "sd": own}
    index = Index.read(table, column, process_error=1.0, **errors)
    named = table.recognise(column)
    source = named.header(named.mass_column(column) or column)
    table.findings.used.update(map(column_name, (column, source, *errors.values())))
    table.findings.warnings += [
        each for each in index.warnings if each not in table.findings.warnings
    ]
    return index


def _timings(given: Any, names: Sequence[str], table: Table) -> dict[str, float]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    spellings = {column_name(each): name for name in names for each in (table.header(name), name)}
    for name in given:
        if column_name(name) not in spellings:
            raise InputError(f"In timing: {unknown_name('index', name, names)}")
    return dict.fromkeys(names, 0.0) | {spellings[column_name(n)]: at for n, at in given.items()}


def _with_shape(parameters: Mapping[str, Value], shape: float | None) -> Mapping[str, Value]:
    require_type(parameters, Mapping, "parameters", "a dict by name")
    if shape is None:
        return parameters
    check_number("shape (n; Schaefer's model has 2)", shape, above=0, at_most=50)
    if "logn" in parameters:
        raise InputError("shape and parameters['logn'] are one thing. Give only one.")
    return {**parameters, "logn": float(np.log(shape))}
