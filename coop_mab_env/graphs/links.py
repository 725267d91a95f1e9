"""`Links`, the arrays that every graph format is read into, and their networkx graph."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import networkx as nx
import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.collector import release_free_memory
from coop_mab_env.graphs.limits import check_graph_size

NO_NODE = "it holds no node. A graph needs at least one."
_LINKS_AT_ONCE = 2**12


@dataclass
class Links:
    nodes: Sequence[Hashable]
    ends: Ints
    """A row for each link, with the places of its two ends in `nodes`."""
    attributes: Iterable[Mapping[str, Any]] | None = None
    """Each link's, made only once the size has been checked."""
    one_way: Any = False
    """Whether the file declares the links one-way: one answer, or an array with each link's."""
    node_attributes: Mapping[Hashable, Mapping[str, Any]] = field(default_factory=dict)
    parsed: nx.Graph | None = None
    """The same graph, where a library has already built it."""
    description: str = ""
    one_way_if_asked: Any = None
    """`one_way` for a user who calls the file directed, where the file itself does not say."""

    @classmethod
    def of(cls, graph: nx.Graph) -> "Links":
        place = {node: number for number, node in enumerate(graph)}
        ends = np.fromiter(((place[u], place[v]) for u, v in graph.edges()), (np.int64, 2))
        attributes = (data for *_, data in graph.edges(data=True))
        one_way = graph.is_directed()  # to_undirected would keep one direction, not the faster one
        return cls(list(graph), ends, attributes, one_way, graph.nodes, None if one_way else graph)

    def check(self, may_be_one_way: bool) -> None:
        if not len(self.nodes):
            raise ValueError(NO_NODE)
        check_graph_size(len(self.nodes), len(self.ends))
        if may_be_one_way or not np.any(self.one_way):
            return
        one_way = np.broadcast_to(self.one_way, len(self.ends))
        there, back = pair_codes(self.ends), pair_codes(self.ends[:, ::-1])
        lone = self.ends[one_way & ~np.isin(back, np.append(there, back[~one_way]))]
        if len(lone):
            u, v = (self.nodes[end] for end in lone[0])
            raise ValueError(
                f"it is directed, and {u!r} -> {v!r} has no link back ({len(lone):,} one-way in "
                "all). To play it so, set directed=True (--directed). For messages that go both "
                "ways, read it with read_graph(path, undirected=True) (--undirected)."
            )

    def summary(self, directed: bool = False) -> list[str]:
        loops = self.ends[:, 0] == self.ends[:, 1]
        ends = self.ends[~loops]
        if directed:
            ends = np.vstack([ends, self.ends[~loops & np.logical_not(self.one_way), ::-1]])
        pairs = np.sort(pair_codes(ends if directed else np.sort(ends, axis=1)))
        distinct = np.count_nonzero(np.diff(pairs, prepend=-1))
        parts = count_components(len(self.nodes), self.ends)
        kind = "one-way links" if directed else "links"
        notes = [f"{len(self.nodes):,} nodes, {distinct:,} {kind}, {parts:,} component(s)"]
        if repeats := len(ends) - distinct:
            notes.append(f"{repeats:,} repeated link(s) merged to the fastest")
        if loops.any():
            notes.append(f"{loops.sum():,} self-loop(s) ignored")
        if directed:
            return notes + ["each two-way link counts as two"] * (not np.all(self.one_way))
        return notes + ["directed links made two-way"] * bool(np.any(self.one_way))

    def graph(self, directed: bool = False) -> nx.Graph:
        if self.parsed is not None:
            return self.parsed.to_directed() if directed else self.parsed
        graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
        # A range would make a new int for each end of a link.
        nodes = list(self.nodes) if isinstance(self.nodes, range) else self.nodes
        graph.add_nodes_from((node, self.node_attributes.get(node, {})) for node in nodes)
        release_free_memory()
        attributes = iter(self.attributes or map(dict, repeat(())))
        if directed:
            one_way = np.broadcast_to(self.one_way, len(self.ends))
            for u, v, alone, data in zip(*self.ends.T, one_way, attributes, strict=False):
                arcs = [(nodes[u], nodes[v], data), (nodes[v], nodes[u], data)]
                graph.add_edges_from(arcs[: 1 if alone or u == v else 2])
            return graph
        # Filling networkx's dicts of dicts spares add_edge's work for each link.
        neighbours = graph._adj
        for start in range(0, len(self.ends), _LINKS_AT_ONCE):
            places = self.ends[start : start + _LINKS_AT_ONCE].T.tolist()
            ends = (map(nodes.__getitem__, column) for column in places)
            for u, v, data in zip(*ends, attributes, strict=False):
                if (parallel := neighbours[u].get(v)) is None:
                    neighbours[u][v] = neighbours[v][u] = {0: data}
                else:
                    parallel[len(parallel)] = data
        return graph


def pair_codes(ends: Ints) -> Ints:
    return (ends[:, 0].astype(np.int64) << 32) + ends[:, 1]


def count_components(n_nodes: int, ends: Ints) -> int:
    from scipy.sparse import coo_array, csgraph

    matrix = coo_array((np.ones(len(ends), bool), ends.T), shape=(n_nodes, n_nodes))
    return csgraph.connected_components(matrix, directed=False, return_labels=False)


def weighted_links(
    nodes: Sequence[Hashable], ends: Ints, weights: Any = None, one_way: bool = False
) -> Links:
    """For formats that may list each link from both ends: an exact mirror image counts once."""
    values = np.zeros(len(ends)) if weights is None else np.asarray(weights, float)
    there = pair_codes(ends)
    order = np.argsort(there, kind="stable")
    back = pair_codes(ends[:, ::-1])
    mirror = order[np.searchsorted(there[order], back).clip(max=len(ends) - 1)]
    mirrored = (there[mirror] == back) & (values[mirror] == values)
    kept = ~(mirrored & (ends[:, 0] > ends[:, 1]))
    attributes = None if weights is None else ({"weight": float(w)} for w in values[kept])
    lone = ~mirrored[kept]
    return Links(nodes, ends[kept], attributes, one_way & lone, one_way_if_asked=lone)
