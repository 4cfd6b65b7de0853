"""New Zealand's NSS rock lobster rule (Sullivan 2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import (
    Path,
    along,
    changed_last_year,
    check_path,
    has_gaps,
    mean_of_known,
    or_hold,
)
from mse import Checked, Decision, History, InputError, parameter

_LONGEST_GAP = 6  # years between two values that a gradient is still taken over


@dataclass(frozen=True)
class NSSRule(Checked):
    """Move the limit by how far CPUE is from a target path, and how its trend compares.

    The defaults are those adopted (Table 11): `average_of` is N, `weight` W and `scale` S.
    Years without CPUE are left out of the means. If no two of them are adjacent, the gradient is
    the yearly rate between the last two values. If none is left, the limit stays.
    """

    target: Path = parameter("target CPUE: a number, or a dict by year", above=0, years=True)
    average_of: int = parameter("years averaged, N", default=3, whole=True, at_least=1)
    weight: float = parameter("weight on status, W", default=0.4, at_least=0, at_most=1)
    scale: float = parameter("strength of response, S", default=0.75, at_least=0)
    minimum: float = parameter("largest response ignored", default=0.05, at_least=0)
    maximum: float = parameter("largest change", default=0.25, at_least=0, at_most=1)
    latent_year: bool = True
    index: str = "cpue"

    def __post_init__(self) -> None:
        check_path("NSSRule.target", self.target)
        super().__post_init__()
        if self.minimum > self.maximum:
            raise InputError("NSSRule.minimum is greater than NSSRule.maximum.")

    def __call__(self, history: History) -> Decision:
        cpue = history.index(self.index).T[-self.average_of - 1 :]
        target = along(self.target, history.years_of(self.index)[-len(cpue) :])[:, None]
        status = mean_of_known(cpue[-self.average_of :] / target[-self.average_of :]) - 1
        gradient = mean_of_known(cpue[1:] / cpue[:-1] - target[1:] / target[:-1])
        if has_gaps(gradient):
            gradient = np.where(np.isnan(gradient), self._gradient_over_gap(history), gradient)
        combined = self.weight * status + (1 - self.weight) * gradient
        response = self.scale * combined
        change = response.clip(-self.maximum, self.maximum)
        change *= abs(response) > self.minimum
        latent = changed_last_year(history) if self.latent_year else np.zeros(len(change), bool)
        steps = {
            "status": status,
            "gradient": gradient,
            "combined": combined,
            "response": response,
            "multiplier": 1 + change,
            "latent": latent,
        }
        return or_hold(history, history.tac * (1 + change * ~latent), steps)

    def _gradient_over_gap(self, history: History) -> np.ndarray:
        """NaN unless there are two values, the earlier within the longest gap allowed."""
        cpue = history.index(self.index)[:, -self.average_of - _LONGEST_GAP :]
        target = along(self.target, history.years_of(self.index)[-cpue.shape[1] :])
        if cpue.shape[1] < 2:
            return np.full(len(cpue), np.nan)
        # Positions of the values in order, after -1 for each gap.
        known = np.sort(np.where(np.isnan(cpue), -1, np.arange(cpue.shape[1])))
        earlier, later, replicates = known[:, -2], known[:, -1], np.arange(len(cpue))
        per_year = 1 / np.maximum(later - earlier, 1)
        observed = (cpue[replicates, later] / cpue[replicates, earlier]) ** per_year
        sought = (target[later] / target[earlier]) ** per_year
        return np.where(earlier >= 0, observed - sought, np.nan)

    def in_words(self) -> str:
        years = "year" if self.average_of == 1 else f"{self.average_of} years"
        return say.paragraph(
            f"The TAC changes by {say.times(self.scale)}a score for "
            f"{say.index_name(self.index)} over the last {years}: {say.percent(self.weight)} for "
            f"its relative distance from a target of {say.path(self.target)}, and "
            f"{say.percent(1 - self.weight)} for its trend against the target's.",
            say.sentence(
                f"it changes by at most {say.percent(self.maximum)} at a review",
                self.minimum and f"a change of {say.percent(self.minimum)} or less is not made",
                self.latent_year and "it never changes two years running",
            ),
        )
