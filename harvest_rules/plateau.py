"""New Zealand's plateau rules: closed, a straight rise, a plateau, then a slope or steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harvest_rules import _words as say
from harvest_rules._shared import IndexRule
from mse import History, InputError, parameter


@dataclass(frozen=True)
class _Plateau(IndexRule):
    closing: float = parameter("CPUE at which the limit reaches zero", at_least=0)
    start: float = parameter("CPUE at which the plateau starts", above=0)
    end: float = parameter("CPUE at which the plateau ends", above=0)
    plateau: float = parameter("limit on the plateau, tonnes", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.closing < self.start <= self.end:
            raise InputError(f"{type(self).__name__} needs closing < start <= end.")

    def _rise(self, level: np.ndarray) -> np.ndarray:
        return self.plateau * np.clip((level - self.closing) / (self.start - self.closing), 0, 1)

    def _words(self, beyond: str) -> str:
        return say.paragraph(
            f"The TAC is {say.tonnes(self.plateau)} while {say.latest(self.index, self.average_of)}"
            f" is from {say.number(self.start)} to {say.number(self.end)}, and below that falls in "
            f"a line to zero at {say.number(self.closing)}. Above {say.number(self.end)} {beyond}.",
            say.details(self),
        )


@dataclass(frozen=True)
class PlateauSlope(_Plateau):
    """Past the plateau the limit rises in a line, to 1.5 times the plateau at `half_again_at`."""

    half_again_at: float = parameter("CPUE at which the limit is 1.5 plateaus", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.half_again_at <= self.end:
            raise InputError("PlateauSlope.half_again_at must be above the plateau's end.")

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        beyond = np.maximum(level - self.end, 0) / (self.half_again_at - self.end)
        return self._rise(level) * (1 + 0.5 * beyond)

    def in_words(self) -> str:
        tac, level = say.tonnes(1.5 * self.plateau), say.number(self.half_again_at)
        return self._words(f"it rises in a line, through {tac} at {level}")


@dataclass(frozen=True)
class PlateauStep(_Plateau):
    """Past the plateau: plateau x (1 + height) ^ (floor((CPUE - end) / width) + 1)."""

    width: float = parameter("CPUE from one step to the next", above=0)
    height: float = parameter("proportional rise at each step", at_least=0, percentage_from=1)

    def limit(self, level: np.ndarray, history: History) -> np.ndarray:
        # Rounded first, or (1.4 - 1.1) / 0.1 would fall just short of its step.
        steps = np.floor(np.round((level - self.end) / self.width, 9)) + 1
        return self._rise(level) * (1 + self.height) ** np.where(level > self.end, steps, 0)

    def in_words(self) -> str:
        height, width = say.percent(self.height), say.number(self.width)
        return self._words(f"it steps up by {height}, and again at each further {width}")
