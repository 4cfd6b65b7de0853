"""What the engine asks of a recruitment process, and the smaller form that users write."""

from __future__ import annotations

import functools
import inspect
import re
from dataclasses import dataclass, is_dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.simulation.randomness import Streams

MAIN_STREAM = "recruitment"
_LONGEST_DESCRIPTION = 300


class Fitted(Protocol):
    """The part of a model's `Past` that future recruitment follows from."""

    @property
    def years(self) -> Ints: ...

    @property
    def draws(self) -> int: ...

    @property
    def recruitment_multipliers(self) -> Floats: ...


@runtime_checkable
class Recruitment(Protocol):
    """A process as the engine calls it. Users write a function of `YearClasses` instead."""

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
        """A new (years, replicates) array, which the engine may alter."""


class YearClasses:
    """What your own recruitment process is given, for a batch of replicates.

    The process returns multipliers on expected recruitment, with a row for each replicate and a
    column for each of `years`.

    Attributes:
        years: the calendar years wanted. They may run past the projection, for leading indices.
        shape: (replicates, years).
        past_years: the fitted years.
        past_multipliers: (replicates, past years) fitted recruitment over its expected value.
            Their logs are the recruitment deviations.
    """

    def __init__(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> None:
        self.years: Ints = past.years[-1] + 1 + np.arange(years)
        self.shape = (len(draws), years)
        self.past_years: Ints = np.array(past.years)
        self.past_multipliers: Floats = past.recruitment_multipliers.T[draws].copy()
        self._streams, self._asked = streams, set[str]()

    def normal(self, name: str = "") -> Floats:
        """Standard normal draws of `shape`. Without a name, those of `LognormalRecruitment`."""
        return self._draw("normal", name)

    def uniform(self, name: str = "") -> Floats:
        """Draws from [0, 1) of `shape`, independent of all the normal ones."""
        return self._draw("uniform", name)

    def _draw(self, kind: str, name: str) -> Floats:
        if not isinstance(name, str):
            raise InputError(f"{kind}() takes only a name for its draws, not {name!r:.40}.")
        stream = f"recruitment's {kind} {name}" if name or kind != "normal" else MAIN_STREAM
        if stream in self._asked:
            raise InputError(
                f"it calls {kind}({repr(name) if name else ''}) twice, which would give the same "
                f'draws. Keep the first, or name new ones, as in {kind}("second").'
            )
        self._asked.add(stream)
        return getattr(self._streams, kind)(stream, self.shape[1]).T.copy()


def check_recruitment(given: Any, label: str = "recruitment") -> None:
    """Refuse what cannot be a process. What one returns is checked once it meets a model."""
    if given is None:
        return
    if isinstance(given, type):
        raise InputError(f"{label} is the class {given.__name__}. Give {given.__name__}(...).")
    if _has_engines_form(given) or _takes(given, 1):
        return
    if callable(given):
        raise InputError(
            f"{label} is {name_of(given)}, which must take one argument: the year classes wanted."
        )
    is_change = hasattr(given, "drawn") or isinstance(given, dict | int | float)
    hint = ' To multiply recruitment, give it in future={"recruitment": ...}.' if is_change else ""
    shown = f"a {type(given).__name__}" if "\n" in repr(given) else _in_words(repr(given))[:80]
    raise InputError(
        f"{label} must be a recruitment process, such as mse.LognormalRecruitment(0.6) or a "
        f"function of your own, not {shown}.{hint}"
    )


def _has_engines_form(process: Any) -> bool:
    return _takes(getattr(process, "multipliers", None), 4)


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # compiled code may have no signature to read
        pass
    return True


def name_of(process: Any) -> str:
    if isinstance(process, functools.partial):
        return name_of(process.func)
    name = getattr(process, "__name__", type(process).__name__)
    return "an unnamed function" if name == "<lambda>" else name


def _in_words(text: str) -> str:
    return " ".join(re.sub(r"( at)? 0x[0-9a-fA-F]+", "", text).split())[:_LONGEST_DESCRIPTION]


def _description(process: Any) -> str:
    """Its own `__str__`, or else its name with its settings or its docstring's first line."""
    if isinstance(process, functools.partial):
        settings = [*map(repr, process.args), *(f"{n}={v!r}" for n, v in process.keywords.items())]
        return f"{_description(process.func)}, with {', '.join(settings)}"
    if inspect.isfunction(getattr(type(process), "__str__", None)):
        return str(process)
    if is_dataclass(process):
        return f"the user's own process, {process!r}"
    summary = (process.__doc__ or "").strip().partition("\n")[0].rstrip(".")
    return f"the user's own process, {name_of(process)}" + (f" ({summary})" if summary else "")


@dataclass(frozen=True, eq=False)
class OwnRecruitment:
    """A user's process in the engine's form, with all that it returns checked and copied.

    `trial_mean` and `warnings` are what `ready_to_run` found.
    """

    process: Any
    trial_mean: float | None = None
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        words = _in_words(_description(self.process))
        if self.trial_mean is None:
            return words
        return f"{words}, whose multipliers averaged about {self.trial_mean:.2g} in a trial"

    @property
    def label(self) -> str:
        return f"The recruitment process ({name_of(self.process)})"

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
        is_engines = _has_engines_form(self.process)
        try:
            if is_engines:
                returned = self.process.multipliers(past, draws.copy(), streams, years)
            else:
                returned = self.process(YearClasses(past, draws, streams, years))
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{self.label} failed: {kind}{error}") from error
        sizes = {"replicates": len(draws), "years": years}
        values = self._shaped(returned, dict(reversed(sizes.items())) if is_engines else sizes)
        values = np.array(values if is_engines else values.T, float, order="C")
        self._check_values(values, int(past.years[-1]) + 1)
        return values

    def _shaped(self, returned: Any, sizes: dict[str, int]) -> Floats:
        shape = tuple(sizes.values())
        wanted = f"It must return numbers shaped ({', '.join(sizes)}), which here is {shape}."
        try:
            values = np.asarray(returned)
        except ValueError:
            raise InputError(f"{self.label} returned rows of unequal length. {wanted}") from None
        if values.dtype.kind not in "fiu" or np.ma.is_masked(returned):
            what = "None" if returned is None else f"{type(returned).__name__} of {values.dtype}"
            raise InputError(f"{self.label} returned {what}. {wanted}")
        try:
            return np.broadcast_to(values, shape)
        except ValueError:
            raise InputError(
                f"{self.label} returned the shape {values.shape}. {wanted} It is called for "
                "various numbers of replicates and years."
            ) from None

    def _check_values(self, values: Floats, first_year: int) -> None:
        is_bad = ~(np.isfinite(values) & (values >= 0))
        if is_bad.any():
            step, replicate = np.argwhere(is_bad)[0]
            value = values[step, replicate]
            hint = " If these are log deviations, return their np.exp." if value < 0 else ""
            raise InputError(
                f"{self.label} returned {value:.3g} for {first_year + step}. Multipliers on "
                f"expected recruitment must be finite, and not negative.{hint}"
            )
