"""GraphML, GEXF, GML and node-link JSON: read by networkx, and mended where it would misread."""

import copy
import io
import json
import re
import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.graphs.links import Links
from coop_mab_env.reading.sources import Refusal, parsed_as

_GML_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([+-]?\d+)([eE][+-]?\d+)(?=[\s\]])')
_IS_ONE_WAY = {
    **dict.fromkeys(["directed", "true", "1"], True),
    **dict.fromkeys(["undirected", "mutual", "false", "0"], False),
}


def parse_graphml(text: str, notes: list[str]) -> Links:
    n_nodes, n_links = _count_elements(text)
    with parsed_as("valid GraphML"), warnings.catch_warnings(action="ignore"):  # about ports
        text = _with_one_kind_of_link(text, "edgedefault", "directed", notes)
        # networkx knows no default that holds for nodes and edges alike.
        text = re.sub(r"""(<key\b[^>]*\bfor=["'])all\b""", r"\1edge", text)
        graph = nx.parse_graphml(text.lstrip(), force_multigraph=True)
    return _completed(graph, n_nodes, n_links, notes)


def parse_gexf(text: str, notes: list[str]) -> Links:
    n_nodes, n_links = _count_elements(text)
    with parsed_as("valid GEXF"):
        text = _with_one_kind_of_link(text, "defaultedgetype", "type", notes)
        # The versions differ in nothing that a plain graph uses, and networkx knows only some.
        text = re.sub(r'xmlns="[^"]*gexf[^"]*"', 'xmlns="http://www.gexf.net/1.2draft"', text)
        graph = nx.read_gexf(io.StringIO(text.lstrip()))
    graph = nx.MultiDiGraph(graph) if graph.is_directed() else nx.MultiGraph(graph)
    return _completed(graph, n_nodes, n_links, notes)


def _with_one_kind_of_link(text: str, default: str, own: str, notes: list[str]) -> str:
    """networkx refuses a link whose `own` attribute differs from the graph's `default`.

    Where there are both kinds, each two-way link becomes two one-way links.
    """
    said = {*re.findall(rf"""<edge\b[^>]*?\s{own}\s*=\s*["'](\w+)""", text)} - {"mutual"}
    defaults = re.findall(rf"""<graph\b[^>]*?\s{default}\s*=\s*["'](\w+)""", text)
    usual = defaults[:1] == ["directed"]
    if all(_is_one_way(kind, usual) == usual for kind in (*said, *defaults)):
        return text
    root = ElementTree.fromstring(text.lstrip())
    links = [(holder, edge) for holder in root.iter() for edge in holder.findall("{*}edge")]
    one_way = [
        _is_one_way(edge.attrib.pop(own, None), _is_one_way(holder.get(default), usual))
        for holder, edge in links
    ]
    for graph in root.iterfind(".//{*}graph"):
        graph.set(default, "directed" if any(one_way) else "undirected")
    for (holder, edge), alone in zip(links, one_way, strict=True) if any(one_way) else ():
        if not alone and edge.get("source") != edge.get("target"):
            holder.append(back := copy.deepcopy(edge))
            back.attrib.update(source=edge.attrib["target"], target=edge.attrib["source"])
    if any(one_way) and not all(one_way):
        notes.append(f"{one_way.count(False):,} two-way link(s) listed in both directions")
    # networkx looks for GEXF's namespace as the default one.
    namespace = root.tag[1:].partition("}")[0] if root.tag[0] == "{" else ""
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{namespace}}}")
    root.attrib.update({"xmlns": namespace} if namespace else {})
    return ElementTree.tostring(root, "unicode")


def _is_one_way(said: object, otherwise: bool) -> bool:
    return _IS_ONE_WAY.get(str(said).lower(), otherwise)


def _count_elements(text: str) -> tuple[int, int]:
    if "<!ENTITY" in text:
        raise Refusal("it declares XML entities, which are never expanded. Remove them.")
    markup = re.sub(r"<!--.*?(-->|\Z)|<!\[CDATA\[.*?(]]>|\Z)", "", text, flags=re.DOTALL)
    return _count_within_limits(markup, r"<node[\s/>]", r"<edge[\s/>]")


def _count_within_limits(text: str, node: str, link: str) -> tuple[int, int]:
    n_nodes, n_links = (sum(1 for _ in re.finditer(pattern, text)) for pattern in (node, link))
    check_graph_size(n_nodes, n_links)
    return n_nodes, n_links


def _completed(graph: nx.Graph, n_nodes: int, n_links: int, notes: list[str]) -> Links:
    if len(graph) < n_nodes or graph.number_of_edges() < n_links:
        raise Refusal(
            f"only {len(graph):,} of its {n_nodes:,} nodes and {graph.number_of_edges():,} of its "
            f"{n_links:,} links make up one graph. Save one flat graph with unique ids."
        )
    if len(graph) > n_nodes:
        notes.append(f"{len(graph) - n_nodes:,} node(s) named only by links added")
    holders = {"node": graph.nodes.values(), "edge": (d for *_, d in graph.edges(data=True))}
    for kind, all_attributes in holders.items():
        if defaults := graph.graph.get(f"{kind}_default"):
            notes.append(f"defaults filled in for {', '.join(defaults)}")
            for attributes in all_attributes:
                attributes.update(defaults | attributes)
    return Links.of(graph)


def parse_gml(text: str, notes: list[str]) -> Links:
    _count_within_limits(text, r"\bnode\s*\[", r"\bedge\s*\[")
    # networkx wants ASCII, refuses parallel edges that the file does not announce, and reads an
    # exponent only after a decimal point.
    text = re.sub(r"^\s*multigraph\s+[01]\b", "", text, flags=re.MULTILINE)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    text = _GML_EXPONENT.sub(lambda found: found[1] or f"{found[2]}.0{found[3]}", text)
    with parsed_as("valid GML"):
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")
    return Links.of(graph)


def parse_json(text: str, notes: list[str], by_position: bool = False) -> Links:
    _count_within_limits(text, "(?!)", r'"source"\s*:')
    with parsed_as("valid node-link JSON"):
        return Links.of(node_link_graph(json.loads(text), notes, by_position))


def node_link_graph(data: Any, notes: list[str], by_position: bool = False) -> nx.Graph:
    if not isinstance(data, dict) or "nodes" not in data or not {"links", "edges"} & set(data):
        raise Refusal("node-link JSON needs a 'nodes' list and a 'links' or 'edges' list.")
    check_graph_size(len(data["nodes"]), 0)
    nodes = [node if isinstance(node, Mapping) else {"id": node} for node in data["nodes"]]
    links = data.get("links") or data.get("edges") or []
    usual = bool(data.get("directed"))
    # In networkx's own files, "directed" on a link is an attribute like any other.
    said = (None if "multigraph" in data else link.get("directed") for link in links)
    one_way = [_is_one_way(kind, usual) for kind in said]
    directed = usual or any(one_way)
    graph = nx.node_link_graph(
        {**data, "directed": directed, "multigraph": True, "nodes": nodes, "edges": []},
        edges="edges",
    )
    if len(graph) < len(nodes):
        raise Refusal("two nodes have the same id. Give each its own.")
    ends = [_named(link[end]) for link in links for end in ("source", "target")]
    node_of = _node_of_each_end(graph, ends, notes, by_position)
    for link, u, v, alone in zip(links, ends[::2], ends[1::2], one_way, strict=True):
        kept = {name: link[name] for name in link if name not in ("source", "target", "key")}
        graph.add_edges_from([(node_of[u], node_of[v], kept)])
        if directed and not alone and u != v:
            graph.add_edges_from([(node_of[v], node_of[u], kept)])
    return graph


def _named(end: Any) -> Any:
    """A d3 simulation replaces each end by its node, and JSON turns a tuple into a list."""
    if isinstance(end, Mapping):
        end = end["id"] if "id" in end else end["index"]
    return tuple(map(_named, end)) if isinstance(end, list) else end


def _node_of_each_end(
    graph: nx.Graph, ends: list[Any], notes: list[str], by_position: bool
) -> Mapping[Any, Any]:
    named = dict.fromkeys(ends)
    ids = {node: node for node in graph}
    if not by_position and named.keys() <= ids.keys():
        return ids
    ways: dict[str, Mapping[Any, Any]] = {"position": dict(enumerate(graph))}
    if not by_position:
        ways["id, in text or as a number"] = {
            end: node for node in graph for end in (str(node), _as_integer(node))
        }
        ways["name"] = {data.get("name"): node for node, data in graph.nodes.items()}
    fits = {
        way: {end: nodes[end] for end in named}
        for way, nodes in ways.items()
        if named.keys() <= nodes.keys() and len(set(nodes.values())) == len(graph)
    }
    if not fits:
        stranger = next(
            end for end in named if end not in (ways["position"] if by_position else ids)
        )
        raise Refusal(f"a link names {stranger!r}, which is no node's id. Add it to 'nodes'.")
    (way, nodes), *others = fits.items()
    if any(other != nodes for _, other in others):
        raise Refusal(
            f"its links may name nodes by {way} or by {others[0][0]}. For positions pass "
            "format='d3' (--format); otherwise write the ends exactly as the ids."
        )
    notes.append(f"links name their nodes by {way}")
    return nodes


def _as_integer(node: Any) -> Any:
    return int(node) if isinstance(node, str) and node.isdecimal() else node
