"""Growth by size class when growth changes: some animals miss a moult, or moult again.

That needs no new growth matrix for each replicate and year.
"""

from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.kernels.lanes import Lanes, any_below, inlined, load, smaller, store
from operating_models.common.biology.growth import Bands, moult

_MOST_MOULTS = 20  # in place of one. Each takes time, so a wild multiplier would never finish.


def checked_growth(multiplier: Any) -> Any:
    if (highest := np.max(multiplier)) > _MOST_MOULTS:
        raise InputError(
            f"future['growth'] reaches {highest:.3g}, but a length-based model can multiply growth "
            f"by {_MOST_MOULTS} at most. For 10% faster, give 1.1."
        )
    return multiplier


@inlined
def moult_times(
    times: Lanes,
    numbers: Floats,
    block: int,
    first: int,
    bins: int,
    bands: Bands,
    which: int,
    scratch: Floats,
) -> None:
    """Moult `times` on average. At 0.8, that share moult. At 1.2, all do, and a fifth do again."""
    while any_below(0.0, times):
        moult(numbers, block, first, bins, bands, which, scratch)
        moulting = smaller(times, 1.0)
        if any_below(moulting, 1.0):
            for size in range(bins):  # `moult` leaves the numbers from before it in `scratch`
                before, after = load(scratch, 0, size), load(numbers, block, first + size)
                store(numbers, block, first + size, (1 - moulting) * before + moulting * after)
        times = times - moulting


def moulted_times(matrix: Floats, times: float) -> Floats:
    """`moult_times` as one growth matrix."""
    whole, part = divmod(checked_growth(times), 1)
    partly = (1 - part) * np.eye(matrix.shape[-1]) + part * matrix
    return np.linalg.matrix_power(matrix, int(whole)) @ partly
