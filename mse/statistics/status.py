"""Australia's national stock status classes, from thresholds that the user states."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import InputError, require_type, unknown_name
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, parameter
from mse.parameters.likely_mistakes import as_percentage
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Statistic, as_percent, yearly_mean

CLASSES = ("sustainable", "depleting", "recovering", "depleted")


@dataclass(frozen=True)
class StatusThresholds(Checked):
    """Where a stock counts as depleted, and where fishing counts as too hard.

    At or above `limit`, the stock is sustainable, or depleting if fished too hard. Below it,
    the stock is recovering if it rose that year and is not fished too hard, and else depleted.
    """

    limit: float = parameter("level of `series` below which the stock is depleted", above=0)
    exploitation_rate: float = parameter("highest rate that is not overfishing", above=0)
    series: str = "depletion"

    def classify(self, now: Floats, before: Floats, exploitation_rate: Floats) -> Ints:
        """Positions in `CLASSES`."""
        too_hard = exploitation_rate > self.exploitation_rate
        return np.where(now >= self.limit, too_hard, np.where((now > before) & ~too_hard, 2, 3))


def status_probability(status: str, thresholds: StatusThresholds) -> Statistic:
    """The share of years in a class: sustainable, depleting, recovering or depleted."""
    if status not in CLASSES:
        raise InputError(unknown_name("status", status, CLASSES))
    require_type(thresholds, StatusThresholds, "thresholds", "a StatusThresholds")

    def measure(outcome: Outcome) -> Floats:
        now, before = outcome.changes(thresholds.series)
        classes = thresholds.classify(now, before, outcome["exploitation_rate"])
        return yearly_mean(classes == CLASSES.index(status))

    text = (
        f"Share of years classed as {status}, taking {thresholds.series} under "
        f"{thresholds.limit:g} as too low and exploitation over "
        f"{thresholds.exploitation_rate:g} as too hard."
    )
    directions: dict[str, Any] = {"sustainable": "higher", "recovering": None}
    shares = {"exploitation_rate": thresholds.exploitation_rate}
    if thresholds.series in ("depletion", "egg_share"):
        shares["limit"] = thresholds.limit
    warnings = tuple(as_percentage(name, value) for name, value in shares.items() if value >= 2)
    better, label = directions.get(status, "lower"), f"Share of years classed as {status}"
    return as_percent(status, measure, text, label, better, warnings=warnings)
