"""Copy a finished study into a folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mse.storage.batch import Batch
from mse.storage.folder import FolderStore
from mse.storage.store import Store
from mse.storage.study import Study


def save_study(study: Study, source: Store, folder: Path, overwrite: bool) -> None:
    if isinstance(source, FolderStore) and source.folder == folder.resolve():
        return
    with FolderStore.writing(folder, study, overwrite) as target:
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
        series = source.series(model, rule, held) if target.study.keep_trajectories else None
        batch = Batch(model, rule, held, source.values(model, rule, held), series)
        # The folder may hold a smaller run of this study, cut into other batches.
        new = np.array([number for number in held if number not in saved])
        for run in np.split(new, np.flatnonzero(np.diff(new) > 1) + 1):
            target.add(batch.part(range(run[0], run[-1] + 1)).encoded(years))
