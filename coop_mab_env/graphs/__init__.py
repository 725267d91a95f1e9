"""Graphs from names and files."""

import os
from pathlib import Path
from typing import Any

import networkx as nx

from coop_mab_env.graphs.files import read_graph
from coop_mab_env.graphs.named import FAMILIES, named_graph


def names_a_file(graph: Any) -> bool:
    """A family's name wins over a file of the same name."""
    if not isinstance(graph, str):
        return isinstance(graph, os.PathLike)
    family = graph.partition(":")[0]
    looks_like_path = bool(Path(family).suffix) or "/" in graph or "\\" in graph
    return family not in FAMILIES and (looks_like_path or os.path.exists(graph))


def load_graph(graph: Any) -> nx.Graph:
    if isinstance(graph, nx.Graph):
        return graph
    if names_a_file(graph):
        return read_graph(graph)
    if isinstance(graph, str):
        return named_graph(graph)
    raise ValueError(
        f"graph is a {type(graph).__name__}. Give a networkx graph, a name such as 'cycle:6', "
        "or a file."
    )
