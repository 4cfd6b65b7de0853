"""Length and weight at age, and how each age's fish are spread over classes of length."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio, row_total
from mse.kernels.lane_tools import pick

_CLASSES = 30  # about this many up to the longest mean length


def von_bertalanffy(
    ages: Floats, asymptote: Floats | float, rate: Floats | float, age_at_zero: Floats | float
) -> Floats:
    """Mean length, from L infinity, k and t0."""
    return asymptote * -np.expm1(-rate * (ages - age_at_zero))


def weight_at(lengths: Floats, scale: Floats | float, power: Floats | float) -> Floats:
    return scale * lengths**power


def length_key(edges: Floats, mean: Floats, sd: Floats) -> Floats:
    """(cells, classes, lanes) shares, from a (cells, lanes) `mean` and `sd` of normal lengths.

    `edges` lie between the classes, so the first and last classes hold the tails.
    """
    from scipy.special import ndtr

    below = ndtr((edges[:, None] - mean[:, None]) / sd[:, None])
    return np.diff(below, axis=1, prepend=0, append=1)


@dataclass(frozen=True, eq=False)
class LengthAtAge:
    """Normal, with a (cells, lanes) `mean` and `sd`.

    Attributes:
        selected: (classes, lanes) the gear's selectivity, which skews the lengths within an age.
    """

    centres: Floats
    mean: Floats
    sd: Floats
    selected: Floats | None = None

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        """With classes of a round width. The axes before the lanes become the cells."""
        mean, sd = (each.reshape(-1, each.shape[-1]) for each in np.broadcast_arrays(mean, sd))
        rough = np.median(mean.max(axis=0)) / _CLASSES
        widths = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(rough))
        width = widths[abs(np.log(widths / rough)).argmin()]
        centres = np.arange(width / 2, (mean + 3 * sd).max() + width, width)
        return cls(centres, mean.copy(), sd.copy())

    def key(self, lanes: Ints) -> Floats:
        """(cells, classes, lanes or 1) shares, which add to 1 over the classes."""
        edges = (self.centres[1:] + self.centres[:-1]) / 2
        shares = length_key(edges, pick(self.mean, lanes), pick(self.sd, lanes))
        if self.selected is None:
            return shares
        shares = shares * pick(self.selected, lanes)
        return ratio(shares, row_total(shares.swapaxes(0, 1))[:, None])


def spread(numbers: Floats, key: Floats) -> Floats:
    """(classes, lanes) from (cells, lanes) numbers, added in the same order in any batch."""
    total = np.zeros((key.shape[1], numbers.shape[-1]))
    for fish, shares in zip(numbers, key, strict=True):
        total += fish * shares
    return total
