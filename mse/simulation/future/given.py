"""From what a user writes in `future=` to the parts that each process is made of."""

import os
from collections.abc import Mapping
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from mse.errors import InputError, require_type
from mse.simulation.future.ensembles import Ensemble
from mse.simulation.future.multipliers import Multiplier, Schedule
from mse.simulation.future.past_years import PastYears


@runtime_checkable
class Feedback(Protocol):
    """Makes a process follow the stock's own state. Only the stock knows how to apply it."""

    def check_suits(self, process: str, model: Any) -> None:
        """Raise an `InputError` unless this model can apply it to that process."""

    def warnings_for(self, model: Any) -> list[str]:
        """What suggests that it was not made for this model."""


Part = Multiplier | PastYears | Feedback
_FORMS = "a number, a dict by year, a table, mse.Trend, Noise, Spells, Regimes or PastYears"


def parts_by_process(future: Any) -> dict[str, tuple[Part, ...]]:
    """It may be given its own answer again, as when a scenario is copied."""
    example = 'a dict by process, such as {"natural_mortality": {2030: 1.2}}'
    require_type(future, Mapping | None, "future", example)
    found = {}
    for process, given in (future or {}).items():
        require_type(process, str, "A key of future", f"the name of a process. It is {example}")
        try:
            found[process] = _parts(given)
        except InputError as problem:
            raise InputError(f"In future[{process!r}]: {problem}") from None
    return found


def _parts(given: Any) -> tuple[Part, ...]:
    listed = given if isinstance(given, list | tuple) else [given]
    if sum(isinstance(each, Real) for each in listed) > 1:
        raise InputError("a list multiplies its entries together. Give yearly values as a dict.")
    if not listed:
        raise InputError("the list is empty. For no change, give 1.")
    parts = tuple(map(_part, listed))
    if sum(not isinstance(each, Multiplier) for each in parts) > 1:
        raise InputError("only one entry can set the process. The others must be multipliers.")
    return parts


def _part(given: Any) -> Part:
    if isinstance(given, Multiplier | PastYears | Feedback) and not isinstance(given, type):
        return given
    if isinstance(given, Real):
        return Schedule({}, given)  # type: ignore[arg-type]  # it checks the number
    is_columns = isinstance(given, Mapping) and "year" in (str(key).lower() for key in given)
    if is_columns or isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        return Ensemble(given)
    if not (hasattr(given, "items") and len(given)):
        raise InputError(f"it must be {_FORMS}, or a list of those, not {given!r:.60}.")
    steps = {_year(year): value for year, value in given.items()}
    if len(steps) < len(given):
        raise InputError("a year occurs twice.")
    return Schedule(steps)


def _year(key: Any) -> Any:
    """Names from R or JSON are text, and R's numbers are never whole."""
    is_whole = isinstance(key, str) and key.strip().isdecimal()
    return int(key) if is_whole or (isinstance(key, float) and key.is_integer()) else key
