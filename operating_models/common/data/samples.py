"""Length samples, set against a length-based model's years and bins."""

from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints


def check_samples(sampled: Ints, sizes: Floats, years: Ints, centres: Floats) -> None:
    """Refuse samples from outside the catch history, or in other bins than the stock's."""
    if len(outside := np.setdiff1d(sampled, years)):
        raise InputError(f"A length sample is from {outside[0]}, outside the catch history.")
    if sizes.shape != centres.shape or not np.allclose(sizes, centres):
        raise InputError(
            "The length samples' columns must be the centres of the stock's bins, "
            f"{centres[0]:g}, {centres[1]:g} ... {centres[-1]:g}. Read them with "
            "bins=, giving the stock's, to put them into those."
        )


def number_samples(years: Any, rows: Ints, steps: Ints) -> Ints:
    """Number the sampled steps in a kernel's `years`, and return each sample's number.

    `rows` are the samples' positions in `years`, and `steps` count from 1.
    """
    per_year = years["sample"].shape[1]
    sampled, slots = np.unique(rows * per_year + steps - 1, return_inverse=True)
    years["sample"][np.divmod(sampled, per_year)] = np.arange(len(sampled))
    return slots
