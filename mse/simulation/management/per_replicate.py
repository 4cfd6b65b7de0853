"""An adapter for a rule that is written for one replicate, with plain numbers and `if`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import InputError, MismatchError
from mse.simulation.management.decision import Decision
from mse.simulation.management.history import History
from mse.simulation.management.memory import frozen

_BY_REPLICATE = {"tac", "limits", "catch", "effort"}
_CALLS_BY_REPLICATE = {
    *("index", "latest", "is_current", "truth", "normal", "uniform", "catch_of", "tac_of"),
    *("lengths", "ages", "mean_length", "survey_at_age", "catch_at_age"),
}


class OneHistory:
    """A `History` without its replicates' axis: `tac` is a number, and `index(name)` is by year."""

    def __init__(self, history: History, replicate: int, answers: dict[Any, Any]) -> None:
        # `answers` is shared by the replicates, so that each is worked out once for them all.
        self._history, self._replicate, self._answers = history, replicate, answers

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._history, name)
        if name in _BY_REPLICATE:
            return member[self._replicate]
        if name not in _CALLS_BY_REPLICATE:
            return member

        def call(*arguments: Any, **keywords: Any) -> Any:
            key = (name, arguments, tuple(keywords.items()))
            if key not in self._answers:
                self._answers[key] = member(*arguments, **keywords)
            return self._answers[key][self._replicate]

        return call

    def in_region(self, region: str) -> OneHistory:
        if region not in self._answers:
            self._answers[region] = self._history.in_region(region), {}
        history, answers = self._answers[region]
        return OneHistory(history, self._replicate, answers)

    def recall(self, name: str, start: Any = 0.0) -> Any:
        stored = self._history.recall(name, None)[self._replicate]
        return start if stored is None else stored


@dataclass(frozen=True)
class PerReplicate:
    rule: Callable[[Any], Any]

    def __call__(self, history: History) -> Decision:
        count = len(history.tac)
        shared: dict[Any, Any] = {}
        answers = [Decision.of(self.rule(OneHistory(history, i, shared))) for i in range(count)]
        return Decision(
            estimates=_gathered([answer.estimates for answer in answers]),
            tac=_control("a catch limit", [answer.tac for answer in answers]),
            effort=_control("effort", [answer.effort for answer in answers]),
            size_limit=_control("a size limit", [answer.size_limit for answer in answers]),
            steps=_gathered([answer.steps for answer in answers]),
            fallback=np.array([bool(answer.fallback) for answer in answers]),
            causes=_gathered([answer.causes or {} for answer in answers], absent=False),
            memory=_memory(answers, history),
            fishing_mortality=_control("an F", [answer.fishing_mortality for answer in answers]),
            recreational=_control("an allowance", [answer.recreational for answer in answers]),
            shares=_control("TACs by fleet", [answer.shares for answer in answers]),
            may_carry_over=_control("may_carry_over", [each.may_carry_over for each in answers]),
        )


def _control(what: str, values: list[Any]) -> Any:
    if all(value is None for value in values):
        return None
    if any(value is None for value in values):
        raise MismatchError(f"It sets {what} in some replicates only. Set one in every branch.")
    if names := {name: None for value in values if isinstance(value, Mapping) for name in value}:
        return {  # by sex or by fleet
            name: np.array([v[name] if isinstance(v, Mapping) else v for v in values])
            for name in names
        }
    return np.array(values)


def _gathered(named: list[Mapping[str, Any]], absent: Any = np.nan) -> dict[str, Any]:
    names = {name: None for each in named for name in each}
    return {name: np.array([each.get(name, absent) for each in named]) for name in names}


def _memory(answers: list[Decision], history: History) -> dict[str, Any]:
    """As objects, since None marks a replicate that has stored nothing, and shapes differ."""
    names = {name: None for answer in answers for name in answer.memory}
    kept = {name: np.full(len(answers), None) for name in names}
    for name in names:
        for replicate, value in enumerate(history.recall(name, None)):
            kept[name][replicate] = value
    for replicate, answer in enumerate(answers):
        for name, value in answer.memory.items():
            kept[name][replicate] = frozen(value) if isinstance(value, np.ndarray) else value
    return kept


def per_replicate(rule: Callable[[Any], Any]) -> PerReplicate:
    """Call `rule` once for each replicate, so that it can use plain numbers and `if`.

    Its history has the same members, without the replicates' axis. This is far slower than
    `np.where`, so it suits a first draft more than a large search.
    """
    if not callable(rule) or isinstance(rule, type):
        raise InputError(f"per_replicate takes a rule, not {rule!r:.60}.")
    return PerReplicate(rule)
