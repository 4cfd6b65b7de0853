"""The spawning potential ratio from a sample of lengths (LBSPR), for many replicates at once.

This is the form of Hordyk et al. (2016), in which fish that differ in their asymptotic length are
followed as separate groups, so that fishing removes the fast growers first.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, MismatchError
from mse.kernels.arrays import Flags, Floats, Ints, row_total
from mse.parameters import Checked, parameter
from operating_models.common.biology.growth import logistic
from operating_models.common.solvers import deviance_residuals, solve

_GROUP_SCORES = np.linspace(-2, 2, 13)[:, None]  # standard deviations from the mean L infinity
_LONGEST = 1.3  # times L infinity
_FISH = 1000  # only scales the likelihood
_LOWER, _UPPER = np.log([[0.02, 0.002, 1e-3], [1.2, 1.0, 30]])[..., None]


class LengthFit(NamedTuple):
    """By replicate, and NaN where the fit failed. Lengths are those 50% and 95% selected."""

    spr: Floats
    f_over_m: Floats
    half_selected: Floats
    fully_selected: Floats


@dataclass(frozen=True)
class LengthBasedModel(Checked):
    """A life history, in the unit of the samples' lengths. It assumes a steady state.

    Attributes:
        mid_class: fish each class at the selectivity of its centre. The LBSPR package, which is
            followed otherwise, fits at its lower edge and finds the ratio a whole class lower.
            That raises the ratio, by more the wider the classes are.
    """

    asymptotic_length: float = parameter("L infinity", above=0)
    m_over_k: float = parameter("natural mortality over von Bertalanffy k", above=0, at_most=20)
    half_mature: float = parameter("length at 50% maturity", above=0)
    fully_mature: float = parameter("length at 95% maturity", above=0)
    cv: float = parameter("of L infinity", default=0.1, above=0, below=0.5)
    fecundity_power: float = parameter("eggs go as length to this power", default=3.0, above=0)
    mid_class: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.half_mature < min(self.fully_mature, self.asymptotic_length):
            raise InputError("half_mature must be less than fully_mature and asymptotic_length.")

    def fit(self, centres: Floats, shares: Floats) -> LengthFit:
        """`centres` are of classes of one width, and `shares` are (replicates, classes)."""
        curves = _Curves(self, centres)
        counts = np.zeros((len(curves.centres), len(shares)))
        counts[curves.rows] = _FISH * np.nan_to_num(shares).T
        sampled = np.flatnonzero(counts.any(axis=0))
        found = np.full((4, len(shares)), np.nan)
        if len(sampled):
            values, converged = curves.fit(counts[:, sampled])
            found[:, sampled] = np.where(converged, values, np.nan)
        return LengthFit(*found)


class _Curves:
    """Arrays are (groups, classes, lanes), over classes from zero to past the longest fish."""

    def __init__(self, life: LengthBasedModel, given: Floats) -> None:
        self.life, longest = life, life.asymptotic_length
        width = np.diff(given).min() if len(given) > 1 else np.inf
        steps = (given - given[0]) / width
        if not (
            np.allclose(steps, steps.round(), atol=1e-3) and longest / 400 < width < longest / 4
        ):
            raise MismatchError(
                f"LBSPR needs classes of one width, between a 400th and a quarter of its "
                f"asymptotic_length of {longest:g}. Check that the lengths are in the same unit."
            )
        self.half_class = 0.0 if life.mid_class else width / 2
        below = int(given[0] / width - 0.5 + 1e-6)
        self.rows = below + steps.round().astype(int)
        count = max(self.rows[-1] + 1, int(_LONGEST * longest / width) + 1)
        self.centres = given[0] + width * (np.arange(count) - below)
        asymptotes = longest * (1 + life.cv * _GROUP_SCORES)
        left = np.maximum(
            asymptotes - np.r_[self.centres - width / 2, self.centres[-1] + width / 2], 0
        )
        # The log of the growth left at each edge, over that at the first. None left means no fish.
        self.time = np.diff(np.log(np.maximum(left, 1e-300)), axis=1)[..., None]
        self.recruits = np.exp(-(_GROUP_SCORES**2) / 2)[..., None]
        scale = asymptotes / longest
        spread = (life.fully_mature - life.half_mature) * scale
        mature = logistic(self.centres, life.half_mature * scale, spread)
        self.eggs = (mature * self.centres**life.fecundity_power)[..., None]

    def numbers(self, f_over_m: Floats) -> Floats:
        """`f_over_m` is (classes, lanes)."""
        z_over_k = self.life.m_over_k * (1 + f_over_m)
        leaving = np.exp(np.maximum(np.cumsum(z_over_k * self.time, axis=1), -600))
        return -np.diff(leaving, axis=1, prepend=1) * (self.recruits / z_over_k)

    def eggs_per_recruit(self, f_over_m: Floats) -> Floats:
        return row_total(row_total(self.numbers(f_over_m) * self.eggs))

    def selected(self, values: Floats, below_centre: float = 0.0) -> Floats:
        half, width = self.life.asymptotic_length * np.exp(values[:2])
        return logistic(self.centres[:, None] - below_centre, half, width)

    def fit(self, counts: Floats) -> tuple[Floats, Flags]:
        def residuals(values: Floats, which: Ints) -> Floats:
            f_over_m = self.selected(values, self.half_class) * np.exp(values[2])
            caught = row_total(self.numbers(f_over_m)) * self.selected(values) + 1e-15
            return deviance_residuals(counts[:, which], _FISH * caught / row_total(caught))

        mode = self.centres[counts.argmax(axis=0)] / self.life.asymptotic_length
        values, converged = solve(
            residuals, np.log([0.85 * mode, 0.2 * mode, 0.5 + 0 * mode]), _LOWER, _UPPER
        )
        f_over_m = np.exp(values[2])
        by_class = self.selected(values, 2 * self.half_class) * f_over_m
        fished, unfished = self.eggs_per_recruit(by_class), self.eggs_per_recruit(0 * by_class)
        half, width = self.life.asymptotic_length * np.exp(values[:2])
        # A sample with no sign of fishing is an answer, although F ends on its bound.
        is_unfished = (values[2] <= _LOWER[2]) & (values[:2] > _LOWER[:2]).all(axis=0)
        return np.array([fished / unfished, f_over_m, half, half + width]), converged | is_unfished
