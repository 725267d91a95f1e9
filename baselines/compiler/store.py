"""Write Python's values into records, and keep them alive while compiled code reads them."""

import functools
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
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
        size, offsets = size_and_offsets(kind)
        memory = np.zeros(count * size // 8 + 1, np.int64)
        first = memory.ctypes.data
        self.alive += [memory, columns]
        for name, offset, held in zip(kind.fields, offsets, kind.types, strict=True):
            column = columns.get(name, ())
            places = range(first + offset, first + offset + count * size, size)
            if isinstance(held, types.Array):
                compact = kind.is_compact(name)
                for place, array in zip(places, column, strict=False):
                    words = (array.ctypes.data, *array.shape) if compact else _in_full(array)
                    struct.pack_into(f"{len(words)}q", memory, place - first, *words)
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
def size_and_offsets(kind: Record) -> tuple[int, list[int]]:
    """In bytes. The size is a multiple of 8, and never 0."""
    context = cpu_target.target_context
    layout = ir.LiteralStructType([*kind.layout(context).elements, cgutils.intp_t])
    *offsets, size = (layout.get_element_offset(context.target_data, n) for n in range(len(layout)))
    return size or 8, offsets


@functools.cache
def _dtype(kind: Any) -> np.dtype:
    return np.dtype(np.int64) if isinstance(kind, Record) else as_dtype(kind)


def _in_full(array: np.ndarray) -> tuple[int, ...]:
    """numba's form of an array. Its first word counts references, and 0 turns that off."""
    return 0, id(array), array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides


def one_value(kind: Any, compact: bool = False) -> Record:
    """A record that holds a `value` laid out like `kind`, whose parts name no user's class."""
    return Record("Value", {"value": _layout_type(kind)}, () if compact else ["value"])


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
