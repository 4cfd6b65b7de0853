"""Kernels that follow a `Program` for one block of lanes: forwards, and back for derivatives.

Every table here is packed, and is one block long.
"""

import numpy as np

from mse.fitting.laplace.program import TERM, Program
from mse.fitting.laplace.symbols import ADD, EXP, INPUT, KNOWN, MULTIPLY, RECIPROCAL, SHIFT
from mse.kernels.arrays import Floats
from mse.kernels.lanes import (
    Lanes,
    get,
    if_below,
    inlined,
    kernel,
    larger,
    log,
    put,
    same,
    surviving,
)


@inlined
def add_to(table: Floats, row: int, amount: Lanes) -> None:
    put(table, row, get(table, row) + amount)


@inlined
def _forwards(
    program: Program, start: int, stop: int, at: int, inputs: Floats, work: Floats
) -> None:
    """Operations `start` to `stop`, for the repeat whose columns begin `at`."""
    operations, factors = program.operations, program.factors
    for slot in range(np.uint64(start), np.uint64(stop)):
        kind, left, right = operations[slot, 0], operations[slot, 1], operations[slot, 2]
        if kind == MULTIPLY:
            result = get(work, left) * get(work, right)
        elif kind == ADD:
            result = get(work, left) + factors[slot] * get(work, right)
        elif kind == INPUT:
            result = get(inputs, program.places[np.uint64(at + left)])
        elif kind == KNOWN:
            result = same(program.numbers[np.uint64(at + left)])
        elif kind == SHIFT:
            result = get(work, left) + factors[slot]
        elif kind == RECIPROCAL:
            result = 1.0 / get(work, left)
        elif kind == EXP:
            result = surviving(larger(-factors[slot] * get(work, left), -700.0))
        else:
            amount = factors[slot] * get(work, left)
            result = if_below(0.0, amount, log(amount), np.nan)
        put(work, slot, result)


@inlined
def _backwards(
    program: Program, start: int, stop: int, at: int, work: Floats, slopes: Floats, out: Floats
) -> None:
    """Hand each operation's slope on to its operands, and in the end to `out`, by input."""
    operations, factors = program.operations, program.factors
    for count in range(stop - start):
        slot = np.uint64(stop - 1 - count)
        kind, left, right = operations[slot, 0], operations[slot, 1], operations[slot, 2]
        slope = get(slopes, slot)
        put(slopes, slot, same(0.0))
        if kind == MULTIPLY:
            add_to(slopes, left, slope * get(work, right))
            add_to(slopes, right, slope * get(work, left))
        elif kind == ADD:
            add_to(slopes, left, slope)
            add_to(slopes, right, slope * factors[slot])
        elif kind == INPUT:
            add_to(out, program.places[np.uint64(at + left)], slope)
        elif kind == SHIFT:
            add_to(slopes, left, slope)
        elif kind == RECIPROCAL:
            add_to(slopes, left, (0.0 - slope) * get(work, slot) * get(work, slot))
        elif kind == EXP:
            add_to(slopes, left, slope * factors[slot] * get(work, slot))
        elif kind != KNOWN:
            add_to(slopes, left, slope / get(work, left))


@kernel
def add_up(program: Program, inputs: Floats, work: Floats, sums: Floats) -> None:
    """The negative log-likelihoods, with their gradient and Hessian in the states."""
    sums[:] = 0.0
    for number in range(len(program.terms)):
        term = program.terms[number]
        start, first, last = term[TERM.once], term[TERM.results], term[TERM.results_end]
        for repeat in range(term[TERM.repeats]):
            at = term[TERM.columns] + repeat * term[TERM.width]
            _forwards(program, start, term[TERM.end], at, inputs, work)
            start, places = term[TERM.gradient], at + term[TERM.width] - last
            for result in range(np.uint64(first), np.uint64(last)):
                amount = program.scales[result] * get(work, program.results[result])
                add_to(sums, program.places[np.uint64(places + np.int64(result))], amount)


@kernel
def add_slopes(
    program: Program,
    inputs: Floats,
    weights: Floats,
    with_hessian: bool,
    work: Floats,
    slopes: Floats,
    out: Floats,
) -> None:
    """Add to `out` the derivative, in each input, of the sums weighted by `weights`.

    `work` must be as `add_up` left it, and `slopes` all zero, as they are again at the end.
    """
    for number in range(len(program.terms)):
        term = program.terms[number]
        start, first, repeats = term[TERM.gradient], term[TERM.results], term[TERM.repeats]
        stop = term[TERM.end] if with_hessian else term[TERM.hessian]
        last = term[TERM.results_end] if with_hessian else term[TERM.hessian_results]
        for repeat in range(repeats):
            at = term[TERM.columns] + repeat * term[TERM.width]
            _forwards(program, start, stop, at, inputs, work)
            places = at + term[TERM.width] - term[TERM.results_end]
            for result in range(np.uint64(first), np.uint64(last)):
                weight = get(weights, program.places[np.uint64(places + np.int64(result))])
                add_to(slopes, program.results[result], program.scales[result] * weight)
            back_to = start if repeat < repeats - 1 else term[TERM.once]
            _backwards(program, back_to, stop, at, work, slopes, out)
