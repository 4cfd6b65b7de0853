"""Values by age, and perhaps by year and draw, from whatever shape of table holds them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.table import Source, Table
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.parameters.aliases import with_aliases
from operating_models.common.data.columns import TableData

_AGE = re.compile(r"(?:x|a|age)?_?(\d{1,3})(?:\.0)?_?(?:plus|gp)?")
_DRAW_COLUMNS = ("draw", "iter", "iteration", "replicate", "sim")
_LABEL_COLUMNS = ("year", "age", "unit", "season", "area", "slot", *_DRAW_COLUMNS)


def age_columns(table: Table) -> dict[str, int]:
    """Headers such as 3, X3, age_3 and 8+, in order of age."""
    found = {name: int(age[1]) for name in table.frame if (age := _AGE.fullmatch(name))}
    return dict(sorted(found.items(), key=lambda pair: pair[1]))


@with_aliases()
@dataclass(frozen=True, eq=False)
class ByAge(TableData):
    """`values` are (years, ages, draws), and NaN in gaps. Without `years` they hold in all."""

    name: str
    years: Ints | None
    ages: Ints | None
    values: Floats

    @classmethod
    def read(cls, source: Source, *, columns: Columns | None = None) -> ByAge:
        """From a table with a column for each age, or one for each year, or an `age` column.

        A `draw` or `iter` column numbers the draws.
        """
        table = Table.read(source, columns=columns)
        name, wide = Path(table.name).name, age_columns(table)
        draw = next((each for each in _DRAW_COLUMNS if each in table), None)
        keys = [key for key in ("year", None if wide else "age", draw) if key and key in table]
        if wide:
            for other in (each for each in table.frame if each not in (*wide, *_LABEL_COLUMNS)):
                table.findings.warn(
                    f"{table.name}: the column {other!r} is not an age, and was left out."
                )
            cells = np.column_stack([table.numbers(column, gaps=True) for column in wide])
        else:
            cells = table.numbers(_value_column(table), gaps=True)[:, None]
        if not keys and len(table) > 1:
            table.column("year")  # which says how to name it
        if keys:
            table.refuse_repeats(*keys)
        (years, rows), (_, lanes) = _labels(table, "year"), _labels(table, draw)
        ages, places = _labels(table, None if wide else "age")
        width = cells.shape[1] if wide else places.max() + 1
        values = np.full((rows.max() + 1, width, lanes.max() + 1), np.nan)
        values[rows[:, None], places[:, None] + np.arange(cells.shape[1]), lanes[:, None]] = cells
        ages = np.array(list(wide.values())) if wide else ages
        return cls(name, years, ages, values, warnings=tuple(table.findings.warnings))

    @classmethod
    def of(cls, label: str, given: Any) -> ByAge:
        """From a table, one number for all ages, or a list with a value for each."""
        if isinstance(given, ByAge):
            return given
        if not isinstance(given, Real | list | tuple | np.ndarray) and np.ndim(given) != 1:
            return cls.read(given)
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            values = np.full(1, np.nan)
        if values.ndim > 1 or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"{label} must be a number, a list with one for each age, or a table with a year "
                f"column, and never negative. It is {given!r:.60}."
            )
        return cls(label, None, None, values.reshape(1, -1, 1))

    def over(self, label: str, years: Ints, ages: Ints) -> Floats:
        """(years or 1, ages, draws). Years after the table's last repeat that one."""
        values, where = self.values, label if label == self.name else f"{label} ({self.name})"
        if self.ages is None:
            if values.shape[1] not in (1, len(ages)):
                raise InputError(
                    f"{where} has {values.shape[1]} values, but the ages {ages[0]}-{ages[-1]} "
                    f"need {len(ages)}."
                )
            values = np.broadcast_to(values, (len(values), len(ages), values.shape[2]))
        else:
            values = values[:, _positions(where, "age", ages, self.ages)]
        if self.years is not None:
            values = values[
                _positions(where, "year", np.minimum(years, self.years[-1]), self.years)
            ]
        if len(gaps := np.argwhere(np.isnan(values))):
            year = "" if self.years is None else f" in {years[gaps[0, 0]]}"
            raise InputError(f"{where} has no value for age {ages[gaps[0, 1]]}{year}.")
        return values

    def repeat_note(self, label: str, last_year: int) -> tuple[str, ...]:
        if self.years is None or self.years[-1] >= last_year:
            return ()
        return (
            f"{label} ends in {self.years[-1]}, so that year's values are assumed up to "
            f"{last_year}.",
        )


def _labels(table: Table, column: str | None) -> tuple[Ints | None, Ints]:
    """A column's distinct values, and each row's position among them."""
    if column is None or column not in table:
        return None, np.zeros(len(table), int)
    return np.unique(table.whole_numbers(column), return_inverse=True)


def _value_column(table: Table) -> str:
    if "age" not in table:
        raise InputError(
            f"{table.name} needs a column for each age, headed 1, 2, 3 and so on, or one named "
            f"age. It has {', '.join(table.frame)}."
        )
    others = [name for name in table.frame if name not in _LABEL_COLUMNS]
    if len(others) != 1:
        raise InputError(
            f"{table.name} needs one column of values beside its ages, but has "
            f"{', '.join(others) or 'none'}. Select one."
        )
    return others[0]


def _positions(where: str, kind: str, wanted: Ints, known: Ints) -> Ints:
    if len(missing := np.setdiff1d(wanted, known)):
        raise InputError(
            f"{where} has no values for {kind} {missing[0]}. It covers {known[0]}-{known[-1]}."
        )
    return np.searchsorted(known, wanted)


def require_shares(label: str, values: Floats) -> Floats:
    if values.max() > 1 + 1e-6:
        raise InputError(
            f"{label} is a share from 0 to 1, but reaches {values.max():g}. Write 50% as 0.5."
        )
    return values
