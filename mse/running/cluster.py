"""Run jobs on a Dask cluster, yielding each as it ends."""

import contextlib
import itertools
import logging
import queue
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

from distributed import KilledWorker, WorkerPlugin, get_worker
from distributed.comm import CommClosedError

from mse.errors import InputError
from mse.parallel.same_code import CallersCode, DifferentCodeError, require_same
from mse.running.executors import Finished, Models, code_behind, pack_job, pack_models, run_packed
from mse.running.jobs import Job

PATIENCE_SECONDS = 30.0  # with a cluster that has no workers, and has asked for none
_JOBS_IN_HAND = 3  # per thread, so that finished results cannot pile up
_RESUME = "then run the same thing again. An output folder keeps the batches that finished."

logger = logging.getLogger("mse")


class _Models(WorkerPlugin):
    """Holds a run's models on every worker, those that join or restart included.

    As a task's result they would be sent repeatedly: Dask drops a worker's copy whenever no
    waiting job needs it.
    """

    def __init__(self, packed: Mapping[str, bytes], code: CallersCode) -> None:
        self.packed, self.code = packed, code


def _run_on_worker(plugin: str, model: str, job: bytes) -> list[Any]:
    held = get_worker().plugins[plugin]
    require_same(held.code)
    return run_packed(held.packed[model], job)


def run_on_cluster(jobs: Sequence[Job], models: Models, client: Any) -> Finished:
    plugin, code = f"mse-models-{uuid.uuid4().hex}", code_behind(jobs, models)
    submitted = (
        client.submit(_run_on_worker, plugin, job.model, pack_job(job), pure=False) for job in jobs
    )
    running: set[Any] = set()
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    held = _Models(pack_models(models, code), code)
    try:
        with _with_remedies(client):
            _register(client, held, plugin)
            for threads in _thread_counts(client):
                room = _JOBS_IN_HAND * max(1, threads) - len(running)
                for future in itertools.islice(submitted, max(room, 0)):
                    future.add_done_callback(ended.put)
                    running.add(future)
                if not running:
                    return
                if (future := _next_within_a_second(ended)) is not None:
                    running.remove(future)
                    yield future.result()
    finally:
        running.clear()
        if client.status == "running":  # a lost scheduler holds nothing to remove
            with contextlib.suppress(Exception):  # nor does one that refused the models
                client.unregister_worker_plugin(plugin)


def _register(client: Any, models: _Models, name: str) -> None:
    try:
        client.register_plugin(models, name=name)
    except (OSError, CancelledError):
        raise
    except Exception as error:  # Dask passes on a worker's failed import as a bare Exception
        if client.status != "running":
            raise
        raise DifferentCodeError(f"it could not load the models ({error})") from error


def _next_within_a_second(ended: queue.SimpleQueue[Any]) -> Any:
    """Dask's own as_completed would wait for ever on a cluster that has gone."""
    try:
        return ended.get(timeout=1)
    except queue.Empty:
        return None


def _thread_counts(client: Any) -> Iterator[int]:
    """The cluster's size each time that it is asked for, until it has stood empty too long."""
    empty_since = None
    while True:
        if client.status != "running":
            raise ConnectionError
        if threads := sum(client.nthreads().values()):
            empty_since = None
        elif empty_since is None:
            empty_since = time.monotonic()
            logger.warning("The cluster has no workers. Waiting for some: %s.", _how_to_add(client))
        elif time.monotonic() - empty_since > PATIENCE_SECONDS and not _expects_workers(client):
            raise InputError(f"The cluster has no workers: {_how_to_add(client)}, {_RESUME}")
        yield threads


def _how_to_add(client: Any) -> str:
    return f"start them with `dask worker {client.scheduler.address}` or cluster.scale(...)"


def _expects_workers(client: Any) -> bool:
    """Workers that were asked of a queue such as SLURM's may be hours in coming."""
    return bool(getattr(client.cluster, "plan", None) or getattr(client.cluster, "_adaptive", None))


@contextlib.contextmanager
def _with_remedies(client: Any) -> Iterator[None]:
    try:
        yield
    except (DifferentCodeError, ImportError) as error:
        raise InputError(
            f"The cluster does not have this session's code: {error}. Put the same fishery-mse, "
            "and the same modules of your own, on every machine. Restart the cluster and this "
            f"session, {_RESUME}"
        ) from None
    except KilledWorker as error:
        raise InputError(
            "Each worker that took one of the batches died. Check that they have this version of "
            f"fishery-mse and enough memory, {_RESUME}"
        ) from error
    except Exception as error:
        lost = (CancelledError, CommClosedError, ConnectionError)
        if client.status == "running" and not isinstance(error.__cause__ or error, lost):
            raise
        raise InputError(
            f"The connection to the Dask scheduler was lost. Restart it, {_RESUME}"
        ) from error
