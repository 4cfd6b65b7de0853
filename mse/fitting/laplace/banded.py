"""Cholesky's factor of a banded matrix, in lanes, and what can be had from it.

Row i holds columns `first[i]` to i, and ends at `diagonal[i]` of the packed table `band`. So rows
may differ in length, and time grows in proportion to their number. The factor takes the matrix's
place, with the reciprocals of its diagonal.
"""

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lanes import Lanes, get, if_below, inlined, log, put, same, sqrt

_LEAST_PIVOT = 1e-13  # of the matrix's own entry; less is rounding


@inlined
def factorise(band: Floats, first: Ints, diagonal: Ints, damping: Lanes) -> Lanes:
    """With `damping` added to the diagonal. It gives 1 where that is positive definite, else 0."""
    is_definite = same(1.0)
    for row in range(len(first)):
        start, own = first[row], diagonal[row] - row
        entry = get(band, own + row) + damping
        pivot = entry
        for column in range(start, row):
            other, value = diagonal[column] - column, get(band, own + column)
            for between in range(max(start, first[column]), column):
                value -= get(band, own + between) * get(band, other + between)
            value *= get(band, other + column)
            put(band, own + column, value)
            pivot -= value * value
        is_definite = if_below(_LEAST_PIVOT * entry, pivot, is_definite, 0.0)
        put(band, own + row, 1.0 / sqrt(if_below(0.5, is_definite, pivot, 1.0)))
    return is_definite


@inlined
def solve_lower(band: Floats, first: Ints, diagonal: Ints, vector: Floats) -> Lanes:
    """In place, divide `vector` by the factor. It gives the result's squared length."""
    squares = same(0.0)
    for row in range(len(first)):
        own, value = diagonal[row] - row, get(vector, row)
        for column in range(first[row], row):
            value -= get(band, own + column) * get(vector, column)
        value *= get(band, own + row)
        put(vector, row, value)
        squares += value * value
    return squares


@inlined
def solve_upper(band: Floats, first: Ints, diagonal: Ints, vector: Floats) -> None:
    """In place, divide `vector` by the factor's transpose."""
    for row in range(len(first) - 1, -1, -1):
        own = diagonal[row] - row
        value = get(vector, row) * get(band, own + row)
        put(vector, row, value)
        for column in range(row - 1, first[row] - 1, -1):
            put(vector, column, get(vector, column) - get(band, own + column) * value)


@inlined
def half_log_determinant(band: Floats, diagonal: Ints) -> Lanes:
    total = same(0.0)
    for place in diagonal:
        total -= log(get(band, place))
    return total


@inlined
def determinant_slopes(band: Floats, first: Ints, diagonal: Ints, out: Floats) -> None:
    """The derivative of `half_log_determinant` in each entry of the matrix, into a zeroed `out`.

    It is the chain rule taken back through `factorise`, and gives the band of the inverse.
    """
    for row in range(len(first) - 1, -1, -1):
        start, own = first[row], diagonal[row] - row
        reciprocal = get(band, own + row)
        of_pivot = (get(out, own + row) + reciprocal) * reciprocal
        put(out, own + row, 0.5 * of_pivot)
        for column in range(row - 1, start - 1, -1):
            other, value = diagonal[column] - column, get(band, own + column)
            slope = (get(out, own + column) - of_pivot * value) * get(band, other + column)
            put(out, own + column, slope)
            put(out, other + column, get(out, other + column) - slope * value)
            for between in range(column - 1, max(start, first[column]) - 1, -1):
                mine, theirs = own + between, other + between
                put(out, mine, get(out, mine) - slope * get(band, theirs))
                put(out, theirs, get(out, theirs) - slope * get(band, mine))
