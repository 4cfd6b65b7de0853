"""Keep some of each model's draws out of a search, to test its winner on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.simulation.model import OperatingModel, Past, Stock
from mse.simulation.scenario import Scenario

_SHARE_HELD_OUT = 0.2  # at least
_FRESH_SEED_OFFSET = 1_000_003


@dataclass(frozen=True, eq=False)
class SomeDraws:
    """A model cut down to a run of its draws."""

    model: OperatingModel
    kept: range

    @cached_property
    def past(self) -> Past:
        return self.model.past.of_draws(np.array(self.kept))

    def start(self, draws: Ints, recruitment: Floats) -> Stock:
        return self.model.start(draws + self.kept.start, recruitment)

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "kept": self.kept}


def split_draws(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """A scenario to search on, and one with another seed and the draws that the search leaves.

    A model with a single draw serves in both.
    """
    searching, testing = scenario.cases(), scenario.cases()
    for name, case in scenario.cases().items():
        count = case.model.past.draws
        used = min(scenario.replicates, count - math.ceil(_SHARE_HELD_OUT * count))
        if used:
            testing[name] = replace(case, model=SomeDraws(case.model, range(used, count)))
        if 0 < used < scenario.replicates:
            searching[name] = replace(case, model=SomeDraws(case.model, range(used)))
    return (
        replace(scenario, operating_models=searching),
        replace(scenario, operating_models=testing, seed=scenario.seed + _FRESH_SEED_OFFSET),
    )
