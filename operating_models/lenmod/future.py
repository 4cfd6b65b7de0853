"""What a future may change in a LenMod stock, and the tables that the kernel is then given."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import joined, pick
from mse.kernels.lanes import pack
from operating_models.common.biology.changing_moults import moulted_times
from operating_models.lenmod.dynamics import Biology
from operating_models.lenmod.stock import Tables, half_survival

PROCESSES = {
    "natural_mortality": "M at every size, undersized too",
    "growth": "the mean increment at each moult: under 1 that share of lobsters moult, and above "
    "1 some moult again",
    "weight": "at every size in that year, but not eggs",
    "maturity": "the share of females mature at each size, up to 1, and so eggs and the females "
    "returned with eggs",
    "selectivity": "at each size, up to the curve's peak: above 1 more small lobsters are caught, "
    "and under 1 it acts as lower catchability",
    "recruitment": "settlers into the smallest sizes, which are felt as they grow to legal size",
}


def changed_tables(tables: Tables, lanes: Ints, by: Mapping[str, Any]) -> dict[str, Floats]:
    """Those tables that the multipliers alter, growth apart, for these of the distinct lanes."""
    changed = {}
    if "natural_mortality" in by:
        mortality = by["natural_mortality"] * pick(tables.mortality, lanes)
        changed["half_survival"] = half_survival(mortality)
    if "weight" in by:
        changed["tonnes"] = by["weight"] * tables.tonnes
    if "maturity" in by:
        mature = np.minimum(by["maturity"] * pick(tables.mature, lanes), 1)
        changed["eggs"] = mature * tables.fecundity
        changed["returned"] = pick(tables.spawning, lanes)[:, None] * mature
    if "selectivity" in by:
        sexes = np.split(pick(tables.potted, lanes), [tables.males], axis=1)
        capped = (np.minimum(by["selectivity"] * s, s.max(axis=1, keepdims=True)) for s in sexes)
        changed["potted"] = joined(*capped)
    return changed


class ChangingBiology:
    """A batch's tables, year by year. The last are kept, since a year may be tried many times."""

    def __init__(
        self, tables: Tables, usual: Biology, draws: Ints, multipliers: Mapping[str, Floats]
    ) -> None:
        self.tables, self.usual, self.multipliers = tables, usual, multipliers
        self.lanes, self.every = pick(tables.lane_of, draws), np.arange(len(draws))
        self.step, self.now = -1, usual

    def in_year(self, step: int) -> Biology:
        if step != self.step:
            by = {name: rows[step] for name, rows in self.multipliers.items()}
            changed = changed_tables(self.tables, self.lanes, by)
            packed: dict[str, Any] = {name: pack(t, self.every) for name, t in changed.items()}
            self.step, self.now = step, self.usual._replace(**packed)
        return self.now


def steady_unfished(tables: Tables, by: Mapping[str, float], size_limit: float) -> Floats:
    """(lanes,) unfished biomass for one settler a year, under constant multipliers."""
    steady = copy.copy(tables)
    vars(steady).update(changed_tables(tables, np.arange(tables.lane_of.max() + 1), by))
    if "growth" in by:
        steady.growth = [
            [None if matrix is None else moulted_times(matrix, by["growth"]) for matrix in moults]
            for moults in tables.growth
        ]
    steady.unfished = steady.unfished_numbers()
    return steady.unfished_levels(size_limit, np.arange(len(tables.lane_of)))[0]
