"""Run jobs in this process, with workers if they would help, yielding each as it ends."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mse.parallel.workers import in_parallel, own_modules, start_workers
from mse.running.jobs import Job
from mse.running.packing import code_behind, pack_job, pack_models, run_packed
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario

Finished = Iterator[list[Any]]

# Starting workers takes about this long, so less work than this is done sooner without them.
STARTUP_SECONDS = 1.5
_WARMING_SECONDS = 0.3  # imports in the first job, which say nothing of the rest
_SURELY_LARGE = 15_000_000  # replicate-years
_REPLICATES_IN_OVERHEAD = 400  # that would take as long as a rule's fixed costs do
_JOBS_IN_HAND = 6  # per worker


def start_workers_if_large(scenario: Scenario, workers: int) -> bool:
    """Whether it is. They can then start while the rules are being checked and described."""
    size = len(scenario.operating_models) * len(scenario.rules) * scenario.years
    if workers == 1 or size * (scenario.replicates + _REPLICATES_IN_OVERHEAD) < _SURELY_LARGE:
        return False
    first_of_each = [next(iter(each.values())) for each in (scenario.cases(), scenario.rules)]
    start_workers(workers, [__name__, *own_modules(dict(enumerate(first_of_each)))])
    return True


def run_locally(
    jobs: Sequence[Job], models: Mapping[str, PreparedModel], workers: int, is_large: bool
) -> Finished:
    """The first job runs here alone, and compiles whatever the workers would each have to."""
    began, done, total = time.perf_counter(), 0, sum(job.size for job in jobs)
    for position, job in enumerate(jobs):
        if workers > 1 and done and position < len(jobs) - 1:
            spent = max(time.perf_counter() - began - _WARMING_SECONDS, 0)
            remaining = spent * (total - done) / done
            if is_large or remaining * (1 - 1 / workers) >= STARTUP_SECONDS:
                yield from _run_with_workers(jobs[position:], models, workers)
                return
        yield job.run(models[job.model])
        done += job.size


def _run_with_workers(
    jobs: Sequence[Job], models: Mapping[str, PreparedModel], workers: int
) -> Finished:
    code = code_behind(jobs, models)
    packed = pack_models(models, code)
    return in_parallel(
        run_packed,
        [(packed[job.model], pack_job(job)) for job in jobs],
        workers,
        ordered=False,
        code=code,
        # Trajectories are large enough to fill the memory, if the writer falls behind.
        at_once=_JOBS_IN_HAND * workers if jobs[0].keep_trajectories else None,
        here=lambda number: jobs[number].run(models[jobs[number].model]),
    )
