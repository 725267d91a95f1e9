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
    """A frozen graph like `shared`, whose attributes it copies node by node, as they are read.

    An agent that looks only at its neighbours thus does not pay for the whole graph.
    """
    graph, edges = type(shared)(), {}  # type: ignore[var-annotated]
    graph._node = _CopiedWhenRead(shared._node, edges, tuple)
    graph._adj = _CopiedWhenRead(shared._adj, edges, tuple if shared.is_directed() else sorted)
    if shared.is_directed():
        graph._pred = _CopiedWhenRead(shared._pred, edges, reversed)
    return nx.freeze(graph)


class _CopiedWhenRead(Mapping):
    """networkx's `{node: {neighbour: attributes}}`. Both ends of an edge must find the same dict,
    so `edges` keeps each under its ends, as `order` arranges them."""

    def __init__(self, shared: dict, edges: dict, order: Callable[..., Any]) -> None:
        self._shared, self._edges, self._order = shared, edges, order
        self._own: dict[int, dict] = {}

    def __getitem__(self, node: int) -> dict:
        if node not in self._own:
            self._own[node] = {
                other: self._edges.setdefault(tuple(self._order((node, other))), dict(attributes))
                for other, attributes in self._shared[node].items()
            }
        return self._own[node]

    def __iter__(self) -> Iterator[int]:
        return iter(self._shared)

    def __len__(self) -> int:
        return len(self._shared)
