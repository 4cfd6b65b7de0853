"""Management-strategy evaluation: test harvest rules against simulated futures.

The exported names are listed in `__init__.pyi`. Each is imported on first use, so that
`mse --help` does not wait for NumPy and Numba.
"""

from typing import Any

import lazy_loader

from mse.errors import unknown_name
from mse.imports.moved import keep_released_imports_working
from mse.imports.name_clashes import explain_in_tracebacks

_import_on_first_use, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
keep_released_imports_working()
explain_in_tracebacks()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(unknown_name("attribute of mse", name, __all__))
    return _import_on_first_use(name)
