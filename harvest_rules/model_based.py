"""Rules that act on an assessment of the stock. Any of them takes any estimator of its `Status`."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import max_age_parameter, or_hold, require_callable, require_flags
from harvest_rules.assessments import ProductionRefit, Status
from mse import Checked, Decision, History, InputError, MismatchError, parameter

_BELOW_BLIM = {
    "rebuild": "It is then cut further, to zero if need be, to leave Blim ({}) a year later.",
    "zero": "Below Blim ({}) the TAC is zero.",
    "slope": "It goes on so below Blim ({}).",
    "quarter": "Below Blim ({}) F is a quarter of its target.",
    "at_least_quarter": "Below Blim ({}) F is at least a quarter of its target.",
}
_QUARTER, _TINY = 0.25, 1e-200
_STAND_IN = "no forecast, so the latest estimate stands in"


@dataclass(frozen=True)
class _OnStatus(Checked):
    """Where the assessment fails, the fallback is to keep the limit."""

    estimator: Callable[[History], Status]
    _: KW_ONLY
    f: float | None = parameter(
        "the target F; None is Fmsy", default=None, at_least=0, percentage_from=5
    )
    fraction: float = parameter("multiplier on that F", default=1.0, at_least=0, percentage_from=5)
    use_forecast: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_callable(self, "an estimator, such as ShortcutAssessment()")
        require_flags(self, "use_forecast")

    def __call__(self, history: History) -> Decision:
        status = self.estimator(history)
        if not isinstance(status, Status):
            raise MismatchError(f"Its estimator must return a Status, not {status!r:.60}.")
        target = self.fraction * self._full_f(status)
        # NaN carries through, so that no search waits on a failed fit, and no wrapper trusts one.
        usable = np.where(status.failed, np.nan, np.ones(len(history.tac)))
        if self.use_forecast:
            tac, steps = self._limit(status, usable * target)
            steps |= {_STAND_IN: True} if status.biomass_at is None else {}
        else:
            tac, steps = self._limit(_without_forecasts(status), usable * target)
        steps = {**status.steps, "biomass": status.biomass, "target F": target, **steps}
        estimates = {
            "depletion": usable * status.biomass / status.unfished,
            "biomass": usable * status.biomass,
        }
        if status.year not in (None, history.years[-1]):
            estimates["for_year"] = status.year
        decision = or_hold(history, usable * tac, steps)
        return replace(decision, memory=status.memory, estimates=estimates, causes=status.causes)

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        raise NotImplementedError

    def _full_f(self, status: Status) -> Any:
        return _known(status, "fmsy", "Give the rule an f.") if self.f is None else self.f

    def _forecast_step(self, biomass: Any) -> dict[str, Any]:
        return {"forecast biomass": biomass} if self.use_forecast else {}

    def _words(self, above: str, below: str, more: str = "") -> str:
        target = self._full_f_words()
        if self.fraction != 1:
            target = f"{say.percent(self.fraction)} of {target}"
        biomass = "forecast biomass" if self.use_forecast else "latest estimate of biomass"
        return say.paragraph(
            f"The TAC is the catch at {target} while the {biomass} is at least {above}.",
            f"Below that, {below}.",
            more,
            say.words_of(self.estimator),
        )

    def _full_f_words(self) -> str:
        return "Fmsy" if self.f is None else f"F = {say.number(self.f)}"


def _in_tonnes(declared: Any) -> Any:
    """A run warns if such a parameter looks like a share."""
    return field(default=declared.default, metadata={**declared.metadata, "in_tonnes": True})


def _without_forecasts(status: Status) -> Status:
    """A copy, since `replace` would read the MSY levels, which may take long to work out."""
    latest = copy.copy(status)
    vars(latest).update(biomass_at=None, biomass_after=None)
    return latest


def _biomass(status: Status, f: np.ndarray) -> np.ndarray:
    """In the advice year, or else the latest estimate."""
    return _where_known(status.biomass_at, f, status.biomass)


def _where_known(forecast: Callable[[Any], Any] | None, f: Any, stand_in: Any = np.nan) -> Any:
    """NaN where the F is, as it is after a failed assessment."""
    return np.where(np.isnan(f), np.nan, forecast(np.nan_to_num(f)) if forecast else stand_in)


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

    Both are shares of the estimated "unfished" biomass or "bmsy", or are in "tonnes". Status is
    the latest estimate, or with `use_forecast`, the forecast for the advice year.
    """

    closing: float = parameter("status at which fishing stops", at_least=0)
    full_at: float = parameter("status from which F is at its target", above=0)
    relative_to: Literal["unfished", "bmsy", "tonnes"] = "unfished"
    use_forecast: bool = False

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
        unit = 1.0
        if self.relative_to != "tonnes":
            unit = _known(status, self.relative_to, "Choose another relative_to.")

        def share(biomass: Any) -> Any:
            return np.clip((biomass / unit - self.closing) / (self.full_at - self.closing), 0, 1)

        f = status.f_on_ramp(target, share)
        biomass = _biomass(status, f)
        steps = {**self._forecast_step(biomass), "status": biomass / unit, "F": f}
        return _where_known(status.catch_at, f), steps

    def in_words(self) -> str:
        full, closing = (say.biomass(x, self.relative_to) for x in (self.full_at, self.closing))
        return self._words(full, f"F falls in a line to zero at {closing}")


@dataclass(frozen=True, kw_only=True)
class FortyTen(_OnStatus):
    """The US west coast's rule: the catch falls in a line from 40% of unfished to zero at 10%.

    Attributes:
        use_forecast: depletion is that forecast for the advice year, or else the latest estimate.
        cut_on: the share kept multiplies "f", as in Stock Synthesis's control rule 3, or the
            "catch" at the target F, which gives a little less. The default is "f", or without
            `use_forecast`, "catch".
    """

    closing: float = parameter("depletion at which fishing stops", default=0.1, at_least=0, below=1)
    full_at: float = parameter(
        "depletion from which nothing is cut", default=0.4, above=0, at_most=1
    )
    buffer: float = parameter(
        "multiplier on the catch: the ABC over the OFL", default=1.0, above=0, at_most=1
    )
    spr: float | None = parameter(
        "spawning potential ratio whose F is the target", default=None, above=0, below=1
    )
    cut_on: Literal["f", "catch"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.closing >= self.full_at:
            raise InputError("FortyTen.closing must be less than FortyTen.full_at.")
        if self.spr is not None and self.f is not None:
            raise InputError("FortyTen takes its target from f or from spr. Give only one.")
        if self.cut_on not in (None, "f", "catch"):
            raise InputError(f"FortyTen.cut_on is 'f' or 'catch', not {self.cut_on!r:.60}.")

    def _full_f(self, status: Status) -> Any:
        if self.spr is None:
            return super()._full_f(status)
        if status.f_at_spr is None:
            raise MismatchError(
                "It needs the F at an SPR, which its estimator does not give for this model. Give "
                "the rule an f in place of spr."
            )
        f = status.f_at_spr(self.spr)
        if (np.isnan(f) & ~np.asarray(status.failed)).any():
            raise MismatchError(
                f"In some replicates no F gives an SPR of {self.spr:.0%}: even the highest F "
                "leaves more, or the catch outside the TAC leaves less. Give another spr, or an f."
            )
        return f

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        unfished = _known(status, "unfished", "Use a StatusRule in tonnes.")

        def share(biomass: Any) -> Any:
            held = np.clip(biomass / unfished, max(self.closing, 1e-12), self.full_at)
            return self.full_at / held * (held - self.closing) / (self.full_at - self.closing)

        # Where biomass is measured after some fishing, the buffer lightens that fishing too.
        biomass = _biomass(status, status.f_on_ramp(self.buffer * target, share))
        kept = share(biomass)
        steps = {"depletion": status.biomass / unfished, **self._forecast_step(biomass)}
        if self.use_forecast:
            steps["forecast depletion"] = biomass / unfished
        if (self.cut_on or ("f" if self.use_forecast else "catch")) == "f":
            catch = _where_known(status.catch_at, kept * target)
            steps |= {"share kept": kept, "F": kept * target, "catch at that F": catch}
        else:
            whole = _where_known(status.catch_at, target)
            catch = kept * whole
            steps |= {"catch at target F": whole, "share kept": kept}
        return self.buffer * catch, {**steps, "buffer": self.buffer}

    def in_words(self) -> str:
        cut = (
            "F" if (self.cut_on or ("f" if self.use_forecast else "catch")) == "f" else "that catch"
        )
        full, closing = (say.biomass(x, "unfished") for x in (self.full_at, self.closing))
        buffer = f"A buffer then takes {say.percent(1 - self.buffer)} off the TAC."
        below = f"{cut} is scaled down, to zero at {closing}"
        return self._words(full, below, buffer if self.buffer != 1 else "")

    def _full_f_words(self) -> str:
        if self.spr is None:
            return super()._full_f_words()
        return f"the F for a spawning potential ratio of {say.percent(self.spr)}"


@dataclass(frozen=True, kw_only=True)
class ICESAdviceRule(_OnStatus):
    """F is at its target from MSY Btrigger up, and in proportion to biomass below it.

    Attributes:
        use_forecast: biomass is that forecast for the advice year, or else the latest estimate.
        below_blim: "rebuild" is ICES's own rule. Below the trigger, it cuts any F that would leave
            less than `blim` in the year after to the F that leaves `blim`, or to zero if none
            does. The others act on biomass under `blim`: F is "zero", stays on the "slope", is a
            "quarter" of its target, or is on the slope but "at_least_quarter". The last three are
            WKNSMSE's rules A, B and C. The default is "rebuild", or without `use_forecast`, "zero".
    """

    trigger: float = _in_tonnes(parameter("MSY Btrigger, in the unit of biomass", above=0))
    blim: float = parameter("the limit reference point, likewise", default=0.0, at_least=0)
    below_blim: Literal["rebuild", "zero", "slope", "quarter", "at_least_quarter"] | None = None
    _usual_below_blim: ClassVar = "rebuild"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.blim > self.trigger:
            raise InputError("ICESAdviceRule.blim is greater than ICESAdviceRule.trigger.")
        if self.below_blim not in (None, *_BELOW_BLIM):
            raise InputError(
                f"ICESAdviceRule.below_blim is one of {', '.join(map(repr, _BELOW_BLIM))}, not "
                f"{self.below_blim!r:.60}."
            )
        if self.below_blim not in (None, "slope") and not self.blim:
            raise InputError(f"With below_blim={self.below_blim!r}, ICESAdviceRule needs a blim.")
        if self.below_blim == "rebuild" and not self.use_forecast:
            raise InputError("below_blim='rebuild' looks ahead, so it needs use_forecast=True.")

    def _limit(self, status: Status, target: Any) -> tuple[Any, dict[str, Any]]:
        trigger = self.trigger * self._unit(status)
        f = status.f_on_ramp(target, lambda b: np.minimum(b / np.maximum(trigger, _TINY), 1))
        biomass = _biomass(status, f)
        if self.blim:
            f = self._near_blim(status, target, f, biomass)
            biomass = _biomass(status, f)  # which the cut raises, if fishing comes before spawning
        steps = self._forecast_step(biomass)
        if self.blim and self.use_forecast:
            steps["biomass a year later"] = _where_known(status.biomass_after, f, biomass)
            if status.biomass_at and not status.biomass_after:
                steps["no forecast for a year later, so the advice year's stands in"] = True
        return _where_known(status.catch_at, f), {**steps, "F": f}

    def _unit(self, status: Status) -> Any:
        """The biomass that `trigger` and `blim` are counted in."""
        return 1.0

    def _near_blim(self, status: Status, target: Any, f: np.ndarray, biomass: Any) -> np.ndarray:
        """`f` is that on the slope."""
        choice, unit = self.below_blim or self._usual_below_blim, self._unit(status)
        trigger, blim = self.trigger * unit, self.blim * unit
        if choice != "rebuild":
            quarter = _QUARTER * target
            low = {"slope": f, "quarter": quarter, "at_least_quarter": np.maximum(f, quarter)}
            return np.where(biomass < blim, low.get(choice, 0.0), f)
        # With no forecast, this is no catch under Blim.
        later = _where_known(status.biomass_after, f, biomass)
        is_short = (biomass < trigger) & (later < blim)
        if is_short.any():
            f = np.where(is_short, status.f_to_rebuild(blim, np.where(is_short, f, 0)), f)
        return np.where(np.isnan(later), np.nan, f)

    def in_words(self) -> str:
        choice = self.below_blim or self._usual_below_blim
        if choice == "rebuild" and not self.use_forecast:
            choice = "zero"
        near_blim = _BELOW_BLIM[choice].format(self._level_words(self.blim)) if self.blim else ""
        trigger = self._level_words(self.trigger)
        return self._words(trigger, "F falls in proportion to biomass", near_blim)

    def _level_words(self, level: float) -> str:
        return say.tonnes(level)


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

    def in_words(self) -> str:
        refit = ProductionRefit(
            self.initial_depletion, self.r_median, self.r_sd, self.index, self.max_age
        )
        target = f"{say.percent(self.fraction)} of Fmsy"
        return f"The TAC is the catch at {target}, whatever the stock's status. {refit.in_words()}"
