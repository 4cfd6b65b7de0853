"""Clocks and a memory gauge."""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

import psutil


def fastest(action: Callable[[], object], repeats: int = 5) -> float:
    """Seconds. The quickest of several tries is the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


@dataclass(frozen=True)
class Measured:
    """Peak MB are summed over the process and its workers. `resident` counts a shared library in
    each of them, and `memory` counts it once (on Linux; elsewhere the two are the same)."""

    seconds: float
    memory: float
    resident: float
    printed: str


def in_new_process(*arguments: object, gauge: float = 0, **options: object) -> Measured:
    """Run `python ARGUMENTS`. `gauge` is the seconds between looks at its memory, which slow it."""
    began, memory, resident = time.perf_counter(), 0, 0
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, **options)
        while process.poll() is None:
            time.sleep(gauge or 0.02)
            if not gauge:
                continue
            try:
                parts = [each.memory_full_info() for each in (process, *process.children(True))]
            except psutil.NoSuchProcess:
                continue
            resident = max(resident, sum(part.rss for part in parts))
            memory = max(memory, sum(getattr(part, "pss", part.rss) for part in parts))
        if process.returncode:
            raise RuntimeError(f"{command} failed")
        output.seek(0)
        return Measured(time.perf_counter() - began, memory / 1e6, resident / 1e6, output.read())
