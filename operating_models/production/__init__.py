"""Surplus production (Schaefer and Pella-Tomlinson), for stocks with only catch and an index."""

from operating_models.production.assessment import Assessment, Catches

__all__ = ["Assessment", "Catches"]
