"""Declare each parameter once, with its meaning, unit and bounds, and check it by name."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from mse.errors import InputError

_COMPARISONS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


def parameter(
    meaning: str,
    *,
    default: Any = MISSING,
    whole: bool = False,
    percentage_from: float | None = None,
    years: bool = False,
    **bounds: float,
) -> Any:
    """A dataclass field that `Checked` validates. One whose default is None may be left as None.

    Args:
        meaning: what it is, and in which unit.
        bounds: any of `above`, `at_least`, `below` and `at_most`.
        percentage_from: for a share, the size from which a run warns that it looks like a
            percentage.
        years: its values, or its keys if it is a dict, are calendar years. A run warns if they
            look like step numbers.
    """
    rules = {"meaning": meaning, "whole": whole, "bounds": bounds, "years": years}
    return field(default=default, metadata={**rules, "percentage_from": percentage_from})


def check_number(label: str, value: Any, *, whole: bool = False, **bounds: float) -> None:
    """Refuse anything but a finite number inside the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        kind = "whole number" if whole else "number"
        raise InputError(f"{label} must be a {kind}, not {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{label} must be a finite number, not {value}.")
    if not all(_COMPARISONS[kind](value, bound) for kind, bound in bounds.items()):
        allowed = " and ".join(f"{k.replace('_', ' ')} {b:,.10g}" for k, b in bounds.items())
        raise InputError(f"{label} must be {allowed}, not {value}.")


def numbers_in(value: Any) -> list[Any]:
    if isinstance(value, Estimate):
        return [value.lower, value.upper]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [number for item in value for number in numbers_in(item)]
    return [value]


def _needs_tuple(value: Any) -> bool:
    return isinstance(value, Iterable) and not (isinstance(value, tuple) and not value)


def _labels_of(value: Any) -> list[float]:
    """Of a dict, or of a Series whose index has a name. NaN for any that is not a number."""
    if not (isinstance(value, Mapping) or getattr(getattr(value, "index", None), "name", None)):
        return []
    found = (re.fullmatch(r"\D*?(\d+\.?\d*)\+?", str(key)) for key, _ in value.items())
    return [float(number[1]) if number else math.nan for number in found]


def _in_label_order(label: str, value: Any) -> Any:
    if not (labels := _labels_of(value)):
        return value
    steps = np.diff(sorted(labels))
    if np.isnan(labels).any() or not (steps > 0).all() or not np.allclose(steps, steps[:1]):
        raise InputError(f"{label} needs a list, or labels that are evenly spaced numbers.")
    return [item for _, item in sorted(zip(labels, dict(value).values(), strict=True))]


def _as_written(annotation: Any) -> str:
    """A field's type as text, whether or not its file postpones the evaluation of annotations."""
    if isinstance(annotation, str):
        return annotation
    return re.sub(r"\b[a-z_.]+\.", "", str(annotation).replace("typing.Any", "Value"))


@dataclass(frozen=True)
class Checked:
    """Gives a dataclass its `__post_init__`, which checks every `parameter` field."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            rules, value = declared.metadata, getattr(self, declared.name)
            if "meaning" not in rules or (value is None and declared.default is None):
                continue
            label = f"{type(self).__name__}.{declared.name} ({rules['meaning']})"
            kind = _as_written(declared.type)
            if isinstance(value, Estimate) and "Value" not in kind:
                raise InputError(f"{label} cannot be estimated: give it a number.")
            if kind.startswith(("Sequence", "tuple")) and _needs_tuple(value):
                # A tuple, since an array in a model's parameters would be taken for lanes.
                value = tuple(np.asarray(_in_label_order(label, value), object).tolist())
                object.__setattr__(self, declared.name, value)
            holds_many = any(word in kind for word in ("[", "Floats", "Ints", "Path"))
            is_many = holds_many or isinstance(value, Estimate)
            for number in numbers_in(value) if is_many else [value]:
                check_number(label, number, whole=rules["whole"], **rules["bounds"])


@dataclass(frozen=True)
class Normal(Checked):
    """A normal prior."""

    mean: float = parameter("centre of the prior")
    sd: float = parameter("standard deviation", above=0)

    def cost(self, value: Any) -> Any:
        return 0.5 * ((value - self.mean) / self.sd) ** 2


@dataclass(frozen=True)
class Lognormal(Checked):
    """A lognormal prior."""

    median: float = parameter("centre of the prior", above=0)
    sd: float = parameter("standard deviation of the logarithm", above=0)

    def cost(self, value: Any) -> Any:
        return 0.5 * (np.log(value / self.median) / self.sd) ** 2 + np.log(value / self.median)


@dataclass(frozen=True)
class Estimate(Checked):
    """Stands in place of a model's number to have it estimated.

    The prior is uniform between the bounds unless one is given. Fitting goes phase by phase,
    and a parameter stays at `start` until its phase is reached.
    """

    start: float = parameter("starting value")
    lower: float = parameter("lower bound")
    upper: float = parameter("upper bound")
    prior: Normal | Lognormal | None = None
    phase: int = parameter("first phase in which it moves", default=1, whole=True, at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.lower <= self.start <= self.upper and self.lower < self.upper):
            raise InputError(
                f"An Estimate starts between its bounds: {self.start} is not inside "
                f"({self.lower}, {self.upper})."
            )
        if isinstance(self.prior, Lognormal) and self.lower <= 0:
            raise InputError("An Estimate with a Lognormal prior needs a lower bound above 0.")


@dataclass(frozen=True)
class DefaultEstimate(Estimate):
    """One that a model filled in, and so may drop when a change leaves it with no use."""


Value = Any
"""A number or an `Estimate`. While a model is evaluated, an estimate is one value per lane."""


def lanes_of(value: Value) -> np.ndarray:
    """A parameter as an array over lanes, of length 1 where all lanes share it."""
    numbers = value.start if isinstance(value, Estimate) else value
    return np.array(numbers, float, copy=None, ndmin=1)


@dataclass(frozen=True)
class Deviations(Checked):
    """Yearly log recruitment deviations: estimated, unless `values` are given.

    Years before `first_year` have a deviation of zero. So do years after `last_year`, unless
    `carry_last` repeats the last one.
    """

    first_year: int = parameter("first year with a deviation", whole=True)
    last_year: int = parameter("last year with a deviation", whole=True, years=True)
    sd: float | None = parameter("sd of the normal prior; None is flat", default=None, above=0)
    limit: float = parameter("bound on each side of zero", default=2.3, above=0)
    phase: int = parameter("first phase in which they move", default=1, whole=True, at_least=1)
    carry_last: bool = False
    values: Sequence[float] | None = parameter("fixed deviations, one a year", default=None)
    start: Sequence[float] | None = parameter("starting values, one a year", default=None)

    def __post_init__(self) -> None:
        labelled = [sorted(_labels_of(each)) for each in (self.values, self.start)]
        super().__post_init__()
        if any(years and years != list(self.years) for years in labelled):
            raise InputError("Deviations are labelled with other years than their own.")
        if self.last_year < self.first_year:
            raise InputError("Deviations.last_year comes before Deviations.first_year.")
        for name in ("values", "start"):
            if np.shape(getattr(self, name)) not in ((len(self.years),), ()):
                raise InputError(f"Deviations.{name} needs {len(self.years)} values, one a year.")

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    def multipliers(self, years: np.ndarray) -> np.ndarray:
        """Recruitment over its mean, shaped (years, lanes). Under the prior it averages 1."""
        count = len(self.years)
        given = np.zeros(count) if self.values is None else np.asarray(self.values, float)
        scaled = np.exp(given.reshape(count, -1) - (self.sd or 0) ** 2 / 2)
        rows = years - self.first_year
        covered = (rows >= 0) & ((rows < count) | self.carry_last)
        return np.where(covered[:, None], scaled[np.clip(rows, 0, count - 1)], 1.0)
