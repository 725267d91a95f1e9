"""Telling a graph file's format, by its content first and then by its name."""

import logging
import re
import unicodedata
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from coop_mab_env import checks
from coop_mab_env.collector import collector_paused
from coop_mab_env.graphs import documents, matrices, numbered
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.readings import READINGS, parse_bare_text
from coop_mab_env.graphs.limits import MAX_FILE_BYTES
from coop_mab_env.graphs.links import Links
from coop_mab_env.reading.sources import ARRAY_MARK, ZIP_MARK, checked_file, first_bytes, unpacked
from coop_mab_env.reading.text import detect_encoding, encoding_notes, read_text

_PARSERS: dict[str, Callable[[str, list[str]], Links]] = {
    "graphml": documents.parse_graphml,
    "gexf": documents.parse_gexf,
    "gml": documents.parse_gml,
    "json": documents.parse_json,
    "d3": partial(documents.parse_json, by_position=True),
    "mtx": matrices.parse_matrix_market,
    "pajek": numbered.parse_pajek,
    "dimacs": numbered.parse_dimacs,
}
FORMATS = (*READINGS, *_PARSERS, "npz")
_SIGNS = {
    "gexf": r"\A\s*<(?s:.*?)(?<=<)gexf\b",
    "graphml": r"\A\s*<(\?xml|graphml|!--|!DOCTYPE graphml)",
    "json": r'\A\s*\{\s*["}]',
    "mtx": r"(?i)\A\s*%+\s*MatrixMarket",
    "pajek": r"(?im)^[ \t]*\*vertices\s+\d",
    "gml": r"(?m)^[ \t]*graph\s*\[",
    "dimacs": r"\A(?:\s*[c%#](?![^ \t\n]).*\n)*+\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s",
    "DOT": r"(?m)^[ \t]*(strict\s+)?(di)?graph\b[^\n{]*\s*\{\s*($|[^'}\s])",
    "UCINET DL": r"(?i)\A\s*dl[\s,]+n\s*=",
    "TNTP": r"(?im)^\s*<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>",
    "TSPLIB": r"(?m)^\s*(NODE_COORD_SECTION|EDGE_(WEIGHT|DATA)_SECTION)\b",
    "SteinLib's STP": r"(?im)\A\s*33D32945|^SECTION\s+Graph\s*$",
    "SNDlib's native format": r"\A\s*\?SNDlib",
    "BRITE": r"\ATopology: \( \d+ Nodes",
    "Gephi's GDF": r"(?im)^(node|edge)def>",
    "Netdraw's VNA": r"(?im)^\*(node|tie) data\s*$",
    "Tulip's TLP": r'\A\s*\(tlp\s+"',
    "graph6": r"\A>>(di)?(graph|sparse)6<<",
    "Ligra's format": r"\A(Weighted)?AdjacencyGraph\s",
    "RDF": r"(?m)^(@prefix\s|PREFIX\s+\w*:\s*<|<\w+://\S+>\s+<\w+://\S+>\s.*\s\.\s*$)",
    "gSpan's t/v/e format": r"\At[ #\d-]*\n(v \d+.*\n)+e \d+ \d",
    "a mesh": r"\A(OFF|ply)\s*\n|(?m:^v( +-?[\d.e-]+){3} *\n(.*\n)*?f +\d)",
    "a PACE tree decomposition": r"(?m)^s td \d+ \d+ \d+",
    "a logic program": r"(?m)^\w+\(\w+, ?\w+(, ?\w+)?\)\.\s*$",
    "Cypher": r"(?m)^(CREATE|MERGE|MATCH)\s*\(",
    "Network Workbench's NWB": r"(?m)^\*(Und|D)irectedEdges\b",
    "a Newick tree": r"\A\s*\([^;]*+;\s*\Z",
    "a list of Python tuples": r"\A\s*\[?(\([^(),\n]+,[^()\n]+\),?\s*){2}",
    "a Markdown table": r"(?m)^\|? ?:?-{3,}:? ?\| ?:?-{3,}",
    "PlantUML": r"\A\s*@startuml",
    "YAML": r"(?m)^[ \t]*(- \[|- \w+: |[\w-]+:( \[.*\]$|\n[ \t]*- ))",
    "TGF": r"\A(\d+( +[^\d\s].*)?\n){2,}#[ \t]*\n\d+ \d",
    "a Mermaid chart": r"\A\s*(graph|flowchart)\s+(TD|TB|BT|LR|RL)\b",
    # Below comments and counts, every row is `e 1 2` or `a 1 2 9`.
    "DIMACS without its p line": (
        r"\A(?:(?:[c%#](?![^ \t\n]).*|[\d \t]*)\n)*+"
        r"(?:[ea]([ \t]+\d+){2,3}\s*\n(?:[cnv] .*\n)*+){2,}+.*\s*\Z"
    ),
    "LEDA": r"\A(#.*\n)*LEDA\.GRAPH",
    "a web page": r"(?i)\A\s*<(!doctype html|html)",
    "a Git LFS pointer": r"\Aversion https://git-lfs",
}
_SUFFIXES = {
    **{f".{name}": name for name in ("graphml", "gexf", "gml", "json", "sif", "adjlist", "metis")},
    ".xml": "graphml",
    ".tgf": "TGF",
    ".lgl": "LGL",
    ".tntp": "TNTP",
    ".hgr": "an hMETIS hypergraph",
    **dict.fromkeys([".g6", ".s6", ".d6"], "graph6"),
    ".multiline_adjlist": "a multiline adjacency list",
}
_SIGN_CHARACTERS = 100_000


@collector_paused()
def read_graph(
    path: str | Path,
    *,
    directed: bool = False,
    undirected: bool = False,
    encoding: str | None = None,
    format: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    link_columns: Sequence[int | str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    labels: str | None = None,
) -> nx.Graph:
    """Read a graph file as a networkx multigraph. `.graph["description"]` says what was read.

    Args:
        path: The file. It may be compressed.
        directed: Keep the links' directions, for a game with `directed=True`. A row of a list that
            does not say otherwise leads from its first node to its second.
        undirected: Let messages go both ways on links that the file declares one-way.
        encoding: The code page of a file that is neither UTF-8, UTF-16 nor Windows-1252.
        format: The name of the format, such as "edgelist". This option and those below settle a
            text file that can be read in two ways.
        header: Whether the first row is something other than a link.
        skip_rows: How many lines on top to leave out.
        link_columns: The two columns with a link's ends: names, or numbers from 1.
        delimiter: The character between cells, where " " means any run of blanks.
        decimal: The decimal mark, "." or ",". It settles whether 1,200 is 1.2 or 1200.
        comments: The characters that open a comment. Give "" if labels begin with #.
        labels: "text" keeps 7 and 07 apart, and "numbers" makes them one node.
    """
    dialect = Dialect(header, skip_rows, link_columns, delimiter, decimal, comments, labels)
    with checks.naming_missing_packages():
        links = read_links(path, undirected, encoding, format, directed, **vars(dialect))
    graph = links.graph(directed)
    graph.graph["description"] = links.description
    return graph


@collector_paused()
def read_links(
    path: str | Path,
    undirected: bool = False,
    encoding: str | None = None,
    format: str | None = None,
    directed: bool = False,
    **options: Any,
) -> Links:
    """As `read_graph`, without the networkx graph, which would take most of the memory."""
    file = checked_file(path, "graph file", MAX_FILE_BYTES)
    if format is not None:
        checks.known_names("graph format", [format], FORMATS)
    if checks.flag("directed", directed) & checks.flag("undirected", undirected):
        raise ValueError("directed and undirected contradict each other. Give only one.")
    dialect = Dialect(**options)
    notes: list[str] = []
    try:
        with unpacked(file, MAX_FILE_BYTES, notes) as plain:
            if first_bytes(plain).startswith((ARRAY_MARK, ZIP_MARK)) or format == "npz":
                links = _read_arrays(plain, format, notes)
            else:
                links = _read_text(plain, encoding, format, dialect, notes)
        if directed and links.one_way_if_asked is not None:
            links.one_way = links.one_way_if_asked
        links.check(undirected or directed)
        warn_of_lookalikes(file.name, links.nodes if dialect.labels is None else ())
    except ValueError as error:
        raise ValueError(f"Cannot read the graph {file.name}: {error}") from None
    links.ends = links.ends.astype(np.int32)
    links.description = "; ".join([*links.summary(directed), *notes])
    logging.getLogger(__name__).info("Read %s: %s.", file.name, links.description)
    return links


def warn_of_lookalikes(source: str, nodes: Sequence[Hashable]) -> None:
    first_spelling: dict[str, str] = {}
    for node in (node for node in nodes if isinstance(node, str) and len(node) > 2):
        folded = " ".join(unicodedata.normalize("NFKC", node).casefold().split())
        if (other := first_spelling.setdefault(folded, node)) != node:
            warnings.warn(
                f"In {source}, {other!r} and {node!r} are two nodes. If they are one, spell "
                "them alike; if not, labels='text' (--labels) silences this.",
                stacklevel=1,
            )
            return


def _read_arrays(file: Path, format: str | None, notes: list[str]) -> Links:
    if file.suffix.lower() in (".xlsx", ".xlsm"):
        raise ValueError("workbooks are not read as graphs. Save the sheet as CSV.")
    if format not in (None, "npz", "adjacency", "incidence", "biadjacency"):
        raise ValueError(f"it holds an array, not {format} text. Leave format out.")
    return matrices.matrix_links(format, matrices.read_array(file), None, None, notes)


def decoded(file: Path, encoding: str | None, dialect: Dialect, notes: list[str]) -> str:
    found = detect_encoding(file, encoding)
    text = file.read_text(encoding=found)
    # An XML file that is not Unicode names its own code page.
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w.-]+)", text)
    if declared and not encoding and not re.match(r"(?i)utf|(us-)?ascii", declared[1]):
        text = read_text(file, declared[1])
    else:
        notes += encoding_notes(found, encoding)
    if dialect.labels != "text" and not unicodedata.is_normalized("NFC", text):
        text = unicodedata.normalize("NFC", text)
        notes.append("letters and their separate accents composed")
    return text


def _read_text(
    file: Path, encoding: str | None, format: str | None, dialect: Dialect, notes: list[str]
) -> Links:
    text = decoded(file, encoding, dialect, notes)
    # With an option for bare text, the user says how to read it, whatever it looks like.
    if format is None and dialect == Dialect(decimal=dialect.decimal):
        signs = (name for name, sign in _SIGNS.items() if re.search(sign, text[:_SIGN_CHARACTERS]))
        format = next(signs, None)
    format = format or _SUFFIXES.get(file.suffix.lower())
    if format is None or format in READINGS:
        return parse_bare_text(text, format, dialect, notes)
    if format not in _PARSERS:
        raise ValueError(
            f"it is {format}, which is not read. Save the graph as GraphML, GML or an edge list."
        )
    notes.append(f"read as {format}")
    return _PARSERS[format](text, notes)
