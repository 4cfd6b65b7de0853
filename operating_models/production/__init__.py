"""Surplus production (Schaefer and Pella-Tomlinson), for stocks with only catch and an index."""

from operating_models.production.assessment import Assessment
from operating_models.production.catches import Catches
from operating_models.production.refit import refit as refit_schaefer

__all__ = ["Assessment", "Catches", "refit_schaefer"]
