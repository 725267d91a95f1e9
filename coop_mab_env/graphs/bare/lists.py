"""Texts with a node and its neighbours in each row: adjacency lists, SIF and METIS."""

import re

import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.graphs.bare.cells import nodes_of
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.splitting import Lines
from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.graphs.links import Links, pair_codes, weighted_links

_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "-", "--", "->", "<->", "→"}
_ARROWS = ["->", "→"]


def adjacency_list_links(grid: Grid, lines: Lines, dialect: Dialect, notes: list[str]) -> Links:
    if lines.dicts:
        raise ValueError("it has attribute dicts, as no adjacency list has. Save it as GraphML.")
    if dialect.header:
        grid = grid[1:]
    if has_colons(grid):
        rows = ((0, " ".join(grid.row(row)).replace(":", " ", 1)) for row in range(len(grid)))
        grid = Grid.of(((line, row.replace(",", " ").split()) for line, row in rows), " ")
    nodes, ends = _neighbours(grid, 1, dialect, notes)
    return weighted_links(nodes, ends)


def has_colons(grid: Grid) -> bool:
    """As in `ann: bo cy`."""
    heads = grid.words[grid.column(0)]
    return len(set(heads)) == len(grid) and all(h.endswith(":") or ": " in h for h in heads)


def _neighbours(grid: Grid, first: int, dialect: Dialect, notes: list[str]) -> tuple[list, Ints]:
    rows, others = grid.cells_from(first)
    rows, others = rows[others > 0], others[others > 0]
    check_graph_size(0, len(others) / 2)
    nodes, places = nodes_of(grid, np.append(grid.column(0), others), dialect, notes)
    return nodes, np.column_stack([places[rows], places[len(grid) :]])


def fits_adjacency_list(grid: Grid) -> bool:
    """Whether every neighbour has a row, or else the nodes are numbered without a gap."""
    heads = grid.keys(grid.column(0))
    if grid.widths.max() < 3 or len(grid) < 2 or len(np.unique(heads)) < len(grid):
        return False
    rows, codes = grid.cells_from(1)
    others = grid.keys(codes)
    if (others != np.floor(others)).any() or (others == heads[rows]).any():
        return False
    nodes, ends = np.unique([heads[rows], others], return_inverse=True)
    pairs = ends.reshape(2, -1).T
    if len(np.unique(pair_codes(pairs))) < len(pairs):
        return False
    closed = bool(np.isin(others, heads).all())
    if np.ptp(grid.widths) == 0:  # like a table, unless each link is listed from both ends
        return closed and _is_symmetric(pairs)
    nodes = np.union1d(nodes, heads)
    return closed or bool(nodes[0] >= 0 and np.ptp(nodes) == len(nodes) - 1)


def _is_symmetric(pairs: Ints) -> bool:
    return np.array_equal(np.sort(pair_codes(pairs)), np.sort(pair_codes(pairs[:, ::-1])))


def sif_links(grid: Grid, lines: Lines, dialect: Dialect, notes: list[str]) -> Links:
    grid = grid[1:] if dialect.header else grid
    if (grid.widths == 2).any():
        raise ValueError(
            f"{grid.quote(int((grid.widths == 2).argmax()))} is not a node, a relation and its "
            "other nodes. Complete it, or pass format='edgelist' (--format)."
        )
    nodes, ends = _neighbours(grid, 2, dialect, notes)
    rows, others = grid.cells_from(2)
    relations = grid.words[grid.column(1)][rows[others > 0]]
    attributes = ({"interaction": relation} for relation in relations)
    return Links(nodes, ends, attributes, np.isin(relations, _ARROWS))


def sif_evidence(grid: Grid) -> str | None:
    """Whether the second column is a relation between the others: "sure", "maybe" or None."""
    links = grid[grid.widths > 1]
    if not len(links) or links.widths.min() < 3:
        return None
    relations = links.distinct(1)
    if not np.isnan(grid.values[relations]).all():
        return None
    _, others = links.cells_from(2)
    nodes = np.append(grid.column(0), others)
    if np.isin(relations, nodes).any():
        return None
    is_number = ~np.isnan(grid.values[nodes])
    if is_number.any() and not is_number.all():
        return None
    if is_number.any() and links.widths.min() > 3:  # `1 -- 2 5` ends in a weight
        return "maybe"
    if set(grid.words[relations]) <= _RELATIONS:
        return "sure"
    if np.isin(links.column(0), others).any():
        return "sure" if len(relations) == 1 or not is_number.any() else "maybe"
    return "maybe" if len(relations) == 1 and len(links) > 1 and not is_number.any() else None


def metis_links(grid: Grid, lines: Lines, dialect: Dialect, notes: list[str]) -> Links:
    if (links := fitting_metis(grid, lines)) is None:
        raise ValueError(
            "it is not valid METIS: the counts of nodes and links, then a row for each node, which "
            "lists each link from both ends and counts from 1. Check it, or save it as GraphML."
        )
    return links


def opens_like_metis(grid: Grid) -> bool:
    """With counts of nodes and links, and a code for the weights, above a row for each node."""
    if grid.widths[0] < 3 or (head := _metis_head(grid.row(0))) is None:
        return False
    n_nodes, n_links, n_skipped, weighted = head
    n_cells = n_nodes * n_skipped + 2 * n_links * (1 + weighted)
    return n_nodes == len(grid) - 1 and bool(abs(grid.widths[1:].sum() - n_cells) <= n_cells / 2)


def _metis_head(first: list[str]) -> tuple[int, int, int, bool] | None:
    """The nodes, the links, the sizes and weights that open each row, and if links have weights."""
    head = re.fullmatch(r"(\d+) (\d+)(?: ([01]{1,3})(?: (\d+))?)?", " ".join(first))
    if not head:
        return None
    sized, node_weights, link_weights = map(int, (head[3] or "").zfill(3))
    if head[4] and not node_weights:
        return None
    return int(head[1]), int(head[2]), sized + node_weights * int(head[4] or 1), bool(link_weights)


def fitting_metis(grid: Grid, lines: Lines) -> Links | None:
    body = grid[1:]
    if not len(body) or (head := _metis_head(grid.row(0))) is None:
        return None
    n_nodes, n_links, n_skipped, weighted = head
    n_cells = int(body.widths.sum()) - n_skipped * len(body)
    if n_cells != 2 * n_links * (1 + weighted) or len(body) > n_nodes:
        return None
    if body.widths.min() < n_skipped:
        return None
    rows, codes = body.cells_from(n_skipped)
    comments = np.searchsorted(list(lines.comments), grid.lines)
    node_of_row = (grid.lines - comments)[1:] - (grid.lines - comments)[0] - 1  # a blank is a node
    values = grid.values[codes]
    ends = np.column_stack([node_of_row[rows], values - 1])[:: 1 + weighted]
    if not ((ends >= 0) & (ends < n_nodes)).all() or not _is_symmetric(ends.astype(int)):
        return None
    check_graph_size(n_nodes, n_links)
    weights = values[1::2] if weighted else None
    return weighted_links(range(1, n_nodes + 1), ends.astype(int), weights)
