"""What comes to light while one table is read."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field

from mse.errors import ResultWarning


@dataclass
class Findings:
    """The `doubts` that were raised as warnings, and the columns that were `used`."""

    doubts: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    def warn(self, message: str) -> None:
        """Warn once, and keep the text so that results can show it."""
        if message not in self.doubts:
            self.doubts.append(message)
            warnings.warn(message, ResultWarning, stacklevel=4)
