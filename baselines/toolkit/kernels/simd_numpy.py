"""The operations of `simd` on numpy arrays, for running with NUMBA_DISABLE_JIT=1."""

from typing import Any

import numpy as np

WIDTH = 4
minimum, maximum, smallest, largest, sqrt = np.minimum, np.maximum, np.min, np.max, np.sqrt
lane, at_most = np.take, np.less_equal


def load_or(array: Any, at: int, filler: float = 0.0) -> Any:
    return np.append(array[at : at + WIDTH], [filler] * WIDTH)[:WIDTH]


def store_within(array: Any, at: int, lanes: Any) -> None:
    array[at : at + WIDTH] = lanes[: len(array) - at]


load, store = load_or, store_within


def load_column(table: Any, first: int, column: int) -> Any:
    return table[np.minimum(first + np.arange(WIDTH), len(table) - 1), column]


def splat(number: float) -> Any:
    return np.full(WIDTH, float(number)).view(_Value)


def head(lanes: Any, count: int) -> Any:
    return np.where(np.arange(WIDTH) < count, lanes, 0.0)


def unequal(left: Any, right: Any) -> int:
    return int((left != right) @ 2 ** np.arange(WIDTH))


def total(lanes: Any) -> float:
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])


class _Value(np.ndarray):
    """Kernels give one `splat` several names, and then add to each."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return np.asarray(self) + other
