"""The catch that gives a target F, found by trying out the coming year on the stock itself.

F is a model's fishing mortality, or its exploitation rate if it has none.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio, row_total
from mse.kernels.searches import reach
from mse.simulation.any_model import undone
from mse.simulation.model import ENORMOUS, Fishing
from mse.statistics.msy import pressure_series

FishingFor = Callable[[Floats], Fishing]  # how a TAC would be fished
_TOLERANCE = 1e-7
MISSED_BY = 1e-4  # of the target
_ANY_EFFORT = np.full(1, ENORMOUS)  # a model's cap on effort is for fleets that chase a TAC


def _try_out(stock: Any, step: int, fishing: Fishing) -> Floats:
    """The F of a year that is then undone."""
    with undone(stock):
        stock.step(step, fishing)
    return stock.series[pressure_series(stock.series)][step].copy()


def within_f(stock: Any, step: int, fishing: Fishing) -> Fishing:
    """The same fishing with its catch cut to that of its F, unless the stock stops there itself."""
    f = fishing.fishing_mortality
    if f is None or getattr(stock, "stops_at_f", False):
        return fishing
    free = replace(fishing, effort=_ANY_EFFORT) if fishing.effort is None else fishing
    if hasattr(stock, "regions"):
        parts = [within_f(own, step, stock.part_of(fishing, n)) for n, own in stock.regions.items()]
        by_region = np.array([part.catch for part in parts])
        return replace(free, catch=row_total(by_region), by_fleet=by_region)
    if not hasattr(stock, "carried"):  # a user's own model that takes an F
        return fishing

    def f_from(catch: Floats) -> Floats:
        return _try_out(stock, step, replace(free, catch=catch))

    catch, _ = reach(f_from, f, f * stock.exploitable_biomass(step), _TOLERANCE)
    return replace(free, catch=np.minimum(fishing.catch, catch))


def _catch_curve(stock: Any, step: int, regions: Sequence[ComingYear]) -> tuple[Floats, Floats]:
    """The coming year's catch is about F x the first / (1 + F x the second)."""
    if regions:
        per_f = row_total([each.catch_per_f for each in regions])
        bend = row_total([each.catch_per_f * each.saturation for each in regions])
        return per_f, ratio(bend, per_f)
    if hasattr(stock, "catch_curve"):
        return stock.catch_curve(step)
    biomass = stock.exploitable_biomass(step)
    return biomass, np.zeros_like(biomass)


class ComingYear:
    """Finds the TAC that gives an F.

    The audit puts old reviews to a rule again, after the stock has moved on, so answers are kept.
    """

    def __init__(
        self, stock: Any, step: int, fishing_for: FishingFor, regions: Sequence[ComingYear]
    ) -> None:
        self.stock, self.step, self.fishing_for = stock, step, fishing_for
        self.catch_per_f, self.saturation = _catch_curve(stock, step, regions)
        self.can_be_tried, self.fell_short = hasattr(stock, "carried"), False
        # A stock whose F is just its catch over its exploitable biomass gives its cap on that.
        self._linear_up_to = getattr(stock, "linear_up_to", None)
        self._answers: list[tuple[Floats, Floats]] = []

    def catch_at(self, f: Any, replicates: Ints) -> Floats:
        for asked, catch in self._answers:
            if np.allclose(asked[replicates], f, 1e-12, 0, equal_nan=True):
                return catch[replicates]
        asked = np.zeros(len(self.catch_per_f))
        asked[replicates] = f
        catch = asked * self.catch_per_f / (1 + asked * self.saturation)
        if self._linear_up_to:
            self.fell_short |= bool((asked > self._linear_up_to).any())
            catch = np.minimum(catch, self._linear_up_to * self.catch_per_f)
        elif self.can_be_tried:
            known = asked >= 0  # an assessment that failed asks for NaN
            catch[known] = self._solved(np.where(known, asked, 0), np.where(known, catch, 0))[known]
            self._answers.append((asked, catch))
        return catch[replicates]

    def _solved(self, f: Floats, guess: Floats) -> Floats:
        stock, step = self.stock, self.step

        def f_from(catch: Floats) -> Floats:
            return _try_out(stock, step, replace(self.fishing_for(catch), effort=_ANY_EFFORT))

        fleets = self.fishing_for(f).by_fleet  # with only one, this guess is often exact
        if getattr(stock, "stops_at_f", False) and (fleets is None or len(fleets) == 1):
            _try_out(stock, step, Fishing(np.full_like(f, ENORMOUS), fishing_mortality=f))
            guess = stock.series["catch"][step].copy()
        catch, achieved = reach(f_from, f, guess, _TOLERANCE)
        is_short = achieved < (1 - MISSED_BY) * f
        self.fell_short |= bool(is_short.any())
        return np.where(is_short, stock.series["catch"][step], catch)


@dataclass(frozen=True)
class CatchAtF:
    """`ComingYear.catch_at` as a rule sees it. It is indexed by replicate, as other truths are."""

    _year: ComingYear
    _replicates: Ints

    def __call__(self, f: Any) -> Floats:
        return self._year.catch_at(f, self._replicates)

    def __getitem__(self, chosen: Ints | int) -> CatchAtF:
        return CatchAtF(self._year, self._replicates[chosen])
