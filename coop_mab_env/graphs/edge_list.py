"""Edge lists: two nodes a line, then any further columns or a networkx attribute dict."""

import ast
import os
import re
from collections import Counter
from typing import Any

import networkx as nx

from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.text import SPACES, Row, split_rows

_END_NAMES = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("origin", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("start", "end"),
    ("sender", "receiver"),
    ("head", "tail"),
    ("u", "v"),
    ("i", "j"),
]
_COMMENT = re.compile(r"^\s*(#|%|//).*|\s#\s[^\"'}]*$")
_ATTRIBUTES = re.compile(r"[\s,;]\"?(\{.*\})\"?\s*$")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")


def parse_edge_list(text: str) -> nx.Graph:
    lines = [_COMMENT.sub("", line) for line in text.split("\n")]
    check_graph_size(0, sum(map(bool, lines)) / 2)
    dicts = {}
    for number, line in enumerate(lines, 1):
        if "{" in line and (found := _ATTRIBUTES.search(line)):
            dicts[number] = _attribute_dict(number, found[1])
            lines[number - 1] = line[: found.start()]
    delimiter = _delimiter([line for line in lines if line.strip()][:200])
    rows = [
        (number, [cell.strip() for cell in cells])
        for number, cells in split_rows(lines, delimiter)
        if cells
    ]
    rows = rows[_count_titles(rows, delimiter) :]
    # SNAP's files say so in a comment; other edge lists name each link once.
    directed = re.search(r"^#\s*Directed graph", text[:2000], re.MULTILINE)
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    if not rows:
        return graph
    names = _header(rows, delimiter)
    links = rows[1:] if names else rows
    ends = _end_columns(names or []) or ((1, 2) if names and not names[0] else (0, 1))
    _check_rows(links, ends, names, delimiter)
    labels = dict.fromkeys(cells[end] for _, cells in links for end in ends)
    numbered = all(_INTEGER.fullmatch(label) for label in labels)
    graph.add_nodes_from(sorted(map(int, labels)) if numbered else labels)
    for number, cells in links:
        attributes = {
            _column_name(names, column): _value(cell)
            for column, cell in enumerate(cells)
            if column not in ends and cell
        }
        u, v = (int(cells[end]) if numbered else cells[end] for end in ends)
        graph.add_edges_from([(u, v, attributes | dicts.get(number, {}))])
    return graph


def _delimiter(sample: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in sample]
    for delimiter in "\t;,|":
        having = [line for line in unquoted if delimiter in line]
        # In `1 2 0,5` the comma is a decimal mark.
        decimal = all(re.fullmatch(r"[^\s,]+\s+[^\s,]+(\s+\d+(,\d+)?)+", line) for line in having)
        if 2 * len(having) >= len(sample) and not decimal:
            return delimiter
    return SPACES


def _count_titles(rows: list[Row], delimiter: str) -> int:
    """Lines of prose above the table."""
    for count, (_, cells) in enumerate(rows[:10]):
        if count and _end_columns(cells) and _ends_are_new(rows[count:]):
            above = [cell for _, title in rows[:count] for cell in title[:2]]
            if {cell for _, link in rows[count + 1 :] for cell in link}.isdisjoint(above):
                return count
    count = 0
    while count < len(rows) - 1 and len(rows[count][1]) == 1 and delimiter != SPACES:
        count += 1
    return count


def _end_columns(names: list[str]) -> tuple[int, int] | None:
    plain = [re.sub(r"[\W_]|node|id$|nodeid", "", name.lower()) for name in names]
    for first, second in _END_NAMES:
        if first in plain and second in plain:
            return plain.index(first), plain.index(second)
    return None


def _ends_are_new(rows: list[Row]) -> bool:
    """Whether the first row's two ends are named in no other row."""
    first = rows[0][1]
    ends = {first[column] for column in _end_columns(first) or (0, 1) if column < len(first)}
    return all(ends.isdisjoint(cells) for _, cells in rows[1:])


def _header(rows: list[Row], delimiter: str) -> list[str] | None:
    (number, first), rest = rows[0], [cells for _, cells in rows[1:]]
    ends = _end_columns(first)
    if ends and (len(first[ends[0]]) > 1 or (rest and _ends_are_new(rows))):
        return first
    if len(first) < 2 or not rest:
        return None
    for column, name in enumerate(first):
        below = [cells[column] for cells in rest if column < len(cells)]
        numeric = below and all(_NUMBER.fullmatch(cell) for cell in below)
        named = not any(_NUMBER.fullmatch(cell) for cell in first)
        if numeric and named and name and _ends_are_new(rows):
            return first
    if not first[0] and len(first) > 2:  # pandas' index column
        return first
    if not _ends_are_new(rows) or any(_NUMBER.fullmatch(cell) for cell in first):
        return None
    stem = os.path.commonprefix(first[:2])  # noqa: RUF071  # they are not paths
    endings = tuple(name.removeprefix(stem).lower() for name in first[:2])
    if len(stem) > 2 and endings in [("1", "2"), ("a", "b")] and not rest[0][0].startswith(stem):
        return first
    others = nx.Graph([cells[:2] for cells in rest if len(cells) > 1])
    if delimiter != SPACES and len(others) > 2 and nx.is_connected(others):
        raise ValueError(
            f"row {number} ({first[0]!r}, {first[1]!r}) may be a header, or a link that touches "
            "no other. Start the file with a header that names the columns source and target."
        )
    return None


def _check_rows(
    links: list[Row], ends: tuple[int, int], names: list[str] | None, delimiter: str
) -> None:
    widths = Counter(len(cells) for _, cells in links)
    for number, cells in links:
        if len(cells) <= max(ends) or not all(cells[end] for end in ends):
            raise ValueError(f"row {number} names fewer than two nodes. Complete or remove it.")
        too_wide = names is not None and len(cells) > len(names)
        stray_word = (
            delimiter == SPACES
            and len(cells) > min(widths)
            and not all(_NUMBER.fullmatch(cell) for cell in cells[2:])
        )
        if too_wide or stray_word:
            raise ValueError(
                f"row {number} has {len(cells)} cells, more than other rows. If a label holds "
                "spaces or the separator, put it in double quotes."
            )


def _column_name(names: list[str] | None, column: int) -> str:
    if names and names[column]:
        return names[column]
    return "weight" if column == 2 else f"column{column + 1}"


def _value(cell: str) -> float | str:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else cell


def _attribute_dict(number: int, text: str) -> dict[str, Any]:
    try:
        attributes = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        attributes = None
    if not isinstance(attributes, dict):
        raise ValueError(f"row {number} ends in {text:.60}, which is no dict of plain values.")
    return attributes
