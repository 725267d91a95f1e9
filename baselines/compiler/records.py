"""Named values at an address, which compiled code reads and sets as attributes."""

from collections.abc import Collection, Mapping
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

from baselines.compiler.kernels import intrinsic


class Record(types.Type):
    """The type of a record's address, which Python passes as an int.

    Only the `mutable` attributes may be set. The others stay as Python stored them, so compiled
    code keeps them in registers and counts no references to their arrays.
    """

    def __init__(self, name: str, attributes: Mapping[str, Any], mutable: Collection[str] = ()):
        self.attributes = dict(attributes)
        self.fields, self.types = tuple(attributes), tuple(attributes.values())
        self.mutable_fields = sorted(self.attributes.keys() & set(mutable))
        self.stored_types = tuple(
            types.UniTuple(types.int64, 1 + kind.ndim) if self.is_compact(field) else kind
            for field, kind in attributes.items()
        )
        super().__init__(f"{name}{self.mutable_fields or ''}" if type(self) is Record else name)

    @property
    def key(self) -> Any:
        return self.name, self.fields, self.types

    def __hash__(self) -> int:
        return hash(self.name)  # hashing the types outlasts a short episode

    def is_compact(self, name: str) -> bool:
        """Whether it is an array of which the address and the shape say all."""
        kind = self.attributes[name]
        return (
            isinstance(kind, types.Array) and kind.layout == "C" and name not in self.mutable_fields
        )

    def layout(self, context: Any) -> Any:
        return ir.LiteralStructType([*map(context.get_data_type, self.stored_types)])

    def place(self, context: Any, builder: Any, address: Any, name: str) -> Any:
        record = builder.bitcast(address, self.layout(context).as_pointer())
        return cgutils.gep_inbounds(builder, record, 0, self.fields.index(name))

    def type_of_member(self, context: Any, name: str) -> Any:
        """Of what is not an attribute, such as a method."""

    def member(self, context: Any, builder: Any, address: Any, name: str) -> Any:
        raise NotImplementedError


register_model(Record)(models.OpaqueModel)


@unbox(Record)
def _from_int(kind: Any, number: Any, unboxer: Any) -> Any:
    return NativeValue(unboxer.pyapi.long_as_voidptr(number))


@intrinsic
def record_at(_: Any, like: Any, address: Any) -> Any:
    """The record at an address that is given as a number. It has the type of `like`."""
    return like(like, types.int64), lambda context, builder, _, args: builder.inttoptr(
        args[1], cgutils.voidptr_t
    )


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Record

    def generic_resolve(self, owner: Record, name: str) -> Any:
        if name in owner.attributes:
            return owner.attributes[name]
        return owner.type_of_member(self.context, name)


@lower_getattr_generic(Record)
def _get(context: Any, builder: Any, owner: Record, address: Any, name: str) -> Any:
    if name not in owner.attributes:
        return owner.member(context, builder, address, name)
    kind, place = owner.attributes[name], owner.place(context, builder, address, name)
    if name in owner.mutable_fields:
        value = context.unpack_value(builder, kind, place)
    else:
        held = owner.stored_types[owner.fields.index(name)]
        stored = _load_invariant(builder, place, context.get_data_type(held))
        value = context.data_model_manager[held].from_data(builder, stored)
        if owner.is_compact(name):
            data, *shape = cgutils.unpack_tuple(builder, value)
            return array_at(
                context, builder, kind, builder.inttoptr(data, cgutils.voidptr_t), shape
            )
    if context.enable_nrt:
        context.nrt.incref(builder, kind, value)
    return value


def array_at(
    context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], owner: Any = None
) -> Any:
    """A contiguous array in memory that `owner`, or else Python, keeps alive."""
    array = context.make_helper(builder, kind)
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for size in reversed(shape):
        strides.insert(0, builder.mul(size, strides[0]))
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data, shape, strides[1:], strides[-1], owner)
    return array._getvalue()


def _load_invariant(builder: Any, place: Any, layout: Any) -> Any:
    """Tell LLVM that no store can change the value, which it cannot find out for itself."""
    if not isinstance(layout, ir.Aggregate):
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    whole = layout(ir.Undefined)
    for index, part in enumerate(layout.elements):
        inner = cgutils.gep_inbounds(builder, place, 0, index)
        whole = builder.insert_value(whole, _load_invariant(builder, inner, part), index)
    return whole


@lower_setattr_generic(Record)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    (owner, given), (address, value) = signature.args, args
    if name not in owner.mutable_fields:
        raise TypingError(f"{name} can be set only in a method or a plain function.")
    kind = owner.attributes[name]
    held, place = getattr(kind, "type", kind), owner.place(context, builder, address, name)
    if isinstance(given, types.Array) and given.dtype != held.dtype:
        dtype, wider = as_dtype(held.dtype), held.copy(layout="C", readonly=False)
        value = context.compile_internal(builder, lambda a: a.astype(dtype), wider(given), [value])
        given = wider
    elif context.enable_nrt:
        context.nrt.incref(builder, given, value)
    old = context.unpack_value(builder, kind, place)
    context.pack_value(builder, kind, context.cast(builder, value, given, kind), place)
    if context.enable_nrt:
        context.nrt.decref(builder, kind, old)


@intrinsic(prefer_literal=True)
def overwrite(_: Any, record: Any, name: Any, value: Any) -> Any:
    """Set an attribute that is not `mutable`, for a function that `call_at` calls afterwards.

    The caller itself must never read that attribute.
    """
    kind = record.attributes[name.literal_value]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = record.place(context, builder, args[0], name.literal_value)
        held, value = kind, args[2]
        if record.is_compact(name.literal_value):
            array, held = (
                context.make_helper(builder, kind, value),
                types.UniTuple(types.int64, 1 + kind.ndim),
            )
            words = (
                builder.ptrtoint(array.data, cgutils.intp_t),
                *cgutils.unpack_tuple(builder, array.shape),
            )
            value = context.make_tuple(builder, held, words)
        context.pack_value(builder, held, value, place)

    return types.void(record, name, kind), build


@intrinsic
def call_at(_: Any, function: Any, arguments: Any) -> Any:
    """Call the compiled function at an address with a tuple of arguments. Errors pass through."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        callee = builder.inttoptr(
            args[0], convention.get_function_type(types.none, kinds).as_pointer()
        )
        values = cgutils.unpack_tuple(builder, args[1])
        status, result = convention.call_function(builder, callee, types.none, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.none(types.int64, arguments), build
