"""Numba's cache of machine code, made to notice a change to anything that a kernel inlines.

Numba itself looks only at the file in which the kernel is written.
"""

import inspect
import numbers
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

from mse.caching import bytecode
from mse.caching.fingerprint import fingerprint
from mse.caching.sources import Origin, code_version, file_hash, origin_of

_FROZEN_IN = (numbers.Number, np.generic, np.ndarray, str, tuple)  # globals, when it compiles


def cached_on_disk(compiled: Any) -> Any:
    """What `cache=True` does, with the same choice of folder, but with our key."""
    compiled._cache = _KernelCache(inspect.unwrap(compiled))  # noqa: SLF001
    return compiled


class _KernelCache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        # Arithmetic on lanes is reached through operators, which have no names to follow.
        parts = [code_version("mse/kernels/lanes.py"), *_inlined(self._py_func, set())]
        return (*super()._index_key(signature, codegen), fingerprint(parts))


def _inlined(function: FunctionType, seen: set[FunctionType]) -> Iterator[Any]:
    """The file, code and constants of a function, and of each function that it calls."""
    if function in seen or origin_of(function.__module__) is Origin.LIBRARY:
        return
    seen.add(function)
    # The code as well as the file, which may have been edited since it was imported.
    yield from (file_hash(Path(function.__code__.co_filename)), function.__code__)
    for value in _values_read(function):
        if isinstance(value, _FROZEN_IN):
            yield value
        elif callable(value) and isinstance(helper := inspect.unwrap(value), FunctionType):
            yield from _inlined(helper, seen)


def _values_read(function: FunctionType) -> list[Any]:
    names, scope = bytecode.names_used(function.__code__), function.__globals__
    values = [scope[name] for name in names if name in scope]
    values += [*bytecode.closure_of(function), *(function.__defaults__ or ())]
    modules = set()
    for value in values:  # the list grows, so that dotted names are followed to their end
        if isinstance(value, ModuleType) and value not in modules:
            modules.add(value)
            if origin_of(value.__name__) is not Origin.LIBRARY:
                values += [vars(value)[name] for name in names if name in vars(value)]
    return values
