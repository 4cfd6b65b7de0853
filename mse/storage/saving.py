"""Copy a finished study into a folder."""

from pathlib import Path

import numpy as np

from mse.statistics.outcome import Hindcast
from mse.storage.admission import writing
from mse.storage.batch import Batch, with_same_causes
from mse.storage.folder import FolderStore
from mse.storage.store import Store, read_batch
from mse.storage.study import Study


class _Finished:
    """The results being saved, with which any that the folder already holds must agree."""

    def __init__(self, study: Study, source: Store) -> None:
        self.study, self.source, self.sample = study, source, study.replicates

    def hindcast(self, model: str) -> Hindcast:
        return self.source.hindcast(model)

    def batch(self, model: str, rule: str, replicates: range) -> Batch | None:
        if rule in self.study.failures:
            return None
        parts = []
        for held in self.source.ranges(model, rule):
            if shared := range(max(held.start, replicates.start), min(held.stop, replicates.stop)):
                parts.append(read_batch(self.source, self.study, model, rule, held).part(shared))
        alike = with_same_causes([part.values for part in parts])
        values = {name: np.concatenate([each[name] for each in alike]) for name in alike[0]}
        kept = [part.series for part in parts if part.series]
        series = {name: np.hstack([each[name] for each in kept]) for name in parts[0].series or ()}
        return Batch(model, rule, replicates, values, series)


def save_study(study: Study, source: Store, folder: Path, overwrite: bool) -> None:
    if isinstance(source, FolderStore) and source.folder == folder.resolve():
        return
    with writing(folder, study, overwrite, _Finished(study, source)) as target:
        for model in study.models:
            target.add_hindcast(model, source.hindcast(model))
            for rule in study.finished_rules:
                _copy_missing(source, target, model, rule)
        target.finish(study)


def _copy_missing(source: Store, target: FolderStore, model: str, rule: str) -> None:
    years = source.hindcast(model).years[-1] + 1 + np.arange(target.study.years)
    saved = {number for held in target.ranges(model, rule) for number in held}
    for held in source.ranges(model, rule):
        if saved.issuperset(held):
            continue
        batch = read_batch(source, target.study, model, rule, held)
        # The folder may hold a smaller run of this study, cut into other batches.
        new = np.array([number for number in held if number not in saved])
        for run in np.split(new, np.flatnonzero(np.diff(new) > 1) + 1):
            target.add(batch.part(range(run[0], run[-1] + 1)).encoded(years))
