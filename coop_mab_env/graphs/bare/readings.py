"""The ways to read bare text. One that fits is taken; two that fit are the user's to choose."""

from collections.abc import Callable
from functools import partial

import numpy as np

from coop_mab_env.graphs.bare import lists
from coop_mab_env.graphs.bare.block import Block
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.edge_list import edge_list_links
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import named_header
from coop_mab_env.graphs.bare.splitting import Lines, split_text
from coop_mab_env.graphs.links import Links


def _matrix_links(kind: str, grid: Grid, _: Lines, dialect: Dialect, notes: list[str]) -> Links:
    if (block := Block.of(grid, dialect)) is None:
        raise ValueError(f"it is no block of numbers, so no {kind} matrix. Check format=.")
    return block.links(kind, dialect, notes)


READINGS: dict[str, Callable[[Grid, Lines, Dialect, list[str]], Links]] = {
    "edgelist": edge_list_links,
    "bipartite": partial(edge_list_links, two_sides=True),
    **{kind: partial(_matrix_links, kind) for kind in ("adjacency", "incidence", "biadjacency")},
    "adjlist": lists.adjacency_list_links,
    "sif": lists.sif_links,
    "metis": lists.metis_links,
}


def parse_bare_text(text: str, format: str | None, dialect: Dialect, notes: list[str]) -> Links:
    grid, lines = split_text(text, format, dialect, notes)
    if format is not None:
        notes.append(f"read as {format}")
        return READINGS[format](grid, lines, dialect, notes)
    format, *rivals = _fitting(grid, lines, dialect) or ["edgelist"]
    if rivals:
        choices = " or ".join(f"format={name!r}" for name in (format, *rivals))
        raise ValueError(f"it can be read in more than one way. Choose {choices} (--format).")
    notes.append(f"read as {format}")
    if format == "edgelist":
        return edge_list_links(grid, lines, dialect, notes, two_sides=None)
    return READINGS[format](grid, lines, dialect, notes)


def _fitting(grid: Grid, lines: Lines, dialect: Dialect) -> list[str]:
    if lines.dicts or dialect.link_columns:
        return []
    if lines.signed_by_networkx:
        return ["adjlist"]
    block = Block.of(grid, dialect)
    if block and block.is_named_alike and (fits := block.fits()):  # nodes may be called i and j
        return fits
    if named_header(grid, dialect) is not None:
        return []
    if len(grid) > 1 and lists.has_colons(grid):
        return ["adjlist"]
    if block and (fits := block.fits()):
        return fits
    as_links = ["edgelist"] * _is_like_a_table(grid)
    if lists.fitting_metis(grid, lines):
        return ["metis", *as_links * (len(grid.row(0)) == 2)]
    if lists.opens_like_metis(grid) and not as_links:
        return ["metis"]  # whose reader says what is amiss
    if evidence := lists.sif_evidence(grid):
        return ["sif"] if evidence == "sure" else ["sif", "edgelist"]
    if lists.fits_adjacency_list(grid):
        return ["adjlist", *as_links]
    # Rows of numbers of many lengths are no links with weights, even if they fit nothing else.
    numbers = grid[~grid.is_text[grid.column(0)] & ~grid.is_text[grid.column(2)]]
    is_ragged = grid.delimiter == " " and len(np.unique(numbers.widths[numbers.widths > 1])) > 3
    if is_ragged and not numbers.could_be_lists():
        raise ValueError(
            "its rows hold numbers of many lengths, and are neither links nor lists of neighbours. "
            "Save the graph as GraphML, GML or an edge list."
        )
    return ["adjlist", "edgelist"] if is_ragged else []


def _is_like_a_table(grid: Grid) -> bool:
    """Whether each row could be one link, perhaps without its last columns."""
    widths = grid.widths[min(1, len(grid) - 1) :]
    return bool(widths.min() > 1 and len(np.unique(widths)) < 3)
