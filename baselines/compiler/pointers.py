"""Values kept at an address, and functions called by theirs.

Each policy is compiled once, on its own. The loop reaches it through two addresses, so that a new
mix of policies needs no compiling.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, typeof, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import NativeValue, models, register_model, unbox

from baselines.compiler.kernels import compiled, for_types

# numba's annotations take an intrinsic's typing context for an argument of the call.
intrinsic: Callable[..., Any] = extending.intrinsic


class Pointer(types.Type):
    """To a tuple of these types. Python passes it as an int."""

    def __init__(self, contents: Any, name: str | None = None) -> None:
        self.types = tuple(contents)
        super().__init__(name or f"Pointer{self.types}")

    @property
    def key(self) -> Any:
        return self.name, self.types

    def __hash__(self) -> int:
        return hash(self.name)  # hashing the types outlasts a short episode

    @property
    def target(self) -> Any:
        return types.Tuple(self.types)

    def place(self, context: Any, builder: Any, address: Any, index: int) -> Any:
        """Where one of the contents lies."""
        layout = context.get_data_type(self.target)
        return cgutils.gep_inbounds(
            builder, builder.bitcast(address, layout.as_pointer()), 0, index
        )


register_model(Pointer)(models.OpaqueModel)


@unbox(Pointer)
def _from_int(kind: Any, number: Any, unboxer: Any) -> Any:
    return NativeValue(unboxer.pyapi.long_as_voidptr(number))


@intrinsic
def contents(_: Any, pointer: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            context.unpack_value(builder, kind, pointer.place(context, builder, args[0], index))
            for index, kind in enumerate(pointer.types)
        ]
        whole = context.make_tuple(builder, pointer.target, values)
        if context.enable_nrt:
            context.nrt.incref(builder, pointer.target, whole)
        return whole

    return pointer.target(pointer), build


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Python keeps these arrays alive, so compiled code need not count its references to them."""
    if isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        fields = context.make_helper(builder, kind, value)
        fields.meminfo = fields.meminfo.type(None)
        return fields._getvalue()
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind.types, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return context.make_tuple(builder, kind, [_borrowed(context, builder, *p) for p in parts])
    context.nrt.incref(builder, kind, value)
    return value


@intrinsic
def _exchange(_: Any, pointer: Any, values: Any, filling: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, given, _ = args
        for index, kind in enumerate(pointer.types):
            place = pointer.place(context, builder, address, index)
            with builder.if_else(args[2]) as (fill, release):
                with fill:
                    value = _borrowed(context, builder, kind, builder.extract_value(given, index))
                    context.pack_value(builder, kind, value, place)
                with release:
                    context.nrt.decref(builder, kind, context.unpack_value(builder, kind, place))

    return types.void(pointer, values, types.boolean), build


def fill_or_release(pointer: Any, values: Any, filling: bool) -> None:
    _exchange(pointer, values, filling)


_cached_fill = compiled(fill_or_release, allocates=True)


@functools.cache
def _size_and_entry(kind: Pointer, filler: Any) -> tuple[int, Callable[..., None]]:
    fill, context = for_types(filler, kind, kind.target, types.boolean), cpu_target.target_context
    return context.get_abi_sizeof(context.get_data_type(kind.target)), fill


class Store:
    """The memory of one episode. Close it to free what compiled code has put there."""

    def __init__(self) -> None:
        self._held: list[tuple[Callable[..., None], np.ndarray, tuple[Any, ...]]] = []

    def put(self, kind: Pointer, values: tuple[Any, ...], filler: Any = _cached_fill) -> int:
        """`values` must be of `kind`'s types, which nothing checks."""
        size, fill = _size_and_entry(kind, filler)
        memory = np.zeros(size // 8 + 1)
        fill(memory.ctypes.data, values, True)
        self._held.append((fill, memory, values))
        return memory.ctypes.data

    def close(self) -> None:
        while self._held:
            fill, memory, values = self._held.pop()
            fill(memory.ctypes.data, values, False)


@functools.cache
def address_of(dispatcher: Any, *argument_types: Any) -> int:
    dispatcher.compile(argument_types)
    result = dispatcher.overloads[argument_types]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


_pointers: dict[Any, Pointer] = {}


def pointer_to(values: tuple[Any, ...]) -> Pointer:
    """For tuples of arrays and numbers. numba's own `typeof` is a hundred times slower."""
    form = _form(values)
    if form not in _pointers:
        _pointers[form] = Pointer(map(typeof, values))
    return _pointers[form]


def _form(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return (type(value), *map(_form, value)) if isinstance(value, tuple) else type(value)


def caller(returns: Any) -> Any:
    """Gives `call(function, pointer, argument)`, on two addresses. Errors pass through it."""

    @intrinsic
    def call(_: Any, function: Any, pointer: Any, argument: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kinds, convention = (types.voidptr, argument), context.call_conv
            prototype = convention.get_function_type(returns, kinds)
            status, result = convention.call_function(
                builder,
                builder.inttoptr(args[0], prototype.as_pointer()),
                returns,
                kinds,
                [builder.inttoptr(args[1], cgutils.voidptr_t), args[2]],
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return returns(types.int64, types.int64, argument), build

    return call
