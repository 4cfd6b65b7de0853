"""A number type for Numba kernels that holds 16 replicates side by side.

A kernel written with it reads like scalar code, yet each operation is a vector instruction:
nothing is left to the compiler's guess about aliasing. Every lane runs the same instructions,
so a replicate's result does not depend on its neighbours.

Kernels `load` and `store` a row of a block of 16 lanes, in either of two layouts:

- plain, (rows, lanes): for inputs and outputs. The last block may be partly filled.
- packed, (blocks, rows, 16): for state and large tables, so that a block is contiguous.

In both, a last axis of length 1 holds a value that all lanes share.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mse.kernels.arrays import Floats, Ints
from mse.kernels.kernel_cache import cached_on_disk

WIDTH = 16
TINY = 1e-100
"""Smaller amounts are set to zero, long before they could turn denormal and slow a kernel."""

Lanes = Any
"""How kernels annotate a value of the vector type, which exists only in compiled code."""

F = TypeVar("F", bound=Callable[..., Any])

_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_LENGTH = ir.Constant(_BITS, [52] * WIDTH)
_ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)


def kernel(function: F) -> F:
    """Compile on first use, keep the machine code on disk, and let other threads run."""
    return cached_on_disk(njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def inlined(function: F) -> F:
    """Compile a kernel's helper into its callers, so that its lanes stay in registers.

    A helper cannot make arrays. In return it skips Numba's counting of references to them.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return njit(forceinline=True, error_model="numpy", **options)(function)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, WIDTH), None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _emit(instruction: Callable[..., Any], *operands: Any) -> tuple[Any, Any]:
    """Type and generate one operation on lanes. Scalar operands are repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if kind == _LANES
            else _repeat(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return instruction(builder, *vectors)

    return _LANES(*operands), generate


def _define(python_functions: tuple[Any, ...], instruction: Callable[..., Any]) -> None:
    """Written straight into the caller, since each `overload` would be compiled by itself."""

    def result(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit(instruction, *signature.args)[1](context, builder, signature, values)

    for function in python_functions:
        type_callable(function)(lambda _: result)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(function, _LanesType, scalar)(generate)
            lower_builtin(function, scalar, _LanesType)(generate)
        lower_builtin(function, _LanesType, _LanesType)(generate)


_FUSE = ("contract",)  # allows multiply-add as one instruction, and no reordering
_define((operator.add, operator.iadd), lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define((operator.sub, operator.isub), lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define((operator.mul, operator.imul), lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define((operator.truediv, operator.itruediv), lambda b, x, y: b.fdiv(x, y))


@intrinsic
def same(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _emit(lambda b, x: x, value)


@intrinsic
def if_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if `left < right`, else `otherwise`."""

    def choose(builder: Any, x: Any, y: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), yes, no)

    return _emit(choose, left, right, then, otherwise)


@intrinsic
def any_below(_: Any, left: Any, right: Any) -> Any:
    """Whether `left < right` in any lane. Use it only to skip work that would change no lane."""

    def compare(builder: Any, x: Any, y: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(left, right), _emit(compare, left, right)[1]


@intrinsic
def power(_: Any, base: Any, exponent: Any) -> Any:
    """`base ** exponent`, by the C library one lane at a time, so far slower than the rest."""
    return _emit(lambda b, x, y: _call(b, f"llvm.pow.v{WIDTH}f64", _VECTOR, x, y), base, exponent)


@intrinsic
def _shift_exponent(_: Any, value: Any, biased_power: Any) -> Any:
    """`value` times 2 to a whole power, whose biased exponent is in `biased_power`'s low bits."""

    def scale(builder: Any, x: Any, power: Any) -> Any:
        bits = builder.shl(builder.bitcast(power, _BITS), _MANTISSA_LENGTH)
        return builder.fmul(x, builder.bitcast(bits, _VECTOR))

    return _emit(scale, value, biased_power)


@intrinsic
def _binary_exponent(_: Any, value: Any) -> Any:
    """The biased exponent of a positive number, plus 2 ** 52."""

    def extract(builder: Any, x: Any) -> Any:
        bits = builder.lshr(builder.bitcast(x, _BITS), _MANTISSA_LENGTH)
        two_to_the_52 = ir.Constant(_BITS, [0x433 << 52] * WIDTH)
        return builder.bitcast(builder.or_(bits, two_to_the_52), _VECTOR)

    return _emit(extract, value)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _emit(lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f64", _VECTOR, x), value)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any]:
    """Where a block's row starts, how long the last axis is, and which lanes exist."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    block, row = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2))
    shape = cgutils.unpack_tuple(builder, array.shape)
    length, whole = shape[-1], shape[-1].type
    if kind.ndim == 3:
        offset = builder.mul(builder.add(builder.mul(block, shape[1]), row), whole(WIDTH))
        mask = None
    else:
        first = builder.mul(block, whole(WIDTH))
        offset = builder.add(builder.mul(row, length), first)
        positions = ir.Constant(ir.VectorType(whole, WIDTH), list(range(WIDTH)))
        mask = builder.icmp_signed("<", positions, _repeat(builder, builder.sub(length, first)))
    start = builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())
    shared = (builder.icmp_signed("==", length, whole(1)), builder.gep(array.data, [row]))
    return start, mask, shared


def _is_table(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64 and array.ndim in (2, 3)


@intrinsic
def load(_: Any, array: Any, block: Any, row: Any) -> Any:
    """One row of a block. Lanes past the end of a plain array read as zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, mask, (is_shared, shared_start) = _address(context, builder, signature, values)
        result = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(is_shared) as (shared, separate):
            with shared:
                builder.store(_repeat(builder, builder.load(shared_start)), result)
            with separate:
                if mask is None:
                    vector = builder.load(start, align=8)
                else:
                    name = f"llvm.masked.load.v{WIDTH}f64.p0"
                    vector = _call(builder, name, _VECTOR, start, _INT(8), mask, _ZEROS)
                builder.store(vector, result)
        return builder.load(result)

    return (_LANES(array, block, row), generate) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, block: Any, row: Any, value: Any) -> Any:
    """Write one row of a block. Lanes past the end of a plain array are left out."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, mask, _ = _address(context, builder, signature, values)
        if mask is None:
            builder.store(values[3], start, align=8)
        else:
            name = f"llvm.masked.store.v{WIDTH}f64.p0"
            _call(builder, name, ir.VoidType(), values[3], start, _INT(8), mask)
        return context.get_dummy_value()

    usable = _is_table(array) and value == _LANES
    return (types.none(array, block, row, value), generate) if usable else None


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


@intrinsic
def get(_: Any, block: Any, row: Any) -> Any:
    """`load` from a packed array of one whole block, which spares it every check."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return (_LANES(block, row), generate) if _is_table(block) else None


@intrinsic
def put(_: Any, block: Any, row: Any, value: Any) -> Any:
    """`store` in such an array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    usable = _is_table(block) and value == _LANES
    return (types.none(block, row, value), generate) if usable else None


@inlined
def smaller(left: Lanes, right: Lanes) -> Lanes:
    return if_below(left, right, left, right)


@inlined
def larger(left: Lanes, right: Lanes) -> Lanes:
    return if_below(left, right, right, left)


@inlined
def flushed(amount: Lanes) -> Lanes:
    """Zero in place of a vanishing or negative amount."""
    return if_below(amount, TINY, 0.0, amount)


@inlined
def share(part: Lanes, whole: Lanes) -> Lanes:
    """`part / whole`, and zero where there is no whole."""
    return if_below(whole, TINY, 0.0, part / larger(whole, TINY))


_ROUNDER = 2.0**52 + 1023  # adding it rounds to a whole number and applies the exponent's bias
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@inlined
def _in_doublings(exponent: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest whole number of doublings, with its bias, and what is left of the exponent."""
    biased = exponent * 1.4426950408889634 + _ROUNDER
    doublings = biased - _ROUNDER
    return biased, (exponent - doublings * _LN2_HIGH) - doublings * _LN2_LOW


@inlined
def exp(exponent: Lanes) -> Lanes:
    """e to a power within +-700, to the last digit or two. The C library's has no vector form."""
    biased, rest = _in_doublings(smaller(larger(exponent, -700.0), 700.0))
    series = same(1.0)
    for order in range(13, 0, -1):
        series = 1.0 + series * (rest * (1.0 / order))
    return _shift_exponent(series, biased)


@inlined
def surviving(mortality: Lanes) -> Lanes:
    """exp(-mortality), twice as fast as `exp`, whose last digits released results depend on.

    Its series is summed in pairs, so that few of the steps wait for each other.
    """
    biased, x = _in_doublings(0.0 - smaller(mortality, 700.0))
    square = x * x
    fourth = square * square
    low = (1.0 + x) + square * (1 / 2 + x * (1 / 6))
    middle = (1 / 24 + x * (1 / 120)) + square * (1 / 720 + x * (1 / 5040))
    high = (1 / 40320 + x * (1 / 362880)) + square * (1 / 3628800 + x * (1 / 39916800))
    series = low + fourth * (middle + fourth * (high + fourth * (1 / 479001600)))
    return _shift_exponent(series, biased)


@inlined
def log(value: Lanes) -> Lanes:
    """The natural logarithm of a number from 1e-300 to 1e300, to the last digit or two."""
    doublings = _binary_exponent(value * 1.4142135623730951) - _ROUNDER
    near_one = _shift_exponent(value, _ROUNDER - doublings)
    ratio = (near_one - 1) / (near_one + 1)
    square, series = ratio * ratio, same(1 / 21)
    for order in range(19, 0, -2):
        series = 1.0 / order + series * square
    return (doublings * _LN2_LOW + 2 * ratio * series) + doublings * _LN2_HIGH


def empty_packed(lanes: int, rows: int) -> Floats:
    """An unfilled packed array that starts on a cache line, so that no load straddles two."""
    blocks = -(-lanes // WIDTH)
    spare = np.empty(blocks * rows * WIDTH + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + spare.size - 8].reshape(blocks, rows, WIDTH)


@kernel
def _gather(table: Floats, chosen: Ints, packed: Floats) -> None:
    for block in range(packed.shape[0]):
        for row in range(packed.shape[1]):
            for lane in range(WIDTH):
                # Spare lanes repeat the last one, so they hold sane numbers.
                source = chosen[min(block * WIDTH + lane, len(chosen) - 1)]
                packed[block, row, lane] = table[row, source]


def pack_state(table: Floats, chosen: Ints) -> Floats:
    """A packed, writable copy of the chosen lanes of `table`, whose last axis is lanes."""
    rows = np.require(table, float, ["C", "W"]).reshape(-1, table.shape[-1])
    packed = empty_packed(len(chosen), len(rows))
    _gather(rows, chosen * (rows.shape[1] > 1), packed)
    return packed


def pack(table: Floats, chosen: Ints) -> Floats:
    """Like `pack_state` for a table that is only read: one that all lanes share stays small."""
    if table.shape[-1] == 1:
        return np.array(table, float, order="C").reshape(1, -1, 1)
    return pack_state(table, chosen)


def unpack(packed: Floats, lanes: int) -> Floats:
    """The plain (rows, lanes) form of a packed array."""
    return np.ascontiguousarray(packed.transpose(1, 0, 2).reshape(packed.shape[1], -1)[:, :lanes])


def stack(*rows: Any) -> Floats:
    """Numbers and arrays over lanes as one (rows, lanes) table; one lane if all are shared."""
    table = np.empty((len(rows), max(np.size(row) for row in rows)))
    for position, row in enumerate(rows):
        table[position] = row
    return table
