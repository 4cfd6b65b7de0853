"""Run jobs in this process, or pack them as bytes for workers, yielding each as it ends."""

import functools
import pickle
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.parallel.same_code import CallersCode
from mse.parallel.workers import in_parallel, own_modules, start_workers
from mse.running.jobs import Job
from mse.simulation.preparation import PreparedModel
from mse.simulation.scenario import Scenario

Finished = Iterator[list[Any]]
Models = Mapping[str, PreparedModel]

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


def run_locally(jobs: Sequence[Job], models: Models, workers: int, is_large: bool) -> Finished:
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


def _run_with_workers(jobs: Sequence[Job], models: Models, workers: int) -> Finished:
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


def code_behind(jobs: Sequence[Job], models: Models) -> CallersCode:
    rules = {name: rule for job in jobs for name, rule in job.rules.items()}
    return CallersCode.behind([rules, models, [job.statistics for job in jobs[:1]]])


def pack_models(models: Models, code: CallersCode) -> dict[str, bytes]:
    """The hashes go too, so that a model unpacked before its class was edited is not used again."""
    return {name: _pack((each, code.hashes), f"Model {name!r}") for name, each in models.items()}


def pack_job(job: Job) -> bytes:
    return _pack(job, f"A statistic, or one of the rules {', '.join(map(repr, job.rules))},")


# `mse run` and runpy make a study's file a module only while it loads, so no worker can import it.
_LOADING = ("__scenario__", "<run_path>")


def _pack(thing: Any, what: str) -> bytes:
    for name in sys.modules.keys() & _LOADING:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{what} cannot be sent to other processes ({error}). Change it, or use workers=1."
        ) from error


@functools.lru_cache(maxsize=4)
def _unpack_model(packed: bytes) -> PreparedModel:
    """Cached, since a model reconstructs its past when it is first used in a process."""
    return pickle.loads(packed)[0]


def run_packed(prepared: bytes, job: bytes) -> list[Any]:
    return pickle.loads(job).run(_unpack_model(prepared))
