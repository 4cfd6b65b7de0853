"""Check that a worker has the code that its caller has.

Functions from a script or notebook are sent whole. Those from a module are sent by name, and the
worker finds whichever version it has imported.
"""

import functools
import importlib
import sys
import uuid
from dataclasses import dataclass
from importlib import metadata
from typing import Any, Self

import cloudpickle

from mse.caching.fingerprint import fingerprint, imported_by
from mse.caching.sources import OWN_CODE, code_version, code_version_on_disk
from mse.errors import InputError


class DifferentCodeError(InputError):
    """A worker would not compute what its caller would."""


@dataclass(frozen=True)
class CallersCode:
    """`hashes` holds the (module, name, hash) of all that a worker will import."""

    version: str
    own_code: frozenset[str]
    hashes: tuple[tuple[str, str, str], ...]
    run: str  # so that a worker checks once in each run

    @classmethod
    def behind(cls, work: Any) -> Self:
        names = sorted(each for each in imported_by(work) if _is_sent_by_name(*each))
        return cls(
            metadata.version("fishery-mse"),
            frozenset([code_version(*OWN_CODE), code_version_on_disk()]),
            tuple((*each, fingerprint(_look_up(*each), portable=True)) for each in names),
            uuid.uuid4().hex,
        )


@functools.lru_cache(maxsize=16)
def require_same(code: CallersCode) -> None:
    """Run on a worker, before any work."""
    if len(code.own_code) > 1:
        raise DifferentCodeError("fishery-mse has changed on disk since this session imported it")
    version = metadata.version("fishery-mse")
    if version != code.version or code_version(*OWN_CODE) not in code.own_code:
        raise DifferentCodeError(
            f"a worker's fishery-mse {version} is not the same code as this {code.version}"
        )
    for module, name, expected in code.hashes:
        label = f"{module}.{name}".rstrip(".")
        try:
            importlib.import_module(module)
            found = _look_up(module, name)
        except Exception as error:
            raise DifferentCodeError(f"a worker cannot import {label} ({error})") from None
        if fingerprint(found, portable=True) != expected:
            raise DifferentCodeError(f"{label}, or something it uses, is different on a worker")


def _look_up(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split(".") if name else [], sys.modules[module])


def _is_sent_by_name(module: str, name: str) -> bool:
    if module == "__main__" or not getattr(sys.modules.get(module), "__spec__", None):
        return False
    if any(f"{module}.".startswith(f"{m}.") for m in cloudpickle.list_registry_pickle_by_value()):
        return False
    try:
        _look_up(module, name)
    except AttributeError:  # a lambda, or a function within a function
        return False
    return True
