"""Everyday numpy that numba lacks, or runs without numpy's checks."""
# mypy: disable-error-code="no-untyped-def"
# numba compares an overload's signature with its implementation's, annotations included.

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

REDUCTIONS = {"prod", "mean", "max", "min", "any", "all", "std", "var"}


def entry(values: Any, index: int) -> Any:
    """`values[index]`, or the number itself, as broadcasting would give."""


@overload(entry, jit_options={"boundscheck": True})
def _entry_of(values, index):
    if isinstance(values, types.Number | types.Boolean):
        return lambda values, index: values
    return lambda values, index: values[index if len(values) > 1 else 0]


def length(values: Any) -> Any:
    """1 for a number."""


@overload(length)
def _length_of(values):
    if isinstance(values, types.Number | types.Boolean):
        return lambda values: 1
    return lambda values: len(values)


@register_jitable
def broadcast(first: int, second: int) -> int:
    if first != second and first != 1 and second != 1:
        raise ValueError("operands could not be broadcast together")
    return second if first == 1 else first


@functools.cache
def ufunc_at(ufunc: np.ufunc) -> Callable[..., None]:
    """`np.add.at` and its kin."""

    def at(array, indices, values):
        raise NotImplementedError  # only the overload below runs

    @overload(at, jit_options={"boundscheck": True})
    def choose(array, indices, values):
        def by_mask(array, indices, values):
            at(array, np.flatnonzero(indices), values)

        def by_pairs(array, indices, values):
            rows, columns = indices
            count = broadcast(broadcast(length(rows), length(columns)), length(values))
            for i in range(count):
                place = entry(rows, i), entry(columns, i)
                array[place] = ufunc(array[place], entry(values, i))

        def by_index(array, indices, values):
            if length(values) != 1 and length(values) != length(indices):
                raise ValueError("array is not broadcastable to correct shape")
            for i in range(length(indices)):
                array[entry(indices, i)] = ufunc(array[entry(indices, i)], entry(values, i))

        if isinstance(indices, types.BaseTuple):
            return by_pairs
        if array.ndim > 1 and getattr(values, "ndim", array.ndim) != array.ndim:
            raise TypingError("On a table, ufunc.at takes a number, or a row for each index.")
        return by_mask if getattr(indices, "dtype", None) == types.boolean else by_index

    return at


@functools.cache
def reduction(name: str) -> Callable[..., Any]:
    """`np.prod(table, axis=0)` and its kin, for one or two axes."""
    whole = getattr(np, name)

    def along(array, axis):
        raise NotImplementedError  # only the overload below runs

    @overload(along)
    def choose(array, axis):
        if getattr(array, "ndim", None) not in (1, 2):
            raise TypingError(f"{name} with an axis takes an array of one or two dimensions.")
        dtype = whole(
            np.ones(1, "bool" if array.dtype == types.boolean else str(array.dtype))
        ).dtype

        def of_a_table(array, axis):
            if not -2 <= axis <= 1:
                raise ValueError("axis is out of bounds for an array of dimension 2")
            across = axis % 2 == 1
            result = np.empty(array.shape[0 if across else 1], dtype)
            for i in range(len(result)):
                result[i] = whole(array[i] if across else array[:, i])
            return result

        return of_a_table if array.ndim == 2 else lambda array, axis: whole(array)

    return along


def clip(values: Any, low: Any, high: Any) -> Any:
    """numba's takes only arrays."""


@overload(clip)
def _clip(values, low, high):
    if isinstance(low, types.NoneType):
        return lambda values, low, high: np.minimum(values, high)
    if isinstance(high, types.NoneType):
        return lambda values, low, high: np.maximum(values, low)
    return lambda values, low, high: np.minimum(np.maximum(values, low), high)


@register_jitable(_nrt=False, forceinline=True)
def check_in_place(array: Any, other: Any) -> None:
    for axis in range(1, other.ndim + 1):
        size = other.shape[other.ndim - axis]
        if axis > array.ndim or (size != 1 and size != array.shape[array.ndim - axis]):
            raise ValueError("operands could not be broadcast together")
