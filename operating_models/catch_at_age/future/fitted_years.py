"""The tables of a model's fitted years, for resampling them and for a past without fishing."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.population import Population, State

_REAL_CHANGE = 2e-3  # less may be the rounding of a printed table
_REAL_SHIFT = 0.01  # of a selectivity's peak

DiscardsFollow = Literal["weight", "selectivity", "neither"]


@dataclass(frozen=True, eq=False)
class FittedYears:
    """`unfished_start` is the first year's stock had there been no fishing before it.

    Attributes:
        discards_follow: which process brings a year's share of discards with it, when resampled.
            It is a part of the weights where they are data, and of the gear where that is fitted.
        recruitment_factors: (years, 1) of regimes and cycles, which the deviations leave out.
        survival_errors: as `run_history` takes them.
    """

    __opaque__: ClassVar = True  # `mse.change` does not look for names inside it

    population: Population
    unfished_start: State
    discards_follow: DiscardsFollow = "neither"
    recruitment_factors: Floats | float = 1.0
    survival_errors: Floats | None = None


def catch_weight(population: Population) -> Floats:
    """Of each fish killed, whether it is landed or not."""
    landed, discarded = population.landed_weight, population.discarded_weight
    return landed if discarded is None else landed + discarded


def landed_share(population: Population) -> Floats:
    return ratio(population.landed_weight, catch_weight(population))


def varied(past: Population, discards_follow: DiscardsFollow) -> tuple[str, ...]:
    """The processes that differ between the fitted years."""
    tables: dict[str, list[Floats | None]] = {
        "natural_mortality": [past.natural_mortality],
        "weight": [past.weight, past.output_if_mature],
        "maturity": [past.share_mature],
        "selectivity": [],
    }
    if discards_follow != "neither":  # otherwise each year's were scaled to a printed catch
        tables["weight"].append(catch_weight(past))
        tables[discards_follow].append(landed_share(past))
    found = {name: any(map(_differs, own)) for name, own in tables.items()}
    selectivity = past.selectivity.mean(axis=-1)
    shapes = ratio(selectivity, selectivity.max(axis=(3, 4), keepdims=True))
    found["selectivity"] |= bool(np.ptp(shapes, axis=0).max() > _REAL_SHIFT)
    return tuple(name for name, differs in found.items() if differs)


def _differs(table: Floats | None) -> bool:
    if table is None or len(table) == 1:
        return False
    means = table.mean(axis=-1)
    return bool((np.ptp(means, axis=0) > _REAL_CHANGE * means.max(axis=0)).any())
