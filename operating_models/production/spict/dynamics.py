"""A year of SPiCT's Euler steps in log biomass, at a steady F."""

from mse.kernels.arrays import Floats
from mse.kernels.lanes import WIDTH, exp, if_below, kernel, larger, load, same, smaller, store

GROWTH_RATE, LOG_CAPACITY, SHAPE, VARIANCE = range(4)  # rows of `parameters`; the shape is n - 1
LOG_BIOMASS, F, MULTIPLIER = range(3)  # rows of `drivers`; the multiplier is on production
CATCH, PRODUCTION, FIRST_STEP = range(3)  # rows of `out`, then log biomass to the year's end
_FOX = 1e-8
_LEAST_LOG_DEPLETION = -200.0


@kernel
def run_year(parameters: Floats, drivers: Floats, errors: Floats, out: Floats) -> None:
    """`errors` are added to log biomass, and have a row for each step."""
    dt = 1 / len(errors)
    for block in range((out.shape[1] + WIDTH - 1) // WIDTH):
        rate, shape = load(parameters, block, GROWTH_RATE), load(parameters, block, SHAPE)
        log_k, f = load(parameters, block, LOG_CAPACITY), load(drivers, block, F)
        loss = (f + 0.5 * load(parameters, block, VARIANCE)) * dt
        log_b, catch, production = load(drivers, block, LOG_BIOMASS), same(0.0), same(0.0)
        store(out, block, FIRST_STEP, log_b)
        for step in range(len(errors)):
            biomass, below = exp(log_b), log_k - log_b
            room = if_below(shape * shape, _FOX**2, below, (1 - exp(0.0 - shape * below)) / shape)
            growth = rate * room * dt
            # A step too long for the stock must not throw it further beyond K than it was short.
            distance = larger(below, 0.0 - below)
            most = distance + smaller(distance, 1.0)
            gained = smaller(larger(growth, 0.0) * load(drivers, block, MULTIPLIER), most)
            lost = smaller(larger(0.0 - growth, 0.0), most)
            catch, production = catch + f * biomass * dt, production + gained * biomass
            log_b = log_b + gained - lost - loss + load(errors, block, step)
            log_b = larger(log_b, log_k + _LEAST_LOG_DEPLETION)
            store(out, block, FIRST_STEP + step + 1, log_b)
        store(out, block, CATCH, catch)
        store(out, block, PRODUCTION, production)
