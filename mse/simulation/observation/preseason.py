"""Indices with no lag, which are taken from the stock before their year is fished."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.simulation.any_model import undone
from mse.simulation.model import Fishing, Past
from mse.simulation.observation import ObservationModel

_NOTICEABLE = 0.05


def tried_out(
    stock: Any, step: int, fishing: Fishing, observers: Sequence[ObservationModel]
) -> dict[str, Floats]:
    """Each index's true value in a year that is then undone. Only its own region is stepped."""
    for region in dict.fromkeys(observer.region for observer in observers):
        own = stock.regions[region] if region else stock
        with undone(own):
            own.step(step, stock.part_of(fishing, region) if region else fishing)
    return {observer.name: stock.series[observer.name][step].copy() for observer in observers}


def check_can_be_seen(stock: Any, past: Past, observer: ObservationModel) -> str | None:
    """Returns a warning if it reads much higher before fishing than the real values were taken.

    `stock` has one replicate, and is at the start of its first year.
    """
    name, region = observer.name, observer.region
    if not hasattr(stock.regions[region] if region else stock, "carried"):
        raise InputError(
            f"{name!r} cannot have lag=0, since the model's stock does not list the arrays that "
            "it changes as `carried`, so a year cannot be tried out before it is fished."
        )
    usual = np.fmax.reduce(past.series["catch"][-5:, :1], initial=past.limits[-1])
    fished, unfished = (
        tried_out(stock, 0, Fishing(catch), [observer])[name][0] for catch in (usual, 0 * usual)
    )
    if not unfished >= fished / 2:  # an index of the stock is never much lower for being unfished
        raise InputError(
            f"{name!r} cannot have lag=0: it measures the year's fishing, which has not begun "
            "when the TAC is set."
        )
    if not unfished > (1 + _NOTICEABLE) * fished > 0:
        return None
    return (
        f"With lag=0, {name} is taken before the year's catch, and reads about "
        f"{unfished / fished - 1:.0%} higher than amid the usual fishing, as its real values were. "
        "So the rule's targets are on another scale. lag=0 suits a survey before the season."
    )
