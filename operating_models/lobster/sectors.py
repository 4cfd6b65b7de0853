"""The kernel's two kinds of catch outside the limit, split into the sectors that took them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mse.kernels.arrays import Floats, ratio

OTHER_SECTORS = ("recreational", "customary", "illegal")


def sector_catches(
    rows: Mapping[str, Floats], customary: Floats, illegal: Floats, reported: Floats
) -> dict[str, Floats]:
    """Each sector's tonnes, from those that two of them sought. With `catch`, they are the total.

    The `reported` illegal catch is within `catch` already, so the kernel took it off the
    recreational catch. Here it goes back, and "illegal" is the rest.
    """
    any_size = np.maximum(rows["total_catch"] - rows["catch"] - rows["other_sl"], 0)
    poached = any_size * ratio(illegal, illegal + customary)
    moved = np.minimum(reported, poached)
    return {
        "catch_recreational": np.maximum(rows["other_sl"] + moved, 0),
        "catch_customary": (any_size - poached) * (customary > 0),
        "catch_illegal": poached - moved,
    }
