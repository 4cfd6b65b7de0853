"""Array types, and the array helpers that many modules share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that refuses writes, so that one rule or statistic cannot alter another's input."""
    view = array.view()
    view.flags.writeable = False
    return view


def ratio(top: Any, bottom: Any) -> Floats:
    """`top / bottom`, and zero where `bottom` is zero: no stock has no catch rate."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom != 0)


def row_total(rows: Any) -> Floats:
    """The sum of one or more rows, as floats.

    NumPy's order of addition depends on an array's shape. Adding row by row keeps a replicate's
    value the same to the last digit in a batch of any size.
    """
    total = np.array(rows[0], float)
    for row in rows[1:]:
        total += row
    return total


def round_to_limit(caught: Floats, limit: Floats) -> None:
    """In place: a limit that was split and added up again is met, whatever its last digits."""
    np.copyto(caught, limit, where=abs(caught - limit) <= 1e-12 * np.minimum(caught, limit))
