"""Copy compiled objects whole, so that agents who start alike need `__init__` to run only once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from baselines.compiler.instances import Instance
from baselines.compiler.kernels import compiled, for_types
from baselines.compiler.records import Record, record_at
from baselines.compiler.store import size_and_offsets
from coop_mab_env.arrays import Ints

_WORD = Record("Word", {"value": types.int64}, mutable=["value"])
_ITEMS, _DATA = 16, 32
"""Where numba's form of an array holds its size and its address."""


class Originals:
    """Stored objects that hold only numbers, inner objects and separate arrays of 8-byte items.

    Compiled code must never give a copy another array, since nothing would free it.
    """

    def __init__(self, kind: Instance, addresses: Sequence[int]) -> None:
        self._addresses, self._plan = np.array(addresses), np.array(_plan(kind, [], -1, 0))
        self._copy = for_types(
            _copy_objects, _WORD, types.int64[:, ::1], *[types.int64[::1]] * 2, types.int64
        )
        self._size = self._copy(0, self._plan, self._addresses, self._addresses.copy(), 0)

    def copies(self) -> tuple[Ints, Ints]:
        """The address of a fresh copy of each, and the memory that they lie in."""
        memory, addresses = np.empty(self._size // 8, np.int64), np.empty_like(self._addresses)
        self._copy(0, self._plan, self._addresses, addresses, memory.ctypes.data)
        return addresses, memory


def _plan(kind: Instance, steps: list[Any], holder: int, offset: int) -> list[Any]:
    """For each block of memory: the step that holds it, its offset there, and a record's size."""
    size, offsets = size_and_offsets(kind.types)
    own = len(steps)
    steps.append((holder, offset, size))
    for part, place in zip(kind.types, offsets, strict=True):
        if isinstance(part, Instance):
            _plan(part, steps, own, place)
        elif isinstance(part, types.Array) and part.layout == "C" and part.dtype.bitwidth == 64:
            steps.append((own, place, 0))
        elif not isinstance(part, types.Number | types.Boolean):
            raise TypeError(f"{kind.cls.__name__} holds a {part}, which cannot be cloned.")
    return steps


def _copy(word: Any, plan: Ints, originals: Ints, copies: Ints, memory: int) -> int:
    """Return the bytes needed. With `memory` at 0, only count them."""
    used, sources, targets = 0, np.empty(len(plan), np.int64), np.empty(len(plan), np.int64)
    for number in range(len(originals)):
        for step in range(len(plan)):
            holder, offset, size = plan[step, 0], plan[step, 1], plan[step, 2]
            if not size:
                size = 8 * record_at(word, sources[holder] + offset + _ITEMS).value
                offset += _DATA
            source = record_at(word, sources[holder] + offset).value if step else originals[number]
            sources[step], targets[step] = source, memory + used
            for byte in range(0, size if memory else 0, 8):
                record_at(word, memory + used + byte).value = record_at(word, source + byte).value
            if memory and step:
                record_at(word, targets[holder] + offset).value = memory + used
            used += size
        copies[number] = targets[0]
    return used


_copy_objects = compiled(_copy, allocates=True)
