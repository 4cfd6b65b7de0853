"""Shapes of selectivity and retention, by age or by length."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats
from mse.parameters import Checked, Estimate, Value, check_number, lanes_of, parameter
from operating_models.common.biology.growth import logistic


@dataclass(frozen=True)
class Logistic(Checked):
    """Rises to 1. Its parameters are ages, or with `by_length`, lengths."""

    half: Value = parameter("age or length at 50%")
    width: Value = parameter("further years or length to 95%", above=0)
    by_length: bool = False

    def at(self, positions: Floats) -> Floats:
        return logistic(positions, lanes_of(self.half), lanes_of(self.width))


@dataclass(frozen=True)
class Dome(Checked):
    """Two halves of a normal curve, which meet at 1. In ages, or with `by_length`, lengths."""

    peak: Value = parameter("age or length at the top")
    left: Value = parameter("sd of the rising side", above=0)
    right: Value = parameter("sd of the falling side", above=0)
    by_length: bool = False

    def at(self, positions: Floats) -> Floats:
        offsets = positions - lanes_of(self.peak)
        spread = np.where(offsets < 0, lanes_of(self.left), lanes_of(self.right))
        return np.exp(-0.5 * (offsets / spread) ** 2)


@dataclass(frozen=True)
class AtAge(Checked):
    """A value, or an `Estimate`, from each listed age on; zero before the first.

    Fix one of them at 1, since F and catchability set the scale.
    """

    values: Mapping[int, Value] = parameter("selectivity by age", at_least=0)
    by_length = False

    def __post_init__(self) -> None:
        require_type(self.values, Mapping, "AtAge.values", "a dict such as {1: 0.2, 2: 0.7, 3: 1}")
        super().__post_init__()
        for age in self.values:
            check_number("An age in AtAge", age, whole=True, at_least=0)
        if all(isinstance(value, Estimate) for value in self.values.values()):
            raise InputError("AtAge needs a fixed value, such as 1, for at least one age.")

    def at(self, positions: Floats) -> Floats:
        ages = sorted(self.values)
        steps = np.array(
            np.broadcast_arrays(np.zeros(1), *(lanes_of(self.values[age]) for age in ages))
        )
        return steps[np.searchsorted(ages, positions[..., 0], "right")]


Shape = Logistic | Dome | AtAge
