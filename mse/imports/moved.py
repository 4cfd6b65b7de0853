"""Released module names that have moved. Programs and saved models still use them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

_LISTED = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8")
MOVED = dict(map(str.split, _LISTED.splitlines()))
"""From `moved.txt`, which has a line for each: its released name, then its name today."""
_EMPTIED = ("mse.support",)  # packages whose every module has moved


class _Redirect:
    """Python's import system asks this about any module that it cannot find as a file."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name in _EMPTIED:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # an ordinary empty module, which exec_module replaces

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_released_imports_working() -> None:
    sys.meta_path.append(_Redirect())
