"""Graphs from names and files."""

import os
from pathlib import Path
from typing import Any

import networkx as nx

from coop_mab_env.collector import collector_paused
from coop_mab_env.graphs.files import read_graph, read_links
from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.graphs.links import Links
from coop_mab_env.graphs.named import FAMILIES, named_graph


def names_a_file(graph: Any) -> bool:
    """A family's name wins over a file of the same name."""
    if not isinstance(graph, str):
        return isinstance(graph, os.PathLike)
    family = graph.partition(":")[0]
    looks_like_path = bool(Path(family).suffix) or "/" in graph or "\\" in graph
    return family not in FAMILIES and (looks_like_path or os.path.exists(graph))


def load_graph(graph: Any, directed: bool = False) -> nx.Graph:
    if isinstance(graph, nx.Graph):
        return graph
    if names_a_file(graph):
        return read_graph(graph, directed=directed)
    if isinstance(graph, str):
        return named_graph(graph)
    raise ValueError(
        f"graph is a {type(graph).__name__}. Give a networkx graph, a name such as 'cycle:6', "
        "or a file."
    )


@collector_paused()
def load_links(graph: Any, directed: bool = False) -> Links:
    """The links of whatever `graph=` takes."""
    if isinstance(graph, Links):
        return graph
    if names_a_file(graph):
        return read_links(graph, directed=directed)
    graph = load_graph(graph)
    if graph.is_directed() and not directed:
        raise ValueError(
            "The graph is directed. Set directed=True for links that carry messages one way, or "
            "pass graph.to_undirected() for both ways."
        )
    if len(graph) == 0:
        raise ValueError("The graph is empty. Give it at least one node.")
    check_graph_size(len(graph), graph.number_of_edges())
    return Links.of(graph)
