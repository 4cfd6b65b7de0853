"""What each process of a future does to one year's `Population`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.future.fitted_years import (
    FittedYears,
    catch_weight,
    landed_share,
)
from operating_models.catch_at_age.population import Population, Sampler

MEANINGS = {
    "natural_mortality": "M at every age",
    "growth": (
        "each year's increment in length, felt in lengths and weights from the next year; "
        "maturity and selectivity at age stay as they are"
    ),
    "weight": "at age, in the stock, the catch and spawning output",
    "maturity": "the share mature at each age, up to 1",
    "selectivity": (
        "each age's, up to the curve's own peak, so that above 1 more of the young are caught, "
        "and under 1 it acts as lower catchability, which changes only catch rates and what a "
        "set effort takes"
    ),
}
FIRST_RECRUITS = "from the second projected year; the first is already estimated, and is left alone"
_SEEN_BY_SURVEYS = ("growth", "weight", "selectivity")
_NOTICEABLE = 0.05  # of the most that any age is caught, or spawns

FromPast = Callable[[Floats], Floats]
"""One year's table, from that of all the fitted years."""


def meanings(population: Population, has_first_recruits: bool) -> dict[str, str]:
    """A model saved by an earlier release does not know which of its surveys weigh their fish."""
    is_known = all(each.by_weight is not None for each in population.samplers.values())
    found = {n: words for n, words in MEANINGS.items() if is_known or n not in _SEEN_BY_SURVEYS}
    return found | ({"recruitment": FIRST_RECRUITS} if has_first_recruits else {})


def recruitment_delay(population: Population) -> int:
    """The years before a recruit is first caught or spawns to any real extent."""
    delays = []
    for table in (population.selectivity[-1], population.spawning_output[-1]):
        by_age = table.mean(axis=-1).reshape(-1, table.shape[-2]).max(axis=0)
        delays.append(int((by_age >= _NOTICEABLE * by_age.max()).argmax()))
    return min(delays)


def resampled(year: Population, fitted: FittedYears, picks: Mapping[str, FromPast]) -> Population:
    """With the fitted years' values for each process in `picks`."""
    past, own = fitted.population, dict[str, Any]()
    if pick := picks.get("natural_mortality"):
        own["natural_mortality"] = pick(past.natural_mortality)
    if (pick := picks.get("maturity")) and past.share_mature is not None:
        own["share_mature"] = pick(past.share_mature)
    if pick := picks.get("weight"):
        own |= {name: pick(getattr(past, name)) for name in ("weight", "spawning_output")}
        if past.output_if_mature is not None:
            own["output_if_mature"] = pick(past.output_if_mature)
    if pick := picks.get("selectivity"):
        usual, drawn = year.selectivity, pick(past.selectivity)
        # A fleet's F is that of its most selected fish, in the future as it was in the past.
        own["selectivity"] = np.where(
            peak(drawn) > 0, drawn * ratio(peak(usual), peak(drawn)), usual
        )
    new = replace(year, **own, **_catch_weights(year, fitted, picks))
    if new.output_if_mature is not None and picks.keys() & {"weight", "maturity"}:
        new = replace(new, spawning_output=new.output_if_mature * _share_mature(new))
    return _with_samplers(new, year, counts_landings=fitted.discards_follow == "selectivity")


def _catch_weights(
    year: Population, fitted: FittedYears, picks: Mapping[str, FromPast]
) -> dict[str, Any]:
    past, of_weight, of_share = fitted.population, picks.get("weight"), None
    if past.discarded_weight is not None:
        of_share = picks.get(fitted.discards_follow)
    if not (of_weight or of_share):
        return {}

    def whole(pick: FromPast) -> Floats:
        discarded = 0 if past.discarded_weight is None else pick(past.discarded_weight)
        return pick(past.landed_weight) + discarded

    weight = whole(of_weight) if of_weight else catch_weight(year)
    if year.discarded_weight is None:
        return {"landed_weight": weight}
    share = ratio(of_share(past.landed_weight), whole(of_share)) if of_share else landed_share(year)
    return {"landed_weight": weight * share, "discarded_weight": weight * (1 - share)}


def multiplied(year: Population, multipliers: Mapping[str, Any]) -> Population:
    """Each is a number or (lanes,). That of "weight" may be (groups, ages, lanes)."""
    own = {}
    if "natural_mortality" in multipliers:
        own["natural_mortality"] = year.natural_mortality * multipliers["natural_mortality"]
    output = year.spawning_output
    if "maturity" in multipliers:
        usual = _share_mature(year)
        output = output * _change(np.minimum(usual * multipliers["maturity"], 1), usual)
    if "weight" in multipliers:
        output = output * multipliers["weight"]
        for name in ("weight", "landed_weight", "discarded_weight"):
            if (table := getattr(year, name)) is not None:
                own[name] = table * multipliers["weight"]
    if "selectivity" in multipliers:
        highest = year.selectivity.max(axis=-2, keepdims=True)
        own["selectivity"] = np.minimum(year.selectivity * multipliers["selectivity"], highest)
    return _with_samplers(replace(year, **own, spawning_output=output), year)


def with_selectivity_scaled(year: Population, factors: Floats) -> Population:
    """`factors` are (fleets, lanes)."""
    scaled = year.selectivity * factors[:, None, None]
    return _with_samplers(replace(year, selectivity=scaled), year)


def peak(selectivity: Floats) -> Floats:
    """Each fleet's, in each season."""
    return selectivity.max(axis=(-3, -2), keepdims=True)


def sizes_at_age(population: Population) -> Floats:
    """(years, groups, ages, lanes) in proportion to length."""
    return np.cbrt(population.weight)


def changes_any(names: Collection[str]) -> bool:
    return any(name in MEANINGS for name in names)


def _share_mature(year: Population) -> Floats:
    """Where it is not known, the age with the most output for its weight is fully mature."""
    if year.share_mature is not None:
        return year.share_mature
    per_weight = ratio(year.spawning_output, year.weight)
    return ratio(per_weight, per_weight.max(axis=-2, keepdims=True))


def _change(new: Floats, old: Floats) -> Floats:
    return np.where(old > 0, ratio(new, old), 1)


def _with_samplers(
    new: Population, old: Population, *, counts_landings: bool = False
) -> Population:
    """Surveys follow the stock's weights, and catch rates their fleet's weights and selectivity."""

    def followed(sampler: Sampler) -> Sampler:
        weights = sampler.weights
        if sampler.fleet is None or sampler.fleet not in new.layout.fleets:
            if sampler.by_weight:
                weights = weights * _change(new.weight, old.weight)
            return replace(sampler, weights=weights)
        own = np.s_[:, sampler.season, list(new.layout.fleets).index(sampler.fleet)]
        weights = weights * _change(new.selectivity[own], old.selectivity[own])
        if sampler.by_weight:
            weights = weights * _change(catch_weight(new)[own], catch_weight(old)[own])
        if counts_landings:
            weights = weights * _change(landed_share(new)[own], landed_share(old)[own])
        return replace(sampler, weights=weights)

    return replace(new, samplers={name: followed(each) for name, each in old.samplers.items()})
