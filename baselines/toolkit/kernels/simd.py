"""Arithmetic on a few arms at once, each in one lane of a vector register (SIMD).

LLVM vectorises a sum only if it may reorder it, and leaves loops as short as K = 10 scalar.
These vectors take + - * / with each other and with floats, and round the same way on every
machine. `load` and `store` need an array of `padded_length`.
"""

from typing import Any

from baselines.compiler.kernels import JIT_DISABLED, inlined
from baselines.toolkit.kernels import simd_llvm, simd_numpy
from coop_mab_env.arrays import Floats

WIDTH = simd_numpy.WIDTH
_backend: Any = simd_numpy if JIT_DISABLED else simd_llvm
load, store, splat, head = _backend.load, _backend.store, _backend.splat, _backend.head
load_or, store_within, unequal = _backend.load_or, _backend.store_within, _backend.unequal
minimum, maximum, sqrt = _backend.minimum, _backend.maximum, _backend.sqrt
load_column, lane, at_most = _backend.load_column, _backend.lane, _backend.at_most
total, smallest, largest = _backend.total, _backend.smallest, _backend.largest


@inlined
def padded_length(n_arms: int) -> int:
    return (n_arms + WIDTH - 1) // WIDTH * WIDTH


@inlined
def least(totals: Floats) -> float:
    """Of an array that is not padded. It must hold finite numbers."""
    lowest, at = load_or(totals, 0, totals[0]), 0
    infinite = unequal(lowest - lowest, splat(0))
    while at < len(totals) - WIDTH:  # the last vector overlaps the one before
        at = min(at + WIDTH, len(totals) - WIDTH)
        values = load(totals, at)
        lowest = minimum(lowest, values)
        infinite |= unequal(values - values, splat(0))
    if infinite:
        raise ValueError("The totals must be finite numbers, one for each arm.")
    return smallest(lowest)


@inlined
def copy(source: Floats, target: Floats) -> None:
    """Between two arrays that are not padded. For a few arms it is quicker than a plain loop."""
    last = len(target) - WIDTH
    if last < 0:
        return store_within(target, 0, load_or(source, 0, 0.0))
    at = 0
    while at < last:
        store(target, at, load(source, at))
        at += WIDTH
    store(target, last, load(source, last))  # it may overlap the one before
