"""Another program's numbers and F at age, with their draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.table import Source, read_table
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from operating_models.catch_at_age.importing import correlated_normals
from operating_models.common.data.by_age import ByAge

ONE_FLEET = "fishery"
_HIGHEST_F = 10


class Estimates:
    """Arrays end in (ages, lanes).

    Attributes:
        years: those with an F.
        numbers: by year, and for the year after too if the table has it.
        f: by year and fleet.
        source: where the draws came from, in words; empty if there are none.
    """

    def __init__(self, numbers: Any, fishing_mortality: Any) -> None:
        given = (
            fishing_mortality
            if isinstance(fishing_mortality, Mapping)
            else {ONE_FLEET: fishing_mortality}
        )
        stock = ByAge.of("numbers", numbers)
        by_fleet = {name: ByAge.of("fishing_mortality", each) for name, each in given.items()}
        self.tables, self.fleets = [stock, *by_fleet.values()], list(by_fleet)
        if not by_fleet or any(each.years is None or each.ages is None for each in self.tables):
            raise InputError("numbers and fishing_mortality must be tables by year and age.")
        self.ages: Ints = np.arange(stock.ages[0], stock.ages[-1] + 1)  # type: ignore[index]
        ends = [_filled_years(each) for each in self.tables]
        self.years = np.arange(ends[0][0], ends[1][1] + 1)
        if {last for _, last in ends[1:]} != {self.years[-1]} or not 0 <= ends[0][1] - self.years[
            -1
        ] <= 1:
            raise InputError(
                f"numbers end in {ends[0][1]} and fishing_mortality in {ends[1][1]}. Every F must "
                "end in the same year as the numbers, or in the year before."
            )
        self.numbers = _with_unknown_recruits(stock).over(
            "numbers", np.arange(ends[0][0], ends[0][1] + 1), self.ages
        )
        rates = [
            each.over("fishing_mortality", self.years, self.ages) for each in by_fleet.values()
        ]
        if len(counts := {each.shape[-1] for each in (self.numbers, *rates)}) > 1:
            raise InputError(
                f"numbers and fishing_mortality need the same draws, but have {sorted(counts)}."
            )
        self.f = np.stack(rates, axis=1)
        if not 0 < self.f.max() <= _HIGHEST_F:
            raise InputError(
                f"fishing_mortality reaches {self.f.max():g}. It is a yearly rate, so check that "
                "it and numbers have not changed places."
            )
        self.source = (
            f"{self.lanes:,} draws of every year's numbers and F" if self.lanes > 1 else ""
        )

    @property
    def lanes(self) -> int:
        return self.numbers.shape[-1]

    def draw_from(self, covariance: Source, draws: int, seed: int) -> None:
        """Vary the last year. Its logs are in order: N by age, then any F, once for each value."""
        if self.lanes > 1:
            raise InputError("Give draws or a covariance, and not both.")
        matrix, centres = _read_covariance(covariance)
        numbers, total = self.numbers[-1, :, 0], self.f[-1, :, :, 0].sum(axis=0)
        states = _states_of(total, len(matrix) - len(numbers))
        if centres is not None and not np.allclose(
            np.exp(centres[: len(numbers)]), numbers, rtol=0.01
        ):
            raise InputError(
                "The covariance's estimates are not the logs of the last year's numbers."
            )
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
    assert table.years is not None
    filled = table.years[~np.isnan(table.values).all(axis=(1, 2))]
    if not len(filled):
        raise InputError(f"{table.name} has no values.")
    return int(filled[0]), int(filled[-1])


def _with_unknown_recruits(table: ByAge) -> ByAge:
    """A last row of survivors often has no recruits. Zero stands for that."""
    values = table.values.copy()
    values[-1, 0] = np.nan_to_num(values[-1, 0])
    return replace(table, values=values)


def _read_covariance(source: Any) -> tuple[Floats, Floats | None]:
    centres = None
    if isinstance(source, np.ndarray):
        matrix = source.astype(float)
    else:
        frame = read_table(source, repeated_years=True)
        if "estimate" in frame:
            centres = frame.pop("estimate").to_numpy(float)
        matrix = frame.select_dtypes("number").to_numpy(float)[:, -len(frame) :]
    is_square = matrix.ndim == 2 and len(matrix) == matrix.shape[1] and np.isfinite(matrix).all()
    if not (is_square and np.allclose(matrix, matrix.T, atol=1e-3 * abs(matrix).max())):
        raise InputError("The covariance must be a square, symmetric table of numbers.")
    if np.diag(matrix).max() > 25:
        raise InputError(
            "The covariance must be of logarithms, and its variances are too large for that."
        )
    if np.linalg.eigvalsh(matrix).min() < -1e-3 * matrix.max() or np.diag(matrix).min() < 0:
        raise InputError(
            "The covariance has a negative variance in some direction, so it cannot be one."
        )
    return matrix, centres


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
