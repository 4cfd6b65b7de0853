"""Other names for a dataclass's fields: those that models share, and those of earlier releases."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from mse.errors import InputError

Kind = TypeVar("Kind", bound=type)


def _unchanged(value: Any) -> Any:
    return value


class Alias(NamedTuple):
    """Stands for `field`. Where the two differ in unit, the functions convert each way."""

    field: str
    to_field: Callable[[Any], Any] = _unchanged
    from_field: Callable[[Any], Any] = _unchanged

    def read(self, instance: Any) -> Any:
        return self.from_field(getattr(instance, self.field))


def aliases_of(kind: type) -> Mapping[str, Alias]:
    return getattr(kind, "__aliases__", {})


def with_aliases(**names: str | Alias) -> Callable[[Kind], Kind]:
    """Let each name stand for a field: as an argument, as an attribute, and in `mse.change`.

    It goes above `@dataclass`. That writes each subclass a new `__init__`, so a subclass needs
    this again, if only as `@with_aliases()`.
    """

    def decorate(kind: Any) -> Any:
        own = {name: Alias(to) if isinstance(to, str) else to for name, to in names.items()}
        kind.__aliases__ = {**aliases_of(kind), **own}
        for name, alias in own.items():
            setattr(kind, name, property(alias.read))
        kind.__init__ = _taking_aliases(kind, kind.__init__)
        return kind

    return decorate


def by_field(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """The same values under the names of their fields, and in their units."""
    aliases = aliases_of(kind)
    given = {name: value for name, value in values.items() if name not in aliases}
    # `dataclasses.replace` passes every field, so there an alias can only be the change.
    is_replacing = all(each.name in given for each in dataclasses.fields(kind) if each.init)
    for name in values.keys() & aliases.keys():
        field = aliases[name].field
        if field in given and not is_replacing:
            raise InputError(f"{kind.__name__}'s {name} and {field} are one thing. Give only one.")
        given[field] = aliases[name].to_field(values[name])
    return given


def _taking_aliases(kind: type, init: Callable[..., None]) -> Callable[..., None]:
    names = aliases_of(kind).keys()

    @functools.wraps(init)
    def init_with_aliases(self: Any, /, *arguments: Any, **values: Any) -> None:
        init(self, *arguments, **(values if names.isdisjoint(values) else by_field(kind, values)))

    signature, keyword = inspect.signature(init), inspect.Parameter.KEYWORD_ONLY
    extra = [inspect.Parameter(name, keyword, default=None) for name in names]
    listed = signature.replace(parameters=[*signature.parameters.values(), *extra])
    init_with_aliases.__signature__ = listed  # type: ignore[attr-defined]
    return init_with_aliases
