"""A forecast that knows of a change only as late as the data do."""

from typing import Any

import numpy as np

from mse.kernels.arrays import Floats
from mse.simulation.model import Fishing, Future, start_stock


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
    _copy_state(forecast, stock)


class ExpectedStock:
    """A batch's stock as an assessor would project it, for one year more than the run has.

    It has mean recruitment, no process error, and the conditions of the latest year of data.
    `f_at_spr` keeps what has been found on it, by region and ratio.
    """

    def __init__(self, prepared: Any, random: Any) -> None:
        self.prepared, self.random = prepared, random
        self.f_at_spr: dict[tuple[str, float], Floats] = {}
        self._stock: Any = None

    def unchanged(self) -> Any:
        """A new one at the start of the first year, under the conditions of the fitted years."""
        return self._started({}, None)

    def at(self, step: int, stock: Any) -> Any:
        """One with the numbers that `stock` has at the start of this year."""
        future, lag = self.random.future, self.prepared.data_lag
        if future.for_stock or future.recruitment:
            last_fitted_year = self.prepared.model.past.next_year - 1
            known = future.for_stock and delayed_future(future.for_stock, lag, last_fitted_year)
            recruitment = {n: _held(delayed(r, lag), step) for n, r in future.recruitment.items()}
            expected = self._started(recruitment, known and _held_future(known, step))
        else:
            expected = self._stock = self._stock or self.unchanged()
        _copy_state(expected, stock)
        return expected

    def _started(self, recruitment: dict[str, Floats], future: Future | None) -> Any:
        model, random = self.prepared.model, self.random
        mean = np.ones(_one_year_longer(random.recruitment))
        multipliers = multiplied_recruitment(mean, recruitment, list(model.past.regions))
        noise = None if random.noise is None else np.zeros(_one_year_longer(random.noise))
        return start_stock(model, random.draws, multipliers, noise, future)


def _one_year_longer(rows: Floats) -> tuple[int, ...]:
    return len(rows) + 1, *rows.shape[1:]


def _held(rows: Any, step: int) -> Any:
    """With one row more, and every row after `step` the same as that."""
    return rows[np.minimum(np.arange(len(rows) + 1), step)]


def _held_future(future: Future, step: int) -> Future:
    return Future(
        {name: _held(rows, step) for name, rows in future.multipliers.items()},
        {name: _held(rows, step) for name, rows in future.past_years.items()},
        future.feedbacks,
        {name: _held_future(own, step) for name, own in future.regions.items()},
    )


def _copy_state(copy: Any, stock: Any) -> None:
    for own, true in zip(_state(copy), _state(stock), strict=True):
        own[:] = true


def _state(stock: Any) -> list[Floats]:
    """A stock may keep `cohort_sizes` apart, if trying out a year need not undo them."""
    if hasattr(stock, "regions"):
        return [array for own in stock.regions.values() for array in _state(own)]
    return [*stock.carried, *getattr(stock, "cohort_sizes", ())]
