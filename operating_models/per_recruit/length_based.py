"""The spawning potential ratio from a sample of lengths (LBSPR), for many replicates at once.

This is the form of Hordyk et al. (2016), in which fish that differ in their asymptotic length are
followed as separate groups, so that fishing removes the fast growers first.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, MismatchError
from mse.kernels.arrays import Flags, Floats, Ints, ratio, row_total
from mse.parameters import Checked, parameter
from mse.simulation.observation.composition import Composition
from operating_models.common.biology.selectivity import logistic
from operating_models.common.solvers import deviance_residuals, solve

_GROUP_SCORES = np.linspace(-2, 2, 13)[:, None]  # standard deviations from the mean L infinity
_LONGEST = 1.3  # times L infinity
_FISH = 1000  # only scales the likelihood
_LEAST_F_OVER_M = 1e-3
_MOST_TOO_LONG = 0.05  # the share of a sample that may be longer than the model's longest fish
_MOST_EXTRA_LONG = 0.1  # and that may be past L infinity, beyond an unfished stock's share
_LOWER, _UPPER = np.log([[0.02, 0.002, _LEAST_F_OVER_M], [1.2, 1.0, 30]])[..., None]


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

    def fit(self, centres: Floats, shares: Floats, *, plus_group: bool = False) -> LengthFit:
        """`centres` are of classes of one width, and `shares` are (replicates, classes).

        Lengths that are too fine for classes are grouped. With `plus_group`, the last class holds
        every longer fish. A sample that the life history cannot explain has no answer.
        """
        shares = np.nan_to_num(shares)
        curves = _Curves(self, _grouped(centres, self.asymptotic_length), plus_group)
        counts = np.zeros((len(curves.centres), len(shares)))
        np.add.at(counts, curves.rows, _FISH * shares.T)
        is_possible = self._share_too_long(centres, shares) <= _MOST_TOO_LONG
        sampled = np.flatnonzero(counts.any(axis=0) & is_possible)
        found = np.full((4, len(shares)), np.nan)
        if len(sampled):
            values, converged = curves.fit(counts[:, sampled])
            found[:, sampled] = np.where(converged, values, np.nan)
        return LengthFit(*found)

    def _share_too_long(self, centres: Floats, shares: Floats) -> Floats:
        """By replicate, in classes that lie wholly beyond the group that grows longest."""
        longest = self.asymptotic_length * (1 + self.cv * _GROUP_SCORES.max())
        is_beyond = centres - np.diff(centres).min() / 2 > longest - 1e-9
        return ratio(row_total(shares.T * is_beyond[:, None]), row_total(shares.T))

    def _warn_of_misfit(self, lengths: Composition, shares: Floats, f_over_m: float) -> None:
        """Say in advice why one sample has no answer, or a doubtful one."""
        if np.isnan(shares).any():
            return
        too_long, problem = self._share_too_long(lengths.bins, shares[None])[0], None
        if too_long > _MOST_TOO_LONG / 5:
            problem = f"{too_long:.0%} of the fish are longer than any that LBSPR allows"
        elif np.isnan(f_over_m):
            problem = "LBSPR found no fit within its bounds on selectivity and F / M"
        elif np.isclose(f_over_m, _LEAST_F_OVER_M):
            problem = "LBSPR's F / M ended on its lower bound, so the stock looks unfished"
        if problem:
            check = f"Check its asymptotic_length of {self.asymptotic_length:g}, and its m_over_k"
            lengths.note(f"{problem}. {check}.", warn=True)
        is_cut_short = lengths.bins[-1] < self.asymptotic_length and not lengths.plus_group
        if is_cut_short and shares[-1] > max(shares[-2], 0.05):
            lengths.note(
                "The last length class looks like a plus group, but was not read as one, which "
                "lowers the SPR. If it is one, head it like '60 plus'.",
                warn=True,
            )


def _class_width(centres: Floats, asymptote: float) -> float | None:
    """None unless the classes are of one width, which suits the fish."""
    width = np.diff(np.unique(centres)).min(initial=np.inf)
    steps = (centres - centres[0]) / width
    is_even = np.allclose(steps, steps.round(), atol=1e-3)
    return width if is_even and asymptote / 400 < width < asymptote / 4 else None


def _grouped(lengths: Floats, asymptote: float) -> Floats:
    """Lengths of single fish become the centres of classes of 0.1, 1 or 10. Others stay."""
    width = 10 ** np.floor(np.log10(asymptote / 25))
    is_fine = np.diff(lengths).min(initial=np.inf) < width and lengths[-1] > asymptote / 4
    if _class_width(lengths, asymptote) or not is_fine:
        return lengths
    return (np.floor(lengths / width + 1e-9) + 0.5) * width


class _Curves:
    """Arrays are (groups, classes, lanes), over classes from zero to past the longest fish."""

    def __init__(self, life: LengthBasedModel, given: Floats, plus_group: bool) -> None:
        self.life, self.plus_group, longest = life, plus_group, life.asymptotic_length
        if not (width := _class_width(given, longest)):
            raise MismatchError(
                f"LBSPR needs classes of one width, between a 400th and a quarter of its "
                f"asymptotic_length of {longest:g}. Check that the lengths are in the same unit."
            )
        self.half_class = 0.0 if life.mid_class else width / 2
        below = int(given[0] / width - 0.5 + 1e-6)
        self.rows = below + ((given - given[0]) / width).round().astype(int)
        count = max(self.rows[-1] + 1, int(_LONGEST * longest / width) + 1)
        self.centres = given[0] + width * (np.arange(count) - below)
        asymptotes = longest * (1 + life.cv * _GROUP_SCORES)
        edges = np.r_[self.centres - width / 2, self.centres[-1] + width / 2]
        # The log of the growth left at each edge, over that at the first. None left means no fish.
        self.time = np.diff(np.log(np.maximum(asymptotes - edges, 1e-300)), axis=1)[..., None]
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

    def expected(self, values: Floats) -> Floats:
        f_over_m = self.selected(values, self.half_class) * np.exp(values[2])
        caught = row_total(self.numbers(f_over_m)) * self.selected(values) + 1e-15
        if self.plus_group:
            last = self.rows[-1]
            caught[last], caught[last + 1 :] = row_total(caught[last:]), 1e-15
        return _FISH * caught / row_total(caught)

    def fit(self, counts: Floats) -> tuple[Floats, Flags]:
        def residuals(values: Floats, which: Ints) -> Floats:
            return deviance_residuals(counts[:, which], self.expected(values))

        closed = counts[: self.rows[-1]] if self.plus_group else counts
        mode = self.centres[closed.argmax(axis=0)] / self.life.asymptotic_length
        start = np.log([0.85 * mode, 0.2 * mode, 0.5 + 0 * mode])
        values, converged = solve(residuals, start, _LOWER, _UPPER)
        f_over_m = np.exp(values[2])
        by_class = self.selected(values, 2 * self.half_class) * f_over_m
        fished, unfished = self.eggs_per_recruit(by_class), self.eggs_per_recruit(0 * by_class)
        half, width = self.life.asymptotic_length * np.exp(values[:2])
        # A sample with no sign of fishing is an answer, although F ends on its bound. One with
        # far more long fish than an unfished stock has is not.
        is_long = (self.centres > self.life.asymptotic_length)[:, None]
        extra_long = row_total((counts - self.expected(values)) * is_long) / _FISH
        inside = ((values > _LOWER) & (values < _UPPER))[:2].all(axis=0)
        is_unfished = (values[2] <= _LOWER[2]) & inside & (extra_long < _MOST_EXTRA_LONG)
        return np.array([fished / unfished, f_over_m, half, half + width]), converged | is_unfished
