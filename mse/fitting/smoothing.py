"""Take the estimation error out of deviations that were fitted without a prior.

Such deviations are the true ones plus error, so a future drawn from them would vary too much.
They are fitted again as random effects about their own mean, with the sd that maximises the
marginal likelihood under Laplace's approximation. The fitted past is left as it was.
"""

import numpy as np

from mse.fitting.assessment import Objective
from mse.fitting.health import Health, finding
from mse.fitting.search import optimum_at, search
from mse.kernels.arrays import Floats

_MOST_ROUNDS, _SETTLED = 20, 0.01
_SMALLEST_SD = 0.01
_FEWEST_YEARS = 3


class _RandomEffects(Objective):
    """The same objective, with a normal prior about their mean on each set of free deviations."""

    spreads: list[tuple[slice, float]]

    def negative_log_prior(self, values: Floats) -> Floats:
        total = super().negative_log_prior(values)
        for columns, sd in self.spreads:
            total += (_centred(values[:, columns].T) ** 2).sum(axis=0) / (2 * sd**2)
        return total


def smoothed_values(objective: Objective, best: Floats) -> Floats | None:
    """Parameter values whose deviations vary as the true ones did. None if all have a prior."""
    free = _without_a_prior(objective)
    matches = objective.at(best[None]).matches().values() if free else ()
    if not free or any(match.kind == "prior" for match in matches):  # the model gives them one
        return None
    smooth, values = _RandomEffects(objective.assessment), best
    sds = [float(np.clip(best[columns].std(), _SMALLEST_SD, 1)) for columns in free]
    for _ in range(_MOST_ROUNDS):
        smooth.spreads = list(zip(free, sds, strict=True))
        values, _, root = optimum_at(smooth, search(smooth, values))
        before, sds = sds, [_next_sd(values[at], root[at], sd) for at, sd in smooth.spreads]
        if np.allclose(sds, before, rtol=_SETTLED):
            break
    # Estimates of random effects vary less than the effects do, so they are stretched to the sd.
    for columns, sd in zip(free, sds, strict=True):
        offsets = _centred(values[columns])
        values[columns] += offsets * (sd / max(offsets.std(), 1e-12) - 1)
    return values


def check_smoothed(objective: Objective, smoothed: Floats | None) -> Health:
    free = _without_a_prior(objective)
    if smoothed is None or min(smoothed[at].std() for at in free) > _SMALLEST_SD * (1 + _SETTLED):
        return Health()
    return finding(
        "The data cannot tell recruitment deviations from their error, so their sd is at its lower "
        f"bound of {_SMALLEST_SD} and future recruitment will hardly vary. Give them an sd."
    )


def _without_a_prior(objective: Objective) -> list[slice]:
    deviations = objective.deviations.values()
    return [at for each, at in deviations if not each.sd and len(each.years) >= _FEWEST_YEARS]


def _next_sd(deviations: Floats, root: Floats, sd: float) -> float:
    """The sum of squares over the number of deviations that the data, not the prior, decide."""
    decided = len(deviations) - 1 - (_centred(root) ** 2).sum() / sd**2
    squares = (_centred(deviations) ** 2).sum()
    return max(float(np.sqrt(squares / max(decided, 1))), _SMALLEST_SD)


def _centred(rows: Floats) -> Floats:
    return rows - rows.mean(axis=0)
