"""The health check of whether the data fix a stock's size, taken as its mean past biomass."""

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import Objective
from mse.fitting.health import Health, finding
from mse.fitting.search import Optimum
from mse.kernels.arrays import Floats
from mse.parameters import Estimate, Lognormal

Scaling = dict[int, tuple[str, Estimate]]
"""By column, the parameters to which unfished biomass is proportional."""

_LOOSE, _UNKNOWN = 0.4, 1.0  # standard errors of the logarithm
_LIKE_THE_PRIOR = 0.8  # standard error over the prior's sd
_STEP = 1e-6  # of the distance between the bounds
_DRAWS_USED = 200
_END_OF_RANGE, _MANY_DRAWS = 0.1, 0.05  # an even spread puts a tenth of the draws in each tenth


def check_fitted_scale(objective: Objective, optimum: Optimum) -> Health:
    if (slopes := _slopes(objective, optimum.values)) is None:
        return Health()
    of_size, scaling = slopes
    for column, (name, _) in scaling.items():
        if objective.at_bound(optimum.values)[column]:
            return _not_fixed(f"{name} is at a bound", True)
    error = float(np.linalg.norm(of_size @ optimum.covariance_root))
    return _check_error(scaling, error, optimum.values, optimum.errors)


def check_drawn_scale(objective: Objective, draws: Floats, *, bounded: bool = True) -> Health:
    """Draws that are not `bounded` were free to go beyond the bounds."""
    middle = np.median(draws, axis=0)
    if (slopes := _slopes(objective, middle)) is None:
        return Health()
    _, scaling = slopes
    for column, (name, estimate) in scaling.items():
        gaps = (estimate.upper - draws[:, column]) / (estimate.upper - estimate.lower)
        if bounded and np.mean(gaps < _END_OF_RANGE) > _MANY_DRAWS:
            return _not_fixed(f"the draws of {name} run up to its upper bound", True)
    sizes, _ = _log_sizes(objective, draws[:: max(len(draws) // _DRAWS_USED, 1)])
    return _check_error(scaling, float(sizes.std()), middle, draws.std(axis=0))


def check_size_error(error: float) -> Health:
    """`error` is the standard error of the size's logarithm."""
    if not error > _LOOSE:
        return Health()
    factor = f"a factor of {np.exp(2 * error):.1f}" if error < 2 else "more than a factor of 50"
    return _not_fixed(f"it could be out by {factor} either way", error > _UNKNOWN)


def _check_error(scaling: Scaling, error: float, values: Floats, errors: Floats) -> Health:
    if error > _LOOSE:
        return check_size_error(error)
    for column, (name, estimate) in scaling.items():
        unit = values[column] if isinstance(estimate.prior, Lognormal) else 1
        if estimate.prior and errors[column] / unit > _LIKE_THE_PRIOR * estimate.prior.sd:
            return _not_fixed(f"it rests on the prior of {name}", False)
    return Health()


def _not_fixed(reason: str, is_serious: bool) -> Health:
    return finding(f"The data do not fix the stock's size: {reason}.", is_serious=is_serious)


def _slopes(objective: Objective, values: Floats) -> tuple[Floats, Scaling] | None:
    """d log size / d parameter. None if nothing is estimated, or there is no stock to show."""
    if not len(values):
        return None
    span = objective.upper - objective.lower
    steps = _STEP * np.where(values > objective.lower + span / 2, -span, span)
    try:
        sizes, unfished = _log_sizes(objective, np.vstack([values, values + np.diag(steps)]))
    except (NotImplementedError, AttributeError, InputError):
        return None
    of_unfished = (unfished[1:] - unfished[0]) / steps
    # Proportional to the parameter, or to its exponential.
    is_one = np.isclose([of_unfished * values, of_unfished], 1, atol=1e-3)
    estimates = enumerate(objective.estimates.items())
    scaling = {at: pair for at, pair in estimates if is_one[:, at].any()}
    return (sizes[1:] - sizes[0]) / steps, scaling


def _log_sizes(objective: Objective, rows: Floats) -> tuple[Floats, Floats]:
    """Each row's mean past biomass and unfished biomass, in logs."""
    with np.errstate(all="ignore"):
        past = objective.model_at(rows).past
        size = np.log(past.series["biomass"].mean(axis=0))
        unfished = np.log(past.references.get("unfished", np.nan))
    return np.broadcast_to(size, len(rows)), np.broadcast_to(unfished, len(rows))
