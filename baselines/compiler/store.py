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
        size = size_and_offsets(kind)[0]
        memory = np.zeros(count * size // 8 + 1, np.int64)
        first = memory.ctypes.data
        self.alive += [memory, columns]
        for name, offset, write, release in _writers(kind):
            for row, value in enumerate(columns.get(name, ())):
                write(memory, first, offset + row * size, value)
            if release:
                self._to_release.append(
                    (release, range(first + offset, first + count * size, size))
                )
        return range(first, first + count * size, size)

    def close(self) -> None:
        while self._to_release:
            release, places = self._to_release.pop()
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
def _writers(kind: Record) -> list[tuple[str, int, Callable[..., None], Any]]:
    """For each attribute: its offset, how to write a value there, and perhaps how to free it."""
    offsets = zip(kind.fields, size_and_offsets(kind)[1], strict=True)
    return [(name, offset, *_writer(kind, name)) for name, offset in offsets]


def _writer(kind: Record, name: str) -> tuple[Callable[..., None], Any]:
    held = kind.attributes[name]
    if isinstance(held, types.Array):
        words = _in_brief if kind.is_compact(name) else _in_full
        form = struct.Struct(f"{len(words(np.empty((0,) * held.ndim)))}q")
        release = _releaser(_SOME_ARRAY) if name in kind.mutable_fields else None
        return lambda memory, _, at, array: form.pack_into(memory, at, *words(array)), release
    if isinstance(held, types.Integer | types.Float | types.Boolean | Record):
        form = struct.Struct("q" if isinstance(held, Record) else as_dtype(held).char)
        return lambda memory, _, at, number: form.pack_into(memory, at, number), None
    fill = for_types(_fill, one_value(held), _layout_type(held))
    return lambda _, first, at, value: fill(first + at, value), _releaser(held)


def _in_brief(array: np.ndarray) -> tuple[int, ...]:
    return array.ctypes.data, *array.shape


def _in_full(array: np.ndarray) -> tuple[int, ...]:
    """numba's form of an array. Its first word counts references, and 0 turns that off."""
    return 0, id(array), array.size, array.itemsize, *_in_brief(array), *array.strides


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
def _releaser(kind: Any) -> Callable[[int], None]:
    return for_types(_release, one_value(kind))
