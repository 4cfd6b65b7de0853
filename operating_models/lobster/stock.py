"""A stock: its parameters, and the tables that are worked out from them once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from mse.parameters.aliases import with_aliases
from operating_models.lobster.parameters import StockParameters
from operating_models.lobster.tables import Tables


@with_aliases(maturity_length="maturity_size")
@dataclass(frozen=True, kw_only=True)
class Stock(StockParameters):
    """Everything about a stock but its recruitment and its data.

    `selectivity` and `size_limits` are by the year in which each took effect. The earliest of
    each also covers any years before it. Mature females cannot be landed in `berried_in`.

    Attributes:
        instantaneous: fishing and natural deaths act together through each step (Baranov).
        todays_regulations: measure every year's biomass with the last fitted year's size limits
            and selectivity, so that past levels and projections can be compared.
    """

    @cached_property
    def tables(self) -> Tables:
        return Tables(self)
