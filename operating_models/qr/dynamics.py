"""The qR year (Linnane et al. 2020, Appendix 2, Eq 1-7), for conditioning and projection."""

from typing import NamedTuple

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lane_tools import row_numbers
from mse.kernels.lanes import flushed, if_below, kernel, load, same, share, smaller, store
from mse.simulation.model import CORE_SERIES
from operating_models.common.biology.baranov import f_to_catch, mean_alive, share_caught

OUTPUTS = (
    *CORE_SERIES,  # biomass is the year's average
    "catch_number",
    "mean_weight",
    "effort",
    "cpue",
    "fishing_mortality",
    "eggs",
    "egg_share",
)
_ROW, _ROWS = row_numbers(OUTPUTS), len(OUTPUTS)
MORTALITY, _UNFISHED_BIOMASS, _UNFISHED_EGGS = range(3)  # rows of Biology.constants
_FIRST_AGE = 0
HIGHEST_F = 5.0
_NEWTON_STEPS = 9  # enough for full precision up to the highest F


class Biology(NamedTuple):
    """Packed tables."""

    tonnes: Floats
    eggs: Floats
    constants: Floats  # M, unfished biomass, unfished eggs


class Drivers(NamedTuple):
    """Plain (years, lanes) inputs. Fishing stops at the catch or the effort, whichever is first."""

    recruits: Floats
    catchability: Floats
    catch: Floats
    effort: Floats


@kernel
def run_years(numbers: Floats, biology: Biology, drivers: Drivers, out: Floats) -> None:
    """Advance packed `numbers` at age a year for each row of the drivers."""
    ages = numbers.shape[1]
    for block in range(len(numbers)):
        natural = load(biology.constants, block, MORTALITY)
        unfished = load(biology.constants, block, _UNFISHED_BIOMASS)
        unfished_eggs = load(biology.constants, block, _UNFISHED_EGGS)
        for step in range(len(drivers.recruits)):
            recruits = load(drivers.recruits, block, step)
            q = load(drivers.catchability, block, step)
            store(numbers, block, _FIRST_AGE, recruits)
            count, tonnes, eggs = same(0.0), same(0.0), same(0.0)
            for age in range(ages):
                alive = load(numbers, block, age)
                count += alive
                tonnes += alive * load(biology.tonnes, block, age)
                eggs += alive * load(biology.eggs, block, age)

            sought = load(drivers.catch, block, step)
            highest_f = smaller(q * load(drivers.effort, block, step), HIGHEST_F)
            most_catch = tonnes * share_caught(highest_f, natural)
            catch = smaller(sought, most_catch)
            within_reach = if_below(sought, most_catch, share(sought, tonnes), 0.0)
            solved = f_to_catch(within_reach, natural, _NEWTON_STEPS)
            fishing = if_below(0.0, sought, if_below(sought, most_catch, solved, highest_f), 0.0)
            survival, average = lanes.surviving(fishing + natural), mean_alive(fishing + natural)

            oldest = load(numbers, block, ages - 1) + load(numbers, block, ages - 2)
            for age in range(ages - 2, 0, -1):
                store(numbers, block, age, survival * load(numbers, block, age - 1))
            store(numbers, block, ages - 1, flushed(survival * oldest))

            row, biomass = step * _ROWS, tonnes * average
            store(out, block, row + _ROW.biomass, biomass)
            store(out, block, row + _ROW.depletion, biomass / unfished)
            store(out, block, row + _ROW.catch, catch)
            store(out, block, row + _ROW.exploitation_rate, share(catch, biomass))
            store(out, block, row + _ROW.recruitment, recruits)
            store(out, block, row + _ROW.catch_number, fishing * average * count)
            store(out, block, row + _ROW.mean_weight, 1000 * share(tonnes, count))
            store(out, block, row + _ROW.effort, fishing / q)
            store(out, block, row + _ROW.cpue, 1000 * q * biomass)
            store(out, block, row + _ROW.fishing_mortality, fishing)
            store(out, block, row + _ROW.eggs, eggs)
            store(out, block, row + _ROW.egg_share, share(eggs, unfished_eggs))
