"""A Numba type for `LANES` float32 numbers that are worked on at once, one per respondent.

Arithmetic on it becomes LLVM vector instructions, which LLVM maps to whatever the processor has.
Scalars are repeated across the lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.compiling import inline, routine

LANES = 32

Lanes = Any
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _integers(values: int | list[int]) -> Any:
    values = [values] * LANES if isinstance(values, int) else values
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), values)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _integers(0))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `emit(builder, *vectors)` into Numba's code generator for lanes or scalars."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return generate


def _define(operators: list[Any], emit: Callable[..., Any]) -> None:
    def typer(_: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    for function in operators:
        type_callable(function)(typer)
        for pair in [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]:
            lower_builtin(function, *pair)(_lowering(emit))


# Only fused multiply-adds are allowed: `exp` and `log1m` rely on the order of their sums.
_FUSE = ("contract",)
_define([operator.add, operator.iadd], lambda ir_, a, b: ir_.fadd(a, b, flags=_FUSE))
_define([operator.sub, operator.isub], lambda ir_, a, b: ir_.fsub(a, b, flags=_FUSE))
_define([operator.mul, operator.imul], lambda ir_, a, b: ir_.fmul(a, b, flags=_FUSE))
_define([operator.truediv], lambda ir_, a, b: ir_.fdiv(a, b))


@intrinsic
def fill(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(value), _lowering(lambda _, vector: vector)


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where left < right, else `otherwise`, which NaN gives too."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _lanes(left, right, then, otherwise), _lowering(emit)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _lanes(_lanes), _lowering(emit)


def _address(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """Where the lanes start, and the type that they are stored as. Bounds are not checked."""
    parts = zip(cgutils.unpack_tuple(builder, index), kinds[1], strict=True)
    indices = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    data = context.make_array(kinds[0])(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], data, indices)
    stored = ir.VectorType(context.get_data_type(kinds[0].dtype), LANES)
    return builder.bitcast(pointer, stored.as_pointer()), stored


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at `array[index]`, in a C-contiguous array of floats or int8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = _address(context, builder, signature.args, *values)
        vector = builder.load(pointer, align=1, typ=stored)
        if array.dtype == types.int8:
            return builder.sitofp(builder.sext(vector, _INTEGERS), _FLOATS)
        return vector if stored == _FLOATS else builder.fptrunc(vector, _FLOATS)

    return (_lanes(array, index), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from `array[index]` on, in a C-contiguous float array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = _address(context, builder, signature.args, *values[:2])
        vector = values[2] if stored == _FLOATS else builder.fpext(values[2], stored)
        builder.store(vector, pointer, align=4)
        return context.get_dummy_value()

    return (types.none(array, index, _lanes), generate) if array.layout == "C" else None


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes, added in pairs, as a float64."""

    def emit(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            low, high = (_integers(list(range(start, start + half))) for start in (0, half))
            vector = builder.fadd(
                builder.shuffle_vector(vector, vector, low),
                builder.shuffle_vector(vector, vector, high),
            )
        return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(_lanes), _lowering(emit)


_ROUNDER = 1.5 * 2**23  # adding it rounds to a whole number, which lands in the lowest bits
_HIGH, _LOW = 0.693359375, -2.1219444005469058e-4  # their sum is log 2
# Minimax fits of exp(r) and log(1 + r) on the reduced ranges, by power of r.
_E2, _E3, _E4, _E5 = 0.499992316, 0.166671146, 0.041890148, 0.008312522
_L2, _L3, _L4, _L5 = -0.500003234, 0.333347149, -0.249712282, 0.199068820
_L6, _L7, _L8 = -0.172432274, 0.161805133, -0.100823851


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """2 to the power of the whole number that `_ROUNDER` was added to."""

    def emit(builder: Any, vector: Any) -> Any:
        biased = builder.add(builder.bitcast(vector, _INTEGERS), _integers(127))
        return builder.bitcast(builder.shl(biased, _integers(23)), _FLOATS)

    return _lanes(_lanes), _lowering(emit)


@intrinsic
def _nearest_exponent(_: Any, value: Any) -> Any:
    """The whole n for which value / 2ⁿ lies between √½ and √2."""

    def emit(builder: Any, vector: Any) -> Any:
        above_root_half = builder.sub(builder.bitcast(vector, _INTEGERS), _integers(0x3F3504F3))
        return builder.sitofp(builder.ashr(above_root_half, _integers(23)), _FLOATS)

    return _lanes(_lanes), _lowering(emit)


@inline
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return if_less(right, left, left, right)


@inline
def exp_negative(x: Lanes) -> Lanes:
    """exp(x) for x up to 80. It stops falling at -60, short of the slow subnormal numbers."""
    x = maximum(fill(-60.0), x)
    rounded = x * 1.4426950408889634 + _ROUNDER
    n = rounded - _ROUNDER
    r = (x - n * _HIGH) - n * _LOW
    series = ((_E5 * r + _E4) * r + _E3) * r + _E2
    return ((series * r + 1.0) * r + 1.0) * _power_of_two(rounded)


@inline
def exp(x: Lanes) -> Lanes:
    """exp(x), with x held between -60 and 60."""
    return exp_negative(if_less(60.0, x, 60.0, x))


@inline
def log(x: Lanes) -> Lanes:
    """log(x) for positive x of ordinary size."""
    n = _nearest_exponent(x)
    r = x * _power_of_two(_ROUNDER - n) - 1.0
    series = (((((_L8 * r + _L7) * r + _L6) * r + _L5) * r + _L4) * r + _L3) * r + _L2
    return (series * r + 1.0) * r + n * 0.6931471805599453


@inline
def log1m(x: Lanes) -> Lanes:
    """log(1 - x), precise for tiny x too, where a huge budget meets a huge sensitivity."""
    rest = 1.0 - x
    return log(rest) + ((1.0 - rest) - x)


@routine
def scratch(rows: int) -> Array:
    """Zeroed lanes that start on a cache line, since loads across two lines are slower."""
    raw = np.zeros(rows * LANES + 16, np.float32)
    skip = (-np.int64(raw.ctypes.data) % 64) // 4
    return raw[skip : skip + rows * LANES].reshape((rows, LANES))


@routine
def blocks_of(blocks: int, rows: int) -> Array:
    return scratch(blocks * rows).reshape((blocks, rows, LANES))
