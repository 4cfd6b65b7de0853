"""Biology and selectivity drawn again from the fitted years."""

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Ints
from mse.parameters import Checked, parameter
from mse.simulation.randomness import Streams

BIOLOGY = ("natural_mortality", "growth", "weight", "maturity")
"""What "biology" stands for in a future."""


@dataclass(frozen=True)
class PastYears(Checked):
    """Each future year repeats a fitted year, chosen at random, or runs of `block` such years.

    All the biology that has the same `PastYears` takes the same year. Selectivity takes another.
    A block that reaches `last_year` goes on from `first_year`, so every year is equally likely.
    """

    first_year: int = parameter("first year to draw from", whole=True)
    last_year: int = parameter("last year to draw from", whole=True)
    block: int = parameter("years drawn in a row", default=1, whole=True, at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.last_year < self.first_year:
            raise InputError("PastYears.last_year comes before PastYears.first_year.")
        if self.block > len(self.years):
            raise InputError(f"PastYears.block is longer than the {len(self.years)} years given.")

    def __str__(self) -> str:
        blocks = f", in blocks of {self.block} years" if self.block > 1 else ""
        return f"resampled from {self.first_year}-{self.last_year}{blocks}"

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    def drawn(self, process: str, years: int, streams: Streams) -> Ints:
        """(years, replicates) calendar years."""
        stream = f"past years of {'biology' if process in BIOLOGY else process}"
        blocks, places = np.divmod(np.arange(years), self.block)
        starts = (streams.uniform(stream, blocks[-1] + 1) * len(self.years)).astype(np.intp)
        return self.first_year + (starts[blocks] + places[:, None]) % len(self.years)
