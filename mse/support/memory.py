"""The limit on what is held in memory."""

import psutil

from mse.errors import InputError


def refuse_if_too_large(numbers: int, remedy: str) -> None:
    """Refuse to hold more numbers than fit in half of the machine's memory."""
    needed, allowed = 8 * numbers, psutil.virtual_memory().total / 2
    if needed > allowed:
        raise InputError(
            f"This needs {needed / 1e9:,.1f} GB, and the limit is half of this machine's memory, "
            f"{allowed / 1e9:,.1f} GB. {remedy}"
        )
