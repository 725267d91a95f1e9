"""Read a compiled object's attributes back into Python, between two rounds."""

import functools
from collections.abc import Callable
from typing import Any

from numba import types

from baselines.compiler.inbox import INBOX
from baselines.compiler.instances import Instance
from baselines.compiler.kernels import compiled, for_types
from baselines.compiler.records import Record
from baselines.compiler.store import one_value, size_and_offsets
from coop_mab_env import Seat

Reader = Callable[[int], Any]


@functools.cache
def attribute_readers(kind: Instance) -> dict[str, Reader]:
    """For each attribute, a function from the object's address to the attribute's value.

    Inner objects are dicts, and sequences are lists. Arrays are not copied. Whatever holds no
    numbers, such as a generator or a function, reads as None.
    """
    readers = zip(kind.attributes, _field_readers(kind), strict=True)
    return {name: read for name, read in readers if name not in kind.private}


def _record_reader(kind: Instance) -> Reader:
    readers = attribute_readers(kind).items()
    return lambda address: {name: read(address) for name, read in readers}


def _field_readers(record: Record) -> list[Reader]:
    def field_reader(name: str, offset: int) -> Reader:
        read = _reader(record.attributes[name], record.is_compact(name))
        return lambda address: read(address + offset)

    return [*map(field_reader, record.fields, size_and_offsets(record)[1])]


def _part_readers(*kinds: Any) -> list[Reader]:
    """For values that numba itself has laid end to end."""
    parts = {str(number): kind for number, kind in enumerate(kinds)}
    return _field_readers(Record("Parts", parts, mutable=parts))


def _reader(kind: Any, compact: bool = False) -> Reader:
    """A function from an address to the value of this type that is stored there."""
    if isinstance(kind, types.Number | types.Boolean | types.Array):
        return for_types(_value_at, one_value(kind, compact))
    if isinstance(kind, types.BaseTuple) and kind != INBOX:
        readers = _part_readers(*kind)
        return lambda address: [read(address) for read in readers]
    if isinstance(kind, types.Optional):  # numba stores the value, and then whether there is one
        read, present = _part_readers(kind.type, types.boolean)
        return lambda address: read(address) if present(address) else None
    if isinstance(kind, Instance) and kind.cls is not Seat:
        follow, read = _reader(types.intp), _record_reader(kind)
        return lambda address: read(follow(address))
    if isinstance(kind, types.List) and isinstance(kind.dtype, Instance):
        follow, read = _reader(types.List(types.intp)), _record_reader(kind.dtype)
        return lambda address: [read(item) for item in follow(address)]
    if isinstance(kind, types.List):
        return for_types(_items_at, one_value(kind))
    return lambda address: None


_value_at = compiled(lambda record: record.value, allocates=True)
# Without the copy, numba would return the list that this one was made from.
_items_at = compiled(lambda record: record.value.copy(), allocates=True)
