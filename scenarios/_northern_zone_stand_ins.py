"""Stand-ins for the Northern Zone biology that Linnane et al. (2020) did not print.

None of this was measured in South Australia. Growth and fecundity are Fiordland's (Annala &
Breen 1989), and weight comes by way of tail width for New Zealand's CRA 5 (Kim et al. 2004).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from operating_models import lenmod
from operating_models.per_recruit import Cohort
from scenarios import fiordland

MALES = replace(fiordland.MALES, weight_scale=4.16e-6, weight_power=2.935)
FEMALES = replace(fiordland.FEMALES, weight_scale=1.30e-5, weight_power=2.545)
RECRUIT_SIZE, AGES = 106.5, 20

STEP_SHARES = (1 / 7,) * 7 + (0,)  # the catch is spread evenly from November to May
MOULTING_STEPS = (2, 7)  # as published


def _sizes_at_age(cohort: Cohort) -> np.ndarray:
    sizes = [RECRUIT_SIZE]
    while len(sizes) < AGES:
        sizes.append(sizes[-1] + cohort.yearly_gain(sizes[-1]))
    return np.array(sizes)


def weights_at_age() -> list[float]:
    """kg, as the mean of the sexes."""
    return np.mean([sex.kilograms(_sizes_at_age(sex)) for sex in (MALES, FEMALES)], axis=0).tolist()


def eggs_at_age() -> list[float]:
    """Every legal female is taken to be mature."""
    return FEMALES.fecundity(_sizes_at_age(FEMALES)).tolist()


def lenmod_sex(cohort: Cohort, bins: int) -> lenmod.Sex:
    """Half a year's growth at each moult, and half the settlers after each."""
    sizes = lenmod.SizeBins(first_edge=82.5, width=4, count=bins)
    small, large = (float(cohort.yearly_gain(size)) / 2 for size in (100, 140))
    growth = lenmod.Growth(small, large, cv=0.5, small_size=100, large_size=140)
    return lenmod.Sex(
        bins=sizes,
        weights=cohort.kilograms(sizes.centres).tolist(),
        moults=dict.fromkeys(MOULTING_STEPS, growth),
        selectivity={1: lenmod.Logistic(half=95, width=10)},
        settlement=dict.fromkeys(MOULTING_STEPS, 1.0),
    )
