"""The true values that a benchmark rule, or a shortcut for an assessment, asks for by name."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, read_only
from mse.simulation.model import Past, Stock
from mse.statistics.regional import regional

_COMING_YEAR = ("exploitable_biomass", "catch_per_f", "saturation")
_OPTIONAL_LEVELS = ("msy", "bmsy", "fmsy")  # NaN in a model without them


def true_values(
    names: Collection[str], past: Past, stock: Stock, draws: Ints, step: int, data_lag: int
) -> dict[str, Floats]:
    """A series gives its value in the latest year of data, and a reference level its own."""
    if past.regions and names:
        return _with_regions(names, past, stock, draws, step, data_lag)
    return _own_values(names, past, stock, draws, step, data_lag)


def _with_regions(names: Collection[str], past: Past, stock: Any, *when: Any) -> dict[str, Floats]:
    found = _own_values(names, past, stock, *when)
    for region, own in past.regions.items():
        values = _own_values(names, own, stock.regions[region], *when)
        found |= {regional(name, region): each for name, each in values.items()}
    return found


def _own_values(
    names: Collection[str], past: Past, stock: Stock, draws: Ints, step: int, data_lag: int
) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for name in names:
        if name in found:
            continue
        if name == "exploitable_biomass":
            found[name] = stock.exploitable_biomass(step)
        elif name in _COMING_YEAR:
            found["catch_per_f"], found["saturation"] = _catch_curve(stock, step)
        elif name in past.series and name in stock.series:
            row = step - data_lag
            found[name] = stock.series[name][row] if row >= 0 else past.series[name][row, draws]
        elif name in past.references:
            found[name] = past.references[name][draws]
        elif name in _OPTIONAL_LEVELS:
            found[name] = np.full(len(draws), np.nan)
    return {name: read_only(values) for name, values in found.items()}


def _catch_curve(stock: Stock, step: int) -> tuple[Floats, Floats]:
    """The coming year's catch is F x the first / (1 + F x the second).

    In a model without an F, that is its exploitation rate, and the curve is a straight line.
    """
    if hasattr(stock, "catch_curve"):
        return stock.catch_curve(step)
    biomass = stock.exploitable_biomass(step)
    return biomass, np.zeros_like(biomass)
