"""Apply a rule to real data, and show the working."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.advice.records import check_indices_read, read_records
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.simulation.decision import Rule, apply_rule
from mse.simulation.history import History
from mse.support.arrays import Floats
from mse.support.parameters import check_number


@dataclass(frozen=True)
class Advice:
    """A rule's limits for one year, the `steps` that led to them, and `notes` on the data."""

    year: int
    tac: float | None
    effort: float | None
    size_limit: Mapping[str, float] | None
    steps: Mapping[str, Any]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        lines = [f"Advice for {self.year}"]
        for name, value in self.steps.items():
            lines.append(f"  {name:<22}{format(value, '.4g' if type(value) is float else '')}")
        if self.tac is not None:
            lines.append(f"Catch limit: {self.tac:,.1f} t")
        if self.effort is not None:
            lines.append(f"Effort limit: {self.effort:,.0f}")
        lines += [f"Size limit, {s}: {size:g} mm" for s, size in (self.size_limit or {}).items()]
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


class _Watched(dict[str, Floats]):
    """Indices that remember which of them a rule has read."""

    def __init__(self, indices: Mapping[str, Floats]) -> None:
        super().__init__(indices)
        self.read: dict[str, None] = {}

    def __getitem__(self, name: str) -> Floats:
        self.read[name] = None
        return super().__getitem__(name)


def advise(rule: Rule, table: Source, *, year: int, data_lag: int = 1) -> Advice:
    """Set the limit for `year` from a table of real data, exactly as in the simulations.

    The table has a row per year: `year`, `tac` and optionally `catch` (tonnes, unless the
    header ends in _kg or _lb) and `effort`. Every other column of numbers is an index, and
    `cpue_se` is the standard error of log `cpue`. Data after `year - data_lag` are not used.
    """
    check_number("year", year, whole=True)
    check_number("data_lag", data_lag, whole=True, at_least=1)
    data = Table.read(table)
    records = read_records(data, year).locked()
    indices = _Watched(records.indices)
    history = History(year, data_lag, replace(records, indices=indices))
    if not len(history.years):
        raise InputError(f"{data.name} has no data for {year - data_lag} or earlier.")
    if np.isnan(history.tac[0]):
        raise InputError(f"{data.name} needs the tac of {year - 1}, which the advice starts from.")
    try:
        decision = apply_rule(rule, history, "The rule")
    finally:
        doubts = check_indices_read(data, list(indices.read), year - data_lag)
    sizes = decision.size_limit
    notes = [
        f"{name} has no value for {history.years[-1]}, the latest year that the rule may use."
        for name in list(indices.read)
        if np.isnan(history.index(name)[0, -1])
    ]
    if len(records.years) < 2 or np.isnan(history.limits[0, -2]):
        notes.append(f"No tac is given for {year - 2}, so {year - 1}'s counts as unchanged.")
    if decision.fallback is not None and decision.fallback[0]:
        notes.append("The rule could not do its usual calculation, and used its fallback.")
    return Advice(
        year,
        None if decision.tac is None else float(decision.tac[0]),
        None if decision.effort is None else float(decision.effort[0]),
        None if sizes is None else {"male": float(sizes[0, 0]), "female": float(sizes[1, 0])},
        {name: np.ravel(value)[0].item() for name, value in decision.steps.items()},
        (*notes, *doubts),
    )
