"""Simulate a little of a scenario again, to compare with what a folder holds."""

import functools
from collections.abc import Mapping

from mse.errors import MismatchError, RuleError
from mse.running.jobs import score
from mse.simulation.loop import Projection
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.simulation.scenario import Scenario
from mse.statistics.outcome import Hindcast
from mse.storage.batch import Batch

# A small study can afford more replicates, and so is likelier to reach a rule's rare branches.
_FEWEST, _MOST, _IN_ALL = 32, 256, 4096


class Recomputed:
    def __init__(self, scenario: Scenario, models: Mapping[str, PreparedModel]) -> None:
        self.scenario, self.models = scenario, models
        self.sample = min(max(_IN_ALL // (len(scenario.rules) * len(models)), _FEWEST), _MOST)
        self._random = functools.lru_cache(maxsize=2)(
            lambda model, replicates: RandomInputs.of(models[model], replicates)
        )

    def hindcast(self, model: str) -> Hindcast:
        return self.models[model].hindcast

    def batch(self, model: str, rule: str, replicates: range) -> Batch | None:
        prepared, random = self.models[model], self._random(model, replicates)
        projection = Projection(prepared, random, rule, self.scenario.rules[rule])
        try:
            series = projection.run()
        except (RuleError, MismatchError):
            return None
        values = score(projection, series, self.scenario.statistics)
        kept = series if self.scenario.keep_trajectories else None
        return Batch(model, rule, replicates, values, kept)
