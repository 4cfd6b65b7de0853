"""This core's floating-point peak, and the arithmetic that a kernel does per replicate-year."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from numba import njit

from benchmarks.measuring import fastest
from mse.kernels import lanes
from mse.kernels.lanes import WIDTH, load, store


@njit
def _multiply_adds(values: Any, rounds: int) -> None:
    """Six independent chains, which keep the vector units full."""
    factor = load(values, 0, 0)
    a, b, c, d, e, f = factor + 1, factor + 2, factor + 3, factor + 4, factor + 5, factor + 6
    for _ in range(rounds):
        a, b, c = a * factor + factor, b * factor + factor, c * factor + factor
        d, e, f = d * factor + factor, e * factor + factor, f * factor + factor
    store(values, 0, 1, a + b + c + d + e + f)


def peak_per_second() -> float:
    values, rounds = np.full((1, 2, WIDTH), 0.5), 20_000_000
    return rounds * 6 * 2 * WIDTH / fastest(lambda: _multiply_adds(values, rounds))


class _Traced:
    """Stands in for lanes when a kernel runs as Python, and remembers what it was made from."""

    def __init__(self, *inputs: Any, cost: int = 0) -> None:
        self.inputs, self.cost = [each for each in inputs if isinstance(each, _Traced)], cost

    def _with(self, other: Any) -> "_Traced":
        return _Traced(self, other, cost=1)

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _with
    __truediv__ = __rtruediv__ = _with
    __array_ufunc__ = None


def per_replicate_year(module: Any, one_year: Callable[[], object]) -> int:
    """Additions, multiplications and divisions that reach a stored result, for up to 16 lanes.

    It counts the source, so it includes the few operations that the compiler folds away.
    """
    stored: list[_Traced] = []
    stand_ins = {
        "load": lambda *_: _Traced(),
        "store": lambda *arguments: stored.append(arguments[-1]),
        **dict.fromkeys(("same", "if_below", "power", "sqrt", "_shift_exponent"), _Traced),
        "any_below": lambda *_: True,
    }
    with contextlib.ExitStack() as patches:
        packages = (
            module.__package__,
            "operating_models.common.biology",
            "mse.kernels.array_twins",
        )
        siblings = [each for name, each in sys.modules.items() if name.startswith(packages)]
        for owner in (*siblings, lanes):
            for name, thing in list(vars(owner).items()):
                is_setup = name in ("_gather", "_fill_transitions", "_spread_over_bins", "moult_of")
                if name in stand_ins or (hasattr(thing, "py_func") and not is_setup):
                    plain = stand_ins.get(name) or thing.py_func
                    patches.enter_context(mock.patch.object(owner, name, plain))
        one_year()
    seen = {}
    while stored:
        if id(node := stored.pop()) not in seen:
            seen[id(node)] = node
            stored += node.inputs
    return sum(node.cost for node in seen.values())
