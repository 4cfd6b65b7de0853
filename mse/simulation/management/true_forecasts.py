"""The biomass that an F would leave, and the F at an SPR, found by trying out years on a stock."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.searches import reach
from mse.simulation.any_model import undone
from mse.simulation.management.f_targets import ComingYear, FishingFor
from mse.simulation.model import ENORMOUS, Fishing
from mse.statistics.msy import pressure_series

_ANY_EFFORT = np.full(1, ENORMOUS)  # a model's cap on effort is for fleets that chase a TAC
_SOME = 0.1  # an F, or a share of biomass, that any stock would feel
_YEARS_TO_SETTLE, _TOLERANCE = 100, 1e-5


class Answers:
    """A function of one value for each replicate, which can be worked out only until `close`.

    The audit puts old reviews to a rule again, after the stock has moved on, so answers are kept.
    """

    def __init__(self, function: Callable[[Floats], Floats], replicates: int) -> None:
        self._function: Callable[[Floats], Floats] | None = function
        self._replicates = replicates
        self._kept: list[tuple[Floats, Floats]] = []

    def close(self) -> None:
        self._function = None

    def at(self, value: Any, replicates: Ints) -> Floats:
        """NaN is for a replicate whose assessment failed."""
        return np.where(np.isnan(value), np.nan, self._answer(np.nan_to_num(value), replicates))

    def _answer(self, value: Any, replicates: Ints) -> Floats:
        rounding = 0 if self._function else 1e-9
        for asked, answer in self._kept:
            if (abs(asked[replicates] - value) <= rounding * value).all():
                return answer[replicates]
        if self._function is None:
            return np.full(np.shape(replicates), np.nan)
        asked = np.zeros(self._replicates)
        asked[replicates] = value
        self._kept.append((asked, answer := self._function(asked)))
        return answer[replicates]


@dataclass(frozen=True)
class TrueFunction:
    """`Answers` as a rule sees them. They are indexed by replicate, as other truths are."""

    _answers: Answers
    _replicates: Ints

    def __call__(self, value: Any) -> Floats:
        return self._answers.at(value, self._replicates)

    def __getitem__(self, chosen: Ints | int) -> TrueFunction:
        return TrueFunction(self._answers, self._replicates[chosen])


class TrialYear:
    """One year of a stock, which stands at that year's start whenever it is asked about."""

    def __init__(self, stock: Any, step: int, fishing_for: FishingFor) -> None:
        self.stock, self.step, self.fishing_for = stock, step, fishing_for

    def fish_at(self, f: Floats) -> None:
        """Step the stock, with the TAC that gives this F."""
        self._take(self._coming.catch_at(f, np.arange(len(f))) if f.any() else f)

    def biomass_at(self, f: Floats) -> Floats:
        if not f.any() or self._is_before_fishing:
            return self._unfished
        with undone(self.stock):
            self.fish_at(f)
        return self.stock.series["biomass"][self.step].copy()

    @cached_property
    def _coming(self) -> ComingYear:
        # Not the rule's own: an F that is only tried, and is out of reach, is no missed target.
        return ComingYear(self.stock, self.step, self.fishing_for, ())

    @cached_property
    def _unfished(self) -> Floats:
        return self._biomass_with(np.zeros(self.stock.series["biomass"].shape[1]))

    @cached_property
    def _is_before_fishing(self) -> bool:
        """Then no catch need be searched for."""
        return np.array_equal(self._biomass_with(_SOME * self._unfished), self._unfished)

    def _biomass_with(self, catch: Floats) -> Floats:
        with undone(self.stock):
            self._take(catch)
        return self.stock.series["biomass"][self.step].copy()

    def _take(self, catch: Floats) -> None:
        self.stock.step(self.step, replace(self.fishing_for(catch), effort=_ANY_EFFORT))


def biomass_after(first: TrialYear, f: Floats) -> Floats:
    """In the year after the `first`, with this F in both."""
    with undone(first.stock):
        first.fish_at(f)
        return TrialYear(first.stock, first.step + 1, first.fishing_for).biomass_at(f)


def has_spr(stock: Any) -> bool:
    return hasattr(stock, "f_at_spr") or "egg_share" in stock.series


def f_at_spr(stock: Any, spr: float) -> Floats:
    """For a new `stock` with mean recruitment. It is NaN where no F leaves that share.

    A stock without its own `f_at_spr` has its first year repeated until its eggs settle. Those
    measure SPR only if its recruitment does not depend on them.
    """
    series, wanted = stock.series, np.full(stock.series["biomass"].shape[1], 1 / spr - 1)
    if hasattr(stock, "f_at_spr"):
        return np.broadcast_to(stock.f_at_spr(spr), wanted.shape)
    with undone(stock):
        stock.step(0, Fishing(np.zeros_like(wanted)))
    recruits = series["recruitment"][0].copy()

    def fall(share: Floats) -> Floats:
        with undone(stock):
            for _ in range(_YEARS_TO_SETTLE):
                stock.step(0, Fishing(share * stock.exploitable_biomass(0), _ANY_EFFORT))
        return 1 / np.maximum(series["egg_share"][0], 1e-12) - 1

    found = reach(fall, wanted, np.full_like(wanted, _SOME), _TOLERANCE)[1]
    is_met = abs(found - wanted) <= 10 * _TOLERANCE * wanted
    is_met &= np.isclose(series["recruitment"][0], recruits, rtol=_TOLERANCE)
    return np.where(is_met, series[pressure_series(series)][0], np.nan)
