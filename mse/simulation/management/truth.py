"""The true values that a benchmark rule, or a shortcut for an assessment, asks for by name."""

import functools
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, read_only
from mse.simulation.future.hindsight import ExpectedStock
from mse.simulation.management import true_forecasts
from mse.simulation.management.f_targets import CatchAtF, ComingYear, FishingFor
from mse.simulation.management.true_forecasts import Answers, TrialYear, TrueFunction
from mse.simulation.model import Fishing, Past
from mse.statistics.msy import MSY_LEVELS
from mse.statistics.regional import regional

_OF_THE_COMING_YEAR = {"catch_per_f", "saturation", "catch_at_f", "biomass_at_f"}


def forecasts(names: Collection[str]) -> bool:
    return not _OF_THE_COMING_YEAR.isdisjoint(names)


class Truth:
    """The `values` for one review, of the whole fishery and of each region.

    A series gives its value in the latest year of data, and a reference point its own. The
    functions "biomass_at_f", "biomass_after_f" and "f_at_spr" are left out where a model cannot
    give them.
    """

    def __init__(self, names: Collection[str], draws: Ints, step: int, data_lag: int) -> None:
        self.names, self.draws, self.step, self.row = names, draws, step, step - data_lag
        self.values: dict[str, Any] = {}
        self._coming_years: list[ComingYear] = []
        self._answers: list[Answers] = []

    def add(
        self,
        past: Past,
        stock: Any,
        forecast: Any,
        fishing_for: FishingFor,
        expected: ExpectedStock | None = None,
    ) -> None:
        """The coming year is tried out on `forecast`, which may not know of the latest changes.

        Anything later is tried out on the `expected` stock, since its recruits cannot be known.
        """
        for region, own in past.regions.items():
            found = self._of(own, stock.regions[region], forecast.regions[region], Fishing)
            found |= self._functions(forecast, region, Fishing, expected)
            self.values |= {regional(name, region): each for name, each in found.items()}
        self.values |= self._of(past, stock, forecast, fishing_for)
        self.values |= self._functions(forecast, "", fishing_for, expected)

    def close(self) -> bool:
        """Before the stock is stepped. Returns whether an F was asked for that it cannot give."""
        for answers in self._answers:
            answers.close()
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

    def _functions(
        self, forecast: Any, region: str, fishing_for: FishingFor, expected: ExpectedStock | None
    ) -> dict[str, TrueFunction]:
        """None does any work until it is called."""
        own, step = _part(forecast, region), self.step
        if not hasattr(own, "carried"):
            return {}
        functions: dict[str, Callable[[Floats], Floats]] = {
            "biomass_at_f": TrialYear(own, step, fishing_for).biomass_at
        }
        if expected and hasattr(forecast, "carried"):

            @functools.cache
            def first_year() -> TrialYear:
                return TrialYear(_part(expected.at(step, forecast), region), step, fishing_for)

            functions["biomass_after_f"] = lambda f: true_forecasts.biomass_after(first_year(), f)
            if true_forecasts.has_spr(own):
                functions["f_at_spr"] = functools.partial(_f_at_spr, expected, region)
        count = len(self.draws)
        wanted = {n: Answers(each, count) for n, each in functions.items() if n in self.names}
        self._answers += wanted.values()
        return {name: TrueFunction(each, np.arange(count)) for name, each in wanted.items()}


def _part(stock: Any, region: str) -> Any:
    return stock.regions[region] if region else stock


def _f_at_spr(expected: ExpectedStock, region: str, ratios: Floats) -> Floats:
    found = np.full(len(ratios), np.nan)
    for spr in np.unique(ratios[ratios > 0]).tolist():
        if (region, spr) not in expected.f_at_spr:
            stock = _part(expected.unchanged(), region)
            expected.f_at_spr[region, spr] = true_forecasts.f_at_spr(stock, spr)
        found = np.where(ratios == spr, expected.f_at_spr[region, spr], found)
    return found
