"""Formulas recorded as a list of operations, from which their derivatives follow.

A model writes its equations once, with arithmetic, `np.exp` and `np.log`. Given symbols they are
recorded here, and given arrays they are simply worked out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

# An operation's result, from the earlier results `left` and `right` and its own `factor`.
INPUT = 0  # a state, parameter or observation, which the column `left` points to
KNOWN = 1  # the number in the column `left`
ADD = 2  # left + factor * right
MULTIPLY = 3  # left * right
SHIFT = 4  # left + factor
RECIPROCAL = 5  # 1 / left
EXP = 6  # exp(factor * left)
LOG = 7  # log(factor * left)


class Operation(NamedTuple):
    kind: int
    left: int
    right: int = 0
    factor: float = 0.0

    @property
    def operands(self) -> tuple[int, ...]:
        if self.kind in (INPUT, KNOWN):
            return ()
        return (self.left, self.right) if self.kind in (ADD, MULTIPLY) else (self.left,)


class Symbol:
    """`scale` times the result of a tape's operation number `slot`.

    Plain numbers stay plain, so a product with zero or a sum with it records nothing.
    """

    __slots__ = ("scale", "slot", "tape")

    def __init__(self, tape: Tape, slot: int, scale: float = 1.0) -> None:
        self.tape, self.slot, self.scale = tape, slot, scale

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Symbol):
            if other.slot == self.slot:
                return Symbol(self.tape, self.slot) * (self.scale + other.scale)
            operation = Operation(ADD, self.slot, other.slot, other.scale / self.scale)
        elif not isinstance(other, float | int):
            return NotImplemented
        elif other == 0:
            return self
        else:
            operation = Operation(SHIFT, self.slot, 0, other / self.scale)
        return self.tape.record(operation, self.scale)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Symbol):
            operation = Operation(MULTIPLY, *sorted((self.slot, other.slot)))
            return self.tape.record(operation, self.scale * other.scale)
        if not isinstance(other, float | int):
            return NotImplemented
        return Symbol(self.tape, self.slot, self.scale * other) if other else 0.0

    def __rtruediv__(self, other: Any) -> Any:
        return self.tape.record(Operation(RECIPROCAL, self.slot), 1 / self.scale) * other

    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other)

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def exp(self) -> Symbol:
        return self.tape.record(Operation(EXP, self.slot, 0, self.scale))

    def log(self) -> Symbol:
        return self.tape.record(Operation(LOG, self.slot, 0, self.scale))

    __radd__, __rmul__ = __add__, __mul__


class Tape:
    """Operations in the order of their making. One that is asked for twice is recorded once."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self._slots: dict[Operation, int] = {}

    def record(self, operation: Operation, scale: float = 1.0) -> Symbol:
        slot = self._slots.setdefault(operation, len(self.operations))
        if slot == len(self.operations):
            self.operations.append(operation)
        return Symbol(self, slot, scale)

    def behind(self, results: Iterable[Any]) -> set[int]:
        """The slots that these results need."""
        needed = {each.slot for each in results if isinstance(each, Symbol)}
        for slot in range(max(needed, default=-1), -1, -1):
            if slot in needed:
                needed.update(self.operations[slot].operands)
        return needed

    def following(self, slots: Iterable[int]) -> set[int]:
        """These slots, and all that depend on them."""
        found = set(slots)
        for slot, operation in enumerate(self.operations):
            if not found.isdisjoint(operation.operands):
                found.add(slot)
        return found

    def gradient(self, result: Any, inputs: Sequence[int]) -> list[Any]:
        """By the chain rule, backwards from the result."""
        moving = self.following(inputs)
        slopes: dict[int, Any] = defaultdict(float)
        if isinstance(result, Symbol):
            slopes[result.slot] = result.scale
        for slot in sorted(self.behind([result]) & moving, reverse=True):
            for operand, slope in self._slopes(slot):
                if operand in moving:
                    slopes[operand] += slopes[slot] * slope
        return [slopes[slot] for slot in inputs]

    def jacobian(self, results: Sequence[Any], inputs: Sequence[int]) -> list[dict[int, Any]]:
        """For each result, its derivatives that are not zero, by position among the inputs."""
        slopes: dict[int, dict[int, Any]] = {slot: {at: 1.0} for at, slot in enumerate(inputs)}
        for slot in sorted(self.behind(results) & self.following(inputs) - set(inputs)):
            own = slopes[slot] = defaultdict[int, Any](float)
            for operand, slope in self._slopes(slot):
                for at, earlier in slopes.get(operand, {}).items():
                    own[at] += slope * earlier
        return [
            {at: each.scale * slope for at, slope in slopes.get(each.slot, {}).items()}
            if isinstance(each, Symbol)
            else {}
            for each in results
        ]

    def _slopes(self, slot: int) -> list[tuple[int, Any]]:
        """An operation's derivative in each of its operands."""
        kind, left, right, factor = self.operations[slot]
        result = Symbol(self, slot)
        if kind == ADD:
            return [(left, 1.0), (right, factor)]
        if kind == MULTIPLY:
            return [(left, Symbol(self, right)), (right, Symbol(self, left))]
        if kind == SHIFT:
            return [(left, 1.0)]
        if kind == RECIPROCAL:
            return [(left, -result * result)]
        if kind == EXP:
            return [(left, factor * result)]
        return [(left, 1.0 / Symbol(self, left))] if kind == LOG else []
