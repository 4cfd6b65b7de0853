"""What a function's compiled code reads, writes and imports."""

import contextlib
import dis
import functools
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

_CHANGING_METHODS = ("append", "add", "extend", "setdefault", "update")


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@functools.lru_cache(maxsize=1024)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    every = (each for part in _with_nested(code) for each in dis.get_instructions(part))
    return [each for each in every if each.opname != "EXTENDED_ARG"]


def names_used(code: CodeType) -> list[str]:
    """Those of globals and attributes alike."""
    return sorted({name for part in _with_nested(code) for name in part.co_names})


def globals_written(function: FunctionType) -> set[str]:
    """The globals that it plainly assigns or adds to, as it would a counter or a cache."""
    steps, written = _instructions(function.__code__), set()
    for first, second, third in zip(steps, steps[1:], steps[2:], strict=False):
        if first.opname == "STORE_GLOBAL":
            written.add(first.argval)
        elif first.opname == "LOAD_GLOBAL":
            is_container = isinstance(function.__globals__.get(first.argval), dict | list | set)
            is_changed = second.argval in _CHANGING_METHODS or third.opname == "STORE_SUBSCR"
            if is_container and is_changed:
                written.add(first.argval)
    return written


@functools.lru_cache(maxsize=1024)
def imports_inside(code: CodeType) -> list[tuple[str, tuple[str, ...]]]:
    """Each import's module, with the dots of a relative one, and the names taken from it."""
    steps = _instructions(code)
    return [
        ("." * level.argval + module.argval, taken.argval or ())
        for level, taken, module in zip(steps, steps[1:], steps[2:], strict=False)
        if module.opname == "IMPORT_NAME"
    ]


def closure_of(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a name that is not assigned yet
            values.append(cell.cell_contents)
    return values
