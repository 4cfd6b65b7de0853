"""Worker processes, kept between calls. Each has one thread, so as not to crowd the cores."""

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import psutil
from joblib.externals import loky

_IDLE_SECONDS = 300  # after which a process ends, until it is needed again
_THREADED = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREADED} | {"VECLIB_MAXIMUM_THREADS": "1"}

_workers: dict[int, Any] = {}
_latest: dict[int, Future[Any]] = {}
_changing = threading.Lock()


def submit(worker: int, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Call a function on the worker of this number, which is started if need be."""
    with _changing:
        try:
            _latest[worker] = _workers[worker].submit(function, *arguments)
        except (KeyError, loky.BrokenProcessPool):  # not started yet, or killed since
            options = {"initializer": _set_up, "initargs": (os.getpid(),), "env": _ONE_THREAD}
            _workers[worker] = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **options)
            _latest[worker] = _workers[worker].submit(function, *arguments)
        return _latest[worker]


def discard(worker: int) -> None:
    """Stop it at once. Its successor will import every file afresh."""
    with _changing:
        executor, latest = _workers.pop(worker, None), _latest.pop(worker, None)
    if executor and latest:
        # loky's own thread fails if it is stopped before it has passed on every call.
        for _ in range(100):
            if not (latest.running() or latest.done()):
                time.sleep(0.01)
        executor.shutdown(kill_workers=True)


def _set_up(parent_id: int) -> None:
    # loky would take a loaded model for a leak, and restart the worker with a warning.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf  # noqa: SLF001
    threading.Thread(target=_end_with, args=(parent_id,), daemon=True).start()


def _end_with(parent_id: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
