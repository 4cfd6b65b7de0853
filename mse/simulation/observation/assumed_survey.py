"""An operating model with a survey by age that it was not fitted to."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, Ints
from mse.parameters import check_number
from mse.simulation.any_model import WithOtherPast, is_operating_model
from mse.simulation.model import ObservedAtAge, OperatingModel, Past
from mse.simulation.observation.age_errors import (
    checked_by_age,
    checked_correlation,
    correlation_matrix,
    over_ages,
)
from mse.simulation.observation.survey_at_age import is_catch_at_age
from mse.simulation.observation.survey_model import MOST_PAST_YEARS


@dataclass(frozen=True, eq=False)
class WithSurveyAtAge(WithOtherPast):
    """An age-based model with an assumed survey, which rules read by `history.survey_at_age(name)`.

    Its median is catchability x the model's numbers at age, at that time of year.

    Attributes:
        ages: the first and last, or a longer list.
        sd: of the log error. One number, or a list with one for each age.
        catchability: likewise.
        timing: the share of the year gone by.
        correlation: of neighbouring ages' errors, raised to the power of the distance for other
            pairs. Or a matrix with a row for each age.
    """

    model: OperatingModel = field(repr=False)
    name: str
    _: KW_ONLY
    ages: Any
    sd: Any
    catchability: Any = 1.0
    timing: float = 0.0
    correlation: Any = 0.0

    def __post_init__(self) -> None:
        if not is_operating_model(self.model):
            raise InputError(f"WithSurveyAtAge takes an operating model, not {self.model!r:.60}.")
        require_type(self.name, str, "The survey's name", "text")
        check_number("timing (the share of the year gone by)", self.timing, at_least=0, at_most=1)
        checked = {
            "ages": tuple(map(int, checked_by_age("ages", self.ages, whole=True, at_least=0))),
            "sd": checked_by_age("sd (write 30% as 0.3)", self.sd, at_least=0, at_most=5),
            "catchability": checked_by_age("catchability", self.catchability, above=0),
            "correlation": checked_correlation("correlation", self.correlation),
        }
        vars(self).update(checked)
        self._check_name()
        _ = self.past  # so that a survey which does not suit the model is refused now

    def _check_name(self) -> None:
        past, name = self.model.past, self.name
        if past.regions:
            raise InputError("Add a survey by age to a region's own model, and then join them.")
        taken = {*past.series, *past.compositions, *past.fleet_shares, *past.surveys_at_age}
        is_index = name in past.indices and past.indices[name].of_abundance
        is_by_age = name in past.surveys_at_age or is_catch_at_age(name)
        if not name.strip() or is_by_age or (name in taken and not is_index):
            raise InputError(f"The model already uses the name {name!r}. Give the survey another.")

    @cached_property
    def past(self) -> Past:
        past = self.model.past
        stock: Any = self.model.start(np.zeros(1, int), np.ones((1 + past.lead, 1)))
        if "ages" not in past.compositions or not hasattr(stock, "step_and_count"):
            raise InputError(
                f"The survey {self.name!r} needs numbers at age, which this model does not have. "
                "Length-based and production models cannot take a survey by age."
            )
        ages = self._ages_within(past.compositions["ages"])
        correlation_matrix("correlation", self.correlation, ages)
        catchability = over_ages("catchability", self.catchability, ages)[:, None]
        sd = over_ages("sd", self.sd, ages)
        survey = ObservedAtAge(ages, catchability, float(self.timing), sd, self.correlation)
        known = len(stock.past_numbers(self.timing)) if hasattr(stock, "past_numbers") else 0
        earlier = "The model cannot give its past, so rules see none until a projected year's."
        if known:
            first = past.next_year - min(known, MOST_PAST_YEARS)
            earlier = f"Its past values are simulated from the model too, from {first}."
        is_run = (np.diff(ages) == 1).all()
        listed = f"{ages[0]} to {ages[-1]}" if is_run else ", ".join(map(str, ages))
        note = (
            f"The survey {self.name} by age is assumed, and the model was not fitted to it. It "
            f"sees ages {listed}, {self.timing:.0%} of the way through the year, "
            f"with catchability {', '.join(f'{q:.3g}' for q in self.catchability)}. {earlier}"
        )
        surveys = {**past.surveys_at_age, self.name: survey}
        return replace(past, surveys_at_age=surveys, notes=(*past.notes, note))

    def _ages_within(self, own: Floats) -> Ints:
        ages = np.array(self.ages)
        if len(ages) == 2:
            ages = np.arange(ages[0], min(ages[1], int(own[-1]) + 1) + 1)
        if not (len(ages) and (np.diff(ages) > 0).all() and np.isin(ages, own).all()):
            raise InputError(
                f"ages must rise, and lie within the model's {own[0]:g} to {own[-1]:g}, not "
                f"{self.ages!r:.60}."
            )
        return ages
