"""Arithmetic on a few arms at once.

LLVM vectorises a sum only if it may reorder it, and leaves loops as short as K = 10 scalar.
Lanes take + - * / with each other and with floats, compile to the machine's vector instructions,
and round the same way on every machine. Arrays read this way are `padded`.
"""

from typing import Any

import numpy as np

from baselines.compiler.kernels import JIT_DISABLED, kernel
from baselines.toolkit.kernels import plain_lanes, vector_lanes
from coop_mab_env.arrays import Floats

WIDTH = plain_lanes.WIDTH
_lanes: Any = plain_lanes if JIT_DISABLED else vector_lanes
load, store, splat, head = _lanes.load, _lanes.store, _lanes.splat, _lanes.head
minimum, maximum, sqrt = _lanes.minimum, _lanes.maximum, _lanes.sqrt
total, smallest, largest = _lanes.total, _lanes.smallest, _lanes.largest


def padded(rows: tuple[int, ...], n_arms: int, value: float, padding: float) -> Floats:
    """An array of `value` whose last axis is filled up to whole lanes with `padding`."""
    array = np.full((*rows, padded_length(n_arms)), padding, dtype=np.float64)
    array[..., :n_arms] = value
    return array


@kernel
def padded_length(n_arms: int) -> int:
    return (n_arms + WIDTH - 1) // WIDTH * WIDTH


@kernel
def copy_lanes(source: Floats, target: Floats) -> None:
    for at in range(0, len(target), WIDTH):
        store(target, at, load(source, at))


@kernel
def least(values: Floats) -> float:
    lowest = load(values, 0)
    for at in range(WIDTH, len(values), WIDTH):
        lowest = minimum(lowest, load(values, at))
    return smallest(lowest)
