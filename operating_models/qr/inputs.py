"""A stock's parameters and data, checked, with the values that a fit starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.data.findings import Findings
from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.index import Index
from mse.kernels.arrays import Ints
from mse.parameters import Checked, Deviations, Estimate, Value, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.data.catches import check_span
from operating_models.common.data.indices import check_indices, check_names
from operating_models.common.inputs import EffortInputs
from operating_models.common.own_values import is_own, mark, marks_field, settled_deviations
from operating_models.qr import dynamics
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


def _leave_no_mean(deviations: Deviations, years: Ints) -> bool:
    """With a free deviation for every year, an estimated mean would say the same thing twice."""
    reach_end = deviations.last_year >= years[-1] or deviations.carry_last
    are_free = deviations.values is None and not deviations.sd
    return bool(are_free and deviations.first_year <= years[0] and reach_end)


def _is_known(value: Value) -> bool:
    return value.prior is not None if isinstance(value, Estimate) else value is not None


@with_aliases(catches="logbook")
@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(EffortInputs):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    logbook: Logbook
    catch_cv: Value = parameter(
        "CV of the error in catches, sigma C", default=Estimate(0.1, 1e-3, 1), above=0
    )
    log_q: Value = parameter("log of first-year F per unit of effort", default=None)
    initial_f: Value = parameter(
        "F0, per year, which shaped the first year's ages", default=None, at_least=0
    )
    log_recruits: Value = parameter("log of the mean number of recruits", default=None)
    recruitment_sd: float | None = parameter("of log recruitment", default=None, above=0)
    deviations: Any = None
    mean_weight: Index | None = None
    biomass: Index | None = None
    leading: Mapping[str, LeadingIndex] = field(default_factory=dict, metadata=FOR_PROJECTION)
    own_marks: tuple[str, ...] = marks_field()
    warnings: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)  # filled in

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.logbook, Logbook):
            raise InputError("Assessment.logbook comes from qr.Logbook.read(...).")
        years = self.logbook.years
        check_span("unfished_years", self.unfished_years, years)
        check_names(self.leading, dynamics.OUTPUTS)
        leading = {name: each.data for name, each in self.leading.items() if each.data is not None}
        check_indices((self.indices | leading).items(), years)
        self._fill_in(warnings=self._warn_of_scale())
        self._set_starting_values()

    @property
    def indices(self) -> dict[str, Index]:
        given = {"mean_weight": self.mean_weight, "biomass": self.biomass}
        return {name: index for name, index in given.items() if index is not None}

    def _warn_of_scale(self) -> tuple[str, ...]:
        """The mean weight of the catch is what fixes the stock's size."""
        findings, logbook, weights = Findings(), self.logbook, self.stock.weights
        counted = logbook.fitted("catch_number") & (logbook.catch_number > 0) & (logbook.catch > 0)
        per_animal = 1000 * logbook.catch[counted] / logbook.catch_number[counted]
        seen = {"catch over catch_number": per_animal}
        if self.mean_weight and self.mean_weight.log_q == 0:
            seen["mean_weight"] = self.mean_weight.values
        for name, kilograms in seen.items():
            odd = kilograms[(kilograms < min(weights) / 5) | (kilograms > 5 * max(weights))]
            if len(odd):
                findings.warn(
                    f"The {name} gives {odd[0]:.3g} kg an animal, but the stock's weights "
                    f"are {min(weights):.3g} to {max(weights):.3g} kg. Check the units of each."
                )
        scales = [self.log_q, *(index.log_q for index in self.indices.values())]
        if not logbook.fitted("catch_number").any() and not any(map(_is_known, scales)):
            findings.warn(
                "Do not trust this qR fit: nothing fixes the stock's size. Give the logbook a "
                "catch_number, or give a mean_weight or biomass index with log_q=0."
            )
        return tuple(findings.warnings)

    def until(self, year: int) -> Self:
        indices: dict[str, Any] = {name: index.until(year) for name, index in self.indices.items()}
        cut = {"logbook": self.logbook.until(year), **indices}
        given = self.deviations
        if given.values is None and not is_own(self, "deviations", given):
            last = max(min(given.last_year, year), given.first_year)
            start = given.start and given.start[: last - given.first_year + 1]
            cut["deviations"] = replace(given, last_year=last, start=start)
        return replace(self, leading={}, unfished_years=None, recruitment=None, **cut)

    def _set_starting_values(self) -> None:
        """From the steady state, for whatever the user did not give."""
        years, weights = self.logbook.years, None
        if self.mean_weight and not self.logbook.fitted("catch_number").any():
            weights = self.mean_weight.observed(years).values
        steady = steady_state(self.stock, self.logbook, weights)
        log_q, logs = float(np.log(steady["q"].mean())), np.log(steady["recruits"])
        if self.log_q is None:
            self._fill_in(log_q=Estimate(log_q, log_q - 5, log_q + 5))
        if self.initial_f is None:
            self._fill_in(initial_f=Estimate(min(float(steady["f"].mean()), 2.9), 0, 3))
        mean, first, last = float(logs.mean()), int(years[0]), int(years[-1])
        starts = (logs - mean).reindex(years, fill_value=0).clip(-3, 3).tolist()
        made = Deviations(first, last, self.recruitment_sd, _RECRUITMENT_RANGE, start=starts)
        deviations, marks = settled_deviations(self, made)
        given = self.log_recruits
        if given is None or is_own(self, "log_recruits", given):
            own = mean if _leave_no_mean(deviations, years) else Estimate(mean, mean - 5, mean + 5)
            self._fill_in(log_recruits=given if isinstance(given, type(own)) else own)
            marks += mark("log_recruits", self.log_recruits)
        self._fill_in(deviations=deviations, own_marks=marks)
