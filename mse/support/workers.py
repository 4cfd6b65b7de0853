"""Worker processes through joblib, each held to one thread so that they do not crowd the cores."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib

from mse.support.parameters import check_number


def worker_count(workers: int | None) -> int:
    """`workers`, checked; None stands for every core."""
    if workers is None:
        return int(joblib.cpu_count())
    check_number("workers", workers, whole=True, at_least=1, at_most=1024)
    return workers


def in_parallel(
    function: Callable[..., Any],
    calls: Iterable[tuple[Any, ...]],
    workers: int | None,
    *,
    ordered: bool = True,
) -> Iterator[Any]:
    """`function(*arguments)` for each of `calls`."""
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            worker_count(workers),
            return_as="generator" if ordered else "generator_unordered",
            batch_size=1,
            max_nbytes=None,
        )
    results = pool(joblib.delayed(function)(*arguments) for arguments in calls)
    try:
        for result in results:  # noqa: UP028 (yield from would close `results` too early)
            yield result
    finally:
        with warnings.catch_warnings():  # after an error, abandoning the rest is the intention
            warnings.filterwarnings("ignore", ".*tasks.*(cancelled|not used)")
            results.close()
