"""Tables that programs save: numpy's arrays and Parquet."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from coop_mab_env import checks
from coop_mab_env.losses.table import check_table_shape, check_table_size
from coop_mab_env.losses.tabular.columns import Columns
from coop_mab_env.losses.tabular.frames import frame_columns
from coop_mab_env.reading.sources import ZIP_MARK, copied_out, first_bytes, parsed_as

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
