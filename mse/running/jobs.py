"""A job is some rules on one range of replicates of one model."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.errors import MismatchError, RuleError
from mse.kernels.arrays import Floats
from mse.parallel.memory import keep_freed_memory
from mse.running.audit import audit, plan_audits
from mse.simulation.loop import Projection
from mse.simulation.management.decision import Rule, declared
from mse.simulation.preparation import PreparedModel, RandomInputs
from mse.simulation.scenario import Scenario
from mse.statistics import Outcome, Statistic
from mse.storage.batch import CAUSE, FINDINGS, Batch, EncodedBatch, evaluated
from mse.storage.store import Store

# Enough replicates to hide Python's cost per year, which wider batches no longer lower.
_WIDEST_BATCH = 5120
_SLOW_RULES_BATCH = 64  # so that all the workers share a rule that refits a model
_LARGEST_JOB = 1_000_000  # replicate-years, which bounds memory and the work lost to a kill
AUDITED_REPLICATES = 1000  # batches that start later are not audited
_FEWEST_JOBS = 16  # where there are rules enough, so that a slow rule does not hold up others


@dataclass(frozen=True)
class Failure:
    rule: str
    message: str
    details: str
    order: tuple[str, int]  # so that the failure reported does not depend on the workers


Output = Batch | EncodedBatch | Failure


@dataclass(frozen=True)
class Job:
    model: str
    replicates: range
    rules: Mapping[str, Rule]
    statistics: Sequence[Statistic]
    keep_trajectories: bool
    encode: bool
    audits: Mapping[str, int] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.rules) * len(self.replicates)

    def run(self, prepared: PreparedModel) -> list[Output]:
        keep_freed_memory()
        random = RandomInputs.of(prepared, self.replicates)
        return [self._run_rule(prepared, random, name) for name in self.rules]

    def _run_rule(self, prepared: PreparedModel, random: RandomInputs, name: str) -> Output:
        projection = Projection(prepared, random, name, self.rules[name])
        try:
            series = projection.run()
        except (RuleError, MismatchError) as error:
            details = traceback.format_exception(error.__cause__) if error.__cause__ else []
            return Failure(name, str(error), "".join(details), (self.model, self.replicates.start))
        values = score(projection, series, self.statistics)
        is_audited = self.replicates.start < AUDITED_REPLICATES
        if is_audited and (found := audit(projection, self.audits.get(name))):
            values[FINDINGS] = np.full(len(self.replicates), float(found))
        kept = {n: np.array(rows) for n, rows in series.items()} if self.keep_trajectories else None
        batch = Batch(self.model, name, self.replicates, values, kept)
        return batch.encoded(prepared.projected_years) if self.encode else batch


def score(
    projection: Projection, series: Mapping[str, Floats], statistics: Sequence[Statistic]
) -> dict[str, Floats]:
    """Each replicate's value of each statistic, and its counts of fallbacks and their causes."""
    prepared, draws = projection.prepared, projection.random.draws
    agreed, regions = len(prepared.agreed_limits), tuple(projection.past.regions)
    parts = regions or projection.past.areas
    outcome = Outcome(prepared.projected_years, series, prepared.hindcast, draws, agreed, parts)
    values = evaluated(statistics, outcome, regions)
    causes = {CAUSE + cause: counts for cause, counts in sorted(projection.causes.items())}
    return {**values, "fallbacks": projection.fallbacks, **causes}


def plan(scenario: Scenario, store: Store, encode: bool) -> list[Job]:
    """Jobs for everything that the store does not hold yet."""
    width = min(_WIDEST_BATCH, _LARGEST_JOB // (2 * scenario.years))
    statistics, keep = scenario.statistics, scenario.keep_trajectories
    largest = _LARGEST_JOB // (10 if keep else 1)
    audits = plan_audits(scenario.rules)
    slow = {name for name, rule in scenario.rules.items() if declared(rule, "is_slow")}
    firsts, others = [], []
    for model in scenario.operating_models:
        waiting: dict[range, list[str]] = {}
        for rule in scenario.rules:
            own_width = min(width, _SLOW_RULES_BATCH) if rule in slow else width
            for replicates in _missing(store.ranges(model, rule), scenario.replicates, own_width):
                waiting.setdefault(replicates, []).append(rule)
        jobs = []
        for replicates, names in waiting.items():
            fitting = largest // (len(replicates) * scenario.years)
            count = max(1, min(fitting, len(names) // _FEWEST_JOBS))
            for some in _tapering(names, count):
                rules = {name: scenario.rules[name] for name in some}
                audited = {name: audits[name] for name in rules if name in audits}
                jobs.append(Job(model, replicates, rules, statistics, keep, encode, audited))
        firsts += jobs[:1]
        others += jobs[1:]
    # One job of each model goes first, so a statistic that does not suit a model fails early.
    return firsts + others


def _tapering(names: Sequence[str], most: int) -> Iterator[Sequence[str]]:
    """In lots that shrink towards the end, so that the workers finish together."""
    first = 0
    while first < len(names):
        count = min(most, max((len(names) - first) // 4, most // 8, 1))
        yield names[first : first + count]
        first += count


def _missing(held: Sequence[range], replicates: int, width: int) -> Iterator[range]:
    start = 0
    for done in [*held, range(replicates, replicates)]:
        for first in range(start, done.start, width):
            yield range(first, min(first + width, done.start))
        start = done.stop
