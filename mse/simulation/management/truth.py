"""The true values that a benchmark rule, or a shortcut for an assessment, asks for by name."""

from collections.abc import Collection
from typing import Any

import numpy as np

from mse.kernels.arrays import Ints, read_only
from mse.simulation.management.f_targets import CatchAtF, ComingYear, FishingFor
from mse.simulation.model import Fishing, Past
from mse.statistics.msy import MSY_LEVELS
from mse.statistics.regional import regional

_OF_THE_COMING_YEAR = {"catch_per_f", "saturation", "catch_at_f"}


def forecasts(names: Collection[str]) -> bool:
    return not _OF_THE_COMING_YEAR.isdisjoint(names)


class Truth:
    """The `values` for one review, of the whole fishery and of each region.

    A series gives its value in the latest year of data, and a reference point its own.
    """

    def __init__(self, names: Collection[str], draws: Ints, step: int, data_lag: int) -> None:
        self.names, self.draws, self.step, self.row = names, draws, step, step - data_lag
        self.values: dict[str, Any] = {}
        self._coming_years: list[ComingYear] = []

    def add(self, past: Past, stock: Any, forecast: Any, fishing_for: FishingFor) -> None:
        """The coming year is tried out on `forecast`, which may not know of the latest changes."""
        for region, own in past.regions.items():
            found = self._of(own, stock.regions[region], forecast.regions[region], Fishing)
            self.values |= {regional(name, region): each for name, each in found.items()}
        self.values |= self._of(past, stock, forecast, fishing_for)

    def close(self) -> bool:
        """Before the stock is stepped. Returns whether an F was asked for that it cannot give."""
        for year in self._coming_years:
            year.can_be_tried = False
        return any(year.fell_short for year in self._coming_years)

    def _of(self, past: Past, stock: Any, forecast: Any, fishing_for: FishingFor) -> dict[str, Any]:
        found, draws, row = {}, self.draws, self.row
        for name in self.names:
            if name == "exploitable_biomass":
                found[name] = stock.exploitable_biomass(self.step)
            elif name in past.series and name in stock.series:
                found[name] = stock.series[name][row] if row >= 0 else past.series[name][row, draws]
            elif name in past.references:
                found[name] = past.references[name][draws]
            elif name in MSY_LEVELS:  # which a user's own model may lack
                found[name] = np.full(len(draws), np.nan)
        functions = {}
        if forecasts(self.names):
            regions = self._coming_years if past.regions else ()  # they were added first
            self._coming_years.append(year := ComingYear(forecast, self.step, fishing_for, regions))
            found |= {"catch_per_f": year.catch_per_f, "saturation": year.saturation}
            functions["catch_at_f"] = CatchAtF(year, np.arange(len(draws)))
        return {name: read_only(values) for name, values in found.items()} | functions
