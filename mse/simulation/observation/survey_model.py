"""How one survey by age is taken from one model, and how that is put in words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats, Ints
from mse.parameters.defaults import was_given
from mse.simulation.model import ObservedAtAge, Past
from mse.simulation.observation import Observation, region_of
from mse.simulation.observation.age_errors import correlation_matrix, log_errors, over_ages
from mse.simulation.observation.ageing import chances_for, describe_error
from mse.simulation.randomness import Streams
from mse.statistics.regional import regional

MOST_PAST_YEARS = 20  # of an assumed survey
_EARLY = 0.1  # of a year, by when little has been caught


@dataclass(frozen=True, eq=False)
class SurveyModel:
    """An `Observation` of one model's survey by age, with its defaults filled in.

    Attributes:
        stock_ages: all those that the stock counts.
        sd: (ages,). Where `sd_by_draw`, (ages, draws), takes its place, its root mean square.
        misreading: (true age, age read) chances over the survey's ages, if there is ageing error.
        last_real_year: the year from which `every` counts.
        has_index: an index has its name, and so shares its settings.
    """

    name: str
    settings: Observation
    region: str
    survey: ObservedAtAge
    stock_ages: Floats
    sd: Floats
    correlation: Floats
    misreading: Floats | None
    last_real_year: int
    has_index: bool
    sd_by_draw: Floats | None
    first_projected: int

    @classmethod
    def of(cls, past: Past, name: str, settings: Observation) -> Self:
        return cls._of(past, name, settings, past.surveys_at_age[name])

    @classmethod
    def _of(cls, past: Past, name: str, settings: Observation, survey: ObservedAtAge) -> Self:
        settings.check_timing(name)
        region = region_of(past, name)
        ages, stock_ages = survey.ages, past.compositions[regional("ages", region)]
        if not np.isin(ages, stock_ages).all():
            raise InputError(f"The survey {name!r} has ages that the model lacks.")
        if np.ndim(survey.power) not in (0, 2):
            raise InputError(f"The power of {name!r} is a number, or is (ages, draws or 1).")
        for label, rows in survey.by_draw.items():
            if rows.shape != (len(ages), past.draws):
                raise InputError(
                    f"The {label} of {name!r} has the shape {rows.shape}, but there are "
                    f"{len(ages)} ages and {past.draws} draws."
                )
        sd: Any = settings.sd_by_age or (survey.sd if settings.sd is None else [settings.sd])
        sd_by_draw = survey.by_draw.get("sd") if sd is survey.sd else None
        if np.ndim(sd) == 2:
            sd = np.sqrt(np.mean(np.square(sd), axis=1))
        given = survey.correlation if settings.age_correlation is None else settings.age_correlation
        misreading = None
        if settings.ageing_error:
            chances = chances_for(settings.ageing_error, stock_ages)[np.isin(stock_ages, ages)]
            nearest = abs(stock_ages[:, None] - ages).argmin(axis=1)
            misreading = chances @ np.eye(len(ages))[nearest]
        real_years = survey.years
        if name in past.indices:  # they are one survey, so they are taken in the same years
            real_years = past.years[np.isfinite(past.indices[name].values)]
        return cls(
            name,
            settings,
            region,
            survey,
            stock_ages,
            over_ages(f"sd_by_age for {name!r}", sd, ages),
            correlation_matrix(f"age_correlation for {name!r}", given, ages),
            misreading,
            int(real_years[-1] if len(real_years) else past.years[-1]),
            name in past.indices,
            sd_by_draw,
            past.next_year,
        )

    @property
    def key(self) -> str:
        """Among the series that rules read, this tells it from an index of the same name."""
        return f"{self.name} by age"

    @property
    def real_projected_years(self) -> Ints:
        """Those that already have real values, as a survey early in the first year may."""
        survey = self.survey
        years = survey.years[np.isfinite(survey.values).any(axis=1)]
        return np.setdiff1d(years[years >= self.first_projected], self.settings.missing_years)

    @property
    def past_years_to_simulate(self) -> int:
        """The most, counting back from the last fitted year."""
        return 0 if len(self.survey.years) else MOST_PAST_YEARS

    def factors(self, past: Past, draws: Ints, streams: Streams, years: int) -> Floats:
        """(years, ages, replicates) multipliers on the future's expected values; NaN in gaps."""
        errors = self._errors(draws, streams, "errors", years)
        errors *= ((1 + self.settings.drift) ** (np.arange(years) + 1.0))[:, None, None]
        lost = self._lost(past.next_year, streams.uniform(f"gaps in {self.name}", years))
        return np.where(lost[:, None], np.nan, errors)

    def past_factors(self, past: Past, draws: Ints, streams: Streams) -> Floats:
        """Likewise, for the `MOST_PAST_YEARS` that end with the last fitted one."""
        chances = streams.uniform(f"past gaps in {self.name}", MOST_PAST_YEARS)
        lost = self._lost(past.next_year - MOST_PAST_YEARS, chances)
        errors = self._errors(draws, streams, "past errors", MOST_PAST_YEARS)
        return np.where(lost[:, None], np.nan, errors)

    def _errors(self, draws: Ints, streams: Streams, kind: str, years: int) -> Floats:
        ages, autocorrelation = len(self.sd), self.settings.autocorrelation or 0.0
        normals = streams.normal(f"{kind} at age in {self.name}", years * ages)
        normals = normals.reshape(years, ages, -1)
        if self.sd_by_draw is None:
            return np.exp(log_errors(normals, self.sd, self.correlation, autocorrelation))
        standard = log_errors(normals, np.ones(ages), self.correlation, autocorrelation)
        return np.exp(standard * self.sd_by_draw[:, draws])

    def _lost(self, first_year: int, chances: Floats) -> Flags:
        settings, years = self.settings, first_year + np.arange(len(chances))
        between = (years - self.last_real_year) % settings.every != 0
        skipped = between | np.isin(years, settings.missing_years)
        return skipped[:, None] | (chances < settings.missing)

    def unused_warning(self) -> str | None:
        unused = ["hyperstability"] if self.settings.hyperstability != 1 else []
        unused += ["sample_size"] if was_given(self.settings.sample_size) else []
        if self.settings.sd_by_age and self.settings.sd is not None and not self.has_index:
            unused.append("sd, since it has sd_by_age")
        return f"Not used for {self.key}: {', '.join(unused)}." if unused else None

    def warnings(self) -> list[str | None]:
        """For a study in which a rule reads it."""
        return [self.unused_warning(), self.timing_warning()]

    def timing_warning(self) -> str | None:
        if self.settings.lag != 0 or self.survey.timing <= _EARLY:
            return None
        return (
            f"{self.name} by age is taken {self.survey.timing:.0%} of the way through the year. "
            "With lag=0 it is counted as if that year had no catch, and so reads too high."
        )

    @property
    def was_asked_for(self) -> bool:
        """It is assumed, or has settings that nothing else would take."""
        settings = self.settings
        return not len(self.survey.years) or bool(settings.only_by_age or settings.ageing_error)

    def describe(self, data_lag: int) -> str:
        settings, ages = self.settings, self.survey.ages
        given = settings.age_correlation
        given = self.survey.correlation if given is None else given
        between = "the given matrix of correlations between ages"
        if not isinstance(given, tuple):
            between = f"a correlation of {given:.2f} between neighbouring ages"
        sd = ", ".join(f"{each:.2f}" for each in (self.sd if np.ptp(self.sd) else self.sd[:1]))
        sd += "" if self.sd_by_draw is None else " (over the draws, which each have their own)"
        real = ", ".join(map(str, self.real_projected_years))
        unusual = settings.listed("autocorrelation", "drift", "every", "missing", "missing_years")
        sentences = [
            f"Future {self.key}, for ages {ages[0]} to {ages[-1]}: log errors of mean 0 "
            f"and sd {sd}, with {between}{unusual}.",
            real and f"Rules see its real values for {real}.",
            settings.ageing_error and describe_error(settings.ageing_error, self.stock_ages),
            *settings.describe_timing(data_lag),
            self.unused_warning(),
        ]
        return " ".join(filter(None, sentences))
