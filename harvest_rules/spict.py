"""SPiCT as an estimator of stock status, with its advice by fractile."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import max_age_parameter
from harvest_rules.assessments import Status, refit_causes
from harvest_rules.model_based import ICESAdviceRule
from mse import Checked, History, InputError, MismatchError, check_number, parameter
from operating_models import production

_MEDIAN = 0.5


def _fractile(of: str) -> Any:
    return parameter(f"of {of}; under 0.5 is cautious", default=_MEDIAN, above=0, below=1)


@dataclass(frozen=True)
class SPiCTRefit(Checked):
    """Refit SPiCT to reported catch and indices. Biomass is at the start of the advice year.

    Any rule on a `Status` takes it. docs/spict.md has the causes of failure.

    Attributes:
        index: one name, or several.
        timing, steps, shape, priors: as for `production.state_space`, but with a yearly step.
        f_fractile: it lowers Fmsy, so a rule with an `f` of its own does not feel it.
        safeguard: F is lowered until B/Bmsy ends the year above it, with `safeguard_probability`.
        intermediate_year: any whose catch is not yet reported has "status_quo" F, or its "tac".
        extra_priors: a fit that fails is tried again with narrower priors, and keeps them.
    """

    index: str | Sequence[str] = "cpue"
    _: KW_ONLY
    timing: float | Mapping[str, float] = 0.0
    steps: int = parameter("Euler steps a year", default=1, whole=True, at_least=1, at_most=64)
    shape: float | None = parameter("n; None estimates it", default=None, above=0, at_most=50)
    priors: Mapping[str, Any] = field(default_factory=dict)
    catch_fractile: float = _fractile("the predicted catch")
    f_fractile: float = _fractile("Fmsy / F")
    b_fractile: float = _fractile("B / Bmsy")
    safeguard: float | None = parameter("share of Bmsy", default=None, above=0, at_most=5)
    safeguard_probability: float = parameter("of ending above it", default=0.95, above=0, below=1)
    intermediate_year: Literal["status_quo", "tac"] = "status_quo"
    first_year: int | None = parameter("of the data that are fitted", default=None, whole=True)
    extra_priors: bool = True
    max_age: int = max_age_parameter()
    is_slow: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.intermediate_year not in ("tac", "status_quo"):
            raise InputError(
                f"intermediate_year is 'tac' or 'status_quo', not {self.intermediate_year!r}."
            )
        if self.safeguard is None and self.safeguard_probability != 0.95:
            raise InputError("safeguard_probability needs a safeguard, such as 0.3 of Bmsy.")
        self._refit()  # for its checks

    def _refit(self) -> Any:
        names: Any = self.index if isinstance(self.index, list | tuple) else [self.index]
        if not (names and all(isinstance(n, str) for n in names)) or len({*names}) < len(names):
            raise InputError(f"index is a name, or a list of different names, not {self.index!r}.")
        own = self.timing if isinstance(self.timing, Mapping) else dict.fromkeys(names, self.timing)
        for name, share in own.items():
            if name not in names:
                raise InputError(f"timing has {name!r}, which is not among the indices {names}.")
            check_number("timing (the share of the year gone by)", share, at_least=0, at_most=1)
        if lacking := [name for name in names if name not in own]:
            raise InputError(f"timing has no value for {lacking[0]!r}. The year's start is 0.")
        timing = {name: own[name] for name in names}
        return production.StateSpaceRefit(
            timing, self.steps, self.shape, self.priors, self.first_year, self.extra_priors
        )

    def __call__(self, history: History) -> Status:
        refit, fractiles = self._refit(), {self.catch_fractile, self.f_fractile, self.b_fractile}
        with np.errstate(all="ignore"):  # a failed fit's numbers may be anything
            forecast, causes, has_extra_priors, memory = refit(
                history,
                takes_tac=self.intermediate_year == "tac",
                with_errors=bool(self.safeguard) or fractiles != {_MEDIAN},
            )
            found = forecast.estimates()
            biomass = found["Bmsy"] * forecast.now("b_bmsy", self.b_fractile)
            fmsy = found["F now"] / forecast.now("f_fmsy", 1 - self.f_fractile)

        def catch_at(f: Any) -> Any:
            with np.errstate(all="ignore"):
                if self.safeguard:
                    f = forecast.safeguarded(f, self.safeguard, self.safeguard_probability)
                return forecast.after("catch", f, self.catch_fractile) / biomass

        def biomass_after(f: Any) -> Any:
            with np.errstate(all="ignore"):
                return found["Bmsy"] * forecast.after("b_bmsy", f, self.b_fractile)

        is_current = np.any([history.is_current(name, self.max_age) for name in refit.timing], 0)
        return Status(
            biomass=biomass,
            year=history.year,
            catch_per_f=biomass,
            forecast=catch_at,
            biomass_at=lambda f: biomass,
            biomass_after=biomass_after,
            unfished=found["K"],
            bmsy=found["Bmsy"],
            fmsy=fmsy,
            causes=refit_causes(causes, is_current),
            steps={**found, "B/Bmsy": biomass / found["Bmsy"], "extra priors": has_extra_priors},
            memory=memory,
        )

    def in_words(self) -> str:
        names = [self.index] if isinstance(self.index, str) else self.index
        data = say.listed(["the catch", *map(say.index_name, names)])
        safeguard = self.safeguard and (
            f"F is lowered until biomass ends the year above {say.percent(self.safeguard)} of Bmsy "
            f"with a probability of {say.percent(self.safeguard_probability)}"
        )
        words = f"SPiCT is refitted at every review, to {data}."
        return say.paragraph(words, say.details(self, safeguard))


@dataclass(frozen=True)
class SPiCTRule(ICESAdviceRule):
    """ICES's advice rule with its levels as shares of Bmsy. By default it is ICES's rule for SPiCT,
    which takes the 35th percentile of the predicted catch."""

    estimator: Callable[[History], Status] = field(
        default_factory=lambda: SPiCTRefit(catch_fractile=0.35)
    )
    _: KW_ONLY
    trigger: float = parameter("B/Bmsy under which F falls", default=0.5, at_least=0, at_most=5)
    blim: float = parameter("B/Bmsy under which the advice is no catch", default=0.3, at_least=0)
    _usual_below_blim: ClassVar = "zero"

    def __post_init__(self) -> None:
        if (
            all(isinstance(each, Real) for each in (self.blim, self.trigger))
            and self.blim > self.trigger
        ):
            raise InputError(f"SPiCTRule.blim, {self.blim}, is greater than SPiCTRule.trigger.")
        super().__post_init__()

    def _unit(self, status: Status) -> Any:
        if (np.isnan(status.bmsy) & ~np.asarray(status.failed)).any():
            raise MismatchError("It needs bmsy, which its estimator does not give for this model.")
        return status.bmsy

    def _level_words(self, level: float) -> str:
        return f"{say.percent(level)} of Bmsy"
