"""Named random streams whose draws depend only on the seed, stream, replicate and year."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Floats

# Each run of this many replicates has its own generator, which is read year by year.
# Changing it would change every result.
_REPLICATES_PER_GENERATOR = 256
_WORTH_COMPILING = 50_000  # draws at once
_CHECKED = 200_000  # draws, which is enough to reach the far tails

Fill = Callable[[np.random.Generator, Floats], object]


def _normals(generator: np.random.Generator, out: Floats) -> None:
    generator.standard_normal(out=out)


def _normals_one_by_one(generator: np.random.Generator, out: Floats) -> None:
    for position in range(len(out)):
        out[position] = generator.standard_normal()


@functools.cache
def _compiled_normals() -> Fill:
    """Numba draws faster. It is used only if its numbers are NumPy's, as it says they are."""
    from mse.kernels.lanes import kernel  # Numba is slow to import

    compiled, drawn = kernel(_normals_one_by_one), np.empty(_CHECKED)
    compiled(np.random.default_rng(0), drawn)
    expected = np.random.default_rng(0).standard_normal(_CHECKED)
    return compiled if (drawn == expected).all() else _normals


@dataclass(frozen=True)
class Streams:
    """The random numbers of a range of replicates."""

    seed: int
    replicates: range

    def normal(self, stream: str, years: int) -> Floats:
        """Standard normal draws, shaped (years, replicates)."""
        is_large = years * len(self.replicates) >= _WORTH_COMPILING
        return self._draw(stream, years, _compiled_normals() if is_large else _normals)

    def uniform(self, stream: str, years: int) -> Floats:
        """Draws from [0, 1), shaped (years, replicates)."""
        return self._draw(stream, years, lambda generator, out: generator.random(out=out))

    def noise(self, count: int, years: int) -> Floats | None:
        """The (years, `count`, replicates) standard normal draws of a model that asks for any."""
        if not count:
            return None
        return self.normal("process error", years * count).reshape(years, count, -1)

    def _draw(self, stream: str, years: int, fill: Fill) -> Floats:
        size, start, stop = _REPLICATES_PER_GENERATOR, self.replicates.start, self.replicates.stop
        name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8])
        draws, block = np.empty((years, stop - start)), np.empty((years, size))
        generator = np.random.default_rng(0)  # reused, since Numba is slow to meet a new one
        for first in range(start - start % size, stop, size):
            seed = np.random.SeedSequence(self.seed, spawn_key=(name, first // size))
            generator.bit_generator.state = np.random.PCG64(seed).state
            fill(generator, block.reshape(-1))
            low, high = max(first, start), min(first + size, stop)
            draws[:, low - start : high - start] = block[:, low - first : high - first]
        return draws


def mixing_weights(correlation: Floats) -> Floats:
    """Rows of weights on independent draws. Cholesky's would fail at a correlation of 1."""
    sizes, axes = np.linalg.eigh(correlation)
    return axes * np.sqrt(sizes.clip(0)) @ axes.T  # unique, unlike the axes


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
