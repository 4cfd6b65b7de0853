"""Released module names that have moved. Programs and saved models still use them."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mse.arrays": "mse.support.arrays",
    "mse.changes": "mse.support.changes",
    "mse.decision": "mse.simulation.decision",
    "mse.history": "mse.simulation.history",
    "mse.implementation": "mse.simulation.implementation",
    "mse.lanes": "mse.support.lanes",
    "mse.late": "mse.support.lazy_pandas",
    "mse.model": "mse.simulation.model",
    "mse.observation": "mse.simulation.observation",
    "mse.parameters": "mse.support.parameters",
    "mse.randomness": "mse.simulation.randomness",
    "mse.reading": "mse.data.table",
    "mse.recruitment": "mse.simulation.recruitment",
    "mse.scenario": "mse.simulation.scenario",
}


class _Redirect:
    """Python's import system asks this about any module that it cannot find as a file."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # an ordinary empty module, which exec_module replaces

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_released_imports_working() -> None:
    sys.meta_path.append(_Redirect())
