"""A finished projection's revenue, cost and profit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio, row_total
from mse.simulation.management.economics import Economics
from mse.simulation.model import Fishing, Past, start_stock
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.statistics.regional import InRegion, regional


def earnings(
    prepared: PreparedModel,
    random: RandomInputs,
    fished: Sequence[Fishing],
    series: Mapping[str, Floats],
) -> dict[str, Floats]:
    """For each region, and in all. Profit is discounted to the first projected year."""
    economics, whole = prepared.economics, prepared.model.past
    assert economics is not None
    discount = (1 + economics.discount_rate) ** -np.arange(float(prepared.years))[:, None]
    found: dict[str, Floats] = {}
    for region, past in (whole.regions or {"": whole}).items():
        price: Any = next(iter(economics.grades.values()), economics.price_per_kg)
        if len(economics.grades) > 1:
            price = _mean_prices(economics, past, _replay(prepared, random, fished, region))
        revenue = 1000 * price * series[regional("catch", region)]
        if economics.cost_per_effort:
            cost = economics.cost_per_effort * series[regional("effort", region)]
        else:  # regions share the cost as they shared the last year's catch
            last = {name: rows[-1, random.draws] for name, rows in past.series.items()}
            share = ratio(last["catch"], whole.series["catch"][-1, random.draws])
            now = _pressure(InRegion(series, region))
            cost = economics.current_cost * share * ratio(now, _pressure(last))
        own = {"revenue": revenue, "cost": cost, "profit": revenue - cost}
        own["discounted_profit"] = own["profit"] * discount
        found |= {regional(name, region): rows for name, rows in own.items()}
    for name in own if whole.regions else ():
        found[name] = row_total([found[regional(name, region)] for region in whole.regions])
    return found


def _pressure(series: Mapping[str, Floats]) -> Floats:
    """The limited sector's alone, where an exploitation rate may count the others too."""
    if "fishing_mortality" in series:
        return series["fishing_mortality"]
    return ratio(series["catch"], series["biomass"])


def _replay(
    prepared: PreparedModel, random: RandomInputs, fished: Sequence[Fishing], region: str
) -> tuple[Any, Sequence[Fishing]]:
    """A fresh stock and the fishing that it met, to repeat while recording sizes."""
    stock: Any = start_stock(prepared.model, random.draws, random.recruitment, random.noise)
    if region:
        return stock.regions[region], [stock.part_of(fishing, region) for fishing in fished]
    return stock, fished


def _mean_prices(economics: Economics, past: Past, replay: tuple[Any, Sequence[Fishing]]) -> Floats:
    """(years, replicates). Without a model's own `step_and_grade`, weight goes as length cubed."""
    (stock, fished), sizes, rows = replay, past.compositions["lengths"], []
    prices = economics.price_at(sizes)[:, None]
    for step, fishing in enumerate(fished):
        if hasattr(stock, "step_and_grade"):
            weights = stock.step_and_grade(step, fishing)
        else:
            weights = stock.step_and_sample(step, fishing, "lengths") * sizes[:, None] ** 3
        rows.append(ratio(row_total(prices * weights), row_total(weights)))
    return np.array(rows)
