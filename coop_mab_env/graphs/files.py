"""Graph files: GraphML, GML, node-link JSON and edge lists."""

import json
import logging
import re
import warnings
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import networkx as nx

from coop_mab_env.graphs.edge_list import parse_edge_list
from coop_mab_env.graphs.limits import MAX_FILE_BYTES
from coop_mab_env.text import checked_file, detect_encoding, encoding_notes, read_text

_GML_OPENING = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
_UNSUPPORTED = {".gexf", ".net", ".dot", ".gv", ".mtx", ".adjlist", ".xlsx", ".npy", ".gz", ".zip"}


def read_graph(
    path: str | Path, *, undirected: bool = False, encoding: str | None = None
) -> nx.Graph:
    """Read a graph file as a networkx multigraph, which `graph=` accepts.

    Args:
        undirected: Let messages go both ways on links that the file declares one-way.
        encoding: The code page of a file that is neither UTF-8, UTF-16 nor Windows-1252.
    """
    file = checked_file(path, "graph file", MAX_FILE_BYTES)
    try:
        if file.suffix.lower() in _UNSUPPORTED:
            raise ValueError("save it as GraphML, GML, node-link JSON or an edge list.")
        found = detect_encoding(file, encoding)
        graph = _parse(file, file.read_text(encoding=found))
        if not len(graph):
            raise ValueError("it holds no node. A graph needs at least one.")
        if graph.is_directed():
            graph = _two_way(graph, undirected)
    except ValueError as error:
        raise ValueError(f"Cannot read the graph {file.name}: {error}") from None
    notes = [f"{len(graph):,} nodes, {graph.number_of_edges():,} edges"]
    notes += encoding_notes(found, encoding)
    logging.getLogger(__name__).info("Read %s: %s.", file.name, "; ".join(notes))
    return graph


def _parse(file: Path, text: str) -> nx.Graph:
    suffix = file.suffix.lower()
    opening = text.lstrip()[:9]
    if suffix in (".graphml", ".xml") or opening.startswith(("<?xml", "<graphml")):
        name, parse = "GraphML", _parse_graphml
        text = _as_declared(file, text)
    elif suffix == ".json" or opening.startswith("{"):
        name, parse = "node-link JSON", _parse_json
    elif suffix == ".gml" or _GML_OPENING.search(text, endpos=2000):
        name, parse = "GML", _parse_gml
    else:
        return parse_edge_list(text)
    try:
        return parse(text)
    except _Refusal:
        raise
    except Exception as error:  # the parsers raise a dozen types on damaged files
        raise ValueError(
            f"it is not valid {name} ({type(error).__name__}: {error}). Export it again."
        ) from None


class _Refusal(ValueError):
    """A well-formed file that we do not take."""


def _as_declared(file: Path, text: str) -> str:
    """An XML file that is not Unicode names its own code page."""
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w.-]+)", text)
    if declared and not declared[1].lower().startswith(("utf", "us-ascii", "ascii")):
        return read_text(file, declared[1])
    return text


def _parse_graphml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise _Refusal("it declares XML entities, which are never expanded. Remove them.")
    with warnings.catch_warnings(action="ignore"):  # about ports and untyped keys
        return nx.parse_graphml(text.lstrip(), force_multigraph=True)


def _parse_gml(text: str) -> nx.Graph:
    # networkx wants ASCII, and refuses parallel edges that the file does not announce.
    text = re.sub(r"^\s*multigraph\s+[01]\b", "", text, flags=re.MULTILINE)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")


def _parse_json(text: str) -> nx.Graph:
    return node_link_graph(json.loads(text))


def node_link_graph(data: Any) -> nx.Graph:
    if not isinstance(data, dict) or "nodes" not in data or not {"links", "edges"} & set(data):
        raise _Refusal("node-link JSON needs a 'nodes' list and a 'links' or 'edges' list.")
    links = [
        {name: value for name, value in link.items() if name != "key"}
        for link in data.get("links") or data.get("edges") or []
    ]
    graph = nx.node_link_graph({**data, "multigraph": True, "edges": links}, edges="edges")
    if len(graph) > len(data["nodes"]):
        stranger = list(graph)[len(data["nodes"])]
        raise _Refusal(f"a link names {stranger!r}, which is no node's id. Add it to 'nodes'.")
    if len(graph) < len(data["nodes"]):
        raise _Refusal("two nodes have the same id. Give each its own.")
    return graph


def _two_way(graph: nx.Graph, undirected: bool) -> nx.Graph:
    one_way: list[tuple[Hashable, Hashable]] = [
        (u, v) for u, v in graph.edges() if not graph.has_edge(v, u)
    ]
    if one_way and not undirected:
        raise ValueError(
            f"it is directed, and {one_way[0][0]!r} -> {one_way[0][1]!r} has no link back "
            f"({len(one_way)} one-way in all). Messages travel both ways here: list both "
            "directions, or read it with read_graph(path, undirected=True) (--undirected)."
        )
    # to_undirected would keep one direction's attributes, not the faster link.
    merged = nx.MultiGraph()
    merged.add_nodes_from(graph.nodes(data=True))
    merged.add_edges_from(graph.edges(data=True))
    return merged
