"""Values that can be read, but are unlikely to be what was meant."""

import numpy as np

from mse.kernels.arrays import Flags, Floats

MISSING_CODE = (
    "looks like a code for a missing value, and was read as a real one. If it is a code, empty "
    "the cell, or list the code in read_table's `missing`"
)
OTHER_UNIT = "is hundreds of times more or less than the catch. Check the units of both"
TWO_UNITS = "is about a thousand times more or less than the rest of its column. Check its unit"
_NINES = [round(10.0**digits - last, 2) for digits in range(2, 10) for last in (1, 0.1, 0.01)]
_CODES = np.array([*_NINES, 888, 8888, 9998, -9, *(-code for code in _NINES)])
_MANY_ROWS = 200


def missing_codes(values: Floats) -> Flags:
    """Where a value such as 999 stands apart from the others. A catch of 999 t may be real."""
    flagged = np.isin(values, _CODES)
    others = values[~flagged & np.isfinite(values) & (values != 0)]
    for code in np.unique(values[flagged]):
        if not (len(others) and _stands_apart(code, int((values == code).sum()), others)):
            flagged &= values != code
    return flagged


def _stands_apart(code: float, count: int, others: Floats) -> bool:
    if code < 0:
        return bool(code < 3 * min(others.min(), 0))
    if code < 100:
        return bool(code > 4 * others.max())
    # A logbook's real values may reach past the code, which then shows as a spike among them.
    neighbours = (abs(others - code) < 0.02 * code).sum()
    is_spike = len(others) > _MANY_ROWS and count > 3 * (neighbours + 1)
    return bool(code > 1.4 * others.max() or code < others.min() / 4 or is_spike)


def in_two_units(values: Floats) -> Flags:
    """The fewer of two groups of values that lie about a thousandfold apart, with none between."""
    known = (values > 0) & ~missing_codes(values)
    ordered = np.sort(values[known])
    jumps = ordered[1:] / ordered[:-1]
    if len(ordered) < 4 or jumps.max() < 50:
        return np.zeros(values.shape, bool)
    large = known & (values > ordered[jumps.argmax()])
    small = known & ~large
    is_thousandfold = 250 < np.median(values[large]) / np.median(values[small]) < 5000
    return min(large, small, key=np.count_nonzero) & is_thousandfold


def in_another_unit(tacs: Floats, catch: Floats) -> Flags:
    """Where a TAC is so far from the catch that one of them may be in kilograms."""
    return (tacs > 0) & (catch > 0) & ((tacs > 300 * catch) | (catch > 300 * tacs))
