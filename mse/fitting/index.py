"""An abundance index with lognormal errors (Kim et al. 2004, Eq 31-39)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mse.data.fishery import in_complete_year
from mse.data.parsing.loading import Columns, check_settings, listed
from mse.data.table import Source, Table
from mse.data.unused import warn_of_mixed_labels
from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, Match
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, Value, check_number, lanes_of, parameter
from mse.simulation.model import Observed
from mse.simulation.observation import FEWEST_RESIDUALS, SMALLEST_INDEX

WHOLE_YEAR = 0
SEASONS = ("AW", "SS")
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


def with_seasons_numbered(table: Table, seasons: Ints) -> Table:
    """So that "AW" and "1" are seen to be one season."""
    return replace(table, frame=table.frame.assign(season=np.where(seasons, seasons, np.nan)))


def read_index_values(table: Table, column: str, *, positive: bool = True) -> Floats:
    """NaN in the gaps. No simulated index is ever zero, and a real zero often means missing."""
    values = table.amounts(column, gaps=True, positive=positive)
    table.warn(values == 0, column, "was read as a real value. If it is missing, leave it empty")
    table.warn_of_two_units(column)
    return values


def error_column(table: Table, *names: str, kinds: Sequence[str] = ("se",)) -> str | None:
    """The column, such as `cpue_se`, that holds the errors of an index with any of these names."""
    spellings = (each for k in kinds for name in names for each in (f"{name}_{k}", f"{k}_{name}"))
    return next((column_name(each) for each in spellings if each in table), None)


def read_errors(table: Table, column: str, *, gaps: bool = False) -> Floats:
    """CVs, or standard errors of the logarithm, as shares."""
    errors = table.amounts(column, gaps=gaps)
    if table.is_in_percent(column) and (errors > 1).any():
        return errors / 100
    problem = "was read as a share, although its header says percent"
    table.warn((errors > 0) & table.is_in_percent(column), column, problem)
    return errors


def warn_of_errors(table: Table, column: str, errors: Floats, values: Floats, is_cv: bool) -> None:
    """Where an index's CVs, or standard errors of its logarithm, seem to be neither."""
    known, has_value = np.isfinite(errors) & (errors > 0) & (values > 0), np.isfinite(values)
    if not known.any():
        return
    kind = "a CV" if is_cv else "the standard error of a logarithm"
    remedy = "If it is in the index's own units, divide it by the index"
    too_large = errors > (1 if np.median(errors[known]) > 1 else 3)
    spread, relative = np.log(errors[known]).std(), np.log(errors[known] / values[known]).std()
    if too_large.any():
        problem = f"is very large for {kind}. Write 20% as 0.2. {remedy}"
        table.warn(too_large & has_value, column, problem)
    elif known.sum() >= 6 and spread > 0.1 and relative < 0.4 * spread:
        problem = f"rises and falls with the index, which is unusual for {kind}. {remedy}"
        table.warn(known & has_value, column, problem)
    problem = "claims that this value has no sampling error, although others have"
    table.warn((errors == 0) & has_value, column, problem)


def _log_sd(table: Table, given: str | float, values: Floats, *, is_cv: bool) -> Floats:
    """Standard deviations of the logarithm, from a column or one number."""
    label = "cv" if is_cv else "sd"
    if isinstance(given, str):
        table = table.recognise(given)
        errors = read_errors(table, given)
        warn_of_errors(table, given, errors, values, is_cv)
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


def _announce_unused_errors(table: Table, column: str, *, has_others: bool) -> None:
    """If the user gave other errors, that was a choice, and is only noted."""
    kinds = ("se", "cv", "sd")
    own = error_column(table, column, column.partition("_")[0], kinds=kinds)
    for name in filter(None, [own, *(kind for kind in kinds if kind in table)]):
        if name not in table.findings.used and table.frame[name].notna().any():
            unused = f"{table.name}, column {name!r} was not used as the error of {column!r}."
            remedy = f"Give sd={name!r} or cv={name!r}, or leave it out with"
            if has_others:
                table.note(unused)
            else:
                table.findings.warn(f"{unused} {remedy} columns={{{name!r}: None}}.")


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
    notes: tuple[str, ...] = field(default=(), kw_only=True, metadata=FOR_PROJECTION)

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
        seasons: Sequence[str] = SEASONS,
        columns: Columns | None = None,
        **settings: Any,
    ) -> Self:
        """From a table with `year`, `column` and perhaps `season`. Empty cells are gaps.

        `sd`, or a coefficient of variation `cv`, is a number or the name of a column.
        Both are relative to the index: 0.2, or 20 under a header with a percent sign.
        `settings` are any of the other fields.
        """
        check_settings(cls, settings, ("years", "values", "warnings", "notes"))
        if isinstance(column, list | tuple | None):
            raise InputError(f"column must be the name of one column, not {column!r:.60}.")
        table = Table.read(source, columns=columns).recognise(column)
        column = column if column in table else table.mass_column(column) or column
        table = table.where(np.isfinite(read_index_values(table, column)))
        if not len(table):
            raise InputError(f"{table.name}: column {column!r} has no values.")
        numbered = read_seasons(table, listed("seasons", seasons, (str, int), "names"))
        periods = with_seasons_numbered(table, numbered)
        periods.refuse_repeats("year", "season")
        in_complete_year(periods)  # for its refusals: an index may lack a season
        warn_of_mixed_labels(table)
        if (isinstance(sd, str) or np.any(sd)) and cv is not None:
            raise InputError("Give an index's error as sd or as cv, not both.")
        years, values = table.whole_numbers("year"), table.numbers(column)
        errors = _log_sd(table, sd if cv is None else cv, values, is_cv=cv is not None)
        _announce_unused_errors(table, column, has_others=bool(errors.any()))
        warnings, notes = tuple(table.findings.warnings), tuple(table.findings.notes)
        return cls(years, values, errors, numbered, warnings=warnings, notes=notes, **settings)

    def only(self, keep: Any) -> Self:
        rows = {name: getattr(self, name)[keep] for name in ("years", "values", "sd", "seasons")}
        return replace(self, **rows)

    def until(self, year: int) -> Self | None:
        return self.only(self.years <= year) if self.years.min() <= year else None

    def check_within(self, name: str, years: Ints, seasons: int = 0) -> None:
        if len(outside := self.years[(self.years < years[0]) | (self.years > years[-1])]):
            raise InputError(
                f"The index {name!r} has a value for {outside[0]}, which is outside the catch "
                f"history's years, {years[0]}-{years[-1]}."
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
        weighted = log_ratios / sd**2 + (0 if self.follows_median else 0.5)
        return weighted.sum(axis=0) / (sd**-2).sum(axis=0)
