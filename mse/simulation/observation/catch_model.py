"""How the catch at age is reported: as a survey by age is, but of the fish caught."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio, row_total
from mse.simulation.model import Fishing, ObservedAtAge, Past
from mse.simulation.observation import Observation, catches_at_age
from mse.simulation.observation.survey_model import MOST_PAST_YEARS, SurveyModel

ASSUMED_SD = 0.2
_NEARLY_EXACT = 0.02


@dataclass(frozen=True, eq=False)
class CatchModel(SurveyModel):
    """`is_assumed` if the model does not describe it. `fish_per_unit` is as in `Past`."""

    is_assumed: bool = False
    fish_per_unit: float | None = 1.0

    @classmethod
    def of(cls, past: Past, name: str, settings: Observation) -> Self:
        if settings.lag == 0:
            raise InputError(
                f"{name!r} cannot have lag=0: a year's catch is not taken until its TAC is set."
            )
        own = catches_at_age(past)[name]
        model = cls._of(past, name, settings, own.catch_at_age or _assumed(own))
        return replace(model, is_assumed=not own.catch_at_age, fish_per_unit=own.fish_per_unit)

    @property
    def key(self) -> str:
        return self.name

    @property
    def was_asked_for(self) -> bool:
        return False  # every age-based model has one, so it is described only once it is read

    @property
    def past_years_to_simulate(self) -> int:
        """An assessment's last year often has no real catch yet, but the model has fished it."""
        since = self.first_projected - 1 - self.survey.years.max(initial=-MOST_PAST_YEARS)
        return int(np.clip(since, 0, MOST_PAST_YEARS))

    def warnings(self) -> list[str | None]:
        unit = (
            f"{self.name} is in the model's own unit, and not in fish. The model has no real "
            "weights, or was saved by an earlier release without its unit."
        )
        return [self.unused_warning(), None if self.fish_per_unit else unit]

    def describe(self, data_lag: int) -> str:
        settings, sentences = self.settings, [super().describe(data_lag)]
        if settings.sd is None and not settings.sd_by_age:
            remedy = f"Give another with observation={{{self.name!r}: mse.Observation(sd=...)}}."
            if self.is_assumed:
                sentences.append(f"That sd is assumed. {remedy}")
            elif self.sd.max() < _NEARLY_EXACT:
                sentences.append(f"The assessment took the catch as all but exact. {remedy}")
        if len(real := self.survey.years):
            sentences.append(f"Up to {real.max()}, rules see the real numbers.")
        if count := self.past_years_to_simulate:
            sentences.append(
                f"Fitted years from {self.first_projected - count} on are simulated too, if the "
                "model keeps their catches."
            )
        return " ".join(sentences)


def _assumed(past: Past) -> ObservedAtAge:
    ages: Any = np.asarray(past.compositions["ages"])
    ages = ages if (ages % 1).any() else ages.astype(int)
    return ObservedAtAge(ages, np.ones((len(ages), 1)), 0.5, np.full(len(ages), ASSUMED_SD))


def step_and_catch(stock: Any, past: Past, step: int, fishing: Fishing) -> Floats:
    """Step a stock, and return the (ages, replicates) numbers killed, in its own unit.

    One that catches all ages alike may sample the fish alive instead. Its series "catch_number"
    or "start_biomass" then gives the scale.
    """
    series, own = stock.series, past.series.keys() - past.indices.keys()
    if "start_biomass" in own and hasattr(stock, "step_and_count"):
        alive = stock.step_and_count(step, fishing, 0.0)
        return alive * ratio(series["catch"][step], series["start_biomass"][step])
    numbers = stock.step_and_sample(step, fishing, "ages")
    if "catch_number" in own:
        return numbers * ratio(series["catch_number"][step], row_total(numbers))
    return numbers
