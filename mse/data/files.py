"""Checked paths, and writes that either happen whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Hashable
from pathlib import Path

from mse.errors import InputError

UNFINISHED = ".unfinished-"


def as_path(label: str, value: object) -> Path:
    """An argument that names a file or folder, checked."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{label} must be a path, as text or a Path, not {value!r:.60}.")
    return Path(text)


def check_overwrite(overwrite: object) -> None:
    """Text such as "no" would count as true, and cost the user what was saved."""
    if not (isinstance(overwrite, Hashable) and overwrite in (True, False, None)):
        raise InputError(f"overwrite must be True or False, not {overwrite!r:.60}.")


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
