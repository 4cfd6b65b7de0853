"""One sex followed from moult to moult. Sizes are carapace lengths in mm."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio
from mse.parameters import Checked, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.biology.baranov import mean_alive
from operating_models.common.biology.length_at_age import weight_at


def _at(by_size: Mapping[float, float], sizes: Any) -> Floats:
    return np.interp(sizes, sorted(by_size), [by_size[size] for size in sorted(by_size)])


@dataclass(frozen=True, kw_only=True)
class Breeding(Checked):
    """What makes a cohort female.

    Fishing removes immature females faster than berried ones, so `apparent_maturity` holds only
    for the F and size limit under which it was seen.
    """

    apparent_maturity: Mapping[float, float] = parameter("share by size", at_least=0, at_most=1)
    observed_f: float = parameter("F where maturity was observed, per year", at_least=0)
    observed_size_limit: float = parameter("mm", at_least=0)
    fecundity_scale: float = parameter("a in eggs = a x size ^ b", above=0)
    fecundity_power: float = parameter("b in eggs = a x size ^ b", above=0)
    berried_time: float = parameter("years protected after a moult, te", default=0.5, at_least=0)


@dataclass(frozen=True)
class PerRecruit:
    """Numbers, or arrays shaped like the F and size limits asked for."""

    grams: Any  # yield
    eggs: Any
    egg_share: Any  # of an unfished recruit's
    undersized_egg_share: Any  # of the eggs, from females below the size limit


@with_aliases(weight_scale_kg="weight_scale")
@dataclass(frozen=True, kw_only=True)
class Cohort(Checked):
    """Growth, weight and mortality. Values by size are joined by straight lines.

    Weight is a power of `size_slope` x size + `size_offset`, so a relation for another
    measurement, such as tail width, can be used.
    """

    first_size: float = parameter("size of a recruit, mm", above=0)
    moult_groups: int = parameter("how many are followed", whole=True, at_least=1, at_most=1000)
    moult_intercept: float = parameter("a in new size = a + b x old size, Eq 1")
    moult_slope: float = parameter("b in new size = a + b x old size, Eq 1", above=0)
    intermoult: Mapping[float, float] = parameter("years between moults, by size", above=0)
    weight_scale: float = parameter("a in kg = a x measurement ^ b, Eq 2", above=0)
    weight_power: float = parameter("b in kg = a x measurement ^ b, Eq 2", above=0)
    size_slope: float = parameter("measurement per mm of size", default=1.0, above=0)
    size_offset: float = parameter("measurement at size zero, mm", default=0.0)
    natural_mortality: float = parameter("M, per year", default=0.1, above=0)
    breeding: Breeding | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gain(self.first_size) <= 0:
            raise InputError("With this moult_intercept and moult_slope, a recruit does not grow.")

    def gain(self, size: Any) -> Any:
        """The mm gained at a moult."""
        return self.moult_intercept + (self.moult_slope - 1) * size

    def yearly_gain(self, size: Any) -> Any:
        return self.gain(size) / _at(self.intermoult, size)

    def kilograms(self, size: Any) -> Any:
        measurement = self.size_slope * size + self.size_offset
        return weight_at(measurement, self.weight_scale, self.weight_power)

    def fecundity(self, size: Any) -> Any:
        breeding = self.breeding
        return breeding.fecundity_scale * size**breeding.fecundity_power if breeding else 0 * size

    @cached_property
    def sizes(self) -> Floats:
        sizes = [float(self.first_size)]
        while len(sizes) < self.moult_groups:
            sizes.append(sizes[-1] + self.gain(sizes[-1]))
        return np.array(sizes)

    @cached_property
    def maturing(self) -> Floats:
        """The chance of being newly mature on entering each moult group (Eq 13-16)."""
        chances, breeding = np.zeros(self.moult_groups), self.breeding
        if breeding is None:
            return chances
        immature, mature = 1.0, 0.0
        for group, apparent in enumerate(_at(breeding.apparent_maturity, self.sizes)):
            # Sampling noise can make apparent maturity dip, but a female never reverts.
            still_immature = min((1 - apparent) * (immature + mature), immature)
            chances[group] = 1 - still_immature / immature if immature else 1
            immature, mature = still_immature, mature + immature - still_immature
            fishing = breeding.observed_f * (self.sizes[group] >= breeding.observed_size_limit)
            immature *= self._fate(group, fishing, berried=False)[0]
            mature *= self._fate(group, fishing, berried=True)[0]
        return chances

    def per_recruit(self, f: Any, size_limit: Any) -> PerRecruit:
        """Eq 4-12, for a fishing mortality and size limit, or for arrays of them."""
        f, size_limit = np.broadcast_arrays(np.asarray(f, float), np.asarray(size_limit, float))
        if not ((f >= 0).all() and np.isfinite(f).all() and (size_limit >= 0).all()):
            raise InputError("F and the size limit must be numbers that are zero or more.")
        grams, eggs, undersized = self._totals(f, size_limit)
        unfished = self._totals(np.zeros(()), np.zeros(()))[1]
        results = (grams, eggs, ratio(eggs, unfished), ratio(undersized, eggs))
        return PerRecruit(*(values[()] for values in results))

    def _totals(self, f: Floats, size_limit: Floats) -> Floats:
        immature, mature, totals = np.ones(f.shape), np.zeros(f.shape), np.zeros((3, *f.shape))
        for group, size in enumerate(self.sizes):
            newly = immature * self.maturing[group]
            immature, mature = immature - newly, mature + newly
            fishing, eggs = f * (size >= size_limit), mature * self.fecundity(size)
            immature_left, immature_caught = self._fate(group, fishing, berried=False)
            mature_left, mature_caught = self._fate(group, fishing, berried=True)
            caught = immature * immature_caught + mature * mature_caught
            totals += [1000 * self.kilograms(size) * caught, eggs, eggs * (size < size_limit)]
            immature, mature = immature * immature_left, mature * mature_left
        return totals

    def _fate(self, group: int, f: Any, berried: bool) -> tuple[Any, Any]:
        """The shares that reach the next moult, and that are caught before it."""
        period, mortality = _at(self.intermoult, self.sizes[group]), self.natural_mortality
        safe = min(self.breeding.berried_time, float(period)) if berried and self.breeding else 0
        exposed, open_for = np.exp(-mortality * safe), period - safe
        total = np.maximum((f + mortality) * open_for, 1e-12)
        return exposed * np.exp(-total), exposed * f * open_for * mean_alive(total)
