"""Hashes that change when a rule, model or data set does, and not otherwise.

Pickling will not serve: it records a function by name, so an edited rule would look the same.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_ROOT = Path(__file__).parents[2]
OWN_CODE = ("mse", "operating_models", "harvest_rules")


@functools.cache
def code_version(*parts: str) -> str:
    """A hash of this distribution's source in the given folders and files."""
    digest = hashlib.sha256()
    for part in parts:
        for path in sorted((_ROOT / part).rglob("*.py")) or [_ROOT / part]:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def fingerprint(thing: Any, *, skip_fields: str = "") -> str:
    """Hash values, code, closures and the globals that the user's own code reads.

    Dataclass fields whose metadata has the key `skip_fields` are left out.
    """
    hasher = _Hasher(skip_fields)
    hasher.add(thing)
    return hasher.digest.hexdigest()[:16]


@functools.cache
def is_own_code(module_name: str | None) -> bool:
    """Whether a module is this distribution's, and not a user's file of the same name."""
    package = (module_name or "").partition(".")[0]
    file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
    return package in OWN_CODE and Path(file).is_relative_to(_ROOT / package)


@functools.cache
def _is_library(module_name: str | None) -> bool:
    package = (module_name or "").partition(".")[0]
    if package in OWN_CODE or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None)
    installed = (sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages())
    return package != "__main__" and bool(file) and str(file).startswith(installed)


def _names_used(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_used(constant)


class _Hasher:
    def __init__(self, skip_fields: str) -> None:
        self.digest = hashlib.sha256()
        self.skip_fields = skip_fields
        self.open: list[int] = []

    def add(self, thing: Any) -> None:
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, bool | int | float | complex | str | range):
            self.digest.update(f"{thing!r};".encode())
        elif isinstance(thing, bytes):
            self.digest.update(hashlib.sha256(thing).digest())
        elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            self.add(f"{thing.dtype}{thing.shape}")
            self.digest.update(thing.tobytes())
        elif id(thing) in self.open:
            self.add(f"cycle {self.open.index(id(thing))}")
        else:
            self.open.append(id(thing))
            self.add(f"({type(thing).__name__}")
            for part in self._parts(thing):
                self.add(part)
            self.add(")")
            self.open.pop()

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, list | tuple):
            return thing
        if isinstance(thing, Mapping):
            return [part for item in thing.items() for part in item]
        if isinstance(thing, set | frozenset):
            return sorted(map(fingerprint, thing))
        if isinstance(thing, type):
            return self._class_parts(thing)
        if dataclasses.is_dataclass(thing):
            kept = (f for f in dataclasses.fields(thing) if self.skip_fields not in f.metadata)
            values = [getattr(thing, field.name, None) for field in kept]
            # Attributes set on the side count too, but not cached properties.
            declared = {*dir(type(thing)), *(f.name for f in dataclasses.fields(thing))}
            others = {n: v for n, v in getattr(thing, "__dict__", {}).items() if n not in declared}
            return [type(thing), *values, *others.items()]
        if isinstance(thing, types.FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, types.ModuleType):
            return [thing.__name__, getattr(thing, "__version__", None)]
        if isinstance(thing, Path):
            return [thing.read_bytes() if thing.is_file() else str(thing)]
        return self._other_parts(thing)

    def _other_parts(self, thing: Any) -> Any:
        if hasattr(thing, "to_csv"):  # a DataFrame's innards vary with how it was built
            return [thing.to_csv()]
        # Decorated and compiled functions, properties and static methods.
        for wrapped in ("__wrapped__", "fget", "__func__"):
            if hasattr(thing, wrapped):
                return [getattr(thing, wrapped)]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        try:
            recipe = thing.__reduce_ex__(4)
        except Exception:  # locks, open files and the like, which hold no parameters
            return [re.sub(r"0x[0-9a-fA-F]+", "", repr(thing))]
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _class_parts(self, kind: type) -> list[Any]:
        if _is_library(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc")) or isinstance(member, types.FunctionType)
        }
        return [kind.__name__, members, kind.__bases__]

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        closure = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a name that is not assigned yet
                closure.append(cell.cell_contents)
        parts = [function.__defaults__, function.__kwdefaults__, closure, vars(function)]
        if _is_library(function.__module__):
            return [function.__module__, function.__qualname__, *parts]
        names = sorted(set(_names_used(function.__code__)))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        for module in [*used.values(), *closure]:
            if isinstance(module, types.ModuleType) and not _is_library(module.__name__):
                parts.append({name: vars(module)[name] for name in names if name in vars(module)})
        return [function.__code__, used, *parts]
