"""A stock's parameters and data, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from mse.errors import InputError, require_type, unknown_name
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.index import Index
from mse.parameters import Deviations, Estimate, Value, check_number, parameter
from mse.parameters.defaults import UnsetFloat, was_given
from mse.simulation.recruitment import LognormalRecruitment, Recruitment
from operating_models.common.data import catches as catch_history
from operating_models.common.data.indices import check_indices, indices_until
from operating_models.common.inputs import SharedInputs
from operating_models.production import dynamics
from operating_models.production.catches import Catches

_ASSUMED_VARIATION = LognormalRecruitment(sd=UnsetFloat(0.3))
_SCALED_LIMIT = 8.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(SharedInputs):
    """The fields of `Assessment`, which says what they mean."""

    catches: Catches
    indices: Mapping[str, Index]
    growth_rate: Value = parameter(
        "r, per year", default=Estimate(0.3, 0.005, 2), above=0, at_most=3
    )
    capacity: Value = parameter("K, tonnes", default=None, above=0)
    shape: Value = parameter("exponent p; 1 is Schaefer's model", default=1.0, above=0, at_most=20)
    initial_depletion: Value = parameter(
        "first year's biomass, as a share of K", default=1.0, above=0, percentage_from=2
    )
    production_sd: Value = parameter(
        "process error: sd of log yearly production", default=None, above=0, at_most=3
    )
    scaled_deviations: Deviations | None = None
    recruitment: Recruitment | None = field(default=_ASSUMED_VARIATION, metadata=FOR_PROJECTION)
    future_catches: Mapping[str, float] = field(default_factory=dict, metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, catch_history.Catches):
            raise InputError("Assessment.catches comes from production.Catches.read(...).")
        if not isinstance(self.catches, Catches):
            self._fill_in(catches=Catches(**vars(self.catches)))
        require_type(self.indices, Mapping, "Assessment.indices", "a dict by name")
        series = (*dynamics.OUTPUTS, "total_catch") if self.catches.others else dynamics.OUTPUTS
        check_indices(self.indices.items(), self.catches.years, series, self.catches.season_count)
        self._check_future_catches()
        if self.capacity is None:
            largest = float(self.catches.removals.max())
            self._fill_in(capacity=Estimate(20 * largest, largest, 200 * largest))
        self._set_process_error()

    def until(self, year: int) -> Self:
        return replace(self, indices=indices_until(self.indices, year))

    @property
    def future_others(self) -> dict[str, float]:
        """The tonnes that each sector outside the TAC seeks in a future year."""
        last = {name: float(tonnes[-1]) for name, tonnes in self.catches.others.items()}
        return last | dict(self.future_catches)

    def _set_process_error(self) -> None:
        given, future = self.scaled_deviations, self.recruitment
        if given and given != Deviations(given.first_year, given.last_year, limit=_SCALED_LIMIT):
            raise InputError("Assessment.scaled_deviations is not an input: give production_sd.")
        if self.production_sd is None:
            deviations, future = None, future or _ASSUMED_VARIATION
        else:
            first, last = self.catches.years[[0, -1]].tolist()
            deviations = Deviations(first, last, limit=_SCALED_LIMIT)
            if future == _ASSUMED_VARIATION and not was_given(getattr(future, "sd", None)):
                future = None  # the fitted size takes the place of the assumed one
        if isinstance(self.production_sd, Estimate) and self.production_sd.phase == 1:
            # Moved while r and K are still far off, it often sticks at a lesser peak at zero.
            self._fill_in(production_sd=replace(self.production_sd, phase=2))
        self._fill_in(scaled_deviations=deviations, recruitment=future)

    def _check_future_catches(self) -> None:
        if not isinstance(self.future_catches, Mapping):
            raise InputError("future_catches gives tonnes by sector, like {'recreational': 20}.")
        for name, tonnes in self.future_catches.items():
            if name not in self.catches.others:
                problem = unknown_name("sector", name, self.catches.others)
                raise InputError(f"future_catches is for sectors outside the limit. {problem}")
            check_number(f"future_catches[{name!r}] (tonnes)", tonnes, at_least=0)
