"""Refit until each data set's weight agrees with how well it can be fitted (Francis 2011)."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mse.errors import InputError, look_up, warn
from mse.fitting.assessment import Assessment, is_state_space
from mse.fitting.best_fit import Fit, fit_quietly
from mse.fitting.checks import warn_if_unsound
from mse.kernels.arrays import Floats, ratio
from mse.parameters.changes import change, locate

_MOST_ROUNDS = 12
_FEWEST_SAMPLES = 3


def reweight(
    assessment: Assessment,
    data_sets: Sequence[str] | None = None,
    *,
    tolerance: float = 0.05,
    compositions: Literal["francis", "residuals"] = "francis",
) -> Fit:
    """Refit until no weight would change by more than `tolerance`. They are in `Fit.assessment`.

    By default every index and composition is reweighted. An index's normalised residuals are
    brought to an sd of 1, and a composition is weighted by its mean sizes (Francis 2011).

    Args:
        compositions: "residuals" treats them as it does an index. Near-empty bins then shrink
            the residuals' spread, and the compositions can overrule the other data.
    """
    by_mean_size = look_up("method", compositions, {"francis": True, "residuals": False})
    if is_state_space(assessment):
        raise InputError(
            "A state-space model estimates its data's errors, so needs no reweighting."
        )
    found = fit_quietly(assessment, None)
    fitted = [name for name, each in found.matches.items() if each.table and each.kind != "growth"]
    adjustable = {name: name for name in fitted if _has_weight(assessment, name)}
    chosen = [data_sets] if isinstance(data_sets, str) else data_sets or adjustable
    names = [look_up("weighted data set", name, adjustable) for name in chosen]
    for _ in range(_MOST_ROUNDS):
        weights = {k: v for name in names for k, v in _weights(found, name, by_mean_size).items()}
        ratios = (np.divide(locate(found.assessment, k)[1], new) for k, new in weights.items())
        if all((abs(each - 1) <= tolerance).all() for each in ratios):
            break
        found = fit_quietly(change(found.assessment, **weights), found)
    else:
        message = f"Reweighting did not settle:\n{found.data_sets}"
        warn(message)
    warn_if_unsound(found.message, found.converged, found.health_of_stock)
    return found


def _weights(found: Fit, name: str, by_mean_size: bool) -> dict[str, Any]:
    """A data set's next weights, by their paths."""
    match = found.matches[name]
    if by_mean_size and match.francis:
        return {f"{name}.{field}": value for field, value in match.francis().items()}
    sdnr = found.data_sets["sdnr"][name]
    path = f"{name}.weight"
    return {} if np.isnan(sdnr) else {path: locate(found.assessment, path)[1] / sdnr}


def _has_weight(assessment: Assessment, name: str) -> bool:
    try:
        return bool(locate(assessment, f"{name}.weight"))
    except InputError:
        return False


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
