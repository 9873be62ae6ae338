"""How numba types and compiles vectors of lanes, their operators, and indexing by them. See `lanes`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.cpython import slicing
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

LANES = 16
_INT = ir.IntType(32)
_ELEMENTS = {types.float32: ir.FloatType(), types.int32: _INT, types.boolean: ir.IntType(1)}
_PLACES = ir.Constant(ir.VectorType(_INT, LANES), list(range(LANES)))


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")

    def unify(self, typing_context: Any, other: Any) -> Any:
        """So that a sum may begin as a plain number."""
        return widest(self, other) if is_operand(other) else None


class Vectors(types.Type):
    def __init__(self) -> None:
        super().__init__("Vectors")


SINGLES, WHOLES, MASK = map(Vector, _ELEMENTS)
VECTORS = Vectors()
OF_SINGLES = ir.VectorType(ir.FloatType(), LANES)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_ELEMENTS[kind.element], LANES))


@register_model(Vectors)
class _VectorsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Vectors) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(SINGLES)), ("size", types.intp)])


def is_operand(kind: Any) -> bool:
    return isinstance(kind, Vector | types.Integer | types.Float | types.Boolean)


def widest(*kinds: Any) -> Vector:
    elements = [getattr(kind, "element", kind) for kind in kinds]
    if any(isinstance(element, types.Float) for element in elements):
        return SINGLES
    return WHOLES if any(isinstance(element, types.Integer) for element in elements) else MASK


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_PLACES.type, None))


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _from_number(context: Any, builder: Any, given: Any, wanted: Vector, value: Any) -> Any:
    return _repeat(builder, context.cast(builder, value, given, wanted.element))


@lower_cast(Vector, Vector)
def _convert(context: Any, builder: Any, given: Vector, wanted: Vector, value: Any) -> Any:
    conversions = {
        (MASK, WHOLES): builder.zext,
        (MASK, SINGLES): builder.uitofp,
        (WHOLES, SINGLES): builder.sitofp,
        (SINGLES, WHOLES): builder.fptosi,
    }
    return conversions[given, wanted](value, context.get_value_type(wanted))


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """One of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def _define(functions: list[Any], operands: Callable[..., Vector], result: Vector | None, build: Any) -> None:
    """Operators of two. Both are converted to the type that `operands` gives, for `build`."""

    def typer(one: Any, other: Any) -> Any:
        if is_operand(one) and is_operand(other) and Vector in (type(one), type(other)):
            return result or operands(one, other)
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = operands(*signature.args)
        converted = (context.cast(builder, *each, kind) for each in zip(values, signature.args, strict=True))
        return build(builder, kind == SINGLES, *converted)

    for function in functions:
        type_callable(function)(lambda context: typer)
        for kinds in ((Vector, types.Any), (types.Any, Vector), (Vector, Vector)):
            lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str, instruction: str, of_singles: str, narrowest: Vector) -> None:
    _define(
        [getattr(operator, f"__{prefix}{name}__") for prefix in ("", "i")],
        lambda *kinds: widest(narrowest, *kinds),
        None,
        lambda builder, singles, *both: getattr(builder, of_singles if singles else instruction)(*both),
    )


def _comparison(function: Any, sign: str) -> None:
    def build(builder: Any, singles: bool, *both: Any) -> Any:
        of_singles = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        return (of_singles if singles else builder.icmp_signed)(sign, *both)

    _define([function], lambda *kinds: widest(WHOLES, *kinds), MASK, build)


for _name in ("add", "sub", "mul"):
    _arithmetic(_name, _name, f"f{_name}", WHOLES)
_arithmetic("truediv", "", "fdiv", SINGLES)
for _name, _instruction in {"and": "and_", "or": "or_", "lshift": "shl", "rshift": "ashr"}.items():
    _arithmetic(_name, _instruction, "", MASK)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _comparison(getattr(operator, _name), _sign)


@type_callable(operator.invert)
def _type_invert(context: Any) -> Any:
    return lambda mask: MASK if mask == MASK else None


@lower_builtin(operator.invert, Vector)
def _invert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.not_(values[0])


def places(builder: Any, first: Any) -> Any:
    """`first` and the whole numbers after it."""
    return builder.add(_repeat(builder, builder.trunc(first, _INT)), _PLACES)


def below(builder: Any, values: Any, limit: Any) -> Any:
    return builder.icmp_signed("<", values, _repeat(builder, builder.trunc(limit, _INT)))


def _addresses(builder: Any, data: Any, element: Any, offsets: Any) -> Any:
    """llvmlite cannot type a vector of pointers that is made by offsets, so the type is put right."""
    pointer = builder.bitcast(data, element.as_pointer())
    addresses = builder.gep(pointer, [offsets], source_etype=element)
    addresses.type = ir.VectorType(pointer.type, LANES)
    return addresses


def _access(builder: Any, addresses: Any, element: Any, stored: Any = None) -> Any:
    vector, every = ir.VectorType(element, LANES), ir.Constant(ir.VectorType(ir.IntType(1), LANES), 1)
    name = f"v{LANES}{element.intrinsic_name}.v{LANES}p0"
    if stored is not None:
        return call(builder, f"masked.scatter.{name}", ir.VoidType(), stored, addresses, _INT(1), every)
    return call(
        builder, f"masked.gather.{name}", vector, addresses, _INT(1), every, ir.Constant(vector, None)
    )


def _in_array(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The addresses that an index names in a C-ordered array, and the type of its elements."""
    kind, indexed = signature.args[:2]
    array, element = context.make_array(kind)(context, builder, values[0]), context.get_data_type(kind.dtype)
    whole = isinstance(indexed, types.BaseTuple)
    indices = (
        zip(cgutils.unpack_tuple(builder, values[1]), indexed, strict=True)
        if whole
        else [(values[1], indexed)]
    )
    offsets = ir.Constant(_PLACES.type, None)
    for index, size in zip(indices, cgutils.unpack_tuple(builder, array.shape), strict=True):
        offsets = builder.mul(offsets, _repeat(builder, builder.trunc(size, _INT)))
        offsets = builder.add(offsets, context.cast(builder, *index, WHOLES))
    return _addresses(builder, array.data, element, offsets), element


@intrinsic
def _gather(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = _access(builder, *_in_array(context, builder, signature, values))
        narrow = builder.fptrunc if signature.return_type == SINGLES else builder.trunc
        return narrow(found, context.get_value_type(signature.return_type))

    return widest(array.dtype)(array, index), generate


@intrinsic
def _scatter(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = context.cast(builder, values[2], signature.args[2], SINGLES)
        _access(builder, *_in_array(context, builder, signature, values), stored)

    return types.void(array, index, value), generate


def _has_lanes(array: Any, index: Any) -> bool:
    indices = getattr(index, "types", [index])  # Those of a tuple.
    return isinstance(array, types.Array) and array.layout == "C" and WHOLES in indices


@overload(operator.getitem)
def _get_from_array(array, index):  # type: ignore[no-untyped-def]
    return (lambda array, index: _gather(array, index)) if _has_lanes(array, index) else None


@overload(operator.setitem)
def _set_in_array(array, index, value):  # type: ignore[no-untyped-def]
    fits = _has_lanes(array, index) and array.dtype == types.float32
    return (lambda array, index, value: _scatter(array, index, value)) if fits else None


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda vectors: types.intp if vectors == VECTORS else None


@lower_builtin(len, Vectors)
def _len(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    def typer(vectors: Any, index: Any) -> Any:
        return None if vectors != VECTORS else VECTORS if isinstance(index, types.SliceType) else SINGLES

    return typer


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda vectors, index, value: types.void if vectors == VECTORS else None


@lower_builtin(operator.getitem, Vectors, types.Any)
@lower_builtin(operator.setitem, Vectors, types.Any, types.Any)
def _in_vectors(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, size = (builder.extract_value(values[0], place) for place in range(2))
    kind, index = signature.args[1], values[1]
    stored = context.cast(builder, values[2], signature.args[2], SINGLES) if values[2:] else None
    if isinstance(kind, types.SliceType):
        part = context.make_helper(builder, kind, index)
        slicing.fix_slice(builder, part, size)
        members = builder.gep(data, [part.start]), slicing.get_slice_length(builder, part)
        return cgutils.make_anonymous_struct(builder, members, context.get_value_type(VECTORS))
    if kind == WHOLES:
        offsets = builder.add(builder.mul(index, ir.Constant(_PLACES.type, LANES)), _PLACES)
        found = _access(builder, _addresses(builder, data, ir.FloatType(), offsets), ir.FloatType(), stored)
    else:
        address = builder.gep(data, [context.cast(builder, index, kind, types.intp)])
        found = builder.load(address) if stored is None else builder.store(stored, address)
    return found if stored is None else context.get_dummy_value()
