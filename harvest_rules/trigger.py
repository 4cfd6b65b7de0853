"""The NSN and NSC trigger (Sullivan 2004): has CPUE changed significantly since a base year?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import or_hold
from mse import Checked, Decision, History, MismatchError, parameter


def trigger_test(index: Any, se: Any, base_index: Any, base_se: Any) -> np.ndarray:
    """+1 for a significant rise, -1 for a significant fall, 0 for neither, NaN if unknown.

    A change is significant when the two one-standard-error bars do not overlap. Standard
    errors are of the logarithm, as a CPUE standardisation gives them.
    """
    with np.errstate(divide="ignore"):
        gap = np.log(np.divide(index, base_index))
    return np.sign(gap) * np.heaviside(abs(gap) - np.add(se, base_se), 0)


@dataclass(frozen=True)
class TriggerRule(Checked):
    """Change the limit at each review at which the trigger fires on the latest year.

    The published trigger only calls for an assessment, so the size of the response is yours.
    """

    base_year: int = parameter("year compared against", whole=True)
    decrease: float = parameter("cut after a significant fall", default=0.1, at_least=0, at_most=1)
    increase: float = parameter(
        "rise after a significant rise", default=0.0, at_least=0, percentage_from=2
    )
    index: str = "cpue"

    def __call__(self, history: History) -> Decision:
        values, errors = history.index(self.index), history.standard_error(self.index)
        base = self.base_year - history.years[0]
        if not 0 <= base < len(errors) or np.isnan(values[:, base] + errors[base]).all():
            raise MismatchError(
                f"{self.index} has no value and standard error in {self.base_year}."
            )
        signal = trigger_test(values[:, -1], errors[-1], values[:, base], errors[base])
        multiplier = 1 + signal * np.where(signal > 0, self.increase, self.decrease)
        steps = {"base": values[:, base], "latest": values[:, -1], "signal": signal}
        return or_hold(history, history.tac * multiplier, steps | {"multiplier": multiplier})

    def in_words(self) -> str:
        rise = f"rises by {say.percent(self.increase)} if it is significantly above"
        return (
            f"The TAC is cut by {say.percent(self.decrease)} at each review at which "
            f"{say.latest(self.index)} is significantly below that of {self.base_year}, and "
            f"{rise if self.increase else 'never rises'}. A difference is significant if the bars "
            "of one standard error do not overlap."
        )
