"""The bias adjustment of Methot & Taylor (2011), for best fits of very variable recruitment.

Recruitment is its mean times exp(deviation - sd^2 / 2), which averages 1 over the prior. But a
best fit leaves a deviation at zero where the data say nothing, and that year then gets too few
recruits: 55% of the mean at an sd of 1.1. So each year should get only the share
b = 1 - (standard error / sd)^2 of the correction.

Here the models keep the whole correction, and the deviation's prior is centred on the part that
is to be given back, (1 - b) sd^2 / 2. The fit is the same, and a row of parameter values means
the same stock whether it came from a best fit or from a sampler.
"""

import numpy as np

from mse.fitting.assessment import Objective
from mse.fitting.search import Optimum
from mse.kernels.arrays import Floats
from mse.parameters.changes import Path, replace_at

# Up to this sd the whole correction is under 8%, and published lobster programs apply all of it.
HIGHEST_UNADJUSTED_SD = 0.4


def adjusted_sds(objective: Objective, values: Floats) -> Floats:
    """By parameter, the prior's sd if it is a deviation that needs the adjustment, or else 0."""
    sds = np.zeros(len(values))
    for path, (deviations, columns) in objective.deviations.items():
        sd = deviations.sd or 0
        if sd > HIGHEST_UNADJUSTED_SD and _is_corrected(objective, values, path):
            sds[columns] = sd
    return sds


def prior_centres(sds: Floats, optimum: Optimum) -> Floats:
    """(1 - b) sd^2 / 2, by parameter."""
    return np.minimum(optimum.errors, sds) ** 2 / 2


def _is_corrected(objective: Objective, values: Floats, path: Path) -> bool:
    """Whether the model subtracts sd^2 / 2. A user's own may read the deviations as they are."""
    deviations, columns = objective.deviations[path]
    given = objective.at(values[None])
    sd = deviations.sd or 0
    # With no sd and the correction made by hand, such a model has the same recruits.
    by_hand = {(*path, "values"): values[columns, None] - sd**2 / 2, (*path, "sd"): np.float64(0)}
    with np.errstate(all="ignore"):
        first, second = (
            sum(match.cost[0] for match in each.matches().values())
            for each in (given, replace_at(given, by_hand, check=False))
        )
    return bool(np.isclose(first, second, rtol=1e-6, atol=1e-6))
