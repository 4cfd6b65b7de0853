"""Standard errors of anything that follows from the states and parameters, by the delta method."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mse.fitting.laplace.quasi_newton import Points, Surface
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import pick

_STEP = 1e-5  # standard errors

Quantities = Callable[[Floats, Floats], Mapping[str, Floats]]
"""From (states, lanes) and (parameters, lanes) to positive arrays by name, with lanes last."""


class JointNormal(NamedTuple):
    """The last states and all the parameters, each (rows, replicates), with their errors.

    `root` is (replicates, states and then parameters, columns). Times its transpose it is their
    covariance, in which the states follow the parameters and also vary by themselves.
    """

    states: Floats
    parameters: Floats
    root: Floats

    def log_errors(self, quantities: Quantities) -> dict[str, Floats]:
        """The standard error of each quantity's logarithm, with replicates last.

        `quantities` is given each replicate's lanes side by side, the same number for each.
        """
        count, _, columns = self.root.shape
        offsets = np.pad(_STEP * self.root, ((0, 0), (0, 0), (1, 0))).transpose(1, 0, 2)
        nudged = np.vstack([self.states, self.parameters])[..., None] + offsets
        errors = {}
        tables = np.split(nudged.reshape(len(nudged), -1), [len(self.states)])
        for name, values in quantities(*tables).items():
            with np.errstate(divide="ignore", invalid="ignore"):  # zero has no logarithm
                logs = np.log(values).reshape(*values.shape[:-1], count, columns + 1)
                errors[name] = np.sqrt(((logs[..., 1:] - logs[..., :1]) ** 2).sum(axis=-1)) / _STEP
        return errors


def joint_normal(
    surface: Surface, points: Points, which: Ints, root: Floats, last_states: int
) -> JointNormal:
    """`root` is that of these replicates' estimates, from `covariance_root`."""
    marginal, size = surface.equations.marginal, root.shape[-1]
    parameters = surface.parameters(points.values[which])
    tables = parameters, pick(surface.observed, which), points.states[which].T
    mode = marginal.mode(*tables, last_states=last_states)
    states = mode.states[-last_states:]
    joint = np.zeros((len(which), last_states + len(parameters), last_states + size))
    joint[:, :last_states, :last_states] = marginal.covariance_root(mode, last_states)
    joint[:, last_states + np.flatnonzero(surface.is_free), last_states:] = root
    for column in range(size):
        nudged = surface.parameters(points.values[which] + _STEP * root[:, :, column])
        moved = marginal.mode(nudged, tables[1], mode.states).states[-last_states:]
        joint[:, :last_states, last_states + column] = (moved - states).T / _STEP
    return JointNormal(states, parameters, joint)
