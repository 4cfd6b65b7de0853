"""A published figure beside the one computed here."""

import math
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Comparison:
    """With neither a `relative` nor an `absolute` tolerance, the pair is only shown.

    The figures of one `section` are one result, however many they are.

    Attributes:
        independent: true only if neither the published figure, nor any value that was fitted or
            chosen to give it, is an input. Published data and assumptions may be.
        reason: why it is independent, or is not.
    """

    section: str
    quantity: str
    published: float
    computed: float
    relative: float | None = None
    absolute: float | None = None
    _: KW_ONLY
    independent: bool = False
    reason: str = ""

    @property
    def allowed(self) -> float | None:
        return self.absolute if self.relative is None else self.relative * abs(self.published)

    @property
    def passes(self) -> bool:
        """A computed NaN never passes, even where there is no tolerance."""
        allowed = math.inf if self.allowed is None else self.allowed
        return bool(abs(self.computed - self.published) <= allowed)
