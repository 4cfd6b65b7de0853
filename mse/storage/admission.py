"""Open a results folder for writing: decide what it may keep, what must go, and when to refuse."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.storage import manifest
from mse.storage.folder import KINDS, FolderStore
from mse.storage.manifest import Manifest
from mse.storage.reuse import Current, Verification, flagged_rules
from mse.storage.study import Study

REPORT_FILES = ("summary.csv", "summary.xlsx", "summary.md", "report.html")
_ADVICE = "Choose another folder, or replace it with overwrite=True (--overwrite)."
_MOST_REASONS = 5


class OccupiedFolderError(InputError):
    """The folder holds something that this study must not replace unasked."""


class _Kept(NamedTuple):
    finished: Study | None  # what stays readable during the run
    afresh: set[str]  # the rules whose batches go nonetheless


@contextlib.contextmanager
def writing(folder: Path, study: Study, overwrite: bool, current: Current) -> Iterator[FolderStore]:
    """Hold the folder for one run. The system frees the lock if the process is killed."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait, or use another.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be used for output: {error.strerror}.") from None
    try:
        store = FolderStore(folder, study)
        kept = _unfinished_work(store, current) if overwrite else _earlier_work(store, current)
        if kept is None:
            store.discard_everything()
        for name in REPORT_FILES if overwrite else ():
            with contextlib.suppress(OSError):
                (folder / name).unlink()
        Manifest(kept.finished if kept else None, running=study).write(folder)
        store.discard_unwanted(kept.afresh if kept else ())
        yield store
    finally:
        lock.release()


def _unfinished_work(store: FolderStore, current: Current) -> _Kept | None:
    """Overwriting starts again, unless it meets an interrupted run of this same study."""
    with contextlib.suppress(InputError):
        if Manifest.read(store.folder).study is None:
            return _earlier_work(store, current)
    return None


def _earlier_work(store: FolderStore, current: Current) -> _Kept | None:
    """What this study adds to, if anything. Any other content is refused."""
    folder, study = store.folder, store.study
    if not (folder / manifest.NAME).exists():
        for name in (*KINDS, *REPORT_FILES):
            if (folder / name).exists():
                raise OccupiedFolderError(f"{folder} already has {name}. {_ADVICE}")
        return None
    found = Manifest.read(folder)
    earlier = found.running or found.study
    if not (earlier and store.has_batches):
        return None
    flagged = flagged_rules(FolderStore(folder, earlier), earlier)
    _refuse_if_any(study.conflicts_with(earlier, flagged), folder)
    store.discard_damaged()
    verification = Verification(store, study, current, {*flagged, *earlier.failures})
    changes = itertools.islice(verification.changes(), _MOST_REASONS + 1)
    _refuse_if_any(list(dict.fromkeys(changes)), folder)
    return _Kept(found.study and _without(found.study, verification.afresh), verification.afresh)


def _refuse_if_any(reasons: Sequence[str], folder: Path) -> None:
    if reasons:
        more = "; and more" if len(reasons) > _MOST_REASONS else ""
        listed = "; ".join(reasons[:_MOST_REASONS]) + more
        raise OccupiedFolderError(f"{folder} holds a different study: {listed}. {_ADVICE}")


def _without(finished: Study, rules: set[str]) -> Study | None:
    unfinished = {
        rule: f"Rule {rule!r} is being computed again. Run the study to complete it."
        for rule in finished.finished_rules
        if rule in rules
    }
    rest = replace(finished, failures={**finished.failures, **unfinished})
    return rest if rest.finished_rules else None
