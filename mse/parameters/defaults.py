"""Defaults that can be told from the same value written out, so that settings can be layered."""

import dataclasses
from typing import Any, TypeVar

T = TypeVar("T")


class UnsetFloat(float):
    """An ordinary number, which the user did not give."""


class UnsetInt(int):
    """An ordinary whole number, which the user did not give."""


class UnsetTuple(tuple[Any, ...]):
    """An ordinary tuple, which the user did not give."""


def was_given(value: object) -> bool:
    return value is not None and not isinstance(value, UnsetFloat | UnsetInt | UnsetTuple)


def layered(base: T, *overrides: T | None) -> T:
    """A copy of the dataclass `base`, with each field that an override was given."""
    merged: Any = base
    for override in overrides:
        if override is not None:
            given = {name: value for name, value in vars(override).items() if was_given(value)}
            merged = dataclasses.replace(merged, **given)
    return merged
