"""Stock-recruit curves. Each takes SSB over unfished, and gives recruits over unfished.

To add one, write a subclass of `NamedCurve` beside the others. The catch-at-age kernel, its
equilibria and the fit of a curve by name all find it through `CURVES`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from mse.kernels.array_twins import Numbers, for_lanes_and_arrays
from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lanes import TINY, Lanes, exp, if_below, inlined, load, share, smaller, stack
from mse.parameters import Checked, Value, lanes_of, parameter

Curve = Callable[[Floats], Floats]
"""The last axis of its argument is lanes. A dataclass's array fields hold one value a lane."""


class NamedCurve(Checked, ABC):
    """A curve that the kernel works out itself, and that can be fitted by its `name`."""

    name: ClassVar[str]
    title: ClassVar[str]  # in a sentence
    bend_title: ClassVar[str] = ""  # if a fit should say where the curve bends

    @staticmethod
    @abstractmethod
    def formula(depletion: Numbers, coefficient: Numbers, /) -> Numbers:
        """Mark it `for_lanes_and_arrays`. Name its coefficients, up to three, after attributes."""

    @abstractmethod
    def steady_recruits(self, spr: Floats) -> Floats:
        """Recruits over unfished at equilibrium, given SSB per recruit over unfished."""

    @classmethod
    @abstractmethod
    def bending_at(cls, depletion: Floats) -> Self:
        """For fitting: one shape, stretched so that its bend is at this share of unfished SSB."""

    @staticmethod
    def bends_to_try(lowest_ssb: Numbers, highest_ssb: Numbers) -> tuple[Numbers, Numbers]:
        """The range of SSB in which a fit to such data looks for the bend."""
        return highest_ssb / 20, 20 * highest_ssb

    def coefficients(self) -> list[Floats]:
        code = self.formula.__code__
        return [lanes_of(getattr(self, name)) for name in code.co_varnames[1 : code.co_argcount]]

    def __call__(self, depletion: Floats) -> Floats:
        return self.formula(depletion, *self.coefficients())


@dataclass(frozen=True, eq=False)
class BevertonHolt(NamedCurve):
    """Recruitment levels off. `steepness` is the share of it left at a fifth of unfished."""

    steepness: Value | Floats = parameter("h", above=0.2, at_most=1)
    name, title = "beverton_holt", "Beverton-Holt"

    @staticmethod
    @for_lanes_and_arrays
    def formula(depletion: Numbers, steepness: Numbers) -> Numbers:
        return share(4 * steepness * depletion, 1 - steepness + (5 * steepness - 1) * depletion)

    def steady_recruits(self, spr: Floats) -> Floats:
        h = lanes_of(self.steepness)
        return ratio(np.maximum(4 * h * spr - (1 - h), 0), (5 * h - 1) * spr)

    @classmethod
    def bending_at(cls, depletion: Floats) -> Self:
        """Where recruitment is half its limit."""
        return cls(0.2 * (depletion + 1) / (depletion + 0.2))

    @staticmethod
    def bends_to_try(lowest_ssb: Numbers, highest_ssb: Numbers) -> tuple[Numbers, Numbers]:
        return lowest_ssb / 100, 20 * highest_ssb


@dataclass(frozen=True, eq=False)
class Ricker(NamedCurve):
    """Recruitment peaks and falls again, so `steepness` may be over 1."""

    steepness: Value | Floats = parameter("h", above=0.2)
    name, title = "ricker", "Ricker"

    @classmethod
    def of_compensation(cls, compensation: Floats) -> Self:
        return cls(np.exp(compensation / 1.25) / 5)

    @property
    def compensation(self) -> Floats:
        return 1.25 * np.log(5 * lanes_of(self.steepness))

    @staticmethod
    @for_lanes_and_arrays
    def formula(depletion: Numbers, compensation: Numbers) -> Numbers:
        return depletion * exp(compensation * (1.0 - depletion))

    def steady_recruits(self, spr: Floats) -> Floats:
        depletion = 1 + np.log(np.maximum(spr, TINY)) / self.compensation
        return ratio(np.maximum(depletion, 0), spr)

    @classmethod
    def bending_at(cls, depletion: Floats) -> Ricker:
        """Where recruitment peaks."""
        return cls.of_compensation(1 / depletion)


@dataclass(frozen=True, eq=False)
class HockeyStick(NamedCurve):
    """Recruitment is level above `breakpoint`, and falls in a straight line below it."""

    breakpoint: Value | Floats = parameter("share of unfished SSB", above=0, at_most=1)
    name, title, bend_title = "hockey_stick", "hockey-stick", "break"

    @staticmethod
    @for_lanes_and_arrays
    def formula(depletion: Numbers, breakpoint: Numbers) -> Numbers:
        return smaller(depletion / breakpoint, 1.0)

    def steady_recruits(self, spr: Floats) -> Floats:
        return np.where(spr >= lanes_of(self.breakpoint), 1.0, 0.0)

    @classmethod
    def bending_at(cls, depletion: Floats) -> Self:
        return cls(depletion)

    @staticmethod
    def bends_to_try(lowest_ssb: Numbers, highest_ssb: Numbers) -> tuple[Numbers, Numbers]:
        return lowest_ssb, highest_ssb


CURVES = {kind.name: kind for kind in NamedCurve.__subclasses__()}
OWN_CURVE = -1
"""The number of any other function, or of a user's subclass. Only Python can call those."""

_MIXED = len(CURVES)
_ANY_BEND = 0.5  # which every curve can have

_UNFISHED_RECRUITS, _UNFISHED_SSB, _FIRST, _SECOND, _THIRD, _KIND = range(6)  # in `curve_table`


@dataclass(frozen=True, eq=False)
class MixedCurves(NamedCurve):
    """Each lane has one of `CURVES`.

    Attributes:
        kinds: their names.
        chosen: (lanes,) each lane's position in `kinds`.
        bend: (lanes,) where its curve bends, as a share of unfished SSB.
    """

    kinds: tuple[str, ...]
    chosen: Ints
    bend: Floats
    name, title = "mixed", "mixed"

    @cached_property
    def _curves(self) -> list[NamedCurve]:
        return [
            CURVES[name].bending_at(np.where(self.chosen == position, self.bend, _ANY_BEND))
            for position, name in enumerate(self.kinds)
        ]

    def __call__(self, depletion: Floats) -> Floats:
        return np.choose(self.chosen, [curve(depletion) for curve in self._curves])

    def steady_recruits(self, spr: Floats) -> Floats:
        return np.choose(self.chosen, [curve.steady_recruits(spr) for curve in self._curves])

    def coefficients(self) -> list[Floats]:
        """Each lane's three, and then the number of its curve."""
        own = [stack(*_three_coefficients(curve), curve_number(curve)) for curve in self._curves]
        return list(np.choose(self.chosen, own))

    @staticmethod
    def formula(depletion: Numbers, coefficient: Numbers, /) -> Numbers:
        raise TypeError("A mix of curves has no one formula.")

    @classmethod
    def bending_at(cls, depletion: Floats) -> Self:
        raise TypeError("A mix of curves has no one shape.")


def curve_number(curve: Curve) -> int:
    numbers: dict[type, int] = {kind: number for number, kind in enumerate(CURVES.values())}
    return _MIXED if type(curve) is MixedCurves else numbers.get(type(curve), OWN_CURVE)


def _three_coefficients(curve: Curve) -> list[Floats]:
    coefficients = curve.coefficients() if isinstance(curve, NamedCurve) else []
    return coefficients + [np.zeros(1)] * (3 - len(coefficients))


def curve_table(curve: Curve, unfished_recruits: Floats, unfished_ssb: Floats) -> Floats:
    """(rows, lanes) for `expected_recruits`. Only a mix has the last row."""
    return stack(unfished_recruits, unfished_ssb, *_three_coefficients(curve))


def _by_number(kinds: list[type[NamedCurve]]) -> Callable[..., Lanes]:
    """A kernel's switch: the last of `kinds` if the number is its own, or else an earlier one."""
    own_number, formula = len(kinds) - 1, kinds[-1].formula
    count = formula.__code__.co_argcount
    if not own_number:
        return inlined(lambda number, arguments: formula(*arguments[:count]))
    earlier = _by_number(kinds[:-1])

    @inlined
    def switch(number: int, arguments: tuple[Lanes, ...]) -> Lanes:
        return formula(*arguments[:count]) if number == own_number else earlier(number, arguments)

    return switch


def _by_lane(kinds: list[type[NamedCurve]]) -> Callable[..., Lanes]:
    """As `_by_number`, where each lane has a number. All are worked out, and one is kept."""
    own_number, formula = len(kinds) - 1, kinds[-1].formula
    count = formula.__code__.co_argcount
    if not own_number:
        return inlined(lambda numbers, arguments: formula(*arguments[:count]))
    earlier = _by_lane(kinds[:-1])

    @inlined
    def switch(numbers: Lanes, arguments: tuple[Lanes, ...]) -> Lanes:
        own = formula(*arguments[:count])
        return if_below(numbers, float(own_number), earlier(numbers, arguments), own)

    return switch


_relative_recruits = _by_number(list(CURVES.values()))
_mixed_recruits = _by_lane(list(CURVES.values()))


@inlined
def expected_recruits(ssb: Lanes, number: int, table: Floats, block: int) -> Lanes:
    """In a kernel, from a `curve_number` and a packed `curve_table`."""
    depletion = ssb / load(table, block, _UNFISHED_SSB)
    first, second = load(table, block, _FIRST), load(table, block, _SECOND)
    arguments = (depletion, first, second, load(table, block, _THIRD))
    if number == _MIXED:
        relative = _mixed_recruits(load(table, block, _KIND), arguments)
    else:
        relative = _relative_recruits(number, arguments)
    return relative * load(table, block, _UNFISHED_RECRUITS)
