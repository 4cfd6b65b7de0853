"""A forecast that knows of a change only as late as the data do."""

from typing import Any

import numpy as np

from mse.kernels.arrays import Floats
from mse.simulation.model import Fishing, Future


def delayed(rows: Any, years: int, before: float = 1.0) -> Any:
    """Each year's row takes the value of that many `years` earlier."""
    return np.vstack([np.full((years, rows.shape[1]), before, rows.dtype), rows])[: len(rows)]


def delayed_future(future: Future, years: int, last_fitted_year: int) -> Future:
    return Future(
        {name: delayed(rows, years) for name, rows in future.multipliers.items()},
        {name: delayed(rows, years, last_fitted_year) for name, rows in future.past_years.items()},
        future.feedbacks,
        {n: delayed_future(own, years, last_fitted_year) for n, own in future.regions.items()},
    )


def multiplied_recruitment(
    usual: Floats, by_region: dict[str, Floats], regions: list[str], delay: int = 0
) -> Floats:
    """`usual` is (years, replicates), or (years, regions, replicates)."""
    changed = usual.copy() if by_region else usual
    for region, multipliers in by_region.items():
        own = changed[:, regions.index(region)] if region else changed
        own *= delayed(multipliers, delay)
    return changed


def keep_in_step(forecast: Any, stock: Any, step: int, fishing: Fishing) -> None:
    """After a year is fished, give the `forecast` stock the true numbers again."""
    forecast.step(step, fishing)
    for own, true in zip(_state(forecast), _state(stock), strict=True):
        own[:] = true


def _state(stock: Any) -> list[Floats]:
    """A stock may keep `cohort_sizes` apart, if trying out a year need not undo them."""
    if hasattr(stock, "regions"):
        return [array for own in stock.regions.values() for array in _state(own)]
    return [*stock.carried, *getattr(stock, "cohort_sizes", ())]
