"""What a changed future can be judged against: dynamic B0, and a later year's reference points."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints, ratio
from mse.simulation.future.plan import FuturePlan
from mse.simulation.model import Fishing, OperatingModel, Past, Stock, all_series
from mse.simulation.regions import Regions, joined_levels
from mse.statistics.outcome import DYNAMIC_B0
from mse.statistics.regional import regional


def never_fished(name: str, model: Any) -> OperatingModel:
    """The same model with the same recruitment deviations, had nobody ever fished."""
    if isinstance(model, Regions):
        regions = {region: never_fished(name, own) for region, own in model.models.items()}
        return Regions(regions, model.correlation)
    if not hasattr(model, "without_fishing"):
        raise InputError(f"Model {name!r} has no without_fishing(), which dynamic B0 needs.")
    return model.without_fishing()


def unfished_future(stock: Stock, years: int, replicates: int) -> dict[str, Floats]:
    for step in range(years):
        stock.step(step, Fishing(np.zeros(replicates)))
    return all_series(stock)


def against_dynamic_b0(
    past: Past, series: Mapping[str, Floats], unfished: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Dynamic B0 and biomass as a share of it: in all, and for each region or area."""
    found = {}
    for part in ("", *past.regions, *past.areas):
        biomass = series[regional("biomass", part)]
        level = unfished[regional("biomass", part)][-len(biomass) :]
        found[regional(DYNAMIC_B0, part)] = np.broadcast_to(level, biomass.shape)
        found[regional("dynamic_depletion", part)] = ratio(biomass, level)
    return found


def references_in(year: int, name: str, model: Any, plan: FuturePlan) -> Mapping[str, Floats]:
    """A model's reference points, with those of a steady state under the conditions of `year`."""
    past = model.past

    def of_stock(own: Any, region: str) -> Mapping[str, Floats]:
        if not hasattr(own, "references_under"):
            raise InputError(f"Model {name!r} has no references_under(), for a reference_year.")
        moved = own.references_under(plan.steady_in(year, past, region))
        if not (moved["unfished"] > 0).all():
            raise InputError(
                f"Under the conditions of {year}, model {name!r} dies out even without fishing in "
                "some draws, so it has no reference points. Use dynamic B0 instead."
            )
        return ChainMap(moved, own.past.references)

    if not past.regions:
        return of_stock(model, "")
    pasts = {}
    for region, own in model.models.items():
        moved = replace(own.past, references=of_stock(own, region))
        pasts[region] = moved.of_draws(np.arange(past.draws) % moved.draws)
    return joined_levels(pasts)


def estimates_against(
    references: Mapping[str, Floats], past: Past, series: Mapping[str, Floats], draws: Ints
) -> dict[str, Floats]:
    """Rules' estimates of depletion, put on the same basis as the truth that they stand beside."""
    found: dict[str, Floats] = {}
    for part in ("", *past.regions):
        name, level = regional("estimated_depletion", part), regional("unfished", part)
        if name in series:
            found[name] = series[name] * (past.references[level] / references[level])[draws]
    return found


def depletion_against(
    references: Mapping[str, Floats], past: Past, series: Mapping[str, Floats], draws: Ints
) -> dict[str, Floats]:
    """Each series of depletion, measured against these references' unfished biomass."""
    return {
        regional("depletion", part): series[regional("biomass", part)]
        / references[regional("unfished", part)][draws]
        for part in ("", *past.regions, *past.areas)
    }
