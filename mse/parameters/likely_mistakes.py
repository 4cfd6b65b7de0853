"""Values that are allowed, but are more likely a mistake than a choice."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from mse.parameters import Estimate, numbers_in
from mse.parameters.changes import walk

EARLIEST_YEAR = 1000  # anything smaller is a step number, or a year without its century


def likely_mistakes(thing: Any, year: int) -> list[str]:
    """A sentence for each suspect value in any dataclass within `thing`.

    They include what a reader noted in a `warnings` field. `year` is one that is being simulated,
    since a made-up stock may count its years from 1.
    """
    found: list[str] = []
    for part in (thing, *(value for _, value in walk(thing))):
        if dataclasses.is_dataclass(part) and not isinstance(part, type):
            for field in dataclasses.fields(part):
                found += _mistakes(part, field, year)
    return list(dict.fromkeys(found))


def as_percentage(label: str, value: float) -> str:
    return f"{label} is {value:g}, but is a share. For {value:g}%, write {value / 100:g}."


def _mistakes(part: Any, field: dataclasses.Field[Any], year: int) -> Iterator[str]:
    value, label = getattr(part, field.name, None), f"{type(part).__name__}.{field.name}"
    if value is None or isinstance(value, Estimate):
        return
    if field.name == "warnings" and isinstance(value, tuple):
        yield from map(str, value)
    if threshold := field.metadata.get("percentage_from"):
        largest = max(numbers_in(value), key=abs, default=0)
        if abs(largest) >= threshold:
            yield as_percentage(label, largest)
    if field.metadata.get("in_tonnes") and any(0.01 <= each < 1 for each in numbers_in(value)):
        yield f"{label} is {value:g}, which looks like a share, but is a biomass: usually tonnes."
    if field.metadata.get("years") and year >= EARLIEST_YEAR:
        if isinstance(value, Mapping):
            years = list(value) if len(value) > 1 else []  # a lone entry may cover every year
        else:
            years = numbers_in(value) if field.metadata.get("whole") else []
        if years and max(years) < EARLIEST_YEAR:
            listed = ", ".join(map(str, years))
            yield f"{label} has {listed}, but takes calendar years such as {year}."
