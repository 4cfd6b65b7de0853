"""A run's mortality, weights, movement and spawning, over its `Grid`."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Flags, Floats, Ints, ratio
from operating_models.catch_at_age.ss3.files.grid import Grid
from operating_models.catch_at_age.ss3.files.report import as_table
from operating_models.common.biology.length_at_age import LengthAtAge

_FECUNDITY_FLEET = -2  # in the weight-at-age file
_AGREES = 1e-4


def natural_mortality(grid: Grid) -> Floats:
    """(years, seasons, groups, ages)"""
    report = grid.report
    table = report.table("Natural_Mortality", "(?:Area +)?Bio_Pattern", ("Seas",))
    if "Yr" in table:
        by_area = grid.spread(table, "Yr", "Seas", "Area", "Morph")[
            :, :, :, _printed_with(grid, table)
        ]
        if np.nanmax(np.ptp(by_area[grid.past], axis=2)) > 0:
            report.refuse("natural mortality that differs between areas cannot be represented.")
        grid.require_numbers("Natural_Mortality", by_area[grid.past])
        return grid.filled(by_area[:, :, 0])
    # Older versions print only the first year's, the benchmark's and the last year's.
    first = _mortality_by_morph(grid, "Natural_Mortality")
    rates = first * _change_in_mortality(grid)
    last = grid.forecast - 1
    for name, rows in (("Bmark", slice(1)), ("endyr", slice(last, None))):
        if report.has(f"Natural_Mortality_{name}"):
            own = _mortality_by_morph(grid, f"Natural_Mortality_{name}")
            since = np.where(rates[rows][0] > 0, ratio(rates[rows], rates[rows][0]), 1)
            rates[rows] = own * since if own.all() else rates[rows]
    return rates


def _printed_with(grid: Grid, table: pd.DataFrame) -> Ints:
    """For each group, the one whose rows it shares. Of platoons, only the middle one is printed."""
    kinds, is_printed = grid.morphs.to_numpy(), np.isin(grid.morphs.index, table["Morph"])
    alike = (kinds[:, None] == kinds).all(axis=2) & is_printed
    return np.where(is_printed | ~alike.any(axis=1), np.arange(len(kinds)), alike.argmax(axis=1))


def _mortality_by_morph(grid: Grid, name: str) -> Floats:
    table = grid.report.table(name, "Bio_Pattern", grid.morphs.columns)
    rates = grid.spread(grid.for_morphs(table), "Seas", "Morph")
    return grid.require_numbers(name, rates)


def _change_in_mortality(grid: Grid) -> Floats:
    """(years, 1, groups, ages) over the first year's, from SS3's run without fishing."""
    change = np.ones((len(grid.years), 1, len(grid.morphs), len(grid.age_columns)))
    varies = grid.report.parameters.index.str.match(
        r"(NatM|M2_pred).*(BLK|DEV|ENV|Trend)", case=False
    ).any()
    if varies and grid.report.has("Z_AT_AGE_Annual_1"):
        table = grid.report.table("Z_AT_AGE_Annual_1", "Bio_Pattern", ("Sex", "Yr"))
        rates = grid.spread(grid.for_morphs(table), "Yr", "Morph")
        rates[..., -2:] = rates[..., -3:-2]  # the plus group blurs the last two ages
        rates = grid.filled(rates)
        change[:, 0] = np.where(rates[grid.past][0] > 0, ratio(rates, rates[grid.past][0]), 1)
    return change


def start_weights(grid: Grid) -> Floats:
    """(years, groups, ages) on the first day of the year, from a table or else from biomass."""
    report = grid.report
    if report.has("BIOMASS_AT_AGE"):
        table = report.table("BIOMASS_AT_AGE", "Area +Bio_Pattern", ("Beg/Mid",))
        table = table[(table["Beg/Mid"] == "B") & (table["Seas"] == 1)]
        biomass = grid.spread(table, "Yr", "Area", "Morph").sum(axis=1)
        weights = ratio(biomass, grid.numbers[:, 0].sum(axis=1))
    elif report.has("MEAN_BODY_WT"):
        table = report.table("MEAN_BODY_WT", "Morph +Y", ("Seas",))
        weights = grid.spread(table[table["Seas"] == 1], "Yr", "Morph")
    else:
        weights = grid.factor("bodywt")[:, 0, 0]
    return grid.filled(weights)


def _in_last_year(grid: Grid, columns: list[str]) -> Floats | None:
    """(seasons, groups, ages, columns). A run with empirical weights has no real biology there."""
    report, name = grid.report, "Biology_at_age_in_endyr"
    heading = next((each for each in (name, f"{name}_with_CV=f") if report.has(each)), None)
    if heading is None or report.setting(r"Empirical_wt_at_age\S*") == ["1"]:
        return None
    table = report.table(heading, "Seas +Morph")
    if not {"int_Age", *columns} <= set(table):
        return None
    ages = range(len(grid.age_columns))
    found = grid.spread(table, "Seas", "Morph", "int_Age", columns=columns, int_Age=ages)
    return np.nan_to_num(found)


def maturity(grid: Grid, season: int) -> Floats | None:
    """(1, groups, ages, 1) in the last year. A run that is given its fecundity prints none."""
    if (found := _in_last_year(grid, ["Len_Mat", "Age_Mat"])) is None:
        return None
    shares = found[season].prod(axis=-1)
    if not shares.any() or found[season].min() < 0 or shares.max() > 1 + _AGREES:
        return None
    return np.minimum(shares, 1)[None, ..., None]


def lengths(grid: Grid) -> LengthAtAge | None:
    """In the middle of the last year."""
    if (found := _in_last_year(grid, ["Len_Mid", "SD_Mid"])) is None:
        return None
    mean, sd = found[grid.seasons // 2].transpose(2, 0, 1)[..., None]
    return LengthAtAge.of(mean, np.maximum(sd, 1e-3)) if mean.any() else None


def movement(grid: Grid) -> Floats | None:
    """(seasons, groups, from, to, ages) as in the last year, which is all that is printed."""
    if grid.areas == 1 or not grid.report.has("MOVEMENT"):
        return None
    table = grid.report.table("MOVEMENT", "Seas +GP", ("Source_area", "Dest_area"))
    table = grid.for_morphs(table.rename(columns={"GP": "Bio_Pattern"}))
    areas = {"Source_area": grid.axes["Area"], "Dest_area": grid.axes["Area"]}
    shares = grid.spread(table, "Seas", "Morph", *areas, **areas)
    return np.nan_to_num(shares) if len(table) else None


class Spawning(NamedTuple):
    """When the stock spawns, and how much.

    Attributes:
        timing: the share of the season's deaths that come before spawning.
        output: (years, groups, ages), scaled in each past year to give the printed biomass.
        printed: (past years,) spawning biomass.
        rescaled: the worst change that a single year's scaling made.
        benchmark: (groups, ages) with the year's own young, whom SS3 counts only in equilibrium.
    """

    season: int
    timing: float
    output: Floats
    printed: Floats
    rescaled: float
    benchmark: Floats


def spawning(grid: Grid, total_mortality: Floats, unborn: Flags) -> Spawning:
    """`total_mortality` is the past's, shaped as `grid.numbers`; `unborn` marks (groups, ages)."""
    season = grid.spawning_season
    every_year = grid.ssb[:, season].sum(axis=1)
    printed = grid.require_numbers("TIME_SERIES", every_year[grid.past])
    given = np.nan_to_num(_fecundities(grid))
    sources = given * ~unborn

    def scales(timing: float, sources: Floats = sources) -> Floats:
        """(sources, past years) the printed biomass over each source's."""
        alive = grid.numbers[grid.past, season] * np.exp(-timing * total_mortality[:, season])
        ours = (alive.sum(axis=1) * sources[:, grid.past]).sum(axis=(2, 3))
        return printed / np.where(ours > 0, ours, np.nan)

    timing = _printed_timing(grid, season)
    if timing is None:  # old versions leave it out, but only the right one gives a steady scale
        trials = np.arange(0, 1, 1 / 24) / grid.season_lengths[season]
        spreads = np.array([min(map(_unsteadiness, scales(each))) for each in trials])
        timing = 0.0 if spreads[0] < _AGREES / 10 else float(trials[spreads.argmin()])
    by_source = scales(timing)
    best = int(np.argmin([_unsteadiness(each) for each in by_source]))
    if np.isnan(by_source[best]).all():
        grid.report.refuse("its AGE_SELEX has no Fecund rows, and there is no wtatage.ss_new.")
    usual = np.nanmedian(by_source[best])  # the female fraction, where one sex stands for both
    chosen = np.zeros(len(grid.years), int)
    chosen[grid.past] = np.nan_to_num(abs(by_source / usual - 1), nan=np.inf).argmin(axis=0)
    # The forecast's Fecund can be wrong. Last year's deaths are near enough to tell which is right.
    alive = grid.numbers[grid.future, season] * np.exp(-timing * total_mortality[-1, season])
    ours = usual * (alive.sum(axis=1) * sources[:, grid.future]).sum(axis=(2, 3))
    chosen[grid.future] = np.nan_to_num(abs(ours - every_year[grid.future])).argmin(axis=0)
    flat = given[chosen, np.arange(len(chosen))].reshape(len(chosen), -1)
    with_young = usual * grid.filled(flat).reshape(given.shape[1:])
    output = with_young * ~unborn
    each_year = scales(timing, output[None])[0]
    output[grid.past] *= each_year[:, None, None]
    worst = float(abs(1 / each_year - 1).max())
    return Spawning(season, timing, output, printed, worst, with_young[grid.benchmark])


def _unsteadiness(scales: Floats) -> float:
    known = np.log(scales[np.isfinite(scales)])
    if not len(known):
        return np.inf
    return float(abs(known - np.median(known)).mean() + 1 - len(known) / len(scales))


def _printed_timing(grid: Grid, season: int) -> float | None:
    """SS3 multiplies the printed figure by a yearly rate, whatever the season's length."""
    words = grid.report.setting(r"Spawn_timing_in_season|spawntiming as frac\. of year")
    return float(words[0]) / grid.season_lengths[season] if words else None


def _fecundities(grid: Grid) -> list[Floats]:
    """(years, groups, ages) from the report, and from the weight-at-age file if there is one."""
    printed = grid.factor("Fecund", "Yr", "Morph")
    row = rf"(?m)^ *\d+(?:[ \t]+\d+){{4}}[ \t]+{_FECUNDITY_FLEET}[ \t][^#\n]*"
    if not (rows := re.findall(row, grid.report.text_of("wtatage.ss_new"))):
        return [printed]
    names = ["Yr", "Seas", "Sex", "Bio_Pattern", "Settlement", "Fleet", *grid.age_columns]
    table = grid.for_morphs(as_table("\n".join(rows), names))
    return [printed, grid.spread(table[table["Sex"] == 1], "Yr", "Morph")]
