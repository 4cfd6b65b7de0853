"""NumPy's standard normal numbers, drawn several times faster by compiled code."""

from __future__ import annotations

import functools
import threading
from typing import Any

import numpy as np

from mse.support.arrays import Floats
from mse.support.lanes import kernel

_CHECKED = 200_000  # enough to reach the far tails
_own = threading.local()


@kernel
def _fill(generator: Any, out: Floats) -> None:
    for position in range(len(out)):
        out[position] = generator.standard_normal()


@functools.cache
def _agrees_with_numpy() -> bool:
    """Results must not depend on which drew them, whatever the libraries' versions."""
    ours = np.empty(_CHECKED)
    _fill(np.random.default_rng(0), ours)
    return bool((ours == np.random.default_rng(0).standard_normal(_CHECKED)).all())


def fill_with_normals(bits: np.random.PCG64, out: Floats) -> None:
    if not _agrees_with_numpy():
        np.random.Generator(bits).standard_normal(out=out)
        return
    if not hasattr(_own, "generator"):  # Numba is slow to meet a new one
        _own.generator = np.random.Generator(np.random.PCG64(0))
    _own.generator.bit_generator.state = bits.state
    _fill(_own.generator, out.reshape(-1))
