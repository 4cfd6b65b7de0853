"""Run jobs on a Dask cluster, yielding each as it ends."""

from __future__ import annotations

import contextlib
import itertools
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from distributed import WorkerPlugin, as_completed, get_worker

from mse.running.executors import Finished
from mse.running.jobs import Job
from mse.running.packing import pack_job, pack_models, run_packed
from mse.simulation.preparation import PreparedModel

_JOBS_IN_HAND = 3  # per thread, so that finished results cannot pile up


class _Models(WorkerPlugin):
    """Holds a run's models on every worker, those that join or restart included.

    As a task's result they would be sent repeatedly: Dask drops a worker's copy whenever no
    waiting job needs it.
    """

    def __init__(self, packed: Mapping[str, bytes]) -> None:
        self.packed = packed


def _run_on_worker(plugin: str, model: str, job: bytes) -> list[Any]:
    return run_packed(get_worker().plugins[plugin].packed[model], job)


def run_on_cluster(
    jobs: Sequence[Job], models: Mapping[str, PreparedModel], client: Any
) -> Finished:
    plugin = f"mse-models-{uuid.uuid4().hex}"
    client.register_plugin(_Models(pack_models(models)), name=plugin)
    submitted = (
        client.submit(_run_on_worker, plugin, job.model, pack_job(job), pure=False) for job in jobs
    )
    running = as_completed(loop=client.loop)
    try:
        while True:
            room = _JOBS_IN_HAND * max(1, sum(client.nthreads().values())) - running.count()
            running.update(list(itertools.islice(submitted, max(room, 0))))
            if running.is_empty():
                return
            yield next(running).result()
    finally:
        running.clear()
        with contextlib.suppress(OSError):  # a lost scheduler holds nothing to remove
            client.unregister_worker_plugin(plugin)
