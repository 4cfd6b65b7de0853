"""Results in a folder of Parquet files, which a run can add to and resume from.

A file's name is `<key>-<first replicate>-<end>-<hash>.parquet`. The key comes from the
fingerprints of the model and rule, so a changed rule can never pick up old batches. The hash
is of the file's own bytes, so damage is found without an index that could fall out of step.
"""

from __future__ import annotations

import contextlib
import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from mse.data.files import UNFINISHED, write_atomically
from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.statistics.outcome import Hindcast
from mse.storage import batch as batches
from mse.storage.manifest import Manifest
from mse.storage.study import Study

KINDS = ("past", "trajectories", "statistics")
_FILE = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)-([0-9a-f]{16})\.parquet")


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _is_intact(path: Path, content: bytes) -> bool:
    return path.stem.endswith(_hash(content))


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} could not be removed: {error.strerror}. Close it if it is open, and run again."
        ) from error


class FolderStore:
    def __init__(self, folder: Path, study: Study) -> None:
        self.folder, self.study = folder.resolve(), study
        self._files: dict[tuple[str, str], dict[range, Path]] = defaultdict(dict)
        self._hindcasts: dict[str, Hindcast] = {}
        for kind in KINDS:
            for path in (self.folder / kind).glob("*.parquet"):
                if parts := _FILE.fullmatch(path.name):
                    self._files[kind, parts[1]][range(int(parts[2]), int(parts[3]))] = path

    @classmethod
    def reading(cls, folder: Path) -> FolderStore:
        study = Manifest.read(folder).study
        if study is None:
            raise InputError(f"The run in {folder} is unfinished. Run it again to complete it.")
        store = cls(folder, study)
        for model in study.models:
            for rule in study.finished_rules:
                if sum(map(len, store.ranges(model, rule))) != study.replicates:
                    raise InputError(
                        f"{folder} is damaged: files of rule {rule!r} on model {model!r} are "
                        "missing. Run the study again with this folder to restore them."
                    )
        return store

    @property
    def has_batches(self) -> bool:
        return any(kind == "statistics" and files for (kind, _), files in self._files.items())

    def ranges(self, model: str, rule: str) -> list[range]:
        key = self._key(model, rule)
        held = set(self._files["statistics", key])
        if self.study.keep_trajectories:
            held &= set(self._files["trajectories", key])
        wanted = (each for each in held if each.stop <= self.study.replicates)
        return sorted(wanted, key=lambda each: each.start)

    def values(self, model: str, rule: str, replicates: range) -> Mapping[str, Floats]:
        return batches.decode_values(self._read_batch("statistics", model, rule, replicates))

    def findings(self, model: str, rule: str, replicates: range) -> int:
        return batches.decode_findings(self._read_batch("statistics", model, rule, replicates))

    def series(self, model: str, rule: str, replicates: range) -> Mapping[str, Floats]:
        return batches.decode_series(self._read_batch("trajectories", model, rule, replicates))[1]

    def hindcast(self, model: str) -> Hindcast:
        if model not in self._hindcasts:
            paths = list(self._files["past", self._key(model)].values())
            if not paths:
                raise InputError(f"{self.folder} is damaged: the past of {model!r} is missing.")
            self._hindcasts[model] = batches.decode_hindcast(self._read(paths[0]))
        return self._hindcasts[model]

    def add(self, batch: batches.EncodedBatch) -> None:
        for kind, content in batch.files.items():
            self._write(kind, self._key(batch.model, batch.rule), batch.replicates, content)

    def add_hindcast(self, model: str, hindcast: Hindcast) -> None:
        self._hindcasts[model] = hindcast
        if not self._files["past", self._key(model)]:
            content = batches.encode_hindcast(model, hindcast)
            self._write("past", self._key(model), range(hindcast.draws), content)

    def finish(self, study: Study) -> None:
        Manifest(study, running=None).write(self.folder)

    def discard_everything(self) -> None:
        self._hindcasts.clear()
        for files in self._files.values():
            while files:
                _remove(files.popitem()[1])

    def discard_damaged(self) -> None:
        for files in self._files.values():
            for replicates, path in list(files.items()):
                if not _is_intact(path, path.read_bytes()):
                    _remove(files.pop(replicates))

    def discard_unwanted(self, afresh: Collection[str]) -> None:
        """Remove half batches, those that are not this study's, and those of rules run `afresh`."""
        rules = [None, *(rule for rule in self.study.rules if rule not in afresh)]
        keys = {self._key(model, rule) for model in self.study.models for rule in rules}
        for (_, key), files in self._files.items():
            while files and key not in keys:
                _remove(files.popitem()[1])
        for key in keys if self.study.keep_trajectories else ():
            pair = (self._files["statistics", key], self._files["trajectories", key])
            for replicates in set(pair[0]) ^ set(pair[1]):
                _remove(pair[0 if replicates in pair[0] else 1].pop(replicates))
        for kind in ("", *KINDS):
            for path in (self.folder / kind).glob(f"{UNFINISHED}*"):
                with contextlib.suppress(OSError):
                    path.unlink()

    def _key(self, model: str, rule: str | None = None) -> str:
        # Part of the saved format: files are found again by this key.
        parts = [model, self.study.models[model].fingerprint]
        if rule is not None:
            parts += [rule, self.study.rules[rule].fingerprint, self.study.statistics_fingerprint]
        return _hash("\n".join([*parts, self.study.code_version]).encode())

    def _read_batch(self, kind: str, model: str, rule: str, replicates: range) -> bytes:
        return self._read(self._files[kind, self._key(model, rule)][replicates])

    def _read(self, path: Path) -> bytes:
        with contextlib.suppress(FileNotFoundError):
            if _is_intact(path, content := path.read_bytes()):
                return content
        raise InputError(
            f"{path} is damaged or gone. Run the study again with this folder to restore it."
        )

    def _write(self, kind: str, key: str, replicates: range, content: bytes) -> None:
        name = f"{key}-{replicates.start}-{replicates.stop}-{_hash(content)}.parquet"
        write_atomically(self.folder / kind / name, content)
        self._files[kind, key][replicates] = self.folder / kind / name
