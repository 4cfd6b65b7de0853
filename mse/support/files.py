"""Writes that either happen whole or not at all."""

from __future__ import annotations

import contextlib
import os
import uuid
from pathlib import Path

from mse.errors import InputError

UNFINISHED = ".unfinished-"


def write_atomically(path: Path, content: bytes) -> None:
    # The leading dot hides a leftover from Arrow, so R never reads half a file.
    temporary = path.with_name(f"{UNFINISHED}{uuid.uuid4().hex[:12]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content)
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror}. Nothing already saved is lost. "
            "Free some space, or close the file if it is open, and run the same command again."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
