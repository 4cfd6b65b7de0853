"""One formula for both the kernels' lanes and NumPy's arrays."""

from collections.abc import Callable
from functools import update_wrapper
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import overload

from mse.kernels.arrays import ratio
from mse.kernels.lanes import F, Lanes, inlined, surviving

Numbers = Any
"""Lanes in a kernel, and arrays or floats outside one."""


@inlined
def dying(mortality: Lanes) -> Lanes:
    """1 - exp(-mortality). On lanes it has too few digits below a mortality of about 1e-7."""
    return 1.0 - surviving(mortality)


_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "dying": lambda mortality: -np.expm1(-mortality),
    "exp": np.exp,
    "if_below": lambda left, right, then, otherwise: np.where(left < right, then, otherwise),
    "larger": np.maximum,
    "log": np.log,
    "power": np.power,
    "share": ratio,
    "smaller": np.minimum,
    "sqrt": np.sqrt,
    "surviving": lambda mortality: np.exp(-mortality),
}


def for_lanes_and_arrays(formula: F) -> F:
    """Let a kernel inline `formula`, and let Python call it with NumPy in place of `lanes`.

    It may use arithmetic, the functions named above, and earlier formulas of this kind.
    """
    twin: Any = FunctionType(formula.__code__, formula.__globals__ | _ON_ARRAYS)
    options = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    overload(twin, jit_options=options, strict=False)(lambda *_: formula)
    twin.py_func = formula  # as on Numba's own functions
    return update_wrapper(twin, formula)  # type: ignore[return-value]
