"""Run jobs in this process or on joblib workers, yielding each as it ends."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from threading import Thread
from typing import Any

from mse.running.jobs import Job
from mse.running.packing import code_behind, pack_job, pack_models, run_packed
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario
from mse.support.workers import in_parallel, own_modules, start_workers

Finished = Iterator[list[Any]]

# Starting workers takes about this long, so less work than this is done sooner without them.
STARTUP_SECONDS = 2.0
_WARMING_SECONDS = 0.3  # imports in the first job, which say nothing of the rest
_SURELY_LARGE = 15_000_000  # replicate-years
_REPLICATES_IN_OVERHEAD = 400  # that would take as long as a rule's fixed costs do
_JOBS_IN_HAND = 6  # per worker


def start_workers_if_large(scenario: Scenario, workers: int) -> Thread | None:
    """They can then start while the rules are being checked and described."""
    size = len(scenario.operating_models) * len(scenario.rules) * scenario.years
    if workers == 1 or size * (scenario.replicates + _REPLICATES_IN_OVERHEAD) < _SURELY_LARGE:
        return None
    first_of_each = [next(iter(each.values())) for each in (scenario.cases(), scenario.rules)]
    return start_workers(workers, [__name__, *own_modules(dict(enumerate(first_of_each)))])


def run_locally(
    jobs: Sequence[Job], models: Mapping[str, PreparedModel], workers: int, starting: Thread | None
) -> Finished:
    """`starting` ends once workers that were started early are ready."""
    began, done, total = time.perf_counter(), 0, sum(job.size for job in jobs)
    for position, job in enumerate(jobs):
        if starting and not starting.is_alive() and position < len(jobs) - 1:
            yield from _run_on_workers(jobs[position:], models, workers)
            return
        if not starting and workers > 1 and done and position < len(jobs) - 1:
            spent = max(time.perf_counter() - began - _WARMING_SECONDS, 0)
            remaining = spent * (total - done) / done
            if remaining * (1 - 1 / workers) >= STARTUP_SECONDS:
                yield from _run_on_workers(jobs[position:], models, workers)
                return
        yield job.run(models[job.model])
        done += job.size
    if starting:
        starting.join()


def _run_on_workers(
    jobs: Sequence[Job], models: Mapping[str, PreparedModel], workers: int
) -> Finished:
    code = code_behind(jobs, models)
    packed = pack_models(models, code)
    calls = [(packed[job.model], pack_job(job)) for job in jobs]
    # joblib hands out work however far behind the writer is. Trajectories are large enough to
    # pile up in memory, so they go out a few jobs at a time.
    wave = _JOBS_IN_HAND * workers if jobs[0].keep_trajectories else None
    return in_parallel(run_packed, calls, workers, ordered=False, code=code, at_once=wave)
