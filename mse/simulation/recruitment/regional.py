"""Recruitment in several regions, with a correlation between their random draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, Ints, row_total
from mse.simulation.randomness import Streams, mixing_weights
from mse.simulation.recruitment.processes import ResampledRecruitment, SpasmodicRecruitment
from mse.simulation.recruitment.protocol import OwnRecruitment, Recruitment


@dataclass(frozen=True)
class _Correlated(Streams):
    """One region's draws. Each stream is correlated with the other regions' of the same name.

    Attributes:
        weights: by region, on its independent draws.
        apart: those draws, by stream and number of years. The regions share it.
    """

    weights: Mapping[str, float]
    apart: dict[tuple[str, int], list[Floats]]

    def normal(self, stream: str, years: int) -> Floats:
        if (stream, years) not in self.apart:
            plain = Streams(self.seed, self.replicates)
            drawn = [plain.normal(f"{stream} in {name}", years) for name in self.weights]
            self.apart[stream, years] = drawn
        pairs = zip(self.weights.values(), self.apart[stream, years], strict=True)
        return row_total([weight * each for weight, each in pairs])

    def uniform(self, stream: str, years: int) -> Floats:
        from scipy.special import ndtr

        return np.minimum(ndtr(self.normal(stream, years)), 1 - 1e-16)


@dataclass(frozen=True)
class RegionalRecruitment:
    """Each region's own process, with the (regions, regions) `correlation` in their draws."""

    processes: Mapping[str, Recruitment]
    correlation: Floats
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        own = "; ".join(f"in {name}, {process}" for name, process in self.processes.items())
        between = np.unique(self.correlation[np.triu_indices(len(self.processes), 1)])
        sizes = " to ".join(dict.fromkeys(f"{value:g}" for value in between[[0, -1]]))
        return f"{own}; with an assumed correlation of {sizes} between regions"

    def multipliers(self, past: Any, draws: Ints, streams: Streams, years: int) -> Floats:
        """(years, regions, replicates)"""
        mixing = mixing_weights(self.correlation)
        apart: dict[tuple[str, int], list[Floats]] = {}
        found = []
        for (name, process), row in zip(self.processes.items(), mixing, strict=True):
            weights = dict(zip(self.processes, row, strict=True))
            own = _Correlated(streams.seed, streams.replicates, weights, apart)
            ranked = _ranked(past.regions[name], process)
            found.append(process.multipliers(ranked, draws, own, years))
        return np.stack(found, axis=1)


def _ranked(past: Any, process: Recruitment) -> Any:
    """With the years to resample in order of size, so that a high draw picks a good year."""
    if isinstance(process, OwnRecruitment):
        return _ranked(past, process.process)
    if isinstance(process, SpasmodicRecruitment):
        return _ranked(past, process.usual)
    if not isinstance(process, ResampledRecruitment):
        return past
    multipliers = np.array(past.recruitment_multipliers)
    pool = (past.years >= process.first_year) & (past.years <= process.last_year)
    multipliers[pool] = np.sort(multipliers[pool], axis=0)
    return replace(past, recruitment_multipliers=multipliers)
