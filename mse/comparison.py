"""A published figure beside the one computed here."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """With neither a `relative` nor an `absolute` tolerance, the pair is only shown."""

    section: str
    quantity: str
    published: float
    computed: float
    relative: float | None = None
    absolute: float | None = None

    @property
    def allowed(self) -> float | None:
        return self.absolute if self.relative is None else self.relative * abs(self.published)

    @property
    def passes(self) -> bool:
        """A computed NaN never passes, even where there is no tolerance."""
        allowed = math.inf if self.allowed is None else self.allowed
        return bool(abs(self.computed - self.published) <= allowed)
