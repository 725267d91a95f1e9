"""Edge lists: two nodes a row, with any further columns or a networkx attribute dict."""

import re
from collections.abc import Hashable, Iterator
from itertools import repeat
from typing import Any

import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.graphs.bare.cells import attribute_dict, nodes_of, numbers_of
from coop_mab_env.graphs.bare.dialect import LIST_REMEDY, Dialect
from coop_mab_env.graphs.bare.ends import find_ends
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import COUNT_WORD, find_heading, runs_backwards
from coop_mab_env.graphs.bare.splitting import Lines
from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.graphs.links import NO_NODE, Links
from coop_mab_env.reading.text import SPACES

_DIRECTION = re.compile(
    r"(?i)\b(?P<no>un-?directed|non-?directed|not\s+(a\s+)?directed|bi-?directed|sym\b"
    r"|(is_?)?directed\W+(graph\W+)?(false|no|0)\b)|\b((is_?)?directed|digraph|asym)\b"
)
_TWO_KINDS = re.compile(r"(?i)(user|author|customer|actor)\S* (item|movie|film|product|paper|book)")


def edge_list_links(
    grid: Grid, lines: Lines, dialect: Dialect, notes: list[str], two_sides: bool | None = False
) -> Links:
    """`two_sides` says whether each column numbers its own nodes; None leaves it to the file."""
    heading = find_heading(grid, dialect)
    names, body = heading.names, grid[heading.n_rows :]
    notes += [f"{grid.quote(row)} is no link" for row in range(heading.n_rows)]
    if names and len(body):
        body = without_repeats(body, grid.row_codes(heading.n_rows - 1), notes)
    if not len(body):
        raise ValueError(NO_NODE)
    check_graph_size(0, len(body))
    above = [text for line, text in lines.comments.items() if line < body.lines[0]]
    columns = find_ends(body, names, above[-1] if above else "", dialect, two_sides is not None)
    notes += [f"ends in columns {columns[0] + 1} and {columns[1] + 1}"] * (columns != (0, 1))
    cells = np.column_stack([body.column(column) for column in columns])
    check_rows(body, cells, columns, names, dialect)
    preamble = "\n".join([*above, *(" ".join(grid.row(row)) for row in range(heading.n_rows))])
    if two_sides is None:
        two_sides = has_two_sides(preamble)
        if not two_sides and (doubt := doubt_of_two_sides(body, columns, preamble)):
            raise ValueError(
                f"{doubt} pass format='bipartite'; if not, format='edgelist' (--format)."
            )
    if two_sides:
        nodes, ends = nodes_of_two_sides(body, cells, dialect, notes)
    else:
        nodes, ends = nodes_of(body, cells, dialect, notes)
        nodes, ends = _with_isolated(nodes, ends, heading.n_nodes or 0, notes)
    if dialect.link_columns is None and runs_backwards(names, columns):
        ends = ends[:, ::-1]
    others = {
        _column_name(names, column, columns): _column_values(body, column, dialect, notes)
        for column in range(body.widths.max())
        if column not in columns
    }
    kinds = next((values for name, values in others.items() if name.lower() == "type"), None)
    titles = "\n".join(preamble.split("\n")[: -1 if names else None])
    attributes = _attributes(others, body.lines, lines.dicts)
    if (one_way := is_one_way(titles, kinds)) is None:
        return Links(nodes, ends, attributes, one_way_if_asked=True)
    return Links(nodes, ends, attributes, one_way)


def without_repeats(body: Grid, header: Ints, notes: list[str]) -> Grid:
    """Files that were joined end to end repeat their header."""
    repeats = np.all([body.column(c) == code for c, code in enumerate(header)], axis=0)
    notes += [f"{repeats.sum():,} repeated header(s) skipped"] * bool(repeats.any())
    return body[~repeats] if repeats.any() else body


def check_rows(
    body: Grid, cells: Ints, columns: tuple[int, int], names: list[str] | None, dialect: Dialect
) -> None:
    def refuse(rows: Any, complaint: str, as_lists: bool = False) -> None:
        if rows.any():
            remedy = LIST_REMEDY * (as_lists and body.could_be_lists())
            raise ValueError(f"row {body.lines[rows.argmax()]} {complaint}{remedy}")

    refuse((cells == 0).any(axis=1), "names fewer than two nodes. Complete or remove it.", True)
    too_wide = body.widths > len(names) if names else np.zeros(len(body), bool)
    if body.delimiter == SPACES and dialect.link_columns is None:
        rows, extras = body.cells_from(max(columns) + 1)
        too_wide[rows[body.is_text[extras] & (body.widths[rows] > body.widths.min())]] = True
    refuse(
        too_wide,
        "has more cells than other rows. If a label holds spaces or the separator, put it in "
        "double quotes, or name the separator with delimiter= (--delimiter).",
        True,
    )
    is_number = ~np.isnan(body.values[cells])
    if dialect.labels is None and is_number.any() and not body.is_text[cells].any():
        refuse(
            ~is_number.all(axis=1),
            "lacks a node. Complete or remove it, or pass labels='text' (--labels).",
        )
    last = body.row(len(body) - 1)[0]
    if dialect.labels is None and COUNT_WORD.fullmatch(last) and body[:-1].is_numeric(0):
        refuse(body.lines == body.lines[-1], f"opens with {last!r}. If it sums up, remove it.")


def has_two_sides(preamble: str) -> bool:
    return bool(re.search(r"(?m)^%\s*bip\b", preamble))  # KONECT


def doubt_of_two_sides(body: Grid, columns: tuple[int, int], preamble: str) -> str | None:
    """The start of a message, if the two columns may number their nodes separately."""
    said = re.search(r"(?i)(?<!non-)\bbipartite", preamble) or _TWO_KINDS.search(preamble)
    if not (said and body.is_numeric(columns[0])):
        return None
    first, second = (body.keys(body.distinct(column)) for column in columns)
    if not np.isin(first, second).any():
        return None
    return (
        f"it says {said[0]!r}, and some numbers stand in both columns. If each column numbers "
        "its own nodes,"
    )


def nodes_of_two_sides(
    body: Grid, cells: Ints, dialect: Dialect, notes: list[str]
) -> tuple[list[Hashable], Ints]:
    notes.append("the two columns number separate nodes")
    (left, first), (right, second) = (nodes_of(body, side, dialect, notes) for side in cells.T)
    nodes: list[Hashable] = [*(f"left {n}" for n in left), *(f"right {n}" for n in right)]
    return nodes, np.column_stack([first, second + len(left)])


def _with_isolated(
    nodes: list[Any], ends: Ints, n_declared: int, notes: list[str]
) -> tuple[list[Hashable], Ints]:
    if n_declared <= len(nodes):
        return nodes, ends
    check_graph_size(n_declared, 0)
    if not isinstance(nodes[0], int) or nodes[-1] - min(nodes[0], 1) >= n_declared:
        raise ValueError(
            f"it counts {n_declared:,} nodes and names {len(nodes):,}. Correct the count, or "
            "leave it out with skip_rows= (--skip-rows)."
        )
    notes.append(f"{n_declared - len(nodes):,} counted node(s) without a link added")
    first = min(nodes[0], 1)
    return list(range(first, first + n_declared)), np.array(nodes)[ends] - first


def _column_name(names: list[str] | None, column: int, ends: tuple[int, int]) -> str:
    if names and column < len(names) and names[column]:
        return names[column]
    return "weight" if column == max(ends) + 1 else f"column{column + 1}"


def _column_values(body: Grid, column: int, dialect: Dialect, notes: list[str]) -> np.ndarray:
    """Numbers where cells are numbers, and otherwise their text."""
    codes, places = np.unique(body.column(column), return_inverse=True)
    numbers = numbers_of(body, codes, dialect, f"column {column + 1}", notes)
    return np.where(np.isnan(numbers), body.words[codes], numbers.astype(object))[places]


def is_one_way(preamble: str, kinds: np.ndarray | None) -> Any:
    """One answer, or each link's; None if the file does not say."""
    types = np.array([] if kinds is None else [str(kind).lower() for kind in kinds], object)
    if (types == "directed").any():  # Gephi's column
        return types == "directed"
    if said := _DIRECTION.search(preamble):
        return not said["no"]
    return False if (types == "undirected").any() else None


def _attributes(
    columns: dict[str, np.ndarray], lines: Ints, dicts: dict[int, str]
) -> Iterator[dict[str, Any]] | None:
    names, rows = list(columns), zip(*columns.values(), strict=True)
    if not dicts and not any((values == "").any() for values in columns.values()):
        return map(dict, map(zip, repeat(names), rows)) if columns else None
    # A game may never ask for the attributes, and a malformed row is refused all the same.
    for line in map(int, lines if dicts else ()):
        attribute_dict(line, dicts.get(line, "{}"))
    return (
        {name: value for name, value in zip(names, row, strict=True) if value != ""}
        | attribute_dict(line, dicts.pop(line, "{}"))
        for line, row in zip(map(int, lines), rows if columns else repeat(()), strict=False)
    )
