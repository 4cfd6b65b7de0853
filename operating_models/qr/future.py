"""What a future may change in a qR stock, and the tables that the kernel is then given."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lanes import empty_packed, kernel, larger, load, pack, pack_state, share, store
from mse.parameters import lanes_of
from operating_models.common.biology.changing_growth import steady_gain, weight_factor
from operating_models.qr.dynamics import MORTALITY, Biology
from operating_models.qr.inputs import Inputs
from operating_models.qr.parameters import Stock

BIOLOGY = ("natural_mortality", "growth", "weight")


def processes(assessment: Inputs) -> dict[str, str]:
    eggs = "and so eggs" if assessment.stock.eggs is None else "but not eggs"
    recruits = "numbers reaching legal size"
    if assessment.leading:
        recruits += "; leading indices show it in advance, but only in projected years"
    return {
        "natural_mortality": "M at every legal age",
        "growth": "each year's gain in size, felt from the next year; recruits keep their usual "
        "size, and eggs follow size",
        "weight": f"at every age in that year, {eggs}",
        "recruitment": recruits,
    }


def steady_tables(stock: Stock, multipliers: Mapping[str, float]) -> tuple[Floats, Floats]:
    """M, and tonnes at age, once constant multipliers have had their whole effect."""
    mortality, growth, weight = (multipliers.get(name, 1.0) for name in BIOLOGY)
    tonnes = stock.tonnes_at_age()
    sizes = np.cbrt(tonnes)
    grown = weight_factor(steady_gain(sizes, growth), sizes)
    return mortality * lanes_of(stock.natural_mortality), weight * grown * tonnes


class _Sizes(NamedTuple):
    """Packed, by age. A size is the cube root of a weight."""

    inverse: Floats
    increment: Floats  # up to the next age


class _Multipliers(NamedTuple):
    """(years, lanes)"""

    natural_mortality: Floats
    growth: Floats
    weight: Floats
    eggs: Floats


class ChangingBiology:
    """`gained` is each cohort's size over or under the usual one for its age."""

    def __init__(
        self, stock: Stock, usual: Biology, draws: Ints, recruits: Floats, by: Mapping[str, Floats]
    ) -> None:
        ones = np.ones((len(recruits), 1))
        mortality, growth, weight = (np.array(by.get(name, ones), order="C") for name in BIOLOGY)
        eggs = weight if stock.eggs is None else ones
        self.multipliers = _Multipliers(mortality, growth, weight, eggs)
        sizes = np.cbrt(stock.tonnes_at_age())
        increments = np.maximum(np.diff(sizes, axis=0), 0)
        self.sizes = _Sizes(pack(1 / sizes, draws), pack(increments, draws))
        self.usual, self.recruits = usual, recruits
        self.gained = pack_state(np.zeros((len(sizes), 1)), draws)
        self.now = Biology(*(empty_packed(len(draws), table.shape[1]) for table in usual))
        self.now.constants[:] = usual.constants

    def begin_year(self, step: int, numbers: Floats, gained: Floats) -> Biology:
        """The year's tables. It also moves `gained` on to the next year."""
        by, sizes = self.multipliers, self.sizes
        _begin_year(step, numbers, self.recruits, gained, sizes, by, self.usual, self.now)
        return self.now


@kernel
def _begin_year(
    step: int,
    numbers: Floats,
    recruits: Floats,
    gained: Floats,
    sizes: _Sizes,
    by: _Multipliers,
    usual: Biology,
    now: Biology,
) -> None:
    """The year's tables, and next year's sizes. In NumPy they take as long as all the rest."""
    oldest = numbers.shape[1] - 1
    for block in range(len(numbers)):
        mortality = load(usual.constants, block, MORTALITY)
        store(now.constants, block, MORTALITY, mortality * load(by.natural_mortality, block, step))
        on_weight, on_eggs = load(by.weight, block, step), load(by.eggs, block, step)
        for age in range(oldest + 1):
            size = larger(1 + load(gained, block, age) * load(sizes.inverse, block, age), 0.0)
            grown = size * size * size
            store(now.tonnes, block, age, on_weight * grown * load(usual.tonnes, block, age))
            store(now.eggs, block, age, on_eggs * grown * load(usual.eggs, block, age))

        # All ages die alike, so the plus group's make-up is known before the year is fished.
        joining = load(numbers, block, oldest - 1) if oldest > 1 else load(recruits, block, step)
        already = load(numbers, block, oldest)
        staying, kept = share(already, already + joining), load(gained, block, oldest)
        extra = load(by.growth, block, step) - 1
        for age in range(oldest - 1, -1, -1):
            stepped = load(gained, block, age) + extra * load(sizes.increment, block, age)
            store(gained, block, age + 1, stepped)
        store(gained, block, oldest, staying * kept + (1 - staying) * load(gained, block, oldest))
