"""Read a compiled object's attributes back into Python, between two rounds."""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.registry import cpu_target

from baselines.compiler.instances import Instance
from baselines.compiler.kernels import compiled, for_types
from baselines.compiler.pointers import Pointer, contents
from coop_mab_env import Seat

Reader = Callable[[int], Any]


@functools.cache
def attribute_readers(kind: Instance) -> dict[str, Reader]:
    """For each attribute, a function from the object's address to the attribute's value.

    Inner objects are dicts, and sequences are lists. Arrays are not copied. Whatever holds no
    numbers, such as a generator or a function, reads as None.
    """
    return dict(zip(kind.attributes, _field_readers(kind.types), strict=True))


def _record_reader(kind: Instance) -> Reader:
    readers = attribute_readers(kind).items()
    return lambda address: {name: read(address) for name, read in readers}


def _field_readers(kinds: tuple[Any, ...]) -> list[Reader]:
    context = cpu_target.target_context
    layout = context.get_data_type(types.Tuple.from_types((*kinds, types.none)))

    def field_reader(index: int) -> Reader:
        read, offset = _reader(kinds[index]), layout.get_element_offset(context.target_data, index)
        return lambda address: read(address + offset)

    return [*map(field_reader, range(len(kinds)))]


def _reader(kind: Any) -> Reader:
    """A function from an address to the value of this type that is stored there."""
    if isinstance(kind, types.Number | types.Boolean | types.Array):
        return for_types(_value_at, Pointer([kind]))
    if isinstance(kind, types.BaseTuple):
        readers = _field_readers(tuple(kind))
        return lambda address: [read(address) for read in readers]
    if isinstance(kind, types.Optional):  # numba stores the value, and then whether there is one
        layout = cpu_target.target_context.get_data_type(kind)
        flag = layout.get_element_offset(cpu_target.target_context.target_data, 1)
        present, read = _reader(types.boolean), _reader(kind.type)
        return lambda address: read(address) if present(address + flag) else None
    if isinstance(kind, Instance) and kind.cls is not Seat:
        follow, read = _reader(types.intp), _record_reader(kind)
        return lambda address: read(follow(address))
    if isinstance(kind, types.List) and isinstance(kind.dtype, Instance):
        follow, read = _reader(types.List(types.intp)), _record_reader(kind.dtype)
        return lambda address: [read(item) for item in follow(address)]
    if isinstance(kind, types.List):
        return for_types(_items_at, Pointer([kind]))
    return lambda address: None


def _value(pointer: Any) -> Any:
    return contents(pointer)[0]


def _items(pointer: Any) -> Any:
    return contents(pointer)[0].copy()  # or numba would return the list that it was made from


_value_at = compiled(_value, allocates=True)
_items_at = compiled(_items, allocates=True)
