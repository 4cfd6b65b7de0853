"""The pieces of Francis's (2011) method TA1.8, which weights compositions by their mean size.

Animals caught together are alike, so a sample's bins are not independent. Its mean size shows how
many independent animals the sample is worth, where the scatter of its bins does not.
"""

import numpy as np

from mse.kernels.arrays import Floats, ratio

_FEWEST_SAMPLES = 3


def mean_size_residuals(
    observed: Floats, expected: Floats, sizes: Floats, effective: Floats
) -> Floats:
    """Each multinomial sample's error in mean size, over its standard error. Bins come last."""
    mean = expected @ sizes
    variance = np.maximum(expected @ sizes**2 - mean**2, 0)
    return ratio(observed @ sizes - mean, np.sqrt(ratio(variance, effective)))


def variance_of(residuals: Floats) -> float:
    """What a weight is to be divided by. It is 1 where there are too few samples to tell."""
    return float(np.var(residuals, ddof=1) or 1) if len(residuals) >= _FEWEST_SAMPLES else 1.0
