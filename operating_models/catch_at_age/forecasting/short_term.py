"""One year of a short-term forecast, from which the next follows.

Arrays by age are (ages, replicates, draws), where either of the last two may have length 1.
An F is an Fbar, and is (replicates, draws) likewise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mse.kernels.arrays import Floats, row_total
from mse.kernels.searches import reach
from operating_models.common.biology.baranov import share_caught

HIGHEST_F = 5.0  # in the search for a catch
_FIRST_GUESS, _TOLERANCE = 0.2, 1e-10
_LEAST_MORTALITY = 1e-9  # Baranov's equation divides by Z


class Biology(NamedTuple):
    """Tables by age. Weights are tonnes for each unit of numbers, and the share is by weight."""

    natural_mortality: Floats
    weight: Floats
    catch_weight: Floats
    maturity: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats
    landed_share: Floats

    def in_row(self, row: int) -> Biology:
        """From (years, ages) tables, one year's as a forecast takes them."""
        return Biology(*(table[row, :, None, None] for table in self))


@dataclass(frozen=True, eq=False)
class ForecastYear:
    """`numbers` are at the year's start, and `selectivity` is F at age for an Fbar of 1."""

    numbers: Floats
    selectivity: Floats
    biology: Biology
    plus_group: bool

    def caught(self, f: Floats) -> Floats:
        """Tonnes by age."""
        natural = np.maximum(self.biology.natural_mortality, _LEAST_MORTALITY)
        return (
            self.numbers * share_caught(f * self.selectivity, natural) * self.biology.catch_weight
        )

    def catch(self, f: Floats, *, only_landings: bool = False) -> Floats:
        caught = self.caught(f)
        return row_total(caught * self.biology.landed_share if only_landings else caught)

    def ssb(self, f: Floats) -> Floats:
        """At spawning time."""
        biology = self.biology
        before = biology.m_before_spawning * biology.natural_mortality
        if biology.f_before_spawning.any():
            before = before + biology.f_before_spawning * f * self.selectivity
        return row_total(self.numbers * np.exp(-before) * (biology.maturity * biology.weight))

    def f_for(self, tonnes: Floats, *, only_landings: bool = False) -> Floats:
        """In each draw. It is `HIGHEST_F` where the stock cannot supply so much."""

        def catch_at(f: Floats) -> Floats:
            return self.catch(np.minimum(f, HIGHEST_F), only_landings=only_landings)

        target, guess, _ = np.broadcast_arrays(tonnes, _FIRST_GUESS, self.numbers[0])
        f = reach(catch_at, target, guess, _TOLERANCE)[0]
        return np.where(target > 0, np.minimum(f, HIGHEST_F), 0)

    def following(self, f: Floats, recruits: Floats, biology: Biology) -> Self:
        """The next year, with the same selectivity."""
        alive = self.numbers * np.exp(-(self.biology.natural_mortality + f * self.selectivity))
        numbers = np.stack(np.broadcast_arrays(recruits, *alive[:-1]))
        if self.plus_group:
            numbers[-1] += alive[-1]
        return replace(self, numbers=numbers, biology=biology)
