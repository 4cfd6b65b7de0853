"""The fields of a state-space assessment, checked against each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, get_args

import numpy as np

from mse.data.vocabulary import column_name
from mse.errors import InputError, require_type, unknown_name
from mse.fitting.assessment import FOR_PROJECTION, for_projection
from mse.fitting.laplace.assessment import StateSpace
from mse.kernels.arrays import Ints
from mse.parameters import DefaultEstimate, Estimate, check_number, parameter
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.fitting.stock import Growth
from operating_models.catch_at_age.sam.data_sets import DataSet, labels_by_age
from operating_models.catch_at_age.sam.observations import CATCH
from operating_models.catch_at_age.tables.curve_mixes import check_curve
from operating_models.common.data.by_age import ByAge

FCorrelation = Literal["independent", "equal", "ar"]
RecruitmentModel = Literal["random_walk", "ricker", "beverton_holt"]
SHARES = ("maturity", "f_before_spawning", "m_before_spawning", "landed_share")
BY_AGE = ("natural_mortality", "weight", "catch_weight", *SHARES)
FOR_THE_MODEL = (
    *("curve_uncertainty", "recent_years", "recruitment_years", "recruitment_lag"),
    *("levels", "tac", "limit_applies_to", "growth"),
)
_FEWEST_RECRUITS = 10  # years; a shorter window is dropped when the data are cut
TIMED = ("numbers", "biomass", "total_numbers")
PROCESSES = ("F steps", "recruitment", "survival")


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(StateSpace):
    """The fields of `StateSpaceAssessment`, which says what they mean."""

    catch: Any
    surveys: Mapping[str, DataSet]
    natural_mortality: Any
    weight: Any
    maturity: Any
    catch_weight: Any = None
    landed_share: Any = 1.0
    f_before_spawning: Any = 0.0
    m_before_spawning: Any = 0.0
    numbers_in: float = parameter("fish in one unit of the catch numbers", default=1000, above=0)
    weight_unit: Literal["t", "kg", "g"] = "kg"
    plus_group: bool = True
    f_ages: tuple[int, int] | None = parameter(
        "first and last ages of Fbar", default=None, whole=True
    )
    f_groups: Any = None
    f_sd_groups: Any = None
    f_correlation: FCorrelation = "ar"
    numbers_sd_groups: Any = None
    recruitment_model: RecruitmentModel = "random_walk"
    catch_multipliers: Any = ()
    recent_years: int = for_projection(
        parameter("last years whose mean biology goes on", default=3, whole=True, at_least=1)
    )
    curve: Any = field(default=None, metadata=FOR_PROJECTION)
    curve_uncertainty: bool = field(default=True, metadata=FOR_PROJECTION)
    recruitment_years: tuple[int, int] | None = field(default=None, metadata=FOR_PROJECTION)
    recruitment_lag: int | None = field(default=None, metadata=FOR_PROJECTION)
    levels: Mapping[str, float] | None = field(default=None, metadata=FOR_PROJECTION)
    tac: float | None = field(default=None, metadata=FOR_PROJECTION)
    limit_applies_to: str = field(default="dead_catch", metadata=FOR_PROJECTION)
    growth: Growth | None = field(default=None, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    warnings: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, kinds in (
            ("f_correlation", FCorrelation),
            ("recruitment_model", RecruitmentModel),
        ):
            if getattr(self, name) not in get_args(kinds):
                raise InputError(unknown_name(name, getattr(self, name), get_args(kinds)))
        require_type(self.plus_group, bool, "plus_group", "True or False")
        if not isinstance(self.catch, DataSet):
            object.__setattr__(self, "catch", DataSet(ByAge.of("catch", self.catch, signed=True)))
        self._check_data_sets()
        check_curve(self.curve_to_fit)
        importing.Settings(1, 1, self.tac, self.limit_applies_to, self.recent_years, self.levels)
        for name in BY_AGE:
            if isinstance(given := getattr(self, name), Estimate):
                raise InputError(f"{name} cannot be estimated here. mse.profile compares values.")
            if given is not None or name != "catch_weight":
                object.__setattr__(self, name, ByAge.of(name, given))
        ages = self.ages
        for name in ("f_groups", "f_sd_groups", "numbers_sd_groups"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, labels_by_age(name, given, ages))
        object.__setattr__(self, "catch_multipliers", _by_year(self.catch_multipliers, ages))

    def _check_data_sets(self) -> None:
        catch = self.catch
        unused = catch.timing, catch.catchability_groups, catch.power_groups
        if catch.measures != "numbers" or catch.plus_group or unused != (None, None, None):
            raise InputError(
                "The catch is numbers at age. It has no timing, catchability or power, and its "
                "plus group is the assessment's."
            )
        require_type(self.surveys, Mapping, "surveys", "a dict of DataSets by name")
        if not self.surveys:
            raise InputError("A state-space assessment needs a survey: catches alone fix no trend.")
        taken = {column_name(each): each for each in (CATCH, *PROCESSES, "f", "n")}
        for name, survey in self.surveys.items():
            require_type(name, str, "A survey's name", "text")
            require_type(survey, DataSet, f"surveys[{name!r}]", "a catch_at_age.DataSet")
            if (other := taken.setdefault(column_name(name), name)) is not name:
                raise InputError(f"The survey {name!r} needs a name less like {other!r}.")
            is_timed = survey.measures in TIMED
            if is_timed and survey.timing is None:
                raise InputError(f"The survey {name!r} needs a timing: 0.5 is the end of June.")
            if survey.timing is not None and not is_timed:
                raise InputError(f"{name!r} measures {survey.measures}, which takes no timing.")

    def until(self, year: int) -> Self:
        """As it was when its last year was `year`. A survey keeps its lead over the catch."""
        structure = self.equations.structure
        peeled = max(int(structure.years[-1]) - year, 0)
        last_catch = structure.last_catch_year - peeled
        if (catch := self.catch.until(last_catch)) is None:
            raise InputError(f"The assessment has no catch by {last_catch}.")
        cut = {
            name: each.until(max(int(each.years[-1]) - peeled, last_catch))
            for name, each in self.surveys.items()
        }
        window = self.recruitment_years
        window = window if window and window[0] + _FEWEST_RECRUITS <= last_catch else None
        shorter = replace(
            self,
            catch=catch,
            surveys={name: each for name, each in cut.items() if each},
            catch_multipliers={y: v for y, v in self.catch_multipliers.items() if y <= last_catch},
            recruitment_years=window and (window[0], min(window[1], last_catch)),
            parameters={n: v for n, v in self.parameters.items() if isinstance(v, DefaultEstimate)},
        )
        still_used = {name: self.parameters.get(name, v) for name, v in shorter.parameters.items()}
        return replace(shorter, parameters=still_used)

    @property
    def curve_to_fit(self) -> Any:
        """For the future, which a random walk would take anywhere."""
        own = "hockey_stick" if self.recruitment_model == "random_walk" else self.recruitment_model
        return own if self.curve is None else self.curve

    @property
    def ages(self) -> Ints:
        by_age = [each.ages for each in (self.catch, *self.surveys.values()) if each.ages[0] >= 0]
        return np.arange(min(each[0] for each in by_age), max(each[-1] for each in by_age) + 1)


def _by_year(given: Any, ages: Ints) -> dict[int, tuple[Any, ...]]:
    """A list of years gives each its own multiplier."""
    require_type(given, Iterable, "catch_multipliers", "a list of years, or a dict by year")
    by_year = given if isinstance(given, Mapping) else {year: year for year in given}
    for year in by_year:
        check_number("A year of catch_multipliers", year, whole=True)
    return {
        int(year): labels_by_age(f"catch_multipliers[{year}]", labels, ages)
        for year, labels in sorted(by_year.items())
    }
