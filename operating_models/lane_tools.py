"""Bookkeeping for parameters that differ from lane to lane."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from mse.arrays import Floats, Ints, ratio
from mse.changes import replace_at, walk

T = TypeVar("T")


def distinct_lanes(parameters: T) -> tuple[T, Ints]:
    """The same parameters with repeated lanes removed, and where each lane went.

    In a gradient most lanes differ only in recruitment, so they can share costly tables.
    """
    varying = {path: node for path, node in walk(parameters) if isinstance(node, np.ndarray)}
    if not varying:
        return parameters, np.zeros(1, int)
    by_lane = np.column_stack(list(varying.values()))
    keys = by_lane.view(f"V{by_lane.strides[0]}").ravel()
    _, firsts, positions = np.unique(keys, return_index=True, return_inverse=True)
    kept = {path: values[firsts] for path, values in varying.items()}
    return replace_at(parameters, kept, check=False), positions


def pick(table: Any, lanes: Ints) -> Any:
    """The given lanes of an array whose last axis is lanes, or has length 1 if they share it."""
    return table if table.shape[-1] == 1 else table.take(lanes, axis=-1)


def widened(arrays: Mapping[str, Floats], lanes: int) -> dict[str, Floats]:
    """Views of the arrays with `lanes` lanes each, whether they share one value or not."""
    return {name: np.broadcast_to(a, (*a.shape[:-1], lanes)) for name, a in arrays.items()}


def named_rows(out: Floats, names: Sequence[str]) -> dict[str, Floats]:
    """A kernel's (years x rows, lanes) output as a (years, lanes) view for each name."""
    by_year = out.reshape(-1, len(names), out.shape[-1])
    return {name: by_year[:, row] for row, name in enumerate(names)}


def in_force(by_first_year: Mapping[int, Any], years: Ints) -> Ints:
    """For each year, the position of the latest entry that has begun; the first, if none has."""
    return np.maximum(np.searchsorted(sorted(by_first_year), years, "right") - 1, 0)


def catch_penalty(excess: Floats) -> Floats:
    """Keeps a fit away from stocks too small for their catch: 5% too much costs half a unit.

    A steeper wall needs far shorter steps of the sampler. `untaken_note` says what gets through.
    """
    return (np.log1p(excess) ** 2).sum(axis=0) / (2 * 0.05**2)


def untaken_note(years: Ints, sought: Floats, taken: Floats) -> tuple[str, ...]:
    """A note for the results, if the exploitation cap kept some past catch from being taken."""
    untaken = np.median(ratio(sought[:, None] - taken, sought[:, None]), axis=1)
    if untaken.max() < 0.005:
        return ()
    return (
        f"The fitted stock is too small for its catch in {(untaken >= 0.005).sum()} past years. "
        f"At worst, in {years[untaken.argmax()]}, the median draw leaves "
        f"{100 * untaken.max():.0f}% of it untaken.",
    )
