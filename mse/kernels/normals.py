"""NumPy's standard normal numbers, drawn about twice as fast by compiled code.

It is the ziggurat of Marsaglia & Tsang (2000), on NumPy's tables and random bits. The speed comes
from drawing the bits in bulk, and from taking each number's sign without a branch.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lanes import inlined, kernel

_CHECKED = 200_000  # enough to reach the far tails
_BITS_EACH, _SPARE_BITS = 1.04, 64  # words; the mean is about 1.02


class _Layers(NamedTuple):
    widths: Floats  # for each unit of a 52-bit position; then the same again, negative
    inner_edges: Ints  # positions within them are surely under the curve
    heights: Floats
    tail_from: float
    tail_scale: float


@inlined
def _uniform(word: int) -> float:
    return ((word >> 11) & (2**53 - 1)) / 2.0**53


@kernel
def _fill(words: Ints, layers: _Layers, out: Floats) -> bool:
    """False if the words run out."""
    used, filled = 0, 0
    while filled < len(out):
        if used + 2 > len(words):
            return False
        word, used = words[used], used + 1
        layer, position = word & 255, (word >> 9) & (2**52 - 1)
        out[filled] = value = position * layers.widths[word & 511]
        if position < layers.inner_edges[layer]:
            filled += 1
        elif layer:
            low, high = layers.heights[layer], layers.heights[layer - 1]
            filled += (high - low) * _uniform(words[used]) + low < math.exp(-0.5 * value * value)
            used += 1
        else:
            while used + 2 <= len(words):
                beyond = -layers.tail_scale * math.log1p(-_uniform(words[used]))
                height, used = -math.log1p(-_uniform(words[used + 1])), used + 2
                if 2 * height > beyond * beyond:
                    out[filled] = (layers.tail_from + beyond) * (-1 if position & 256 else 1)
                    filled += 1
                    break
    return True


def _filled(bits: np.random.PCG64, layers: _Layers, out: Floats) -> bool:
    words: Any = bits.random_raw(int(_BITS_EACH * out.size) + _SPARE_BITS)
    return _fill(words.view(np.int64), layers, out.reshape(-1))


@functools.cache
def _checked_layers() -> _Layers | None:
    """Results must not depend on which drew them, whatever the libraries' versions."""
    try:
        from numba.np.random import _constants as tables

        layers = _Layers(
            np.r_[tables.wi_double, -tables.wi_double],
            tables.ki_double.astype(np.int64),
            np.array(tables.fi_double),
            tables.ziggurat_nor_r,
            tables.ziggurat_nor_inv_r,
        )
    except (ImportError, AttributeError):
        return None
    ours, theirs = np.empty(_CHECKED), np.random.default_rng(0).standard_normal(_CHECKED)
    return layers if _filled(np.random.PCG64(0), layers, ours) and (ours == theirs).all() else None


def fill_with_normals(seed: np.random.SeedSequence, out: Floats) -> None:
    layers = _checked_layers()
    if not (layers and _filled(np.random.PCG64(seed), layers, out)):
        np.random.Generator(np.random.PCG64(seed)).standard_normal(out=out)
