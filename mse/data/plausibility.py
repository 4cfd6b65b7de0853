"""Values that can be read, but are unlikely to be what was meant."""

from __future__ import annotations

from collections.abc import Iterator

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
    if not flagged.any() or not len(others):
        return np.zeros(values.shape, bool)
    for code in np.unique(values[flagged]):
        if not _stands_apart(code, int((values == code).sum()), others):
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


def implausible_errors(
    errors: Floats, values: Floats, *, is_cv: bool
) -> Iterator[tuple[Flags, str]]:
    """The rows, and the reason, where an index's CVs or log standard errors seem to be neither."""
    known = np.isfinite(errors) & (errors > 0) & (values > 0)
    if not known.any():
        return
    kind = "a CV" if is_cv else "the standard error of a logarithm"
    in_own_units = "If it is in the index's own units, divide it by the index"
    too_large = errors > (1 if np.median(errors[known]) > 1 else 3)
    if too_large.any():
        yield too_large, f"is very large for {kind}. Write 20% as 0.2. {in_own_units}"
    elif _in_proportion(errors[known], values[known]):
        yield known, f"rises and falls with the index, which is unusual for {kind}. {in_own_units}"
    yield errors == 0, "claims that this value has no sampling error, although others have"


def _in_proportion(errors: Floats, values: Floats) -> bool:
    spread = np.log(errors).std()
    return bool(len(errors) >= 6 and spread > 0.1 and np.log(errors / values).std() < 0.4 * spread)


def in_another_unit(limits: Floats, catch: Floats) -> Flags:
    """Where a limit is so far from the catch that one of them may be in kilograms."""
    known = (limits > 0) & (catch > 0)
    return known & ((limits > 300 * catch) | (catch > 300 * limits))
