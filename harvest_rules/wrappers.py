"""Rules that adjust the answer of any other rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harvest_rules._shared import changed_last_year, max_age_parameter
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
        return replace(proposal, tac=valid.tac, effort=valid.effort)


@dataclass(frozen=True)
class ChangeLimits(_Wrapper):
    """Restrain how a rule's limit moves. Changes are shares of the limit in force.

    In order: a change no larger than `minimum` is ignored; one past `maximum` is cut to it;
    with `latent_year` none follows another; and `floor` and `ceiling` override all of those.
    A closed fishery has no limit to take shares of, so it reopens at whatever the rule proposes.
    A rule that multiplies the last limit would propose zero for ever. Give it `reopening`: while
    closed it starts from that limit, and the fishery reopens once it proposes at least as much.
    """

    minimum: float = parameter("largest change ignored", default=0.0, at_least=0, percentage_from=1)
    maximum: float | None = parameter("largest change", default=None, at_least=0, percentage_from=2)
    latent_year: bool = False
    floor: float = parameter("lowest limit, tonnes", default=0.0, at_least=0)
    ceiling: float | None = parameter("highest limit, tonnes", default=None, at_least=0)
    reopening: float = parameter("lowest limit to reopen at, tonnes", default=0.0, at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for low, high in (("minimum", "maximum"), ("floor", "ceiling")):
            if getattr(self, high) is not None and getattr(self, low) > getattr(self, high):
                raise InputError(f"ChangeLimits.{low} is greater than ChangeLimits.{high}.")

    def __call__(self, history: History) -> Decision:
        now = history.tac
        proposal = self._proposal(history.with_tac(np.where(now > 0, now, self.reopening)))
        if proposal.tac is None:
            raise MismatchError("ChangeLimits restrains a catch limit, and this rule sets none.")
        if proposal.efforts:
            now = proposal.tac_in_force(history)
        tac = np.where((now > 0) | (proposal.tac >= self.reopening), proposal.tac, 0.0)
        if self.maximum is not None:
            capped = np.minimum(np.maximum(tac, now * (1 - self.maximum)), now * (1 + self.maximum))
            tac = np.where(now > 0, capped, tac)
        held = abs(proposal.tac - now) <= self.minimum * now
        if self.latent_year:
            held |= changed_last_year(history)
        tac = np.clip(np.where(held, now, tac), self.floor, self.ceiling)
        steps = {**proposal.steps, "proposed": proposal.tac, "held": held}
        return replace(proposal, tac=tac, steps=steps)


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
            tac = np.where(is_open, tac, np.minimum(tac, history.tac))
        if effort is not None:
            effort = np.where(is_open, effort, np.minimum(effort, history.effort[:, -1]))
        steps = {**proposal.steps, self.index: level, "increase allowed": is_open}
        fallback = np.logical_or(
            np.isnan(level), proposal.fallback if proposal.fallback is not None else False
        )
        return replace(proposal, tac=tac, effort=effort, steps=steps, fallback=fallback)


@dataclass(frozen=True)
class WithSizeLimit(_Wrapper):
    """Any rule together with a fixed minimum legal size. For the length-based models."""

    male: float = parameter("size limit, mm", at_least=0)
    female: float = parameter("size limit, mm", at_least=0)

    def __call__(self, history: History) -> Decision:
        sizes: dict[str, Any] = {"male": self.male, "female": self.female}
        return replace(self._proposal(history), size_limit=sizes)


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
