"""Arrays that a rule keeps from one review to the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def frozen(values: Any) -> NDArray[Any]:
    """As an array that nothing can change. One that already is so is not copied again."""
    owner = values
    while isinstance(owner, np.ndarray) and not owner.flags.writeable:
        if owner.base is None:
            return values
        owner = owner.base
    copy = np.array(values)
    copy.flags.writeable = False
    return copy
