"""A rule that steers the spawning potential ratio, as lengths show it, towards a target."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import max_age_parameter, or_hold, require_callable, require_same_unit
from mse import Checked, Decision, History, parameter
from operating_models import per_recruit


@dataclass(frozen=True)
class LBSPR(per_recruit.LengthBasedModel):
    """Fit the length-based model to the latest samples, for SPR, F / M and selectivity."""

    average_of: int = parameter("latest samples pooled", default=1, whole=True, at_least=1)
    max_age: int = max_age_parameter()
    is_slow: ClassVar = True

    def __call__(self, history: History) -> Any:
        lengths = history.lengths()
        require_same_unit(lengths.bins, self.half_mature, "LBSPR's length at maturity")
        shares = lengths.latest(self.average_of, max_age=self.max_age)
        found = self.fit(lengths.bins, shares, plus_group=lengths.plus_group)
        self._warn_of_misfit(lengths, shares[0], found.f_over_m[0])
        return found

    def in_words(self) -> str:
        samples = "sample" if self.average_of == 1 else f"{self.average_of} samples"
        return say.paragraph(
            f"SPR is estimated at every review by refitting LBSPR to the latest {samples} of "
            f"lengths, with L infinity {say.number(self.asymptotic_length)}, M/k "
            f"{say.number(self.m_over_k)}, and 50% and 95% maturity at lengths "
            f"{say.number(self.half_mature)} and {say.number(self.fully_mature)}.",
            say.details(self),
        )


@dataclass(frozen=True)
class SPRRule(Checked):
    """The last limit x (1 + gain x (SPR / target - 1)). Without an estimate it keeps the limit.

    Attributes:
        estimator: `LBSPR(...)`, or your own function from the history to the ratio.
    """

    estimator: Callable[[History], Any]
    target: float = parameter("spawning potential ratio", default=0.4, above=0, below=1)
    gain: float = parameter("share of the gap that is acted on", default=0.3, above=0, at_most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_callable(self, "an estimator, such as LBSPR(100, 1.5, 66, 70)")

    def __call__(self, history: History) -> Decision:
        found = self.estimator(history)
        steps = found._asdict() if hasattr(found, "_asdict") else {"spr": np.asarray(found, float)}
        tac = history.tac * (1 + self.gain * (steps["spr"] / self.target - 1))
        return replace(or_hold(history, tac, steps), estimates={"spr": steps["spr"]})

    def in_words(self) -> str:
        return (
            f"The TAC rises or falls by {say.number(self.gain)}% for each 1% by which the "
            "spawning potential ratio (SPR) is above or below its target, which is "
            f"{say.number(self.target)}. {say.words_of(self.estimator)}"
        )
