"""A real table as the `Records` that a rule reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from mse.data.plausibility import OTHER_UNIT, implausible_errors, in_another_unit
from mse.data.table import Table
from mse.data.unused import warn_of_unused_limits
from mse.data.vocabulary import column_name, columns_meaning, split_mass
from mse.kernels.arrays import Floats, read_only
from mse.simulation.management.history import Records


class _Series(Mapping[str, Floats]):
    """Columns under any spelling of their names. An untidy one is refused only when it is read."""

    def __init__(
        self, names: list[str], find: Callable[[str], str | None], read: Callable[[str], Floats]
    ) -> None:
        self._names, self._find, self._read = names, find, read

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._find(name) is not None

    def __getitem__(self, name: str) -> Floats:
        if (column := self._find(name)) is None:
            raise KeyError(name)
        return read_only(self._read(column))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def column_for(data: Table, index: str) -> str | None:
    """The column that holds an index: "CPUE" finds `cpue`, or else `cpue_kg_per_potlift`."""
    if index in data:
        return column_name(index)
    found = columns_meaning(column_name(index), data.frame)
    return found[0] if len(found) == 1 else None


def _error_column_for(data: Table, index: str) -> str | None:
    stems = (column_name(index), column_for(data, index))
    spellings = (form.format(stem) for form in ("{}_se", "se_{}") for stem in stems)
    return next((name for name in spellings if name in data), None)


def read_records(data: Table, year: int) -> Records:
    """Every year before `year`, as one read-only replicate."""
    given = data.whole_numbers("year")
    data.refuse_repeats("year")
    data.require(abs(given - year) < 1000, "year", f"is too far from {year}")
    years = read_only(np.arange(given[0], year))

    def by_year(values: Floats) -> Floats:
        rows = np.full((len(years), 1), np.nan)
        rows[given[given < year] - given[0], 0] = values[given < year]
        return read_only(rows)

    def series(column: str) -> Floats:
        if column not in numeric:
            data.numbers(column, gaps=True)  # names the cell that is not a number
        return by_year(data.column(column).to_numpy(float, na_value=np.nan))

    def errors(column: str) -> Floats:
        scale = 100 if data.is_in_percent(column) else 1
        return by_year(data.numbers(column, gaps=True))[:, 0] / scale

    def find_index(name: str) -> str | None:
        column = column_for(data, name)
        return None if column in managed else column

    def by_fleet(kind: str) -> _Series:
        def find(fleet: str) -> str | None:
            name = column_name(f"{kind}_{fleet}")
            return name if data.mass_column(name) else None

        own = (name for name in numeric if name.startswith(f"{kind}_"))
        names = [split_mass(name).stem.removeprefix(f"{kind}_") for name in own]
        return _Series(names, find, lambda name: by_year(_tonnes(data, name)))

    managed = ("year", "effort", data.mass_column("tac"), data.mass_column("catch"))
    numeric = [name for name in data.frame.select_dtypes("number") if name not in managed]
    indices = [name for name in numeric if not name.endswith("_se")]
    with_errors = [
        name[:-3] for name in numeric if name.endswith("_se") and not (data.frame[name] < 0).any()
    ]
    limits, catch, effort = _fishery(data)
    return Records(
        years,
        by_year(limits),
        None if catch is None else by_year(catch),
        None if effort is None else by_year(effort),
        _Series(indices, find_index, series),
        _Series(with_errors, lambda name: _error_column_for(data, name), errors),
        by_fleet("catch"),
        by_fleet("tac"),
    )


def _tonnes(data: Table, name: str) -> Floats:
    return data.tonnes(name, None if data.tonnes_in_unit(name) else "t", gaps=True)


def _fishery(data: Table) -> tuple[Floats, Floats | None, Floats | None]:
    """Each row's limit, catch and effort. Many rules read neither of the last two."""
    data = data.recognise("tac").recognise("effort")
    data = data.recognise("catch", "commercial", "catch", "total_catch")
    limits = _tonnes(data, "tac")
    catch = data.optional("catch", lambda: _tonnes(data, "catch"), strict=False)
    effort = data.optional("effort", lambda: data.amounts("effort", gaps=True), strict=False)
    if catch is not None:
        data.warn(in_another_unit(limits, catch), data.mass_column("tac") or "tac", OTHER_UNIT)
    return limits, catch, effort


def check_indices_read(data: Table, names: list[str], last_year: int) -> tuple[str, ...]:
    """Refuse bad values in the indices that a rule has read, and return all warnings so far."""
    warn_of_unused_limits(data.recognise("tac"))
    seen = data.where(data.frame["year"] <= last_year)
    for name in names:
        # No simulated index is ever zero, and in a real table zero often stands for missing.
        values = seen.amounts(column_for(data, name) or name, gaps=True, positive=True)
        column = _error_column_for(data, name)
        if column and column in seen.frame.select_dtypes("number"):
            errors = seen.column(column).to_numpy(float, na_value=np.nan)
            scale = 100 if data.is_in_percent(column) else 1
            for rows, problem in implausible_errors(errors / scale, values, is_cv=False):
                seen.warn(rows & np.isfinite(values), column, problem)
    return tuple(data.findings.warnings)
