"""Next biomass = B + r / p x B x (1 - (B / K) ^ p) - catch. Schaefer's model has p = 1."""

from __future__ import annotations

import numpy as np

from mse.arrays import Floats
from mse.lanes import WIDTH, flushed, kernel, larger, load, power, share, smaller, stack, store
from operating_models.lane_tools import named_rows

OUTPUTS = (
    "biomass",  # at the start of the year
    "depletion",
    "catch",
    "exploitation_rate",
    "recruitment",  # tonnes of surplus production, where that is positive
    "next_biomass",
)
_ROWS = len(OUTPUTS)
MAX_EXPLOITATION = 0.9


@kernel
def live(
    biomass: Floats,
    parameters: Floats,
    is_schaefer: bool,
    catches: Floats,
    luck: Floats,
    out: Floats,
) -> None:
    """Run from (1, lanes) `biomass` through `catches`. `parameters` has rows r, K and p, and
    `luck` multiplies each year's production."""
    for step in range(len(catches)):
        row = step * _ROWS
        for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
            now = load(out, block, row - 1) if step else load(biomass, block, 0)
            shape, depletion = load(parameters, block, 2), now / load(parameters, block, 1)
            crowding = depletion if is_schaefer else power(depletion, shape)
            growth = load(parameters, block, 0) / shape * now * (1 - crowding)
            gained = larger(growth, 0.0) * load(luck, block, step)
            catch = smaller(load(catches, block, step), MAX_EXPLOITATION * now)
            # Crowding above K can kill at most half of what the fishery leaves.
            lost = smaller(larger(0.0 - growth, 0.0), (now - catch) / 2)
            store(out, block, row, now)
            store(out, block, row + 1, depletion)
            store(out, block, row + 2, catch)
            store(out, block, row + 3, share(catch, now))
            store(out, block, row + 4, gained)
            store(out, block, row + 5, flushed(now + gained - lost - catch))


def reconstruct(
    start: Floats, parameters: Floats, catches: Floats, luck: Floats | None = None
) -> dict[str, Floats]:
    """Each of `OUTPUTS` as (years, lanes), from starting biomass and (years, lanes) catches."""
    luck = np.ones((len(catches), 1)) if luck is None else luck
    lanes = max(len(start), parameters.shape[1], catches.shape[1], luck.shape[1])
    out = np.empty((len(catches) * _ROWS, lanes))
    live(stack(start), parameters, bool((parameters[2] == 1).all()), catches, luck, out)
    return named_rows(out, OUTPUTS)
