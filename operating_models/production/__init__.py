"""Surplus production (Schaefer and Pella-Tomlinson), for stocks with only catch and an index."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from operating_models.production.assessment import Assessment
from operating_models.production.catches import Catches
from operating_models.production.refit import refit as refit_schaefer

if TYPE_CHECKING:
    from operating_models.production.spict.reading import state_space
    from operating_models.production.spict.refit import StateSpaceRefit as StateSpaceRefit

__all__ = ["Assessment", "Catches", "refit_schaefer", "state_space"]

_LATE = {"state_space": "reading", "StateSpaceRefit": "refit"}  # the second is `SPiCTRefit`'s


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.spict.{_LATE[name]}"), name)
