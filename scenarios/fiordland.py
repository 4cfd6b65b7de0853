"""Fiordland rock lobster per recruit (Annala & Breen 1989, Table 1). It has no closed loop.

The paper's length-weight relation was not printed. Weights here are a stand-in, by way of tail
width (Kim et al. 2004, Table 4, CRA 5; Sullivan 2004, Table 9, NSS).
"""

from __future__ import annotations

from functools import partial

from mse import Comparison
from operating_models.per_recruit import Breeding, Cohort, best_f

MALE_SIZE_LIMIT, FEMALE_SIZE_LIMIT = 100, 93  # mm of carapace

MALES = Cohort(
    first_size=80,
    moult_groups=25,
    moult_intercept=8.94,
    moult_slope=0.981,
    intermoult={
        82.5: 0.58, 92.5: 0.61, 102.5: 0.65, 112.5: 0.69, 122.5: 0.74, 132.5: 0.81, 142.5: 0.90,
        152.5: 1.0,
    },
    weight_scale=3.39e-6,
    weight_power=2.9665,
    size_slope=0.509,
    size_offset=2.15,
)  # fmt: skip

FEMALES = Cohort(
    first_size=55,
    moult_groups=32,
    moult_intercept=6.11,
    moult_slope=0.966,
    intermoult={72.5: 0.67, 77.5: 0.73, 82.5: 0.83, 87.5: 0.93, 92.5: 0.96, 97.5: 1.0},
    weight_scale=1.04e-5,
    weight_power=2.6323,
    size_slope=0.814,
    size_offset=-16.04,
    breeding=Breeding(
        apparent_maturity={
            72.5: 0.0, 77.5: 0.27, 82.5: 0.49, 87.5: 0.67, 92.5: 0.81, 97.5: 0.84, 102.5: 0.93,
            107.5: 0.98, 112.5: 0.97, 117.5: 1.0,
        },
        observed_f=1.0,
        observed_size_limit=FEMALE_SIZE_LIMIT,
        fecundity_scale=0.0567,
        fecundity_power=3.18,
    ),
)  # fmt: skip


def reproduce() -> list[Comparison]:
    """Annala & Breen (1989), Tables 2 and 3."""
    f_max = best_f(MALES, MALE_SIZE_LIMIT)
    now, best = MALES.per_recruit([1, f_max], MALE_SIZE_LIMIT).grams
    unfished = FEMALES.per_recruit(0, FEMALE_SIZE_LIMIT)
    fished, larger = (FEMALES.per_recruit(1, limit) for limit in (FEMALE_SIZE_LIMIT, 100))
    reason = "It is computed from the paper's growth, mortality and breeding inputs."
    independent = partial(Comparison, independent=True, reason=reason)
    males = partial(independent, "Males: the best F")
    grams = partial(independent, "Males: absolute yield (it rests on a stand-in weight relation)")
    females = partial(independent, "Females: eggs (the printed equations do not give these)")
    gain = partial(independent, "Females: gain in eggs from a 100 mm limit")
    return [
        males("Fmax", 0.2, f_max, absolute=0.05),  # the paper tried F in steps of 0.05 here
        males("Gain from Fmax over F = 1 (%)", 28, 100 * (best / now - 1), 0.15),
        grams("Yield per recruit at F = 1 (g)", 525, now),
        females("Unfished eggs per 1,000 recruits (billions)", 0.580, unfished.eggs / 1e6),
        females("Eggs at F = 1 (% of unfished)", 18.7, 100 * fished.egg_share),
        females("The same with a 100 mm limit", 24.5, 100 * larger.egg_share),
        females("Eggs from undersized females (%)", 73, 100 * fished.undersized_egg_share),
        gain("Ratio", 1.31, larger.eggs / fished.eggs, 0.05),
    ]
