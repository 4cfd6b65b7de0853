"""ICES files' tables, brought to the ages of the fit: older fish join its plus group."""

from dataclasses import replace

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from operating_models.catch_at_age.importing import carried_forward
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.common.data.by_age import ByAge, spans


class Pooling:
    """`counted` are the numbers caught, at the files' ages. What was done joins the `notes`."""

    def __init__(self, estimates: Estimates, plus_group: bool, counted: ByAge | None) -> None:
        self.years, self.oldest = estimates.years, int(estimates.ages[-1])
        self.plus_group, self.counted = plus_group, counted
        self.notes: list[str] = []

    def summed(self, table: ByAge, label: str) -> ByAge:
        """For counts of fish."""
        if table.ages is None or not self.plus_group or self.oldest not in table.ages[:-1]:
            return table
        older = table.ages >= self.oldest
        added = spans(table.ages[older])
        self.notes.append(f"{label}: the ages {added} were added up as the plus group.")
        # Files often mark an old age with no fish as a gap.
        total = table.values[:, older][:, 0] + np.nansum(table.values[:, older][:, 1:], axis=1)
        return self._ending_in(table, table.values, total)

    def averaged(self, table: ByAge, kind: str, weight: ByAge | None = None) -> ByAge:
        """The plus group is fished alike at all its ages, so the catch shows their proportions.

        A share of the fishes' `weight`, such as maturity, is averaged by weight and not by number.
        """
        counted = self.counted
        if not self.plus_group or counted is None or counted.ages is None or table.ages is None:
            return table
        older = table.ages[table.ages >= self.oldest]
        is_counted = np.isin([self.oldest, *older], counted.ages).all()
        if len(older) < 2 or table.may_be_rows or not is_counted:
            return table
        years = self.years if table.years is None else table.years
        numbers = np.nan_to_num(laid(counted, years, counted.ages))
        if weight is not None and weight.ages is not None and not weight.may_be_rows:
            weights = np.nan_to_num(laid(weight, years, counted.ages, holds=True))
            numbers = np.where(weights.any(axis=1, keepdims=True), numbers * weights, numbers)
        numbers = np.add.reduceat(numbers, np.searchsorted(counted.ages, older), axis=1)
        numbers = carried_forward(numbers.swapaxes(1, 2)).swapaxes(1, 2)  # into years with no catch
        values = np.broadcast_to(table.values, (len(years), *table.values.shape[1:]))
        cells = values[:, -len(older) :]
        numbers = numbers * (cells > 0 if kind.endswith("weight") else np.isfinite(cells))
        mean = ratio((numbers * np.nan_to_num(cells)).sum(axis=1), numbers.sum(axis=1))
        mean = np.where(numbers.any(axis=1), mean, cells[:, 0])
        self.notes.append(
            f"{table.name}: the plus group has the mean of the ages {spans(older)}, weighted by "
            f"the {'numbers' if weight is None else 'biomass'} caught."
        )
        values = np.broadcast_to(values, (*values.shape[:2], mean.shape[-1]))
        return self._ending_in(replace(table, years=years), values, mean)

    def _ending_in(self, table: ByAge, values: Floats, plus_group: Floats) -> ByAge:
        assert table.ages is not None
        younger = table.ages < self.oldest
        values = np.concatenate([values[:, younger], plus_group[:, None]], axis=1)
        return replace(table, ages=np.r_[table.ages[younger], self.oldest], values=values)


def laid(table: ByAge, years: Ints, ages: Ints, *, holds: bool = False) -> Floats:
    """(years, ages, draws), NaN where the table has none. If it `holds`, its last values go on."""
    values = table.values
    if table.ages is None and values.shape[1] > 1:  # a list, from the youngest age
        values = values[:, np.arange(len(ages)).clip(max=values.shape[1] - 1)]
    for axis, (own, wanted) in enumerate([(table.years, years), (table.ages, ages)]):
        if own is not None:
            matches = (wanted.clip(max=own.max()) if holds else wanted)[:, None] == own
            values = np.take(values, matches.argmax(axis=1), axis).astype(float)
            np.moveaxis(values, axis, 0)[~matches.any(axis=1)] = np.nan
    return np.broadcast_to(values, (len(years), len(ages), values.shape[2]))
