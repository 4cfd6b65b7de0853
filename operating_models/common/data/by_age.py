"""Values by age, and perhaps by year and draw, from whatever shape of table holds them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from mse.data.parsing import lowestoft
from mse.data.parsing.cells import read_cells
from mse.data.parsing.loading import UNNAMED, Columns
from mse.data.samples.headers import AGE_COLUMNS, single_age
from mse.data.table import Source, Table
from mse.data.vocabulary import column_name, names_a_year, split_mass
from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints
from operating_models.common.data.columns import TableData, table_data
from operating_models.common.data.text_files import read_text, start_of

_YEAR = re.compile(r"x?(?:18|19|20|21)\d\d")
_DRAW_COLUMNS = ("draw", "iter", "iteration", "replicate", "sim")
_FLR_COLUMNS = ("unit", "season", "area", "slot")
_COUNTED_IN = {"billion": 1e9, "million": 1e6, "thousand|_1?000s?$": 1e3, "individuals": 1.0}
_ROWS_WITH_AGES = 400  # enough for a header below titles, or for ages down the side


@table_data
class ByAge(TableData):
    """`values` are (years, ages, draws), and NaN in gaps. Without `years` they hold in all.

    Attributes:
        plus_group: the last age is labelled as one, so its values hold for older fish too.
        may_be_rows: `ages` come from an index with no name, which may only number a table's rows.
        tonnes, animals: in the unit that the values' header, or a `unit` column, states.
    """

    name: str
    years: Ints | None
    ages: Ints | None
    values: Floats
    draws: Ints | None = None
    plus_group: bool = False
    may_be_rows: bool = False
    tonnes: float | None = None
    animals: float | None = None

    @classmethod
    def read(cls, source: Source, *, columns: Columns | None = None, signed: bool = False) -> Self:
        """From a table with a column for each age, or one for each year, or an `age` column.

        A `draw` or `iter` column numbers the draws. A file may be in the Lowestoft format.
        """
        is_file = isinstance(source, str | os.PathLike)
        if is_file and not columns and lowestoft.is_matrix(start_of(Path(source))):
            return cls.read_lowestoft(Path(source))
        source = _with_named_index(source)
        table = Table.read(source, columns=columns, text=AGE_COLUMNS)  # since 9+ is not a number
        age = next((each for each in AGE_COLUMNS if each in table), None)
        draw = next((each for each in _DRAW_COLUMNS if each in table), None)
        wide = {} if age else _ages_of(table.name, table.frame)
        keys = [key for key in ("year", age, draw) if key and key in table]
        words = [] if wide else table.frame.select_dtypes(exclude="number").columns
        labels = {*_FLR_COLUMNS, *words} - {*keys, *table.problems}
        unused = [name for name in table.frame if name in labels]
        others = [name for name in table.frame if name not in (*wide, *keys, *unused)]
        units = [f"in {each}" for each in table.frame.get("unit", ())]
        if stated := {each for each in units if _tonnes_in(each) or _animals_in(each)}:
            table.require(np.array(units) == units[0], "unit", "is not the first row's unit")
            unused.remove("unit")
        if wide:
            for other in others:
                problem = f"the column {other!r} is not an age, and was left out"
                table.findings.warn(f"{table.name}: {problem}.")
        elif len(others) != 1 or not keys:
            raise InputError(
                f"{table.name} needs a column for each age, headed 1, 2, 3 and so on, or one named "
                f"age and one column of values. It has {', '.join(table.frame)}."
            )
        if keys:
            table.refuse_repeats(*keys)
        elif len(table) > 1:
            table.column("year")  # which says how to name it
        cells = np.column_stack(
            [table.numbers(name, gaps=True, signed=signed) for name in wide or others]
        )
        (years, rows), (draws, lanes) = _positions_in(table, "year"), _positions_in(table, draw)
        ages, places = np.array(list(wide.values())) if wide else None, np.zeros_like(rows)
        if age:
            written = table.column(age).unique()
            by_label = _ages_of(table.name, written)
            table.require(table.column(age).isin(by_label), age, "is not an age")
            ages, places = np.unique(table.column(age).map(by_label), return_inverse=True)
        else:
            written = _cells_as_written(source, table)
        values = np.full((rows.max() + 1, places.max() + cells.shape[1], lanes.max() + 1), np.nan)
        values[rows[:, None], places[:, None] + np.arange(cells.shape[1]), lanes[:, None]] = cells
        name, unit = Path(table.name).name, next(iter(stated), "" if wide else others[0])
        return cls(
            name,
            years,
            ages,
            values,
            draws,
            plus_group=ages is not None and _ends_in_plus_group(table.name, written, ages[-1]),
            tonnes=_tonnes_in(unit),
            animals=_animals_in(unit),
            warnings=tuple(table.findings.warnings),
            notes=(f"{name}: these columns were not used: {', '.join(unused)}.",) if unused else (),
        )

    @classmethod
    def read_lowestoft(cls, path: Path) -> Self:
        matrix = lowestoft.read_matrix(path, read_text(path))
        years = matrix.years if matrix.by_year else None
        ages = matrix.ages if matrix.by_age else None
        return cls(path.name, years, ages, matrix.values[..., None])

    @classmethod
    def of(cls, label: str, given: Any, *, signed: bool = False) -> ByAge:
        """From a table, a Series or dict by age or year, a list, or one number for all ages.

        Only a table or labelled Series that is `signed` may have negative values.
        """
        if isinstance(given, ByAge):
            return given
        if isinstance(given, Mapping) and all(np.ndim(each) == 0 for each in given.values()):
            axis = "year" if _are_years(given) else "age"
            given = pd.Series(given, dtype=object).rename_axis(axis)
        if isinstance(given, pd.Series):
            table = cls._of_series(label, given, signed)
            if not _tonnes_in(given.name):
                return table
            # A name survives arithmetic, such as a change of unit, so it cannot be trusted.
            note = f"{label} is named {given.name!r}, but a Series' name does not set its unit."
            return replace(table, notes=(*table.notes, note))
        if not isinstance(given, Real | list | tuple | np.ndarray) and np.ndim(given) != 1:
            return cls.read(given, signed=signed)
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

    @classmethod
    def _of_series(cls, label: str, series: pd.Series, signed: bool) -> ByAge:
        index = series.index
        if any(map(_names_a_label, index.names)) or _are_years(index):
            try:
                return replace(cls.read(series.to_frame("value"), signed=signed), name=label)
            except InputError as problem:
                raise InputError(f"{label}: {problem}") from None
        if index.dtype.kind != "i" and _ages_of(label, index):  # a row of a wide table
            row = series.drop("year", errors="ignore").to_frame().T.reset_index(drop=True)
            return replace(cls.read(row), name=label)
        in_order = cls.of(label, series.tolist())
        if index.dtype.kind == "i" and index.is_unique and not _counts_rows(index):
            return replace(in_order, ages=index.to_numpy(), may_be_rows=True)
        note = f"{label} has no ages in its index, so it was taken in order from the youngest."
        return replace(in_order, notes=(note,))

    def over(self, label: str, years: Ints, ages: Ints) -> Floats:
        """(years or 1, ages, draws). Years after the table's last repeat that one."""
        values, where = self.values, self.called(label)
        if self.ages is not None and not self._is_in_order(ages):
            wanted = np.minimum(ages, self.ages.max()) if self.plus_group else ages
            values = values[:, _positions(where, "age", wanted, self.ages)]
        elif values.shape[1] not in (1, len(ages)):
            needed = f"the ages {ages[0]}-{ages[-1]} need {len(ages)}"
            raise InputError(f"{where} has {values.shape[1]} values, but {needed}.")
        if self.years is not None:
            values = values[_positions(where, "year", years.clip(max=self.years[-1]), self.years)]
        if len(gaps := np.argwhere(np.isnan(values))):
            year = "" if self.years is None else f" in {years[gaps[0, 0]]}"
            raise InputError(f"{where} has no value for age {ages[gaps[0, 1]]}{year}.")
        return np.broadcast_to(values, (len(values), len(ages), values.shape[2]))

    def notes_over(self, label: str, years: Ints, ages: Ints) -> list[str]:
        """Its own notes, and what `over` leaves out or assumes."""
        where, notes = self.called(label), list(self.notes)
        own_ages = None if self._is_in_order(ages) else self.ages
        for kind, own, used in (("years", self.years, years), ("ages", own_ages, ages)):
            if own is None:
                continue
            if len(unused := np.setdiff1d(own, used.clip(max=own.max()))):
                notes.append(f"{where}: the {kind} {spans(unused)} are outside the model, unused.")
            if own.max() < used[-1]:
                assumed = f"those values are assumed for the {kind} up to {used[-1]}"
                notes.append(f"{where} ends in {own.max()}, so {assumed}.")
        return notes

    def warnings_over(self, label: str, ages: Ints) -> list[str]:
        """Its own warnings, and those of ages that may not be the model's."""
        where, found = self.called(label), list(self.warnings)
        if self.ages is None or not np.isin(self.ages, ages).any():
            return found
        older = self.values[:, self.ages >= ages[-1]]
        if self._is_in_order(ages):
            found.append(
                f"{where} is labelled {self.ages[0]}-{self.ages[-1]}, and was taken in order as "
                f"the ages {spans(ages)}. For ages, name its index 'age'; if not, pass a list."
            )
        elif (abs(older - older[:, :1]) > 0.01 * older[:, :1]).any():
            found.append(
                f"{where} has other values at older ages, up to {self.ages.max()}, which were left "
                f"out: the model's oldest fish all have those of age {ages[-1]}. If that is a plus "
                "group, give its mean there, or give the model more ages."
            )
        return found

    def called(self, label: str) -> str:
        has_no_other_name = self.name.lower() in (label.lower(), UNNAMED.lower())
        return label if has_no_other_name else f"{label} ({self.name})"

    def _is_in_order(self, ages: Ints) -> bool:
        """Labels that are the model's ages from 0, but shuffled, are as a sort leaves rows."""
        own = self.ages if self.may_be_rows else None
        if own is None or len(own) != len(ages) or (own == ages).all():
            return False
        return set(own) != set(ages) or 0 in own


def is_one_table(given: Mapping[Any, Any]) -> bool:
    """A dict of columns, or of numbers by age, and not one of values by fleet, sex or period."""
    are_ages = all(map(single_age, given))
    are_numbers = all(isinstance(each, Real) for each in given.values())
    return (are_ages and are_numbers and len(given) > 1) or any(map(_names_a_label, given))


def spans(numbers: Iterable[int]) -> str:
    """Such as "1-3, 7"."""
    ordered = np.unique(list(numbers))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def require_shares(label: str, values: Floats) -> Floats:
    if (most := values.max()) > 1 + 1e-6:
        raise InputError(f"{label} is a share from 0 to 1, but reaches {most:g}. Write 50% as 0.5.")
    return values


def _ages_of(where: str, labels: Iterable[Any]) -> dict[Any, int]:
    """Those of the labels that are ages. A plus group with no number follows the oldest."""
    found = {each: age[0] for each in labels if (age := single_age(each)) and str(each)[0] != "-"}
    if not (numbered := [age for age in found.values() if age is not None]):
        return {}
    ages = {label: max(numbered) + 1 if age is None else age for label, age in found.items()}
    if len(set(ages.values())) < len(ages):
        raise InputError(f"{where} has an age under two labels: {', '.join(map(str, ages))}.")
    return dict(sorted(ages.items(), key=lambda pair: pair[1]))


def _cells_as_written(source: Source, table: Table) -> list[Any]:
    """Those that could label ages. A clean table's headers have lost their plus signs."""
    if isinstance(source, str | os.PathLike):
        source = read_cells(Path(source), None, None, table.findings).cells.head(_ROWS_WITH_AGES)
        return list(source.to_numpy().ravel())
    frame = table.frame if isinstance(source, Table) else pd.DataFrame(source)
    return [*frame.columns, *frame.index, *frame.iloc[:, 0]]


def _ends_in_plus_group(where: str, written: Iterable[Any], oldest: int) -> bool:
    for cell in (each.strip() for each in written if isinstance(each, str)):
        age, is_plus_group = single_age(cell) or (None, False)
        if is_plus_group:
            if age is not None and age < oldest:
                raise InputError(f"{where} has the plus group {cell}, and older ages too.")
            return True
    return False


def _with_named_index(source: Source) -> Source:
    """A DataFrame's index is only read as a column if it has a name."""
    if not isinstance(source, pd.DataFrame) or any(source.index.names):
        return source
    if _are_years(source.index) and not any(map(names_a_year, map(column_name, source))):
        return source.rename_axis("year")
    has_labels = any(map(_names_a_label, source)) or _counts_rows(source.index)
    by_age = _are_years(source.columns) or source.shape[1] == 1
    return source.rename_axis("age") if by_age and not has_labels else source


def _names_a_label(header: object) -> bool:
    return (name := column_name(header)) in AGE_COLUMNS or names_a_year(name)


def _are_years(labels: Iterable[Any]) -> bool:
    return all(_YEAR.fullmatch(column_name(label)) for label in labels)


def _counts_rows(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _tonnes_in(header: object) -> float | None:
    name = column_name(header)
    return 1e-6 if re.search("_(?:g|grams?)$", name) else split_mass(name).tonnes


def _animals_in(header: object) -> float | None:
    name = column_name(header)
    return next((count for word, count in _COUNTED_IN.items() if re.search(word, name)), None)


def _positions_in(table: Table, column: str | None) -> tuple[Ints | None, Ints]:
    """A column's distinct values, and each row's position among them."""
    if column is None or column not in table:
        return None, np.zeros(len(table), int)
    return np.unique(table.whole_numbers(column), return_inverse=True)


def _positions(where: str, kind: str, wanted: Ints, known: Ints) -> Ints:
    matches = wanted[:, None] == known
    if len(missing := wanted[~matches.any(axis=1)]):
        remedy = " Give each age, end in a plus group such as 9+, or in a fit write AtAge({...})."
        problem = f"{where} has no values for {kind} {missing[0]}. It covers {spans(known)}."
        raise InputError(problem + remedy if kind == "age" else problem)
    return matches.argmax(axis=1)
