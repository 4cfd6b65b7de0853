"""Natural mortality that follows the numbers of prey and of predators."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mse.data.table import Source, Table
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.population import HIGHEST_M
from operating_models.common.data.by_age import spans

_THOUSAND = 1000
_ONE_FISH = 1 / _THOUSAND  # so that an empty age has a logarithm
_FAR = 1.5  # times the model's own M
_DRAWS_CHECKED = 100


class Predation(NamedTuple):
    """One row. Its predators are the stock's own fish of `predator_age`, or else so many others."""

    prey_age: int
    intercept: float
    prey_power: float
    predator_power: float
    predator_age: int | None
    other_predators: float


@dataclass(frozen=True, init=False)
class Cannibalism:
    """M at age from the numbers at the start of each year, for `future={"natural_mortality": ...}`.

    It is `base`, plus exp(Intercept) x prey ^ logbPrey x predators ^ logbPredator for each of that
    age's rows, with numbers in thousands. So an age without rows has `base` alone.

    Args:
        table: a file, DataFrame or dict with those three columns, and the age of the `Prey`. The
            predators are the stock's fish of age `Predator`, or else the fixed number `Npred`. A
            row with `Npred` may leave `logbPredator` empty, and then depends on the prey alone.
        base: the M from all other causes.
        sheet: which sheet of a workbook that has several.
    """

    rows: tuple[Predation, ...] = field(repr=False)
    base: float
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)

    def __init__(self, table: Source, base: float = 0.2, *, sheet: str | None = None) -> None:
        check_number("Cannibalism.base", base, above=0, at_most=HIGHEST_M)
        read = Table.read(table, sheet=sheet)
        rows = _rows_of(read)
        if read.unread:
            read.note(f"These columns were not used: {', '.join(map(read.header, read.unread))}")
        notes, warnings = tuple(read.findings.notes), tuple(read.findings.warnings)
        found = {"rows": rows, "base": float(base), "notes": notes, "warnings": warnings}
        for name, value in found.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        prey = spans(row.prey_age for row in self.rows)
        notes = "".join(f". {note.rstrip('.')}" for note in self.notes)
        return (
            f"{self.base:g} at every age, plus predation on ages {prey} that follows each year's "
            f"numbers at age, up to an M of {HIGHEST_M}{notes}"
        )

    def check_suits(self, process: str, model: Any) -> None:
        if process != "natural_mortality" or not isinstance(model, CatchAtAgeModel):
            raise InputError("Cannibalism sets only the natural_mortality of a catch-at-age model.")
        if model.fish_per_unit is None:
            raise InputError(
                "Cannibalism needs real numbers of fish. A data-limited stock has none, and a "
                "model saved by an earlier release must be made again."
            )
        ages = model.future.population.layout.ages
        named = {age for row in self.rows for age in (row.prey_age, row.predator_age)} - {None}
        if lacking := [age for age in named if age is not None and age not in ages]:
            raise InputError(
                f"The table has the ages {spans(lacking)}, but the model's are {spans(ages)}."
            )

    def warnings_for(self, model: Any) -> list[str]:
        """If the first year's M is far from the model's own, as it is when the unit is wrong."""
        population = model.future.population.in_year(0)
        draws = np.arange(min(model.past.draws, _DRAWS_CHECKED))
        numbers = model.start(draws, np.ones((1, len(draws)))).numbers_at_age(0)
        ours = np.median(self.mortality(numbers, model), axis=1)
        yearly = np.average(population.natural_mortality[0], 0, population.layout.season_lengths)
        own = np.median(yearly.mean(axis=0), axis=1)
        is_far, ages = (ours > _FAR * own) | (own > _FAR * ours), population.layout.ages
        if not is_far.any():
            return []
        at = int(is_far.argmax())
        return [
            f"In its first year, Cannibalism gives an M far from the model's own at ages "
            f"{spans(ages[is_far])}: {ours[at]:.3g} against {own[at]:.3g} at age {ages[at]}. Check "
            f"that its table is for numbers in thousands, and its base of {self.base:g}, which is "
            "all that an age without rows gets."
        ]

    def mortality(self, numbers: Floats, model: Any) -> Floats:
        """From (ages, lanes) `numbers` in the model's own unit."""
        youngest = model.future.population.layout.youngest
        logs = np.log(np.maximum(numbers * (model.fish_per_unit / _THOUSAND), _ONE_FISH))
        rates = np.full(numbers.shape, self.base)
        for row in self.rows:
            predators = np.log(row.other_predators)
            if row.predator_age is not None:
                predators = logs[row.predator_age - youngest]
            power = row.prey_power * logs[row.prey_age - youngest] + row.predator_power * predators
            rates[row.prey_age - youngest] += np.exp(np.minimum(row.intercept + power, HIGHEST_M))
        return np.minimum(rates, HIGHEST_M)


def _rows_of(table: Table) -> tuple[Predation, ...]:
    if not len(table):
        raise InputError(f"{table.name} has no rows.")

    def optional(name: str, *, positive: bool = False) -> Floats:
        if name not in table:
            return np.full(len(table), np.nan)
        return table.numbers(name, gaps=True, positive=positive)

    prey, ages = table.whole_numbers("Prey"), optional("Predator")
    others, is_own = optional("Npred", positive=True), ~np.isnan(ages)
    intercepts, of_prey = _signed(table, "Intercept"), _signed(table, "logbPrey")
    of_predators = _signed(table, "logbPredator", needed=is_own)
    has_others, has_power = ~np.isnan(others), ~np.isnan(of_predators)
    table.require(~is_own | (ages % 1 == 0), "Predator", "is not an age")
    table.require(~(is_own & has_others), "Npred", "stands beside a Predator. Give only one")
    table.require(is_own | has_others | ~has_power, "logbPredator", "has no Predator or Npred")
    if (has_others & ~has_power).any():
        table.note("Npred was not used in the rows that have no logbPredator")
    rows = tuple(
        Predation(
            int(prey[at]),
            float(intercepts[at]),
            float(of_prey[at]),
            float(of_predators[at]) if has_power[at] else 0.0,
            int(ages[at]) if is_own[at] else None,
            float(others[at]) if has_others[at] else 1.0,
        )
        for at in range(len(table))
    )
    table.require([row not in rows[:at] for at, row in enumerate(rows)], "Prey", "repeats a row")
    return rows


def _signed(table: Table, name: str, needed: Any = True) -> Floats:
    """Coefficients may be negative, which `Table.numbers` refuses."""
    cells = table.column(name)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    table.require(np.isfinite(values) | cells.isna().to_numpy(), name, "is not a number")
    table.require(
        np.isfinite(values) | np.logical_not(needed), name, "stands where a number is needed"
    )
    return values
