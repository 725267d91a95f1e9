"""Loss tables from files, as people save them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from coop_mab_env import checks
from coop_mab_env.losses.files import binary, cells
from coop_mab_env.losses.files.arms import check_first_round, find_arms
from coop_mab_env.losses.files.layout import find_layout
from coop_mab_env.losses.files.numbers import NumberReader
from coop_mab_env.losses.table import LossTable, Rescale, check_table_shape, to_losses
from coop_mab_env.losses.tabular import long_tables
from coop_mab_env.losses.tabular.columns import Columns
from coop_mab_env.losses.tabular.logs import check_not_a_log
from coop_mab_env.reading.sources import ARRAY_MARK, ZIP_MARK, checked_file, first_bytes, unpacked
from coop_mab_env.reading.text import SPACES, chosen_columns, detect_encoding, encoding_notes

MAX_FILE_BYTES = 2**31
_UNSUPPORTED = {".xls", ".ods", ".pkl", ".json", ".feather", ".h5", ".mat"}


@dataclass(frozen=True)
class _Options:
    rewards: bool
    rescale: Rescale
    header: bool | None
    index_columns: int | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    arm_columns: Sequence[int | str] | None
    agent_column: int | str | None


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
    arm_columns: Sequence[int | str] | None = None,
    agent_column: int | str | None = None,
) -> LossTable:
    """Read a text table, workbook, array or Parquet file. `.description` says what was read.

    Args:
        path: The file. It may be compressed.
        rewards: The values are rewards, so a loss is 1 minus the (rescaled) value.
        rescale: The range `(low, high)` to map onto [0, 1], or "auto" for the table's own.
        header: Whether a row names the arms. This option and those below settle a file that can be
            read in two ways.
        index_columns: How many columns on the left are not arms.
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a file that is neither UTF-8, UTF-16 nor Windows-1252.
        sheet: The sheet of a workbook, or the array of a `.npz` file.
        arm_columns: The columns that are arms: names, or numbers from 1.
        agent_column: In a table with a row for each round and agent, the column of agents.
    """
    file = checked_file(path, "loss file", MAX_FILE_BYTES)
    if decimal is not None:
        checks.known_names("decimal mark", [decimal], ".,")
    if header is not None:
        header = checks.flag("header", header)
    if index_columns is not None:
        index_columns = checks.whole_number("index_columns", index_columns, 0)
    if arm_columns is not None and not (isinstance(arm_columns, list | tuple) and arm_columns):
        raise ValueError(f"arm_columns must list names or numbers, not {arm_columns!r}.")
    options = _Options(
        *(rewards, rescale, header, index_columns, decimal),
        *(encoding, sheet, arm_columns, agent_column),
    )
    notes: list[str] = []
    try:
        with unpacked(file, MAX_FILE_BYTES, notes) as plain:
            table = _read(plain, options, notes)
    except ValueError as error:
        raise ValueError(f"Cannot read the losses in {file.name}: {error}") from None
    logging.getLogger(__name__).info("Read %s: %s.", file.name, table.description)
    return table


def _read(file: Path, options: _Options, notes: list[str]) -> LossTable:
    head, suffix = first_bytes(file), file.suffix.lower()
    if head.startswith(ARRAY_MARK) or suffix == ".npy" or binary.is_array_archive(file):
        return _array_table(file, options, notes)
    if head.startswith(binary.PARQUET_MARK) and b"\0" in head:
        columns, n_index = binary.parquet_columns(file)
        return _table_of(columns, options, notes, n_index)
    if suffix in _UNSUPPORTED:
        raise ValueError(f"{suffix} files are not read. Save it as CSV, .xlsx, Parquet or .npy.")
    if head.startswith(ZIP_MARK) or suffix in (".xlsx", ".xlsm"):
        rows, delimiter = cells.workbook_rows(file, options.sheet), ""
    else:
        found = detect_encoding(file, options.encoding)
        notes += encoding_notes(found, options.encoding)
        rows, delimiter = cells.text_rows(file, found)
    rows = cells.without_comments(rows)
    sample = list(islice(rows, cells.SAMPLE_ROWS))
    layout = find_layout(sample, options.header, delimiter == SPACES, options.rescale is not None)
    if options.arm_columns is not None:
        chosen = chosen_columns("arm_columns", options.arm_columns, layout.names, layout.width)
        layout = replace(layout, numeric=sorted(chosen))
    reader = NumberReader(layout, options.decimal)
    columns = reader.read(chain(sample[layout.n_above :], rows), options.arm_columns is not None)
    return _table_of(columns, options, notes)


def _array_table(file: Path, options: _Options, notes: list[str]) -> LossTable:
    if options.agent_column is not None:
        raise ValueError("an array has no agent_column. Give it the shape (rounds, agents, arms).")
    with binary.mapped_array(file, options.sheet, MAX_FILE_BYTES, notes) as values:
        arms: slice | list[int] = slice(options.index_columns, None)
        if options.arm_columns is not None:
            arms = chosen_columns("arm_columns", options.arm_columns, None, values.shape[-1])
        table = LossTable(values[..., arms], rewards=options.rewards, rescale=options.rescale)
    table.notes = notes + table.notes
    return table


def _table_of(columns: Columns, options: _Options, notes: list[str], n_index: int = 0) -> LossTable:
    arms, keys = _arms_and_keys(columns, options, n_index)
    values = columns.values
    if arms != columns.numeric:
        values = values[:, [columns.numeric.index(arm) for arm in arms]]
    if not (keys and keys.arm is not None):
        check_table_shape(values.shape)
    if options.rescale is not None and options.header is None and not columns.names:
        check_first_round(values, columns.lines[0])
    converted = to_losses(
        values,
        options.rewards,
        options.rescale,
        lambda row, arm: f"row {columns.lines[row]}, {columns.title(arms[arm])}",
    )
    names, agents = [columns.name(column) or str(arm) for arm, column in enumerate(arms)], None
    said = ["names from the header" if columns.names else "no header", *columns.notes]
    if keys:
        values, agents, arms_in_rows = long_tables.widened(columns, keys, values)
        names = arms_in_rows or names
        said += [
            f"{kind}s from {columns.title(c)}" for kind, c in vars(keys).items() if c is not None
        ]
    used = [*arms, *(keys.columns if keys else ())]
    said += [f"{columns.title(c)} dropped" for c in range(columns.width) if c not in used]
    table = LossTable(values, names)
    table.agent_names = tuple(agents) if agents else None
    table.notes = said + notes + converted
    return table


def _arms_and_keys(
    columns: Columns, options: _Options, n_index: int
) -> tuple[list[int], long_tables.Keys | None]:
    chosen = []
    if options.arm_columns is not None:
        chosen = chosen_columns("arm_columns", options.arm_columns, columns.names, columns.width)
        if words := [column for column in chosen if column in columns.labels]:
            raise ValueError(f"{columns.title(words[0])} holds no numbers. Leave it out.")
    keys = None
    if options.agent_column is not None or len(chosen) < 2:
        keys = long_tables.find_keys(columns, options.agent_column, chosen)
    if len(chosen) < 2:
        check_not_a_log(columns, keys)
    n_index = n_index if options.index_columns is None else options.index_columns
    arms = chosen or [
        c for c in columns.numeric if c >= n_index and not (keys and c in keys.columns)
    ]
    if not chosen and options.index_columns is None:
        arms = find_arms(columns, arms, options.rescale)
        if keys is None and arms:
            long_tables.check_not_long(columns, arms, n_index)
    long_tables.check_not_melted(columns, arms, keys)
    return arms, keys
