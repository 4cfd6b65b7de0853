"""Clocks and a memory gauge."""

import subprocess
import sys
import time
from collections.abc import Callable

import psutil


def fastest(action: Callable[[], object], repeats: int = 5) -> float:
    """Seconds. The quickest of several tries is the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


def in_new_process(*arguments: object, **options: object) -> tuple[float, float]:
    """Seconds, and peak MB summed over the process and its workers, for `python ARGUMENTS`."""
    began, peak = time.perf_counter(), 0
    command = [sys.executable, *map(str, arguments)]
    process = psutil.Popen(command, **{"stdout": subprocess.DEVNULL, **options})
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, peak / 1e6
