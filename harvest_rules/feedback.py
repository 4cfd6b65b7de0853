"""Rules that nudge the last limit by an index's level or trend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import IndexRule, Path, along, check_path, or_hold
from mse import Checked, Decision, History, parameter


@dataclass(frozen=True)
class IndexTarget(IndexRule):
    """Last limit x (1 + gain x (index / target - 1))."""

    target: Path = parameter("target index: a number, or a dict by year", above=0, years=True)
    gain: float = parameter("strength of response", default=0.5, at_least=0)

    def __post_init__(self) -> None:
        check_path("IndexTarget.target", self.target)
        super().__post_init__()

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        status = level / along(self.target, history.years_of(self.index)[-1]) - 1
        return history.tac * np.maximum(1 + self.gain * status, 0)

    def in_words(self) -> str:
        return say.paragraph(
            f"The TAC rises or falls by {say.number(self.gain)}% for each 1% by which "
            f"{say.latest(self.index, self.average_of)} is above or below a target of "
            f"{say.path(self.target)}.",
            say.details(self),
        )


@dataclass(frozen=True)
class IndexSlope(Checked):
    """Last limit x (1 + gain x (slope - target_slope)), with the slope of the log index.

    The slope is fitted to the last `years`. With under two values in them, the limit stays.
    """

    gain: float = parameter("strength of response", default=1.0, at_least=0)
    years: int = parameter("years in the regression", default=5, whole=True, at_least=2)
    target_slope: float = parameter(
        "yearly change in the log index sought", default=0.0, percentage_from=1
    )
    index: str = "cpue"

    def __call__(self, history: History) -> Decision:
        values = history.index(self.index).T[-self.years :]
        count, times, squares, logs, products = np.zeros((5, values.shape[1]))
        for time, row in enumerate(values):
            known = row > 0
            log = np.log(np.where(known, row, 1))
            count, times, squares = count + known, times + time * known, squares + time**2 * known
            logs, products = logs + log, products + time * log
        spread = np.where(count > 1, count * squares - times**2, np.nan)
        slope = (count * products - times * logs) / spread
        multiplier = np.maximum(1 + self.gain * (slope - self.target_slope), 0)
        return or_hold(
            history, history.tac * multiplier, {"slope": slope, "multiplier": multiplier}
        )

    def in_words(self) -> str:
        beyond = f", less a target of {say.percent(self.target_slope)} a year"
        return (
            f"The TAC changes by {say.times(self.gain)}the yearly trend in "
            f"{say.index_name(self.index)} (the slope of its logarithm) over the last "
            f"{self.years} years{beyond if self.target_slope else ''}."
        )
