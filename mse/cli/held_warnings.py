"""Hold warnings back, so that none is shown both as it arises and again with the results."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any, Self

from mse.errors import ResultWarning


class HeldWarnings:
    """Within a `with` block. Any that have not been taken by its end go to stderr."""

    def __enter__(self) -> Self:
        self.messages: list[str] = []
        self._show, warnings.showwarning = warnings.showwarning, self._hold
        return self

    def __exit__(self, *_: object) -> None:
        warnings.showwarning = self._show
        for line in self.take():
            print(line, file=sys.stderr)

    def take(self, shown: Sequence[str] = ()) -> list[str]:
        """Each warning so far, but for those that are part of a line already `shown`."""
        messages, self.messages = dict.fromkeys(self.messages), []
        return [f"Warning: {m}" for m in messages if not any(m in line for line in shown)]

    def _hold(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, ResultWarning):
            self.messages.append(str(message))
        else:
            self._show(message, category, *place, **more)
