"""From any model's steady state to its reference points."""

import functools
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Floats
from mse.kernels.lane_tools import widened
from mse.kernels.searches import highest_point
from mse.statistics.msy import MSY_LEVELS, STILL_RISES

WITHOUT_A_CURVE = (
    "This model has no stock-recruit curve, so its MSY is the highest steady catch with "
    "recruitment held at its mean. Fmsy is then Fmax, and takes no account of recruitment failing."
)


class SteadyState(NamedTuple):
    """Where a stock settles under constant fishing, as its own series measure it: (lanes,).

    `f` is its fishing mortality, or its exploitation rate if it has none.
    """

    catch: Floats
    biomass: Floats
    f: Floats


def msy_levels(
    steady_state: Callable[[Floats], SteadyState],
    hardest: Floats,
    sections: int = 28,
    *,
    scan: bool = True,
) -> dict[str, Floats]:
    """`steady_state` takes the fishing of each lane, in any measure from zero to `hardest`."""

    def rows(fishing: Floats) -> Floats:
        return np.array(np.broadcast_arrays(*steady_state(fishing)))

    peak = highest_point(rows, hardest, sections, scan=scan)
    return {**dict(zip(MSY_LEVELS, peak.values, strict=True)), STILL_RISES: 1.0 * peak.still_rises}


def with_msy_on_demand(
    known: Mapping[str, Floats], find: Callable[[], Mapping[str, Floats]], lanes: int
) -> Mapping[str, Floats]:
    """A model's reference points. `find` gives its `msy_levels`, once one of them is read."""
    found = functools.cache(lambda: widened(find(), lanes))
    later: Any = OnDemand((*MSY_LEVELS, STILL_RISES), lambda name: found()[name])
    return ChainMap(later, widened(known, lanes))
