"""Which rules could not give real advice from the data that they were tested on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats
from mse.simulation.loop import Projection
from mse.simulation.management.decision import declared
from mse.simulation.management.history import Watched
from mse.simulation.preparation import RandomInputs
from mse.storage.study import Study

Obstacles = dict[str, dict[str, None]]
"""The names of rules, in order, by what they do that real data do not allow."""

_NAMED = 3


@dataclass(frozen=True)
class WatchedRandom(RandomInputs):
    """Remembers whether a rule has drawn from it."""

    drawn: list[str] = field(default_factory=list)

    def for_rules(self, step: int, kind: str, name: str) -> Floats:
        self.drawn.append(name)
        return super().for_rules(step, kind, name)


class Reading:
    """Watches what each rule reads in a trial's decision."""

    def __init__(self, trial: Projection, random: WatchedRandom) -> None:
        self.trial, self.random = trial, random
        self.indices = Watched(trial.visible.indices)
        self.samples: dict[str, None] = {}
        self.surveys = Watched({})
        self.sampling, self._seen_in = trial.sampling, trial.surveying.seen_in
        trial.visible = replace(trial.visible, indices=self.indices)
        trial.sampling = self._sample  # type: ignore[assignment]
        trial.surveying.seen_in = self._survey  # type: ignore[method-assign]
        self.every_index: dict[str, None] = {}

    def _sample(self, kind: str, last_year: int) -> Any:
        self.samples[kind] = None
        return self.sampling(kind, last_year)

    def _survey(self, year: int) -> Mapping[str, Any]:
        seen: Mapping[str, Any] = self._seen_in(year)
        self.surveys = Watched(seen)
        return self.surveys

    def obstacles(self, decide: Callable[[], None]) -> list[str]:
        """What the trial's rule did in deciding, to finish the sentence "it ..."."""
        for seen in (self.indices.read, self.samples, self.surveys.read, self.random.drawn):
            seen.clear()
        decide()
        self.every_index |= self.indices.read
        trial, past = self.trial, self.trial.past
        if trial.needs_truth:
            return ["reads the true state of the stock"]
        found = ["draws random numbers"] if self.random.drawn else []
        for name in self.indices.read:
            if past.indices[name].simulated_from is not None:
                found.append(f"reads past values of {name} that are only simulated")
            elif np.isnan(past.indices[name].values).all():
                found.append(f"reads {name}, of which the model holds no real values")
        lacking = (kind for kind in self.samples if kind not in past.samples)
        found += [f"reads {kind}, of which the model holds no real samples" for kind in lacking]
        if self.surveys.read and not declared(trial.rule, "assessment"):  # that has real data
            found.append("reads numbers at age, which mse.advise cannot supply")
        return found


def with_note_on_real_use(study: Study, obstacles: Obstacles) -> Study:
    """One note, which every model shares, however many rules it concerns."""
    if not obstacles:
        return study
    parts = []
    for obstacle, rules in obstacles.items():
        listed = ", ".join(map(repr, list(rules)[:_NAMED]))
        more = f" and {len(rules) - _NAMED:,} more" if len(rules) > _NAMED else ""
        parts.append(f"{'each of ' if len(rules) > 1 else ''}{listed}{more} {obstacle}")
    note = f"Some rules could not give real advice from the data tested here: {'; '.join(parts)}."
    models = {name: replace(m, notes=[*m.notes, note]) for name, m in study.models.items()}
    return replace(study, models=models)
