"""How an index follows the abundance that it measures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import pick
from mse.parameters import Value, lanes_of


class Catchability(NamedTuple):
    """An index is `q` x abundance ^ `power`, by lane. A power of None is 1, and far quicker."""

    q: Floats
    power: Floats | None = None

    @classmethod
    def of(cls, q: Floats, power: Value) -> Catchability:
        return cls(q, None if (lanes_of(power) == 1).all() else lanes_of(power))

    def of_draws(self, draws: Ints) -> Catchability:
        power = None if self.power is None else pick(self.power, draws)
        return Catchability(pick(self.q, draws), power)

    def expected(self, abundance: Floats, out: Floats | None = None) -> Floats:
        return np.multiply(self.q, abundance if self.power is None else abundance**self.power, out)
