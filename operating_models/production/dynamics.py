"""Next biomass = B + r / p x B x (1 - (B / K) ^ p) - catch. Schaefer's model has p = 1."""

import numpy as np

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lane_tools import named_rows, row_numbers
from mse.kernels.lanes import WIDTH, Lanes, inlined, kernel, larger, load, smaller, stack, store
from mse.simulation.model import CORE_SERIES

# Biomass is at the start of the year. Recruitment is tonnes of surplus production, if positive.
OUTPUTS = (*CORE_SERIES, "next_biomass")
_ROW, _ROWS = row_numbers(OUTPUTS), len(OUTPUTS)
GROWTH_RATE, CAPACITY, SHAPE = range(3)  # rows of `parameters`: r, K and p
_ONLY_ROW = 0
MAX_EXPLOITATION = 0.9


@inlined
def year_of_stock(
    now: Lanes, parameters: Floats, block: int, is_schaefer: bool, sought: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Expected production, the gain if it is positive, the catch, and the loss if it is not."""
    shape, depletion = load(parameters, block, SHAPE), now / load(parameters, block, CAPACITY)
    crowding = depletion if is_schaefer else lanes.power(depletion, shape)
    growth = load(parameters, block, GROWTH_RATE) / shape * now * (1 - crowding)
    catch = smaller(sought, MAX_EXPLOITATION * now)
    # Crowding above K can kill at most half of what the fishery leaves.
    lost = smaller(larger(0.0 - growth, 0.0), (now - catch) / 2)
    return growth, larger(growth, 0.0), catch, lost


@kernel
def run_years(
    biomass: Floats,
    parameters: Floats,
    is_schaefer: bool,
    catches: Floats,
    multipliers: Floats,
    out: Floats,
) -> None:
    """Run from (1, lanes) `biomass` through `catches`, with `multipliers` on production."""
    for step in range(len(catches)):
        row, last_year = step * _ROWS, (step - 1) * _ROWS
        for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
            if step:
                now = load(out, block, last_year + _ROW.next_biomass)
            else:
                now = load(biomass, block, _ONLY_ROW)
            sought, depletion = load(catches, block, step), now / load(parameters, block, CAPACITY)
            _, gained, catch, lost = year_of_stock(now, parameters, block, is_schaefer, sought)
            gained = gained * load(multipliers, block, step)
            store(out, block, row + _ROW.biomass, now)
            store(out, block, row + _ROW.depletion, depletion)
            store(out, block, row + _ROW.catch, catch)
            store(out, block, row + _ROW.exploitation_rate, lanes.share(catch, now))
            store(out, block, row + _ROW.recruitment, gained)
            store(out, block, row + _ROW.next_biomass, lanes.flushed(now + gained - lost - catch))


def live(
    biomass: Floats,
    parameters: Floats,
    is_schaefer: bool,
    catches: Floats,
    luck: Floats,
    out: Floats,
) -> None:
    """`run_years` under its released names, which copies of this model call."""
    run_years(biomass, parameters, is_schaefer, catches, luck, out)


def reconstruct(
    start: Floats, parameters: Floats, catches: Floats, luck: Floats | None = None
) -> dict[str, Floats]:
    """Each of `OUTPUTS` as (years, lanes), from starting biomass and (years, lanes) catches.

    `luck` is the released name of the multipliers on each year's production.
    """
    luck = np.ones((len(catches), 1)) if luck is None else luck
    count = max(len(start), parameters.shape[1], catches.shape[1], luck.shape[1])
    out = np.empty((len(catches) * _ROWS, count))
    run_years(stack(start), parameters, bool((parameters[SHAPE] == 1).all()), catches, luck, out)
    return named_rows(out, OUTPUTS)
