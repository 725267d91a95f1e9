"""The tables that `links=` and `awake=` take, with their columns matched by their names."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools
from coop_mab_env.core.network import Network
from coop_mab_env.core.sharing import frozen

_COLUMNS = {"awake": "agent", "links": "link"}
_ORDER = {"awake": "env.possible_agents", "links": "env.edges"}


def flag_table(name: str, values: Any, network: Network) -> Bools:
    """A read-only copy, so that the game does not change with the user's array."""
    n_columns = network.n_agents if name == "awake" else network.n_links
    wanted = (
        f"Give shape (rounds, {n_columns}): a row for each round, a column for each "
        f"{_COLUMNS[name]}, in the order of {_ORDER[name]}."
    )
    try:
        table = np.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length. {wanted}") from None
    if table.ndim != 2 or table.shape[1] != n_columns or not len(table):
        raise ValueError(f"{name} is an array of shape {table.shape}. {wanted}")
    checks.within_memory_limit(f"The table {name}", table.size, "Give it fewer rounds.")
    if (flags := as_flags(table)) is None:
        raise ValueError(
            f"The array {name} holds other values than true and false, or 1 and 0. For chances, "
            "give one number, or draw the array yourself."
        )
    return frozen(np.array(flags[:, column_order(name, values, network)], order="C"))


def as_flags(table: np.ndarray) -> Bools | None:
    """None unless it holds only true and false, or 1 and 0."""
    if table.dtype == object:  # pandas' nullable types, or columns of several types
        with suppress(TypeError, ValueError):
            table = np.where(table == 1, 1, np.where(table == 0, 0, -1).astype(np.int8))
    return table.astype(bool, copy=False) if checks.are_flags(table) else None


def column_order(name: str, table: Any, network: Network) -> list[int] | slice:
    """Where `table` holds the column of each agent or link. Unnamed columns count by place."""
    labels, first_row = _labels(name, table)
    by_place = [*range(len(labels))]
    if not labels or (name == "links" and labels == by_place and first_row is None):
        return slice(None)
    readings, words = _readings(name, network), [*map(_words, labels)]
    places = [[reading.get(word, -1) for word in words] for reading in readings]
    fitting = {tuple(np.argsort(p).tolist()) for p in places if sorted(p) == by_place}
    if len(fitting) == 1 and labels != by_place:
        return [*fitting.pop()]
    if first_row is not None and any(_words(first_row) in reading for reading in readings):
        raise ValueError(f"The rows of {name} are named as its columns should be. Pass its .T.")
    if labels == by_place and len(fitting) == 1:  # as pandas numbers them
        return slice(None)
    what = f"The columns of {name} are {', '.join(map(str, labels)):.60}"
    remedy = f"Name them as {_ORDER[name]} does, or pass .to_numpy() with them in that order."
    numbers = [[*map(int, re.findall(r"\d+", str(label)))] for label in labels]
    misplaced = any(found not in (-1, n) for p in places for n, found in enumerate(p))
    if numbers == sorted(numbers):  # pandas may have counted from 1
        doubt = misplaced and not all(map(checks.is_number, labels))
    else:  # small numbers, as in "e1" and "e0", look like places
        doubt = misplaced or max(chain(*numbers)) <= max(len(labels), network.n_agents)
    if (fitting or doubt) and tuple(by_place) not in fitting:
        raise ValueError(f"{what}, which do not name each {_COLUMNS[name]} beyond doubt. {remedy}")
    warnings.warn(f"{what}, and are read by place, not by name. {remedy}", stacklevel=2)
    return slice(None)


def _labels(name: str, table: Any) -> tuple[list[Any], Any]:
    """Those of the columns, and that of the first row unless it is a number."""
    if hasattr(table, "dims"):  # xarray
        table = table.to_pandas()
    if isinstance(table, list | tuple) and hasattr(table[0], "iloc"):
        if not all(table[0].index.equals(getattr(row, "index", None)) for row in table):
            raise ValueError(f"The rows of {name} differ in their labels. Give a DataFrame.")
        return [*table[0].index], None
    row = table.index[0] if hasattr(table, "iloc") else None
    labels = getattr(table, "column_names", getattr(table, "columns", ()))
    return [*labels], None if checks.is_number(row) else row


def ways_to_name_agents(network: Network) -> list[Sequence[Any]]:
    indices = range(network.n_agents)
    return [indices, [f"agent_{v}" for v in indices], network.nodes, network.labels]


def _readings(name: str, network: Network) -> list[dict[tuple[str, ...], int]]:
    """For each way to name the agents, the column that each name stands for."""
    ways = ways_to_name_agents(network)
    if name == "awake":
        return [{_words(agent): v for v, agent in enumerate(way)} for way in ways]
    ends = [*enumerate(network.edges.tolist())]
    ends += [] if network.directed else [(link, pair[::-1]) for link, pair in ends]
    numbered = {_words(link): link for link in range(network.n_links)}
    return [numbered, *({_words((w[u], w[v])): link for link, (u, v) in ends} for w in ways)]


def _words(label: Any) -> tuple[str, ...]:
    """Without punctuation, so that (0, 1), "(0, 1)" and "0-1" are one name."""
    if isinstance(label, tuple):
        return tuple(word for part in label for word in _words(part))
    return tuple(re.findall(r"[^\W_]+|<", str(label).casefold()))
