"""Real tables as the `Records` and the samples that a rule reads."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse.caching.on_demand import OnDemand
from mse.data import fishery, unused
from mse.data.samples.binning import Convention
from mse.data.samples.headers import Measure
from mse.data.samples.reading import findings_of, read_samples
from mse.data.table import Source, Table
from mse.data.vocabulary import column_name, columns_meaning, split_mass
from mse.errors import InputError, MismatchError
from mse.fitting.index import error_column, read_errors, read_index_values, warn_of_errors
from mse.kernels.arrays import Floats, read_only
from mse.simulation.management.history import Records
from mse.simulation.observation.composition import Composition


class Columnwise(OnDemand):
    """Columns under any spelling of their names. An untidy one is refused only when it is read."""

    def __init__(
        self, names: list[str], find: Callable[[str], str | None], read: Callable[[str], Any]
    ) -> None:
        super().__init__(names, lambda name: read(str(find(name))))
        self._find = find

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._find(name) is not None


def column_for(data: Table, index: str) -> str | None:
    """The column that holds an index: "CPUE" finds `cpue`, or else `cpue_kg_per_potlift`."""
    if index in data:
        return column_name(index)
    found = columns_meaning(column_name(index), data.frame)
    return found[0] if len(found) == 1 else None


def _error_column_for(data: Table, index: str) -> str | None:
    return error_column(data, index, column_for(data, index) or index)


def index_by_year(data: Table, column: str) -> pd.Series:
    """The years that have a value. A table by season may give each year's in any one row."""
    values = read_index_values(data, column, positive=False)
    known = data.where(np.isfinite(values))
    known.require(~known.column("year").duplicated(), column, "is its year's second value")
    return pd.Series(values, data.whole_numbers("year")).dropna()


def read_records(
    data: Table, year: int, *, with_year: bool = False, scales: Mapping[str, float] | None = None
) -> Records:
    """Every year before `year`, and `with_year` that one too, as one read-only replicate.

    Each index in `scales` is divided by its factor.
    """
    given, named = data.whole_numbers("year"), fishery.with_catch_named(data).recognise("effort")
    is_complete = fishery.in_complete_year(named)
    data.require(abs(given - year) < 1000, "year", f"is too far from {year}")
    unused.warn_of_mixed_labels(data)
    years = read_only(np.arange(given[0], year + 1 if with_year else year))

    def by_year(values: Floats) -> Floats:
        return read_only(fishery.by_year(data, values, years)[:, None])

    def total(values: Floats) -> Floats:
        return by_year(np.where(is_complete, values, np.nan))

    def one_a_year(column: str, values: Floats) -> Floats:
        known = data.where(np.isfinite(values))
        problem = "is its year's second value, and a rule reads one a year"
        known.require(~known.column("year").duplicated(), column, problem)
        return read_only(fishery.by_year(known, values[np.isfinite(values)], years))

    def series(column: str) -> Floats:
        if column not in numeric:
            data.numbers(column, gaps=True)  # names the cell that is not a number
        values = data.column(column).to_numpy(float, na_value=np.nan)
        return one_a_year(column, values / (scales or {}).get(column, 1.0))[:, None]

    def errors(column: str) -> Floats:
        return one_a_year(column, read_errors(data, column, gaps=True))

    def find_index(name: str) -> str | None:
        column = column_for(data, name)
        return None if column in managed else column

    def by_fleet(kind: str) -> Columnwise:
        def find(fleet: str) -> str | None:
            name = column_name(f"{kind}_{fleet}")
            return name if data.mass_column(name) else None

        def read(name: str) -> Floats:
            tonnes = fishery.read_tonnes(data, name, "t", gaps=True)
            return total(tonnes) if kind == "catch" else one_a_year(name, tonnes)[:, None]

        own = (name for name in numeric if name.startswith(f"{kind}_"))
        names = [split_mass(name).stem.removeprefix(f"{kind}_") for name in own]
        return Columnwise(names, find, read)

    masses = data.mass_column("tac"), data.mass_column("catch")
    managed = ("year", "effort", *fishery.PERIODS, *masses)
    numeric = [name for name in data.frame.select_dtypes("number") if name not in managed]
    indices = [name for name in numeric if not name.endswith("_se")]
    with_errors = [n[:-3] for n in numeric if n.endswith("_se") and not (data.frame[n] < 0).any()]
    tacs, catch, effort = _fishery(named)
    data.findings.used.update(named.headers.values())
    return Records(
        years,
        by_year(tacs),
        None if catch is None else total(catch),
        None if effort is None else total(effort),
        Columnwise(indices, find_index, series),
        Columnwise(with_errors, partial(_error_column_for, data), errors),
        by_fleet("catch"),
        by_fleet("tac"),
    )


def _fishery(data: Table) -> tuple[Floats, Floats | None, Floats | None]:
    """Each row's TAC, catch and effort. Many rules read neither of the last two."""
    read_catch = partial(fishery.read_tonnes, data, "catch", "t", gaps=True)
    catch = data.optional("catch", read_catch, strict=False)
    caught = np.full(len(data), np.nan) if catch is None else catch
    if catch is not None:
        unused.warn_of_rival_catches(data, "catch", catch)
    effort = data.optional("effort", lambda: fishery.read_effort(data, caught), strict=False)
    if effort is not None:
        effort = fishery.as_addends(data, "effort", effort, caught)
    return fishery.read_tacs(data, "t", caught), catch, effort


def check_indices_read(
    data: Table, names: list[str], last_year: int, own_years: Mapping[str, int] | None = None
) -> tuple[str, ...]:
    """Refuse bad values in the indices that a rule has read. Return the warnings and notes.

    Each was read up to `last_year`, unless it is in `own_years`.
    """
    unused.warn_of_unused_tacs(data)
    for name in names:
        seen = data.where(data.frame["year"] <= (own_years or {}).get(name, last_year))
        values = read_index_values(seen, column_for(data, name) or name)
        column = _error_column_for(data, name)
        if column and column in seen.frame.select_dtypes("number"):
            read = partial(read_errors, seen, column, gaps=True)
            if (errors := seen.optional(column, read, strict=False)) is not None:
                warn_of_errors(seen, column, errors, values, is_cv=False)
    unread = [name for name in unused.unused_columns(data) if name not in data.problems]
    notes = [f"The rule did not read these columns: {', '.join(unread)}."] if unread else []
    return (*data.findings.warnings, *notes)


class RealSamples:
    """The samples given, each kind up to its last year. `bins` is for the lengths, if any."""

    def __init__(
        self,
        lengths: Source,
        ages: Source,
        last_years: Mapping[str, int],
        bins: Any,
        lengths_are: str | None,
    ) -> None:
        self.last_years = last_years
        self.given: dict[str, Composition] = {}
        self.used: set[str] = set()
        self.found: list[str] = []
        if lengths is not None:
            self._read(lengths, "length", bins, lengths_are)
        elif lengths_are is not None or (ages is None and bins is not None):
            raise InputError("bins and lengths_are describe samples. Give those as lengths=.")
        if ages is not None:
            self._read(ages, "age", bins if lengths is None else None, None)

    def __call__(self, kind: str, last_year: int) -> Composition:
        if kind not in self.given:
            raise MismatchError(f"It reads samples of {kind}. Give them as {kind}=, or --{kind}.")
        self.used.add(kind)
        return self.given[kind]

    def notes(self) -> list[str]:
        unread = [f"The rule did not read the {kind}." for kind in self.given.keys() - self.used]
        return [*sorted(unread), *self.found]

    def _read(self, source: Source, measure: Measure, bins: Any, lengths_are: str | None) -> None:
        table, kind = Table.read(source), f"{measure}s"
        last = self.last_years[kind]
        if not (in_time := table.whole_numbers("year") <= last).any():
            raise InputError(f"{table.name} has no animals for {last} or earlier.")
        samples = read_samples(table.where(in_time), measure, Convention(), bins, lengths_are)
        years = np.arange(table.whole_numbers("year")[0], last + 1)
        rows, counts = samples.years - years[0], samples.counts[:, 0]
        shares, sizes = np.full((len(years), counts.shape[1]), np.nan), np.zeros(len(years))
        totals = counts.sum(axis=1)
        shares[rows] = counts / totals[:, None]
        sizes[rows] = samples.per_sample("sample_size") if "sample_size" in table else totals
        if not in_time.all():
            table.note(f"those after {last} were not used")
        if not sizes[-1]:
            latest = f"{last}, the latest year that the rule may use"
            self.found.append(f"There are no {kind} for {latest}.")
        findings = findings_of(samples.table, kind)
        self.found += [*findings["warnings"], *findings["notes"]]
        centres = read_only(samples.bins.centres)
        arrays = read_only(years), centres, read_only(shares[None]), read_only(sizes)
        self.given[kind] = Composition(*arrays, samples.plus_group, self.found)
