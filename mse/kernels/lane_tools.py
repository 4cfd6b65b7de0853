"""Bookkeeping for parameters that differ from lane to lane."""

from collections import namedtuple
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.parameters.changes import replace_at, walk

T = TypeVar("T")


def distinct_lanes(parameters: T) -> tuple[T, Ints]:
    """The same parameters with repeated lanes removed, and where each lane went.

    In a gradient most lanes differ only in recruitment, so they can share costly tables.
    """
    varying = {path: node for path, node in walk(parameters) if isinstance(node, np.ndarray)}
    if not varying:
        return parameters, np.zeros(1, int)
    by_lane = np.column_stack(list(varying.values()))
    firsts, positions = first_of_each(by_lane.view(f"V{by_lane.strides[0]}").ravel().tolist())
    if len(firsts) == len(positions):
        return parameters, positions
    kept = {path: values[firsts] for path, values in varying.items()}
    return replace_at(parameters, kept, check=False), positions


def first_of_each(keys: Sequence[Hashable]) -> tuple[Ints, Ints]:
    """Where each distinct key first comes, and each key's place among those."""
    first_at: dict[Hashable, int] = {}
    leaders = [first_at.setdefault(key, lane) for lane, key in enumerate(keys)]
    firsts = np.array(list(first_at.values()))
    return firsts, firsts.searchsorted(leaders)


def pick(table: Any, lanes: Ints) -> Any:
    """The given lanes of an array whose last axis is lanes, or has length 1 if they share it."""
    return table if table.shape[-1] == 1 else table.take(lanes, axis=-1)


def among_distinct(lane_of: Ints, lanes: Ints) -> Ints:
    """Where `distinct_lanes` put each of `lanes`."""
    return lane_of[lanes] if len(lane_of) > 1 else np.zeros_like(lanes)


def together(*tables: Floats) -> Floats:
    """Equal-shaped tables on a new first axis. They share one lane only if each does."""
    return np.array(np.broadcast_arrays(*tables))


def joined(*tables: Floats) -> Floats:
    """Tables that end in (rows, lanes), one under the other."""
    lanes = max(table.shape[-1] for table in tables)
    return np.concatenate([np.broadcast_to(t, (*t.shape[:-1], lanes)) for t in tables], axis=-2)


def widened(arrays: Mapping[str, Floats], lanes: int) -> dict[str, Floats]:
    """Views of the arrays with `lanes` lanes each, whether they share one value or not."""
    return {name: np.broadcast_to(a, (*a.shape[:-1], lanes)) for name, a in arrays.items()}


def row_numbers(names: Sequence[str]) -> Any:
    """Each name's position, as an attribute that a kernel can use in place of a bare number."""
    return namedtuple("Rows", names)(*range(len(names)))


def named_rows(out: Floats, names: Sequence[str]) -> dict[str, Floats]:
    """A kernel's (years x rows, lanes) output as a (years, lanes) view for each name."""
    by_year = out.reshape(out.size // (len(names) * out.shape[-1]), len(names), out.shape[-1])
    return {name: by_year[:, row] for row, name in enumerate(names)}
