"""A qR stock with its logbook, and the likelihood (Eq 4-5)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, Match
from mse.fitting.index import Index
from mse.parameters import Checked, Deviations, Estimate, Value, check_number, lanes_of, parameter
from mse.recruitment import Recruitment
from operating_models.catch_history import catch_penalty, check_span, shortfall_ratio
from operating_models.qr.logbook import Logbook
from operating_models.qr.model import QRModel, Reconstruction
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
class Assessment(Checked):
    """`log_q`, `initial_f` and recruitment are estimated, from steady-state values, unless given.

    Attributes:
        recruitment_sd: a penalty on log recruitment. Without it each year is free, as published.
        mean_weight: kg, for years without a catch in number. Give it `log_q=0`.
        biomass: outside estimates in tonnes, as a prior on scale. Give it `log_q=0`.
        unfished_years: whose mean recruitment defines unfished levels; by default all.
        recruitment: in future; by default, resampled from `unfished_years`.
        effort_cap: the most effort in a future year, as a multiple of the most in the past.
    """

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
            if getattr(self, name) is None or (
                name == "deviations" and self.deviations.values is None
            ):
                object.__setattr__(self, name, value)

    @property
    def indices(self) -> dict[str, Index]:
        return {
            name: getattr(self, name) for name in ("mean_weight", "biomass") if getattr(self, name)
        }

    def until(self, year: int) -> Assessment:
        indices: dict[str, Any] = {name: index.until(year) for name, index in self.indices.items()}
        logbook = self.logbook.until(year)
        return replace(
            self, logbook=logbook, leading={}, unfished_years=None, recruitment=None, **indices
        )

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self), self.logbook.years[0]
        found = {
            name: self._catch_match(name, past.rows[name])
            for name in ("catch", "catch_number")
            if self.logbook.fitted(name).any()
        }
        for name, index in self.indices.items():
            found[name] = index.match(past.rows[name][index.years - first])
        if (driven := np.isnan(self.logbook.effort)).any():
            excess = shortfall_ratio(self.logbook.catch[driven], past.rows["catch"][driven])
            found["uncatchable catch"] = Match(catch_penalty(excess))
        return found

    def operating_model(self) -> QRModel:
        return QRModel(self)

    def _catch_match(self, name: str, predicted: Floats) -> Match:
        fitted = self.logbook.fitted(name)
        observed, cv = getattr(self.logbook, name)[fitted], lanes_of(self.catch_cv)
        residuals = (observed[:, None] - predicted[fitted]) / (cv * observed.mean())

        def table() -> dict[str, Any]:
            columns = {"observed": observed, "predicted": predicted[fitted, 0]}
            return {"year": self.logbook.years[fitted], **columns, "residual": residuals[:, 0]}

        return Match(len(observed) * np.log(cv) + (residuals**2).sum(axis=0) / 2, table)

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
