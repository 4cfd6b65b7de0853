"""Kernels that change a year's packed tables. In NumPy they would take longer than the year."""

from mse.kernels.arrays import Flags, Floats
from mse.kernels.lanes import kernel, larger, load, same, share, store
from operating_models.catch_at_age.baranov import year_start
from operating_models.catch_at_age.packing import Shape


@kernel
def scale(table: Floats, year: int, factors: Floats, applies: Flags, out: Floats) -> None:
    """A year of a table, times `factors` with one row, or one for each cell.

    The table's rows are runs of cells, and `applies` says which of the runs are scaled.
    """
    first, cells = year_start(table, year, out.shape[1]), out.shape[1] // len(applies)
    stride = 1 if factors.shape[-2] > 1 else 0
    for block in range(len(out)):
        for run in range(len(applies)):
            for cell in range(cells):
                value = load(table, block, first + run * cells + cell)
                if applies[run]:
                    value = value * load(factors, block, cell * stride)
                store(out, block, run * cells + cell, value)


@kernel
def grow(
    state: Floats,
    shape: Shape,
    sizes: Floats,
    year: int,
    multiplier: Floats,
    gained: Floats,
    next_gained: Floats,
    heavier: Floats,
) -> None:
    """`changing_growth` in lanes: this year's `weight_factor`, and next year's gain in size.

    The plus group's share of newcomers is taken as if the last two ages survived alike.
    """
    cells = shape.groups * shape.ages
    first = year_start(sizes, year, cells)
    for block in range(len(state)):
        extra = load(multiplier, block, 0) - 1.0
        for youngest in range(0, cells, shape.ages):
            oldest = youngest + shape.ages - 1
            store(next_gained, block, youngest, same(0.0))
            for cell in range(youngest, oldest + 1):
                size, own = load(sizes, block, first + cell), load(gained, block, cell)
                stretch = larger(1.0 + share(own, size), 0.0)
                store(heavier, block, cell, stretch * stretch * stretch)
                if cell < oldest:
                    increment = larger(load(sizes, block, first + cell + 1) - size, 0.0)
                    store(next_gained, block, cell + 1, own + extra * increment)
            joining, there = same(0.0), same(0.0)
            for area in range(shape.areas if shape.plus_group else 0):
                joining += load(state, block, area * cells + oldest - 1)
                there += load(state, block, area * cells + oldest)
            newcomers = load(next_gained, block, oldest)
            older = share(there, joining + there) * (load(gained, block, oldest) - newcomers)
            store(next_gained, block, oldest, newcomers + older)
