"""A qR stock with its logbook, and the likelihood (Eq 4-5)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.fitting.assessment import UNCATCHABLE, Match
from mse.kernels.arrays import Floats
from mse.parameters import lanes_of
from mse.parameters.aliases import with_aliases
from operating_models.common.data import catches as catch_history
from operating_models.common.data.catches import shortfall_ratio
from operating_models.qr.inputs import Inputs
from operating_models.qr.model import QRModel, Reconstruction


@with_aliases(log_mean_recruits="log_recruits")
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """`log_q`, `initial_f` and recruitment are estimated, from steady-state values, unless given.

    Attributes:
        logbook: also called `catches`, as in the other models.
        recruitment_sd: a penalty on log recruitment. Without it each year is free, as published,
            and the future follows estimates from which the error has been smoothed.
        deviations: by default, one for every year. Without an sd, they take `recruitment_sd`.
        mean_weight: kg, for years without a catch in number. Give it `log_q=0`.
        biomass: outside estimates in tonnes, as a prior on scale. Give it `log_q=0`.
        unfished_years: whose mean recruitment defines unfished levels; by default all.
        recruitment: in future; by default, resampled from `unfished_years`.
        effort_cap: the most effort in a future year, as a multiple of the most in the past.
    """

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self), self.logbook.years[0]
        fitted = [name for name in ("catch", "catch_number") if self.logbook.fitted(name).any()]
        found = {name: self._catch_match(name, past.rows[name]) for name in fitted}
        for name, index in self.indices.items():
            found[name] = index.match(past.rows[name][index.years - first])
        if (driven := np.isnan(self.logbook.effort)).any():
            excess = shortfall_ratio(self.logbook.catch[driven], past.rows["catch"][driven])
            found[UNCATCHABLE] = Match(catch_history.catch_penalty(excess))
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
