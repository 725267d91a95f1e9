"""Graphs from matrices: Matrix Market, SciPy's and numpy's files, and blocks of numbers."""

import io
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.graphs.links import Links, weighted_links
from coop_mab_env.reading.sources import ARRAY_MARK, Refusal, first_bytes, parsed_as

Labels = Sequence[Hashable] | None
_MAX_DENSE_NODES = 10_000


def parse_matrix_market(text: str, notes: list[str]) -> Links:
    from scipy.io import mminfo, mmread

    # The Network Repository's files open with a single percent sign.
    content = (re.sub(r"\A\s*%+\s*", "%%", text).rstrip() + "\n").encode()
    with parsed_as("valid Matrix Market"):
        n_rows, n_columns, n_entries, layout, _, symmetry = mminfo(io.BytesIO(content))
    _check_square((n_rows, n_columns))
    if layout == "coordinate":
        check_graph_size(n_rows, n_entries / (2 if symmetry == "general" else 1))
    elif n_rows > _MAX_DENSE_NODES:
        raise Refusal(
            f"a dense matrix may have {_MAX_DENSE_NODES:,} rows. Save it as a sparse one."
        )
    with parsed_as("valid Matrix Market"):
        matrix = mmread(io.BytesIO(content))
    return matrix_links("adjacency", matrix, range(1, n_rows + 1), None, notes)


def read_array(file: Path) -> Any:
    """A `.npy` array, or the sparse or the only matrix of a `.npz` archive."""
    from scipy.sparse import load_npz

    with parsed_as("a plain array", "Pickled objects are never loaded: save numbers."):
        if first_bytes(file).startswith(ARRAY_MARK):
            return np.load(file, mmap_mode="r")
        with np.load(file) as arrays:
            if "format" in arrays:
                return load_npz(file)
            if len(arrays) != 1:
                raise Refusal(
                    f"it holds several arrays ({', '.join(arrays)}). Save the adjacency matrix "
                    "alone, with scipy.sparse.save_npz."
                )
            return arrays[arrays.files[0]]


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise Refusal(
            f"its matrix has shape {shape}, so it is no adjacency matrix. Save a square one, or "
            "name its kind with format='incidence' or format='biadjacency' (--format)."
        )


def matrix_links(
    kind: str | None, matrix: Any, rows: Labels, columns: Labels, notes: list[str]
) -> Links:
    if kind == "incidence":
        return _incidence_links(matrix, rows, columns, notes)
    if kind == "biadjacency":
        return _biadjacency_links(matrix, rows, columns, notes)
    _check_square(matrix.shape)
    ends, weights = _entries(matrix, notes)
    return weighted_links(rows or columns or range(matrix.shape[0]), ends, weights, one_way=True)


def _biadjacency_links(matrix: Any, rows: Labels, columns: Labels, notes: list[str]) -> Links:
    ends, weights = _entries(matrix, notes)
    nodes = [f"row {row}" for row in rows or range(matrix.shape[0])]
    nodes += [f"column {column}" for column in columns or range(matrix.shape[1])]
    links = weighted_links(nodes, ends + np.array([0, matrix.shape[0]]), weights)
    return replace(links, one_way_if_asked=None)


def _incidence_links(matrix: Any, rows: Labels, columns: Labels, notes: list[str]) -> Links:
    """Nodes are the rows if each column has two entries, and otherwise the columns."""
    places, weights = _entries(matrix, notes)
    for axis, labels in enumerate([rows, columns]):
        link = places[:, 1 - axis]
        if (np.bincount(link, minlength=matrix.shape[1 - axis]) == 2).all():
            order = np.argsort(link, kind="stable")
            ends, lengths = places[order, axis].reshape(-1, 2), abs(weights[order][::2])
            attributes = ({"weight": float(length)} for length in lengths)
            signs = np.sign(weights[order]).reshape(-1, 2)  # a link leads from −1 to 1
            ends = np.where(signs[:, :1] > signs[:, 1:], ends[:, ::-1], ends)
            nodes, signed = labels or range(matrix.shape[axis]), signs[:, 0] != signs[:, 1]
            return Links(nodes, ends, attributes, one_way_if_asked=signed)
    raise Refusal("in an incidence matrix each column, or each row, has two entries. Check it.")


def _entries(matrix: Any, notes: list[str]) -> tuple[Any, Floats]:
    from scipy.sparse import issparse

    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2:
        raise Refusal(f"it holds {matrix.dtype} in shape {matrix.shape}. Save a real matrix.")
    n_entries = matrix.nnz if issparse(matrix) else np.count_nonzero(matrix)
    check_graph_size(matrix.shape[0], n_entries / 2)
    if issparse(matrix):
        entries = matrix.tocoo()
        places, values = np.column_stack([entries.row, entries.col]), entries.data
    else:
        places = np.argwhere(matrix)
        values = matrix[tuple(places.T)]
    if n_zeros := np.count_nonzero(values == 0):
        notes.append(f"{n_zeros:,} stored zero(s) kept as links of weight 0")
    finite = np.isfinite(values)
    if not finite.all():
        notes.append(f"{(~finite).sum():,} infinite or NaN entries taken as no link")
    return places[finite].astype(np.int64), values[finite].astype(float)
