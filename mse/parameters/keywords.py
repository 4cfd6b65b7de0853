"""The settings of a rule that is a function: its arguments after the history."""

import dataclasses
import functools
import inspect
from collections.abc import Mapping
from typing import Any

_Argument = inspect.Parameter


def is_function(part: Any) -> bool:
    return callable(part) and not (isinstance(part, type) or dataclasses.is_dataclass(part))


def _arguments(function: Any) -> list[_Argument]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some compiled functions have no signature
        return []


def _by_position(function: functools.partial[Any]) -> dict[str, Any]:
    names = [each.name for each in _arguments(function.func)]
    return dict(zip(names, function.args, strict=False))


def takes_any_keyword(function: Any) -> bool:
    return any(each.kind is _Argument.VAR_KEYWORD for each in _arguments(function))


def settings_of(function: Any) -> dict[str, Any]:
    """Each with its present value, or None if it has none."""
    settings = {
        each.name: None if each.default is each.empty else each.default
        for each in _arguments(function)[1:]
        if each.kind in (_Argument.POSITIONAL_OR_KEYWORD, _Argument.KEYWORD_ONLY)
    }
    if isinstance(function, functools.partial):
        settings |= _by_position(function) | function.keywords
    return settings


def with_settings(function: Any, settings: Mapping[str, Any]) -> functools.partial[Any]:
    """It keeps what the function declares, such as `needs_truth`."""
    inner, leading, keywords = function, [], dict(settings)
    if isinstance(function, functools.partial):
        inner, leading, keywords = function.func, list(function.args), function.keywords | keywords
        for position, name in enumerate(_by_position(function)):
            leading[position] = keywords.pop(name, leading[position])
    bound = functools.partial(inner, *leading, **keywords)
    vars(bound).update(getattr(function, "__dict__", {}))
    return bound
