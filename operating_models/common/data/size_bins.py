"""Size bins from a table's headers or labels, and single sizes put into bins."""

from __future__ import annotations

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from mse.data.parsing.loading import listed
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints

_DIGITS = r"(\d+(?:(?:[._]|_?to_?)\d+){0,3})"
_PLAIN = re.compile(f"x?{_DIGITS}")
_DECORATED = re.compile(rf"(?:x|l|len|length|size|bin|tw|cl)?_*{_DIGITS}_?(?:mm)?_?(?:plus)?")
_UNEVEN = "The size bins {} are not ranges of one width. Write an open last bin like 90+."


def bin_centres(names: Iterable[str]) -> dict[str, float]:
    """The centre of each name that is a bin, in order of size.

    A name is as `column_name` leaves it, so 50_52 may be the range 50-52 or R's X50.52. They are
    ranges if each one ends where the next begins.
    """
    names = list(names)
    decorated = {name: found[1] for name in names if (found := _DECORATED.fullmatch(name))}
    plain = {name: digits for name, digits in decorated.items() if _PLAIN.fullmatch(name)}
    # Beside plain bins, a column such as l50 is something else.
    chosen = decorated if 2 * len(plain) < len(decorated) else plain
    parts = {name: re.findall(r"\d+", digits) for name, digits in chosen.items()}
    centres = _from_ranges(parts) or {
        name: float(".".join(each)) for name, each in parts.items() if len(each) <= 2
    }
    if len(centres) < len(parts):
        raise InputError(_UNEVEN.format(", ".join(parts)))
    return dict(sorted(centres.items(), key=lambda pair: pair[1]))


def _range(parts: list[str]) -> tuple[float, float] | None:
    for split in range(max(len(parts) - 2, 1), min(len(parts), 3)):
        low, high = float(".".join(parts[:split])), float(".".join(parts[split:]))
        if low < high <= low + 50:
            return low, high
    return None


def _from_ranges(parts: dict[str, list[str]]) -> dict[str, float] | None:
    """The first and last bins may be open, as in <50 and 90+."""
    ranges = {name: found for name, each in parts.items() if (found := _range(each))}
    if not ranges or len(parts) - len(ranges) > 2:
        return None
    lows, highs = np.array(sorted(ranges.values())).T
    width = np.diff(lows).min() if len(lows) > 1 else highs[0] - lows[0]
    # 50-51 then 52-53, or 50-51.9, are as wide as 50-52.
    if ((highs - lows > width + 1e-9) | (highs - lows < width - 1)).any():
        if len(lows) > 1 and np.allclose(highs[:-1], lows[1:]):
            raise InputError(_UNEVEN.format(", ".join(parts)))
        return None
    centres = {name: float(low + width / 2) for name, (low, _) in ranges.items()}
    for name in parts.keys() - ranges.keys():
        edge = float(".".join(parts[name][:2]))
        if not np.isclose(edge, (lows[0], lows[-1] + width)).any():
            return None
        centres[name] = float(edge + (width if edge > lows[0] else -width) / 2)
    return centres


def given_centres(bins: Any) -> Floats:
    """From a stock's `SizeBins`, or a list of evenly spaced centres."""
    given = getattr(bins, "centres", bins)
    centres = np.array(listed("bins", given, Real, "centres, or the stock's SizeBins"), float)
    steps = np.diff(centres)
    if len(centres) < 2 or not (steps[0] > 0 and np.allclose(steps, steps[0])):
        raise InputError("bins needs two or more centres, rising in even steps.")
    return centres


def positions_in(centres: Floats, sizes: Floats) -> Ints:
    """Each size's bin, or -1 below the first. A bin holds its lower edge, and the last is open."""
    lower_edges = centres - (centres[1] - centres[0]) / 2
    return np.searchsorted(lower_edges, sizes + 1e-9, "right") - 1
