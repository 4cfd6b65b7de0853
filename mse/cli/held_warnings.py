"""Hold warnings back, so that none is shown both as it arises and again with the results."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from mse.errors import ResultWarning


class HeldWarnings:
    def __init__(self) -> None:
        self.messages: list[str] = []

    def take(self, shown: Iterable[str] = ()) -> list[str]:
        """Each warning so far, but for those that are part of a line already `shown`."""
        messages, self.messages = dict.fromkeys(self.messages), []
        lines = list(shown)
        return [f"Warning: {m}" for m in messages if not any(m in line for line in lines)]


@contextlib.contextmanager
def held_warnings() -> Iterator[HeldWarnings]:
    """Any that have not been taken by the end go to stderr."""
    held, show = HeldWarnings(), warnings.showwarning

    def hold(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, ResultWarning):
            held.messages.append(str(message))
        else:
            show(message, category, *place, **more)

    warnings.showwarning = hold
    try:
        yield held
    finally:
        warnings.showwarning = show
        for line in held.take():
            print(line, file=sys.stderr)
