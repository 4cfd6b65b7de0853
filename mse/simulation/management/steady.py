"""Records in which nothing has changed for many years, to find a rule's shape."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.simulation.management.history import Records

_YEARS = 40


def steady_records(
    year: int, tac: float, indices: Mapping[str, Any], shares: Mapping[str, float] | None = None
) -> Records:
    """Up to the year before `year`. Each index is one level, or a level for each replicate."""
    ones = np.ones((_YEARS, max(map(np.size, indices.values()))))
    by_fleet = {name: share * tac * ones for name, share in (shares or {}).items()}
    return Records(
        np.arange(year - _YEARS, year),
        tac * ones,
        tac * ones,
        None,
        {name: level * ones for name, level in indices.items()},
        dict.fromkeys(indices, np.zeros(_YEARS)),
        by_fleet,
        by_fleet,
    ).locked()
