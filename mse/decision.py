"""What a rule returns, and the checks made before anything acts on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.changes import walk
from mse.errors import MismatchError, RuleError
from mse.history import History

Rule = Callable[[History], Any]
"""Returns a catch limit in tonnes (a number, or one per replicate) or a `Decision`."""

_CONTROLS = ("tac", "effort", "size_limit")


@dataclass(frozen=True)
class Decision:
    """A rule's answer, where it is more than a catch limit. Values are numbers or (replicates,).

    Attributes:
        tac: the catch limit, in tonnes.
        effort: a limit on effort, instead or as well.
        size_limit: the minimum legal size in mm: one value, or a dict by "male" and "female".
        steps: the working, by name, for `mse.advise` to show.
        fallback: true where the rule could not do its usual sum. These are counted.
    """

    tac: Any = None
    effort: Any = None
    size_limit: Any = None
    steps: Mapping[str, Any] = field(default_factory=dict)
    fallback: Any = None

    @classmethod
    def of(cls, answer: Any) -> Decision:
        """Any rule's answer as a Decision, for rules that wrap other rules."""
        return answer if isinstance(answer, Decision) else cls(tac=answer)


def truths_needed(rule: Rule) -> tuple[str, ...]:
    """The true values that a rule, or any rule it wraps, has asked for by name."""
    parts = [rule, *(value for _, value in walk(rule))]
    return tuple({name: None for part in parts for name in getattr(part, "needs_truth", ())})


def ask(rule: Rule, history: History, who: str, controls: tuple[str, ...] = _CONTROLS) -> Decision:
    """Call a rule, and return its decision with every control a valid (replicates,) array."""
    try:
        decision = checked(Decision.of(rule(history)), len(history.tac))
    except MismatchError as error:
        raise MismatchError(f"{who}, year {history.year}: {error}") from None
    except _BadAnswer as problem:
        raise RuleError(f"{who}, year {history.year}: it returned {problem}.") from None
    except Exception as error:
        message = f"{who}, year {history.year}: it raised {type(error).__name__}: {error}"
        raise RuleError(message) from error
    for control in _CONTROLS:
        if control not in controls and getattr(decision, control) is not None:
            raise MismatchError(f"{who}: it sets {control}, which this model does not take.")
    return decision


class _BadAnswer(ValueError):
    """Says what a rule returned, to finish the sentence "it returned ..."."""


def checked(decision: Decision, replicates: int) -> Decision:
    """The decision with each control as an array. Anything that is not a limit is refused."""
    tac, effort, size, fallback = (getattr(decision, name) for name in (*_CONTROLS, "fallback"))
    if tac is None and effort is None:
        raise _BadAnswer("no limit")
    if size is not None:
        by_sex = size if isinstance(size, Mapping) else {"male": size, "female": size}
        if set(by_sex) != {"male", "female"}:
            raise _BadAnswer("size limits that are not named 'male' and 'female'")
        size = np.array([_amounts(by_sex[s], "size limit", replicates) for s in ("male", "female")])
    return Decision(
        None if tac is None else _amounts(tac, "limit", replicates),
        None if effort is None else _amounts(effort, "effort", replicates),
        size,
        decision.steps,
        None if fallback is None else np.broadcast_to(np.asarray(fallback, bool), replicates),
    )


def _amounts(value: Any, what: str, replicates: int) -> Floats:
    amounts = np.asarray(value)
    if amounts.dtype.kind not in "fiu":
        raise _BadAnswer(f"{value!r:.60} as its {what}, which is not a number")
    if amounts.shape not in ((), (replicates,)):
        raise _BadAnswer(
            f"a {what} of shape {amounts.shape}, not one number or one for each of "
            f"{replicates} replicates"
        )
    lowest = amounts.min()
    if np.isnan(lowest):
        raise _BadAnswer(f"NaN as its {what}; an index is NaN in a year without a value")
    if lowest < 0 or amounts.max() == np.inf:
        raise _BadAnswer(f"a negative {what} ({lowest:g})" if lowest < 0 else f"an infinite {what}")
    return np.full(replicates, amounts, float)
