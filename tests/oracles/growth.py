"""Growth by cohort when its increments are multiplied."""

import numpy as np


def size_gained(gained, sizes, multiplier, staying=0.0):
    """Next year's (ages, lanes) size over or under the usual `sizes` at age, from this year's.

    Each cohort's step up to the next age is the usual one times `multiplier`. The youngest age
    has its usual size. `staying` is the share of the plus group that was in it a year ago.
    """
    stepped = gained[:-1] + (multiplier - 1) * np.maximum(np.diff(sizes, axis=0), 0)
    stepped[-1] = staying * gained[-1] + (1 - staying) * stepped[-1]
    return np.concatenate([np.zeros_like(stepped[:1]), stepped])
