"""Whether stored batches are what the study would give now.

A fingerprint cannot see every edit, so a little of each rule on each model is compared with the
same replicates computed afresh.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Protocol

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.statistics.outcome import Hindcast
from mse.storage.batch import FINDINGS, Batch, Finding
from mse.storage.store import Store, read_batch
from mse.storage.study import Study

UNVERIFIABLE = Finding.MIXES_REPLICATES | Finding.NOT_REPEATABLE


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
    """`afresh` holds the rules to compute again. It gains any that prove not to repeat."""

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
    return _agree(first.values, second.values) and _agree(first.series or {}, second.series or {})


def _agree(first: Mapping[str, Floats], second: Mapping[str, Floats]) -> bool:
    names = first.keys() - {FINDINGS}
    return names == second.keys() - {FINDINGS} and all(_close(first[n], second[n]) for n in names)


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
