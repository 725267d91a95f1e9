"""DataFrames that hold a row for each round and agent, read by the rules of such files."""

from typing import Any, NamedTuple

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.losses.files import long_tables
from coop_mab_env.losses.files.arms import is_counter
from coop_mab_env.losses.files.binary import frame_columns
from coop_mab_env.losses.files.columns import Columns
from coop_mab_env.losses.files.logs import check_not_a_log

_LAYOUT = (
    "Give the DataFrame an index with the levels 'round' and 'agent' and a column for each arm; "
    "if each row is a round, pass frame.to_numpy() and arm_names."
)


class Widened(NamedTuple):
    values: Floats
    agent_names: list[str] | None
    arm_names: list[str]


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
    if frame.columns.nlevels > 1 and frame.columns.get_level_values(-1).has_duplicates:
        raise ValueError(
            "the last level of its columns repeats, as the arms would for each agent. Move the "
            f"level of agents into the index with frame.stack. {_LAYOUT}"
        )
    table, n_index = frame_columns(frame)
    keys = long_tables.find_keys(table, None, [])
    if keys and _may_be_arms(table, keys, n_index):
        keys = None
    check_not_a_log(table, keys)
    arms = [c for c in table.numeric if c >= n_index and not (keys and c in keys.columns)]
    for arm in (arm for arm in arms if is_counter(table, arm)):
        raise ValueError(f"{table.title(arm)} counts the rows. Drop it, or make it the index.")
    if keys is None:
        if (column := long_tables.hidden_agents(table, arms)) is not None:
            raise ValueError(f"each round has a row for each {table.name(column)!r}. {_LAYOUT}")
        return None
    values = table.values[:, [table.numeric.index(arm) for arm in arms]]
    wide, agents, arms_in_rows = long_tables.widened(table, keys, values)
    return Widened(wide, agents, arms_in_rows or [str(table.name(arm)) for arm in arms])


def _may_be_arms(table: Columns, keys: long_tables.Keys, n_index: int) -> bool:
    """A column of 0s and 1s that is called `node` is an arm, unless a column counts rounds."""
    return keys.round is None and all(
        column >= n_index
        and column in table.numeric
        and not str(table.name(column)).lower().startswith("agent")
        and np.isin(table.numbers(column), (0, 1)).all()
        for column in keys.columns
    )
