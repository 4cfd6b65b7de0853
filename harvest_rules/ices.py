"""ICES's rules for stocks that have an index and no assessment (category 3)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import (
    max_age_parameter,
    mean_of_known,
    or_hold,
    require_flags,
    require_same_unit,
)
from mse import Checked, Decision, History, InputError, parameter

_TRIGGER_OVER_LOWEST = 1.4
_NEVER = -9999
_YEARS_SEARCHED = 30  # for an index's last five values


@dataclass(frozen=True, kw_only=True)
class _Category3(Checked):
    """What the rules share.

    Attributes:
        from_catch: start from the latest catch, in place of the last advice.
        skip_gaps: count the index's values, and not calendar years as ICES does.
        cap_from_tac: with `from_catch`, still limit the change from the last advice. ICES limits
            that from the catch.
    """

    index: str = "cpue"
    max_age: int = max_age_parameter()
    from_catch: bool = False
    skip_gaps: bool = False
    cap_from_tac: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flags(self, "from_catch", "skip_gaps", "cap_from_tac")

    def _base(self, history: History) -> np.ndarray:
        """The last advice, or with `from_catch`, the latest catch."""
        return history.catch[:, -1] if self.from_catch else history.tac

    def _capped_from(self, history: History) -> np.ndarray:
        return history.tac if self.cap_from_tac else self._base(history)

    def _trend(self, history: History) -> np.ndarray:
        """The mean of the last two years over that of the three before; NaN if either is empty."""
        if self.skip_gaps:
            return self._trend_of_values(history)
        years = history.index(self.index).T
        newer, older = mean_of_known(years[-2:]), mean_of_known(years[-5:-2])
        usable = (older > 0) & history.is_current(self.index, self.max_age)
        return newer / np.where(usable, older, np.nan)

    def _trend_of_values(self, history: History) -> np.ndarray:
        """The mean of the last two values over that of the three before; NaN without five."""
        values = history.index(self.index).T[: -_YEARS_SEARCHED - 1 : -1]
        places = np.cumsum(np.isfinite(values), axis=0) * np.isfinite(values)
        newer, older = (
            np.cumsum(np.where((places > first) & (places <= last), values, 0), axis=0)[-1]
            for first, last in ((0, 2), (2, 5))
        )
        usable = (places == 5).any(axis=0) & history.is_current(self.index, self.max_age)
        return newer / 2 / np.where(usable, older / 3, np.nan)

    def _trend_words(self) -> str:
        return (
            f"The TAC is {'the latest catch' if self.from_catch else 'the last TAC'} times the "
            f"trend in {say.index_name(self.index)} (its mean in the last 2 years over that in "
            "the 3 before)"
        )

    def _capped_from_words(self) -> str:
        return "the latest catch" if self.from_catch and not self.cap_from_tac else "the last TAC"


@dataclass(frozen=True, kw_only=True)
class _WithSafeguard(_Category3):
    trigger: float | None = parameter(
        "index below which advice is cut; None is 1.4 times its lowest at the first review",
        default=None,
        above=0,
    )
    most_down: float = parameter(
        "largest cut while the index is above its trigger", default=0.3, at_least=0, at_most=1
    )
    most_up: float = parameter("largest rise then", default=0.2, at_least=0, percentage_from=2)
    stability_clause: bool = True
    lowest_in: tuple[int, int] | None = parameter(
        "first and last year in which to find that lowest, at every review",
        default=None,
        whole=True,
    )

    def _safeguarded(
        self, history: History, advice: np.ndarray, level: np.ndarray, steps: dict[str, Any]
    ) -> Decision:
        """Apply b, and then the stability clause where b is 1."""
        trigger, memory = self._trigger(history)
        b = np.minimum(level / trigger, 1)
        tac = proposed = advice * b
        if self.stability_clause:
            base = self._capped_from(history)
            steady = np.clip(proposed, (1 - self.most_down) * base, (1 + self.most_up) * base)
            tac = np.where((b == 1) & (base != 0), steady, proposed)
        if self.trigger is not None and self.lowest_in:
            steps = {**steps, "lowest_in is not used, since the trigger is given": True}
        steps = {**steps, "trigger": trigger, "b": b, "before stability": proposed}
        causes = {"the index has no value from which to set the trigger": np.isnan(trigger)}
        return replace(or_hold(history, tac, steps), memory=memory, causes=causes)

    def _trigger(self, history: History) -> tuple[Any, dict[str, Any]]:
        if self.trigger is not None:
            return self.trigger, {}
        years = history.years_of(self.index)
        first, last = self.lowest_in or years[[0, -1]]
        values = history.index(self.index)[:, (years >= first) & (years <= last)]
        found = _TRIGGER_OVER_LOWEST * np.fmin.reduce(values, axis=1, initial=np.nan)
        if self.lowest_in:
            return found, {}
        kept = history.recall("trigger", np.nan)
        trigger = np.where(np.isnan(kept), found, kept)
        return trigger, {"trigger": trigger}

    def _level(self, history: History, count: int = 1) -> np.ndarray:
        """The mean over the last `count` years. If they are empty, the newest value stands in."""
        if self.skip_gaps or count == 1:
            return history.latest(self.index, count, max_age=self.max_age)
        newest = history.latest(self.index, max_age=self.max_age)
        mean = mean_of_known(history.index(self.index).T[-count:])
        return np.where(np.isnan(mean + newest), newest, mean)

    def _words(self, advice: str, *clauses: Any) -> str:
        when = "in {} to {}".format(*self.lowest_in) if self.lowest_in else "up to the first review"
        trigger = f"{_TRIGGER_OVER_LOWEST} times its lowest value {when}"
        if self.trigger is not None:
            trigger = say.number(self.trigger)
        safeguard = say.sentence(
            f"it is cut in proportion when the index is below {trigger}",
            self.stability_clause
            and f"otherwise it is at most {say.percent(self.most_up)} above and "
            f"{say.percent(self.most_down)} below {self._capped_from_words()}",
        )
        return say.paragraph(advice, safeguard, say.details(self, *clauses))


@dataclass(frozen=True, kw_only=True)
class RBRule(_WithSafeguard):
    """The last advice x the index's trend r x the safeguard b x a multiplier."""

    multiplier: float = parameter("m", default=0.5, above=0, percentage_from=5)

    def __call__(self, history: History) -> Decision:
        return self._advice(history, {})

    def _advice(self, history: History, more: dict[str, Any]) -> Decision:
        factors = {"r": self._trend(history), **more, "m": self.multiplier}
        advice = base = self._base(history)
        for factor in factors.values():
            advice = advice * factor
        return self._safeguarded(history, advice, self._level(history), {"base": base, **factors})

    def in_words(self) -> str:
        return self._words(f"{self._trend_words()}, times {say.number(self.multiplier)}.")


@dataclass(frozen=True, kw_only=True)
class RFBRule(RBRule):
    """`RBRule` x f, the catch's mean length over its expected value at F = M.

    Give `first_capture`, with `asymptotic_length` or `reference_length`. Or give `length_ratio`,
    your own function from the history to f. ICES uses a multiplier of 0.9 where k is 0.2 to 0.32.
    """

    multiplier: float = parameter("m", default=0.95, above=0, percentage_from=5)
    first_capture: float | None = parameter(
        "Lc: the mean is over lengths from this up", default=None, at_least=0
    )
    asymptotic_length: float | None = parameter("L infinity", default=None, above=0)
    reference_length: float | None = parameter(
        "by default, 0.75 Lc + 0.25 L infinity", default=None, above=0
    )
    length_ratio: Callable[[History], Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        upper = self.reference_length or self.asymptotic_length
        if self.length_ratio is None and not (
            upper and self.first_capture is not None and self.first_capture < upper
        ):
            raise InputError(
                "RFBRule needs first_capture, and a larger asymptotic_length or reference_length."
            )

    def __call__(self, history: History) -> Decision:
        if self.length_ratio is not None:
            return self._advice(history, {"f": self.length_ratio(history)})
        first, longest = self.first_capture or 0.0, self.asymptotic_length or 0.0
        reference = self.reference_length or 0.75 * first + 0.25 * longest
        require_same_unit(history.lengths().bins, reference, "RFBRule's reference length")
        mean = history.mean_length(self.first_capture, max_age=self.max_age)
        decision = self._advice(history, {"f": mean / reference})
        return replace(
            decision, steps={"mean length": mean, "reference length": reference, **decision.steps}
        )

    def in_words(self) -> str:
        if self.length_ratio is not None:
            ratio = f"a ratio of lengths {say.users(self.length_ratio)}"
        else:
            first, longest = self.first_capture or 0.0, self.asymptotic_length or 0.0
            reference = say.number(self.reference_length or 0.75 * first + 0.25 * longest)
            ratio = f"the mean length of fish caught from {say.number(first)} up, over {reference}"
        multiplier = say.number(self.multiplier)
        return self._words(f"{self._trend_words()}, times {ratio}, times {multiplier}.")


@dataclass(frozen=True, kw_only=True)
class CHRRule(_WithSafeguard):
    """A constant harvest rate: the index x a target of catch over index x b x a multiplier.

    Where some discards survive, the target is for dead catch, and the advice is for all catch.
    """

    harvest_rate: float = parameter("target tonnes for each unit of the index", above=0)
    multiplier: float = parameter("m", default=0.5, above=0, percentage_from=5)
    average_of: int = parameter("latest years averaged", default=1, whole=True, at_least=1)
    discard_rate: float = parameter(
        "share of the catch discarded", default=0.0, at_least=0, below=1
    )
    discard_survival: float = parameter(
        "share of discards that live", default=0.0, at_least=0, at_most=1
    )

    def __call__(self, history: History) -> Decision:
        level = self._level(history, self.average_of)
        dead = level * self.harvest_rate * self.multiplier
        advice = dead / (1 - self.discard_rate * self.discard_survival)
        steps = {self.index: level, "harvest rate": self.harvest_rate, "m": self.multiplier}
        return self._safeguarded(history, advice, level, steps)

    def in_words(self) -> str:
        return self._words(
            f"The TAC is {say.tonnes(self.harvest_rate)} times "
            f"{say.latest(self.index, self.average_of, 'years')}, times "
            f"{say.number(self.multiplier)}.",
            (self.discard_rate or self.discard_survival)
            and f"before any cut or cap, it is raised to allow for {say.percent(self.discard_rate)}"
            f" of the catch being discarded, of which {say.percent(self.discard_survival)} lives",
        )


def target_harvest_rate(catch: Any, index: Any, where: Any = True) -> float:
    """The mean of catch over index, in the years `where` marks: ICES takes those with f above 1."""
    rates = np.asarray(catch, float) / np.asarray(index, float)
    chosen = rates[np.isfinite(rates) & np.asarray(where, bool)]
    if not len(chosen):
        raise InputError("No chosen year has both a catch and an index.")
    return float(chosen.mean())


@dataclass(frozen=True, kw_only=True)
class TwoOverThree(_Category3):
    """The last advice x the index's trend, within a cap, and then now and again x a buffer.

    Attributes:
        needs_buffer: a function of the history that says where; by default, everywhere.
        cap_last: apply the cap after the buffer, so that no cut exceeds it.
    """

    cap: float = parameter("largest change", default=0.2, at_least=0, at_most=1)
    buffer: float = parameter("the precautionary multiplier", default=0.8, above=0, at_most=1)
    wait: int = parameter(
        "least years from one buffer to the next", default=3, whole=True, at_least=0
    )
    needs_buffer: Callable[[History], Any] | None = None
    cap_last: bool = False

    def __call__(self, history: History) -> Decision:
        base, trend = self._base(history), self._trend(history)
        last = history.recall("buffered_in", _NEVER)
        wanted = True if self.needs_buffer is None else self.needs_buffer(history)
        buffered = (history.year - last >= self.wait) & wanted & np.isfinite(trend)
        buffer = np.where(buffered, self.buffer, 1)
        before, after = (buffer, 1) if self.cap_last else (1, buffer)
        capped_from = self._capped_from(history)
        least, most = (1 - self.cap) * capped_from, (1 + self.cap) * capped_from
        tac = np.clip(base * trend * before, least, most) * after
        decision = or_hold(history, tac, {"base": base, "r": trend, "buffer": buffer})
        return replace(decision, memory={"buffered_in": np.where(buffered, history.year, last)})

    def in_words(self) -> str:
        when = f"at most once in {self.wait} years" if self.wait > 1 else "at every review"
        if self.needs_buffer is not None:
            when += f", where a condition holds {say.users(self.needs_buffer)}"
        return say.paragraph(
            f"{self._trend_words()}, kept within {say.percent(self.cap)} of "
            f"{self._capped_from_words()}. {'Before' if self.cap_last else 'After'} that cap, a "
            f"precautionary cut of {say.percent(1 - self.buffer)} is made {when}.",
            say.details(self),
        )
