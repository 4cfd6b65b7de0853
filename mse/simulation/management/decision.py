"""What a rule returns, and the checks made before anything acts on it."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.errors import MismatchError, RuleError, unknown_name
from mse.kernels.arrays import Flags, Floats, row_total
from mse.parameters.changes import walk
from mse.simulation.management.history import History
from mse.simulation.management.memory import frozen
from mse.simulation.model import Past

Rule = Callable[[History], Any]
"""Returns a catch limit in tonnes (a number, or one per replicate), a dict of them by fleet, or
a `Decision`."""

CONTROLS = ("tac", "effort", "size_limit", "fishing_mortality", "recreational")
NO_CAUSE = "no cause given"
_INFINITY_AS_BITS = np.array(np.inf).view(np.uint64)[()]


@dataclass(frozen=True)
class Decision:
    """A rule's answer, where it is more than a catch limit. Values are numbers or (replicates,).

    Attributes:
        tac: the catch limit, in tonnes, or a dict with one for each fleet.
        effort: a limit on effort, instead or as well, or a dict with one for some of the fleets.
            A catch-at-age fleet's is a multiple of its recent effort.
        size_limit: the minimum legal size in mm: one value, or a dict by "male" and "female".
        steps: the working, by name, for `mse.advise` to show.
        fallback: true where the rule could not do its usual calculation. These are counted.
        memory: values to keep, by name, for `History.recall` at later reviews. An array may have
            any shape whose first axis is replicates, and another shape at the next review.
        fishing_mortality: a limit on F, instead or as well.
        shares: each fleet's part of `tac`, in any unit.
        estimates: what the rule takes a series such as "depletion" to be in the latest year of
            data. Trajectories keep each beside the truth, as "estimated_depletion". An entry
            "for_year" says that they are of another year.
        recreational: that sector's allowance, in tonnes, which it takes in full if it can.
        may_carry_over: false where no quota may be newly banked or borrowed, until the next review.
            A dict says so for some of the fleets.
        causes: why it fell back, as in {"did not converge": flags}. Each is counted, and is a
            `fallback` wherever it is true.
    """

    tac: Any = None
    effort: Any = None
    size_limit: Any = None
    steps: Mapping[str, Any] = field(default_factory=dict)
    fallback: Any = None
    memory: Mapping[str, Any] = field(default_factory=dict)
    fishing_mortality: Any = None
    shares: Mapping[str, Any] | None = None
    estimates: Mapping[str, Any] = field(default_factory=dict)
    recreational: Any = None
    may_carry_over: Any = None
    causes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, answer: Any) -> Decision:
        """Any rule's answer as a Decision, for rules that wrap other rules.

        TACs by fleet become their total and `shares`, so changing the total keeps the split.
        """
        decision = answer if isinstance(answer, Decision) else cls(tac=answer)
        if not isinstance(decision.tac, Mapping):
            return decision
        if decision.shares is not None:
            raise _BadAnswer("shares as well as a limit for each fleet")
        size = max(map(np.size, decision.tac.values()), default=0)
        total = row_total(list(_by_fleet(decision.tac, "limit", size).values()))
        return replace(decision, tac=total if size > 1 else total[0], shares=decision.tac)

    @property
    def efforts(self) -> Mapping[str, Any]:
        """By fleet, if `effort` is."""
        return self.effort if isinstance(self.effort, dict) else {}

    def tac_in_force(self, history: History) -> Floats:
        """Of the fleets that this TAC is for. At first `history.tac` has the others' too."""
        named = self.shares or [name for name in history.fleets if name not in self.efforts]
        tacs = [history.tac_of(name) for name in named]
        return row_total(tacs) if tacs and np.any(tacs) else history.tac

    def checked(self, replicates: int) -> Decision:
        """The decision with each control as an array. Anything that cannot be one is refused."""
        fallback, f, shares = self.fallback, self.fishing_mortality, self.shares
        allowance, effort = self.recreational, self.effort
        if isinstance(effort, Mapping):
            effort = _by_fleet(effort, "effort", replicates)
        elif effort is not None:
            effort = _amounts(effort, "effort", replicates)
        if allowance is not None:
            allowance = _amounts(allowance, "recreational allowance", replicates)
        if self.tac is None and self.effort is None and f is None:
            raise _BadAnswer("no limit on catch, effort or F")
        if self.tac is None and shares is not None:
            raise _BadAnswer("shares, but no catch limit to share out")
        if fallback is not None:
            fallback = np.broadcast_to(np.asarray(fallback, bool), replicates)
        causes = _causes(self.causes, replicates)
        for flags in causes.values():
            fallback = flags if fallback is None else fallback | flags
        return Decision(
            causes=causes,
            may_carry_over=_permission(self.may_carry_over, replicates),
            steps=self.steps,
            recreational=allowance,
            memory=_to_keep(self.memory or {}, replicates, "memory", any_shape=True),
            size_limit=None if self.size_limit is None else _by_sex(self.size_limit, replicates),
            tac=None if self.tac is None else _amounts(self.tac, "limit", replicates),
            effort=effort,
            fallback=fallback,
            fishing_mortality=None if f is None else _amounts(f, "fishing mortality", replicates),
            shares=None if shares is None else _by_fleet(shares, "share", replicates),
            estimates=_to_keep(self.estimates or {}, replicates, "set of estimates"),
        )


checked = Decision.checked  # the released spelling, which copies of the wrappers import


@dataclass(frozen=True)
class Candidate:
    """A rule that remembers which point of a grid it is, and any target that it was tuned to."""

    rule: Rule
    parameters: Mapping[str, Any]
    tuned_to: Mapping[str, float] | None = None

    def __call__(self, history: History) -> Any:
        return self.rule(history)


def declared(rule: Rule, attribute: str) -> list[Any]:
    """An attribute's values, wherever a rule, or anything that it wraps, sets it."""
    parts = [rule, *(value for _, value in walk(rule))]
    return [value for part in parts if (value := getattr(part, attribute, None))]


def truths_needed(rule: Rule) -> tuple[str, ...]:
    return tuple({name: None for names in declared(rule, "needs_truth") for name in names})


def apply_rule(
    rule: Rule, history: History, who: str, controls: tuple[str, ...] = CONTROLS
) -> Decision:
    """Call a rule, and return its decision with every control a valid (replicates,) array."""
    try:
        decision = Decision.of(rule(history)).checked(len(history.tac))
    except MismatchError as error:
        raise MismatchError(f"{who}, year {history.year}: {error}") from None
    except _BadAnswer as problem:
        raise RuleError(f"{who}, year {history.year}: it returned {problem}.") from None
    except Exception as error:
        message = f"{who}, year {history.year}: it raised {type(error).__name__}: {error}"
        message = message.removesuffix(" Use a.any() or a.all()")
        raise RuleError(message + _hint(error)) from error
    for control in CONTROLS:
        if control not in controls and not isinstance(getattr(decision, control), dict | None):
            raise MismatchError(f"{who}: it sets {control}, which this model does not take.")
    return decision


def check_fleets(decision: Decision, past: Past, who: str) -> None:
    """Every fleet needs a limit of some kind, unless it is outside the TAC."""
    efforts, fleets = decision.efforts, past.fleet_shares
    needs_no_tac = (*past.outside_tac, *efforts)
    if decision.shares and (wrong := mismatch_in_fleets(decision.shares, fleets, needs_no_tac)):
        raise MismatchError(f"{who}: it sets TACs by fleet or region. {wrong}")
    if not efforts:
        return
    if unknown := [name for name in efforts if name not in past.effort_fleets]:
        problem = unknown_name("fleet", unknown[0], fleets)
        if unknown[0] in fleets:
            problem = (
                f"{unknown[0]!r} has not fished lately, or its model takes no limit on effort. "
                "A catch-at-age model takes one only by fleet, and so not within Regions."
            )
        raise MismatchError(f"{who}: it sets effort by fleet or region. {problem}")
    unlimited = [name for name in fleets if name not in needs_no_tac]
    if unlimited and decision.tac is None and decision.fishing_mortality is None:
        raise MismatchError(f"{who}: it sets neither a TAC nor an effort for {unlimited[0]!r}.")


def mismatch_in_fleets(
    named: Collection[str], fleets: Collection[str], optional: Collection[str] = ()
) -> str | None:
    """What is wrong with names that should cover every fleet but the `optional`, if anything is."""
    if unknown := [name for name in named if name not in fleets]:
        return unknown_name("fleet", unknown[0], fleets)
    if missing := [name for name in fleets if name not in (*named, *optional)]:
        return f"The fleet {missing[0]!r} is left out. Name every fleet, with 0 for none."
    return None


def _hint(error: Exception) -> str:
    """NumPy's own advice for `if` on an array is .any() or .all(), which mixes the replicates."""
    if not re.search("truth value of an array|arrays can be converted to Python", str(error)):
        return ""
    return (
        "\nA rule gets many replicates at once, so do not use .any() or .all(), which would mix "
        "them. Write np.where(condition, this, otherwise), or keep your `if` and wrap the rule in "
        "mse.per_replicate. To remember something, return mse.Decision(memory=...) and read "
        "history.recall(name). For random numbers, use history.normal(name)."
    )


class _BadAnswer(ValueError):
    """Says what a rule returned, to finish the sentence "it returned ..."."""


def _causes(given: Any, replicates: int) -> dict[str, Flags]:
    if given is None:
        return {}
    causes = _to_keep(given, replicates, "set of causes")
    for cause, flags in causes.items():
        if not (isinstance(cause, str) and cause.strip()):
            raise _BadAnswer(f"the cause {cause!r}, which is not a phrase")
        if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
            raise _BadAnswer(f"a cause {cause!r} that is neither true nor false")
    return {cause: flags.astype(bool, copy=False) for cause, flags in causes.items()}


def _to_keep(memory: Any, replicates: int, what: str, *, any_shape: bool = False) -> dict[str, Any]:
    if not isinstance(memory, Mapping):
        raise _BadAnswer(f"a {what} that is not a dict by name")
    kept = {}
    for name, value in memory.items():
        shape = np.shape(value)
        if (shape[:1] if any_shape else shape) not in ((), (replicates,)):
            problem = f"a {what} {name!r} that is not one value, or one for each replicate"
            raise _BadAnswer(problem + (" along its first axis" if any_shape else ""))
        kept[name] = frozen(value if shape else np.full(replicates, value))
    return kept


def _by_sex(size_limit: Any, replicates: int) -> Floats:
    sexes = ("male", "female")
    by_sex = size_limit if isinstance(size_limit, Mapping) else dict.fromkeys(sexes, size_limit)
    if set(by_sex) != set(sexes):
        raise _BadAnswer("size limits that are not named 'male' and 'female'")
    return np.array([_amounts(by_sex[sex], "size limit", replicates) for sex in sexes])


def _by_fleet(values: Any, what: str, replicates: int) -> dict[str, Floats]:
    if not (isinstance(values, Mapping) and values):
        raise _BadAnswer(f"{what}s that are not a dict by fleet")
    return {name: _amounts(values[name], f"{what} for {name!r}", replicates) for name in values}


def _permission(given: Any, replicates: int) -> Any:
    """As 1 or 0, perhaps by fleet."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        return {fleet: _permission(each, replicates) for fleet, each in given.items()}
    if not np.isin(given, (0, 1)).all():
        raise _BadAnswer("a may_carry_over that is neither true nor false")
    return _amounts(np.asarray(given, float), "may_carry_over", replicates)


def _amounts(value: Any, what: str, replicates: int) -> Floats:
    amounts = np.asarray(value)
    if amounts.dtype.kind not in "fiu":
        raise _BadAnswer(f"{value!r:.60} as its {what}, which is not a number")
    if amounts.shape not in ((), (replicates,)):
        raise _BadAnswer(
            f"a {what} of shape {amounts.shape}, not one number or one for each of "
            f"{replicates} replicates"
        )
    own = np.empty(replicates)
    own[:] = amounts
    # As bits, NaN and negative numbers lie above infinity, so one pass finds all three.
    if np.maximum.reduce(own.view(np.uint64)) < _INFINITY_AS_BITS:
        return own
    lowest = amounts.min()
    if np.isnan(lowest):
        raise _BadAnswer(f"NaN as its {what}; an index is NaN in a year without a value")
    if lowest < 0 or amounts.max() == np.inf:
        raise _BadAnswer(f"a negative {what} ({lowest:g})" if lowest < 0 else f"an infinite {what}")
    return own  # with a negative zero
