"""How a future index or sample differs from the truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, parameter
from mse.parameters.defaults import UnsetFloat, UnsetInt, UnsetTuple, was_given
from mse.simulation.model import Past
from mse.simulation.observation.age_errors import checked_by_age, checked_correlation
from mse.simulation.observation.ageing import checked_error
from mse.simulation.observation.survey_at_age import CATCH_AT_AGE
from mse.simulation.randomness import Streams, lognormal_series
from mse.statistics.regional import regional

# A collapsed stock still gives a positive index, so that rules can take ratios and logs.
SMALLEST_INDEX = 1e-30
FEWEST_RESIDUALS = 4
NO_CATCH = 1e-9  # tonnes. A search for the catch at an F of zero may stop just short of it


@dataclass(frozen=True)
class Observation(Checked):
    """The error in one index. `sd` and `autocorrelation` default to those of the fit's residuals.

    Hyperstability and drift start from the last fitted year, so the series has no jump. Drift in
    "cpue" is creep in the fleet's catchability, so a unit of effort also catches more.

    Samples of "lengths" and "ages" take a `sample_size` and the gaps. `sd=0` makes them exact.
    "catch_at_age" takes what a survey by age does.

    Attributes:
        lag: the TAC for year y is set from this series up to y - `lag`, in place of the scenario's
            `data_lag`. With 0, an index is taken before its year is fished.
        when_closed: with False, there is no value in a year without catch under the TAC.
        ageing_error: for "ages", the CV of the age read, or a matrix or table of the chances with
            a row for each true age and a column for each age read. A survey by age takes it too.
        age_correlation: for a survey by age, that of neighbouring ages' errors, or a matrix.
        sd_by_age: for a survey by age, a list that takes the place of `sd`.
    """

    sd: float | None = parameter(
        "sd of the log error", default=None, at_least=0, at_most=5, percentage_from=2
    )
    autocorrelation: float | None = parameter("between years", default=None, above=-1, below=1)
    hyperstability: float = parameter(
        "power on abundance; under 1 hides change", default=UnsetFloat(1), above=0, at_most=10
    )
    drift: float = parameter(
        "yearly catchability gain", default=UnsetFloat(0), above=-1, at_most=1, percentage_from=0.5
    )
    every: int = parameter(
        "years between observations", default=UnsetInt(1), whole=True, at_least=1
    )
    missing: float = parameter(
        "chance that a year is lost", default=UnsetFloat(0), at_least=0, at_most=1
    )
    missing_years: tuple[int, ...] = parameter(
        "years not observed", default=UnsetTuple(), whole=True, years=True
    )
    sample_size: int = parameter(
        "effective animals a year", default=UnsetInt(100), whole=True, at_least=1, at_most=100_000
    )
    lag: int | None = parameter("years until rules see it", default=None, whole=True, at_least=0)
    when_closed: bool | None = None
    ageing_error: Any = None
    age_correlation: Any = None
    sd_by_age: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_type(self.when_closed, bool | None, "Observation.when_closed", "True or False")
        if self.ageing_error is not None:
            object.__setattr__(self, "ageing_error", checked_error(self.ageing_error))
        if self.age_correlation is not None:
            checked = checked_correlation("Observation.age_correlation", self.age_correlation)
            object.__setattr__(self, "age_correlation", checked)
        if self.sd_by_age is not None:
            sd = checked_by_age("Observation.sd_by_age", self.sd_by_age, at_least=0, at_most=5)
            object.__setattr__(self, "sd_by_age", sd)

    @property
    def only_by_age(self) -> list[str]:
        """The settings given that only a survey by age takes."""
        return [n for n in ("age_correlation", "sd_by_age") if getattr(self, n) is not None]

    def check_timing(self, name: str) -> None:
        if self.lag == 0 and self.needs_catch:
            raise InputError(
                f"{name!r} cannot have both lag=0 and when_closed=False: with no lag it is seen "
                "before anyone knows whether its year will be closed."
            )

    @property
    def needs_catch(self) -> bool:
        return self.when_closed is False

    def listed(self, *names: str) -> str:
        """Those of the named settings that are not at their defaults, each after a comma."""
        words = {
            "every": f"every {self.every} years",
            "missing": f"a {100 * self.missing:g}% chance that a year is lost",
            "missing_years": f"none in {', '.join(map(str, self.missing_years))}",
        }
        given = (name for name in names if getattr(self, name) != getattr(Observation, name))
        return "".join(f", {words.get(name, f'{name} {getattr(self, name)}')}" for name in given)

    def describe_timing(self, data_lag: int) -> list[str]:
        sentences = []
        if self.lag == 0:
            sentences.append(
                "It has no lag: the TAC for year y is set with year y's value, taken before any "
                "catch under that TAC. If it is measured during the year, it is what it would be "
                "without that catch, and so reads higher than the past values, which were taken "
                "amid fishing."
            )
        elif self.lag not in (None, data_lag):
            sentences.append(
                f"The TAC for year y is set with this series up to y - {self.lag}, and with "
                f"catches up to y - {data_lag}."
            )
        if self.needs_catch:
            sentences.append("Nothing is observed in a year without catch under the TAC.")
        return sentences


def monitored(past: Past) -> tuple[str, ...]:
    """Its indices, kinds of sample and series by age. A survey may share its index's name."""
    return (*past.indices, *past.compositions, *past.surveys_at_age, *catches_at_age(past))


def catches_at_age(past: Past) -> dict[str, Past]:
    """By the name of each catch at age, the past of the stock or region that it is from."""
    parts = (past.regions or {"": past}).items()
    return {regional(CATCH_AT_AGE, r): own for r, own in parts if "ages" in own.compositions}


def region_of(past: Past, name: str) -> str:
    """The region that an index or a kind of sample belongs to. Empty for a single stock."""
    for region, own in past.regions.items():
        if name in (regional(plain, region) for plain in monitored(own)):
            return region
    return ""


def residual_error(past: Past, name: str) -> tuple[float | None, float]:
    """The standard deviation and lag-1 autocorrelation of an index's log residuals."""
    index = past.indices[name]
    seen = np.isfinite(index.values)
    if index.assumed_sd is not None or seen.sum() < FEWEST_RESIDUALS:
        return index.assumed_sd, 0.0
    residuals = np.log(index.values[seen, None] / past.series[name][seen].clip(SMALLEST_INDEX))
    variance = float(np.mean(residuals**2))
    adjacent = np.diff(past.years[seen]) == 1
    if adjacent.sum() < FEWEST_RESIDUALS or not variance:
        return variance**0.5, 0.0
    covariance = np.mean((residuals[1:] * residuals[:-1])[adjacent])
    return variance**0.5, float(np.clip(covariance / variance, -0.95, 0.95))


@dataclass(frozen=True)
class ObservationModel:
    """An `Observation` of one model's index, with its defaults filled in.

    Attributes:
        carried: the share of the last real residual that future errors continue from.
        real_spacing: the usual years between the latest real values.
    """

    name: str
    settings: Observation
    sd: float
    autocorrelation: float
    carried: float
    real_spacing: int
    region: str = ""

    @classmethod
    def of(cls, past: Past, name: str, settings: Observation) -> Self:
        if settings.ageing_error and name not in past.surveys_at_age:
            raise InputError(f"ageing_error is for samples of ages, and {name!r} is an index.")
        settings.check_timing(name)
        fitted_sd, autocorrelation = residual_error(past, name)
        sd = fitted_sd if settings.sd is None else settings.sd
        if sd is None:
            raise InputError(
                f"The index {name!r} has too few real values to size its error. "
                f"Give one: observation={{{name!r}: mse.Observation(sd=...)}}."
            )
        if settings.autocorrelation is not None:
            autocorrelation = settings.autocorrelation
        # An error smaller than the fit's must not inherit the whole of the fit's last residual.
        carried = min(sd / fitted_sd, 1.0) if fitted_sd else float(sd > 0)
        gaps = np.diff(past.years[np.isfinite(past.indices[name].values)])[-3:]
        spacing = int(np.median(gaps)) if len(gaps) else 1
        return cls(name, settings, sd, autocorrelation, carried, spacing, region_of(past, name))

    def creep(self, years: int) -> Floats:
        """(years, 1) catchability over its value in the last fitted year."""
        return (1 + self.settings.drift) ** (np.arange(years)[:, None] + 1.0)

    def spacing_warning(self) -> str | None:
        """Says so if the future index is yearly only because nobody said otherwise."""
        settings, years = self.settings, self.real_spacing
        spacing = (settings.every, settings.missing, settings.missing_years)
        if years == 1 or any(map(was_given, spacing)):
            return None
        return (
            f"The real {self.name} came every {years} years, but the future one is yearly. For "
            f"that spacing, give observation={{{self.name!r}: mse.Observation(every={years})}}; "
            "every=1 confirms a yearly one."
        )

    def unused_warning(self) -> str | None:
        if not was_given(self.settings.sample_size):
            return None
        return f"Not used for the index {self.name}: sample_size. Its error comes from sd."

    def gaps_warning(self, past: Past, years: int) -> str | None:
        """Of `missing_years` that cannot be lost, since they are real or are never reached."""
        given = self.settings.missing_years
        real = [year for year in given if past.years[0] <= year < past.next_year]
        if not (real or (given and min(given) >= past.next_year + years)):
            return None
        return (
            f"missing_years has {min(real or given)} for {self.name}, but only the projected years "
            f"{past.next_year}-{past.next_year + years - 1} can be lost."
        )

    def factors(self, past: Past, draws: Ints, streams: Streams, years: int) -> Floats:
        """(years, replicates) multipliers on truth ** hyperstability; NaN in missing years."""
        settings, expected = self.settings, past.series[self.name]
        real = past.indices[self.name].values
        seen = np.flatnonzero(np.isfinite(real))
        last_log, lag = None, 1
        if len(seen):
            last_log = np.log(real[seen[-1]] / expected[seen[-1], draws].clip(SMALLEST_INDEX))
            last_log *= self.carried
            lag = len(real) - int(seen[-1])
        normals = streams.normal(f"observation of {self.name}", years)
        factors = lognormal_series(normals, self.sd, self.autocorrelation, last_log, lag)
        steps = np.arange(years)
        if settings.hyperstability != 1:
            factors *= expected[-1, draws].clip(SMALLEST_INDEX) ** (1 - settings.hyperstability)
        if settings.drift:
            factors *= self.creep(years)
        skipped = np.isin(past.next_year + steps, settings.missing_years)
        factors[skipped | ((steps + lag) % settings.every != 0)] = np.nan
        if settings.missing:
            factors[streams.uniform(f"gaps in {self.name}", years) < settings.missing] = np.nan
        return factors

    def simulated_past(self, past: Past, draws: Ints, streams: Streams) -> Floats | None:
        """(past years, replicates) values of an index that has no real ones."""
        first = past.indices[self.name].simulated_from
        if first is None:
            return None
        normals = streams.normal(f"past observation of {self.name}", len(past.years))
        errors = lognormal_series(normals, self.sd, self.autocorrelation, None)
        skipped = (past.years[-1] - past.years) % self.settings.every != 0
        errors[skipped | (past.years < first)] = np.nan
        if self.settings.needs_catch:
            errors[past.series[regional("catch", self.region)][:, draws] < NO_CATCH] = np.nan
        expected = past.series[self.name][:, draws].clip(SMALLEST_INDEX)
        power = self.settings.hyperstability
        return errors * expected**power * expected[-1] ** (1 - power)

    def observe(self, truth: Floats, factors: Floats, out: Floats) -> None:
        power = self.settings.hyperstability
        np.multiply(truth if power == 1 else truth**power, factors, out=out)
        np.maximum(out, SMALLEST_INDEX, out=out)

    def standard_errors(self, past: Past, years: int) -> Floats:
        """Those reported with the real series, then their recent mean; without any, the sd."""
        real = past.indices[self.name].standard_error
        if real is None or np.isnan(real).all():
            return np.full(len(past.years) + years, self.sd)
        return np.concatenate([real, np.full(years, real[np.isfinite(real)][-5:].mean())])

    def describe(self, data_lag: int) -> str:
        settings = self.settings
        unusual = settings.listed("hyperstability", "drift", "every", "missing", "missing_years")
        error = f"log error of sd {self.sd:.2f}, autocorrelation {self.autocorrelation:.2f}"
        more = filter(None, [*settings.describe_timing(data_lag), self.unused_warning()])
        return " ".join([f"Future {self.name}: {error}{unusual}.", *more])
