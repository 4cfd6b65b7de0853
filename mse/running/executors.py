"""Run jobs in this process, on joblib workers or on a Dask cluster, yielding each as it ends."""

from __future__ import annotations

import functools
import itertools
import pickle
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.loop import Setting
from mse.running.jobs import Job
from mse.workers import in_parallel

Finished = Iterator[list[Any]]

# Starting workers takes about this long, so less work than this is done sooner without them.
STARTUP_SECONDS = 2.0
_WARMING_SECONDS = 0.3  # imports in the first job, which say nothing of the rest
_JOBS_IN_HAND = 6  # per worker


def run_locally(jobs: Sequence[Job], settings: Mapping[str, Setting], workers: int) -> Finished:
    began, done, total = time.perf_counter(), 0, sum(job.size for job in jobs)
    for position, job in enumerate(jobs):
        if workers > 1 and done and position < len(jobs) - 1:
            spent = max(time.perf_counter() - began - _WARMING_SECONDS, 0)
            remaining = spent * (total - done) / done
            if remaining * (1 - 1 / workers) >= STARTUP_SECONDS:
                yield from _run_on_workers(jobs[position:], settings, workers)
                return
        yield job.run(settings[job.model])
        done += job.size


def _run_on_workers(jobs: Sequence[Job], settings: Mapping[str, Setting], workers: int) -> Finished:
    packed = {name: _pack(setting, f"Model {name!r}") for name, setting in settings.items()}
    calls = [(packed[job.model], _pack_job(job)) for job in jobs]
    # joblib hands out work however far behind the writer is. Trajectories are large enough to
    # pile up in memory, so they go out a few jobs at a time.
    wave = _JOBS_IN_HAND * workers if jobs[0].keep_trajectories else len(calls)
    for first in range(0, len(calls), wave):
        yield from in_parallel(_run_packed, calls[first : first + wave], workers, ordered=False)


def run_on_cluster(jobs: Sequence[Job], settings: Mapping[str, Setting], client: Any) -> Finished:
    from distributed import as_completed

    # As a task's result, a model reaches each worker once and is restored if a worker dies.
    models = {
        name: client.submit(bytes, _pack(setting, f"Model {name!r}"), pure=False)
        for name, setting in settings.items()
    }
    submitted = (
        client.submit(_run_packed, models[j.model], _pack_job(j), pure=False) for j in jobs
    )
    running = as_completed(loop=client.loop)
    try:
        while True:
            # Only a few jobs wait at a time, so that finished results cannot pile up.
            room = 3 * max(1, sum(client.nthreads().values())) - running.count()
            running.update(list(itertools.islice(submitted, max(room, 0))))
            if running.is_empty():
                return
            yield next(running).result()
    finally:
        running.clear()


def _pack_job(job: Job) -> bytes:
    return _pack(job, f"A statistic, or one of the rules {', '.join(map(repr, job.rules))},")


def _pack(thing: Any, what: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{what} cannot be sent to other processes ({error}). Change it, or use workers=1."
        ) from error


@functools.lru_cache(maxsize=4)
def _unpack_setting(packed: bytes) -> Setting:
    """Cached, since a model reconstructs its past when it is first used in a process."""
    return pickle.loads(packed)


def _run_packed(setting: bytes, job: bytes) -> list[Any]:
    return pickle.loads(job).run(_unpack_setting(setting))
