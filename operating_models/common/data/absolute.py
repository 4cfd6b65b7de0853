"""Which indices measure tonnes outright, and so have no catchability for a future to change."""

import numpy as np

from mse.fitting.index import Index


def is_absolute(index: Index) -> bool:
    """Whether its q was fixed at 1. An estimated `log_q` is an array by the time it is asked."""
    return bool(np.ndim(index.log_q) == 0 and index.log_q == 0)
