"""Rules that adjust the answer of any other rule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import changed_last_year, max_age_parameter, unchanged_tac
from mse import Checked, Decision, History, InputError, MismatchError, Rule, parameter


@dataclass(frozen=True)
class _Wrapper(Checked):
    rule: Rule

    def __post_init__(self) -> None:
        if not callable(self.rule) or isinstance(self.rule, type):
            raise InputError(f"{type(self).__name__} wraps a rule, not {self.rule!r:.60}.")
        super().__post_init__()

    def _proposal(self, history: History) -> Decision:
        """Checked here, or a floor or cap would turn a faulty answer into a plausible one."""
        proposal = Decision.of(self.rule(history))
        valid = proposal.checked(len(history.tac))
        return replace(proposal, tac=valid.tac, effort=valid.effort, memory=valid.memory)


def _check_levels(label: str, levels: Any) -> None:
    if not (isinstance(levels, Mapping) and levels and all(isinstance(n, str) for n in levels)):
        example = '{"biomass": 150_000} or {"depletion": 0.4}'
        raise InputError(f"{label} is a dict such as {example}, not {levels!r:.60}.")
    if levels.get("depletion", 0) >= 2:
        raise InputError(f"In {label}, depletion is a share: write 40% as 0.4.")


def _value_of(name: str, history: History, proposal: Decision) -> Any:
    """One of the rule's estimates or steps, or else an index."""
    known = {**proposal.steps, **proposal.estimates}
    if name not in known and name not in history.indices:
        names = ", ".join(dict.fromkeys([*proposal.estimates, *proposal.steps, *history.indices]))
        raise MismatchError(
            f"A condition names {name!r}, which the rule does not estimate. It has: {names}."
        )
    return known[name] if name in known else history.latest(name, max_age=5)


def _is_above(levels: Mapping[str, float], history: History, proposal: Decision) -> np.ndarray:
    """An unknown value is not."""
    is_above = np.ones(len(history.tac), bool)
    for name, level in levels.items():
        is_above &= _value_of(name, history, proposal) >= level
    return is_above


@dataclass(frozen=True)
class ChangeLimits(_Wrapper):
    """Restrain how a rule's limit moves. Changes are shares of the limit in force.

    In order: a change no larger than `minimum` is ignored; one past `maximum` is cut to it;
    with `latent_year` none follows another; and `floor` and `ceiling` override all of those.
    A closed fishery has no limit to take shares of, so it reopens at whatever the rule proposes.
    A rule that multiplies the last limit would propose zero for ever. Give it `reopening`: while
    closed it starts from that limit, and the fishery reopens once it proposes at least as much.

    `maximum_up` and `maximum_down` each take the place of `maximum` in one direction. With
    `while_above={"biomass": 150_000}`, all but the floor and ceiling apply only while the rule's
    estimate is at least that. It may name any of the rule's estimates or steps, or an index.
    "biomass" is the latest estimate, and "forecast biomass" is that of the advice year.
    """

    minimum: float = parameter("largest change ignored", default=0.0, at_least=0, percentage_from=1)
    maximum: float | None = parameter("largest change", default=None, at_least=0, percentage_from=2)
    latent_year: bool = False
    floor: float = parameter("lowest limit, tonnes", default=0.0, at_least=0)
    ceiling: float | None = parameter("highest limit, tonnes", default=None, at_least=0)
    reopening: float = parameter("lowest limit to reopen at, tonnes", default=0.0, at_least=0)
    maximum_up: float | None = parameter(
        "largest rise", default=None, at_least=0, percentage_from=2
    )
    maximum_down: float | None = parameter("largest cut", default=None, at_least=0, at_most=1)
    while_above: Mapping[str, float] | None = parameter("levels, by name", default=None, at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.while_above is not None:
            _check_levels("ChangeLimits.while_above", self.while_above)
        if None not in (self.maximum, self.maximum_up, self.maximum_down):
            raise InputError(
                "With maximum_up and maximum_down, ChangeLimits.maximum has no part to play."
            )
        if self.while_above and not (self.minimum or self.latent_year or self._has_cap):
            raise InputError("ChangeLimits.while_above needs a limit on changes, to switch off.")
        for low, high in (("minimum", "maximum"), ("floor", "ceiling")):
            if getattr(self, high) is not None and getattr(self, low) > getattr(self, high):
                raise InputError(f"ChangeLimits.{low} is greater than ChangeLimits.{high}.")

    @property
    def _has_cap(self) -> bool:
        return (self.maximum, self.maximum_up, self.maximum_down) != (None, None, None)

    def _capped(self, tac: np.ndarray, now: np.ndarray) -> np.ndarray:
        down = self.maximum if self.maximum_down is None else self.maximum_down
        up = self.maximum if self.maximum_up is None else self.maximum_up
        capped = tac if down is None else np.maximum(tac, now * (1 - down))
        return capped if up is None else np.minimum(capped, now * (1 + up))

    def __call__(self, history: History) -> Decision:
        now = history.tac
        proposal = self._proposal(history.with_tac(np.where(now > 0, now, self.reopening)))
        if proposal.tac is None:
            raise MismatchError("ChangeLimits restrains a catch limit, and this rule sets none.")
        if proposal.efforts:
            now = proposal.tac_in_force(history)
        tac = np.where((now > 0) | (proposal.tac >= self.reopening), proposal.tac, 0.0)
        steps = {**proposal.steps, "proposed": proposal.tac}
        is_capped, held = now > 0, abs(proposal.tac - now) <= self.minimum * now
        if self.latent_year:
            held |= changed_last_year(history)
        if self.while_above:
            applies = steps["change limits apply"] = _is_above(self.while_above, history, proposal)
            is_capped, held = is_capped & applies, held & applies
        if self._has_cap:
            tac = np.where(is_capped, self._capped(tac, now), tac)
        tac = np.clip(np.where(held, now, tac), self.floor, self.ceiling)
        return replace(proposal, tac=tac, steps={**steps, "held": held})

    def in_words(self) -> str:
        down = self.maximum if self.maximum_down is None else self.maximum_down
        up = self.maximum if self.maximum_up is None else self.maximum_up
        ways = {"changes": up} if up == down else {"rises": up, "falls": down}
        caps = [f"{way} by at most {say.percent(x)}" for way, x in ways.items() if x is not None]
        changes = [
            caps and f"the TAC {say.listed(caps)} at a review",
            self.minimum and f"a change of {say.percent(self.minimum)} or less is not made",
            self.latent_year and "the TAC never changes two years running",
            self.while_above and f"that holds only while {say.levels(self.while_above)}",
        ]
        bounds = [f"below {say.tonnes(self.floor)}"] if self.floor else []
        bounds += [] if self.ceiling is None else [f"above {say.tonnes(self.ceiling)}"]
        return say.paragraph(
            say.words_of(self.rule),
            say.sentence(*changes),
            say.sentence(bounds and f"whatever else, the TAC is never {' or '.join(bounds)}"),
            say.sentence(
                self.reopening
                and f"a closed fishery starts from {say.tonnes(self.reopening)}, and reopens once "
                "the rule gives at least that"
            ),
        )


@dataclass(frozen=True)
class CarryOverGate(_Wrapper):
    """Allow the scenario's banking and borrowing only `while_above` levels, as `ChangeLimits` has.

    Quota that is already banked may still be caught, and a debt is still repaid.
    `or_above` and `and_below` together are a second way to be allowed: the first's values must all
    be at least their levels, and the second's at most theirs.
    """

    while_above: Mapping[str, float] = parameter("levels, by name", at_least=0)
    or_above: Mapping[str, float] | None = parameter("levels, by name", default=None, at_least=0)
    and_below: Mapping[str, float] | None = parameter("levels, by name", default=None, at_least=0)

    def __post_init__(self) -> None:
        _check_levels("CarryOverGate.while_above", self.while_above)
        for name in ("or_above", "and_below"):
            if getattr(self, name) is not None:
                _check_levels(f"CarryOverGate.{name}", getattr(self, name))
        if self.and_below and not self.or_above:
            raise InputError("CarryOverGate.and_below is a condition on or_above. Give that too.")
        super().__post_init__()

    def __call__(self, history: History) -> Decision:
        proposal = self._proposal(history)
        if proposal.tac is None:
            raise MismatchError("CarryOverGate acts on a catch limit, and this rule sets none.")
        is_open = _is_above(self.while_above, history, proposal)
        if self.or_above:
            second_way = _is_above(self.or_above, history, proposal)
            for name, level in (self.and_below or {}).items():
                second_way &= _value_of(name, history, proposal) <= level
            is_open |= second_way
        if proposal.may_carry_over is not None:
            raise MismatchError("The rule in a CarryOverGate has a gate already. Use one, for all.")
        steps = {**proposal.steps, "banking and borrowing allowed": is_open}
        return replace(proposal, may_carry_over=is_open, steps=steps)

    def in_words(self) -> str:
        when = say.levels(self.while_above)
        if self.or_above:
            when += f", or while {say.levels(self.or_above)}"
        if self.and_below:
            when += f" and {say.levels(self.and_below, 'at most')}"
        return f"{say.words_of(self.rule)} Quota may be banked or borrowed only while {when}."


@dataclass(frozen=True)
class IncreaseGate(_Wrapper):
    """Forbid increases while a second index's latest value is below `limit`.

    Without a current value it forbids them too, and counts a fallback. A limit on effort is
    held to the latest reported effort.
    """

    limit: float = parameter("level of the index needed for an increase", at_least=0)
    index: str = "prerecruit"
    max_age: int = max_age_parameter()

    def __call__(self, history: History) -> Decision:
        proposal, level = self._proposal(history), history.latest(self.index, max_age=self.max_age)
        is_open, tac, effort = level >= self.limit, proposal.tac, proposal.effort
        if tac is None and effort is None:
            raise MismatchError("IncreaseGate holds a limit on catch or effort, and not on F.")
        if proposal.efforts:
            raise MismatchError("IncreaseGate cannot hold efforts by fleet. Wrap the TAC's rule.")
        if tac is not None:
            tac = np.where(is_open, tac, np.minimum(tac, unchanged_tac(history)))
        if effort is not None:
            effort = np.where(is_open, effort, np.minimum(effort, history.effort[:, -1]))
        steps = {**proposal.steps, self.index: level, "increase allowed": is_open}
        fallback = np.logical_or(
            np.isnan(level), proposal.fallback if proposal.fallback is not None else False
        )
        return replace(proposal, tac=tac, effort=effort, steps=steps, fallback=fallback)

    def in_words(self) -> str:
        return say.paragraph(
            say.words_of(self.rule),
            f"No increase is allowed while {say.latest(self.index)} is below "
            f"{say.number(self.limit)}, or has stopped.",
            say.details(self),
        )


@dataclass(frozen=True)
class WithSizeLimit(_Wrapper):
    """Any rule together with a fixed minimum legal size. For the length-based models."""

    male: float = parameter("size limit, mm", at_least=0)
    female: float = parameter("size limit, mm", at_least=0)

    def __call__(self, history: History) -> Decision:
        sizes: dict[str, Any] = {"male": self.male, "female": self.female}
        return replace(self._proposal(history), size_limit=sizes)

    def in_words(self) -> str:
        return (
            f"{say.words_of(self.rule)} The size limit is {say.number(self.male)} mm for males and "
            f"{say.number(self.female)} mm for females."
        )


@dataclass(frozen=True)
class WithAllowance(_Wrapper):
    """Any rule together with a recreational allowance: `tonnes`, plus a `share` of its limit.

    The allowance is on top of the limit, and is not taken out of it.
    """

    tonnes: float = parameter("fixed part of the allowance", default=0.0, at_least=0)
    share: float = parameter("of the catch limit", default=0.0, at_least=0, percentage_from=2)

    def __call__(self, history: History) -> Decision:
        proposal = self._proposal(history)
        if not self.share:
            return replace(proposal, recreational=self.tonnes)
        if proposal.tac is None:
            raise MismatchError("WithAllowance takes a share of a catch limit, and there is none.")
        return replace(proposal, recreational=self.tonnes + self.share * proposal.tac)

    def in_words(self) -> str:
        parts = [say.tonnes(self.tonnes)] if self.tonnes or not self.share else []
        parts += [f"{say.percent(self.share)} of the TAC"] if self.share else []
        allowance = f"The recreational allowance is {' plus '.join(parts)}, on top of the TAC."
        return f"{say.words_of(self.rule)} {allowance}"
