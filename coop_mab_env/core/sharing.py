"""What all seats of a network share is read-only, or is copied for the seat that reads it."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np


def shared_array(compute: Callable[[Any], np.ndarray]) -> functools.cached_property[np.ndarray]:
    """A cached property whose array is read-only."""
    return functools.cached_property(functools.wraps(compute)(lambda self: frozen(compute(self))))


def frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def with_own_attributes(shared: Any) -> nx.Graph:
    """A frozen graph like `shared`, whose attributes it copies one by one, as they are read.

    An agent thus pays only for the attributes that it looks at, and nothing for a walk.
    """
    graph, nodes, edges = type(shared)(), {}, {}  # type: ignore[var-annotated]
    graph._node = _View(shared._node, _own_copy, nodes)
    graph._adj = _View(shared._adj, _neighbours, edges, tuple if shared.is_directed() else sorted)
    if shared.is_directed():
        graph._pred = _View(shared._pred, _neighbours, edges, reversed)
    return nx.freeze(graph)


class _View(Mapping):
    """The keys of `shared`, each with the value `read(key, shared[key], *extra)`."""

    __slots__ = ("_extra", "_read", "_shared")

    def __init__(self, shared: dict, read: Callable[..., Any], *extra: Any) -> None:
        self._shared, self._read, self._extra = shared, read, extra

    def __getitem__(self, key: Any) -> Any:
        return self._read(key, self._shared[key], *self._extra)

    def __contains__(self, key: Any) -> bool:
        return key in self._shared

    def __iter__(self) -> Iterator[int]:
        return iter(self._shared)

    def __len__(self) -> int:
        return len(self._shared)

    def copy(self) -> dict:
        return dict(self)


def _neighbours(node: int, row: dict, edges: dict, order: Callable[..., Any]) -> Mapping:
    return _View(row, _edge, node, edges, order)


def _edge(other: int, attributes: dict, node: int, edges: dict, order: Callable[..., Any]) -> dict:
    """Both ends must find the same dict, so it is kept under the ends as `order` arranges them."""
    return _own_copy(tuple(order((node, other))), attributes, edges)


def _own_copy(key: Any, attributes: dict, copies: dict) -> dict:
    if key not in copies:
        copies[key] = dict(attributes)
    return copies[key]
