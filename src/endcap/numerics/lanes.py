"""Kernels that work on sixteen rows at once, one in each lane of the processor's vectors.

`Lanes` hold 32-bit floats, 32-bit whole numbers or truths. They take Python's operators, mix with plain
numbers, and index C-ordered arrays of fewer than 2**31 elements, with no check of bounds. A kernel cannot
branch on them, and chooses with `where`. No lane's rounding depends on its place or on the other lanes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from endcap.numerics.compiled import kernel
from endcap.numerics.lane_types import (
    LANES,
    MASK,
    OF_SINGLES,
    SINGLES,
    VECTORS,
    WHOLES,
    below,
    call,
    places,
    widest,
)

Lanes = Any
Vectors = Any  # What `vectors` gives.
_INT = ir.IntType(32)


def _instruction(operands: list[Any], build: Callable[..., Any]) -> Callable[..., Any]:
    """The generator of an intrinsic whose arguments are converted to the types of `operands`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, operands, strict=True)
        return build(builder, *(context.cast(builder, *each) for each in given))

    return generate


def _unary(result: Any, operand: Any, build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing_context, value: (result(value), _instruction([operand], build)))


def _of_llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *values: call(builder, f"{name}.v{LANES}f32", OF_SINGLES, *values)


def _add_lanes(builder: Any, values: Any) -> Any:
    for half in (8, 4, 2, 1):
        others = ir.Constant(ir.VectorType(_INT, LANES), [lane ^ half for lane in range(LANES)])
        values = builder.fadd(values, builder.shuffle_vector(values, values, others))
    return builder.extract_element(values, _INT(0))


def _any(builder: Any, mask: Any) -> Any:
    return cgutils.is_true(builder, builder.bitcast(mask, ir.IntType(LANES)))


def _allocate(builder: Any, size: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [builder.alloca(OF_SINGLES, size), size])


sqrt, absolute, floor = (_unary(SINGLES, SINGLES, _of_llvm(name)) for name in ("sqrt", "fabs", "floor"))
single = _unary(SINGLES, SINGLES, lambda builder, values: values)
whole = _unary(WHOLES, WHOLES, lambda builder, values: values)  # Towards zero. NaN has no whole number.
is_known = _unary(MASK, SINGLES, lambda builder, values: builder.fcmp_ordered("==", values, values))
in_any = _unary(types.boolean, MASK, _any)
add_lanes = _unary(types.float32, SINGLES, _add_lanes)
count_from = _unary(WHOLES, types.intp, places)
# Room on the stack for so many `Lanes` of floats, until the kernel returns: so never call it in a loop.
# Whole numbers in lanes index it too, each within its own lane.
vectors = _unary(VECTORS, types.intp, _allocate)
_bits = _unary(WHOLES, SINGLES, lambda builder, values: builder.bitcast(values, ir.VectorType(_INT, LANES)))
_from_bits = _unary(SINGLES, WHOLES, lambda builder, values: builder.bitcast(values, OF_SINGLES))


def _where(typing_context: Any, mask: Any, one: Any, other: Any) -> Any:
    kind = widest(one, other)
    return kind(mask, one, other), _instruction([MASK, kind, kind], ir.IRBuilder.select)


def _multiply_add(typing_context: Any, one: Any, other: Any, added: Any) -> Any:
    return SINGLES(one, other, added), _instruction([SINGLES] * 3, _of_llvm("fmuladd"))


def _stretch(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> tuple[Any, Any, Any]:
    """The address of `first` in an array of floats, its alignment, and the lanes that lie within it."""
    assert kind.layout == "C" and kind.dtype == types.float32
    own = context.make_array(kind)(context, builder, array)
    address = builder.bitcast(builder.gep(own.data, [first]), OF_SINGLES.as_pointer())
    left = builder.sub(own.nitems, first)
    left = builder.select(builder.icmp_signed("<", left, left.type(LANES)), left, left.type(LANES))
    return address, _INT(4), below(builder, places(builder, first.type(0)), left)


def _load(typing_context: Any, array: Any, first: Any) -> Any:
    """Consecutive floats of a flattened array, with zeros beyond its end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stretch, zeros = _stretch(context, builder, array, *values), ir.Constant(OF_SINGLES, None)
        return call(builder, f"masked.load.v{LANES}f32.p0", OF_SINGLES, *stretch, zeros)

    return SINGLES(array, types.intp), generate


def _store(typing_context: Any, array: Any, first: Any, stored: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stretch = _stretch(context, builder, array, *values[:2])
        call(builder, f"masked.store.v{LANES}f32.p0", ir.VoidType(), values[2], *stretch)

    return types.void(array, types.intp, SINGLES), generate


where: Any = intrinsic(_where)
multiply_add: Any = intrinsic(_multiply_add)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)


@kernel
def minimum(values: Lanes, most: Lanes) -> Lanes:
    """NaN in `values` stays. So it does in `maximum`."""
    return where(values > most, most, values)


@kernel
def maximum(values: Lanes, least: Lanes) -> Lanes:
    return where(values < least, least, values)


@kernel
def clip(values: Lanes, least: Lanes, most: Lanes) -> Lanes:
    return minimum(maximum(values, least), most)


@kernel
def or_zero(values: Lanes) -> Lanes:
    return where(is_known(values), values, 0.0)


@kernel
def rows_from(first: int, count: int) -> Lanes:
    """The lanes beyond the last row repeat it."""
    return minimum(count_from(first), count - 1)


@kernel
def read_rows(table: np.ndarray, row: Lanes, out: Vectors) -> None:
    for column in range(len(out)):
        out[column] = table[row, column]


@kernel
def write_rows(table: np.ndarray, row: Lanes, values: Vectors) -> None:
    for column in range(len(values)):
        table[row, column] = values[column]


@kernel
def exp(values: Lanes) -> Lanes:
    """From 1e-30 to 1e30, as smaller numbers would soon be denormal, and slow."""
    values = clip(values, -69.0, 69.0)
    twos = floor(or_zero(values) * 1.44269504 + 0.5)
    rest, series = values - twos * 0.693359375 + twos * 2.12194440e-4, 1 / 5040  # log(2), in two parts.
    for term in (1 / 720, 1 / 120, 1 / 24, 1 / 6, 0.5, 1.0, 1.0):
        series = multiply_add(series, rest, term)
    return series * _from_bits((whole(twos) + 127) << 23)


@kernel
def log(values: Lanes) -> Lanes:
    """By the series of the inverse hyperbolic tangent. That of zero is -88."""
    twos = (_bits(values) - 0x3F3504F3) >> 23  # The bits of the square root of a half.
    rest = _from_bits(_bits(values) - (twos << 23))
    ratio, series = (rest - 1) / (rest + 1), 2 / 9
    for term in (2 / 7, 2 / 5, 2 / 3, 2.0):
        series = multiply_add(series, ratio * ratio, term)
    return where(values >= 0, ratio * series + twos * 0.693147181, np.nan)


@kernel
def normal_above(score: Lanes) -> tuple[Lanes, Lanes]:
    """The chance of more, within 1e-7 (Abramowitz and Stegun, 26.2.17), and the density."""
    density = 0.39894228 * exp(maximum(-0.5 * score * score, -50.0))
    inverse, series = 1 / (1 + 0.2316419 * absolute(score)), 1.330274429
    for term in (-1.821255978, 1.781477937, -0.356563782, 0.319381530):
        series = multiply_add(series, inverse, term)
    tail = density * inverse * series
    return where(score < 0, 1 - tail, tail), density
