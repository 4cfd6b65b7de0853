"""The store that lives in memory. It offers what the one in a folder does."""

from collections import defaultdict
from collections.abc import Mapping

from mse.kernels.arrays import Floats
from mse.statistics.outcome import Hindcast
from mse.storage.batch import Batch
from mse.storage.folder import FolderStore
from mse.storage.study import Study


class MemoryStore:
    def __init__(self) -> None:
        self._batches: dict[tuple[str, str], dict[range, Batch]] = defaultdict(dict)
        self._hindcasts: dict[str, Hindcast] = {}

    def ranges(self, model: str, rule: str) -> list[range]:
        """The replicates of each batch held, in order."""
        return sorted(self._batches[model, rule], key=lambda held: held.start)

    def values(self, model: str, rule: str, replicates: range) -> Mapping[str, Floats]:
        return self._batches[model, rule][replicates].values

    def findings(self, model: str, rule: str, replicates: range) -> int:
        return self._batches[model, rule][replicates].findings

    def series(self, model: str, rule: str, replicates: range) -> Mapping[str, Floats]:
        return self._batches[model, rule][replicates].series or {}

    def hindcast(self, model: str) -> Hindcast:
        return self._hindcasts[model]

    def add(self, batch: Batch) -> None:
        self._batches[batch.model, batch.rule][batch.replicates] = batch

    def add_hindcast(self, model: str, hindcast: Hindcast) -> None:
        self._hindcasts[model] = hindcast

    def finish(self, study: Study) -> None:
        """There is no manifest to write."""


Store = MemoryStore | FolderStore


def read_batch(store: Store, study: Study, model: str, rule: str, replicates: range) -> Batch:
    series = store.series(model, rule, replicates) if study.keep_trajectories else None
    return Batch(model, rule, replicates, store.values(model, rule, replicates), series)
