"""A run's dimensions, and its tables by age laid out over them as arrays."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.importing import carried_forward
from operating_models.catch_at_age.ss3.files.report import Report

_FLEET_COLUMNS = ["type", "timing", "area", "catch_units", "catch_mult", "units", "error"]
_FLEET_ROW = r"(?m)^ *(?:\d+ +((?:\S+ +){7})([^#\s]\S*)|((?:\S+ +){7})# *Fleet:_\d+_ +(\S+)) *$"
_MORPH_COLUMNS = ["Bio_Pattern", "Sex", "Settlement"]
_FACTORS = (
    *("Asel2", "bodywt", "Fecund"),
    *("sel_nums", "sel*wt", "sel*ret_nums", "sel*ret*wt", "dead_nums", "dead*wt"),
)
BY_FLEET = ("Yr", "Seas", "Fleet", "Morph")
BENCHMARK_OFFSET = 3  # the benchmark's rows are filed under the first year less this


class Grid:
    """Arrays run over `years`: benchmark, virgin and initial rows, the past, and the future.

    Attributes:
        benchmark, virgin, initial, past, future: positions in `years`. `forecast` is the future's
            first. A run that made no forecast has that one year, with nothing in it.
        morphs: by morph number, its growth pattern, sex and settlement. These are our groups.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        needs = ("Area", "Morph", "Yr", "Seas", "Beg/Mid", "Era", *_MORPH_COLUMNS)
        table = report.table("NUMBERS_AT_AGE", "Area +Bio_Pattern", needs)
        self._numbers = table = table[table["Beg/Mid"] == "B"]
        fitted = table.loc[table["Era"] == "TIME", "Yr"]
        if len(set(fitted)) < 2:
            report.refuse("its NUMBERS_AT_AGE table has fewer than two fitted years.")
        self.time_series = report.table("TIME_SERIES", "Area +Y", ("Seas", "SpawnBio", "Bio_all"))
        alive = set(self.time_series["Yr"][_as_numbers(self.time_series["SpawnBio"]) > 0])
        first, last = int(fitted.min()), int(fitted.max())
        end = next(year for year in itertools.count(last) if year + 1 not in alive)
        self.has_forecast = end > last
        self.years = np.arange(first - BENCHMARK_OFFSET, max(end, last + 1) + 1)
        self.benchmark, self.virgin, self.initial = range(BENCHMARK_OFFSET)
        self.forecast = last + 1 - int(self.years[0])
        self.past, self.future = slice(BENCHMARK_OFFSET, self.forecast), slice(self.forecast, None)
        self.fitted_years = self.years[self.past]
        self.age_columns = [name for name in table if name.isdigit()]
        self.seasons, self.areas = int(table["Seas"].max()), int(table["Area"].max())
        self.morphs = table.groupby("Morph")[_MORPH_COLUMNS].first()
        self.axes: dict[str, Any] = {
            "Yr": self.years,
            "Seas": range(1, self.seasons + 1),
            "Area": range(1, self.areas + 1),
            "Morph": self.morphs.index,
        }
        self.fishing = self.fleets[self.fleets["type"] <= 2]  # with catches, or bycatch fleets
        self.fleet_areas = self.fishing["area"].to_numpy(int) - 1
        self.uses_popes_method = any(name.startswith("Hrate:") for name in self.time_series)
        self._by_fleet: dict[str, Floats] = {}
        self.f_column = "Hrate" if self.uses_popes_method else "F"

    def spread(
        self, table: pd.DataFrame, *axes: str, columns: list[str] | None = None, **more: Any
    ) -> Floats:
        """(*axes, columns), NaN where the table has no row. The columns are the ages by default."""
        known: Mapping[str, Any] = self.axes | more
        labels = [(_as_numbers(table[axis]), known[axis]) for axis in axes]
        return _laid_out(labels, _as_numbers(table[columns or self.age_columns]))

    def for_morphs(self, table: pd.DataFrame) -> pd.DataFrame:
        """Each row once for every morph that it fits, by those columns of `morphs` that it has."""
        shared = [name for name in _MORPH_COLUMNS if name in table]
        own = np.column_stack([_as_numbers(table[name]) for name in shared])
        rows, morphs = np.nonzero((own[:, None] == self.morphs[shared].to_numpy()).all(axis=2))
        return table.take(rows).assign(Morph=self.morphs.index[morphs])

    def filled(self, by_year: Floats) -> Floats:
        """Rows that are missing or zero take the year before's. The benchmark takes the last's."""
        rows = carried_forward(by_year[self.virgin :])
        first = np.nan_to_num(by_year[self.benchmark])
        benchmark = np.where(
            first.any(axis=-1, keepdims=True), first, rows[self.forecast - 1 - self.virgin]
        )
        return np.concatenate([benchmark[None], rows])

    def require_numbers(self, name: str, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            self.report.refuse(
                f"its {name} table has rows missing, or values that are not numbers. The file is "
                "damaged, or the run failed."
            )
        return values

    @cached_property
    def numbers(self) -> Floats:
        """(years, seasons, areas, groups, ages) at the start of each season."""
        numbers = self.spread(self._numbers, "Yr", "Seas", "Area", "Morph")
        self.require_numbers("NUMBERS_AT_AGE", numbers[self.past])
        return numbers

    @cached_property
    def season_lengths(self) -> tuple[float, ...]:
        lengths = [float(word) for word in self.report.setting("Season_Durations")]
        if len(lengths) != self.seasons:
            self.report.refuse("its DEFINITIONS do not give the length of each season.")
        return tuple(lengths)

    @cached_property
    def fleets(self) -> pd.DataFrame:
        """By number, surveys included. Areas count from 1."""
        text = self.report.section("DEFINITIONS")
        text = text[max(text.rfind("fleet_type"), 0) :]
        rows = [(f"{a}{c}".split(), b + d) for a, b, c, d in re.findall(_FLEET_ROW, text)]
        values = _as_numbers(pd.DataFrame([words for words, _ in rows], columns=_FLEET_COLUMNS))
        table = pd.DataFrame(values, columns=_FLEET_COLUMNS).assign(name=[name for _, name in rows])
        table = table.dropna().reset_index(drop=True)
        if table.empty:
            self.report.refuse("its DEFINITIONS list no fleets.")
        table.index += 1
        repeated = table["name"].duplicated(keep=False)
        if repeated.any():
            table.loc[repeated, "name"] += "_" + table.index[repeated].astype(str)
        return table

    def by_fleet(self, prefix: str) -> Floats:
        """(years, seasons, fleets) a column of TIME_SERIES for each fishing fleet, in its area."""
        if prefix not in self._by_fleet:
            names = [f"{prefix}:_{number}" for number in self.fishing.index]
            table = self.report.checked("TIME_SERIES", self.time_series, names)
            values = self.spread(table, "Yr", "Seas", "Area", columns=names)
            own = values[:, :, self.fleet_areas, np.arange(len(names))]
            self.require_numbers("TIME_SERIES", own[self.past])
            self._by_fleet[prefix] = own
        return self._by_fleet[prefix].copy()

    @cached_property
    def ssb(self) -> Floats:
        """(years, seasons, areas) NaN or zero outside the spawning season."""
        return self.spread(self.time_series, "Yr", "Seas", "Area", columns=["SpawnBio"])[..., 0]

    @cached_property
    def spawning_season(self) -> int:
        return int(np.nansum(self.ssb[self.past], axis=(0, 2)).argmax())

    @cached_property
    def _age_selex(self) -> tuple[Any, dict[str, Floats], Floats]:
        """Each row's factor, its labels by axis, and its values."""
        table = self.report.labelled_rows("AGE_SELEX", "Factor +Fleet")
        self.report.checked("AGE_SELEX", table, (*BY_FLEET, *self.age_columns))
        factors = table.iloc[:, 0].to_numpy(str)
        is_wanted = np.isin(factors, _FACTORS)
        values = _as_numbers(table.loc[is_wanted, [*BY_FLEET, *self.age_columns]])
        labels = dict(zip(BY_FLEET, values.T, strict=False))
        return factors[is_wanted], labels, values[:, len(BY_FLEET) :]

    def factor(self, name: str, *axes: str, fleets: Any = None) -> Floats:
        """The rows of AGE_SELEX with this name. By default, `BY_FLEET` for those that fish."""
        factors, labels, values = self._age_selex
        known = self.axes | {"Fleet": self.fishing.index if fleets is None else fleets}
        rows = factors == name
        return _laid_out([(labels[a][rows], known[a]) for a in axes or BY_FLEET], values[rows])


def _as_numbers(cells: pd.DataFrame | pd.Series) -> Floats:
    """NaN where a cell is a word."""
    try:
        return cells.to_numpy(float)
    except ValueError:
        flat = pd.to_numeric(cells.to_numpy(object).ravel(), errors="coerce")
        return np.asarray(flat, float).reshape(cells.shape)


def _laid_out(axes: list[tuple[Floats, Any]], cells: Floats) -> Floats:
    """Each axis is the rows' labels, and the labels that it has, in rising order."""
    known = [np.asarray(each) for _, each in axes]
    places, kept = [], np.ones(len(cells), bool)
    for (labels, _), own in zip(axes, known, strict=True):
        places.append(np.searchsorted(own, labels).clip(max=len(own) - 1))
        kept &= own[places[-1]] == labels
    array = np.full([*map(len, known), cells.shape[1]], np.nan)
    array[tuple(place[kept] for place in places)] = cells[kept]
    return array
