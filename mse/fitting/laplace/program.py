"""A `Joint` as the plain arrays that the kernels follow, with its derivatives in the states.

The kernels add each term's results into one table of sums: a negative log-likelihood for each
data set, then the gradient, and then the Hessian's band, row by row.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mse.fitting.laplace.joint import Joint, Term
from mse.fitting.laplace.symbols import INPUT, KNOWN, Symbol
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import row_numbers

# A term's operations are those done once, those behind its gradient, and those behind its Hessian.
# Its results are its value and gradient, and then its Hessian. Each entry is where a part starts.
_OPERATIONS = "once", "gradient", "hessian", "end"
_RESULTS = "results", "hessian_results", "results_end"
TERM = row_numbers([*_OPERATIONS, *_RESULTS, "columns", "width", "repeats"])


class Program(NamedTuple):
    """Each of a term's repeats has a row of `places` and `numbers`: inputs, and then results.

    Attributes:
        operations: kind, left and right, beside their `factors`.
        results: the slots that are added to the sums, times their `scales`.
        first: by state, the earliest state that its row of the band reaches.
        diagonal: by state, where its row of the band ends among the sums.
    """

    terms: Ints
    operations: Ints
    factors: Floats
    results: Ints
    scales: Floats
    places: Ints
    numbers: Floats
    first: Ints
    diagonal: Ints
    data_sets: int


class _Derivatives(NamedTuple):
    states: list[Ints]
    gradient: list[Any]
    hessian: list[tuple[Ints, Ints, Any]]  # the later state, the earlier one, and the entry


def data_sets_of(joint: Joint) -> list[str]:
    return list(dict.fromkeys(term.name for term in joint.terms))


def program_of(joint: Joint) -> Program:
    names, derivatives = data_sets_of(joint), [_derivatives(term) for term in joint.terms]
    first = np.arange(joint.states)
    for each in derivatives:
        for later, earlier, _ in each.hessian:
            np.minimum.at(first, later, earlier)
    diagonal = len(names) + joint.states + np.cumsum(np.arange(joint.states) - first + 1) - 1
    parts = _Parts()
    for term, (states, gradient, hessian) in zip(joint.terms, derivatives, strict=True):
        shallow = [(np.full(term.repeats, names.index(term.name)), term.cost)]
        shallow += [(len(names) + at, slope) for at, slope in zip(states, gradient, strict=True)]
        deep = [(diagonal[later] - (later - earlier), entry) for later, earlier, entry in hessian]
        parts.add(term, shallow, deep)
    table = np.concatenate(parts.columns)
    operations = np.array(parts.operations)
    return Program(
        np.array(parts.terms, np.int64),
        operations[:, :3].astype(np.int32),
        operations[:, 3].copy(),
        np.array(parts.results, np.int32),
        np.array(parts.scales),
        table.clip(0, np.iinfo(np.int32).max).astype(np.int32),
        table,
        first.astype(np.int64),
        diagonal.astype(np.int64),
        len(names),
    )


def _derivatives(term: Term) -> _Derivatives:
    slots, states = list(term.states), list(term.states.values())
    gradient = term.tape.gradient(term.cost, slots)
    hessian = []
    for row, entries in enumerate(term.tape.jacobian(gradient, slots)):
        for column, entry in entries.items():
            if column > row:
                continue
            pair = states[row], states[column]
            # Two symbols may be one state in some repeats. Both halves then lie on the diagonal.
            halves = 1.0 if column == row else term.known(1.0 + (pair[0] == pair[1]))
            hessian.append((np.maximum(*pair), np.minimum(*pair), entry * halves))
    return _Derivatives(states, gradient, hessian)


class _Parts:
    """The lists that become a `Program`'s arrays."""

    def __init__(self) -> None:
        self.terms: list[list[int]] = []
        self.operations: list[tuple[int, int, int, float]] = []
        self.results: list[int] = []
        self.scales: list[float] = []
        self.columns: list[Floats] = []

    def add(self, term: Term, shallow: list[Any], deep: list[Any]) -> None:
        """Each result comes with its place among the sums, in each repeat."""
        one = term.leaf(KNOWN, np.ones(term.repeats))
        symbols = [
            each if isinstance(each, Symbol) else Symbol(term.tape, one.slot, float(each))
            for _, each in shallow + deep
        ]
        sections = _sections(term, symbols[: len(shallow)], symbols)
        starts = len(self.operations) + np.cumsum([0, *map(len, sections)])
        order = [slot for section in sections for slot in section]
        moved = {slot: len(self.operations) + at for at, slot in enumerate(order)}
        for slot in order:
            kind, left, _, factor = operation = term.tape.operations[slot]
            operands = [moved[each] for each in operation.operands] or [left]
            self.operations.append((kind, operands[0], operands[-1], factor))
        table = np.column_stack([*term.columns, *(places for places, _ in shallow + deep)])
        results = [len(self.results) + count for count in (0, len(shallow), len(symbols))]
        self.terms.append([*starts, *results, sum(map(len, self.columns)), *table.shape[::-1]])
        self.results += [moved[each.slot] for each in symbols]
        self.scales += [each.scale for each in symbols]
        self.columns.append(table.ravel())


def _sections(term: Term, shallow: list[Symbol], symbols: list[Symbol]) -> list[list[int]]:
    tape = term.tape
    varying = tape.following(
        slot
        for slot, (kind, column, *_) in enumerate(tape.operations)
        if kind in (INPUT, KNOWN) and np.ptp(term.columns[column])
    )
    needed, early = tape.behind(symbols), tape.behind(shallow)
    return [sorted(each) for each in (needed - varying, early & varying, needed & varying - early)]
