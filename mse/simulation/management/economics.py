"""Prices and costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats
from mse.parameters import Checked, check_number, parameter
from mse.simulation.model import Past


@dataclass(frozen=True)
class Economics(Checked):
    """Adds the series "revenue", "cost", "profit" and "discounted_profit", for the TAC's sector.

    Money is in today's terms, and the price does not depend on the amount landed.

    Attributes:
        price_per_kg: one price, or a dict by the smallest size in each grade: `{54: 80, 60: 95}`.
        source: where the figures came from, to show with the results.
    """

    price_per_kg: float | Mapping[float, float] = parameter("landed price", at_least=0)
    cost_per_effort: float = parameter("of a unit of the model's effort", default=0.0, at_least=0)
    discount_rate: float = parameter(
        "a year, as a share", default=0.0, at_least=0, below=1, percentage_from=0.5
    )
    current_cost: float = parameter(
        "instead: a year's cost at the last fitted year's fishing pressure", default=0.0, at_least=0
    )
    currency: str = "$"
    source: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.price_per_kg, list | tuple | np.ndarray) or self.price_per_kg == {}:
            raise InputError("price_per_kg is a number, or a dict by each grade's smallest size.")
        super().__post_init__()
        for size in self.grades:
            check_number("A size in price_per_kg", size, at_least=0)
        if self.cost_per_effort and self.current_cost:
            raise InputError("Give cost_per_effort or current_cost, and not both.")
        for name in ("currency", "source"):
            require_type(getattr(self, name), str, f"Economics.{name}", "text")

    @property
    def grades(self) -> Mapping[float, float]:
        return self.price_per_kg if isinstance(self.price_per_kg, Mapping) else {}

    def price_at(self, sizes: Floats) -> Floats:
        """Anything under the smallest grade is sold with it."""
        starts = sorted(self.grades)
        positions = np.maximum(np.searchsorted(starts, sizes, "right") - 1, 0)
        return np.array([self.grades[start] for start in starts], float)[positions]

    def check_suits(self, name: str, whole: Past) -> None:
        for region, past in (whole.regions or {"": whole}).items():
            where = f"model {name!r}" + (f", region {region!r}," if region else "")
            if self.cost_per_effort and "effort" not in past.series:
                raise InputError(f"Economics: {where} has no effort to cost. Give current_cost.")
            if self.current_cost and not past.series["catch"][-1].all():
                raise InputError(f"Economics: {where} had no fishing in its last year to cost.")
            if len(self.grades) < 2:
                continue
            sizes = past.compositions.get("lengths")
            if sizes is None:
                raise InputError(f"Economics: {where} has no sizes to grade. Give one price.")
            if not all(sizes[0] < start <= sizes[-1] for start in sorted(self.grades)[1:]):
                raise InputError(
                    f"Economics: the sizes of {where} run from {sizes[0]:g} to {sizes[-1]:g}, and "
                    f"the grades start at {sorted(self.grades)}. Check that they share a unit."
                )

    def __str__(self) -> str:
        prices = [f"{price:,g} from size {size:g}" for size, price in sorted(self.grades.items())]
        cost = f"{self.cost_per_effort:,g} for a unit of effort"
        if self.current_cost:
            cost = f"{self.current_cost:,.0f} a year at the last fitted year's fishing pressure"
        return (
            f"Money, in {self.currency}: a kg sells for {', '.join(prices) or self.price_per_kg}, "
            f"fishing costs {cost}, and the discount rate is {100 * self.discount_rate:g}%. "
            f"{self.source or 'These values are assumed.'}"
        )
