"""What the lobster kernel reads and writes.

The state is numbers by class (male, immature female, mature female) and size bin. SL is the
fishery that obeys size limits and returns berried females, and NSL the one that does not.
"""

from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats
from mse.kernels.lane_tools import row_numbers
from mse.kernels.lanes import Lanes
from operating_models.common.biology.growth import Bands

_BY_SEASON = ("exploitation_rate", "protected_rate", "start", "middle", "undersized")
OUTPUTS = (
    "biomass",
    "depletion",
    "total_biomass",
    "recruited_biomass",
    "egg_share",
    "recruitment",
    "catch",
    "total_catch",
    "other_sl",  # what the SL fishery took besides `catch`
    "exploitation_rate",
    "excess",  # how far the exploitation rates sought were over the cap
    *(f"{name}_{season}" for name in _BY_SEASON for season in ("aw", "ss")),
    "middle",  # the seasons combined as catch rates are: the year's catch over its effort
    "undersized",
)
ROW, ROWS = row_numbers(OUTPUTS), len(OUTPUTS)
AW, SS, WHOLE_YEAR_STEP = range(3)  # in tables by season, or by kind of step
MALE, IMMATURE, MATURE = range(3)  # in tables by class
SURVIVAL, HANDLING = range(2)  # rows of `Biology.rates`
LIMIT = row_numbers(("male", "female"))  # a season's rows of `Drivers.size_limits`
UNFISHED = row_numbers(("biomass", "eggs"))  # a year's rows of `Drivers.unfished`
PROPORTIONAL_SL, PROPORTIONAL_NSL = 0, 2  # where each one's seasons begin in `Drivers.proportional`
USUAL_GROWTH = np.zeros((0, 1))  # as `Drivers.growth`

YEAR = np.dtype(
    [
        ("autumn_share", "f8"),  # of the commercial catch
        ("carry_over", "?"),  # whether what AW leaves uncaught is sought in SS
        ("other_sl", "f8", 2),  # tonnes, by season
        ("nsl", "f8", 2),
        ("standing_limits", "f8", 2),  # by sex; biomass is measured at these
        ("standing_epoch", "i8"),  # and with this selectivity
        ("steps", "i8"),  # 2, or 1 before the seasons begin
        ("growth", "i8", 2),  # which matrix each sex grows by
        ("kept", "f8"),  # share of the stock not lost to a new reserve this year
        ("epoch", "i8"),  # of selectivity
        ("sample", "i8", 2),  # where to keep each season's size composition, or -1
    ]
)
"""What all lanes have in common in a year."""


class Biology(NamedTuple):
    """Packed tables by bin, and the constants that go with them."""

    tonnes: Floats  # (class, bin)
    eggs: Floats
    maturing: Floats
    recruit_sizes: Floats
    vulnerability: Floats  # (epoch, kind of step, class, bin)
    rates: Floats  # survival for a season, handling mortality
    growth: Bands
    sizes: Floats
    moults: Flags  # (season, class)
    berried: Flags  # by kind of step
    max_exploitation: float
    rows_per_epoch: int  # of `vulnerability`
    grows_continuously: bool


class Drivers(NamedTuple):
    """Plain (rows, lanes) inputs. The first four have rows for each year."""

    commercial: Floats  # tonnes sought
    recruits: Floats  # of each sex, over the year
    size_limits: Floats  # (year, season, sex)
    unfished: Floats  # (year, biomass and eggs); without any rows, no census is taken
    proportional: Floats  # (SL and NSL, season): further catch as a share of vulnerable biomass
    allowance: Floats = np.zeros((2, 1))  # by season: further SL tonnes
    growth: Floats = USUAL_GROWTH  # one row of multipliers, or none


class Step(NamedTuple):
    """Where a block's fishery stands in one step, and what it is to take."""

    block: int
    kind: int  # AW, SS or WHOLE_YEAR_STEP
    first_row: int  # of `vulnerability`
    sample: int  # where to keep the size composition, or -1
    male_limit: Lanes
    female_limit: Lanes
    mature_limit: Lanes  # out of reach while they are berried
    commercial: Lanes  # tonnes
    other_sl: Lanes  # tonnes
    nsl: float
    proportional_sl: Lanes  # further catch, as a share of vulnerable biomass
    proportional_nsl: Lanes


class Fished(NamedTuple):
    """What a step's fishing took, and what it was taken from."""

    allowed: Lanes  # the share of the SL catch sought that could be taken
    total: Lanes  # tonnes
    rate: Lanes  # on legal biomass
    protected_rate: Lanes  # NSL catch of protected lobsters, over their biomass
    excess: Lanes  # how far the rate sought was over the cap
    start: Lanes  # legal vulnerable tonnes
    middle: Lanes  # the same, half-way through
    undersized: Lanes  # vulnerable numbers, half-way through
