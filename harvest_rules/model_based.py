"""Rules that act on an assessment of the stock. Any of them takes any estimator of its `Status`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from harvest_rules._shared import max_age_parameter, or_hold, require_callable
from harvest_rules.assessments import ProductionRefit, Status
from mse import Checked, Decision, History, InputError, MismatchError, parameter


@dataclass(frozen=True)
class _OnStatus(Checked):
    """Where the assessment fails, the fallback is to keep the limit."""

    estimator: Callable[[History], Status]
    _: KW_ONLY
    f: float | None = parameter(
        "the target F; None is Fmsy", default=None, at_least=0, percentage_from=5
    )
    fraction: float = parameter("multiplier on that F", default=1.0, at_least=0, percentage_from=5)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_callable(self, "an estimator, such as ShortcutAssessment()")

    def __call__(self, history: History) -> Decision:
        status = self.estimator(history)
        if not isinstance(status, Status):
            raise MismatchError(f"Its estimator must return a Status, not {status!r:.60}.")
        target = self.fraction * (
            _known(status, "fmsy", "Give the rule an f.") if self.f is None else self.f
        )
        tac, steps = self._limit(status, target)
        usable = np.where(status.failed, np.nan, 1.0)
        steps = {**status.steps, "biomass": status.biomass, "target F": target, **steps}
        estimates = {
            "depletion": usable * status.biomass / status.unfished,
            "biomass": usable * status.biomass,
        }
        if status.year not in (None, history.years[-1]):
            estimates["for_year"] = status.year
        decision = or_hold(history, usable * tac * np.ones(len(history.tac)), steps)
        return replace(decision, memory=status.memory, estimates=estimates, causes=status.causes)

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        raise NotImplementedError


def _known(status: Status, level: str, remedy: str) -> Any:
    values = getattr(status, level)
    if (np.isnan(values) & ~np.asarray(status.failed)).any():
        raise MismatchError(
            f"It needs {level}, which its estimator does not give for this model. {remedy}"
        )
    return values


@dataclass(frozen=True, kw_only=True)
class StatusRule(_OnStatus):
    """F is zero up to `closing`, and rises in a line to its target at `full_at`.

    Both are shares of the estimated "unfished" biomass or "bmsy", or are in "tonnes".
    """

    closing: float = parameter("status at which fishing stops", at_least=0)
    full_at: float = parameter("status from which F is at its target", above=0)
    relative_to: Literal["unfished", "bmsy", "tonnes"] = "unfished"

    def __post_init__(self) -> None:
        super().__post_init__()
        highest = {"unfished": 1.5, "bmsy": 5, "tonnes": np.inf}.get(self.relative_to)
        if highest is None:
            raise InputError(
                f"relative_to is 'unfished', 'bmsy' or 'tonnes', not {self.relative_to!r}."
            )
        if not self.closing < self.full_at <= highest:
            raise InputError(
                f"A StatusRule needs closing < full_at, as shares of {self.relative_to}: write "
                "40% as 0.4."
            )

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        level = status.biomass
        if self.relative_to != "tonnes":
            level = level / _known(status, self.relative_to, "Choose another relative_to.")
        f = target * np.clip((level - self.closing) / (self.full_at - self.closing), 0, 1)
        return status.catch_at(f), {"status": level, "F": f}


@dataclass(frozen=True, kw_only=True)
class FortyTen(_OnStatus):
    """The US west coast's rule: the catch, not F, falls in a line from 40% of unfished to 10%."""

    closing: float = parameter("depletion at which fishing stops", default=0.1, at_least=0, below=1)
    full_at: float = parameter(
        "depletion from which nothing is cut", default=0.4, above=0, at_most=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.closing >= self.full_at:
            raise InputError("FortyTen.closing must be less than FortyTen.full_at.")

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        depletion = status.biomass / _known(status, "unfished", "Use a StatusRule in tonnes.")
        held = np.clip(depletion, max(self.closing, 1e-12), self.full_at)
        kept = self.full_at / held * (held - self.closing) / (self.full_at - self.closing)
        whole = status.catch_at(target)
        return kept * whole, {
            "depletion": depletion,
            "catch at target F": whole,
            "share kept": kept,
        }


@dataclass(frozen=True, kw_only=True)
class ICESAdviceRule(_OnStatus):
    """F is at its target above MSY Btrigger, and in proportion to biomass below it."""

    trigger: float = parameter("MSY Btrigger, in the unit of biomass", above=0)
    blim: float = parameter("biomass under which the advice is no catch", default=0.0, at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.blim > self.trigger:
            raise InputError("ICESAdviceRule.blim is greater than ICESAdviceRule.trigger.")

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        f = target * np.minimum(status.biomass / self.trigger, 1) * (status.biomass >= self.blim)
        return status.catch_at(f), {"F": f}


@dataclass(frozen=True)
class ProductionModelRule(Checked):
    """A share of Fmsy, whatever the status, from a `ProductionRefit` with these settings."""

    fraction: float = parameter("share of Fmsy", default=0.8, at_least=0, percentage_from=5)
    initial_depletion: float = parameter(
        "in the first year of the data", default=1.0, above=0, percentage_from=2
    )
    r_median: float = parameter("centre of the prior on r", default=0.3, above=0)
    r_sd: float = parameter("log sd of the prior on r", default=1.0, above=0)
    index: str = "cpue"
    max_age: int = max_age_parameter()

    def __call__(self, history: History) -> Decision:
        refit = ProductionRefit(
            self.initial_depletion, self.r_median, self.r_sd, self.index, self.max_age
        )
        status = refit(history)
        tac = np.where(status.failed, np.nan, self.fraction * status.fmsy * status.catch_per_f)
        return replace(or_hold(history, tac, status.steps), causes=status.causes)
