"""Share calls between this process and workers. `workers=4` means this one and three more."""

import contextlib
import importlib
import sys
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np

from mse.caching.sources import is_own_code
from mse.parallel import pool
from mse.parallel.same_code import CallersCode
from mse.parallel.team import Call, Team, refused_runs
from mse.parallel.worker_limit import worker_count
from mse.parameters.changes import walk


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
    if not count or (code and code.run in refused_runs):
        yield from map(here, range(len(listed)))
        return
    team = Team(function, listed, code or CallersCode.behind([function, listed]), at_once or 0)
    early: dict[int, Any] = {}
    with contextlib.closing(team.results(count, here)) as results:
        for position in range(len(listed)):
            while ordered and position not in early:
                early.update([next(results)])
            yield early.pop(position) if ordered else next(results)[1]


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
        importlib.import_module("mse.kernels.lanes").pack_state(np.ones((1, 1)), np.zeros(1, int))
