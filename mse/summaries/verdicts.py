"""Whether each rule passes a study's standards, fails, is too close to call, or was tuned."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.storage.study import Study
from mse.summaries import choosing

# A tuned rule that is further than both of these from its target was tuned on something else.
TUNED_WITHIN_ERRORS, TUNED_WITHIN_SHARE = choosing.Z_95, 0.01


class Verdict(IntEnum):
    """From worst to best. Over several standards, a rule has the worst of its verdicts."""

    FAILS = 0
    TOO_CLOSE = 1
    TUNED = 2
    PASSES = 3

    @property
    def words(self) -> str:
        return ("Fails", "Too close to call", "Tuned to it", "Passes")[self]


class Standard(NamedTuple):
    name: str
    is_ceiling: bool
    bound: float

    def misses(self, figures: Any) -> Any:
        return ~(self.excess(figures) <= choosing.ROUNDING)

    def excess(self, figures: Any) -> Any:
        """How far each is on the wrong side, as a share of the bound. Negative if it passes."""
        gap = (np.asarray(figures) - self.bound) / (abs(self.bound) or 1)
        return gap if self.is_ceiling else -gap

    def verdicts(self, table: pd.DataFrame, study: Study | None = None) -> list[Verdict]:
        """`table` is indexed by rule, and has standard errors.

        Give the `study` if it is for the whole reference set, on which rules are tuned.
        """
        gap, error = abs(table[self.name] - self.bound), table[f"{self.name}_se"]
        codes = np.where(self.misses(table[self.name]), Verdict.FAILS, Verdict.PASSES)
        codes[gap < choosing.Z_95 * error] = Verdict.TOO_CLOSE
        if study:
            targets = (study.rules[rule].tuned_to.get(self.name) for rule in table.index)
            is_tuned = np.array([target == self.bound for target in targets])
            near = np.fmax(TUNED_WITHIN_ERRORS * error, TUNED_WITHIN_SHARE * abs(self.bound))
            codes[is_tuned & (gap <= near)] = Verdict.TUNED
        return list(map(Verdict, codes))


def standards_in(study: Study) -> list[Standard]:
    floors = [Standard(name, False, bound) for name, bound in study.at_least.items()]
    return floors + [Standard(name, True, bound) for name, bound in study.at_most.items()]


def verdicts(study: Study, table: pd.DataFrame, *, is_reference_set: bool) -> dict[str, Verdict]:
    """By rule, over all the study's standards. `table` is as for `Standard.verdicts`."""
    found = [s.verdicts(table, study if is_reference_set else None) for s in standards_in(study)]
    rows = zip(table.index, *found, strict=True)
    return {rule: min(own, default=Verdict.PASSES) for rule, *own in rows}
