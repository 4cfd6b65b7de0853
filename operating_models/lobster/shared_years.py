"""Skip the years in which a lane is still the same as another.

A recruitment deviation cannot affect earlier years. So in a gradient most lanes repeat their
chain's first lane until their own year comes, and can start then from its numbers.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from mse.kernels.arrays import Floats, Ints
from mse.kernels.lanes import WIDTH
from operating_models.lobster.layout import OUTPUTS, ROWS


class SharedYears(Mapping[str, Floats]):
    """The order in which to run the lanes, and then each output as (years, lanes) in their own.

    Attributes:
        order: the lanes by when they start. The first lane stays first.
        position: where each lane is in that order.
        out: for the kernel to fill, in that order.
    """

    def __init__(self, kinds: Ints, recruits: Floats, latest_start: int) -> None:
        """Lanes of one kind have the same biology and starting numbers."""
        years, lanes = recruits.shape
        _, firsts, group = np.unique(kinds + 1j * recruits[0], True, True)
        leaders = firsts[group]
        differs = recruits != recruits[:, leaders]
        differs[latest_start], differs[0, firsts] = True, True
        starts = differs.argmax(axis=0)
        self.order = np.argsort(starts, kind="stable")
        self.position = np.argsort(self.order)
        self._starts, self._leaders = starts[self.order[::WIDTH]], self.position[leaders]
        self.out = np.empty((years * ROWS, lanes))
        self._read: dict[str, Floats] = {}
        year = np.arange(years)[:, None]
        has_begun = year >= self._starts[self.position // WIDTH]
        self._sources = year * ROWS * lanes + np.where(has_begun, self.position, self._leaders)

    def stretches(self, numbers: Floats) -> Iterator[tuple[Floats, int, int]]:
        """The blocks of packed `numbers` to run next, and from which year up to which."""
        leaders: Ints = np.resize(self._leaders[self.order], len(numbers) * WIDTH)
        ends = [*self._starts[1:].tolist(), len(self._sources)]
        for block, (start, end) in enumerate(zip(self._starts.tolist(), ends, strict=True)):
            if start:
                own = leaders[block * WIDTH : (block + 1) * WIDTH]
                numbers[block] = numbers[own // WIDTH, :, own % WIDTH].T
            if end > start:
                yield numbers[: block + 1], start, end

    def __getitem__(self, name: str) -> Floats:
        if name not in self._read:
            first = OUTPUTS.index(name) * len(self.order)
            self._read[name] = self.out.ravel()[first:].take(self._sources)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(OUTPUTS)

    def __len__(self) -> int:
        return ROWS
