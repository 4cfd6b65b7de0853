"""The limit on what is held in memory, and the reuse of what is freed."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from mse.errors import InputError

_SHARE_OF_ROOM = 0.8  # the rest is for the batch being simulated
_FEW_NUMBERS = 1_000_000  # for these, reading the limits would take longer than the work
_LARGEST_REUSED = 31 * 2**20  # bytes; glibc takes no notice of blocks above 32 MiB
_MEMBERSHIP, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def numbers_that_fit(wanted: float) -> float:
    """The most that `refuse_if_too_large` would allow, when about `wanted` are asked for."""
    return _allowed_bytes(wanted)[0] / 8


def _allowed_bytes(numbers: float) -> tuple[float, str]:
    allowed, reason = psutil.virtual_memory().total / 2, "half of this machine's memory"
    for room in _room_under_limits() if numbers > _FEW_NUMBERS else ():
        if room * _SHARE_OF_ROOM < allowed:
            allowed, reason = max(room * _SHARE_OF_ROOM, 0), "the memory left to this process"
    return allowed, reason


def refuse_if_too_large(numbers: int, remedy: str) -> None:
    """Refuse to hold more numbers than fit in half of the machine, or in this process's limit."""
    allowed, reason = _allowed_bytes(numbers)
    if 8 * numbers > allowed:
        raise InputError(
            f"This needs {8 * numbers / 1e9:,.1f} GB, and the limit is {reason}, "
            f"{allowed / 1e9:,.1f} GB. {remedy}"
        )


@functools.cache
def keep_freed_memory() -> None:
    """So that each batch reuses the last one's memory, and need not wait for fresh pages.

    Linux's allocator keeps up to twice the largest block that it has seen freed (see mallopt's
    M_MMAP_THRESHOLD). This block is never written to, so it costs nothing on any system.
    """
    np.empty(_LARGEST_REUSED, np.uint8)


def _room_under_limits() -> Iterator[int]:
    """The bytes left under each limit set by `ulimit`, a container or a job scheduler."""
    if sys.platform == "linux":  # macOS does not enforce these, and Windows has none
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken
        yield from (limit - used.rss for limit in _control_group_limits())


def _control_group_limits() -> list[int]:
    files: list[Path] = []
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                if not controllers:
                    files.append(_CONTROL_GROUPS / folder / "memory.max")
                elif "memory" in controllers.split(","):  # the older layout
                    files.append(_CONTROL_GROUPS / "memory" / folder / "memory.limit_in_bytes")
    limits = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # no such group here, or "max"
            limits.append(int(file.read_text()))
    return limits
