"""DataFrames as columns. One with a row for each round and agent is read as such a file is."""

import math
import warnings
from typing import Any

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.losses.tabular import long_tables
from coop_mab_env.losses.tabular.columns import INDEX_NAME, TIME_NAME, Columns, Labels, is_a_count
from coop_mab_env.losses.tabular.logs import check_not_a_log
from coop_mab_env.reading.sources import Refusal

Widened = tuple[Floats, list[str] | None, list[str]]
"""The values, and the names of the agents and of the arms."""
_LAYOUT = (
    "Give the DataFrame an index with the levels 'round' and 'agent' and a column for each arm; "
    "if each row is a round, pass frame.to_numpy() and arm_names."
)


def widened_frame(frame: Any) -> Widened | None:
    """None if each row is a round and each column an arm."""
    if not hasattr(frame, "index"):  # another library's table
        import pandas as pd

        names = getattr(frame, "column_names", frame.columns)
        frame = pd.DataFrame({name: np.asarray(frame[name]) for name in names})
    try:
        return _widened(frame)
    except ValueError as error:
        raise ValueError(f"Cannot read the losses in the DataFrame: {error}") from None


def _widened(frame: Any) -> Widened | None:
    if _has_columns_for_each_agent(frame.columns):
        raise ValueError(
            "the last level of its columns repeats, as the arms would for each agent. Move the "
            f"level of agents into the index with frame.stack. {_LAYOUT}"
        )
    table, n_index = frame_columns(frame)
    keys = long_tables.find_keys(table, None, [])
    if keys and _are_no_keys(table, keys, n_index):
        keys = None
    check_not_a_log(table, keys)
    arms = [c for c in table.numeric if c >= n_index and not (keys and c in keys.columns)]
    for arm in (arm for arm in arms if _is_counter(table, arm)):
        raise ValueError(f"{table.title(arm)} counts the rows. Drop it, or make it the index.")
    long_tables.check_not_melted(table, arms, keys)
    if keys is None:
        timeless = [arm for arm in arms if not long_tables.is_time(table, arm)]
        if (column := long_tables.hidden_agents(table, timeless, n_index)) is not None:
            long_tables.check_not_melted(table, [arm for arm in timeless if arm != column], None)
            raise ValueError(f"each round has a row for each {table.name(column)!r}. {_LAYOUT}")
        if n_index == 1 and long_tables.repeats_as_agents(table, 0):
            warnings.warn(
                f"Each row of the DataFrame is played as a round, though its index "
                f"{table.name(0)!r} repeats. If it holds the agents, name it 'agent'; if not, "
                "drop it.",
                stacklevel=1,
            )
        return None
    values = table.values[:, [table.numeric.index(arm) for arm in arms]]
    wide, agents, arms_in_rows = long_tables.widened(table, keys, values)
    return wide, agents, arms_in_rows or [str(table.name(arm)) for arm in arms]


def _has_columns_for_each_agent(columns: Any) -> bool:
    """Levels with other names, such as an algorithm and its rate, make up one arm."""
    hints = long_tables.AGENT_NAME, long_tables.ARM_NAME
    hinted = (name is None or any(h.fullmatch(str(name)) for h in hints) for name in columns.names)
    return columns.nlevels > 1 and columns.get_level_values(-1).has_duplicates and any(hinted)


def _are_no_keys(table: Columns, keys: long_tables.Keys, n_index: int) -> bool:
    """Without a column of rounds, `client` may just label the rows, and `node` be an arm."""

    def is_innocent(column: int) -> bool:
        names, groups = table.groups(column)
        like_losses = column >= n_index and set(names) <= {"0", "1"}
        in_order = "agent" in str(table.name(column)).lower() and long_tables.is_regular(groups)
        return len(names) == len(groups) or (like_losses and not in_order)

    return keys.round is None and all(map(is_innocent, keys.columns))


def _is_counter(table: Columns, column: int) -> bool:
    """Whether a column is named like an index or a time, and counts up by one."""
    name = table.name(column) or "?"
    named = name != "T" and (INDEX_NAME.fullmatch(name) or TIME_NAME.fullmatch(name))
    return bool(named) and is_a_count(table.numbers(column), 3)


def frame_columns(frame: Any) -> tuple[Columns, int]:
    """The table, and how many of its first columns were the index, which counts where named."""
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
