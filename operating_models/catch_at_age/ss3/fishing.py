"""A run's fleets: the deaths that they caused in the past, and their selectivity in the future.

SS3's F times its selectivity counts every fish that is brought aboard, although some discards
live. So past deaths come from the catch at age instead, by inverting Baranov's equation.
"""

from typing import Any, NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats, ratio
from operating_models.catch_at_age.ss3.files.grid import BY_FLEET, Grid
from operating_models.common.biology.baranov import f_to_catch, mean_alive

_NEWTON_STEPS = 20  # enough to catch 99.9% of a cohort whose M is 5
_LEAST_RATE = 1e-9


class Fleets(NamedTuple):
    """Tables are (years, seasons, fleets, groups, ages), as in `Population`.

    Attributes:
        f, dead, landed: (past years, seasons, fleets), the last two in tonnes.
        total_mortality: each past season's M + F, by area, group and age.
    """

    selectivity: Floats
    landed_weight: Floats
    discarded_weight: Floats
    f: Floats
    dead: Floats
    landed: Floats
    total_mortality: Floats


def fleets(grid: Grid, natural_mortality: Floats, unseen: Flags) -> Fleets:
    """`unseen` marks the (seasons, groups, ages) that settle after the season's catch."""
    past, lengths = grid.past, np.array(grid.season_lengths)[:, None, None, None]
    selected, weight = grid.filled(grid.factor("Asel2")), grid.filled(grid.factor("bodywt"))
    printed_f = grid.by_fleet(grid.f_column)[past]
    dead, landed = grid.by_fleet("dead(B)")[past], grid.by_fleet("retain(B)")[past]

    natural = natural_mortality[past][:, :, None] * lengths
    rates = _deaths(grid, natural, past)
    grid.require_numbers("CATCH_AT_AGE", rates)
    rates += printed_f[..., None, None] * selected[past] * lengths * unseen[:, None]
    in_area = np.eye(grid.areas)[grid.fleet_areas]
    total = natural + np.einsum("ysfga,fr->ysrga", rates, in_area)
    if grid.uses_popes_method:
        printed_f = (rates / lengths).max(axis=(3, 4))
    f = np.where(rates.any(axis=(3, 4)), printed_f, 0)

    dying, heavier, kept = _fates(grid, selected, rates / lengths, f, ratio(landed, dead))
    selectivity, weight = selected * dying, weight * heavier
    each_f = f[..., None, None]
    selectivity[past] = np.where(each_f > 0, ratio(rates / lengths, each_f), selectivity[past])

    mean_numbers = grid.numbers[past] * mean_alive(np.maximum(total, _LEAST_RATE))
    killed = rates * np.einsum("ysrga,fr->ysfga", mean_numbers, in_area) * ~unseen[:, None]
    tonnes = (killed * weight[past]).sum(axis=(3, 4))
    weight[past] *= np.where(dead > 0, ratio(dead, tonnes), 1)[..., None, None]
    kept = np.repeat(kept[None], len(weight), axis=0)
    kept[past] = np.where(dead > 0, ratio(landed, dead), 1).clip(0, 1)[..., None, None]
    return Fleets(selectivity, weight * kept, weight * (1 - kept), f, dead, landed, total)


def _usable(rows: Floats) -> Any:
    """(seasons, fleets, 1, 1) whether a fleet's rows were printed, and are not all zero."""
    return np.isfinite(rows).all(axis=(2, 3), keepdims=True) & rows.any(axis=(2, 3), keepdims=True)


def survivors(grid: Grid, natural_mortality: Floats, rows: slice) -> Floats | None:
    """(years, areas, groups, ages) of the last season's catch at age, if that is printed."""
    natural = (
        natural_mortality[rows][:, :, None] * np.array(grid.season_lengths)[:, None, None, None]
    )
    rates = _deaths(grid, natural, rows)
    if not (np.isfinite(rates).all() and rates.any()):
        return None
    total = natural + np.einsum("ysfga,fr->ysrga", rates, np.eye(grid.areas)[grid.fleet_areas])
    return (grid.numbers[rows] * np.exp(-total))[:, -1]


def _deaths(grid: Grid, natural: Floats, rows: slice) -> Floats:
    """(years, seasons, fleets, groups, ages) F over the season."""
    table = grid.report.table("CATCH_AT_AGE", "Area +Fleet", ("Morph", "Yr", "Seas"))
    table = table[table["Type"] == "dead"] if "Type" in table else table
    own_area = table["Area"] == table["Fleet"].map(grid.fishing["area"])
    caught = grid.spread(table[own_area], *BY_FLEET, Fleet=grid.fishing.index)[rows]
    caught[grid.by_fleet("dead(B)")[rows] == 0] = 0
    by_area = np.einsum("ysfga,fr->ysrga", caught, np.eye(grid.areas)[grid.fleet_areas])
    share = ratio(by_area, grid.numbers[rows])
    if grid.uses_popes_method:  # the F that leaves as many survivors as a mid-season catch does
        f = -np.log1p(-np.minimum(share * np.exp(natural / 2), 1 - 1e-9))
    else:
        f = f_to_catch(np.minimum(share, 0.999), np.maximum(natural, _LEAST_RATE), _NEWTON_STEPS)
    return ratio(caught, by_area[:, :, grid.fleet_areas]) * f[:, :, grid.fleet_areas]


def _fates(
    grid: Grid, selected: Floats, rates: Floats, f: Floats, landed_share: Floats
) -> tuple[Floats, ...]:
    """(seasons, fleets, groups, ages): the share of selected fish that die, their weight over that
    of all selected fish, and the share of that weight which is landed.

    They are printed for one year: the forecast's first, or else the last. Where they are not,
    each fleet's last season serves.
    """
    latest = (len(f) - 1 - (f[::-1] > 0).argmax(axis=0))[None]

    def last(values: Floats) -> Floats:
        rows = latest.reshape(latest.shape + (1,) * (values.ndim - 3))
        return np.take_along_axis(values, rows, 0)[0]

    last_f = last(f)[..., None, None]
    dying = np.where(last_f > 0, ratio(last(rates), last_f * last(selected[grid.past])), 1)
    kept = np.where(last_f > 0, last(landed_share)[..., None, None], np.ones_like(dying))
    names = ("sel_nums", "sel*wt", "dead_nums", "dead*wt", "sel*ret*wt")
    tables = [grid.factor(name) for name in names]
    row = grid.forecast - (not np.nan_to_num(tables[0][grid.forecast]).any())
    met, met_weight, dead, dead_weight, landed = (table[row] for table in tables)
    usable = _usable(dead_weight) & _usable(met) & (met > 0)
    dying = np.where(usable, ratio(dead, met), dying)
    heavier = np.where(usable, ratio(dead_weight, met_weight * dying), 1)
    kept = np.where(usable, ratio(landed, dead_weight), kept)
    return dying, heavier, kept.clip(0, 1)
