"""Sixteen numbers that kernels treat as one, so that a formula serves a packet of targets at once.

In Python, lanes are a numpy row, and each function here is its own definition. Compiled, they
are an LLVM vector, which becomes whatever SIMD instructions the processor has. numba's
automatic vectoriser cannot keep a packet in registers across the loops of a search or a solve.

Lanes take + - * / and **, comparisons, and scalars on either side. Comparisons give flags,
which take & and |. Kernels need nothing below the line "Compilation" to be understood.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from .arrays import Array, Floats, Integers, Mask
from .jit import inlined

WIDTH = 16
Lanes = Floats


def packets(values: Array) -> Array:
    """Return flat values as (packets, WIDTH), filling the last packet with the last value."""
    padding = -values.size % WIDTH
    if padding:
        values = np.append(values, np.repeat(values[-1:], padding))
    return np.ascontiguousarray(values).reshape(-1, WIDTH)


def spread(value: float) -> Lanes:
    """Return lanes that all hold `value`."""
    return np.full(WIDTH, float(value))


def load(rows: Array, row: int) -> Lanes:
    """Return a row of an (n, WIDTH) array, or the `WIDTH` numbers of a flat array that start at index `row`."""
    return np.array(rows[row] if rows.ndim > 1 else rows[row : row + WIDTH], np.float64)


def store(rows: Floats, row: int, lanes: Lanes | float) -> None:
    """Write lanes to the place that `load` reads."""
    rows[row if rows.ndim > 1 else slice(row, row + WIDTH)] = lanes


def gather(values: Array, indices: Integers, row: int) -> Lanes:
    """Return the flat `values` at one row of the (n, WIDTH) `indices`."""
    return np.array(values[indices[row]], np.float64)


def gather_by_bits(table: Floats, keys: Lanes, shift: int, first: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a row of the (n, 4) `table` for each lane, as four columns.

    The row's number is the bit pattern of the positive key, shifted to the right by `shift`, less `first`.
    """
    rows = table[(keys.view(np.int64) >> shift) - first]
    return rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3]


def minimum(a: Lanes | float, b: Lanes | float) -> Lanes:
    """Return the lower of the two in each lane; `b` if either is NaN."""
    return np.where(a < b, a, b)


def maximum(a: Lanes | float, b: Lanes | float) -> Lanes:
    """Return the higher of the two in each lane; `b` if either is NaN."""
    return np.where(a > b, a, b)


def where(flags: Mask, a: Lanes | float, b: Lanes | float) -> Lanes:
    """Return `a` in the flagged lanes, and `b` in the others."""
    return np.where(flags, a, b)


def lane_bits(flags: Mask) -> int:
    """Return the flags as an integer, with lane 0 as its lowest bit."""
    return sum(1 << lane for lane in range(WIDTH) if flags[lane])


def first_lane(bits: int) -> int:
    """Return the lowest lane that is set in a result of `lane_bits`, which must not be 0.

    `bits &= bits - 1` clears that lane, which is how kernels loop over the flagged lanes.
    """
    bits = int(bits)
    return (bits & -bits).bit_length() - 1


def unsigned(index: int) -> int:
    """Promise that an index is not negative, which spares numba's check at each use."""
    return int(index)


def lowest(lanes: Lanes) -> float:
    """Return the lowest number among the lanes."""
    return float(lanes.min())


def highest(lanes: Lanes) -> float:
    """Return the highest number among the lanes."""
    return float(lanes.max())


def lane_sum(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.sum())


def sqrt(lanes: Array) -> Lanes:
    """Return the square root of each lane."""
    return np.sqrt(lanes)


def tag(lanes: Lanes, bits: int, label: int) -> Lanes:
    """Replace the low `bits` (a mask) of each number by `label`, so that sorting carries it along."""
    return np.asarray((lanes.view(np.int64) & ~bits) | int(label)).view(np.float64)


@inlined
def any_lane(flags: Mask) -> bool:
    """Tell whether any lane is flagged."""
    return lane_bits(flags) != 0


@inlined
def decay(x: Lanes) -> Lanes:
    """Return exp(-x) for x >= 0, to 1e-12 relative, levelling off at exp(-40).

    It sums the Taylor series of exp(-x / 256) to the ninth power by Horner's rule, and squares that eight times.
    """
    t = minimum(x, 40.0) * (-1 / 256)
    y = t * (1 / 362880)
    for factorial in (40320, 5040, 720, 120, 24, 6, 2, 1):  # not one nested formula, which takes mypy minutes
        y = t * (1 / factorial + y)
    y = 1.0 + y
    for _ in range(8):
        y = y * y
    return y


# Compilation

_INT32 = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_LONGS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    """numba's type for lanes, and for flags."""


_LANES = _VectorType("lanes")
_FLAGS = _VectorType("flags")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells numba which LLVM vector holds each of those."""

    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, _DOUBLES if numba_type == _LANES else _BITS)


def _shuffle(builder: Any, left: Any, right: Any, picks: Sequence[int]) -> Any:
    """Emit a vector of the entries that `picks` names, counting through `left` and on through `right`."""
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks)))


def _broadcast(builder: Any, scalar: Any) -> Any:
    """Emit a vector that holds a scalar in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    in_first_lane = builder.insert_element(empty, scalar, _INT32(0))
    return _shuffle(builder, in_first_lane, empty, [0] * WIDTH)


def _joined(builder: Any, vectors: Sequence[Any]) -> Any:
    """Emit vectors of equal length, whose count is a power of two, as one."""
    if len(vectors) == 1:
        return vectors[0]
    half = len(vectors) // 2
    left, right = _joined(builder, vectors[:half]), _joined(builder, vectors[half:])
    return _shuffle(builder, left, right, range(2 * left.type.count))


def _transposed(builder: Any, rows: Sequence[Any]) -> list[Any]:
    """Emit the columns of four rows of four numbers. With AVX2, these two steps are quicker than one wide shuffle."""
    left_halves, right_halves = (0, 1, 4, 5), (2, 3, 6, 7)
    even_entries, odd_entries = (0, 4, 2, 6), (1, 5, 3, 7)  # of two vectors by turns
    columns = []
    for halves in (left_halves, right_halves):
        even_rows = _shuffle(builder, rows[0], rows[2], halves)
        odd_rows = _shuffle(builder, rows[1], rows[3], halves)
        columns += [_shuffle(builder, even_rows, odd_rows, entries) for entries in (even_entries, odd_entries)]
    return columns


def _is_accepted(given_type: Any, parameter_type: Any) -> bool:
    """Tell whether an argument suits a parameter. Scalars pass for lanes, and arrays must be contiguous."""
    if parameter_type is types.Array:
        return isinstance(given_type, types.Array) and given_type.layout == "C"
    if parameter_type == _LANES:
        return bool(given_type == _LANES or isinstance(given_type, (types.Float, types.Integer)))
    if parameter_type == types.int64:
        return isinstance(given_type, types.Integer)
    return bool(given_type == parameter_type)


def _as_operand(context: Any, builder: Any, value: Any, given_type: Any, parameter_type: Any) -> Any:
    """Convert an accepted argument to the type of its parameter."""
    if parameter_type is types.Array:
        return _ArrayOperand(context, builder, given_type, value)
    if parameter_type == _LANES and given_type != _LANES:
        return _broadcast(builder, context.cast(builder, value, given_type, types.float64))
    return context.cast(builder, value, given_type, parameter_type)


def _define(function: Any, result_type: Any, parameter_types: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach numba a function: `emit(builder, *operands)` writes its instructions."""
    is_operator = getattr(operator, function.__name__, None) is function

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, given_types: tuple[Any, ...], _: Any) -> Any:
            if is_operator and not any(isinstance(given, _VectorType) for given in given_types):
                return None  # arithmetic on scalars is left to numba
            if len(given_types) == len(parameter_types) and all(map(_is_accepted, given_types, parameter_types)):
                return signature(result_type, *map(types.unliteral, given_types))
            return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        operands = [
            _as_operand(context, builder, value, given_type, parameter_type)
            for value, given_type, parameter_type in zip(values, call.args, parameter_types)
        ]
        result = emit(builder, *operands)
        return context.get_dummy_value() if result_type == types.none else result

    if is_operator:
        for left, right in [(_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)]:
            lower_builtin(function, left, right)(lower)
    else:
        lower_builtin(function, types.VarArg(types.Any))(lower)


class _ArrayOperand:
    """An array argument. Its indices are checked when numba's bounds checking is on."""

    def __init__(self, context: Any, builder: Any, array_type: Any, value: Any) -> None:
        self._context = context
        self._builder = builder
        self._type = array_type
        self._array = context.make_array(array_type)(context, builder, value)
        self.vector_type = ir.VectorType(context.get_data_type(array_type.dtype), WIDTH)

    def item_pointer(self, *index: Any) -> Any:
        """Emit the address of one number."""
        check = self._context.enable_boundscheck
        return cgutils.get_item_pointer(self._context, self._builder, self._type, self._array, index, boundscheck=check)

    def row_pointer(self, row: Any) -> Any:
        """Emit the address of the vector that `load` and `store` mean by `row`."""
        if self._type.ndim == 1:
            self.item_pointer(self._builder.add(row, row.type(WIDTH - 1)))  # for its bounds check
            first_item = self.item_pointer(row)
        else:
            first_item = self.item_pointer(row, row.type(0))
        return self._builder.bitcast(first_item, self.vector_type.as_pointer())

    def to_doubles(self, vector: Any) -> Any:
        """Emit the conversion of a vector of the array's data type to lanes."""
        if isinstance(self._type.dtype, types.Integer):
            convert = self._builder.sitofp if self._type.dtype.signed else self._builder.uitofp
            return convert(vector, _DOUBLES)
        return vector if self.vector_type == _DOUBLES else self._builder.fpext(vector, _DOUBLES)


def _emit_load(builder: Any, rows: _ArrayOperand, row: Any) -> Any:
    return rows.to_doubles(builder.load(rows.row_pointer(row), align=1))


def _emit_store(builder: Any, rows: _ArrayOperand, row: Any, lanes: Any) -> None:
    vector = lanes if rows.vector_type == _DOUBLES else builder.fptrunc(lanes, rows.vector_type)
    builder.store(vector, rows.row_pointer(row), align=1)


def _emit_gather(builder: Any, values: _ArrayOperand, indices: _ArrayOperand, row: Any) -> Any:
    vector = ir.Constant(values.vector_type, ir.Undefined)
    for lane in range(WIDTH):
        index = builder.load(indices.item_pointer(row, row.type(lane)))
        value = builder.load(values.item_pointer(builder.sext(index, row.type)))
        vector = builder.insert_element(vector, value, _INT32(lane))
    return values.to_doubles(vector)


def _emit_gather_by_bits(builder: Any, table: _ArrayOperand, keys: Any, shift: Any, first: Any) -> Any:
    """Load whole rows and transpose them, which is quicker than gathering each column."""
    leading_bits = builder.lshr(builder.bitcast(keys, _LONGS), _broadcast(builder, shift))
    row_numbers = builder.sub(leading_bits, _broadcast(builder, first))
    row_pointer_type = ir.VectorType(ir.DoubleType(), 4).as_pointer()
    rows = []
    for lane in range(WIDTH):
        first_item = table.item_pointer(builder.extract_element(row_numbers, _INT32(lane)), first.type(0))
        rows.append(builder.load(builder.bitcast(first_item, row_pointer_type), align=1))
    blocks = [_transposed(builder, rows[lane : lane + 4]) for lane in range(0, WIDTH, 4)]
    return cgutils.pack_array(builder, [_joined(builder, column) for column in zip(*blocks)])


def _emit_lane_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


def _emit_first_lane(builder: Any, bits: Any) -> Any:
    zero_is_undefined = ir.IntType(1)(1)
    return builder.cttz(bits, zero_is_undefined)


def _emit_tag(builder: Any, lanes: Any, bits: Any, label: Any) -> Any:
    high_bits = builder.and_(builder.bitcast(lanes, _LONGS), _broadcast(builder, builder.not_(bits)))
    return builder.bitcast(builder.or_(high_bits, _broadcast(builder, label)), _DOUBLES)


def _emit_unchanged(_builder: Any, operand: Any) -> Any:
    """Serve a function whose whole work is the conversion of its argument or result."""
    return operand


def _intrinsic(name: str) -> Callable[..., Any]:
    """Return an emitter that calls one of LLVM's own functions on lanes."""

    def emit(builder: Any, *operands: Any) -> Any:
        function_type = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, operands)

    return emit


def _arithmetic(instruction: str) -> Callable[..., Any]:
    """Return an emitter of an instruction that LLVM may contract into a fused multiply-add."""
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    """Return an emitter of a comparison, which is false for NaN."""
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choice(symbol: str) -> Callable[..., Any]:
    """Return an emitter that takes `a` where the comparison with `b` holds, and `b` elsewhere."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Return an emitter that combines the two halves of a vector until one number is left."""

    def emit(builder: Any, lanes: Any) -> Any:
        while lanes.type.count > 1:
            half = lanes.type.count // 2
            low_half = _shuffle(builder, lanes, lanes, range(half))
            high_half = _shuffle(builder, lanes, lanes, range(half, 2 * half))
            lanes = combine(builder, low_half, high_half)
        return builder.extract_element(lanes, _INT32(0))

    return emit


# Each line gives a function, the type of its result, the types of its parameters, and its emitter.
_define(operator.add, _LANES, (_LANES, _LANES), _arithmetic("fadd"))
_define(operator.sub, _LANES, (_LANES, _LANES), _arithmetic("fsub"))
_define(operator.mul, _LANES, (_LANES, _LANES), _arithmetic("fmul"))
_define(operator.truediv, _LANES, (_LANES, _LANES), _arithmetic("fdiv"))
_define(operator.lt, _FLAGS, (_LANES, _LANES), _comparison("<"))
_define(operator.le, _FLAGS, (_LANES, _LANES), _comparison("<="))
_define(operator.gt, _FLAGS, (_LANES, _LANES), _comparison(">"))
_define(operator.ge, _FLAGS, (_LANES, _LANES), _comparison(">="))
_define(operator.pow, _LANES, (_LANES, _LANES), _intrinsic("pow"))
_define(operator.and_, _FLAGS, (_FLAGS, _FLAGS), ir.IRBuilder.and_)
_define(operator.or_, _FLAGS, (_FLAGS, _FLAGS), ir.IRBuilder.or_)
_define(spread, _LANES, (_LANES,), _emit_unchanged)
_define(load, _LANES, (types.Array, types.int64), _emit_load)
_define(store, types.none, (types.Array, types.int64, _LANES), _emit_store)
_define(gather, _LANES, (types.Array, types.Array, types.int64), _emit_gather)
_define(
    gather_by_bits, types.UniTuple(_LANES, 4), (types.Array, _LANES, types.int64, types.int64), _emit_gather_by_bits
)
_define(minimum, _LANES, (_LANES, _LANES), _choice("<"))
_define(maximum, _LANES, (_LANES, _LANES), _choice(">"))
_define(unsigned, types.uintp, (types.int64,), _emit_unchanged)
_define(lowest, types.float64, (_LANES,), _reduction(_choice("<")))
_define(highest, types.float64, (_LANES,), _reduction(_choice(">")))
_define(lane_sum, types.float64, (_LANES,), _reduction(ir.IRBuilder.fadd))
_define(where, _LANES, (_FLAGS, _LANES, _LANES), ir.IRBuilder.select)
_define(lane_bits, types.int64, (_FLAGS,), _emit_lane_bits)
_define(first_lane, types.int64, (types.int64,), _emit_first_lane)
_define(sqrt, _LANES, (_LANES,), _intrinsic("sqrt"))
_define(tag, _LANES, (_LANES, types.int64, types.int64), _emit_tag)
