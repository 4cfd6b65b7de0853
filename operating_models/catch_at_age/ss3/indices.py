"""A run's abundance indices, and what each of them measures."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mse.fitting.index import Index
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Flags, Floats
from operating_models.catch_at_age.population import Sampler
from operating_models.catch_at_age.ss3.files.grid import Grid
from operating_models.common.data.by_age import spans
from operating_models.common.data.indices import RESERVED_NAMES

_NUMBERS, _BIOMASS, _SSB, _RECRUITS = 0, 1, 30, 33
_NOT_SIMULATED = {
    2: "it measures fishing effort, not abundance",
    31: "it measures recruitment deviations, which are not simulated as an index",
    32: "it measures SSB times the recruitment deviation, which is not simulated as an index",
    34: "it is a prior on depletion, which nobody observes",
    35: "it measures a parameter's deviations, which are not simulated",
    36: "it measures recruitment deviations, which are not simulated as an index",
}
_NORMAL_ERRORS, _LOGNORMAL_ERRORS = -1, (0, 1)
_MIRRORED_LINKS = ("2", "4")
_LEAST_SD = 1e-3
_COLUMNS = ("Fleet", "Yr", "Seas", "Obs", "Exp", "SE", "Use")


class Monitoring(NamedTuple):
    """An index is q x (source + offset) ^ power, and `expected` is SS3's fit to each value.

    The source is a sampler over the grid, or the name of a series.
    """

    name: str
    observed: Index
    expected: Floats
    source: Sampler | str
    offset: float = 0.0


class _Series(NamedTuple):
    """One fleet's rows of INDEX_2 in one season, by column and in order of year."""

    name: str
    fleet: Any
    season: int
    rows: dict[str, Floats]


def indices(grid: Grid, taken: list[str]) -> tuple[list[Monitoring], list[str]]:
    """The indices, and notes that name each index or value that was left out, and why."""
    found, notes = [], []
    fleets: dict[str, Any] = {}
    every = list(_series(grid))
    numbers = sorted({series.fleet.name for series in every})
    by_fleet = cache(lambda name: grid.factor(name, fleets=numbers))

    def factor(name: str, series: _Series) -> Floats:
        return by_fleet(name)[:, series.season, numbers.index(series.fleet.name)]

    for series in every:
        fleet, rows = series.fleet, series.rows
        kept, dropped = _usable(grid, rows)
        reason = _why_not_simulated(grid, series) or ("" if kept.any() else _why_unused(dropped))
        if reason:
            name = series.name if fleet["units"] not in _NOT_SIMULATED else fleet["name"]
            notes.append(f"The index {name} was left out: {reason}.")
            continue
        name = series.name + ("_index" if series.name in (*taken, *RESERVED_NAMES) else "")
        rows = {column: values[kept] for column, values in rows.items()}
        years, values = rows["Yr"].astype(int), rows["Obs"]
        source = _source(grid, series._replace(rows=rows), factor)
        if isinstance(source, Sampler) and not source.weights[grid.forecast].any():
            notes.append(f"The index {name} was left out: its fleet will select or keep no fish.")
            continue
        notes += [f"{name}: values in {when} were left out, as {why}." for why, when in dropped]
        sd = rows["SE"] / values if fleet["error"] == _NORMAL_ERRORS else rows["SE"]
        seasons, power = np.zeros(len(years), int), _power(grid, fleet)
        index = Index(years, values, sd.clip(_LEAST_SD), seasons, power=power)
        offset = _q_parameter(grid, "offset", fleet)
        found.append(Monitoring(name, index, rows["Exp"], source, offset))
        fleets[fleet["name"]] = fleet
    return found, [*dict.fromkeys(notes), *_assumptions(grid, list(fleets.values()))]


def _series(grid: Grid) -> Iterator[_Series]:
    if "\nFleet" not in grid.report.section("INDEX_2").replace("\n ", "\n"):
        return
    table = grid.report.table("INDEX_2", "Fleet ", _COLUMNS)
    names = [name for name in (*_COLUMNS, "Month", "Time", "Yr.frac") if name in table]
    columns = {name: pd.to_numeric(table[name], errors="coerce").to_numpy(float) for name in names}
    periods = table["SuprPer"] if "SuprPer" in table else [""] * len(table)
    columns["pooled"] = np.array(["SuprPer" in str(each) for each in periods], float)
    years, seasons = columns["Yr"], columns["Seas"]
    order = np.argsort(years, kind="stable")[: np.isfinite(years).sum()]
    fitted = (columns["Use"] > 0) & np.isin(years, grid.fitted_years)
    for number in np.unique(columns["Fleet"][order]):
        fleet, own = grid.fleets.loc[int(number)], order[columns["Fleet"][order] == number]
        for season in np.unique(seasons[own]).astype(int):
            is_alone = (seasons[own][fitted[own]] == season).all()
            name = fleet["name"] + ("" if is_alone else f"_season{season}")
            places = own[seasons[own] == season]
            rows = {column: values[places] for column, values in columns.items()}
            yield _Series(name, fleet, int(season) - 1, rows)


def _usable(grid: Grid, rows: dict[str, Floats]) -> tuple[Flags, list[tuple[str, str]]]:
    """Which values are kept, and for the others, each reason with its years."""
    years = rows["Yr"].astype(int)
    faults = {
        "they are outside the fitted years": ~np.isin(years, grid.fitted_years),
        "they are pooled over several years or seasons (a super-period)": rows["pooled"] > 0,
        "the run did not fit them": ~(rows["Use"] > 0),
        "they, or the run's fits to them, are not above zero": ~(
            np.minimum(rows["Obs"], rows["Exp"]) > 0
        ),
    }
    sound = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    is_first = np.zeros(len(years), bool)
    is_first[sound[np.unique(years[sound], return_index=True)[1]]] = True
    faults["they are not the first in their season"] = ~is_first
    kept, dropped = np.ones(len(years), bool), []
    for reason, applies in faults.items():
        if (kept & applies).any():
            dropped.append((reason, spans(years[kept & applies])))
        kept &= ~applies
    return kept, dropped


def _why_unused(dropped: list[tuple[str, str]]) -> str:
    return "none of its values can be used, as " + " or ".join(why for why, _ in dropped)


def _why_not_simulated(grid: Grid, series: _Series) -> str:
    units = int(series.fleet["units"])
    if units not in (_NUMBERS, _BIOMASS, _SSB, _RECRUITS):
        return _NOT_SIMULATED.get(units, f"its units, number {units}, are not known")
    if (power := _power(grid, series.fleet)) <= 0:
        return f"with a power of {power:.3g}, it does not rise with abundance"
    if units in (_SSB, _RECRUITS) and series.season < grid.spawning_season:
        return "it comes before the spawning season, so the run did not fit it to its own year"
    return ""


def _q_parameter(grid: Grid, kind: str, fleet: Any) -> float:
    """Found by the fleet's number, since two fleets may share a name."""
    values, start, end = grid.report.parameters["Value"], f"Q_{kind}_", f"({fleet.name})"
    labels = [each for each in values.index.tolist() if each.startswith(start)]
    return next((float(values[each]) for each in labels if each.endswith(end)), 0.0)


def _power(grid: Grid, fleet: Any) -> float:
    return 1 + _q_parameter(grid, "power", fleet)


def _source(grid: Grid, series: _Series, factor: Callable[[str, _Series], Floats]) -> Sampler | str:
    """`factor` gives the (years, groups, ages) rows of AGE_SELEX that have a name."""
    fleet, season = series.fleet, series.season
    area = int(fleet["area"]) - 1 if grid.areas > 1 and fleet["area"] > 0 else None
    if fleet["units"] == _RECRUITS:  # of all areas, wherever the fleet is
        return "recruitment"
    if fleet["units"] == _SSB:
        return "biomass" if area is None else f"biomass_area{area + 1}"
    by_weight = fleet["units"] == _BIOMASS
    weights = grid.filled(factor("Asel2", series))
    if by_weight:
        weights = weights * grid.filled(factor("bodywt", series))
    if fleet.name in grid.fishing.index:  # a catch rate counts only the fish that are kept
        names = ("sel*ret*wt", "sel*wt") if by_weight else ("sel*ret_nums", "sel_nums")
        kept, met = (factor(name, series) for name in names)
        # These are printed for one year only, which is not always the first of the forecast.
        row = np.isfinite(kept + met).any(axis=(1, 2)).argmax()
        is_met = (met[row] > 0) & np.isfinite(kept[row])
        weights = weights * np.divide(kept[row], met[row], out=np.ones(is_met.shape), where=is_met)
    own = grid.fishing["name"].get(fleet.name)
    return Sampler(weights[..., None], season, _timing(grid, series), area, bool(by_weight), own)


def _timing(grid: Grid, series: _Series) -> float | None:
    """The share of the season gone by at the latest value, or None for the season's mean."""
    lengths, is_catch_rate = grid.season_lengths, series.fleet["timing"] < 0
    if round(12 * sum(lengths)) < 12:  # with seasons as years, SS3 takes no notice of the month
        return None if is_catch_rate else 0.5
    last = {column: values[-1] for column, values in series.rows.items()}
    if "Month" in last:
        when = (last["Month"] - 1) / 12
    else:
        when = last.get("Time", last.get("Yr.frac", last["Yr"] + 0.5)) - last["Yr"]
    share = (when - sum(lengths[: series.season])) / lengths[series.season]
    # A catch rate is printed at mid-season, unless its month was given as 1000 + month.
    if is_catch_rate and ("Month" not in last or abs(share - 0.5) < 1e-3):
        return None
    return round(float(np.clip(share, 0, 1)), 6)


def _assumptions(grid: Grid, fleets: list[Any]) -> Iterator[str]:
    """Where the indices that were kept are not quite as they were in the run."""
    report = grid.report
    lambdas = dict(enumerate(report.setting("Surv_lambda", "LIKELIHOOD")))
    links = (line.split() for line in report.section("INDEX_1").splitlines())
    mirrors = {row[0] for row in links if len(row) > 1 and row[1] in _MIRRORED_LINKS}
    labels = [each for each in report.parameters.index.tolist() if each.startswith("Retain")]
    groups = {
        "had normal or Student's t errors in the run, and have lognormal ones here": [
            fleet["error"] not in _LOGNORMAL_ERRORS for fleet in fleets
        ],
        "had no weight in the run's fit (a lambda of 0), and may not follow the stock": [
            lambdas.get(fleet.name) == "0" for fleet in fleets
        ],
        "shared another's q in the run, but here each has a q fitted to its own values": [
            str(fleet.name) in mirrors for fleet in fleets
        ],
        "count retained fish, and retention changed, so they go on from their last level": [
            any(f"({fleet.name})_" in label for label in labels) for fleet in fleets
        ],
    }
    for remark, applies in groups.items():
        if names := [fleet["name"] for fleet, does in zip(fleets, applies, strict=True) if does]:
            yield f"These indices {remark}: {', '.join(names)}."
