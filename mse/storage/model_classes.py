"""Which classes a saved model may ask for. Building one runs its code, so not just any."""

import contextlib
import dataclasses
import importlib
import sys
import typing
from collections.abc import Iterable, Iterator
from typing import Any

from mse.caching.sources import is_own_code
from mse.errors import InputError
from mse.imports.moved import MOVED
from mse.simulation.recruitment import Recruitment

# Every dataclass in these is a part of a model.
_OUR_PARTS = (
    "operating_models",
    "mse.fitting.index",
    "mse.simulation.model",
    "mse.simulation.observation",
    "mse.simulation.recruitment",
    "mse.simulation.regions",
    "mse.parameters",
)
_saved_here: dict[tuple[str, str], type] = {}


def remember(kind: type) -> tuple[str, str]:
    """The (module, name) to save. What this process has saved, it may also load."""
    _saved_here[kind.__module__, kind.__name__] = kind
    return kind.__module__, kind.__name__


class ModelClasses:
    """Finds one file's classes, outermost first, so that each can vouch for what it holds."""

    def __init__(self, allow: Iterable[type]) -> None:
        listed = [allow] if isinstance(allow, type) else allow
        self.allowed = list(listed) if isinstance(listed, Iterable) else [listed]
        if not all(map(_is_dataclass, self.allowed)):
            raise InputError(f"allow is a list of your model's dataclasses, not {allow!r:.60}.")
        self.declared: set[type] = set()

    def find(self, module: str, name: str) -> type:
        kind = self._allowed(module, name) or _imported(module, name)
        kind = kind or _saved_here.get((module, name))
        if kind is None:
            raise InputError(f"import {module}.{name} first, or pass it in allow=[...]")
        if not ((module, name) in _saved_here or self._is_known(kind)):
            raise InputError(
                f"{module}.{name} is not known as a part of a model. If it is yours and you trust "
                f"the file, use mse.load_model(path, allow=[{name}])"
            )
        self.declared.update(_held_by(kind))
        return kind

    def _allowed(self, module: str, name: str) -> type | None:
        """By its name alone if need be, since the user's class may have moved to another file."""
        named = [kind for kind in self.allowed if kind.__name__ == name]
        exact = [kind for kind in named if kind.__module__ == module]
        return next(iter(exact or ([] if _is_our_part(module) else named)), None)

    def _is_known(self, kind: type) -> bool:
        return (
            kind in self.allowed
            or _is_our_part(kind.__module__)
            or _has(kind, "past", "start")
            or _has(kind, "matches", "operating_model")
            or issubclass(kind, (Recruitment, *self.declared))
        )


def _is_dataclass(kind: Any) -> bool:
    return isinstance(kind, type) and dataclasses.is_dataclass(kind)


def _has(kind: type, *members: str) -> bool:
    fields = getattr(kind, "__dataclass_fields__", ())
    return all(hasattr(kind, member) or member in fields for member in members)


def _is_our_part(module: str) -> bool:
    name = MOVED.get(module, module)
    return is_own_code(name) and any(f"{name}.".startswith(f"{part}.") for part in _OUR_PARTS)


def _imported(module: str, name: str) -> type | None:
    """Only our own modules are imported. A class that has moved is among a package's exports."""
    is_ours = is_own_code(module) and "__" not in module
    parts = module.split(".")
    for place in [".".join(parts[:n]) for n in range(len(parts), 0, -1)] if is_ours else [module]:
        if is_ours:
            with contextlib.suppress(ImportError):
                importlib.import_module(place)
        kind = getattr(sys.modules.get(place), name, None)
        if _is_dataclass(kind):
            return kind
    return None


def _held_by(kind: type) -> Iterator[type]:
    """The dataclasses in its fields' annotations."""
    try:
        hints = list(typing.get_type_hints(kind).values())
    except (NameError, TypeError):  # an annotation names something that was never imported
        hints = [field.type for field in dataclasses.fields(kind)]
    while hints:
        hint = hints.pop()
        hints += typing.get_args(hint)
        if _is_dataclass(hint):
            yield hint
