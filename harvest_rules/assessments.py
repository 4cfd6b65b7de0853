"""Estimators of stock status. Any function from a `History` to a `Status` is one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import max_age_parameter
from mse import Checked, History, InputError, MismatchError, parameter
from mse.simulation.management.f_searches import f_leaving, f_on_ramp
from operating_models import production

if TYPE_CHECKING:
    from operating_models import catch_at_age


class _WhenRead:
    """A field that is NaN by default, and may be given as a function to call once it is read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return np.nan
        if callable(vars(instance)[self.name]):
            self.__set__(instance, vars(instance)[self.name]())
        return vars(instance)[self.name]

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self.name] = value


@dataclass(frozen=True, kw_only=True)
class Status:
    """What an assessment tells a rule. Values are numbers or (replicates,), NaN where unknown.

    Attributes:
        biomass: in the latest year of catches, or in `year` if that is given.
        catch_per_f, saturation: the coming year's catch is F x `catch_per_f` / (1 + F x
            `saturation`). Where F is an exploitation rate, they are the biomass and zero.
        bmsy, fmsy: each may be a function with no arguments, if it takes long to work out.
        forecast: in place of that curve, a function from F to the catch over `catch_per_f`.
        failed: where the assessment gave no usable answer.
        causes: why, as in {"did not converge": flags}. It has `failed` wherever one is true.
        steps, memory: as in a `Decision`.
        biomass_at: a function from the advice year's F to that year's forecast biomass. The F
            matters where biomass is measured after some fishing.
        biomass_after: likewise for the year after, if that F goes on.
        f_at_spr: a function from a spawning potential ratio to its F. Each of these three is None
            if the estimator cannot give it.
    """

    biomass: Any
    catch_per_f: Any
    saturation: Any = 0.0
    unfished: Any = np.nan
    bmsy: Any = _WhenRead()
    fmsy: Any = _WhenRead()
    failed: Any = False
    steps: Mapping[str, Any] = field(default_factory=dict)
    memory: Mapping[str, Any] = field(default_factory=dict)
    forecast: Callable[[Any], Any] | None = None
    year: int | None = None
    causes: Mapping[str, Any] = field(default_factory=dict)
    biomass_at: Callable[[Any], Any] | None = None
    biomass_after: Callable[[Any], Any] | None = None
    f_at_spr: Callable[[float], Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.causes, Mapping):
            raise InputError(f"Status.causes is a dict of flags by cause, not {self.causes!r:.60}.")
        for name in ("biomass_at", "biomass_after", "f_at_spr"):
            if not ((given := getattr(self, name)) is None or callable(given)):
                raise InputError(f"Status.{name} is a function or None, not {given!r:.60}.")
        for flags in self.causes.values():
            object.__setattr__(self, "failed", np.logical_or(self.failed, flags))

    def catch_at(self, f: Any) -> Any:
        if self.forecast:
            return self.catch_per_f * self.forecast(f)
        return f * self.catch_per_f / (1 + f * self.saturation)

    def f_on_ramp(self, target: np.ndarray, share: Callable[[Any], Any]) -> np.ndarray:
        """The F that is `target` x the `share` for the advice year's biomass under that same F.

        Without a forecast, the share is that for the latest estimate.
        """
        if (biomass_at := self.biomass_at) is None:
            return target * share(self.biomass)
        return f_on_ramp(lambda f: share(biomass_at(f)), target)

    def f_to_rebuild(self, level: float, highest: np.ndarray) -> np.ndarray:
        """The F that leaves `level` in the year after, where `highest` would leave less; else 0."""
        if self.biomass_after is None:
            return np.zeros_like(highest)
        return f_leaving(self.biomass_after, level, highest)


@dataclass(frozen=True)
class ShortcutAssessment(Checked):
    """The true biomass x (1 + `bias`) x a lognormal error of mean 1, in place of a fit.

    The same error is in its forecasts, which have mean recruitment when they look beyond the
    advice year. Its reference points are the true ones.
    """

    bias: float = parameter(
        "share by which biomass is overstated", default=0.0, above=-1, percentage_from=2
    )
    sd: float = parameter("of the log error", default=0.2, at_least=0, at_most=5, percentage_from=2)
    autocorrelation: float = parameter("between years", default=0.5, above=-1, below=1)
    needs_truth: ClassVar = (
        *("biomass", "catch_per_f", "unfished", "bmsy", "fmsy"),
        *("biomass_at_f", "biomass_after_f", "f_at_spr"),
    )

    def __call__(self, history: History) -> Status:
        last_year = history.recall("assessed_in", np.nan)
        gap = np.nan_to_num(history.year - last_year)
        carried = np.where(gap > 0, self.autocorrelation**gap, 0)
        fresh = np.sqrt(1 - carried**2) * history.normal("assessment")
        score = carried * history.recall("assessment_error") + fresh
        error = (1 + self.bias) * np.exp(self.sd * score - self.sd**2 / 2)
        catch_per_f, catch_at = history.truth("catch_per_f"), history.truth("catch_at_f")
        at, after = (_truth_if_any(history, name) for name in ("biomass_at_f", "biomass_after_f"))
        return Status(
            biomass=error * history.truth("biomass"),
            catch_per_f=error * catch_per_f,
            forecast=lambda f: catch_at(f) / np.where(catch_per_f > 0, catch_per_f, np.inf),
            saturation=history.truth("saturation"),
            unfished=history.truth("unfished"),
            bmsy=history.truth("bmsy"),
            fmsy=history.truth("fmsy"),
            memory={"assessment_error": score, "assessed_in": history.year},
            biomass_at=at and (lambda f: error * at(f)),
            biomass_after=after and (lambda f: error * after(f)),
            f_at_spr=_truth_if_any(history, "f_at_spr"),
        )

    def in_words(self) -> str:
        bias = f"a bias of {say.percent(self.bias)} and " if self.bias else ""
        return (
            f"No assessment is fitted: the estimate is the true biomass with {bias}a random error "
            f"(log SD {say.number(self.sd)}, autocorrelation {say.number(self.autocorrelation)}), "
            "and reference points are the true ones."
        )


def _truth_if_any(history: History, name: str) -> Any:
    try:
        return history.truth(name)
    except MismatchError:
        return None


def catches_so_far(history: History, model: str) -> np.ndarray:
    """(replicates, years) up to last year. Those not reported yet are taken at their limits."""
    catches = np.hstack([history.catch, history.limits[:, len(history.years) :]])
    if np.isnan(catches).any():
        year = history.years[0] + np.isnan(catches).any(axis=0).argmax()
        raise MismatchError(f"The {model} model needs the catch, or a limit, for {year}.")
    return catches


def index_until(history: History, name: str, last_year: int) -> np.ndarray:
    """(replicates, years) with gaps after the index's own last year, to pair it with catches."""
    unseen = last_year - history.years_of(name)[-1]
    values = history.index(name)
    return np.pad(values, ((0, 0), (0, unseen)), constant_values=np.nan) if unseen else values


def refit_causes(of_fit: Mapping[str, np.ndarray], is_current: np.ndarray) -> dict[str, np.ndarray]:
    """Each failure has one cause, and an index that has stopped comes before the fit's own."""
    own = {cause: flags & is_current for cause, flags in of_fit.items()}
    return {"the index has stopped": ~is_current, **own}


@dataclass(frozen=True)
class ProductionRefit(Checked):
    """Refit Schaefer's model to reported catch and an index. Its F is an exploitation rate.

    A fit fails if it does not converge, ends on a bound, cannot take the past catch, or has under
    five index values, or once the index has stopped. It has no process error, which biases it:
    `SPiCTRefit` is the better estimator.
    """

    initial_depletion: float = parameter(
        "in the first year of the data", default=1.0, above=0, percentage_from=2
    )
    r_median: float = parameter("centre of the prior on r", default=0.3, above=0)
    r_sd: float = parameter("log sd of the prior on r", default=1.0, above=0)
    index: str = "cpue"
    max_age: int = max_age_parameter()

    def __call__(self, history: History) -> Status:
        year = int(max(history.years[-1], history.years_of(self.index)[-1]))
        index = index_until(history, self.index, year).T
        catches = catches_so_far(history, "production").T
        if year == history.year:  # the index is of the year's start, before any of its catch
            catches = np.pad(catches, ((0, 1), (0, 0)))
        fit = production.refit_schaefer(
            catches, index, self.initial_depletion, (self.r_median, self.r_sd)
        )
        coming = fit.latest_biomass if year == history.year else fit.biomass

        def biomass_after(f: Any) -> np.ndarray:
            growth = fit.growth_rate * coming * (1 - coming / fit.capacity)
            return np.maximum(coming + growth - f * coming, 0)

        return Status(
            biomass=fit.latest_biomass,
            year=year,
            catch_per_f=coming,
            biomass_at=lambda f: coming,
            biomass_after=biomass_after,
            unfished=fit.capacity,
            bmsy=fit.capacity / 2,
            fmsy=fit.growth_rate / 2,
            causes=refit_causes(fit.causes, history.is_current(self.index, self.max_age)),
            steps={
                "r": fit.growth_rate,
                "K": fit.capacity,
                "biomass": coming,
                "converged": fit.converged,
            },
        )

    def in_words(self) -> str:
        return say.paragraph(
            "A Schaefer production model is refitted at every review, to the catch and "
            f"{say.index_name(self.index)}.",
            say.details(self),
        )


@dataclass(frozen=True)
class AgeStructuredRefit(Checked):
    """Refit a catch-at-age model to reported catch, an index and, if `use_ages`, the catch's ages.

    Its biomass is spawning biomass. A fit fails as a `ProductionRefit` does.

    Attributes:
        model: a `catch_at_age.Refit`, which holds what the assessment assumes.
    """

    model: catch_at_age.Refit
    index: str = "cpue"
    use_ages: bool = True
    max_age: int = max_age_parameter()
    is_slow: ClassVar = True

    def __post_init__(self) -> None:
        from operating_models import catch_at_age  # slow to import, and other rules do without

        super().__post_init__()
        if not isinstance(self.model, catch_at_age.Refit):
            raise InputError(
                "AgeStructuredRefit takes a catch_at_age.Refit(stock, selectivity), not "
                f"{self.model!r:.60}."
            )

    def __call__(self, history: History) -> Status:
        catches = catches_so_far(history, "age-structured")
        ages = history.ages() if self.use_ages else None
        sampled = [] if ages is None else ages.years[-1:].tolist()
        year = int(max(history.years[-1], history.years_of(self.index)[-1], *sampled))
        years, index = np.arange(history.years[0], year + 1), index_until(history, self.index, year)
        assessed, forecasts = self.model.fit_and_forecast(years, catches, index, ages)
        found = assessed._asdict() | forecasts._asdict()
        converged = found.pop("converged")
        is_current = history.is_current(self.index, self.max_age)
        causes = refit_causes({"did not converge": ~converged}, is_current)
        return Status(**found, year=year, causes=causes, steps={"converged": converged})

    def in_words(self) -> str:
        data = ["the catch", say.index_name(self.index), *(["ages"] if self.use_ages else [])]
        return say.paragraph(
            f"An age-structured model is refitted at every review, to {say.listed(data)}.",
            say.details(self, f"it assumes {say.assumptions(self.model, 'stock')}"),
        )
