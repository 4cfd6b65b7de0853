"""A finfish stock with all its data, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from mse.errors import InputError, look_up, require_type
from mse.fitting.assessment import FOR_PROJECTION, UNCATCHABLE, for_projection
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import together
from mse.parameters import Checked, Deviations, Value, lanes_of, parameter
from mse.parameters.aliases import with_aliases
from mse.parameters.changes import walk
from mse.simulation.recruitment import Recruitment
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.fitting.gear import Counts as Counts  # as released
from operating_models.catch_at_age.fitting.gear import Fleet as Fleet
from operating_models.catch_at_age.fitting.gear import Survey as Survey
from operating_models.catch_at_age.fitting.gear import check_periods
from operating_models.catch_at_age.fitting.samples import AgeSamples, Samples
from operating_models.catch_at_age.fitting.stock import SEXES, Stock
from operating_models.catch_at_age.recent_fishing import outside_fleets
from operating_models.common.data.by_age import spans
from operating_models.common.data.catches import Catches, in_force
from operating_models.common.data.indices import check_indices
from operating_models.common.own_values import marks_field, settled_deviations


@with_aliases(indices="surveys")
@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(Checked):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    fleets: Mapping[str, Fleet]
    surveys: Mapping[str, Survey] = field(default_factory=dict)
    samples: Mapping[str, Samples] = field(default_factory=dict)
    log_recruits: Value = parameter("log of unfished recruits in thousands, ln R0", default=None)
    initial_f: Value = parameter(
        "steady F before the first year, at a selectivity of 1", default=0.0, at_least=0
    )
    deviations: Any = None
    max_f: float = parameter("highest F of a fleet, per year", default=3.0, above=0, at_most=20)
    f_ages: tuple[int, int] | None = for_projection(
        parameter("first and last age in Fbar; None is all", default=None, whole=True, at_least=0)
    )
    recent_years: int = for_projection(
        parameter("last years whose biology and fishing go on", default=3, whole=True, at_least=1)
    )
    recruitment_autocorrelation: float = for_projection(
        parameter("between future years", default=0.0, above=-1, below=1)
    )
    survival_sd: float = for_projection(
        parameter("of the log error in future survival", default=0.0, at_least=0, at_most=1)
    )
    levels: Mapping[str, float] | None = for_projection(
        parameter("more reference points by name, such as blim", default=None, above=0)
    )
    outside_tac: Any = field(default=(), metadata=FOR_PROJECTION)
    recruitment: Recruitment | None = field(default=None, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    own_marks: tuple[str, ...] = marks_field()
    past_recruitment_sd: float | Mapping[int, float] | None = parameter(
        "of past deviations about their mean, by first year", default=None, above=0, at_most=3
    )
    free_first_year: bool = False
    f_deviations: Mapping[str, Deviations] | None = field(default=None, repr=False)
    first_year_deviations: Deviations | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.recruitment and self.recruitment_autocorrelation:
            raise InputError("Give recruitment_autocorrelation or recruitment, but not both.")
        require_type(self.free_first_year, bool, "Assessment.free_first_year", "True or False")
        check_periods("Assessment.past_recruitment_sd", self.past_recruitment_sd)
        require_type(self.stock, Stock, "Assessment.stock", "a catch_at_age.Stock")
        for name, kind, expected in (
            ("fleets", Fleet, "a catch_at_age.Fleet"),
            ("surveys", Survey, "a catch_at_age.Survey"),
            ("samples", Samples, "AgeSamples or LengthSamples"),
        ):
            require_type(getattr(self, name), Mapping, f"Assessment.{name}", "a dict by name")
            for key, each in getattr(self, name).items():
                require_type(key, str, f"A name in {name}", "text")
                require_type(each, kind, f"{name}[{key!r}]", expected)
        self._check_fleets()
        for name in outside_fleets(self.outside_tac):
            look_up("fleet in outside_tac", name, self.fleets)
        series = [*packing.series_names(self.fleets), "depletion"]
        taken = [*series, UNCATCHABLE, *self.fleets, *self.samples]
        check_indices(list(self.surveys.items()), self.years, taken)
        for name, samples in self.samples.items():
            self._check_samples(name, samples)
        deviations, marks = settled_deviations(self, self._usual_deviations())
        if self.past_recruitment_sd is not None and deviations.sd != self.stock.recruitment_sd:
            raise InputError(
                "past_recruitment_sd needs deviations that are estimated, with no sd of their own."
            )
        object.__setattr__(self, "deviations", deviations)
        object.__setattr__(self, "own_marks", marks)

    def _check_fleets(self) -> None:
        ends = {name: int(catches.years[-1]) for name, catches in self.catches.items()}
        if len(set(ends.values())) != 1:
            raise InputError(
                "There must be a fleet, and all catches must end in the same year, but they end "
                f"in {ends}. Give zeros for a fleet that has stopped."
            )
        areas, seasons = self.stock.areas or {}, self.stock.seasons
        for name, fleet in self.fleets.items():
            if len(areas) > 1 and fleet.area is None:
                raise InputError(f"The fleet {name!r} needs an area: one of {', '.join(areas)}.")
            shares = fleet.season_shares
            if shares is not None and not (np.shape(shares) == (seasons,) and any(shares)):
                raise InputError(f"The fleet {name!r} needs {seasons} season_shares, not all zero.")
        for survey in self.surveys.values():
            if survey.fleet is not None:
                look_up("fleet", survey.fleet, self.fleets)

    def _check_samples(self, name: str, samples: Samples) -> None:
        look_up("fleet or survey", samples.of, {**self.fleets, **self.sampling})

        def refuse(problem: str) -> NoReturn:
            raise InputError(f"The samples {name!r} {problem}.")

        fitted_catches = [f"catch_{n}" for n, each in self.fleets.items() if each.catch_sd]
        if name in [*self.fleets, *fitted_catches]:
            refuse(f"need a name of their own, such as '{name}_ages'")
        if len(outside := np.setdiff1d(samples.years, self.years)):
            refuse(f"have the year {outside[0]}, outside the catch history, {spans(self.years)}")
        if samples.of in self.catches:
            caught = self.landings[..., list(self.fleets).index(samples.of)].any(axis=1)
            if len(idle := np.setdiff1d(samples.years, self.years[caught])):
                refuse(f"have fish in {idle[0]}, when their fleet caught none")
        if not isinstance(samples, AgeSamples):
            if self.stock.growth is None:
                refuse("are lengths, so the stock needs its growth")
        elif not np.isin(samples.bins, self.ages).all():
            refuse(
                f"have the ages {spans(samples.bins.astype(int))}. They must lie "
                f"within the stock's, {spans(self.ages)}, so add any older to its plus group"
            )

    def _usual_deviations(self) -> Deviations:
        """Cohorts from before the catches get their own only if a sample could have seen them."""
        first, sd = int(self.years[0]), self.stock.recruitment_sd
        seeing = () if self.free_first_year else self.samples.values()
        seen = [int(each.years[0]) - len(self.ages) + 2 for each in seeing]
        return Deviations(min([first, *seen]), int(self.years[-1]), sd, max(6 * sd, 5))

    @cached_property
    def years(self) -> Ints:
        spans = [catches.years for catches in self.catches.values()]
        return np.arange(min(span[0] for span in spans), spans[0][-1] + 1)

    @property
    def catches(self) -> dict[str, Catches]:
        """Of the fleets that have them."""
        return {name: each.catches for name, each in self.fleets.items() if each.catches}

    @property
    def exact_catches(self) -> list[str]:
        """The fleets whose F is solved for."""
        return [name for name in self.catches if self.fleets[name].catch_sd is None]

    @property
    def outside(self) -> dict[str, float | None]:
        """The fleets outside the TAC, with any F that is given for their future."""
        landless = (n for n, each in self.fleets.items() if each.only_discards or not each.catches)
        return dict.fromkeys(landless) | outside_fleets(self.outside_tac)

    @property
    def sampling(self) -> dict[str, Survey]:
        """The surveys that catch fish, and are not simply an index of SSB."""
        return {name: each for name, each in self.surveys.items() if each.counts != "spawners"}

    @property
    def has_two_sexes(self) -> bool:
        parts = (self.stock, *self.fleets.values(), *self.surveys.values())
        return any(path[-1] in SEXES for part in parts for path, _ in walk(part))

    @property
    def ages(self) -> Ints:
        return np.arange(self.stock.ages[0], self.stock.ages[1] + 1)

    @property
    def landings(self) -> Floats:
        """(years, seasons, fleets) tonnes, with any overrun."""
        return self.by_season("removals")

    def by_season(self, amount: str) -> Floats:
        table = np.zeros((len(self.years), self.stock.seasons, len(self.fleets)))
        for position, fleet in enumerate(self.fleets.values()):
            if fleet.catches:
                tonnes = getattr(fleet.catches, amount)
                table[-len(tonnes) :, :, position] = np.outer(tonnes, self._season_shares(fleet))
        return table

    def _season_shares(self, fleet: Fleet) -> Floats:
        shares = np.array(fleet.season_shares or [1.0] * self.stock.seasons)
        return shares / shares.sum()

    def fixed_f(self) -> Floats | None:
        """(years, seasons, fleets, lanes), and zero for the fleets that have catches."""
        if len(self.catches) == len(self.fleets):
            return None
        by_fleet = []
        for fleet in self.fleets.values():
            given = 0.0 if fleet.fixed_f is None else fleet.fixed_f
            periods = given if isinstance(given, Mapping) else {self.years[0]: given}
            rates = together(*(lanes_of(periods[year]) for year in sorted(periods)))
            by_season = self._season_shares(fleet)[:, None] * self.stock.seasons
            has_begun = (self.years >= min(periods))[:, None, None]
            by_fleet.append(has_begun * rates[in_force(periods, self.years), None] * by_season)
        return np.stack(np.broadcast_arrays(*by_fleet), axis=2)

    def until(self, year: int) -> Self:
        surveys = {name: kept for name, each in self.surveys.items() if (kept := each.until(year))}
        sampled = {n: s for n, s in self.samples.items() if s.of in {*surveys, *self.fleets}}
        samples = {name: cut for name, each in sampled.items() if (cut := each.until(year))}
        return replace(self, surveys=surveys, samples=samples)


def unused_in(surveys: Mapping[str, Survey]) -> list[str]:
    return [
        f"The timing and area of {name!r} were not used: it follows its fleet, or the SSB."
        for name, each in surveys.items()
        if each.selectivity is None and (each.timing or each.area)
    ]
