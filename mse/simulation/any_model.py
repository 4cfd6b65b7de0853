"""What the engine does alike with any operating model or stock."""

import contextlib
from collections.abc import Iterator
from typing import Any

from mse.caching.on_demand import fields_only
from mse.kernels.arrays import Floats, Ints
from mse.simulation.model import OperatingModel, Stock


def is_operating_model(thing: Any) -> bool:
    return hasattr(thing, "start") and hasattr(thing, "past")


@contextlib.contextmanager
def undone(stock: Any) -> Iterator[None]:
    """A year stepped within this is only tried out. The stock's series keep its outcome."""
    before = [array.copy() for array in stock.carried]
    yield
    for array, kept in zip(stock.carried, before, strict=True):
        array[:] = kept


class WithOtherPast:
    """For a dataclass that gives its `model` another `past`. All else is the model's own."""

    model: OperatingModel

    def start(self, draws: Ints, recruitment: Floats) -> Stock:
        return self.model.start(draws, recruitment)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for `model` before it is set, and a `past` that fails must not be hidden.
        if name.startswith("_") or name in ("model", "past"):
            raise AttributeError(name)
        return getattr(self.model, name)

    __getstate__ = fields_only
