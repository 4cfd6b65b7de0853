"""A stock's parameters and data, checked, with the values that a fit starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.index import Index
from mse.simulation.recruitment import Recruitment
from mse.support.parameters import Checked, Deviations, Estimate, Value, check_number, parameter
from operating_models.catch_history import check_span
from operating_models.qr.logbook import Logbook
from operating_models.qr.parameters import Stock, steady_state

_RECRUITMENT_RANGE = 4.0  # in logs, on each side of the mean


@dataclass(frozen=True)
class LeadingIndex(Checked):
    """An index for rules to read, which follows the recruitment of `lead` years later.

    Real `data` set its scale, and are not fitted. Without any, 1 means average recruitment.
    """

    lead: int = parameter("years ahead", whole=True, at_least=0, at_most=20)
    sd: float = parameter("assumed error of its logarithm", at_least=0)
    data: Index | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(Checked):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    logbook: Logbook
    catch_cv: Value = parameter(
        "error in catches, sigma C", default=Estimate(0.1, 1e-3, 1), above=0
    )
    log_q: Value = parameter("log of first-year catchability", default=None)
    initial_f: Value = parameter("F0, which shaped the first year's ages", default=None, at_least=0)
    log_recruits: Value = parameter("log of mean recruitment", default=None)
    recruitment_sd: float | None = parameter("of log recruitment", default=None, above=0)
    deviations: Any = None
    mean_weight: Index | None = None
    biomass: Index | None = None
    leading: Mapping[str, LeadingIndex] = field(default_factory=dict, metadata=FOR_PROJECTION)
    unfished_years: tuple[int, int] | None = field(default=None, metadata=FOR_PROJECTION)
    recruitment: Recruitment | None = field(default=None, metadata=FOR_PROJECTION)
    effort_cap: float = field(default=2.0, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.logbook, Logbook):
            raise InputError("Assessment.logbook comes from qr.Logbook.read(...).")
        check_number("effort_cap", self.effort_cap, above=0)
        years = self.logbook.years
        check_span("unfished_years", self.unfished_years, years)
        leading = {name: each.data for name, each in self.leading.items() if each.data}
        for name, index in {**self.indices, **leading}.items():
            index.check_within(name, years)
        for name, value in self._starting_values().items():
            given = getattr(self, name)
            if given is None or (name == "deviations" and given.values is None):
                object.__setattr__(self, name, value)

    @property
    def indices(self) -> dict[str, Index]:
        return {
            name: getattr(self, name) for name in ("mean_weight", "biomass") if getattr(self, name)
        }

    def until(self, year: int) -> Self:
        indices: dict[str, Any] = {name: index.until(year) for name, index in self.indices.items()}
        logbook = self.logbook.until(year)
        return replace(
            self, logbook=logbook, leading={}, unfished_years=None, recruitment=None, **indices
        )

    def _starting_values(self) -> dict[str, Any]:
        years = self.logbook.years
        has_numbers = self.logbook.fitted("catch_number").any()
        weights = (
            None if has_numbers or not self.mean_weight else self.mean_weight.observed(years).values
        )
        steady = steady_state(self.stock, self.logbook, weights)
        log_q, logs = float(np.log(steady["q"].mean())), np.log(steady["recruits"])
        mean = float(logs.mean())
        starts = (logs - mean).reindex(years, fill_value=0).clip(-3, 3).tolist()
        return {
            "log_q": Estimate(log_q, log_q - 5, log_q + 5),
            "initial_f": Estimate(min(float(steady["f"].mean()), 2.9), 0, 3),
            # Without a penalty, the mean and the deviations would say the same thing twice.
            "log_recruits": Estimate(mean, mean - 5, mean + 5) if self.recruitment_sd else mean,
            "deviations": Deviations(
                int(years[0]), int(years[-1]), self.recruitment_sd, _RECRUITMENT_RANGE, start=starts
            ),
        }
