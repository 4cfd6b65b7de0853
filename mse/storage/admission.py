"""Open a results folder for writing: decide what it may keep, what must go, and when to refuse."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.statistics.outcome import Hindcast
from mse.storage import manifest
from mse.storage.batch import Batch, Finding, with_same_causes
from mse.storage.folder import KINDS, FolderStore
from mse.storage.manifest import Manifest
from mse.storage.store import Store, read_batch
from mse.storage.study import Study

REPORT_FILES = ("summary.csv", "summary.xlsx", "summary.md", "report.html")
_ADVICE = "Choose another folder, or replace it with overwrite=True (--overwrite)."
_MOST_REASONS = 5
UNVERIFIABLE = Finding.MIXES_REPLICATES | Finding.NOT_REPEATABLE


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
    message = "Rule {!r} is being computed again. Run the study to complete it."
    unfinished = {rule: message.format(rule) for rule in finished.finished_rules if rule in rules}
    rest = replace(finished, failures={**finished.failures, **unfinished})
    return rest if rest.finished_rules else None


class Current(Protocol):
    """The results that the study gives now."""

    sample: int  # how many replicates to compare

    def hindcast(self, model: str) -> Hindcast: ...

    def batch(self, model: str, rule: str, replicates: range) -> Batch | None:
        """None if the rule fails."""


def flagged_rules(store: Store, study: Study) -> set[str]:
    """The rules for which a few replicates can say nothing of the others."""
    flagged = set()
    for model in study.models:
        for rule in study.rules:
            for held in store.ranges(model, rule)[:1]:
                with contextlib.suppress(InputError):  # a damaged file is never reused
                    if store.findings(model, rule, held) & UNVERIFIABLE:
                        flagged.add(rule)
    return flagged


class Verification:
    """Whether stored batches are what the study would give now.

    A fingerprint cannot see every edit, so a little of each rule on each model is computed again.
    `afresh` holds the rules to compute again in full. It gains any that prove not to repeat.
    """

    def __init__(self, store: Store, study: Study, current: Current, afresh: Collection[str]):
        self.store, self.study, self.current, self.afresh = store, study, current, set(afresh)

    def changes(self) -> Iterator[str]:
        """A reason for each difference, found only as it is asked for."""
        for model in self.study.models:
            if not self._has_same_past(model):
                yield f"model {model!r} has changed (its fitted past is not the one stored)"
                continue
            for rule in self.study.rules:
                if rule not in self.afresh and (reason := self._change_in(model, rule)):
                    yield reason

    def _has_same_past(self, model: str) -> bool:
        try:
            stored = self.store.hindcast(model)
        except InputError:  # not written yet
            return True
        now = self.current.hindcast(model)
        return _agree(stored.series, now.series) and _agree(stored.references, now.references)

    def _change_in(self, model: str, rule: str) -> str | None:
        held = self.store.ranges(model, rule)
        if not held:
            return None
        stored = read_batch(self.store, self.study, model, rule, held[0])
        few = held[0][: self.current.sample]
        if _same(stored.part(few), self.current.batch(model, rule, few)):
            return None
        # The size of a batch may affect rounding, so only the whole one can show a change.
        now = self.current.batch(model, rule, held[0])
        if _same(stored, now):
            return None
        if now and not _same(now, self.current.batch(model, rule, held[0])):
            self.afresh.add(rule)
            return None
        if now and stored.series and _agree(stored.series, now.series or {}):
            return "the statistics have changed"
        others = "that model" if stored.series else "that model or a statistic"
        return (
            f"rule {rule!r} has changed (it no longer gives the results stored for model "
            f"{model!r}), or else {others} has"
        )


def _same(first: Batch, second: Batch | None) -> bool:
    if second is None:
        return False
    values = with_same_causes([first.values, second.values])
    return _agree(*values) and _agree(first.series or {}, second.series or {})


def _agree(first: Mapping[str, Floats], second: Mapping[str, Floats]) -> bool:
    return first.keys() == second.keys() and all(_close(first[n], second[n]) for n in first)


def _close(first: Floats, second: Floats) -> bool:
    """Equal but for the rounding of another processor."""
    try:
        if (first == second).all():
            return True
        largest = np.abs(first[np.isfinite(first)]).max(initial=0)
        # A shortfall of zero may round to a speck, hence the floor.
        return np.allclose(first, second, 1e-9, 1e-12 * max(largest, 1e3), equal_nan=True)
    except ValueError:  # other shapes
        return False
