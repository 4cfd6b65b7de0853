"""Stock Synthesis's stock-recruit curves, by its own numbers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio
from operating_models.common.biology.stock_recruit import BevertonHolt, Curve, HockeyStick, Ricker

_RICKER, _BEVERTON_HOLT, _CONSTANT, _HOCKEY_STICK, _CAPPED = range(2, 7)
_SURVIVAL, _SHEPHERD, _POWER, _ALPHA_BETA = range(7, 11)
FUNCTIONS = range(_RICKER, _ALPHA_BETA + 1)


@dataclass(frozen=True, eq=False)
class OtherCurve:
    """SS3's curves by its own numbers, with their second and third parameters by lane.

    Attributes:
        log_output_per_recruit: of the unfished stock, for the curve that is based on survival.
    """

    number: int
    second: Floats
    third: Floats
    log_output_per_recruit: Floats

    def __call__(self, depletion: Floats) -> Floats:
        second, third, capped = self.second, self.third, np.minimum(depletion, 1)
        if self.number == _HOCKEY_STICK:
            return third + (1 - third) * HockeyStick.formula(depletion, second)
        if self.number == _CAPPED:
            return BevertonHolt.formula(capped, second)
        if self.number == _SURVIVAL:
            return depletion * np.exp(second * self.log_output_per_recruit * (1 - depletion**third))
        if self.number == _SHEPHERD:
            fifth = 0.2**third
            five_h = 1 + (second - 0.2) / 0.8 * (1 / fifth - 1)
            crowding = 1 - five_h * fifth + (five_h - 1) * depletion**third
            return ratio(five_h * (1 - fifth) * depletion, crowding)
        return capped * (5 * second) ** (((1 - capped) / 0.8) ** third)


@dataclass(frozen=True, eq=False)
class CurveForm:
    """A curve's number, and the parameters of its shape by lane. Option 10's is ln(alpha)."""

    number: int
    second: Floats
    third: Floats

    @staticmethod
    def shape_labels(number: int, labels: list[str]) -> list[str]:
        """Among those of the stock-recruit parameters."""
        if number == _ALPHA_BETA:
            return [label for label in labels if "alpha" in label][:1]
        count = 2 if number in (_HOCKEY_STICK, _SURVIVAL, _SHEPHERD, _POWER) else 1
        return [] if number == _CONSTANT else labels[1 : 1 + count]

    @property
    def is_based_on_survival(self) -> bool:
        return self.number == _SURVIVAL

    @property
    def is_alpha_beta(self) -> bool:
        return self.number == _ALPHA_BETA

    def curve(self, output_per_recruit: Floats) -> Curve:
        """Given the unfished stock's SSB per recruit."""
        second = self.second
        if self.number == _ALPHA_BETA:
            slope = np.exp(second) * output_per_recruit
            second = slope / (4 + slope)
        if self.number in (_BEVERTON_HOLT, _CONSTANT, _ALPHA_BETA):
            return BevertonHolt(second.clip(0.2 + 1e-9, 1))
        if self.number == _RICKER:
            return Ricker.of_compensation(second)
        if self.number == _HOCKEY_STICK and not self.third.any():
            return HockeyStick(second)
        return OtherCurve(self.number, second, self.third, np.log(output_per_recruit))

    def with_steepness(self, steepness: float) -> Self:
        """Constant recruitment, and the form with alpha and beta, become Beverton-Holt."""
        if self.number in (_HOCKEY_STICK, _SURVIVAL):
            raise InputError(f"The run's stock-recruit function, {self.number}, has no steepness.")
        if self.number == _RICKER:
            return replace(self, second=Ricker(steepness).compensation)
        (Ricker if self.number == _POWER else BevertonHolt)(steepness)  # which check its range
        number = _BEVERTON_HOLT if self.number in (_CONSTANT, _ALPHA_BETA) else self.number
        return replace(self, number=number, second=np.full(1, steepness))
