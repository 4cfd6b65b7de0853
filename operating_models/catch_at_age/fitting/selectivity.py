"""Selectivity given age by age, and the shapes that a catch-at-age assessment takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats
from mse.parameters import Checked, Estimate, Value, check_number, lanes_of, parameter
from operating_models.common.biology.selectivity import Dome, Logistic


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
