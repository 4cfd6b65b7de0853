"""The errors and the warning that the package raises on purpose."""

import difflib
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """A parameter, table, name or folder that cannot be used. The message names it."""


class MismatchError(InputError):
    """A rule needs data, or sets a control, that the model or table does not offer."""


class RuleError(RuntimeError):
    """A rule raised, or returned something that is not a valid TAC or other control.

    When it comes from `mse.run`, `results` holds the other rules' `Results`, if any finished.
    """

    results: Any = None


class ResultWarning(UserWarning):
    """The numbers were computed, but there is a stated reason that they may be wrong."""


def warn(*messages: str, stacklevel: int = 2) -> None:
    """Give a `ResultWarning` for each. `stacklevel` counts from the function that calls this."""
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=stacklevel + 1)


def unknown_name(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not among `known`, and offer the nearest spellings."""
    names = [str(option) for option in known]
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:25]) + (", ..." if len(names) > 25 else "")
    return f"There is no {kind} named {name!r}.{hint} Available: {listed or 'none'}."


def require_type(value: object, kind: Any, label: str, expected: str) -> None:
    """Refuse an argument of the wrong type, saying in words what is `expected`."""
    if not isinstance(value, kind):
        shown = f"a {type(value).__name__}" if "\n" in repr(value) else f"{value!r:.80}"
        raise InputError(f"{label} must be {expected}, not {shown}.")


def look_up(kind: str, name: str, options: Mapping[str, T]) -> T:
    """`options[name]`, with a helpful error for a mistyped name."""
    if not isinstance(name, Hashable) or name not in options:
        raise InputError(unknown_name(kind, name, options))
    return options[name]
