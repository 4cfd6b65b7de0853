"""A rule that runs an assessment at every review."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harvest_rules._shared import max_age_parameter, or_hold
from mse import Checked, Decision, History, MismatchError, parameter
from operating_models.production import refit_schaefer


@dataclass(frozen=True)
class ProductionModelRule(Checked):
    """Refit Schaefer's model to reported catch and an index, and fish at a share of its Fmsy.

    Years whose catch has not been reported yet are taken at their limits. A fit fails if it does
    not converge, ends on a bound, cannot take the past catch, or has under five index values.
    Then, or once the index has stopped, the fallback is to keep the limit.
    """

    fraction: float = parameter("share of Fmsy", default=0.8, at_least=0, percentage_from=5)
    initial_depletion: float = parameter(
        "in the first year of the data", default=1.0, above=0, percentage_from=2
    )
    r_median: float = parameter("centre of the prior on r", default=0.3, above=0)
    r_sd: float = parameter("log sd of the prior on r", default=1.0, above=0)
    index: str = "cpue"
    max_age: int = max_age_parameter()

    def __call__(self, history: History) -> Decision:
        index = history.index(self.index).T
        catches = np.hstack([history.catch, history.limits[:, len(history.years) :]]).T
        if np.isnan(catches).any():
            year = history.years[0] + np.isnan(catches).any(axis=1).argmax()
            raise MismatchError(f"The production model needs the catch, or a limit, for {year}.")
        fit = refit_schaefer(catches, index, self.initial_depletion, (self.r_median, self.r_sd))
        usable = fit.converged & history.is_current(self.index, self.max_age)
        tac = np.where(usable, self.fraction * fit.growth_rate / 2 * fit.biomass, np.nan)
        steps = {"r": fit.growth_rate, "K": fit.capacity, "biomass": fit.biomass}
        return or_hold(history, tac, steps | {"converged": fit.converged})
