"""Copy compiled objects whole, so that agents who start alike need `__init__` to run only once."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import types

from baselines.compiler.instances import Instance
from baselines.compiler.kernels import compiled, for_types
from baselines.compiler.records import Record, record_at
from baselines.compiler.store import size_and_offsets
from coop_mab_env.arrays import Ints

_WORD = Record("Word", {"value": types.int64}, mutable=["value"])
_TO_DATA = 32
"""The bytes before the address in numba's full form of an array. The shape follows the address."""

Attribute = tuple[type, str]


class Originals:
    """Stored objects that hold only numbers, inner objects and separate arrays of 8-byte items.

    Compiled code must never give a copy another array, since nothing would free it.
    """

    def __init__(self, kind: Instance, addresses: Ints) -> None:
        self._addresses, (self._attributes, self._plan) = addresses, _plan_for(kind)
        sizes = np.zeros(len(self._plan), np.int64)
        _entry()(0, self._plan, self._addresses, self._addresses[:0], sizes)
        self._n_words, self._starts = sizes.sum() // 8, sizes.cumsum() - sizes
        self._columns = [*map(slice, self._starts // 8, (self._starts + sizes) // 8)]

    def clone(self, addresses: Ints) -> dict[Attribute, Ints]:
        """Fill `addresses` with that of a fresh copy of each.

        Return the copies' memory, which must be kept: for each attribute, its values end to end.
        """
        memory = np.empty(self._n_words, np.int64)
        _entry()(0, self._plan, self._addresses, addresses, memory.ctypes.data + self._starts)
        return dict(zip(self._attributes, map(memory.__getitem__, self._columns), strict=True))


@functools.cache
def _plan_for(kind: Instance) -> tuple[list[Attribute], Ints]:
    """A step for each block of memory: the step that points to it, where, its bytes and axes."""
    attributes, steps = [(kind.cls, "")], [(-1, 0, size_and_offsets(kind)[0], 0)]

    def add_parts(holder: Instance, step: int) -> None:
        for name, part, offset in _changing_parts(holder):
            attributes.append((holder.cls, name))
            if isinstance(part, Instance):
                steps.append((step, offset, size_and_offsets(part)[0], 0))
                add_parts(part, len(steps) - 1)
            else:
                steps.append(
                    (step, offset + _TO_DATA * (not holder.is_compact(name)), 8, part.ndim)
                )

    add_parts(kind, 0)
    return attributes, np.array(steps)


def _changing_parts(kind: Instance) -> Iterator[tuple[str, Any, int]]:
    """The inner objects and arrays that compiled code can change. Copies share the others."""
    for name, part, offset in zip(kind.fields, kind.types, size_and_offsets(kind)[1], strict=True):
        if isinstance(part, Instance):
            changes = bool(part.mutable_fields or [*_changing_parts(part)])
        elif isinstance(part, types.Array) and part.layout == "C" and part.dtype.bitwidth == 64:
            changes = part.mutable
        elif isinstance(part, types.Number | types.Boolean):
            changes = False
        else:
            raise TypeError(f"{kind.cls.__name__}.{name} is a {part}, which cannot be cloned.")
        if changes:
            yield name, part, offset


@functools.partial(compiled, allocates=True)
def _copy(word: Any, plan: Ints, originals: Ints, copies: Ints, free: Ints) -> None:
    """Each step's blocks go end to end from `free[step]`, which is then moved past them.

    So the loop over agents streams through memory, and skips what it does not read. With no room
    in `copies`, nothing is written.
    """
    sources, targets = np.empty(len(plan), np.int64), np.empty(len(plan), np.int64)
    for number in range(len(originals)):
        for step in range(len(plan)):
            holder, offset, size = plan[step, 0], plan[step, 1], plan[step, 2]
            source = record_at(word, sources[holder] + offset).value if step else originals[number]
            for axis in range(plan[step, 3]):
                size *= record_at(word, sources[holder] + offset + 8 * (1 + axis)).value
            target = free[step]
            sources[step], targets[step], free[step] = source, target, target + size
            if len(copies):
                for byte in range(0, size, 8):
                    record_at(word, target + byte).value = record_at(word, source + byte).value
                if step:
                    record_at(word, targets[holder] + offset).value = target
                copies[number] = targets[0]


@functools.cache
def _entry() -> Callable[..., None]:
    return for_types(_copy, _WORD, types.int64[:, ::1], *[types.int64[::1]] * 3)
