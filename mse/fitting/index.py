"""An abundance index with lognormal errors (Kim et al. 2004, Eq 31-39)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.data.parsing.loading import Columns, check_settings, listed
from mse.data.plausibility import implausible_errors
from mse.data.table import Source, Table
from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, Match
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, Value, check_number, lanes_of, parameter
from mse.simulation.model import Observed
from mse.simulation.observation import FEWEST_RESIDUALS, SMALLEST_INDEX

WHOLE_YEAR = 0
_SPELT_OUT = {"autumn_winter": "aw", "spring_summer": "ss"}


def read_seasons(table: Table, names: Sequence[str]) -> Ints:
    """Seasons numbered from 1, from names or numbers; `WHOLE_YEAR` where a row has none."""
    seasons = np.full(len(table), WHOLE_YEAR)
    if "season" in table:
        given = table.column("season").notna().to_numpy()
        codes = {column_name(name): number for number, name in enumerate(names, 1)}
        codes |= {str(number): number for number in codes.values()}
        codes |= {long: codes[short] for long, short in _SPELT_OUT.items() if short in codes}
        seasons[given] = table.where(given).codes("season", codes)
    return seasons


def refuse_repeated_periods(table: Table, seasons: Ints) -> None:
    """One row per season, or one for the whole year, but not both."""
    years = table.whole_numbers("year")
    Table(table.frame.assign(season=seasons), table.name).refuse_repeats("year", "season")
    mixed = (seasons == WHOLE_YEAR) & np.isin(years, years[seasons != WHOLE_YEAR])
    table.require(~mixed, "year", "has a row for the whole year and a row for a season")


def _read_errors(table: Table, given: str | float, values: Floats, *, is_cv: bool) -> Floats:
    """Standard deviations of the logarithm, from a column or one number."""
    label = "cv" if is_cv else "sd"
    if isinstance(given, str):
        table = table.recognise(given)
        errors = table.amounts(given)
        if table.is_in_percent(given) and errors.max() > 1:
            errors = errors / 100
        elif table.is_in_percent(given):
            table.warn(errors > 0, given, "was read as a share, although its header says percent")
        for rows, problem in implausible_errors(errors, values, is_cv=is_cv):
            table.warn(rows, given, problem)
    else:
        for each in np.ravel(np.array(given, object)):
            check_number(label, each)
        if np.size(given) not in (1, len(table)):
            raise InputError(f"{label} is a number or the name of a column, not {given!r:.60}.")
        errors = np.full(len(table), given, float)
        if errors.min() > (1 if is_cv else 1.5):
            table.findings.warn(
                f"{table.name}: {label}={errors[0]:g} is a very large error for an index. It is "
                "relative to the index, so write 20% as 0.2."
            )
    return np.sign(errors) * np.sqrt(np.log1p(errors**2)) if is_cv else errors


@dataclass(frozen=True, eq=False)
class Index(Checked):
    """A series whose mean, or with `follows_median` whose median, is q x abundance ^ power.

    The standard deviation of its logarithm is sqrt(sd^2 + process_error^2) / weight.
    """

    years: Ints
    values: Floats = parameter("index values", above=0)
    sd: Floats = parameter("sampling error of the logarithm", at_least=0)
    seasons: Ints = parameter("numbered from 1; 0 is the whole year", whole=True, at_least=0)
    log_q: Value = parameter("log catchability; None takes its best value", default=None)
    power: Value = parameter("shape of the relation to abundance, chi", default=1.0, above=0)
    process_error: Value = parameter("added sd of the logarithm", default=0.0, at_least=0)
    weight: float = parameter("relative weight", default=1.0, above=0)
    unit: str = ""
    warnings: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)
    follows_median: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < len(self.years) == len(self.values) == len(self.sd) == len(self.seasons):
            raise InputError("An Index needs at least one value, with a year and sd for each.")
        if np.min(self.sd) == 0 and getattr(self.process_error, "lower", self.process_error) == 0:
            raise InputError("An Index needs an error above zero: give sd or process_error.")

    @classmethod
    def read(
        cls,
        source: Source,
        column: str,
        *,
        sd: str | float = 0.0,
        cv: str | float | None = None,
        seasons: Sequence[str] = ("AW", "SS"),
        columns: Columns | None = None,
        **settings: Any,
    ) -> Self:
        """From a table with `year`, `column` and perhaps `season`. Empty cells are gaps.

        `sd`, or a coefficient of variation `cv`, is a number or the name of a column.
        Both are relative to the index: 0.2, or 20 under a header with a percent sign.
        `settings` are any of the other fields.
        """
        check_settings(cls, settings, ("years", "values", "warnings"))
        if isinstance(column, list | tuple | None):
            raise InputError(f"column must be the name of one column, not {column!r:.60}.")
        table = Table.read(source, columns=columns).recognise(column)
        column = column if column in table else table.mass_column(column) or column
        table = table.where(np.isfinite(table.numbers(column, gaps=True, positive=True)))
        if not len(table):
            raise InputError(f"{table.name}: column {column!r} has no values.")
        numbered = read_seasons(table, listed("seasons", seasons, (str, int), "names"))
        refuse_repeated_periods(table, numbered)
        if (isinstance(sd, str) or np.any(sd)) and cv is not None:
            raise InputError("Give an index's error as sd or as cv, not both.")
        values = table.amounts(column)
        errors = _read_errors(table, sd if cv is None else cv, values, is_cv=cv is not None)
        years, warnings = table.whole_numbers("year"), tuple(table.findings.warnings)
        return cls(years, values, errors, numbered, warnings=warnings, **settings)

    def only(self, keep: Any) -> Self:
        rows = {name: getattr(self, name)[keep] for name in ("years", "values", "sd", "seasons")}
        return replace(self, **rows)

    def until(self, year: int) -> Self | None:
        return self.only(self.years <= year) if self.years.min() <= year else None

    def check_within(self, name: str, years: Ints, seasons: int = 0) -> None:
        if len(outside := self.years[(self.years < years[0]) | (self.years > years[-1])]):
            raise InputError(
                f"The index {name!r} has a value for {outside[0]}, which is outside the catch "
                f"history, {years[0]}-{years[-1]}."
            )
        if self.seasons.max() > seasons:
            raise InputError(f"The index {name!r} has seasons that this model does not.")

    def observed(self, years: Ints) -> Observed:
        """A yearly index laid out over a model's years, for its `Past`."""
        values, errors = np.full((2, len(years)), np.nan)
        values[self.years - years[0]], errors[self.years - years[0]] = self.values, self.sd
        too_few = len(self.values) < FEWEST_RESIDUALS
        assumed = float(self.total_sd().mean()) if too_few else None
        return Observed(values, self.unit, errors if self.sd.any() else None, assumed)

    def total_sd(self) -> Floats:
        """(values, lanes)"""
        return np.sqrt(self.sd[:, None] ** 2 + lanes_of(self.process_error) ** 2) / self.weight

    def catchability(self, abundance: Floats) -> Floats:
        """(lanes,) q, given the (values, lanes) abundance that each value measures."""
        return np.exp(self._log_q(self._log_ratios(abundance), self.total_sd()))

    def match(self, abundance: Floats) -> Match:
        sd, log_ratios = self.total_sd(), self._log_ratios(abundance)
        errors = log_ratios - self._log_q(log_ratios, sd)
        residuals = errors / sd + (0 if self.follows_median else sd / 2)

        def table() -> dict[str, Any]:
            return {
                "year": self.years,
                "season": self.seasons,
                "observed": self.values,
                "predicted": self.values / np.exp(errors[:, 0]),
                "residual": residuals[:, 0],
            }

        return Match(np.log(sd).sum(axis=0) + (residuals**2).sum(axis=0) / 2, table)

    def _log_ratios(self, abundance: Floats) -> Floats:
        logs = np.log(np.maximum(abundance, SMALLEST_INDEX))
        return np.log(self.values)[:, None] - lanes_of(self.power) * logs

    def _log_q(self, log_ratios: Floats, sd: Floats) -> Floats:
        if self.log_q is not None:
            return lanes_of(self.log_q)
        return (log_ratios / sd**2 + (0 if self.follows_median else 0.5)).sum(axis=0) / (
            sd**-2
        ).sum(axis=0)
