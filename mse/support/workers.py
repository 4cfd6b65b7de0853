"""Worker processes through joblib, each held to one thread so that they do not crowd the cores."""

from __future__ import annotations

import contextlib
import importlib
import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import joblib
import numpy as np
import psutil

from mse.support.changes import walk
from mse.support.parameters import check_number
from mse.support.same_code import CallersCode, DifferentCodeError, require_same
from mse.support.sources import is_own_code

Call = tuple[Any, ...]

_limit: ContextVar[int | None] = ContextVar("workers", default=None)
_refused_runs: set[str] = set()  # so that work in many stages tries the workers, and warns, once
logger = logging.getLogger("mse")


def worker_count(workers: int | None) -> int:
    """`workers`, checked; None stands for every core, or for the limit if there is one."""
    limit = _limit.get()
    if workers is None:
        return limit or int(joblib.cpu_count())
    check_number("workers", workers, whole=True, at_least=1, at_most=1024)
    return min(workers, limit or workers)


@contextlib.contextmanager
def at_most(workers: int | None) -> Iterator[None]:
    """Limit everything inside, including the fits that a scenario starts for itself."""
    before = _limit.set(None if workers is None else worker_count(workers))
    try:
        yield
    finally:
        _limit.reset(before)


def in_parallel(
    function: Callable[..., Any],
    calls: Iterable[Call],
    workers: int | None,
    *,
    ordered: bool = True,
    code: CallersCode | None = None,
    at_once: int | None = None,
) -> Iterator[Any]:
    """`function(*arguments)` for each of `calls`, always with the code that this process has.

    Args:
        code: what the workers must have; by default, all that the calls hold.
        at_once: the most calls to hand out before their results have been taken.
    """
    waiting, count = dict(enumerate(calls)), worker_count(workers)
    if count > 1 and not (code and code.run in _refused_runs):
        code = code or CallersCode.behind([function, waiting])
        try:
            # joblib replaces its workers after an error, and new ones import the files afresh.
            with contextlib.suppress(DifferentCodeError):
                yield from _drain(function, waiting, count, ordered, code, at_once)
            yield from _drain(function, waiting, count, ordered, code, at_once)
        except DifferentCodeError as difference:
            _refused_runs.add(code.run)
            logger.warning(
                "Running without workers, since %s. To use them, restart Python after editing a "
                "module, and do not change a module's values from outside it.",
                difference,
            )
    for arguments in waiting.values():
        yield function(*arguments)


def start_workers(workers: int, modules: Sequence[str], after: float = 0.0) -> threading.Timer:
    """Have workers start and import, from a thread that can be cancelled for `after` seconds."""

    def start() -> None:
        with contextlib.suppress(Exception):  # the real work will meet any fault, and report it
            list(in_parallel(_import_all, [(modules,)] * workers, workers) if workers > 1 else ())

    timer = threading.Timer(after, start)
    timer.start()
    return timer


def own_modules(thing: Any) -> list[str]:
    """Those of our own modules that a worker would import to unpack `thing`."""
    names = {type(part).__module__ for part in (thing, *(value for _, value in walk(thing)))}
    return sorted(filter(is_own_code, names))


def _import_all(modules: Sequence[str]) -> None:
    for name in modules:
        importlib.import_module(name)
    if "numba" in sys.modules:  # its first call loads much more
        importlib.import_module("mse.support.lanes").pack_state(np.ones((1, 1)), np.zeros(1, int))


def _drain(
    function: Callable[..., Any],
    waiting: dict[int, Call],
    workers: int,
    ordered: bool,
    code: CallersCode,
    at_once: int | None,
) -> Iterator[Any]:
    """Run the calls on workers, removing each from `waiting` as its result is given."""
    numbers, wave = list(waiting), at_once or len(waiting) or 1
    for first in range(0, len(numbers), wave):
        calls = [(code, n, function, waiting[n]) for n in numbers[first : first + wave]]
        results = _start(calls, workers, ordered)
        try:
            for number, result in results:
                del waiting[number]
                yield result
        finally:
            with warnings.catch_warnings():  # after an error, abandoning the rest is the intention
                warnings.filterwarnings("ignore", ".*tasks.*(cancelled|not used)")
                results.close()


def _start(calls: list[Call], workers: int, ordered: bool) -> Generator[Any, None, None]:
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)
    ):
        pool = joblib.Parallel(
            workers,
            return_as="generator" if ordered else "generator_unordered",
            batch_size=1,
            max_nbytes=None,
        )
    return pool(joblib.delayed(_checked_call)(*arguments) for arguments in calls)


def _checked_call(
    code: CallersCode, number: int, function: Callable[..., Any], arguments: Call
) -> tuple[int, Any]:
    require_same(code)
    return number, function(*arguments)


def _end_with(parent_id: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
