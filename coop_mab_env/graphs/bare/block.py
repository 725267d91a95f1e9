"""A block of numbers in text, with any names above and beside it, and the matrices it may be."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.graphs import matrices
from coop_mab_env.graphs.bare.cells import nodes_of, numbers_of
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import MAX_HEADING
from coop_mab_env.graphs.links import Links

_MAX_NAMED_NODES = 10_000


@dataclass(frozen=True, eq=False)
class Block:
    grid: Grid
    cells: Ints
    rows: Ints | None
    """The names beside the rows."""
    columns: Ints | None
    n_titles: int

    @classmethod
    def of(cls, grid: Grid, dialect: Dialect) -> "Block | None":
        n_titles, width = _titles_and_width(grid)
        body = grid[n_titles:]
        if len(body) < 2 or width < 2 or body.widths.max() > width:
            return None
        if (body.widths[1:] < width).any() and not _names_match(body):
            return None
        first = body.row_codes(0)
        short = len(first) == width - 1 and body.widths[1] == width
        top = short or first[0] == 0 or body.is_text[first[1:]].any() or _names_match(body)
        top = top or (len(body) == width + 1 > 3 and _is_hollow_and_symmetric(body[1:]))
        top = top if dialect.header is None else dialect.header
        below = body[int(top) :]
        beside = below.column(0)
        left = body.is_text[beside].all() or (
            top and (short or first[0] == 0 or _names_match(body))
        )
        left = left or (width == len(below) + 1 > 3 and _counts(body.values[beside]))
        if not len(below) or any(
            body.is_text[below.column(c)].any() for c in (int(left), width - 1)
        ):
            return None
        cells = np.column_stack([below.column(column) for column in range(int(left), width)])
        if body.is_text[cells].any() or not cells.any():
            return None
        columns = first[-cells.shape[1] :] if top else None
        return cls(body, cells, beside if left else None, columns, n_titles)

    @property
    def values(self) -> Floats:
        return np.nan_to_num(self.grid.values[self.cells])

    @property
    def is_named_alike(self) -> bool:
        """Whether rows and columns bear the same names, in any order."""
        if self.rows is None or self.columns is None:
            return False
        rows, columns = (np.sort(self.grid.keys(codes)) for codes in (self.rows, self.columns))
        return np.array_equal(rows, columns)

    def fits(self) -> list[str]:
        """The readings that suit it. An edge list is listed only beside a matrix."""
        values = self.values
        n_rows, n_columns = values.shape
        labelled = self.rows is not None and self.grid.is_text[self.rows].all()
        binary = bool(np.isin(values, [-1, 0, 1]).all())
        square = n_rows == n_columns
        hollow = square and not values.diagonal().any()
        symmetric = square and np.array_equal(values, values.T)
        if self.is_named_alike and (labelled or (hollow and symmetric)):
            return ["adjacency"]
        if n_rows < 3 and not binary:
            return []
        if hollow and symmetric and n_rows > 3:
            return ["adjacency"]
        as_links = not labelled and _could_be_links(values)
        unlike_links = not as_links and (binary or symmetric or n_rows > 3)
        renamed = self.rows is not None and self.columns is not None and not self.is_named_alike
        fits = []
        if square and n_rows > 2 and not renamed and (hollow or symmetric or unlike_links):
            fits.append("adjacency")
        if not (hollow and symmetric) and _is_incidence(values, binary):
            fits.append("incidence")
        sparse = n_rows > 2 and n_columns > 2 and ((values[:, :2] == 0).mean(axis=0) > 0.25).all()
        repeats = len(np.unique(values[:, :2], axis=0)) <= n_rows / 2 if sparse else False
        if not fits and n_columns > 2 and (repeats or (binary and (n_rows > 2 or labelled))):
            return ["biadjacency", "edgelist"]
        if fits == ["adjacency"] and not (hollow or symmetric or binary):
            return ["adjacency", "edgelist"]
        is_narrow = n_columns < 3 and not labelled
        return fits + ["edgelist"] * bool(fits and (is_narrow or not (unlike_links or labelled)))

    def links(self, kind: str, dialect: Dialect, notes: list[str]) -> Links:
        notes += [f"{self.n_titles} title row(s) skipped"] * bool(self.n_titles)
        values = numbers_of(self.grid, self.cells, dialect, "the matrix", notes)
        if n_holes := np.isnan(values).sum():
            notes.append(f"{n_holes:,} empty cell(s) taken as no link")
        values = np.nan_to_num(values)
        rows, columns = (self._labels(codes, dialect) for codes in (self.rows, self.columns))
        if kind == "adjacency" and rows and columns and self.is_named_alike:
            place = {label: column for column, label in enumerate(columns)}
            values = values[:, [place[label] for label in rows]]
        return matrices.matrix_links(kind, values, rows, columns, notes)

    def _labels(self, codes: Ints | None, dialect: Dialect) -> list[Hashable] | None:
        if codes is None:
            return None
        nodes, places = nodes_of(self.grid, codes, dialect, [])
        if len(nodes) < len(codes):
            raise ValueError(
                "two rows or columns of its matrix have one name. Rename one; if the first row is "
                "no names, pass header=False (--no-graph-header)."
            )
        return [nodes[place] for place in places]


def _titles_and_width(grid: Grid) -> tuple[int, int]:
    for row in range(min(len(grid) - 1, MAX_HEADING)):
        if _names_match(grid[row:]):
            return row, len(grid) - row
    width = grid.width
    for row in range(min(len(grid) - 1, MAX_HEADING)):
        is_text = grid.is_text[grid.row_codes(row)]
        names_columns = len(is_text) == width - 1 and grid.is_text[grid.column(0)[row + 1 :]].all()
        if len(is_text) == width or names_columns:
            return row, width
    return 0, width


def _names_match(grid: Grid) -> bool:
    """Whether the first row repeats the first column."""
    n_nodes = len(grid) - 1
    if not 2 <= n_nodes <= _MAX_NAMED_NODES or grid.widths[0] - n_nodes not in (0, 1):
        return False
    across, down = grid.row_codes(0), grid.column(0)[1:]
    has_corner = grid.widths[0] > n_nodes and np.isnan(grid.values[across[0]])
    is_short = grid.widths[0] == n_nodes < grid.widths[1:].max()
    return (has_corner or is_short) and np.array_equal(np.sort(across[-n_nodes:]), np.sort(down))


def _is_hollow_and_symmetric(grid: Grid) -> bool:
    values = grid.values[np.array([grid.column(column) for column in range(len(grid))])]
    return not values.diagonal().any() and np.array_equal(values, values.T)


def _counts(values: Floats) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _could_be_links(values: Floats) -> bool:
    ends = values[:, :2]
    if ends.shape[1] < 2 or (ends != abs(np.floor(ends))).any() or (ends[:, 0] == ends[:, 1]).any():
        return False
    return len(np.unique(ends[:, 0] + 1j * ends[:, 1])) == len(ends)


def _is_incidence(values: Floats, binary: bool) -> bool:
    entries = values != 0
    if len(values) > 2 and (entries.sum(axis=0) == 2).all():
        return bool((abs(values).sum(axis=0) == 2 * abs(values).max(axis=0)).all())
    return binary and values.shape[1] > 2 and len(values) > 1 and (entries.sum(axis=1) == 2).all()
