"""A model's joint negative log-likelihood, of its states and its data, as a sum of terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.fitting.laplace.symbols import INPUT, KNOWN, Operation, Symbol, Tape
from mse.kernels.arrays import Floats, Ints

HALF_LOG_TWO_PI = float(np.log(2 * np.pi) / 2)


class Joint:
    """States are numbered in order of time, so that their Hessian is banded.

    It holds no value of a state, parameter or observation. So one `Joint` serves every replicate,
    and each may have gaps of its own in its observations.
    """

    def __init__(self, states: int, parameters: Sequence[str], observations: int) -> None:
        self.states, self.parameters, self.observations = states, list(parameters), observations
        self.terms: list[Term] = []

    def term(self, name: str, repeats: int) -> Term:
        """A new formula, to be summed over so many times. Terms of one name are one data set."""
        term = Term(self, name, repeats)
        if repeats:
            self.terms.append(term)
        return term


class Observation(NamedTuple):
    """`seen` is 1, or else 0 in a gap, where the `value` is 0 too."""

    value: Any
    seen: Any


class Evaluated(NamedTuple):
    """Stands in for a `Term`, so that the same formulas give (repeats, lanes) numbers."""

    states: Floats
    parameters: Mapping[str, Floats]

    def state(self, numbers: Ints) -> Any:
        return list(self.states[numbers.T]) if numbers.ndim == 2 else self.states[numbers]

    def parameter(self, names: str | Sequence[str | None] | None) -> Any:
        listed = [names] if isinstance(names, str | None) else names
        zeros = np.zeros_like(next(iter(self.parameters.values())))
        return np.array([self.parameters[name] if name else zeros for name in listed])

    def known(self, numbers: Any) -> Any:
        return list(numbers.T[..., None]) if numbers.ndim == 2 else numbers[:, None]


class Term:
    """Each method that gives symbols takes an array with a row for each repeat.

    A one-dimensional array gives one symbol, and a table gives a list with one for each column.
    """

    def __init__(self, joint: Joint, name: str, repeats: int) -> None:
        self.joint, self.name, self.repeats = joint, name, repeats
        self.tape = Tape()
        self.cost: Any = 0.0
        self.columns: list[Floats] = []
        self.states: dict[int, Ints] = {}  # by slot
        self._column_of: dict[bytes, int] = {}

    def state(self, numbers: Ints) -> Any:
        if numbers.ndim == 2:
            return [self.state(column) for column in numbers.T]
        symbol = self.leaf(INPUT, numbers)
        self.states[symbol.slot] = numbers
        return symbol

    def parameter(self, names: str | Sequence[str | None] | None) -> Any:
        """One name, or one for each repeat. None stands for a value of zero."""
        joint = self.joint
        listed = [names] * self.repeats if isinstance(names, str | None) else list(names)
        if not any(listed):
            return 0.0
        places = [joint.states + joint.parameters.index(name) if name else 0 for name in listed]
        # Any parameter will do where there is none, since it is multiplied by zero.
        symbol = self.leaf(INPUT, np.maximum(places, joint.states))
        return symbol * self.known(np.array([name is not None for name in listed]))

    def observation(self, rows: Ints) -> Observation:
        if rows.ndim == 2:
            pairs = [self.observation(column) for column in rows.T]
            return Observation([each.value for each in pairs], [each.seen for each in pairs])
        first = self.joint.states + len(self.joint.parameters)
        seen = self.leaf(INPUT, first + self.joint.observations + rows)
        return Observation(self.leaf(INPUT, first + rows), seen)

    def known(self, numbers: Any) -> Any:
        """Those that are the same in every replicate, such as natural mortality."""
        if numbers.ndim == 2:
            return [self.known(column) for column in numbers.T]
        if len(numbers) and (numbers == numbers[0]).all():
            return float(numbers[0])
        return self.leaf(KNOWN, numbers)

    def leaf(self, kind: int, numbers: Any) -> Symbol:
        column = np.array(numbers, float)
        assert column.shape == (self.repeats,)
        at = self._column_of.setdefault(column.tobytes(), len(self.columns))
        if at == len(self.columns):
            self.columns.append(column)
        return self.tape.record(Operation(kind, at))

    def add_normal(self, error: Any, log_sd: Any, seen: Any = 1.0) -> None:
        """Add the negative log density of a normal error, with its constants."""
        precision = seen * np.exp(-2.0 * log_sd)
        self.cost += 0.5 * precision * (error * error) + seen * (log_sd + HALF_LOG_TWO_PI)

    def add_normals(self, errors: Any, log_sds: Any, correlation: Any, seen: Any = None) -> None:
        """The same for a list of errors. With a `correlation`, each is given the earlier ones."""
        seen = [1.0] * len(errors) if seen is None else seen
        if correlation is None:
            for parts in zip(errors, log_sds, seen, strict=True):
                self.add_normal(*parts)
            return
        scaled = [error * np.exp(-log_sd) for error, log_sd in zip(errors, log_sds, strict=True)]
        left = [list(row) for row in correlation]  # the covariance of those still to come
        for at, log_sd in enumerate(log_sds):
            is_seen, variance = seen[at], left[at][at]
            precision = is_seen / variance
            constants = log_sd + 0.5 * np.log(variance) + HALF_LOG_TWO_PI
            self.cost += 0.5 * precision * (scaled[at] * scaled[at]) + is_seen * constants
            for later in range(at + 1, len(scaled)):
                slope = left[later][at] * precision
                scaled[later] -= slope * scaled[at]
                for other in range(at + 1, later + 1):
                    left[later][other] -= slope * left[other][at]
