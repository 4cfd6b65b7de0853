"""Errors that are correlated between ages: what users may give, and how they are drawn."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints, row_total
from mse.parameters import check_number
from mse.simulation.randomness import mixing_weights

Correlation = float | tuple[tuple[float, ...], ...]
_ROUNDING = 1e-6


def checked_correlation(label: str, given: Any) -> Correlation:
    """That of neighbouring ages, or a whole matrix."""
    if isinstance(given, Real):
        check_number(f"{label} (write 70% as 0.7)", given, at_least=-1, at_most=1)
        return float(given)
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(
            f"{label} is a number from -1 to 1, or a square matrix with a row for each of the "
            f"survey's ages, not {given!r:.60}."
        )
    if abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise InputError(f"{label} needs ones on its diagonal. Give correlations, not covariances.")
    if abs(matrix - matrix.T).max() > _ROUNDING:
        raise InputError(f"{label} must be symmetric. Fill in both of its halves.")
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise InputError(f"No errors can have {label}: its entries contradict each other.")
    return tuple(map(tuple, matrix.tolist()))


def checked_by_age(label: str, given: Any, **bounds: Any) -> tuple[float, ...]:
    """One number, or a list of them."""
    if hasattr(given, "keys") or np.ndim(np.array(given, object)) > 1:
        raise InputError(f"{label} is a number, or a plain list from the survey's youngest age.")
    values = np.array(given, object, ndmin=1).tolist()
    for value in values or [given]:
        check_number(label, value, **bounds)
    return tuple(map(float, values))


def over_ages(label: str, values: Any, ages: Ints) -> Floats:
    if len(values) not in (1, len(ages)):
        raise InputError(f"{label} has {len(values)} values, but {_has(ages)}.")
    return np.resize(np.array(values, float), len(ages))


def correlation_matrix(label: str, given: Correlation, ages: Ints) -> Floats:
    if not isinstance(given, tuple):
        return float(given) ** abs(ages[:, None] - ages)
    if len(given) != len(ages):
        raise InputError(f"{label} has {len(given)} rows, but {_has(ages)}.")
    return np.array(given)


def _has(ages: Ints) -> str:
    return f"the survey has {len(ages)} ages, {ages[0]} to {ages[-1]}"


def log_errors(normals: Floats, sd: Floats, correlation: Floats, autocorrelation: float) -> Floats:
    """From (years, ages, replicates) `normals`. Every year's have the same covariance."""
    root = sd[:, None] * mixing_weights(correlation)
    errors = np.empty(normals.shape)
    for year, drawn in enumerate(normals):
        # A matrix product's last digit would depend on the batch.
        errors[year] = row_total(root.T[:, :, None] * drawn[:, None])
        if year and autocorrelation:
            errors[year] *= np.sqrt(1 - autocorrelation**2)
            errors[year] += autocorrelation * errors[year - 1]
    return errors
