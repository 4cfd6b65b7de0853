"""Find the estimators within a rule, and put others in their place."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parameters.changes import Path, replace_at, walk
from mse.simulation.management.decision import Candidate, Decision, Rule, declared, truths_needed
from mse.simulation.management.history import History
from mse.simulation.management.per_replicate import PerReplicate

HOW_TO_SEPARATE = (
    "Put the slow part in a function from a History to a Status, and give it to the rule as a "
    "field or keyword named estimator, as in StatusRule(estimator, ...). Or leave out shortcut, "
    "and use mse.optimise(..., race=True), which saves time with full feedback."
)


class Substitute(Protocol):
    """Goes in an estimator's place. It returns the estimate, and (replicates, any) notes.

    It is given its notes from the last review, or None at the first.
    """

    @property
    def needs_truth(self) -> tuple[str, ...]: ...

    def __call__(self, history: History, last: Floats | None) -> tuple[Any, Floats]: ...


def _estimator_of(part: Any) -> Any:
    """A function's is its keyword's value."""
    if inspect.isfunction(part) or isinstance(part, functools.partial):
        keyword = inspect.signature(part).parameters.get("estimator")
        return None if keyword is None or keyword.default is keyword.empty else keyword.default
    if dataclasses.is_dataclass(part):
        can_be_set = any(
            each.name == "estimator" and each.init for each in dataclasses.fields(part)
        )
    else:
        can_be_set = not isinstance(getattr(type(part), "estimator", None), property)
    return getattr(part, "estimator", None) if callable(part) and can_be_set else None


def _with_estimator(part: Any, estimator: Any) -> Any:
    if inspect.isfunction(part) or isinstance(part, functools.partial):
        return functools.partial(part, estimator=estimator)
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return replace(part, estimator=estimator)
    twin = copy.copy(part)
    twin.estimator = estimator
    return twin


def holders(name: str, rule: Rule) -> dict[Path, Any]:
    """The parts of a rule that have an `estimator`. A slow rule with none is refused."""
    found: dict[Path, Any] = {}
    for path, part in [((), rule), *walk(rule)]:
        if any(path[: len(outer)] == outer for outer in found):
            continue
        if isinstance(part, PerReplicate):
            raise InputError(
                f"Rule {name!r} runs one replicate at a time, so it can have no shortcut. "
                + HOW_TO_SEPARATE
            )
        if callable(_estimator_of(part)):
            found[path] = part
    if not found and declared(rule, "is_slow"):
        raise InputError(
            f"Rule {name!r} is slow, but has no estimator for a shortcut to stand in for. "
            + HOW_TO_SEPARATE
        )
    return found


def estimators(found: Mapping[Path, Any]) -> list[Any]:
    return [_estimator_of(part) for part in found.values()]


def _swap(rule: Any, found: Mapping[Path, Any], others: Sequence[Any]) -> Any:
    parts = {p: _with_estimator(found[p], new) for p, new in zip(found, others, strict=True)}
    return parts[()] if () in parts else replace_at(rule, parts)


@dataclass(frozen=True, repr=False)
class Swapped:
    """A rule whose estimators are `Substitute`s.

    It keeps their notes itself, since the rule inside may not pass on an estimator's memory.
    If it `is_slow` it is learning, and its notes take the place of the rule's estimates.
    """

    rule: Rule
    found: Mapping[Path, Any]
    needs_truth: tuple[str, ...]
    is_slow: bool
    __opaque__: ClassVar = True

    def __repr__(self) -> str:
        return "A rule whose estimates are noted" if self.is_slow else "A shortcut for a rule"

    def __call__(self, history: History) -> Decision:
        notes: dict[str, Floats] = {}

        def bound(key: str, substitute: Substitute) -> Callable[[History], Any]:
            def estimator(seen: History) -> Any:
                last = history.recall(key, None)
                estimate, notes[key] = substitute(seen, None if last[0] is None else last)
                return estimate

            return estimator

        own = [bound(_key(slot), each) for slot, each in enumerate(estimators(self.found))]
        decision = Decision.of(_swap(self.rule, self.found, own)(history))
        if not self.is_slow:
            return replace(decision, memory={**(decision.memory or {}), **notes})
        columns = {f"{k} {n}": each for k in notes for n, each in enumerate(notes[k].T)}
        return replace(decision, estimates={**columns, "for_year": history.year})


def _key(slot: int) -> str:
    return f"shortcut {slot}"


def swapped(
    rule: Rule, found: Mapping[Path, Any], substitutes: Sequence[Substitute], *, learning: bool
) -> Rule:
    """`found` is from `holders`. The rule keeps its place in a grid."""
    if not found:
        return rule
    needs = (*truths_needed(rule), *(name for each in substitutes for name in each.needs_truth))
    parts = {p: _with_estimator(found[p], s) for p, s in zip(found, substitutes, strict=True)}
    whole = Swapped(_swap(rule, found, substitutes), parts, tuple(dict.fromkeys(needs)), learning)
    return Candidate(whole, getattr(rule, "parameters", {}))


def notes_in(series: Mapping[str, Floats], slot: int) -> Floats | None:
    """(reviews, replicates, notes) from a learning run. None if the estimator was never called."""
    start = f"estimated_{_key(slot)} "
    count = sum(name.startswith(start) for name in series)
    if not count:
        return None
    notes = np.stack([series[f"{start}{n}"] for n in range(count)], axis=-1)
    return notes[~np.isnan(notes).all(axis=(1, 2))]
