"""Recognise the lines above a file's links: titles, a header, a line of counts."""

import os
import re
from dataclasses import dataclass

import numpy as np

from coop_mab_env.graphs.bare.dialect import HEADER_REMEDY, Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.links import count_components
from coop_mab_env.reading.text import SPACES

MAX_HEADING = 20
_END_NAMES = [
    *(("source", other) for other in ("target", "destination", "dest", "sink")),
    ("origin", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("from", "to"),
    ("start", "end"),
    ("sender", "receiver"),
    ("head", "tail"),
    ("u", "v"),
    ("i", "j"),
]
COUNT_WORD = re.compile(r"(?i)(nodes|vertices|edges|links|arcs|total|count|sum)[:=]?|[nm][:=]")
_ATTRIBUTE_NAME = re.compile(r"(?i)w|weight|delay|latency|length|dist(ance)?|cost|value|km|ms")


@dataclass
class Heading:
    n_rows: int = 0
    names: list[str] | None = None
    n_nodes: int | None = None
    """What a line of counts declares."""


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|node|id$|nodeid", "", name.lower())


def runs_backwards(names: list[str] | None, columns: tuple[int, int]) -> bool:
    """Whether the header says that a link leads from the second of `columns` to the first.

    An arc leads from its tail, and a knowledge graph's triple from its head. Both put that first.
    """
    first, second = (_plain(names[c]) if names and c < len(names) else "" for c in columns)
    if (first, second) == ("head", "tail"):
        return columns[0] > columns[1]
    return first in ("recipient", "callee")


def end_columns(names: list[str]) -> tuple[int, int] | None:
    plain = [*map(_plain, names)]
    for first, second in _END_NAMES:
        if first in plain and second in plain:
            return plain.index(first), plain.index(second)
    return None


def named_header(grid: Grid, dialect: Dialect) -> int | None:
    """The row that calls two columns source and target, or the like."""
    for row in range(min(len(grid), MAX_HEADING)) if dialect.header is not False else ():
        names, below = grid.row(row), grid[row + 1 :]
        if not (ends := end_columns(names)):
            continue
        if len(below) and len(names) > below.widths.max() and grid.delimiter == SPACES:
            continue  # a title, such as "Links from east to west"
        if not all(_is_new(grid, above, row + 1) for above in range(row)):
            return None
        links = below[below.column(ends[0]) != grid.row_codes(row)[ends[0]]]
        links = links if len(links) else below
        recur = np.isin(grid.row_codes(row)[list(ends)], [links.column(c) for c in ends]).any()
        is_word = len(names[ends[0]]) > 1
        if dialect.header or (not recur and (is_word or len(below))):
            return row
        if is_word and row == 0:
            raise ValueError(f"{grid.quote(0)} may be a header or a link. {HEADER_REMEDY}")
    return None


def find_heading(grid: Grid, dialect: Dialect) -> Heading:
    if (named := named_header(grid, dialect)) is not None:
        return Heading(named + 1, grid.row(named))
    top = 0 if dialect.skip_rows is not None else _count_titles(grid)
    if dialect.header is False or len(grid) - top < 2:
        return Heading(top)
    if (n_nodes := _declared_nodes(grid[top:], dialect)) is not None:
        return Heading(top + 1, n_nodes=n_nodes)
    n_rows = top + (1 if dialect.header else _count_header_rows(grid[top:]))
    if n_rows == top:
        return Heading(top)
    if len(grid) - n_rows > 1 and (n_nodes := _declared_nodes(grid[n_rows:], Dialect())):
        return Heading(n_rows + 1, n_nodes=n_nodes)
    names = grid.row(n_rows - 1)
    is_title = grid.delimiter == SPACES and len(names) != grid[n_rows:].width
    return Heading(n_rows, None if is_title else names)


def _is_new(grid: Grid, row: int, below: int, n_cells: int = 2) -> bool:
    """Whether none of the words that open this row recurs from row `below` on."""
    opening = grid.row_codes(row)[:n_cells]
    words = opening[grid.is_text[opening]]
    rest = grid.codes[grid.start[below] if below < len(grid) else len(grid.codes) :]
    return not np.isin(words, rest).any()


def _count_titles(grid: Grid) -> int:
    """Rows that cannot be links, by their words or their length."""
    body = grid[min(len(grid) // 2, MAX_HEADING) :]
    numbered = body.is_numeric(0) and body.is_numeric(1)
    for row in range(min(len(grid) - 1, MAX_HEADING)):
        cells, is_text = grid.row(row), grid.is_text[grid.row_codes(row)]
        if len(cells) == 1:
            is_title = is_text[0] and (grid.delimiter != SPACES or numbered)
        elif COUNT_WORD.fullmatch(cells[0]) and cells[1].isdecimal():
            is_title = _is_new(grid, row, row + 1, 1)
        else:
            is_prose = grid.delimiter == SPACES and len(cells) > body.widths.max() and is_text.any()
            new = is_text[:2].any() if numbered else _is_new(grid, row, row + 1, len(cells))
            is_title = is_prose and new
        if not is_title:
            return row
    return min(len(grid) - 1, MAX_HEADING)


def _declared_nodes(grid: Grid, dialect: Dialect) -> int | None:
    """The number of nodes, if the first row counts nodes and links."""
    first, body = grid.row(0), grid[1:]
    if len(first) > 3 or not all(cell.isdecimal() for cell in first) or body.widths.min() < 2:
        return None
    counts = [int(cell) for cell in first]
    ends = np.concatenate([body.column(0), body.column(1)])
    nodes = np.unique(body.keys(ends))
    numbered = body.is_numeric(0) and body.is_numeric(1)
    cannot_be_link = len(first) < 2 or body.is_text[ends].all()

    def holds(n_nodes: int) -> bool:
        return n_nodes >= (max(len(nodes), nodes[-1] + (nodes[0] == 0)) if numbered else len(nodes))

    if len(counts) == 1:
        return 0 if counts[0] == len(body) else counts[0] if holds(counts[0]) else None
    if len(counts) == 3 and counts[0] != counts[1]:
        return None
    odd = len(first) != body.width or len(first) == 3
    apart = not np.isin(counts, nodes).any()
    for n_nodes, n_links in [(counts[0], counts[-1]), (counts[-1], counts[0])][
        : 1 + (odd or apart)
    ]:
        if (numbered or cannot_be_link) and holds(n_nodes) and len(body) in (n_links, 2 * n_links):
            if dialect.header or cannot_be_link or odd or n_links > nodes[-1] + 1 > 9:
                return n_nodes
            if n_nodes <= 2 * n_links + 1:
                raise ValueError(
                    f"{grid.quote(0)} may count the nodes and links, or be a link. {HEADER_REMEDY}"
                )
    half_fits = (counts[-1] == len(body) and (odd or apart) and counts[0] <= 2 * len(body)) or (
        apart and counts[0] == len(nodes) > 2 and counts[1] > counts[0] + 1
    )
    if half_fits and dialect.header:
        return 0
    if half_fits:
        raise ValueError(
            f"{grid.quote(0)} seems to count nodes and links, but does not fit the "
            f"{len(body):,} rows below. {HEADER_REMEDY}"
        )
    return None


def _count_header_rows(grid: Grid) -> int:
    first, codes, body = grid.row(0), grid.row_codes(0), grid[1:]
    if len(first) < 2:
        return 0
    if not first[0] and len(first) > 2:  # pandas' index column, under which every row has a cell
        if len(first) <= body.widths.max():
            return 1
        raise ValueError(f"{grid.quote(0)} is indented unlike the rows below. Indent all alike.")
    if first[:2] == ["0", "1"] and body.is_text[[body.column(0), body.column(1)]].all():
        return 1  # pandas' unnamed columns
    n_above = max(_count_rows_above_numbers(grid, column) for column in range(min(grid.width, 50)))
    if n_above == 1 and np.isnan(grid.values[codes]).all():
        return 1
    if n_above:
        raise ValueError(
            f"{grid.quote(0)} may be a title or a link. {HEADER_REMEDY} Several lines are left "
            "out with skip_rows= (--skip-rows)."
        )
    if not grid.is_text[codes[:2]].any() or np.isin(codes[:2], body.cells_from(0)[1]).any():
        return 0
    stem = os.path.commonprefix(first[:2])  # noqa: RUF071  # they are not paths
    endings = tuple(name.removeprefix(stem).lower() for name in first[:2])
    is_pair = len(stem) > 2 and endings in [("1", "2"), ("a", "b")]
    if is_pair and not body.row(0)[0].startswith(stem):
        return 1
    if not _blends_in(first[:2], body):
        raise ValueError(
            f"{grid.quote(0)} may be a header or title, or a link that touches no other. "
            + HEADER_REMEDY
        )
    return 0


def _count_rows_above_numbers(grid: Grid, column: int) -> int:
    """A few words on top of a column of numbers, in rows whose labels never recur."""
    codes = grid.column(column)
    with_text = np.flatnonzero(grid.is_text[codes])
    n_above = int(with_text[-1]) + 1 if len(with_text) else 0
    if not 0 < n_above <= MAX_HEADING or np.isnan(grid.values[codes[n_above:]]).all():
        return 0
    if n_above == 1 and column > 1 and _ATTRIBUTE_NAME.fullmatch(grid.words[codes[0]]):
        return 1
    labels = [code for row in range(n_above) for code in set(grid.row_codes(row)[:2])]
    all_new = all(_is_new(grid, row, row + 1) for row in range(n_above))
    return n_above if all_new and grid.is_text[labels].any() else 0


def _blends_in(labels: list[str], body: Grid) -> bool:
    """Whether a link apart from all others is nothing odd here."""
    codes, ends = np.unique([body.column(0), body.column(1)], return_inverse=True)
    shapes = {_shape(word) for word in body.words[codes[:1000]]}
    if all(
        _shape(label) in shapes and (len(label) == 1 or "0" in _shape(label)) for label in labels
    ):
        return True
    ends = ends.reshape(2, -1).T
    n_lone_pairs = (np.bincount(ends.ravel())[ends] == 1).all(axis=1).sum()
    return n_lone_pairs > 2 and 4 * n_lone_pairs > count_components(len(codes), ends)


def _shape(label: str) -> str:
    """`r12` and `r7` have one shape, and so have `a` and `b`."""
    if len(label) == 1 and label.isalpha():
        return "A" if label.isupper() else "a"
    return re.sub(r"\d+", "0", label)
