"""Loss tables from files, as people save them."""

import logging
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats
from coop_mab_env.losses.cells import MAX_FILE_BYTES, SAMPLE_ROWS, text_rows, workbook_rows
from coop_mab_env.losses.layout import Layout, find_layout
from coop_mab_env.losses.numbers import NumberReader
from coop_mab_env.losses.table import LossTable, Rescale, check_table_shape, to_losses
from coop_mab_env.text import SPACES, Row, checked_file, detect_encoding, encoding_notes

_INDEX_NAME = re.compile(
    r"unnamed: \d+|index|idx|id|row|round|step|t|time|timestamp|date|day|week|month|year|period",
    re.IGNORECASE,
)
_UNSUPPORTED = {".xls", ".ods", ".npz", ".parquet", ".pkl", ".json", ".gz", ".zip"}


def read_losses(
    path: str | Path,
    *,
    rewards: bool = False,
    rescale: Rescale = None,
    header: bool | None = None,
    index_columns: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> LossTable:
    """Read a text table, `.xlsx` or `.npy` file. The result's `description` says what was read.

    Args:
        rewards: The values are rewards, so a loss is 1 minus the (rescaled) value.
        rescale: The range `(low, high)` to map onto [0, 1], or "auto" for the table's own.
        header: Whether a row names the arms. This and the rest settle an ambiguous file.
        index_columns: How many columns on the left are not arms.
        decimal: "." or ",".
        encoding: The code page of a file that is neither UTF-8, UTF-16 nor Windows-1252.
        sheet: The sheet of a workbook.
    """
    file = checked_file(path, "loss file", MAX_FILE_BYTES)
    if decimal is not None:
        checks.known_names("decimal mark", [decimal], ".,")
    if header is not None:
        header = checks.flag("header", header)
    if index_columns is not None:
        index_columns = checks.whole_number("index_columns", index_columns, 0)
    try:
        if file.suffix.lower() == ".npy":
            values = _read_npy(file)[:, index_columns or 0 :]
            return _announced(file, LossTable(values, rewards=rewards, rescale=rescale))
        notes: list[str] = []
        rows, spaced = _open_rows(file, encoding, sheet, notes)
        sample = list(islice(rows, SAMPLE_ROWS))
        layout = find_layout(sample, header, spaced, rescale is not None)
        values, lines = NumberReader(layout, decimal).read(chain(sample[layout.n_above :], rows))
        n_index = _count_index_columns(values, layout, index_columns, rescale is not None)
        values, arms = values[:, n_index:], layout.numeric[n_index:]
        check_table_shape(values.shape)
        converted = to_losses(
            values,
            rewards,
            rescale,
            lambda row, arm: f"row {lines[row]}, {layout.column(arms[arm])}",
        )
    except ValueError as error:
        raise ValueError(f"Cannot read the losses in {file.name}: {error}") from None
    names = [(layout.names and layout.names[c]) or str(arm) for arm, c in enumerate(arms)]
    table = LossTable(values, names)
    table.notes = ["names from the header" if layout.names else "no header", *layout.notes]
    table.notes += [f"{layout.column(c)} dropped" for c in range(layout.width) if c not in arms]
    if n_skipped := lines[-1] - lines[0] + 1 - len(lines):
        table.notes.append(f"{n_skipped} empty or comment row(s) skipped")
    table.notes += notes + converted
    return _announced(file, table)


def _announced(file: Path, table: LossTable) -> LossTable:
    logging.getLogger(__name__).info("Read %s: %s.", file.name, table.description)
    return table


def _read_npy(file: Path) -> np.ndarray:
    try:
        # Mapped, so that the size is checked before anything is allocated.
        values = np.lib.format.open_memmap(file, mode="r")
    except Exception as error:  # numpy raises several types on a damaged header
        raise ValueError(
            f"it is not a plain .npy array ({error}). Pickled objects are never loaded: "
            "save a numeric array with numpy.save."
        ) from None
    check_table_shape(values.shape)
    return values


def _open_rows(
    file: Path, encoding: str | None, sheet: str | None, notes: list[str]
) -> tuple[Iterator[Row], bool]:
    """The rows that are neither empty nor comments, and whether spaces separate their cells."""
    suffix = file.suffix.lower()
    if suffix in _UNSUPPORTED:
        raise ValueError(f"{suffix} files are not read. Save it as CSV, .xlsx or .npy.")
    if suffix in (".xlsx", ".xlsm"):
        rows, delimiter = workbook_rows(file, sheet), ""
    else:
        found = detect_encoding(file, encoding)
        notes += encoding_notes(found, encoding)
        rows, delimiter = text_rows(file, found)
    return _without_comments(rows), delimiter == SPACES


def _without_comments(rows: Iterator[Row]) -> Iterator[Row]:
    """A comment on top that fits the rows below is a header, as `numpy.savetxt` writes it."""
    on_top, comment = True, None
    for number, cells in rows:
        if not cells:
            continue
        # A spreadsheet's errors, such as #N/A, are holes.
        if cells[0].startswith("#") and not re.match(r"#[A-Z/0]+[!?]|#N/A", cells[0]):
            comment = number, cells
            continue
        if on_top and comment and len(comment[1]) - (comment[1][0] == "#") == len(cells):
            yield comment
        on_top = False
        yield number, cells


def _count_index_columns(
    values: Floats, layout: Layout, declared: int | None, rescaled: bool
) -> int:
    """How many numeric columns on the left count rounds instead of holding losses."""
    if declared is not None:
        return sum(column < declared for column in layout.numeric)
    for count, column in enumerate(layout.numeric):
        cells = values[:, count]
        name = layout.names[column] if layout.names else None
        whole = bool((cells == np.floor(cells)).all())
        steps = np.diff(cells)
        monotone = bool((steps > 0).all() or (steps < 0).all())
        counting = whole and len(cells) > 2 and monotone
        if name == "" or _INDEX_NAME.fullmatch(name or "?"):
            distinct = whole and len(np.unique(cells)) == len(cells)
            if distinct or cells.max() > 1 or (monotone and len(cells) > 9):
                continue
            unsure = name == "" or len(name or "") > 1
        elif counting and (not rescaled or (len(cells) > 9 and (steps == 1).all())):
            continue
        else:
            unsure = counting
        if unsure:
            raise ValueError(
                f"{layout.column(column)} may be an index or an arm. Say how many columns on the "
                "left are not arms with index_columns= (--index-columns)."
            )
        return count
    return len(layout.numeric)
