"""A LenMod stock. Sizes are carapace lengths in mm, and steps are numbered from 1 (November)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parameters import Checked, Value, check_number, parameter
from operating_models.common.biology import selectivity as shapes
from operating_models.common.biology.growth import Growth, SizeBins

MONTHS = (1, 1, 1, 1, 1, 1, 1, 5)
"""The length of each step: November to May, then the winter."""
STEPS = len(MONTHS)


def check_steps(label: str, by_step: Any, *, may_be_empty: bool = False) -> None:
    if not isinstance(by_step, Mapping) or not (by_step or may_be_empty):
        raise InputError(f"{label} must be a dict by step, from 1 to {STEPS}.")
    for step in by_step:
        check_number(f"A step in {label}", step, whole=True, at_least=1, at_most=STEPS)


@dataclass(frozen=True)
class Logistic(shapes.Logistic):
    """A curve that rises with size."""

    half: Value = parameter("size at 50%, mm", above=0)
    width: Value = parameter("further size to 95%, mm", above=0)
    by_length: ClassVar[bool] = True  # type: ignore[misc]

    def at(self, sizes: Floats) -> Floats:
        """(sizes, lanes)"""
        return super().at(sizes[:, None] if sizes.ndim == 1 else sizes)


def check_curves(label: str, *curves: Any) -> None:
    if not all(isinstance(each, Logistic) for each in curves):
        raise InputError(f"{label} needs a lenmod.Logistic, whose sizes are in mm.")


@dataclass(frozen=True, kw_only=True)
class Sex(Checked):
    """One sex. Every dict is by step.

    Attributes:
        moults: growth at the end of a step: a `Growth`, or a (to, from) transition matrix.
        selectivity, vulnerability: each entry holds until the next.
        settlement: relative numbers that settle at the end of a step, Omega.
    """

    bins: SizeBins
    weights: Sequence[float] = parameter("kg in each bin", above=0)
    moults: Mapping[int, Growth | Sequence[Sequence[float]]]
    selectivity: Mapping[int, Logistic]
    settlement: Mapping[int, Value] = parameter("relative numbers", at_least=0)
    vulnerability: Mapping[int, Value] = parameter(
        "relative vulnerability, V", default=None, at_least=0, at_most=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("moults", "selectivity", "settlement"):
            check_steps(f"Sex.{name}", getattr(self, name))
        check_steps("Sex.vulnerability", self.vulnerability or {}, may_be_empty=True)
        check_curves("Sex.selectivity", *self.selectivity.values())
        count = self.bins.count
        if len(self.weights) != count:
            raise InputError(f"Sex.weights needs a value for each of the {count} bins.")
        for step, moult in self.moults.items():
            if not isinstance(moult, Growth):
                matrix = np.array(moult, float)
                is_square = matrix.shape == (count, count) and matrix.min() >= 0
                if not (is_square and np.allclose(matrix.sum(axis=0), 1)):
                    raise InputError(
                        f"Sex.moults[{step}] must be {count} by {count}, each column summing to 1."
                    )
                # Not an array, which would be taken for lanes.
                object.__setattr__(self, "moults", {**self.moults, step: matrix.tolist()})
