"""Sustainable yields: by simulation under a risk constraint, and by the Plenary's formulae."""

from mse.yields.plenary import (
    current_annual_yield,
    mcy_from_average_biomass,
    mcy_from_average_catch,
    mcy_from_msy,
    mcy_new_fishery,
    natural_mortality_from_age,
    natural_variability_factor,
)
from mse.yields.simulated import LongRun, cay, mcy

__all__ = [
    "LongRun",
    "cay",
    "current_annual_yield",
    "mcy",
    "mcy_from_average_biomass",
    "mcy_from_average_catch",
    "mcy_from_msy",
    "mcy_new_fishery",
    "natural_mortality_from_age",
    "natural_variability_factor",
]
