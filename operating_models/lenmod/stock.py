"""A stock: its parameters, and the tables that are worked out from them once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from operating_models.lenmod.parameters import StockParameters
from operating_models.lenmod.tables import Tables


@dataclass(frozen=True, kw_only=True)
class Stock(StockParameters):
    """Everything about a stock but its settlement and its data.

    Attributes:
        size_limits: the legal minimum length, by the year in which it took effect.
        spawning: the share of mature females that carry eggs, and so are returned, in a step.
        settlement_sizes: relative numbers settling in the first bins, Phi.
    """

    @cached_property
    def tables(self) -> Tables:
        return Tables(self)
