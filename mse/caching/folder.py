"""The folder in which results are kept from one run to the next."""

import contextlib
import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    usual = platformdirs.user_cache_dir("fishery-mse", False)
    return Path(os.environ.get("MSE_CACHE_DIR") or usual)


def trim(files: list[Path], most_bytes: float) -> None:
    """Delete the files that were touched longest ago, until the rest fit."""
    found = []
    for file in files:
        with contextlib.suppress(OSError):  # another process may be trimming too
            found.append((file.stat(), file))
    total = 0
    for status, file in sorted(found, key=lambda each: -each[0].st_mtime_ns):
        total += status.st_size
        if total > most_bytes:
            with contextlib.suppress(OSError):
                file.unlink()
