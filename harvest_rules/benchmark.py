"""A rule with perfect knowledge, to measure real rules against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harvest_rules import _words as say
from mse import Checked, History, parameter


@dataclass(frozen=True)
class TrueExploitationRate(Checked):
    """A fixed share of the true exploitable biomass. No real fishery can apply it."""

    rate: float = parameter("share of exploitable biomass", at_least=0, percentage_from=2)
    needs_truth: ClassVar = ("exploitable_biomass",)

    def __call__(self, history: History) -> np.ndarray:
        return self.rate * history.truth("exploitable_biomass")

    def in_words(self) -> str:
        return (
            f"The TAC is {say.percent(self.rate)} of the true exploitable biomass. "
            "This is a benchmark, which no real fishery can apply."
        )
