"""How future recruitment varies about a model's expected recruitment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, Ints, row_total
from mse.parameters import Checked, parameter
from mse.simulation.randomness import Streams, lognormal_series


class Fitted(Protocol):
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

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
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

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
        last = np.log(past.recruitment_multipliers[-1, draws]) if self.autocorrelation else None
        normals = streams.normal("recruitment", years)
        series = lognormal_series(normals, self.sd, self.autocorrelation, last)
        series *= self.scale
        return series


Recruitment = ResampledRecruitment | LognormalRecruitment


def check_recruitment(given: Any) -> None:
    require_type(given, Recruitment | None, "recruitment", "a recruitment process")


@dataclass(frozen=True)
class _Correlated(Streams):
    """Gives one region's part of a correlated set of normal draws, whatever is asked for."""

    normals: Floats

    def normal(self, stream: str, years: int) -> Floats:
        return self.normals.copy()

    def uniform(self, stream: str, years: int) -> Floats:
        from scipy.special import ndtr

        return np.minimum(ndtr(self.normals), 1 - 1e-16)


@dataclass(frozen=True)
class RegionalRecruitment:
    """Each region's own process, with the (regions, regions) `correlation` in their draws."""

    processes: Mapping[str, Recruitment]
    correlation: Floats

    def __str__(self) -> str:
        own = "; ".join(f"in {name}, {process}" for name, process in self.processes.items())
        between = np.unique(self.correlation[np.triu_indices(len(self.processes), 1)])
        sizes = " to ".join(dict.fromkeys(f"{value:g}" for value in between[[0, -1]]))
        return f"{own}; with an assumed correlation of {sizes} between regions"

    def multipliers(self, past: Any, draws: Ints, streams: Streams, years: int) -> Floats:
        """(years, regions, replicates)"""
        apart = [streams.normal(f"recruitment in {name}", years) for name in self.processes]
        sizes, directions = np.linalg.eigh(self.correlation)
        mixing = directions * np.sqrt(sizes.clip(0)) @ directions.T
        found = []
        for (name, process), weights in zip(self.processes.items(), mixing, strict=True):
            normals = row_total([w * each for w, each in zip(weights, apart, strict=True)])
            own = _Correlated(streams.seed, streams.replicates, normals)
            ranked = _ranked(past.regions[name], process)
            found.append(process.multipliers(ranked, draws, own, years))
        return np.stack(found, axis=1)


def _ranked(past: Any, process: Recruitment) -> Any:
    """With the years to resample in order of size, so that a high draw picks a good year."""
    if not isinstance(process, ResampledRecruitment):
        return past
    multipliers = np.array(past.recruitment_multipliers)
    pool = (past.years >= process.first_year) & (past.years <= process.last_year)
    multipliers[pool] = np.sort(multipliers[pool], axis=0)
    return replace(past, recruitment_multipliers=multipliers)
