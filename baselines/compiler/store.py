"""Write Python's values into records, and keep them alive while compiled code reads them."""

import functools
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.np.numpy_support import as_dtype

from baselines.compiler.kernels import compiled, for_types, intrinsic
from baselines.compiler.records import Record

_GENERATOR = typeof(np.random.default_rng(0))
_SOME_ARRAY = types.float64[::1]


class Store:
    """Close it to free what compiled code has put into its records."""

    def __init__(self) -> None:
        self.alive: list[Any] = []
        self._to_release: list[tuple[Any, range]] = []

    def put(self, kind: Record, **values: Any) -> int:
        return self.put_all(kind, 1, {name: [value] for name, value in values.items()})[0]

    def put_all(self, kind: Record, count: int, columns: Mapping[str, Sequence[Any]]) -> range:
        """The addresses of `count` new records. Values must be of `kind`'s types, unchecked.

        An attribute without a column is zero, or an empty array.
        """
        size, offsets = _size_and_offsets_of(kind)
        memory = np.zeros(count * size // 8 + 1, np.int64)
        first = memory.ctypes.data
        self.alive += [memory, columns]
        for name, offset, held in zip(kind.fields, offsets, kind.types, strict=True):
            column = columns.get(name, ())
            places = range(first + offset, first + offset + count * size, size)
            if isinstance(held, types.Array):
                form = _array_form(held.ndim)
                for place, a in zip(
                    range(offset, offset + count * size, size), column, strict=False
                ):
                    # The first word counts references to the array, and 0 turns that off.
                    words = 0, id(a), a.size, a.itemsize, a.ctypes.data, *a.shape, *a.strides
                    form.pack_into(memory, place, *words)
                if name in kind.mutable_fields:
                    self._to_release.append((_SOME_ARRAY, places))
            elif isinstance(held, types.Number | types.Boolean | Record):
                np.ndarray(count, _dtype(held), memory, offset, (size,))[:] = column or 0
            else:
                for place, value in zip(places, column, strict=True):
                    _filler(held)(place, value)
                self._to_release.append((held, places))
        return range(first, first + count * size, size)

    def close(self) -> None:
        while self._to_release:
            held, places = self._to_release.pop()
            release = _releaser(held)
            for place in places:
                release(place)
        self.alive.clear()


@functools.cache
def size_and_offsets(kinds: tuple[Any, ...]) -> tuple[int, list[int]]:
    """In bytes, for a record of these types. The size is a multiple of 8, and never 0."""
    context = cpu_target.target_context
    layout = Record("", {str(n): k for n, k in enumerate([*kinds, types.int64])}).layout(context)
    *offsets, size = (layout.get_element_offset(context.target_data, n) for n in range(len(layout)))
    return size or 8, offsets


_size_and_offsets_of = functools.cache(lambda kind: size_and_offsets(kind.types))
"""A record is quicker to hash than its types."""


@functools.cache
def _dtype(kind: Any) -> np.dtype:
    return np.dtype(np.int64) if isinstance(kind, Record) else as_dtype(kind)


@functools.cache
def _array_form(ndim: int) -> struct.Struct:
    """numba's: an owner, a Python object, the size, the item size, the data, shape and strides."""
    return struct.Struct(f"{5 + 2 * ndim}q")


def one_value(kind: Any) -> Record:
    """A record that holds a `value` laid out like `kind`, whose parts name no user's class."""
    return Record("Value", {"value": _layout_type(kind)}, mutable=["value"])


def _layout_type(kind: Any) -> Any:
    if isinstance(kind, Record | types.Dispatcher):
        return types.int64
    if isinstance(kind, types.NumPyRandomGeneratorType):
        return _GENERATOR
    if isinstance(kind, types.Optional):
        return types.Optional(_layout_type(kind.type))
    if isinstance(kind, types.List):
        return types.List(_layout_type(kind.dtype))
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([*map(_layout_type, kind)])
    return kind


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Python keeps these arrays alive, so compiled code need not count its references to them."""
    if isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        fields = context.make_helper(builder, kind, value)
        fields.meminfo = fields.meminfo.type(None)
        return fields._getvalue()
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind.types, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return context.make_tuple(builder, kind, [_uncounted(context, builder, *p) for p in parts])
    context.nrt.incref(builder, kind, value)
    return value


@intrinsic
def _write(_: Any, record: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = record.place(context, builder, args[0], "value")
        context.pack_value(builder, value, _uncounted(context, builder, value, args[1]), place)

    return types.void(record, value), build


@intrinsic
def _drop(_: Any, record: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (kind,), place = record.types, record.place(context, builder, args[0], "value")
        context.nrt.decref(builder, kind, context.unpack_value(builder, kind, place))

    return types.void(record), build


_fill = compiled(lambda record, value: _write(record, value), allocates=True)
_release = compiled(lambda record: _drop(record), allocates=True)


@functools.cache
def _filler(kind: Any) -> Callable[[int, Any], None]:
    return for_types(_fill, one_value(kind), _layout_type(kind))


@functools.cache
def _releaser(kind: Any) -> Callable[[int], None]:
    return for_types(_release, one_value(kind))
