"""This process and its workers, taking calls from one list until it is empty."""

import contextlib
import logging
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Any

from threadpoolctl import ThreadpoolController

from mse.parallel import pool
from mse.parallel.same_code import CallersCode, DifferentCodeError, require_same
from mse.parallel.worker_limit import at_most

Call = tuple[Any, ...]
Work = Callable[..., Any]

_SECONDS_BETWEEN_LOOKS = 0.2  # Windows cannot interrupt a wait that has no end
refused_runs: set[str] = set()  # so that work in many stages tries the workers, and warns, once
logger = logging.getLogger("mse")


class Team:
    """A thread for each worker keeps it supplied, while this process works through calls too."""

    def __init__(self, function: Work, calls: list[Call], code: CallersCode, at_once: int) -> None:
        self.function, self.calls, self.code = function, calls, code
        self.waiting = deque(range(len(calls)))
        self.finished: queue.Queue[tuple[int, Future[Any]]] = queue.Queue(at_once)
        self.in_hand: dict[int, deque[tuple[int, Future[Any]]]] = {}
        self.is_over, self.handing_out = False, threading.Lock()

    def results(self, workers: int, here: Work) -> Generator[tuple[int, Any], None, None]:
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
        if self.code.run not in refused_runs:
            refused_runs.add(self.code.run)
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


def _checked_call(code: CallersCode, function: Work, arguments: Call) -> Any:
    require_same(code)
    with at_most(1):
        return function(*arguments)
