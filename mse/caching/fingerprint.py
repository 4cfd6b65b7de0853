"""Hashes that change when a rule, model or data set does, and not otherwise.

Pickling will not serve: it records a function by name, so an edited rule would look the same.
Tracing code cannot see everything, so whatever is reused by its hash is also partly recomputed.
"""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import random
import re
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from mse.caching import bytecode, sources
from mse.caching.sources import OWN_CODE, Origin, code_version, is_own_code, origin_of

__all__ = ["OWN_CODE", "code_version", "fingerprint", "imported_by", "is_own_code"]

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_PLAIN = (str, float, int, type(None), complex, range)
_name_of = functools.cache(str)  # NumPy is slow to name a type


def fingerprint(thing: Any, *, skip_fields: str = "", portable: bool = False) -> str:
    """Hash values, code, closures, and the globals and modules that the user's own code reads.

    Dataclass fields whose metadata has the key `skip_fields` are left out. A `portable` hash is
    for comparing processes, so it leaves out paths, libraries' versions, counters and caches.
    """
    return _Hasher(skip_fields, portable).trace(thing).digest.hexdigest()[:16]


def imported_by(thing: Any) -> set[tuple[str, str]]:
    """The (module, name) of the user's code and values in `thing`. No name means the module."""
    return _Hasher("", portable=True).trace(thing).imported


def own_modules_behind(thing: Any, *, skip_fields: str = "") -> list[str]:
    """Our modules whose classes and functions `thing` holds, or the user's code in it names."""
    hasher = _Hasher(skip_fields, portable=True).trace(thing)
    modules = list(hasher.own_modules)
    for module in map(importlib.import_module, modules):  # the list grows, as from `mse.Match`
        for value in (getattr(module, name) for name in hasher.names.intersection(dir(module))):
            home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if is_own_code(home) and home not in modules:
                modules.append(home)
    return modules


class _Hasher:
    def __init__(self, skip_fields: str, portable: bool) -> None:
        self.digest = hashlib.sha256()
        self.skip_fields, self.portable = skip_fields, portable
        self.open: list[int] = []
        self.modules: list[types.ModuleType] = []
        self.names: set[str] = set()
        self.imported: set[tuple[str, str]] = set()
        self.own_modules: set[str] = set()

    def trace(self, thing: Any) -> Self:
        """Modules come last, since one may be handed on, and read far from where it was met."""
        self.add(thing)
        done: set[tuple[int, str]] = set()
        while waiting := sorted(self._attributes_read() - done):
            for position, name in waiting:
                module = self.modules[position]
                self.add([name, vars(module)[name]])
                self.imported.add((module.__name__, name))
            done.update(waiting)
        return self

    def _attributes_read(self) -> set[tuple[int, str]]:
        return {
            (position, name)
            for position, module in enumerate(self.modules)
            for name in self.names.intersection(vars(module))
            if not name.startswith("__")
        }

    def add(self, thing: Any) -> None:
        if isinstance(thing, np.generic):
            thing = thing.item()
        if isinstance(thing, _PLAIN):
            self.digest.update(f"{thing!r};".encode())
            if isinstance(thing, str):
                self.names.add(thing)  # it may be meant for getattr
        elif isinstance(thing, bytes):
            self.digest.update(hashlib.sha256(thing).digest())
        elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            self.add(f"{_name_of(thing.dtype)}{thing.shape}")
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
            return [*thing, *self._users_additions(thing)]
        if isinstance(thing, Mapping):
            return [*thing.items(), *self._users_additions(thing)]
        if isinstance(thing, set | frozenset):
            return sorted(fingerprint(each, portable=self.portable) for each in thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if dataclasses.is_dataclass(thing):
            return self._dataclass_parts(thing)
        if isinstance(thing, types.FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, types.ModuleType):
            return self._module_parts(thing)
        if self.portable and isinstance(thing, (Path, *_GENERATORS)):
            return []
        if isinstance(thing, Path):
            return [thing.read_bytes() if thing.is_file() else str(thing)]
        return self._other_parts(thing)

    def _users_additions(self, thing: Any) -> list[Any]:
        """The class and attributes of a container or wrapper that the user wrote."""
        if type(thing) in (list, tuple, dict):
            return []
        if origin_of(type(thing).__module__) in (Origin.OURS, Origin.LIBRARY):
            return []
        return [type(thing), getattr(thing, "__dict__", None)]

    def _dataclass_parts(self, thing: Any) -> list[Any]:
        kind, fields = type(thing), {field.name: field for field in dataclasses.fields(thing)}
        kept = (name for name, field in fields.items() if self.skip_fields not in field.metadata)
        set_on_the_side = {
            name: value
            for name, value in getattr(thing, "__dict__", {}).items()
            if name not in fields
            and not isinstance(getattr(kind, name, None), functools.cached_property | property)
        }
        return [kind, *(getattr(thing, name, None) for name in kept), *set_on_the_side.items()]

    def _other_parts(self, thing: Any) -> Any:
        if hasattr(thing, "to_csv"):  # a DataFrame's innards vary with how it was built
            return [thing.to_csv(lineterminator="\n")]
        if isinstance(thing, functools.partial | functools.partialmethod):
            return [thing.func, thing.args, thing.keywords, *self._users_additions(thing)]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if hasattr(thing, "cache_info"):  # it is sent by name, as a plain function is
            self.imported.add((thing.__module__, getattr(thing, "__qualname__", "")))
        # Vectorised, decorated and compiled functions, properties and static methods.
        for wrapped in ("pyfunc", "__wrapped__", "fget", "__func__"):
            if hasattr(thing, wrapped):
                return [getattr(thing, wrapped), *self._users_additions(thing)]
        try:
            recipe = thing.__reduce_ex__(4)
        except Exception:  # locks, open files and the like, which hold no parameters
            return [re.sub(r"0x[0-9a-fA-F]+", "", repr(thing))]
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _untraced(self, module_name: str) -> list[Any]:
        """What stands for code that is not followed name by name; nothing for the user's own."""
        origin = origin_of(module_name)
        if origin is Origin.OURS:
            self.own_modules.add(module_name)
        if origin is Origin.INSTALLED:
            self.imported.add((module_name, ""))
            return [module_name, sources.installed_source(module_name)]
        return [] if origin is Origin.USER else [module_name]

    def _module_parts(self, module: types.ModuleType) -> list[Any]:
        if untraced := self._untraced(module.__name__):
            return [*untraced, None if self.portable else vars(module).get("__version__")]
        if module not in self.modules:
            self.modules.append(module)
        return [module.__name__]

    def _class_parts(self, kind: type) -> list[Any]:
        if untraced := self._untraced(kind.__module__):
            return [*untraced, kind.__qualname__]
        self.imported.add((kind.__module__, kind.__qualname__))
        hidden = ("__", "_abc")
        members = {n: m for n, m in vars(kind).items() if not n.startswith(hidden) or callable(m)}
        return [kind.__name__, members, kind.__bases__]

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        parts = [function.__defaults__, function.__kwdefaults__, vars(function)]
        parts += bytecode.closure_of(function)
        # Not __module__, which functools.wraps copies from the function that is wrapped.
        if untraced := self._untraced(scope.get("__name__") or "__main__"):
            return [*untraced, code.co_qualname, *parts]
        self.imported.add((function.__module__, function.__qualname__))
        names = bytecode.names_used(code)
        self.names.update(names)
        left_out = {"__file__", *bytecode.globals_written(function)} if self.portable else set()
        used = {name: scope[name] for name in names if name in scope and name not in left_out}
        return [code, used, *parts, *self._imports_inside(function)]

    def _imports_inside(self, function: types.FunctionType) -> list[Any]:
        found = []
        for written, taken in bytecode.imports_inside(function.__code__):
            with contextlib.suppress(Exception):  # the rule meets the error itself, if it matters
                name = importlib.util.resolve_name(written, function.__globals__.get("__package__"))
                if untraced := self._untraced(name):
                    found += untraced
                else:
                    package = __import__(name, fromlist=taken)
                    self.names.update(name.split("."))
                    found += [package, sys.modules[name]]
        return found
