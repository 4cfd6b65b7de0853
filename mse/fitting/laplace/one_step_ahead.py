"""Residuals against predictions from earlier observations only (Thygesen et al. 2017).

Plain residuals of a state-space model are too small and are correlated, since the states have
been drawn towards the observations. These are independent and standard normal if the model holds.
"""

from typing import NamedTuple

import numpy as np

from mse.fitting.laplace.equations import Equations
from mse.fitting.laplace.marginal import Marginal
from mse.kernels.arrays import Floats

_FIRST_SD = 10.0  # of the first states, which need a prior while there are no data
_STEP = 1e-3
_LANES_PER_CALL = 256


class OneStepAhead(NamedTuple):
    """By observation, in logs. NaN in gaps, and where the prediction is far from normal."""

    predicted: Floats
    residuals: Floats


def one_step_ahead(equations: Equations, parameters: Floats, states: Floats) -> OneStepAhead:
    """For one lane. Each prediction is normal, with the likelihood's slope and curvature."""
    joint, first = equations.joint(), np.arange(equations.step_width)
    prior = joint.term("first states", len(first))
    prior.add_normal(prior.state(first) - prior.known(states[first, 0]), np.log(_FIRST_SD))
    marginal, observed = Marginal(joint), equations.observed
    rows = np.arange(len(observed))[:, None]
    seen = np.flatnonzero(np.isfinite(observed))
    slope, curvature = np.full((2, len(observed)), np.nan)
    for some in np.array_split(seen, -(-len(seen) // _LANES_PER_CALL)):
        so_far = np.where(rows <= some, observed[:, None], np.nan)
        middle = marginal.mode(parameters, so_far, states)
        up, down = (
            marginal.mode(parameters, so_far + step * (rows == some), middle.states).cost
            for step in (_STEP, -_STEP)
        )
        with np.errstate(invalid="ignore"):
            slope[some] = (up - down) / (2 * _STEP)
            curvature[some] = (up + down - 2 * middle.cost) / _STEP**2
    curvature[~((curvature > 0) & np.isfinite(curvature))] = np.nan
    return OneStepAhead(observed - slope / curvature, slope / np.sqrt(curvature))
