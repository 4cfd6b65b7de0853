"""A finished projection's revenue, cost and profit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio, row_total
from mse.simulation.model import Fishing, Past
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.statistics.regional import InRegion, regional


def earnings(
    prepared: PreparedModel, random: RandomInputs, fished: list[Fishing], series: dict[str, Floats]
) -> dict[str, Floats]:
    """For each region, and in all. Profit is discounted to the first projected year."""
    economics, whole = prepared.economics, prepared.model.past
    assert economics is not None
    discount = (1 + economics.discount_rate) ** -np.arange(float(prepared.years))[:, None]
    found: dict[str, Floats] = {}
    for region, past in (whole.regions or {"": whole}).items():
        price: Any = next(iter(economics.grades.values()), economics.price_per_kg)
        if len(economics.grades) > 1:
            stock, own_fishing = random.new_stock(prepared.model), fished
            if region:
                own_fishing = [stock.part_of(fishing, region) for fishing in fished]
                stock = stock.regions[region]
            sizes = past.compositions["lengths"]
            price = _mean_prices(stock, own_fishing, sizes, economics.price_at(sizes))
        sold = (
            "landings" if "landings" in past.series and "landings" not in past.indices else "catch"
        )
        revenue = 1000 * price * series[regional(sold, region)]
        if economics.cost_per_effort:
            cost = economics.cost_per_effort * series[regional("effort", region)]
        else:  # regions share the cost as they shared the last year's catch
            last = {name: rows[-1, random.draws] for name, rows in past.series.items()}
            share = ratio(last["catch"], whole.series["catch"][-1, random.draws])
            now = _pressure(InRegion(series, region), past)
            cost = economics.current_cost * share * ratio(now, _pressure(last, past))
        own = {"revenue": revenue, "cost": cost, "profit": revenue - cost}
        own["discounted_profit"] = own["profit"] * discount
        found |= {regional(name, region): rows for name, rows in own.items()}
    for name in own if whole.regions else ():
        found[name] = row_total([found[regional(name, region)] for region in whole.regions])
    return found


def _pressure(series: Mapping[str, Floats], past: Past) -> Floats:
    """Of the sector under the TAC alone, where an exploitation rate may count the others too."""
    if past.outside_tac:
        return ratio(series["catch"], series.get("total_biomass", series["biomass"]))
    if "fishing_mortality" in series:
        return series["fishing_mortality"]
    return ratio(series["catch"], series["biomass"])


def _mean_prices(stock: Any, fished: list[Fishing], sizes: Floats, prices: Floats) -> Floats:
    """(years, replicates), from repeating the fishing on a fresh stock while recording sizes."""
    rows = []
    for step, fishing in enumerate(fished):
        if hasattr(stock, "step_and_grade"):
            weights = stock.step_and_grade(step, fishing)
        else:  # weight goes as length cubed
            weights = stock.step_and_sample(step, fishing, "lengths") * sizes[:, None] ** 3
        rows.append(ratio(row_total(prices[:, None] * weights), row_total(weights)))
    return np.array(rows)
