"""Numbers that do not step forward exactly have process error, or else a mistake."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, Ints
from operating_models.catch_at_age.importing import as_percent

_ROUNDING = 0.005
_NOTICEABLE, _TOO_WILD = 0.01, 0.3
_ONE_SIDED = 0.6  # an age's mean error over its root mean square
_BY_CHANCE = 3.5  # standard errors


class ProcessError(NamedTuple):
    sd_by_age: Floats | None
    worst: float
    note: str
    warnings: tuple[str, ...]


def process_error(errors: Floats, ages: Ints, given_sd: float | None) -> ProcessError:
    """`errors` are (steps, ages, lanes) logs of the numbers over the year before's survivors."""
    if np.ptp(errors[:-1], axis=2).max(initial=0) == 0:  # a covariance varies only the last year
        errors = np.median(errors, axis=2, keepdims=True)
    errors = np.where(errors > -100, errors, 0)  # no fish at all
    sds, means = np.sqrt(np.mean(errors**2, axis=(0, 2))), errors.mean(axis=(0, 2))
    overall, worst = float(np.sqrt(np.mean(sds[1:] ** 2))), float(abs(np.expm1(errors)).max())
    note = (
        f"Stepped on a year at a time, the numbers differ from the tables' by {as_percent(worst)} "
        "at worst."
    )
    future = sds if overall > _ROUNDING else None
    if given_sd is not None:
        future = np.full(len(ages), float(given_sd)) if given_sd else None
        note += f" Future survival has the given survival_sd, {given_sd:g}."
    elif future is not None:
        note += (
            f" Their log sd, {overall:.2g}, is taken as process error, and future survival varies "
            "as much."
        )
    scatter = errors.std(axis=(0, 2)) / np.sqrt(len(errors))
    biased = abs(means) > np.max([_ONE_SIDED * sds, _BY_CHANCE * scatter], axis=0).clip(_NOTICEABLE)
    if not biased.any() and overall <= _TOO_WILD:
        return ProcessError(future, worst, note, ())
    at = int((abs(means) * biased if biased.any() else sds).argmax())
    warning = (
        f"The numbers do not follow from F and M: at age {ages[at]} they are "
        f"{np.expm1(means[at]):+.1%} out on average, with a log sd of {sds[at]:.2g}. Check "
        "natural_mortality and plus_group, and that the tables' years and ages line up."
    )
    return ProcessError(future, worst, note, (warning,))
