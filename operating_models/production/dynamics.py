"""Next biomass = B + r / p x B x (1 - (B / K) ^ p) - catch. Schaefer's model has p = 1."""

from __future__ import annotations

import numpy as np

from mse.support.arrays import Floats
from mse.support.lanes import (
    WIDTH,
    flushed,
    kernel,
    larger,
    load,
    power,
    share,
    smaller,
    stack,
    store,
)
from operating_models.lane_tools import named_rows, row_numbers

OUTPUTS = (
    "biomass",  # at the start of the year
    "depletion",
    "catch",
    "exploitation_rate",
    "recruitment",  # tonnes of surplus production, where that is positive
    "next_biomass",
)
_ROW, _ROWS = row_numbers(OUTPUTS), len(OUTPUTS)
MAX_EXPLOITATION = 0.9


@kernel
def run_years(
    biomass: Floats,
    parameters: Floats,
    is_schaefer: bool,
    catches: Floats,
    multipliers: Floats,
    out: Floats,
) -> None:
    """Run from (1, lanes) `biomass` through `catches`. `parameters` has rows r, K and p, and
    `multipliers` multiplies each year's production."""
    for step in range(len(catches)):
        row, last_year = step * _ROWS, (step - 1) * _ROWS
        for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
            now = (
                load(out, block, last_year + _ROW.next_biomass) if step else load(biomass, block, 0)
            )
            shape, depletion = load(parameters, block, 2), now / load(parameters, block, 1)
            crowding = depletion if is_schaefer else power(depletion, shape)
            growth = load(parameters, block, 0) / shape * now * (1 - crowding)
            gained = larger(growth, 0.0) * load(multipliers, block, step)
            catch = smaller(load(catches, block, step), MAX_EXPLOITATION * now)
            # Crowding above K can kill at most half of what the fishery leaves.
            lost = smaller(larger(0.0 - growth, 0.0), (now - catch) / 2)
            store(out, block, row + _ROW.biomass, now)
            store(out, block, row + _ROW.depletion, depletion)
            store(out, block, row + _ROW.catch, catch)
            store(out, block, row + _ROW.exploitation_rate, share(catch, now))
            store(out, block, row + _ROW.recruitment, gained)
            store(out, block, row + _ROW.next_biomass, flushed(now + gained - lost - catch))


live = run_years  # the released name, which copies of this model call


def reconstruct(
    start: Floats, parameters: Floats, catches: Floats, multipliers: Floats | None = None
) -> dict[str, Floats]:
    """Each of `OUTPUTS` as (years, lanes), from starting biomass and (years, lanes) catches."""
    multipliers = np.ones((len(catches), 1)) if multipliers is None else multipliers
    lanes = max(len(start), parameters.shape[1], catches.shape[1], multipliers.shape[1])
    out = np.empty((len(catches) * _ROWS, lanes))
    run_years(stack(start), parameters, bool((parameters[2] == 1).all()), catches, multipliers, out)
    return named_rows(out, OUTPUTS)
