"""The yield formulae of New Zealand's Plenary guide (Sullivan 2004). Yields take the unit given."""

import math
from typing import Literal

from mse.errors import look_up
from mse.parameters import check_number


def _check(**values: float) -> None:
    for name, value in values.items():
        check_number(name, value, at_least=0)


def natural_mortality_from_age(maximum_age: float, surviving: float = 0.01) -> float:
    """M, if a share `surviving` of an unfished stock reaches `maximum_age`."""
    check_number("maximum_age", maximum_age, above=0)
    check_number("surviving", surviving, above=0, below=1)
    return -math.log(surviving) / maximum_age


def natural_variability_factor(natural_mortality: float) -> float:
    """c. The guide's bands have gaps, such as 0.15 to 0.16, where this takes the lower factor."""
    _check(natural_mortality=natural_mortality)
    if natural_mortality < 0.05:
        return 1.0
    bands = ((0.15, 0.9), (0.25, 0.8), (0.35, 0.7), (math.inf, 0.6))
    return next(factor for highest, factor in bands if natural_mortality <= highest)


def mcy_new_fishery(f_zero_one: float, b0: float) -> float:
    """Method 1. M may stand in for F0.1."""
    _check(f_zero_one=f_zero_one, b0=b0)
    return 0.25 * f_zero_one * b0


def mcy_from_average_biomass(f_zero_one: float, average_biomass: float) -> float:
    """Method 2, for a fishery that has been fully exploited."""
    _check(f_zero_one=f_zero_one, average_biomass=average_biomass)
    return 0.5 * f_zero_one * average_biomass


def mcy_from_msy(msy: float, depleted_production: float | None = None) -> float:
    """Method 3. If the stock is too small to sustain 2/3 MSY, give its surplus production too."""
    basis = msy if depleted_production is None else depleted_production
    _check(msy=msy, depleted_production=basis)
    return 2 / 3 * min(basis, msy)


def mcy_from_average_catch(average_catch: float, natural_mortality: float) -> float:
    """Method 4, from a period without trends in catch or effort."""
    _check(average_catch=average_catch)
    return natural_variability_factor(natural_mortality) * average_catch


def current_annual_yield(
    biomass: float,
    f_reference: float,
    natural_mortality: float,
    fishing: Literal["all year", "start", "middle", "end"] = "all year",
) -> float:
    """CAY from the biomass at the start of the year, by when in the year the fishing falls."""
    _check(biomass=biomass, f_reference=f_reference, natural_mortality=natural_mortality)
    total, pulse = f_reference + natural_mortality, -math.expm1(-f_reference)
    shares = {
        "all year": f_reference / total * -math.expm1(-total) if total else 0.0,
        "start": pulse,
        "middle": pulse * math.exp(-natural_mortality / 2),
        "end": pulse * math.exp(-natural_mortality),
    }
    return biomass * look_up("timing of fishing", fishing, shares)
