"""The operations of `simd` on LLVM's vectors."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from baselines.compiler.kernels import KERNEL_OPTIONS, intrinsic
from baselines.toolkit.kernels.simd_numpy import WIDTH

overload: Callable[..., Any] = extending.overload

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _is_row(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_LANES(array, types.intp), build) if _is_row(array) else None


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.void(array, types.intp, _LANES), build) if _is_row(array) else None


def _left(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """How many items the array `args[0]` has from `args[1]` on, and whether they fill a vector."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    count = builder.sub(array.nitems, args[1])
    return count, builder.icmp_signed(">=", count, count.type(WIDTH))


@intrinsic
def load_or(_: Any, array: Any, at: Any, filler: Any) -> Any:
    """`load` from an array that is not padded, with `filler` past its end."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        count, fills = _left(context, builder, signature, args)
        counts = ir.VectorType(count.type, WIDTH)
        first = builder.insert_element(counts(None), count, ir.IntType(32)(0))
        limit = builder.shuffle_vector(first, first, _INDICES(None))
        mask = builder.icmp_signed("<", counts([*range(WIDTH)]), limit)
        kind = ir.FunctionType(_VECTOR, [address.type, mask.type, _VECTOR])
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        operands = [address, mask, _vector(context, builder, args[2], types.float64)]
        found = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(fills) as (whole, partial):
            with whole:
                builder.store(builder.load(address, align=8), found)
            with partial:
                masked_load = cgutils.get_or_insert_function(builder.module, kind, name)
                builder.store(builder.call(masked_load, operands), found)
        return builder.load(found)

    return (_LANES(array, types.intp, types.float64), build) if _is_row(array) else None


@intrinsic
def store_within(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """`store` into an array that is not padded. A masked store is slow on many processors."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        count, fills = _left(context, builder, signature, args)
        with builder.if_else(fills) as (whole, partial):
            with whole:
                builder.store(args[2], address, align=8)
            with partial:
                first = builder.bitcast(address, ir.DoubleType().as_pointer())
                for lane in map(count.type, range(WIDTH - 1)):
                    with builder.if_then(builder.icmp_signed("<", lane, count)):
                        builder.store(
                            builder.extract_element(args[2], lane), builder.gep(first, [lane])
                        )

    return (types.void(array, types.intp, _LANES), build) if _is_row(array) else None


@intrinsic
def load_column(_: Any, table: Any, first: Any, column: Any) -> Any:
    """`table[first : first + WIDTH, column]`, where the last row stands in for any past it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, lanes = context.make_array(table)(context, builder, args[0]), _VECTOR(None)
        n_rows, n_columns = cgutils.unpack_tuple(builder, array.shape)
        for place in map(n_rows.type, range(WIDTH)):
            row, last = builder.add(args[1], place), builder.sub(n_rows, n_rows.type(1))
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            cell = builder.gep(array.data, [builder.add(builder.mul(row, n_columns), args[2])])
            lanes = builder.insert_element(lanes, builder.load(cell), place)
        return lanes

    return (_LANES(table, types.intp, types.intp), build) if table.layout == "C" else None


@intrinsic
def lane(_: Any, lanes: Any, place: Any) -> Any:
    signature = types.float64(_LANES, types.intp)
    return signature, lambda context, builder, _, args: builder.extract_element(*args)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), lambda context, builder, _, args: _vector(
        context, builder, args[0], number
    )


@intrinsic
def head(_: Any, lanes: Any, count: Any) -> Any:
    """The first `count` lanes, and zeros in the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limit = _vector(context, builder, args[1], count)
        kept = builder.fcmp_ordered("<", _VECTOR([float(i) for i in range(WIDTH)]), limit)
        return builder.select(kept, args[0], _VECTOR(None))

    return _LANES(_LANES, count), build


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _LANES(_LANES), build


@intrinsic
def unequal(_: Any, left: Any, right: Any) -> Any:
    """An integer with a bit for each lane in which the two differ."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("!=", *args), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), build


def _lanewise(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pair = zip(args, signature.args, strict=True)
            return combine(builder, *[_vector(context, builder, *operand) for operand in pair])

        return _LANES(left, right), build

    return lanewise


def _across(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def across(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector, distance = args[0], WIDTH
            while distance := distance // 2:
                partners = _INDICES([i ^ distance for i in range(WIDTH)])
                vector = combine(builder, vector, builder.shuffle_vector(vector, vector, partners))
            return builder.extract_element(vector, ir.IntType(32)(0))

        return types.float64(_LANES), build

    return across


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _one_if_at_most(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<=", left, right), _VECTOR(1.0), _VECTOR(None))


def _overload_operators(operations: list[Any], instruction: Callable[..., Any]) -> None:
    apply = _lanewise(instruction)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None

    for operation in operations:
        overload(operation, jit_options=KERNEL_OPTIONS)(choose)


minimum = _lanewise(_smaller)
maximum = _lanewise(_larger)
at_most = _lanewise(_one_if_at_most)
total = _across(ir.IRBuilder.fadd)
smallest = _across(_smaller)
largest = _across(_larger)
_overload_operators([operator.add, operator.iadd], ir.IRBuilder.fadd)
_overload_operators([operator.sub], ir.IRBuilder.fsub)
_overload_operators([operator.mul], ir.IRBuilder.fmul)
_overload_operators([operator.truediv], ir.IRBuilder.fdiv)
