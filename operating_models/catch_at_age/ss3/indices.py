"""A run's abundance indices, and what each of them measures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mse.fitting.index import Index
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.population import Sampler
from operating_models.catch_at_age.ss3.grid import Grid
from operating_models.common.data.by_age import spans
from operating_models.common.data.indices import RESERVED_NAMES

_NUMBERS, _BIOMASS = 0, 1
_SERIES_BY_UNITS = {30: "biomass", 33: "recruitment", 34: "biomass"}
_NORMAL_ERRORS = -1


class Monitoring(NamedTuple):
    """`expected` is SS3's fit to each value. The source is a sampler over the grid, or a series."""

    name: str
    observed: Index
    expected: Floats
    source: Sampler | str


def indices(grid: Grid, taken: list[str]) -> tuple[list[Monitoring], list[str], list[str]]:
    """The indices, the names of those that measure what we do not simulate, and notes."""
    found, left_out, notes = [], [], []
    for name, fleet, given in _series(grid):
        fitted = (given[["Use", "Obs", "Exp"]] > 0).all(axis=1)
        rows = given[fitted & given["Yr"].isin(grid.fitted_years)].drop_duplicates("Yr")
        if (source := _source(grid, fleet, rows)) is None:
            left_out.append(name)
            continue
        if len(rows) < len(given):
            notes.append(
                f"{name}: values in {spans(given['Yr'].drop(rows.index).astype(int))} were left "
                "out, as unfitted, not above zero, outside the history or the second of a season."
            )
        sd = rows["SE"] / (rows["Obs"] if fleet["error"] == _NORMAL_ERRORS else 1)
        label = f"Q_power_{fleet['name']}({fleet.name})"
        power = 1 + float(grid.report.parameters["Value"].get(label, 0))
        years, values = rows["Yr"].to_numpy(int), rows["Obs"].to_numpy(float)
        errors = sd.to_numpy(float).clip(1e-3)
        index = Index(years, values, errors, np.zeros(len(rows), int), power=max(power, 1e-3))
        name += "_index" if name in (*taken, *RESERVED_NAMES) else ""
        found.append(Monitoring(name, index, rows["Exp"].to_numpy(float), source))
    return found, left_out, notes


def _series(grid: Grid) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """A series for each fleet and season, in order of year."""
    if "\nFleet" not in grid.report.section("INDEX_2").replace("\n ", "\n"):
        return
    table = grid.report.table("INDEX_2", "Fleet ", ("Yr", "Seas", "Obs", "Exp", "SE", "Use"))
    table = table.apply(pd.to_numeric, errors="coerce")
    for number, of_fleet in table.dropna(subset="Yr").groupby("Fleet"):
        fleet = grid.fleets.loc[number]
        fitted = of_fleet[(of_fleet["Use"] > 0) & of_fleet["Yr"].isin(grid.fitted_years)]
        for season, rows in of_fleet.groupby("Seas"):
            is_alone = set(fitted["Seas"]) <= {season}
            name = fleet["name"] + ("" if is_alone else f"_season{season}")
            yield name, fleet, rows.sort_values("Yr", kind="stable")


def _source(grid: Grid, fleet: Any, rows: pd.DataFrame) -> Sampler | str | None:
    if rows.empty or fleet["units"] not in (_NUMBERS, _BIOMASS):
        return _SERIES_BY_UNITS.get(fleet["units"]) if len(rows) else None
    season = int(rows["Seas"].iloc[0]) - 1
    weights, by_weight = np.ones(1), fleet["units"] == _BIOMASS
    for name in ("Asel2", "bodywt") if by_weight else ("Asel2",):
        weights = weights * grid.filled(grid.factor(name, fleets=[fleet.name])[:, season, 0])
    if fleet["type"] == 1:  # a fishery's catch rate counts only the fish that are kept
        names = ("sel*ret*wt", "sel*wt") if by_weight else ("sel*ret_nums", "sel_nums")
        kept, met = (grid.factor(n, fleets=[fleet.name])[-1, season, 0] for n in names)
        weights = weights * np.divide(kept, met, out=np.ones_like(met), where=met > 0)
    area = int(fleet["area"]) - 1 if grid.areas > 1 and fleet["area"] > 0 else None
    timing = None if fleet["timing"] < 0 else _timing(grid, season, rows.iloc[-1])
    return Sampler(weights[..., None], season, timing, area)


def _timing(grid: Grid, season: int, row: Any) -> float:
    """The share of the season gone by when the latest value was taken."""
    if "Month" in row:
        when = (row["Month"] - 1) / 12 * sum(grid.season_lengths)
    else:
        when = row.get("Time", row.get("Yr.frac", row["Yr"] + 0.5)) - row["Yr"]
    lengths = grid.season_lengths
    return round(float(np.clip((when - sum(lengths[:season])) / lengths[season], 0, 1)), 6)
