"""Each series of a Lowestoft tuning file as one index, summed over its ages, which it keeps."""

from pathlib import Path
from typing import Any

import numpy as np

from mse.data.parsing.lowestoft import TuningSeries, read_tuning
from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.lowestoft_ages import Pooling
from operating_models.catch_at_age.tables.surveys_at_age import NumbersSeen, SummedSurvey
from operating_models.common.data.by_age import ByAge, spans
from operating_models.common.data.screening import screened
from operating_models.common.data.text_files import read_text

_FEWEST_VALUES = 4
_ASSUMED_SD = 0.2  # only weights a biomass index's years alike; its residuals give its future sd
_MAY_BE_NONE = 0.05  # of a year's index; where the fit expects less, a zero may well be real


class Tuning:
    """`weight` and `deaths`, the yearly Z, are (years or 1, ages, lanes)."""

    def __init__(self, estimates: Estimates, pooling: Pooling, weight: Floats, deaths: Floats):
        self.years, self.ages, self.pooling = estimates.years, estimates.ages, pooling
        shape = len(self.years), len(self.ages)
        tables = estimates.numbers[: len(self.years)], weight, deaths
        self.numbers, self.weight, self.deaths = (
            np.broadcast_to(t.mean(-1), shape) for t in tables
        )
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def surveys(self, path: Path) -> dict[str, Survey]:
        self.notes.append(
            "Each survey's ages were added up by stock weight, with the catchabilities that match "
            "the numbers."
        )
        found = {}
        for name, (table, timing) in tuning_tables(path, self.notes).items():
            found[name] = self.survey(
                name, self.pooling.summed(screened(table, name), name), timing
            )
        return {name: survey for name, survey in found.items() if survey}

    def survey(self, name: str, table: ByAge, timing: float) -> Survey | None:
        assert table.years is not None
        within = np.isin(table.years, self.years)
        years, values = table.years[within], table.values[within, :, 0]
        rows, at = years - self.years[0], None
        if table.ages is not None:
            columns = np.isin(table.ages, self.ages) & (values > 0).any(axis=0)
            if not columns.all():
                self.notes.append(
                    f"{name}: the ages {spans(table.ages[~columns])} have no fish or are outside "
                    "the model, and were left out."
                )
            values, at = values[:, columns], table.ages[columns] - self.ages[0]
        kept = values.sum(axis=1) > 0
        if at is not None:
            present = (self.numbers * np.exp(-timing * self.deaths))[rows][:, at]
            weight = self.weight[rows][:, at] if len(at) > 1 else np.ones(1)
            # SAM takes a zero for a gap. So do we, unless those ages add little to the index.
            usual = present * weight * _catchabilities(values, present)
            kept &= (usual * (values == 0)).sum(axis=1) <= _MAY_BE_NONE * usual.sum(axis=1)
        if kept.sum() < _FEWEST_VALUES:
            self.notes.append(f"{name} has too few whole years within the model, and was left out.")
            self.warnings += table.warnings
            return None
        if len(left := np.setdiff1d(table.years, years[kept])):
            self.notes.append(
                f"{name}: the years {spans(left)} have a gap, which a zero may mark, or are "
                "outside the model, and were left out."
            )
        total, sd = values[kept, 0], _ASSUMED_SD
        fields: dict[str, Any] = {"counts": "spawners"}
        if at is not None:
            selectivity = np.zeros(len(self.ages))
            selectivity[at] = ratio(values, present)[kept].mean(axis=0)
            total = (values * weight).sum(axis=1)[kept]
            expected = (present * selectivity[at] * weight).sum(axis=1)[kept]
            sd = max(float(np.log(total / expected).std()), 0.01)
            later = (table.years > self.years[-1]) & (table.values[:, columns, 0] > 0).any(axis=1)
            if later.any():
                self.notes.append(
                    f"By age, {name} keeps its values for {spans(table.years[later])}."
                )
            seen = within | later
            fields = {
                "counts": "biomass" if len(at) > 1 else "numbers",
                "selectivity": selectivity / selectivity.max(),
                "timing": min(timing, 1.0),
                "at_age": NumbersSeen(
                    table.years[seen], self.ages[at], table.values[seen][:, columns, 0]
                ),
            }
        fields |= {"process_error": sd, "warnings": table.warnings}
        zeros = np.zeros(len(total))
        return SummedSurvey(years[kept], total, zeros, zeros.astype(int), **fields)


def tuning_tables(path: Path, notes: list[str]) -> dict[str, tuple[ByAge, float]]:
    """Each series with its middle time, under a name of its own."""
    listed = read_tuning(path, read_text(path))
    found: dict[str, tuple[ByAge, float]] = {}
    for place, series in enumerate(listed, 1):
        name = series.name
        while name in found or (name != series.name and name in [each.name for each in listed]):
            name += f"_{place}"
        if name != series.name:
            notes.append(
                f"{path.name} has {series.name} more than once. The series for "
                f"{spans(series.years)} was kept as {name}."
            )
        found[name] = _as_table(path, name, series), (series.start + series.end) / 2
    return found


def _as_table(path: Path, name: str, series: TuningSeries) -> ByAge:
    start, end, problems = series.start, series.end, []
    if series.overfull:
        problems.append(f"has more values than ages in {spans(series.overfull)}, unused")
    if series.ages is not None and not 0 <= start <= end <= 1:
        problems.append(f"has the timing {start:g} to {end:g}, and not two shares of the year")
    warnings = tuple(f"{path.name}: {name} {problem}." for problem in problems)
    return ByAge(path.name, series.years, series.ages, series.values[..., None], warnings=warnings)


def _catchabilities(values: Floats, present: Floats) -> Floats:
    """By age, from the years in which it was seen."""
    seen = values > 0
    return ratio(ratio(np.where(seen, values, 0), present).sum(axis=0), seen.sum(axis=0) * 1.0)
