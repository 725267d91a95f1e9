"""Copy compiled objects whole, so that agents who start alike need `__init__` to run only once."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types

from baselines.compiler.instances import Instance
from baselines.compiler.kernels import compiled, for_types
from baselines.compiler.records import Record, record_at
from baselines.compiler.store import Store, size_and_offsets
from coop_mab_env.arrays import Ints

_WORD = Record("Word", {"value": types.int64}, mutable=["value"])
_ITEMS, _DATA = 16, 32
"""Where numba's form of an array holds its size and its address."""


class Originals:
    """Stored objects that hold only numbers, inner objects and separate arrays of 8-byte items.

    Compiled code must never give a copy another array, since nothing would free it.
    """

    def __init__(self, kind: Instance, addresses: Sequence[int]) -> None:
        self._addresses, self._plan = np.array(addresses), _plan_for(kind)
        sizes = np.zeros(len(self._plan), np.int64)
        _entry()(0, self._plan, self._addresses, self._addresses[:0], sizes)
        self._size, self._starts = sizes.sum(), sizes.cumsum() - sizes

    def clone(self, addresses: Ints, store: Store) -> None:
        """Fill `addresses` with that of a fresh copy of each, which lives as long as `store`."""
        store.alive.append(memory := np.empty(self._size // 8, np.int64))
        _entry()(0, self._plan, self._addresses, addresses, memory.ctypes.data + self._starts)


@functools.cache
def _plan_for(kind: Instance) -> Ints:
    return np.array(_plan(kind, [], -1, 0))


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
            if not size:
                size = 8 * record_at(word, sources[holder] + offset + _ITEMS).value
                offset += _DATA
            source = record_at(word, sources[holder] + offset).value if step else originals[number]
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
