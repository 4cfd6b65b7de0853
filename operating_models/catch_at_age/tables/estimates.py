"""Another program's numbers and F at age, with their draws."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mse.data.table import read_table
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from operating_models.catch_at_age.future.later_rows import notes_on
from operating_models.catch_at_age.importing import correlated_normals
from operating_models.common.data.by_age import ByAge, is_one_table, spans
from operating_models.common.data.screening import flagged, screened

ONE_FLEET = "fishery"
_HIGHEST_F = 10
_FEW = 1e-3  # of the largest cohort; fewer fish may be rounded to none a year later
_STATE = re.compile(r"log_?([nf])_?(\d+)")


def as_tables(label: str, given: Any, fleets: Collection[str] = ()) -> Any:
    """One table by age, or a dict of them by fleet. None stays so."""
    if given is None or not isinstance(given, Mapping):
        return given if given is None else ByAge.of(label, given)
    if is_one_table(given) and set(given) != set(fleets):
        return ByAge.of(label, given)
    return {name: ByAge.of(f"{name}'s {label}", each) for name, each in given.items()}


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of the last year's log N by age, and then any log F, once for each value.

    Attributes:
        centres: the estimates that came with it.
        f: (ages,) whose equal values show which ages share an F; by default, the last year's.
    """

    matrix: Floats
    centres: Floats | None = None
    f: Floats | None = None

    def moved(self, old_f: Floats) -> Covariance:
        """For other estimates than its own, whose last (fleets, ages, lanes) F was this."""
        return Covariance(self.matrix, None, old_f[..., 0].sum(axis=0))


class Span(NamedTuple):
    """The years and ages of a model that has no `Estimates` yet."""

    years: Ints
    ages: Ints


class Estimates:
    """Arrays end in (ages, lanes).

    Attributes:
        years: those with an F.
        numbers: by year, and for the year after too if the table has it.
        f: by year and fleet.
        source: where the draws came from, in words; empty if there are none.
        lacks_recruits: the last of `years` has none in the table, and holds their mean for now.
        notes, warnings: on every table that has been laid over its years and ages.
    """

    def __init__(self, numbers: Any, fishing_mortality: Any) -> None:
        given = as_tables("fishing_mortality", fishing_mortality)
        given = given if isinstance(given, dict) else {ONE_FLEET: given}
        stock, rates = ByAge.of("numbers", numbers), list(given.values())
        first, last = _filled_years(stock)
        ends = sorted({_filled_years(each)[1] for each in rates})
        if ends not in ([last], [last - 1]):
            raise InputError(
                f"numbers end in {last} and fishing_mortality in {spans(ends)}. Every F must end "
                "in the same year as the numbers, or in the year before."
            )
        assert stock.ages is not None and stock.years is not None
        self.fleets = {name: position for position, name in enumerate(given)}
        self.years = np.arange(first, ends[0] + 1)
        self.ages: Ints = np.arange(stock.ages[0], stock.ages[-1] + 1)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._draws, self.stated_unit = stock.draws, stock.animals
        values = stock.values[stock.years <= last]
        # Zero stands for unknown recruits, which a last row of survivors often has.
        values[-1, 0] = np.nan_to_num(values[-1, 0])
        self.lacks_recruits = last == ends[0] and not values[-1, 0].any() and len(values) > 1
        if self.lacks_recruits:
            values[-1, 0] = values[:-1, 0].mean(axis=0)
        stock = replace(stock, years=stock.years[: len(values)], values=values)
        lost = np.zeros(values.shape, bool)
        lost[1:, 1:] = (values[1:, 1:] == 0) & (values[:-1, :-1] > _FEW * np.nanmax(values))
        stock = flagged(stock, "numbers", lost, "was read as the loss of a whole cohort")
        self.numbers = self.laid_over("numbers", stock, np.arange(first, last + 1)).copy()
        by_fleet = [self.laid_over("fishing_mortality", each) for each in rates]
        if len(lanes := sorted({each.shape[-1] for each in (self.numbers, *by_fleet)})) > 1:
            raise InputError(f"numbers and fishing_mortality need the same draws, not {lanes}.")
        self.f = np.stack(by_fleet, axis=1)
        if not 0 < self.f.max() <= _HIGHEST_F:
            raise InputError(
                f"fishing_mortality reaches {self.f.max():g}. It is a yearly rate, so check that "
                "it and numbers have not changed places, and that it has no code for a gap."
            )
        if not self.f[-1].any():
            self.warnings.append(
                f"fishing_mortality is zero in {ends[0]}, which was read as a closure. If that "
                "year's F is unknown, leave its row out."
            )
        self.source = f"{lanes[0]:,} draws of every year's numbers and F" if lanes[0] > 1 else ""

    def laid_over(
        self, label: str, table: ByAge, years: Ints | None = None, *, goes_on: bool = False
    ) -> Floats:
        """(years or 1, ages, lanes). If it `goes_on`, any later rows are used in the future."""
        table, years = screened(table, label, label), self.years if years is None else years
        if goes_on:
            self.notes += notes_on(label, table, years, self.ages)
        else:
            self.notes += table.notes_over(label, years, self.ages)
        self.warnings += table.warnings_over(label, self.ages)
        own, theirs = table.draws, self._draws
        if own is not None and theirs is not None and len(own) > 1 and set(own) != set(theirs):
            self.warnings.append(
                f"{label} and numbers label their draws differently. They were paired in order."
            )
        return table.over(label, years, self.ages)

    @property
    def lanes(self) -> int:
        return self.numbers.shape[-1]

    def draw_from(self, covariance: Covariance, draws: int, seed: int) -> None:
        """Vary the last year."""
        if self.lanes > 1:
            raise InputError("Give draws or a covariance, and not both.")
        matrix, centres = covariance.matrix, covariance.centres
        numbers, total = self.numbers[-1, :, 0], self.f[-1, :, :, 0].sum(axis=0)
        states = _states_of(
            total if covariance.f is None else covariance.f, len(matrix) - len(numbers)
        )
        known = slice(int(self.lacks_recruits), len(numbers))
        if centres is not None and not np.allclose(np.exp(centres[known]), numbers[known], 0.01):
            raise InputError("The covariance's estimates are not the logs of the last numbers.")
        sd = np.sqrt(np.diag(matrix))
        scale = np.where(sd > 0, sd, 1)
        factors = np.exp(sd * correlated_normals(matrix / np.outer(scale, scale), draws, seed)).T
        self.numbers, self.f = (np.repeat(each, draws, axis=-1) for each in (self.numbers, self.f))
        self.numbers[-1] *= factors[: len(numbers)]
        if states is not None:
            self.f[-1] *= factors[len(numbers) + states]
        varied = "numbers" if states is None else "numbers and F"
        self.source = (
            f"{draws:,} draws of the last year's {varied} from their covariance, with earlier "
            "years held at the best fit"
        )


def _filled_years(table: ByAge) -> tuple[int, int]:
    if table.years is None or table.ages is None:
        raise InputError("numbers and fishing_mortality must be tables by year and age.")
    filled = table.years[~np.isnan(table.values).all(axis=(1, 2))]
    if not len(filled):
        raise InputError(f"{table.name} has no values.")
    return int(filled[0]), int(filled[-1])


def checked_covariance(source: Any) -> Covariance | None:
    if source is None or isinstance(source, Covariance):
        return source
    centres = None
    if isinstance(source, np.ndarray):
        matrix = source.astype(float)
    else:
        frame = read_table(source, repeated_years=True)
        estimates = frame.pop("estimate") if "estimate" in frame else None
        frame = frame.select_dtypes("number").iloc[:, -len(frame) :]
        states = [(s[1] == "f", int(s[2])) for s in map(_STATE.fullmatch, frame) if s]
        order = list(range(len(frame)))
        if len(states) == len(frame):  # headers such as logN_1 and logF_1 set the order
            order.sort(key=states.__getitem__)
            frame = frame.iloc[order, order]
        centres = None if estimates is None else estimates.to_numpy(float)[order]
        matrix = frame.to_numpy(float)
    is_square = matrix.ndim == 2 and len(matrix) == matrix.shape[1] and np.isfinite(matrix).all()
    if not (is_square and np.allclose(matrix, matrix.T, atol=1e-3 * abs(matrix).max())):
        raise InputError("The covariance must be a square, symmetric table of numbers.")
    if np.diag(matrix).max() > 25:
        raise InputError("The covariance must be of logarithms, but its variances are too large.")
    if np.linalg.eigvalsh(matrix).min() < -1e-3 * matrix.max() or np.diag(matrix).min() < 0:
        raise InputError("The covariance has a negative variance in some direction, so is invalid.")
    return Covariance(matrix, centres)


def _states_of(f: Floats, count: int) -> Ints | None:
    """Which of `count` logs of F each age follows. Ages that share one have the same F."""
    if count in (0, len(f)):
        return np.arange(count) if count else None
    distinct = list(dict.fromkeys(f[f > 0].tolist()))
    if count != len(distinct):
        raise InputError(
            f"The covariance has {len(f) + count} rows. It needs {len(f)} for log N at each age, "
            f"and then none, or {len(distinct)}, for log F."
        )
    return np.array([distinct.index(rate) if rate else 0 for rate in f.tolist()])
