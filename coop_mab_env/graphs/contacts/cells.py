"""The nodes, the times and the directions of the contacts, once their columns are known."""

from typing import Any

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.graphs.bare.cells import nodes_of
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.edge_list import (
    check_rows,
    doubt_of_two_sides,
    has_two_sides,
    is_one_way,
    nodes_of_two_sides,
)
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.contacts.readings import Ambiguous, Reading
from coop_mab_env.graphs.contacts.table import Table
from coop_mab_env.graphs.contacts.times import Times, numbers_in, times_in


def nodes_in(table: Table, reading: Reading, dialect: Dialect) -> tuple[list[Any], Ints]:
    """The nodes and each row's two. They are sorted, so that the order of rows does not matter."""
    body = table.body
    cells = np.column_stack([body.column(column) for column in reading.ends])
    check_rows(body, cells, reading.ends, None, dialect)
    if dialect.labels is None:
        _check_placeholders(body, cells)
    two_sides = has_two_sides(table.preamble)
    said = f"{table.preamble}\n{' '.join(map(table.name, reading.ends))}"
    if not two_sides and (doubt := doubt_of_two_sides(body, reading.ends, said)):
        doubt += " give the two kinds different labels, or put a line '% bip' on top of a file."
        if dialect.link_columns is None:
            raise Ambiguous(f"{doubt} Or are they the same nodes?", [reading])
        table.doubts.append(doubt)
    found, ends = (nodes_of_two_sides if two_sides else nodes_of)(body, cells, dialect, table.notes)
    if n_loops := np.count_nonzero(ends[:, 0] == ends[:, 1]):
        table.notes.append(f"{n_loops:,} contact(s) of a node with itself ignored")
    nodes: list[Any] = found
    order = sorted(range(len(nodes)), key=lambda place: nodes[place])
    return sorted(nodes), np.argsort(order)[ends]


def _check_placeholders(body: Grid, cells: Ints) -> None:
    """Scans for nearby devices often record that they found nobody as NA or as −1."""
    values = body.values[cells]
    negative = (values < 0) & ((values < 0).mean(axis=0).min() == 0)
    if (rows := (negative | (np.isnan(values) & ~body.is_text[cells])).any(axis=1)).any():
        raise ValueError(
            f"{body.quote(int(rows.argmax()))} seems to hold a placeholder, and not a node. Remove "
            "such rows, or if it is a node, pass labels='text' (--labels)."
        )


def spans_in(table: Table, reading: Reading, dialect: Dialect) -> Times:
    """A row of the contacts' starts and, if they last, a row of their ends."""
    body = table.body
    timed = {c: table.key(c) for c in (reading.time, reading.end) if c is not None}
    times = times_in(body, timed, dialect, table.notes)
    if (column := reading.duration) is not None:
        lengths = numbers_in(body, column, dialect, table.notes)[body.places(column)]
        if not (is_length := abs(lengths) * times.per_unit < 2**61).all():
            raise ValueError(
                f"{body.quote(int(is_length.argmin()))} has no duration in {table.title(column)}. "
                "Give a number in the unit of the times, or in seconds if those are dates. A "
                "DataFrame may also hold what pd.to_timedelta returns."
            )
        (starts,) = times.ticks
        if starts.dtype.kind == "i":
            lengths = np.rint(lengths * times.per_unit).astype(np.int64)
        times = times._replace(ticks=np.array([starts, starts + lengths]))
    if (is_reversed := times.ticks[-1] < times.ticks[0]).any():
        raise ValueError(
            f"{body.quote(int(is_reversed.argmax()))} ends before it begins. Correct or remove it."
        )
    return times


def arcs_of(table: Table, ends: Ints, rounds: Floats, directed: bool) -> tuple[Ints, Floats]:
    """In a directed game, a contact that the list calls two-way also leads back."""
    body, one_way = table.body, is_one_way(table.preamble, None)
    if (column := table.column_of_directions) is not None:
        kinds = body.words[body.distinct(column)]
        one_way = np.broadcast_to(is_one_way("", kinds), len(kinds))[body.places(column)]
    if not directed and np.any(one_way):
        table.doubts.append(
            "contacts that are marked as directed carry messages both ways. To keep their "
            "directions, pass directed=True (--directed)."
        )
    if not directed or one_way is None:
        return ends, rounds
    back = ~np.broadcast_to(one_way, len(ends))
    return np.vstack([ends, ends[back, ::-1]]), np.hstack([rounds, rounds[:, back]])
