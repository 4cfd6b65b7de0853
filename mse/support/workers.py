"""Share calls between this process and workers. `workers=4` means this one and three more."""

from __future__ import annotations

import contextlib
import importlib
import logging
import multiprocessing
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from typing import Any

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from mse.support import pool
from mse.support.changes import walk
from mse.support.parameters import check_number
from mse.support.same_code import CallersCode, DifferentCodeError, require_same
from mse.support.sources import is_own_code

Call = tuple[Any, ...]

_SECONDS_BETWEEN_LOOKS = 0.2  # Windows cannot interrupt a wait that has no end
_limit: ContextVar[int | None] = ContextVar("workers", default=None)
_refused_runs: set[str] = set()  # so that work in many stages tries the workers, and warns, once
logger = logging.getLogger("mse")


def worker_count(workers: int | None) -> int:
    """`workers`, checked; None stands for every core, or for the limit if there is one."""
    limit = 1 if multiprocessing.current_process().daemon else _limit.get()  # it may start none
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
    here: Callable[[int], Any] | None = None,
) -> Generator[Any, None, None]:
    """`function(*arguments)` for each of `calls`, always with the code that this process has.

    Args:
        code: what the workers must have; by default, all that the calls hold.
        at_once: the most results that may pile up before the workers wait.
        here: gives the result of the call of that number, if this process has a quicker way.
    """
    listed = list(calls)
    here = here or (lambda number: function(*listed[number]))
    count = min(worker_count(workers) - 1, len(listed))
    if not count or (code and code.run in _refused_runs):
        yield from map(here, range(len(listed)))
        return
    team = _Team(function, listed, code or CallersCode.behind([function, listed]), at_once)
    early: dict[int, Any] = {}
    with contextlib.closing(team.results(count, here)) as results:
        for position in range(len(listed)):
            while ordered and position not in early:
                early.update([next(results)])
            yield early.pop(position) if ordered else next(results)[1]


class _Team:
    """A thread for each worker keeps it supplied, while this process works through calls too."""

    def __init__(
        self,
        function: Callable[..., Any],
        calls: list[Call],
        code: CallersCode,
        at_once: int | None,
    ) -> None:
        self.function, self.calls, self.code = function, calls, code
        self.waiting = deque(range(len(calls)))
        self.finished: queue.Queue[tuple[int, Future[Any]]] = queue.Queue(at_once or 0)
        self.in_hand: dict[int, deque[tuple[int, Future[Any]]]] = {}
        self.is_over, self.handing_out = False, threading.Lock()

    def results(
        self, workers: int, here: Callable[[int], Any]
    ) -> Generator[tuple[int, Any], None, None]:
        """Each call's number and result, as they come."""
        libraries = ThreadpoolController()
        try:
            self.in_hand = {worker: deque() for worker in range(workers)}
            for worker in self.in_hand:
                self._hand_out(worker)
            for worker in self.in_hand:
                threading.Thread(target=self._supply, args=(worker,), daemon=True).start()
            while True:
                if self.finished.empty() and (number := self._take()) is not None:
                    with libraries.limit(limits=1), at_most(1):
                        result = here(number)
                    yield number, result
                elif found := self._next_finished():
                    yield found
        finally:
            self._abandon()

    def _take(self) -> int | None:
        try:
            return self.waiting.popleft()
        except IndexError:
            return None

    def _next_finished(self) -> tuple[int, Any] | None:
        try:
            number, future = self.finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            return None
        if not isinstance(difference := future.exception(), DifferentCodeError):
            return number, future.result()
        self.waiting.append(number)
        if self.code.run not in _refused_runs:
            _refused_runs.add(self.code.run)
            logger.warning(
                "Running without workers, since %s. To use them, restart Python after editing a "
                "module, and do not change a module's values from outside it.",
                difference,
            )
        return None

    def _hand_out(self, worker: int, number: int | None = None) -> None:
        with self.handing_out:
            number = self._take() if number is None else number
            if number is not None and not self.is_over:
                call = (self.code, self.function, self.calls[number])
                try:
                    future = pool.submit(worker, _checked_call, *call)
                except Exception as error:  # a thread cannot raise it to the caller
                    future = Future()
                    future.set_exception(error)
                self.in_hand[worker].append((number, future))

    def _supply(self, worker: int) -> None:
        in_hand, first = self.in_hand[worker], self.in_hand[worker][0]
        if isinstance(first[1].exception(), DifferentCodeError):  # it may predate an edit
            pool.discard(worker)
            self._hand_out(worker, in_hand.popleft()[0])
        while in_hand and not self.is_over:
            refused = isinstance(in_hand[0][1].exception(), DifferentCodeError)
            done = in_hand.popleft()
            # A second call in hand saves a pause between the two, but would drag out the end.
            wanted = 0 if refused else 1 + (len(self.waiting) > 3 * len(self.in_hand))
            for _ in range(wanted - len(in_hand)):
                self._hand_out(worker)
            self.finished.put(done)

    def _abandon(self) -> None:
        """After an error or an interruption, workers in mid-call are stopped."""
        with self.handing_out:
            self.is_over = True
        for worker, in_hand in self.in_hand.items():
            if in_hand:
                pool.discard(worker)
        with contextlib.suppress(queue.Empty):  # so that no thread waits for room
            while True:
                self.finished.get_nowait()


def _checked_call(code: CallersCode, function: Callable[..., Any], arguments: Call) -> Any:
    require_same(code)
    with at_most(1):
        return function(*arguments)


def start_workers(workers: int, modules: Sequence[str]) -> None:
    """Have them start and import, without waiting. The real work will report any fault."""
    for worker in range(workers - 1):
        pool.submit(worker, _import_all, modules)


def own_modules(thing: Any) -> list[str]:
    """Those of our own modules that a worker would import to unpack `thing`."""
    names = {type(part).__module__ for part in (thing, *(value for _, value in walk(thing)))}
    return sorted(filter(is_own_code, names))


def _import_all(modules: Sequence[str]) -> None:
    for name in modules:
        importlib.import_module(name)
    if "numba" in sys.modules:  # its first call loads much more
        importlib.import_module("mse.support.lanes").pack_state(np.ones((1, 1)), np.zeros(1, int))
