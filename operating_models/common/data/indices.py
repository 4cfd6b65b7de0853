"""What every model does with its indices: the checks on them, and their catchability."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self, TypeVar

import numpy as np

from mse.errors import InputError, require_type
from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import pick
from mse.parameters import Value, lanes_of

RESERVED_NAMES = ("tac", "shortfall", "year", "replicate", "rule", "operating_model", "draw")

Kind = TypeVar("Kind", bound=Index)


def check_names(names: Iterable[str], series: Iterable[str]) -> None:
    """A name that a user gives an index must not hide another, nor one of a model's `series`."""
    taken = [*series, *RESERVED_NAMES]
    for name in names:
        if name in taken:
            raise InputError(f"The name {name!r} is taken, so give that index another.")
        taken.append(name)


def check_indices(
    indices: Iterable[tuple[str, Index]], years: Ints, series: Iterable[str] = (), seasons: int = 0
) -> None:
    """Indices must lie within the history and its `seasons`, under names of their own."""
    indices = list(indices)
    check_names((name for name, _ in indices), series)
    for name, index in indices:
        require_type(index, Index, f"The index {name!r}", "from mse.Index.read(...)")
        index.check_within(name, years, seasons)


def indices_until(indices: Mapping[str, Kind], year: int) -> dict[str, Kind]:
    return {name: kept for name, index in indices.items() if (kept := index.until(year))}


class Catchability(NamedTuple):
    """An index is `q` x abundance ^ `power`, by lane. A power of None is 1, and far quicker."""

    q: Floats
    power: Floats | None = None

    @classmethod
    def of(cls, q: Floats, power: Value) -> Self:
        return cls(q, None if (lanes_of(power) == 1).all() else lanes_of(power))

    def of_draws(self, draws: Ints) -> Self:
        power = None if self.power is None else pick(self.power, draws)
        return self._replace(q=pick(self.q, draws), power=power)

    def expected(self, abundance: Floats, out: Floats | None = None) -> Floats:
        return np.multiply(self.q, abundance if self.power is None else abundance**self.power, out)
