"""Named random streams whose draws depend only on the seed, stream, replicate and year."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Floats, read_only

# Each run of this many replicates has its own generator, which is read year by year.
# Changing it would change every result.
_REPLICATES_PER_GENERATOR = 256
_WORTH_COMPILING = 50_000  # draws at once


@dataclass(frozen=True)
class Streams:
    """The random numbers of a range of replicates."""

    seed: int
    replicates: range

    def normal(self, stream: str, years: int) -> Floats:
        """Standard normal draws, shaped (years, replicates)."""
        return self._draw(stream, years, "standard_normal")

    def uniform(self, stream: str, years: int) -> Floats:
        """Draws from [0, 1), shaped (years, replicates)."""
        return self._draw(stream, years, "random")

    def noise(self, count: int, years: int) -> Floats | None:
        """The (years, `count`, replicates) standard normal draws of a model that asks for any."""
        if not count:
            return None
        return self.normal("process error", years * count).reshape(years, count, -1)

    def _draw(self, stream: str, years: int, method: str) -> Floats:
        size, start, stop = _REPLICATES_PER_GENERATOR, self.replicates.start, self.replicates.stop
        name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8])
        draws, block = np.empty((years, stop - start)), np.empty((years, size))
        for first in range(start - start % size, stop, size):
            seed = np.random.SeedSequence(self.seed, spawn_key=(name, first // size))
            if method == "standard_normal" and draws.size >= _WORTH_COMPILING:
                from mse.kernels.normals import fill_with_normals  # Numba is slow to import

                fill_with_normals(seed, block)
            else:
                getattr(np.random.Generator(np.random.PCG64(seed)), method)(out=block)
            low, high = max(first, start), min(first + size, stop)
            draws[:, low - start : high - start] = block[:, low - first : high - first]
        return draws


class RuleStreams:
    """The random numbers that rules ask for by name. Each stream is drawn once for a batch."""

    def __init__(self, streams: Streams, years: int) -> None:
        self._streams, self._years = streams, years
        self._drawn: dict[tuple[str, str], Floats] = {}

    def in_step(self, step: int, kind: str, name: str) -> Floats:
        """(replicates,) "normal" or "uniform" draws."""
        if (kind, name) not in self._drawn:
            draws = getattr(self._streams, kind)(f"a rule's {kind} {name}", self._years)
            self._drawn[kind, name] = read_only(draws)
        return self._drawn[kind, name][step]


def lognormal_series(
    normals: Floats, sd: float, autocorrelation: float, last_log: Floats | None, lag: int = 1
) -> Floats:
    """Turn `normals`, in place, into autocorrelated multipliers whose long-run mean is 1.

    `last_log` is the log multiplier `lag` years before the first, for the series to continue
    from. Without it the series starts in its long-run distribution.
    """
    bias = -(sd**2) / 2
    if autocorrelation:
        carried = 0.0 if last_log is None else autocorrelation**lag
        normals[0] *= sd * np.sqrt(1 - carried**2)
        if last_log is not None:
            normals[0] += carried * (last_log - bias)
        normals[1:] *= sd * np.sqrt(1 - autocorrelation**2)
        for year in range(1, len(normals)):
            normals[year] += autocorrelation * normals[year - 1]
    else:
        normals *= sd
    normals += bias
    return np.exp(normals, out=normals)
