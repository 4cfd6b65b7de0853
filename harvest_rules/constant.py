"""Rules that ignore the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import check_path
from mse import Checked, Decision, History, InputError, parameter


@dataclass(frozen=True)
class NoFishing:
    """A limit of zero. Sectors outside the limit, such as recreational fishers, carry on."""

    def __call__(self, history: History) -> float:
        return 0.0

    def in_words(self) -> str:
        return "The TAC is zero. Any fishing outside the TAC carries on."


@dataclass(frozen=True)
class ConstantCatch(Checked):
    """The same limit every year."""

    tonnes: float = parameter("catch limit", at_least=0)

    def __call__(self, history: History) -> float:
        return self.tonnes

    def in_words(self) -> str:
        return f"The TAC is {say.tonnes(self.tonnes)} every year."


@dataclass(frozen=True)
class CatchSchedule(Checked):
    """Limits by year. Each stands until the next, and before the first the limit is unchanged."""

    tonnes: Mapping[int, float] = parameter("catch limit from each year on", at_least=0, years=True)

    def __post_init__(self) -> None:
        if not isinstance(self.tonnes, Mapping):
            raise InputError("CatchSchedule takes a dict such as {2004: 500, 2008: 450}.")
        check_path("CatchSchedule.tonnes", self.tonnes)
        super().__post_init__()

    def __call__(self, history: History) -> float | np.ndarray:
        begun = [year for year in self.tonnes if year <= history.year]
        return self.tonnes[max(begun)] if begun else history.tac

    def in_words(self) -> str:
        steps = (f"{say.tonnes(self.tonnes[year])} from {year}" for year in sorted(self.tonnes))
        return f"The TAC is {say.listed(steps)}. Until then it is unchanged."


@dataclass(frozen=True)
class ConstantEffort(Checked):
    """The same effort every year, and no catch limit."""

    effort: float = parameter("in the units of the model's effort data", at_least=0)

    def __call__(self, history: History) -> Decision:
        return Decision(effort=self.effort)

    def in_words(self) -> str:
        effort = say.number(self.effort)
        return f"Effort is {effort} every year, in the units of the effort data. There is no TAC."


@dataclass(frozen=True)
class ConstantF(Checked):
    """The same F every year, and no TAC. In a model without an F, it is the exploitation rate."""

    fishing_mortality: float = parameter("F, per year", at_least=0, percentage_from=5)

    def __call__(self, history: History) -> Decision:
        return Decision(fishing_mortality=self.fishing_mortality)

    def in_words(self) -> str:
        f = say.number(self.fishing_mortality)
        return f"F (or the exploitation rate, in a model without F) is {f} a year. There is no TAC."
