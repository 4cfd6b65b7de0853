"""The negative log-likelihood with the states integrated out, and its exact gradient.

Laplace's approximation is the joint value at the states' mode, plus half the log determinant of
their Hessian there. Each lane finds its own mode by Newton's method, and stops by itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mse.fitting.laplace import banded
from mse.fitting.laplace.joint import HALF_LOG_TWO_PI, Joint
from mse.fitting.laplace.program import Program, data_sets_of, program_of
from mse.fitting.laplace.running import add_slopes, add_to, add_up
from mse.kernels.arrays import Floats
from mse.kernels.lanes import (
    WIDTH,
    Lanes,
    any_below,
    empty_packed,
    get,
    if_below,
    inlined,
    kernel,
    larger,
    load,
    put,
    same,
    smaller,
    store,
)

EXACT = 1e-16
"""A squared distance from the states' mode, in standard deviations, that leaves only rounding."""

_MOST_STEPS = 200
_LONGEST_STEP = 3.0  # in any one state; they are logarithms
_LEAST_DAMPING = 0.01
_ROUNDING = 1e-8  # in the joint negative log-likelihood


class Mode(NamedTuple):
    """Lanes are last. The `cost` is infinite where the states have no mode that could be found.

    Attributes:
        parts: by data set, the joint negative log-likelihood.
        gradient: in the parameters, if it was asked for.
        band_end: as much of the end of the Hessian's factor as was asked for.
    """

    cost: Floats
    states: Floats
    parts: Floats
    gradient: Floats
    band_end: Floats


class _Tables(NamedTuple):
    """One block's working space. `inputs` are the states, parameters and observations."""

    inputs: Floats
    work: Floats
    sums: Floats
    step: Floats
    taken: Floats
    input_slopes: Floats
    slopes: Floats
    weights: Floats


class Marginal:
    """A joint model, made ready for the kernels."""

    def __init__(self, joint: Joint) -> None:
        self.program = program_of(joint)
        self.parameters, self.data_sets = joint.parameters, data_sets_of(joint)
        self._inputs = joint.states + len(joint.parameters) + 2 * joint.observations

    def mode(
        self,
        parameters: Floats,
        observed: Floats,
        states: Floats,
        *,
        tolerance: float = EXACT,
        with_gradient: bool = False,
        normals: Floats | None = None,
        last_states: int = 0,
    ) -> Mode:
        """From the starting `states`. Each table has a column for each lane, or one for all.

        Args:
            observed: NaN in gaps.
            normals: by state and lane. The states then come back as a draw about their mode.
            last_states: how many of them `covariance_root` will be asked about.
        """
        program, given = self.program, (states, parameters, observed)
        size, lanes = len(program.first), max(each.shape[1] for each in given)
        lanes = lanes if normals is None else normals.shape[1]
        if (len(states), len(states) + len(parameters) + 2 * len(observed)) != (size, self._inputs):
            raise ValueError("The tables do not have the rows that the joint model has.")
        kept = program.diagonal[-1] - self._row_start(size - last_states) + 1 if last_states else 0
        rows = size, program.data_sets, len(parameters) * with_gradient, kept
        found = Mode(np.empty((1, lanes)), *(np.empty((count, lanes)) for count in rows))
        sums, slots = int(program.diagonal[-1]) + 1, len(program.operations)
        sizes = self._inputs, slots, sums, size, size, self._inputs, slots, sums
        tables = _Tables(*(empty_packed(1, count) for count in sizes))
        normals = np.empty((0, lanes)) if normals is None else normals
        states, parameters, observed, normals = (
            np.require(each, float, ["C", "W"]) for each in (*given, normals)
        )
        _in_blocks(program, states, parameters, observed, normals, tolerance, tables, found)
        return found._replace(cost=found.cost[0])

    def covariance_root(self, mode: Mode, last_states: int) -> Floats:
        """(lanes, states, states): times its transpose, their covariance given the parameters."""
        first, diagonal = self.program.first, self.program.diagonal
        start, lanes = len(first) - last_states, len(mode.cost)
        factor = np.zeros((lanes, last_states, last_states))
        for at, row in enumerate(range(start, len(first))):
            end, count = diagonal[row] - self._row_start(start), row - max(first[row], start)
            factor[:, at, at - count : at] = mode.band_end[end - count : end].T
            factor[:, at, at] = 1 / mode.band_end[end]
        factor[~np.isfinite(mode.cost)] = np.eye(last_states)
        return np.linalg.inv(factor).transpose(0, 2, 1)

    def _row_start(self, row: int) -> int:
        return int(self.program.diagonal[row] - row + self.program.first[row])


@kernel
def _in_blocks(
    program: Program,
    states: Floats,
    parameters: Floats,
    observed: Floats,
    normals: Floats,
    tolerance: float,
    tables: _Tables,
    out: Mode,
) -> None:
    inputs, sums, step, size = tables.inputs, tables.sums, tables.step, len(states)
    lanes = out.cost.shape[1]
    tables.slopes[:] = 0.0
    for block in range((lanes + WIDTH - 1) // WIDTH):
        _fill(inputs, block, lanes, states, parameters, observed)
        is_found = _find_mode(program, tolerance, tables)
        cost = banded.half_log_determinant(sums, program.diagonal) - size * HALF_LOG_TWO_PI
        for row in range(program.data_sets):
            store(out.parts, block, row, get(sums, row))
            cost += get(sums, row)
        if len(out.gradient):
            cost += _find_gradient(program, tables)
        store(out.cost, block, 0, if_below(0.5, is_found, smaller(cost, np.inf), np.inf))
        for row in range(len(out.gradient)):
            store(out.gradient, block, row, get(tables.input_slopes, size + row))
        for row in range(len(out.band_end)):
            store(out.band_end, block, row, get(sums, sums.shape[1] - len(out.band_end) + row))
        if len(normals):
            for row in range(size):
                put(step, row, load(normals, block, row))
            banded.solve_upper(sums, program.first, program.diagonal, step)
        for row in range(size):
            store(out.states, block, row, get(inputs, row) + get(step, row))


@inlined
def _fill(
    inputs: Floats, block: int, lanes: int, states: Floats, parameters: Floats, observed: Floats
) -> None:
    first = len(states) + len(parameters)
    for row in range(len(states)):
        put(inputs, row, load(states, block, row))
    for row in range(len(parameters)):
        put(inputs, len(states) + row, load(parameters, block, row))
    for row in range(len(observed)):
        value = load(observed, block, row)
        put(inputs, first + row, if_below(-np.inf, value, value, 0.0))
        put(inputs, first + len(observed) + row, if_below(-np.inf, value, 1.0, 0.0))
    for lane in range(lanes - block * WIDTH, WIDTH):  # spare lanes must not hold the others up
        for row in range(inputs.shape[1]):
            inputs[0, row, lane] = inputs[0, row, 0]


@inlined
def _find_mode(program: Program, tolerance: float, tables: _Tables) -> Lanes:
    """1 where it was found, with the factor in `sums` and the last, tiny Newton step in `step`.

    A step that goes uphill is shortened, and a Hessian that is not positive definite is damped.
    """
    inputs, sums, step, taken = tables.inputs, tables.sums, tables.step, tables.taken
    first, diagonal = program.first, program.diagonal
    lowest, damping, is_found = same(np.inf), same(0.0), same(0.0)
    for row in range(len(first)):
        put(taken, row, same(0.0))
    for _ in range(_MOST_STEPS):
        add_up(program, inputs, tables.work, sums)
        joint = same(0.0)
        for row in range(program.data_sets):
            joint += get(sums, row)
        is_lower = if_below(joint, lowest + _ROUNDING, 1.0, is_found)
        lowest = if_below(0.5, is_lower, joint, lowest)
        is_definite = banded.factorise(sums, first, diagonal, damping)
        for row in range(len(first)):
            put(step, row, 0.0 - get(sums, program.data_sets + row))
        distance = banded.solve_lower(sums, first, diagonal, step)
        banded.solve_upper(sums, first, diagonal, step)
        is_usable = is_lower * is_definite
        is_found = if_below(distance + damping, tolerance, is_usable, 0.0)
        # A lane that gives no number where it starts has nowhere to go back to.
        if not any_below(if_below(lowest, np.inf, is_found, 1.0), 0.5):
            break
        longest = same(_LONGEST_STEP)
        for row in range(len(first)):
            longest = larger(longest, larger(get(step, row), 0.0 - get(step, row)))
        length = _LONGEST_STEP / longest
        for row in range(len(first)):
            onwards = if_below(0.5, is_usable - is_found, length * get(step, row), 0.0)
            last = get(taken, row)
            add_to(inputs, row, if_below(0.5, is_lower, onwards, -0.75 * last))
            put(taken, row, if_below(0.5, is_lower, onwards, 0.25 * last))
        eased = if_below(damping, _LEAST_DAMPING, 0.0, 0.1 * damping)
        changed = if_below(0.5, is_definite, eased, larger(30.0 * damping, 10 * _LEAST_DAMPING))
        damping = if_below(0.5, is_lower, changed, damping)
    return is_found


@inlined
def _find_gradient(program: Program, tables: _Tables) -> Lanes:
    """Into `input_slopes`. It gives what the last Newton step would change the result by.

    A parameter acts directly, and by moving the mode, which moves the log determinant.
    """
    inputs, sums, weights, slopes = tables.inputs, tables.sums, tables.weights, tables.input_slopes
    first, diagonal, pull = program.first, program.diagonal, tables.taken
    for row in range(weights.shape[1]):
        put(weights, row, same(1.0 if row < program.data_sets else 0.0))
    for row in range(slopes.shape[1]):
        put(slopes, row, same(0.0))
    banded.determinant_slopes(sums, first, diagonal, weights)
    add_slopes(program, inputs, weights, True, tables.work, tables.slopes, slopes)
    change = same(0.0)
    for row in range(len(first)):
        put(pull, row, 0.0 - get(slopes, row))
        change += (get(slopes, row) - 0.5 * get(sums, program.data_sets + row)) * get(
            tables.step, row
        )
    banded.solve_lower(sums, first, diagonal, pull)
    banded.solve_upper(sums, first, diagonal, pull)
    for row in range(program.data_sets):
        put(weights, row, same(0.0))
    for row in range(len(first)):
        put(weights, program.data_sets + row, get(pull, row))
    add_slopes(program, inputs, weights, False, tables.work, tables.slopes, slopes)
    return change
