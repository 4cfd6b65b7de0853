"""Size bins, growth by moulting and equilibria, for the length-based models.

Equation numbers are those of Kim et al. (2004), Appendix A.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import first_of_each, pick
from mse.kernels.lanes import flushed, inlined, kernel, load, pack, same, stack, store
from mse.parameters import Checked, Value, lanes_of, parameter

_TAIL = 1e-9  # the chance cut from each end of a moult, which leaves the matrix a narrow band
_TAIL_SDS = 6.0  # where the normal tail falls below that
_INTERCEPT, _SLOPE, _SHAPE, _CV, _LEAST_SD = range(5)  # rows of `Growth.coefficients`
_FIRST_ROW, _FIRST_BIN, _COUNT = range(3)  # the last axis of `Bands.spans`


@dataclass(frozen=True)
class SizeBins(Checked):
    """Equal bins. The last also holds everything larger."""

    first_edge: float = parameter("lower edge of the first bin, mm", above=0)
    width: float = parameter("mm", above=0)
    count: int = parameter("number of bins", whole=True, at_least=2, at_most=500)

    @property
    def lower_edges(self) -> Floats:
        return self.first_edge + self.width * np.arange(self.count, dtype=float)

    @property
    def centres(self) -> Floats:
        return self.lower_edges + self.width / 2

    def size_limit_warnings(self, size_limits: Iterable[float]) -> tuple[str, ...]:
        tiny = sorted({mm for mm in size_limits if 0 < mm < self.first_edge / 2})
        return tuple(f"The size limit {mm:g} is far below every bin. Give it in mm." for mm in tiny)


@dataclass(frozen=True)
class Growth(Checked):
    """The size gained in one moult (Eq 17-20). With `shape` 1 it is a straight line in size."""

    small_increment: Value = parameter("mean gain at small_size, d50, mm", at_least=0)
    large_increment: Value = parameter("mean gain at large_size, d80, mm")
    cv: Value = parameter("coefficient of variation of the gain", at_least=0)
    shape: Value = parameter("curvature, h", default=1.0, above=0, at_most=20)
    least_sd: Value = parameter("floor on the sd of the gain, mm", default=1.0, above=0)
    small_size: float = parameter("mm", default=50.0, above=0)
    large_size: float = parameter("mm", default=80.0, above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.small_size >= self.large_size:
            raise InputError("Growth.small_size must be less than Growth.large_size.")

    def coefficients(self, scale: Value = 1.0) -> Floats:
        """(5, lanes) for `moult_of`: size ^ h after a moult is a straight line in size ^ h."""
        shape, scale = lanes_of(self.shape), lanes_of(scale)
        small, large = self.small_size**shape, self.large_size**shape
        after_small = (self.small_size + scale * lanes_of(self.small_increment)) ** shape
        after_large = (self.large_size + scale * lanes_of(self.large_increment)) ** shape
        slope = (after_large - after_small) / (large - small)
        intercept = after_small - slope * small
        return stack(intercept, slope, shape, lanes_of(self.cv), lanes_of(self.least_sd))

    def matrix(self, bins: SizeBins, scale: Value = 1.0) -> Floats:
        """(lanes, to, from) the chance of moulting from each bin to each (Eq 21-22).

        `scale` multiplies the increments.
        """
        coefficients = self.coefficients(scale)
        matrix = np.zeros((coefficients.shape[1], bins.count, bins.count))
        _fill_transitions(coefficients, bins.lower_edges, float(bins.width), matrix)
        return matrix


@inlined
def moult_of(size: float, coefficients: Floats, lane: int) -> tuple[float, float]:
    """The mean and standard deviation of the size after one moult."""
    intercept, slope = coefficients[_INTERCEPT, lane], coefficients[_SLOPE, lane]
    shape = coefficients[_SHAPE, lane]
    if shape == 1:
        after = intercept + slope * size
    else:
        after = max(intercept + slope * size**shape, 0.0) ** (1 / shape)
    gain = max(after - size, 0.0)
    return size + gain, max(gain * coefficients[_CV, lane], coefficients[_LEAST_SD, lane])


@inlined
def _spread_over_bins(mean: float, sd: float, edges: Floats, width: float, chances: Floats) -> None:
    """Normal sizes, in the bins with these lower `edges`. The first and last hold the tails."""
    below = 0.0
    for target in range(len(chances)):
        distance = (edges[target] + width - mean) / sd
        if target == len(chances) - 1 or distance > _TAIL_SDS:
            chances[target] = 1 - below
            break
        if distance > -_TAIL_SDS:
            normal = 0.5 * math.erfc(-distance / math.sqrt(2))
            within = min(max((normal - _TAIL) / (1 - 2 * _TAIL), 0.0), 1.0)
            chances[target] = within - below
            below = within


@kernel
def _fill_transitions(coefficients: Floats, edges: Floats, width: float, matrix: Floats) -> None:
    for lane in range(len(matrix)):
        for origin in range(len(edges)):
            mean, sd = moult_of(edges[origin] + width / 2, coefficients, lane)
            _spread_over_bins(mean, sd, edges, width, matrix[lane, :, origin])


@kernel
def normal_transitions(means: Floats, sds: Floats, lower_edges: Floats, width: float) -> Floats:
    """(lanes, to, from), from the (lanes, from) means and sds of the new sizes."""
    matrix = np.zeros((len(means), len(lower_edges), len(lower_edges)))
    for lane in range(len(matrix)):
        for origin in range(len(lower_edges)):
            mean, sd = means[lane, origin], sds[lane, origin]
            _spread_over_bins(mean, sd, lower_edges, width, matrix[lane, :, origin])
    return matrix


class Bands(NamedTuple):
    """Growth matrices without their zeros. `spans` has, for each matrix and target bin, its first
    row in `chances`, the first bin that moults into it, and how many do."""

    chances: Floats
    spans: Ints

    @classmethod
    def of(cls, matrices: Sequence[Floats]) -> Self:
        lanes, longest = max(map(len, matrices)), max(matrix.shape[1] for matrix in matrices)
        spans, rows, used = np.zeros((len(matrices), longest, 3), np.int64), [], 0
        for span, matrix in zip(spans, matrices, strict=True):
            reached, bins = matrix.max(axis=0) > 0, matrix.shape[1]
            band = reached.cumsum(axis=1) * reached[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
            counts = band.sum(axis=1)
            span[:bins] = np.c_[used + counts.cumsum() - counts, band.argmax(axis=1), counts]
            rows.append(np.broadcast_to(matrix[:, band].T, (counts.sum(), lanes)))
            used += counts.sum()
        return cls(np.concatenate(rows), spans)

    def packed(self, lanes: Ints) -> Bands:
        return Bands(pack(self.chances, lanes), self.spans)


@inlined
def moult(
    numbers: Floats, block: int, first: int, bins: int, bands: Bands, which: int, scratch: Floats
) -> None:
    """Apply growth matrix `which` to the `bins` rows of a block that start at `first` (Eq 23)."""
    chances, spans = bands
    for origin in range(bins):
        store(scratch, 0, origin, flushed(load(numbers, block, first + origin)))
    for target in range(bins):
        row, origin = spans[which, target, _FIRST_ROW], spans[which, target, _FIRST_BIN]
        arriving = same(0.0)
        for offset in range(spans[which, target, _COUNT]):
            arriving += load(chances, block, row + offset) * load(scratch, 0, origin + offset)
        store(numbers, block, first + target, arriving)


def yearly_cycle(
    growth: Sequence[Floats | None], survival: Sequence[Floats], arrivals: Sequence[Floats]
) -> list[Floats]:
    """The numbers at the start of each step of a year that repeats itself (Eq 1).

    A step takes n to growth @ (survival x n + arrivals). Growth is (lanes, to, from), or None
    without a moult. The others, and the result, are (bins, lanes).
    """
    moults = [matrix for matrix in growth if matrix is not None]
    firsts, position = _unlike_lanes([*moults, *(rows.T for rows in (*survival, *arrivals))])
    if has_repeats := len(firsts) < len(position):  # in a gradient, most lanes leave a sex alone
        growth = [g if g is None or len(g) == 1 else g[firsts] for g in growth]
        survival = [pick(rows, firsts) for rows in survival]
        arrivals = [pick(rows, firsts) for rows in arrivals]
    bins = len(survival[0])
    # Track the year as one affine map: [matrix | constant].
    so_far, before_each = np.eye(bins, bins + 1)[None], []
    for moulting, surviving, arriving in zip(growth, survival, arrivals, strict=True):
        before_each.append(so_far)
        so_far = np.broadcast_arrays(surviving, arriving)[0].T[:, :, None] * so_far
        so_far[:, :, -1] += arriving.T
        so_far = so_far if moulting is None else moulting @ so_far
    start = np.linalg.solve(np.eye(bins) - so_far[:, :, :-1], so_far[:, :, -1:])
    cycle = [(each[:, :, :-1] @ start + each[:, :, -1:])[:, :, 0].T.clip(0) for each in before_each]
    return [rows[:, position] for rows in cycle] if has_repeats else cycle


def _unlike_lanes(tables: Sequence[Floats]) -> tuple[Ints, Ints]:
    """The first of each set of lanes that agree in every table, and each lane's set."""
    lanes = max(map(len, tables))
    rows = np.hstack([table.reshape(lanes, -1) for table in tables if len(table) == lanes])
    # Lanes whose uneven sums agree to the last digit differ by no more than rounding.
    return first_of_each((rows * np.sqrt(np.arange(2.0, rows.shape[1] + 2))).sum(axis=1).tolist())
