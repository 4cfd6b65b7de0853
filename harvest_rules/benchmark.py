"""A rule with perfect knowledge, to measure real rules against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from mse import History
from mse.arrays import Floats
from mse.parameters import Checked, parameter


@dataclass(frozen=True)
class TrueExploitationRate(Checked):
    """A fixed share of the true exploitable biomass. No real fishery can apply it."""

    rate: float = parameter("share of exploitable biomass", at_least=0)
    needs_truth: ClassVar = ("exploitable_biomass",)

    def __call__(self, history: History) -> Floats:
        return self.rate * history.truth("exploitable_biomass")
