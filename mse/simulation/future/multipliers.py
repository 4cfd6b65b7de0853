"""The ways in which a multiplier on a process may move from year to year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Checked, check_number, parameter
from mse.simulation.randomness import Streams, lognormal_series

_MOST_LISTED = 6  # of a schedule's steps, in its description


@runtime_checkable
class Multiplier(Protocol):
    """`years` are consecutive, from the first projected one."""

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        """(years, replicates), or (years, 1) if nothing is random."""

    def mean(self, years: Ints) -> Floats:
        """(years,) over all possible futures."""

    @property
    def years_named(self) -> tuple[int, ...]:
        """The calendar years from which it acts, so that any outside the projection are seen."""

    @property
    def levels(self) -> tuple[float, ...]:
        """The multipliers that the user wrote, or the extremes of them, to be checked."""


@dataclass(frozen=True)
class Schedule(Checked):
    """`first` until the earliest year of `steps`, and then each until the next."""

    steps: Mapping[int, float] = parameter("multiplier by year", at_least=0)
    first: float = parameter("multiplier before those", default=1.0, at_least=0)

    def __post_init__(self) -> None:
        for year, value in self.steps.items():
            check_number("A year in a schedule", year, whole=True)
            check_number(f"The multiplier for {year}", value, at_least=0)
        super().__post_init__()
        steps = {int(year): float(value) for year, value in sorted(self.steps.items())}
        object.__setattr__(self, "steps", steps)

    def __str__(self) -> str:
        steps = [f"{value:g} from {year}" for year, value in self.steps.items()]
        if len(steps) > _MOST_LISTED:
            span = f"{min(self.steps.values()):g} and {max(self.steps.values()):g}"
            return f"a schedule between {span}, which begins at {steps[0]} and ends at {steps[-1]}"
        return ", then ".join(steps) or f"{self.first:g} in every year"

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        return self.mean(years)[:, None]

    def mean(self, years: Ints) -> Floats:
        values = np.array([self.first, *self.steps.values()], float)
        return values[np.searchsorted(list(self.steps), years, "right")]

    @property
    def years_named(self) -> tuple[int, ...]:
        return tuple(self.steps)

    @property
    def levels(self) -> tuple[float, ...]:
        return (self.first, *self.steps.values())


@dataclass(frozen=True, kw_only=True)
class Trend(Checked):
    """A multiplier that moves from 1: straight `to` a value `by` a year, or at a yearly rate.

    `Trend(to=0.8, by=2050)` then stays at 0.8. `Trend(per_year=0.02)` compounds, until `by` if
    that is given. Each first differs from 1 in `first_year`, by default the first projected one.
    """

    to: float | None = parameter("last multiplier", default=None, at_least=0)
    by: int | None = parameter("year in which the trend ends", default=None, whole=True)
    per_year: float | None = parameter(
        "yearly gain: 0.02 for a rise of 2%, -0.02 for a fall", default=None, above=-1, below=0.5
    )
    first_year: int | None = parameter("first year of change", default=None, whole=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.to is None) == (self.per_year is None) or (self.to is not None and not self.by):
            raise InputError("A Trend takes to= with by=, or else per_year=.")
        if self.by and self.first_year and self.by < self.first_year:
            raise InputError("Trend.by comes before Trend.first_year.")

    def __str__(self) -> str:
        start = f", starting in {self.first_year}" if self.first_year else ""
        if self.per_year is None:
            return f"a straight trend from 1 to {self.to:g} in {self.by}{start}"
        change = f"{'rise' if self.per_year >= 0 else 'fall'} of {100 * abs(self.per_year):g}%"
        return f"a {change} a year{f' until {self.by}' if self.by else ''}{start}"

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        return self.mean(years)[:, None]

    def mean(self, years: Ints) -> Floats:
        last_unchanged = (self.first_year or years[0]) - 1
        if self.by is not None and self.by <= last_unchanged:
            raise InputError(f"A Trend ends in {self.by}, before the projection starts.")
        length = np.inf if self.by is None else self.by - last_unchanged
        elapsed = np.clip(years - last_unchanged, 0, length)
        if self.to is not None:
            return 1 + (self.to - 1) * elapsed / length
        return (1.0 + (self.per_year or 0)) ** elapsed

    @property
    def years_named(self) -> tuple[int, ...]:
        return () if self.first_year is None else (self.first_year,)

    @property
    def levels(self) -> tuple[float, ...]:
        return () if self.to is None else (self.to,)


@dataclass(frozen=True)
class Noise(Checked):
    """A lognormal multiplier whose mean is 1 in every year."""

    sd: float = parameter("of the log multiplier", at_least=0, at_most=5, percentage_from=2)
    autocorrelation: float = parameter("between years", default=0.0, above=-1, below=1)

    years_named = ()
    levels = ()

    def __str__(self) -> str:
        return f"lognormal noise with sd {self.sd:g} and autocorrelation {self.autocorrelation:g}"

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        normals = streams.normal(stream, len(years))
        return lognormal_series(normals, self.sd, self.autocorrelation, None)

    def mean(self, years: Ints) -> Floats:
        return np.ones(len(years))


@dataclass(frozen=True)
class Spells(Checked):
    """Events such as heatwaves. One may begin in any year that is not already in one.

    Spells with the same `chance` and `years` strike together, on whichever processes have them.
    """

    multiplier: float = parameter("during a spell", at_least=0)
    chance: float = parameter("that one begins in a year", at_least=0, at_most=1)
    years: int = parameter("length of each", default=1, whole=True, at_least=1, at_most=1000)

    years_named = ()

    def __str__(self) -> str:
        length = f"{self.years} year{'s' if self.years > 1 else ''}"
        chance = f"a {100 * self.chance:g}% chance of starting in any other year"
        return f"{self.multiplier:g} in spells of {length}, with {chance}"

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        chances = streams.uniform(f"spells of {self.years:d} at {self.chance:.12g}", len(years))
        left, rows = np.zeros(chances.shape[1]), []
        for begins in chances < self.chance:
            left = np.where(left > 1, left - 1, self.years * begins)
            rows.append(np.where(left > 0, self.multiplier, 1.0))
        return np.array(rows)

    def mean(self, years: Ints) -> Floats:
        begun: list[float] = []
        within = []
        for step in range(len(years)):
            going_on = sum(begun[max(step + 1 - self.years, 0) :])
            begun.append(self.chance * (1 - going_on))
            within.append(going_on + begun[-1])
        return 1 + (self.multiplier - 1) * np.array(within)

    @property
    def levels(self) -> tuple[float, ...]:
        return (self.multiplier,)


@dataclass(frozen=True)
class Regimes(Checked):
    """States that switch at random. The last fitted year is in the first of them.

    Each year a regime ends with a chance of 1 / its `mean_years`, and any other is as likely to
    follow. Regimes with the same `mean_years` switch together, on whichever processes have them.
    """

    multipliers: tuple[float, ...] = parameter("in each regime", at_least=0)
    mean_years: tuple[float, ...] = parameter("that each lasts, or one for all", at_least=1)

    years_named = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.multipliers) != 1 or len(self.multipliers) < 2:
            raise InputError("Regimes.multipliers needs two or more values, such as [1, 0.5].")
        if np.shape(self.mean_years) not in ((), (1,), (len(self.multipliers),)):
            raise InputError("Regimes.mean_years needs one value, or one for each multiplier.")
        lengths = np.broadcast_to(self.mean_years, len(self.multipliers))
        object.__setattr__(self, "mean_years", tuple(map(float, lengths)))

    def __str__(self) -> str:
        pairs = zip(self.multipliers, self.mean_years, strict=True)
        states = ", ".join(f"{value:g} for {years:g} years on average" for value, years in pairs)
        return f"regimes that switch at random ({states}), starting from the first"

    def drawn(self, years: Ints, streams: Streams, stream: str) -> Floats:
        chances = streams.uniform(f"regimes of {self.mean_years}", len(years))
        bounds = self._transitions().cumsum(axis=1)[:, :-1]
        state, states = np.zeros(chances.shape[1], int), []
        for row in chances:
            state = (row[:, None] >= bounds[state]).sum(axis=1)
            states.append(state)
        return np.array(self.multipliers, float)[states]

    def mean(self, years: Ints) -> Floats:
        transitions = self._transitions()
        shares, means = transitions[0], []
        for _ in years:
            means.append(shares @ self.multipliers)
            shares = shares @ transitions
        return np.array(means)

    @property
    def levels(self) -> tuple[float, ...]:
        return self.multipliers

    def _transitions(self) -> Floats:
        """The chance of going from a row's regime to a column's."""
        ending, count = 1 / np.array(self.mean_years)[:, None], len(self.multipliers)
        return np.where(np.eye(count), 1 - ending, ending / (count - 1))
