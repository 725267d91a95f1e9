"""Tables that programs save: numpy's arrays and Parquet."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.losses.files.columns import Columns, Labels
from coop_mab_env.losses.table import check_table_shape, check_table_size
from coop_mab_env.reading.sources import ZIP_MARK, Refusal, copied_out, first_bytes, parsed_as

PARQUET_MARK = b"PAR1"


def is_array_archive(file: Path) -> bool:
    if not first_bytes(file).startswith(ZIP_MARK):
        return False
    with zipfile.ZipFile(file) as archive:
        return "[Content_Types].xml" not in archive.namelist()


@contextmanager
def mapped_array(
    file: Path, name: str | None, max_bytes: int, notes: list[str]
) -> Iterator[np.ndarray]:
    """Mapped, so that its size is checked before anything is allocated."""
    with ExitStack() as stack:
        if is_array_archive(file):
            archive = stack.enter_context(zipfile.ZipFile(file))
            name = _pick_array(archive, name)
            notes.append(f"the array {name!r}")
            member = stack.enter_context(archive.open(f"{name}.npy"))
            file = stack.enter_context(copied_out(member, "array.npy", max_bytes))
        remedy = "Pickled objects are never loaded: save a numeric array with numpy.save."
        with parsed_as("a plain .npy array", remedy):
            values = np.lib.format.open_memmap(file, mode="r")
        check_table_shape(values.shape)
        yield values


def _pick_array(archive: zipfile.ZipFile, name: str | None) -> str:
    names = [entry.removesuffix(".npy") for entry in archive.namelist()]
    if name is not None:
        checks.known_names("array", [name], names)
        return name
    if {"format", "shape", "data"} <= set(names):
        raise ValueError("it is a sparse matrix. Save matrix.toarray() with numpy.save.")
    tables = [name for name in names if _n_dimensions(archive, name) > 1] or names
    if len(tables) > 1:
        raise ValueError(
            f"it holds several arrays ({', '.join(tables)}). Name one with sheet= (--sheet)."
        )
    return tables[0]


def _n_dimensions(archive: zipfile.ZipFile, name: str) -> int:
    npy = np.lib.format
    with parsed_as("an archive of arrays"), archive.open(f"{name}.npy") as member:
        is_first = npy.read_magic(member) == (1, 0)
        shape, *_ = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(member)
    return len(shape)


def parquet_columns(file: Path) -> tuple[Columns, int]:
    """The table, and how many of its first columns were a DataFrame's index."""
    parquet = checks.import_extra("pyarrow.parquet", "parquet", "A Parquet file")
    with parsed_as("readable Parquet"):
        metadata = parquet.read_metadata(file)
    check_table_size(
        sum(
            group.column(column).num_values
            for group in map(metadata.row_group, range(metadata.num_row_groups))
            for column in range(group.num_columns)
        )
    )
    with parsed_as("readable Parquet"):
        frame = parquet.read_table(file).to_pandas()
    if not len(frame):
        raise ValueError("it has a header but no rounds. Add a row for each round.")
    return frame_columns(frame)


def frame_columns(frame: Any) -> tuple[Columns, int]:
    """The same for a DataFrame. Its index counts where it has a name."""
    if frame.index.nlevels > 1 and None in frame.index.names and _is_a_grid(frame.index):
        raise Refusal(
            "its index has several levels, not all named, and one may be the agents. Name the one "
            "of rounds 'round' and the one of agents 'agent', with frame.rename_axis; pd.concat "
            "puts its keys first. If each row is a round, drop the index."
        )
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    numeric, labels = {}, {}
    for column, (_, cells) in enumerate(frame.items()):
        try:
            if cells.dtype.kind in "mM":
                raise TypeError
            numeric[column] = cells.astype(float).to_numpy()  # decimals and digits in text too
        except (TypeError, ValueError):
            labels[column] = Labels()
            for cell in cells:
                labels[column].add(str(cell))
    if not numeric:
        raise ValueError("it holds no numbers. Give a row for each round, a column for each arm.")
    values, rows = np.column_stack(list(numeric.values())), np.arange(1, len(frame) + 1)
    names = [str(name) for name in frame.columns]
    return Columns(names, list(numeric), values, labels, rows, []), len(levels)


def _is_a_grid(index: Any) -> bool:
    """Whether each value of one level comes with nearly each value of the others."""
    sizes = [len(level) for level in index.remove_unused_levels().levels]
    return min(sizes) > 1 and 0.9 * math.prod(sizes) < len(index)
