"""Sixteen numbers that kernels treat as one, so that a formula serves a packet of targets at once.

In Python, lanes are a numpy row, and each function here is its own definition. Compiled, they
are an LLVM vector, which becomes whatever SIMD instructions the processor has. numba's
automatic vectoriser cannot keep a packet in registers across the loops of a search or a solve.

Lanes take + - * / and **, comparisons, and scalars on either side. Comparisons give flags,
which take & and |. Kernels need nothing below the line "Compilation" to be understood.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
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
    """Arrange values in rows of `WIDTH`, filling the last row with the last value."""
    if short := -values.size % WIDTH:
        values = np.append(values, np.repeat(values[-1:], short))
    return np.ascontiguousarray(values).reshape(-1, WIDTH)


def spread(value: float) -> Lanes:
    return np.full(WIDTH, float(value))


def load(rows: Array, row: int) -> Lanes:
    """Take a row, or from a flat array the `WIDTH` numbers that start there."""
    return np.array(rows[row] if rows.ndim > 1 else rows[row : row + WIDTH], np.float64)


def store(rows: Floats, row: int, lanes: Lanes | float) -> None:
    rows[row if rows.ndim > 1 else slice(row, row + WIDTH)] = lanes


def gather(values: Array, indices: Integers, row: int) -> Lanes:
    return np.array(values[indices[row]], np.float64)


def minimum(a: Lanes | float, b: Lanes | float) -> Lanes:
    return np.where(a < b, a, b)


def maximum(a: Lanes | float, b: Lanes | float) -> Lanes:
    return np.where(a > b, a, b)


def where(flags: Mask, a: Lanes | float, b: Lanes | float) -> Lanes:
    return np.where(flags, a, b)


def lane_bits(flags: Mask) -> int:
    """Return the flags as an integer, with lane 0 as its lowest bit."""
    return sum(1 << lane for lane in range(WIDTH) if flags[lane])


def first_lane(bits: int) -> int:
    bits = int(bits)
    return (bits & -bits).bit_length() - 1


def unsigned(index: int) -> int:
    """Promise that an index is not negative, which spares numba's check at each use."""
    return int(index)


def lowest(lanes: Lanes) -> float:
    return float(lanes.min())


def highest(lanes: Lanes) -> float:
    return float(lanes.max())


def sqrt(lanes: Array) -> Lanes:
    return np.sqrt(lanes)


def tag(lanes: Lanes, bits: int, label: int) -> Lanes:
    """Replace the low `bits` (a mask) of each number by `label`, so that sorting carries it along."""
    return np.asarray((lanes.view(np.int64) & ~bits) | int(label)).view(np.float64)


@inlined
def any_lane(flags: Mask) -> bool:
    return lane_bits(flags) != 0


@inlined
def decay(x: Lanes) -> Lanes:
    """Return exp(-x) for x >= 0, to 1e-12 relative, levelling off at exp(-40)."""
    t = minimum(x, 40.0) * (-1 / 256)
    y = t * (1 / 362880)
    for factorial in (40320, 5040, 720, 120, 24, 6, 2, 1):  # not one nested formula, which takes mypy minutes
        y = t * (1 / factorial + y)
    y = 1.0 + y
    for _ in range(8):
        y = y * y
    return y


# Compilation

_DOUBLES, _LONGS, _BITS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(1)))


class _VectorType(types.Type):
    pass


_LANES, _FLAGS = _VectorType("lanes"), _VectorType("flags")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _BITS)


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define(function: Any, result: Any, expected: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach numba a function: `emit(builder, *operands)` writes its instructions."""
    is_operator = getattr(operator, function.__name__, None) is function

    def fits(given: Any, wanted: Any) -> bool:
        if wanted is types.Array:
            return isinstance(given, types.Array) and given.layout == "C"
        if wanted == _LANES:
            return bool(given == _LANES or isinstance(given, (types.Float, types.Integer)))
        return isinstance(given, types.Integer) if wanted == types.int64 else bool(given == wanted)

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            ours = not is_operator or any(isinstance(kind, _VectorType) for kind in given)
            if ours and len(given) == len(expected) and all(map(fits, given, expected)):
                return signature(result, *map(types.unliteral, given))
            return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        def operand(value: Any, given: Any, wanted: Any) -> Any:
            if wanted is types.Array:
                return _Memory(context, builder, given, value)
            if wanted == _LANES and given != _LANES:
                return _broadcast(builder, context.cast(builder, value, given, types.float64))
            return context.cast(builder, value, given, wanted)

        made = emit(builder, *map(operand, values, call.args, expected))
        return context.get_dummy_value() if result == types.none else made

    if is_operator:
        for pair in [(_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)]:
            lower_builtin(function, *pair)(lower)
    else:
        lower_builtin(function, types.VarArg(types.Any))(lower)


class _Memory:
    """An array argument. Its indices are checked when numba's bounds checking is on."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.context, self.builder, self.kind = context, builder, kind
        self.array = context.make_array(kind)(context, builder, value)
        self.vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)

    def item(self, *index: Any) -> Any:
        check = self.context.enable_boundscheck
        return cgutils.get_item_pointer(self.context, self.builder, self.kind, self.array, index, boundscheck=check)

    def row(self, row: Any) -> Any:
        if self.kind.ndim == 1:
            self.item(self.builder.add(row, row.type(WIDTH - 1)))  # for its bounds check
        return self.builder.bitcast(self.item(*(row, row.type(0))[: self.kind.ndim]), self.vector.as_pointer())

    def widen(self, vector: Any) -> Any:
        if isinstance(self.kind.dtype, types.Integer):
            return (self.builder.sitofp if self.kind.dtype.signed else self.builder.uitofp)(vector, _DOUBLES)
        return vector if self.vector == _DOUBLES else self.builder.fpext(vector, _DOUBLES)


def _emit_store(builder: Any, rows: _Memory, row: Any, lanes: Any) -> None:
    builder.store(lanes if rows.vector == _DOUBLES else builder.fptrunc(lanes, rows.vector), rows.row(row), align=1)


def _emit_gather(builder: Any, values: _Memory, indices: _Memory, row: Any) -> Any:
    vector = ir.Constant(values.vector, ir.Undefined)
    for lane in range(WIDTH):
        index = builder.sext(builder.load(indices.item(row, row.type(lane))), row.type)
        vector = builder.insert_element(vector, builder.load(values.item(index)), ir.IntType(32)(lane))
    return values.widen(vector)


def _emit_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


def _emit_tag(builder: Any, lanes: Any, bits: Any, label: Any) -> Any:
    kept = builder.and_(builder.bitcast(lanes, _LONGS), _broadcast(builder, builder.not_(bits)))
    return builder.bitcast(builder.or_(kept, _broadcast(builder, label)), _DOUBLES)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), operands)

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _reduction(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        while (half := lanes.type.count // 2) > 0:
            picks = [ir.Constant(ir.VectorType(ir.IntType(32), half), [*range(at, at + half)]) for at in (0, half)]
            lanes = _choice(symbol)(builder, *(builder.shuffle_vector(lanes, lanes, pick) for pick in picks))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


_PAIR, _ROW = (_LANES, _LANES), (types.Array, types.int64)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _LANES, _PAIR, _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _FLAGS, _PAIR, _comparison(_symbol))
_define(operator.pow, _LANES, _PAIR, _intrinsic("pow"))
_define(operator.and_, _FLAGS, (_FLAGS, _FLAGS), ir.IRBuilder.and_)
_define(operator.or_, _FLAGS, (_FLAGS, _FLAGS), ir.IRBuilder.or_)
_define(spread, _LANES, (_LANES,), lambda _, lanes: lanes)
_define(load, _LANES, _ROW, lambda builder, rows, row: rows.widen(builder.load(rows.row(row), align=1)))
_define(store, types.none, (*_ROW, _LANES), _emit_store)
_define(gather, _LANES, (types.Array, *_ROW), _emit_gather)
_define(minimum, _LANES, _PAIR, _choice("<"))
_define(maximum, _LANES, _PAIR, _choice(">"))
_define(unsigned, types.uintp, (types.int64,), lambda _, index: index)
_define(lowest, types.float64, (_LANES,), _reduction("<"))
_define(highest, types.float64, (_LANES,), _reduction(">"))
_define(where, _LANES, (_FLAGS, *_PAIR), ir.IRBuilder.select)
_define(lane_bits, types.int64, (_FLAGS,), _emit_bits)
_define(first_lane, types.int64, (types.int64,), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))
_define(sqrt, _LANES, (_LANES,), _intrinsic("sqrt"))
_define(tag, _LANES, (_LANES, types.int64, types.int64), _emit_tag)
