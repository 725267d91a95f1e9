"""`lanes` as numpy arrays, for when NUMBA_DISABLE_JIT=1 runs the kernels as Python."""

from typing import Any

import numpy as np

WIDTH = 4
minimum, maximum, smallest, largest, sqrt = np.minimum, np.maximum, np.min, np.max, np.sqrt


def load(array: Any, at: int) -> Any:
    return array[at : at + WIDTH].copy()


def store(array: Any, at: int, lanes: Any) -> None:
    array[at : at + WIDTH] = lanes


def splat(number: float) -> Any:
    return np.full(WIDTH, float(number)).view(_Value)


def head(lanes: Any, count: int) -> Any:
    return np.where(np.arange(WIDTH) < count, lanes, 0.0)


def total(lanes: Any) -> float:
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])


class _Value(np.ndarray):
    """Kernels give one `splat` several names, and then add to each."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return np.asarray(self) + other
