"""Samples of lengths or ages, as a rule sees them."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.errors import warn as give_warning
from mse.kernels.arrays import Floats, Ints, row_total


@dataclass(frozen=True, eq=False)
class Composition:
    """The share of each year's sample in each bin.

    Attributes:
        years: those that could have a sample, up to the latest year of data.
        bins: ages, or the length that each class stands for.
        shares: (replicates, years, bins), NaN in a year without a sample.
        sample_size: (years,) the effective number of animals.
        plus_group: the user's file says that the last class holds every larger animal too.
    """

    years: Ints
    bins: Floats
    shares: Floats
    sample_size: Floats
    plus_group: bool = False
    _notes: list[str] | None = field(default=None, repr=False)

    def note(self, message: str, *, warn: bool = False) -> None:
        """Add to the notes of advice on real data. A simulation counts fallbacks instead."""
        if self._notes is not None and message not in self._notes:
            self._notes.append(message)
            if warn:
                give_warning(message)

    def __getitem__(self, replicates: Any) -> Self:
        return replace(self, shares=self.shares[replicates])

    def until(self, year: int) -> Self:
        count = int(np.searchsorted(self.years, year, "right"))
        years, sizes = self.years[:count], self.sample_size[:count]
        return replace(self, years=years, shares=self.shares[..., :count, :], sample_size=sizes)

    def latest(self, count: int = 1, *, max_age: int | None = None) -> Floats:
        """(replicates, bins) the mean of the last `count` samples, passing over gaps.

        It is NaN without a sample, or if the newest is over `max_age` years before the latest data.
        """
        total = np.zeros((*self.shares.shape[:-2], len(self.bins)))
        found = np.zeros((*total.shape[:-1], 1))
        for age, shares in enumerate(np.moveaxis(self.shares, -2, 0)[::-1]):
            wanted = np.isfinite(shares[..., :1]) & (found < count)
            if max_age is not None and age > max_age:
                wanted &= found > 0
            total += np.where(wanted, shares, 0)
            found += wanted
            if found.min() == count:
                break
        return total / np.where(found > 0, found, np.nan)

    def mean(self, above: Any = 0.0, shares: Floats | None = None) -> Floats:
        """(replicates, years) the mean over the bins from `above` up, its own included.

        `above` may differ by replicate. `shares` from `latest` give one mean for each replicate.
        """
        by_bin = np.moveaxis(self.shares if shares is None else shares, -1, 0)
        least = np.reshape(above, np.shape(above) + (1,) * (by_bin.ndim - 1 - np.ndim(above)))
        counted = [each * (size >= least) for size, each in zip(self.bins, by_bin, strict=True)]
        total = row_total(counted)
        sizes = row_total([size * each for size, each in zip(self.bins, counted, strict=True)])
        return sizes / np.where(total > 0, total, np.nan)
