"""How many processes a piece of work may use."""

import contextlib
import multiprocessing
from collections.abc import Iterator
from contextvars import ContextVar

import joblib

from mse.parameters import check_number

_limit: ContextVar[int | None] = ContextVar("workers", default=None)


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
