"""How future recruitment varies about a model's expected recruitment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mse.errors import InputError
from mse.simulation.randomness import Streams, lognormal_series
from mse.support.arrays import Floats, Ints
from mse.support.parameters import Checked, parameter


class FittedRecruitment(Protocol):
    """The part of a model's `Past` that future recruitment follows from."""

    @property
    def years(self) -> Ints: ...

    @property
    def draws(self) -> int: ...

    @property
    def recruitment_multipliers(self) -> Floats: ...


def _scaled(scale: float) -> str:
    return f", then multiplied by {scale:g}" if scale != 1 else ""


@dataclass(frozen=True)
class ResampledRecruitment(Checked):
    """Each future year repeats one of the replicate's own fitted years, chosen at random."""

    first_year: int = parameter("first year to draw from", whole=True)
    last_year: int = parameter("last year to draw from", whole=True)
    scale: float = parameter(
        "multiplier on all future recruitment", default=1.0, at_least=0, percentage_from=10
    )

    def __str__(self) -> str:
        return f"resampled from {self.first_year}-{self.last_year}" + _scaled(self.scale)

    def multipliers(
        self, past: FittedRecruitment, draws: Ints, streams: Streams, years: int
    ) -> Floats:
        if not past.years[0] <= self.first_year <= self.last_year <= past.years[-1]:
            raise InputError(
                f"Recruitment cannot be resampled from {self.first_year}-{self.last_year}: "
                f"the model covers {past.years[0]}-{past.years[-1]}."
            )
        first, last = self.first_year - past.years[0], self.last_year - past.years[0]
        pool = self.scale * past.recruitment_multipliers[first : last + 1]
        picks = streams.uniform("recruitment", years)
        picks *= len(pool)
        positions = picks.astype(np.intp)
        positions *= past.draws
        positions += draws
        return pool.take(positions, out=picks, mode="clip")


@dataclass(frozen=True)
class LognormalRecruitment(Checked):
    """Lognormal about the model's mean. Autocorrelation carries on from the last fitted year."""

    sd: float = parameter("standard deviation of log recruitment", at_least=0, at_most=5)
    autocorrelation: float = parameter("between years", default=0.0, above=-1, below=1)
    scale: float = parameter(
        "multiplier on all future recruitment", default=1.0, at_least=0, percentage_from=10
    )

    def __str__(self) -> str:
        text = f"lognormal with sd {self.sd:g} and autocorrelation {self.autocorrelation:g}"
        return text + _scaled(self.scale)

    def multipliers(
        self, past: FittedRecruitment, draws: Ints, streams: Streams, years: int
    ) -> Floats:
        last = np.log(past.recruitment_multipliers[-1, draws]) if self.autocorrelation else None
        normals = streams.normal("recruitment", years)
        series = lognormal_series(normals, self.sd, self.autocorrelation, last)
        series *= self.scale
        return series


Recruitment = ResampledRecruitment | LognormalRecruitment
