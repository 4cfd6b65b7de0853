"""An ICES stock's tables as the biology, catches and surveys of its fit's ages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.fitting.data import Survey
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.lowestoft_files import TuningSeries
from operating_models.common.data.by_age import ByAge, require_shares, spans
from operating_models.common.data.catches import Catches
from operating_models.common.data.screening import screened

_FEWEST_VALUES = 4
_ASSUMED_SD = 0.2  # only weights a biomass index's years alike; its residuals give its future sd
_THOUSANDS = 1000


class Data:
    """`tables` are by their names in `read_lowestoft`'s `files`."""

    def __init__(self, tables: Mapping[str, ByAge], estimates: Estimates, plus_group: bool) -> None:
        self.estimates, self.years, self.ages = estimates, estimates.years, estimates.ages
        self.plus_group, self.counted = plus_group, tables.get("catch_numbers")
        self.notes: list[str] = []
        self.tables = {n: self._averaged(t, n) for n, t in tables.items() if t is not self.counted}
        self.catch_weight = self.tables.get("catch_weight", self.tables["weight"])

    def _summed(self, table: ByAge, label: str) -> ByAge:
        """Counts of older fish join the plus group."""
        oldest = int(self.ages[-1])
        if table.ages is None or not self.plus_group or oldest not in table.ages[:-1]:
            return table
        older = table.ages >= oldest
        self.notes.append(
            f"{label}: the ages {spans(table.ages[older])} were added up as the plus group."
        )
        # Files often mark an old age with no fish as a gap.
        total = table.values[:, older][:, 0] + np.nansum(table.values[:, older][:, 1:], axis=1)
        return _ending_in(table, oldest, table.values, total)

    def _averaged(self, table: ByAge, kind: str) -> ByAge:
        """The plus group is fished alike at all its ages, so the catch shows their proportions."""
        counted, oldest = self.counted, int(self.ages[-1])
        if not self.plus_group or counted is None or counted.ages is None or table.ages is None:
            return table
        older = table.ages[table.ages >= oldest]
        if len(older) < 2 or table.may_be_rows or not np.isin([oldest, *older], counted.ages).all():
            return table
        years = self.years if table.years is None else table.years
        known = years if counted.years is None else years.clip(min=counted.years[0])
        numbers = _without_gaps(counted).over(counted.name, known, counted.ages)
        numbers = np.add.reduceat(numbers, np.searchsorted(counted.ages, older), axis=1)
        values = np.broadcast_to(table.values, (len(years), *table.values.shape[1:]))
        cells = values[:, -len(older) :]
        numbers = numbers * (cells > 0 if kind.endswith("weight") else np.isfinite(cells))
        mean = ratio((numbers * np.nan_to_num(cells)).sum(axis=1), numbers.sum(axis=1))
        mean = np.where(numbers.any(axis=1), mean, cells[:, 0])
        self.notes.append(
            f"{table.name}: the plus group has the mean of the ages {spans(older)}, weighted by "
            "the numbers caught."
        )
        return _ending_in(replace(table, years=years), oldest, values, mean)

    def biology(self) -> dict[str, ByAge]:
        """As `read_tables` takes it."""
        tables = dict(self.tables)
        landed = tables.pop("landed_weight", self.catch_weight)
        if fraction := tables.pop("landed_fraction", None):
            tables["landed_share"] = self._landed_share(fraction, landed)
        return tables

    def _landed_share(self, fraction: ByAge, landed: ByAge) -> ByAge:
        """By weight, from the fraction of the numbers that are landed."""
        years = (
            self.years if fraction.years is None else self.years[self.years <= fraction.years[-1]]
        )
        parts = (fraction, landed, self.catch_weight)
        numbers, weight, overall = (each.over(each.name, years, self.ages) for each in parts)
        share = ratio(require_shares(fraction.name, numbers) * weight, overall)
        share = np.where(share > 0, share, numbers)
        share = np.where((numbers == 1) | (share > 1 - 1e-4), 1.0, share)
        warnings = fraction.warnings_over("landed_fraction", self.ages)
        self.notes += fraction.notes_over("landed_fraction", years, self.ages)
        if landed is not self.catch_weight:  # it is often zero where nothing was landed
            self.notes += landed.notes_over("landed_weight", years, self.ages)
            self.notes += landed.warnings_over("landed_weight", self.ages)
            self.notes.append(f"{landed.name} is used only where some fish were discarded.")
        share = np.broadcast_to(share, (len(years), *share.shape[1:]))
        return ByAge(fraction.name, years, self.ages, share, warnings=tuple(warnings))

    def catches(self, numbers_in: float, tonnes: float) -> Catches | None:
        """Years with a gap, or with no fish at all, are left to the model."""
        assert self.counted is not None
        name, estimates = self.counted.name, self.estimates
        counted = replace(self._summed(self.counted, name), plus_group=False)
        within = np.isin(self.years, self.years if counted.years is None else counted.years)
        years = self.years[within]
        gaps = replace(counted, values=np.isnan(counted.values) * 1.0).over(name, years, self.ages)
        numbers = _without_gaps(counted).over(name, years, self.ages)
        caught = (numbers * self.catch_weight.over("catch_weight", years, self.ages)).sum(
            axis=(1, 2)
        )
        whole = ~gaps.any(axis=(1, 2)) & (caught > 0)
        self.notes += replace(counted, years=None).notes_over(name, years, self.ages)
        if len(left := np.setdiff1d(self.years, years[whole])):
            self.notes.append(
                f"{name} has no whole catch for {spans(left)}, so the fit's stands in."
            )
        if counted.years is not None and len(outside := np.setdiff1d(counted.years, years)):
            self.notes.append(f"{name}: the years {spans(outside)} are outside the model, unused.")
        if not whole.any():
            return None
        # The format counts in thousands, but a stock's files may all share the fit's unit.
        fitted = (estimates.numbers[: len(self.years)] * estimates.f.sum(axis=1))[within][whole]
        scale = numbers_in * fitted.mean() / numbers.mean()
        unit = min(_THOUSANDS, numbers_in, key=lambda each: abs(np.log(each / scale)))
        warnings = tuple(counted.warnings_over(name, self.ages))
        reported = caught[whole] * unit * tonnes
        return Catches(years[whole], reported, 0 * reported, warnings=warnings)

    def surveys(self, series: Mapping[str, TuningSeries], mortality: Any) -> dict[str, Survey]:
        self.notes.append(
            "Each survey's ages were added up by stock weight, with the catchabilities that match "
            "the numbers."
        )
        mortality = ByAge.of("natural_mortality", mortality)
        found = {name: self._survey(name, each, mortality) for name, each in series.items()}
        return {name: survey for name, survey in found.items() if survey}

    def _survey(self, name: str, series: TuningSeries, mortality: ByAge) -> Survey | None:
        table = self._summed(screened(series.table, name), name)
        assert table.years is not None
        columns = np.ones(1, bool) if table.ages is None else np.isin(table.ages, self.ages)
        values = table.values[:, columns, 0]
        kept = np.isin(table.years, self.years) & (values.sum(axis=1) > 0)
        if kept.sum() < _FEWEST_VALUES:
            self.notes.append(f"{name} has too few whole years within the model, and was left out.")
            return None
        if not kept.all():
            self.notes.append(
                f"{name}: the years {spans(table.years[~kept])} have a gap or are outside the "
                "model, and were left out."
            )
        values, years = values[kept], table.years[kept]
        rows, zeros = years - self.years[0], np.zeros(len(years))
        total, sd = values[:, 0], _ASSUMED_SD
        fields: dict[str, Any] = {"counts": "spawners"}

        def at_survey(by_year: Floats) -> Floats:
            return by_year.mean(axis=-1)[rows if len(by_year) > 1 else 0 * rows]

        if table.ages is not None:
            if not columns.all():
                self.notes.append(f"{name}: the ages {spans(table.ages[~columns])} were left out.")
            at, estimates = table.ages[columns] - self.ages[0], self.estimates
            deaths = estimates.f.sum(axis=1) + mortality.over(mortality.name, self.years, self.ages)
            present = (at_survey(estimates.numbers) * np.exp(-series.timing * at_survey(deaths)))[
                :, at
            ]
            selectivity = np.zeros(len(self.ages))
            selectivity[at] = ratio(values, present).mean(axis=0)
            weight = at_survey(self.tables["weight"].over("weight", self.years, self.ages))
            weight = weight[:, at] if len(at) > 1 else np.ones(1)
            total = (values * weight).sum(axis=1)
            expected = (present * selectivity[at] * weight).sum(axis=1)
            sd = max(float(np.log(total / expected).std()), 0.01)
            fields = {
                "counts": "biomass" if len(at) > 1 else "numbers",
                "selectivity": selectivity / selectivity.max(),
                "timing": min(series.timing, 1.0),
            }
        fields |= {"process_error": sd, "warnings": table.warnings}
        return Survey(years, total, zeros, zeros.astype(int), **fields)


def _without_gaps(counted: ByAge) -> ByAge:
    return replace(counted, values=np.nan_to_num(counted.values))


def _ending_in(table: ByAge, oldest: int, values: Floats, plus_group: Floats) -> ByAge:
    assert table.ages is not None
    younger = table.ages < oldest
    values = np.concatenate([values[:, younger], plus_group[:, None]], axis=1)
    return replace(table, ages=np.r_[table.ages[younger], oldest], values=values)
