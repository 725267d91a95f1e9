"""Which columns of a contact list hold the time and the two nodes.

An argument comes first, then the names that the list declares, and last its values.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.heading import end_columns, runs_backwards
from coop_mab_env.graphs.contacts.dates import CLOCK
from coop_mab_env.graphs.contacts.names import LASTING, TIMES, named_pairs
from coop_mab_env.graphs.contacts.readings import (
    Ambiguous,
    Pair,
    Reading,
    read_by_values,
    with_ends,
)
from coop_mab_env.graphs.contacts.table import NO_TIMES, Table
from coop_mab_env.graphs.contacts.times import (
    cells_of_time,
    has_clock,
    holds_only,
    holds_stamps,
    holds_times,
    times_in,
)


def find_columns(table: Table, dialect: Dialect, options: Mapping[str, Any]) -> Reading:
    body = table.body
    time, end, duration = (
        table.find(option, [options[option]])[0] if option in options else None
        for option in ("time_column", "end_column", "duration_column")
    )
    linked = table.find("link_columns", dialect.link_columns or ())
    lasting = [column for column in (end, duration) if column is not None]
    if len({*linked, *lasting, time}) < len(linked) + len(lasting) + 1:
        raise ValueError("one column is given two roles. Name each column once.")
    taken = {cell for c in (*lasting, time) if c is not None for cell in cells_of_time(body, c)}
    ends = (linked[0], linked[1]) if linked else _named_ends(table, taken)
    filled = (column for column in range(body.width) if body.distinct(column).any())
    others = [column for column in filled if column not in (*taken, *(ends or ()))]
    if time is None:
        time = _named_time(table, others, ends, dialect)
    taken = set() if time is None else {*cells_of_time(body, time)}
    others = [column for column in others if column not in taken]
    free = [column for column in others if not _is_declared_otherwise(table, column)]
    if time is None and ends and others and not free:
        raise Ambiguous(
            f"it has no times, but only {table.title(others[0])} beside the nodes. {NO_TIMES} Or "
            "are those the times?",
            [Reading(others[0], ends)],
        )
    if time is not None and ends:
        reading = Reading(time, ends)
    else:
        if time is not None and len(free) < 2:  # nodes may be called id, or end
            free = [c for c in others if c in free or table.role(c) in ("row", "end")]
        nodes_first = table.is_numbered and named_pairs(table.names) == [tuple(free[:2])]
        reading = read_by_values(table.signs, free, time, ends, nodes_first)
    if not linked and runs_backwards(table.names, reading.ends):
        reading = reading._replace(ends=reading.ends[::-1])
    return reading._replace(end=end, duration=duration)


def _is_declared_otherwise(table: Table, column: int) -> bool:
    """Whether the header calls a column something other than nodes, and its values agree."""
    role = table.role(column)
    if role == "row":
        return not table.names[column] or table.signs.never_repeats(column)
    return role is not None and holds_times(table.body, column)


def _named_ends(table: Table, taken: set[int]) -> Pair | None:
    timed = (*TIMES, *LASTING)
    columns = range(len(table.names))
    names = ["" if c in taken or table.role(c) in timed else table.name(c) for c in columns]
    # Of several pairs, those that describe the nodes, such as class1 and class2, have fewer values.
    signs = table.signs
    ends = max(named_pairs(names), key=lambda pair: signs.n_values(*pair), default=None)
    if ends and not end_columns(names) and signs.often_equal(*ends):
        unnamed = pairwise(c for c in columns if names[c] and c not in ends)
        if any(
            all(map(signs.describes, ends, pair)) and not signs.n_loops(*pair) for pair in unnamed
        ):
            raise Ambiguous(
                f"it does not show which two columns hold the nodes: {names[ends[0]]} and "
                f"{names[ends[1]]} are often equal, as the nodes' classes would be."
            )
    return ends


def _named_time(
    table: Table, columns: list[int], ends: Pair | None, dialect: Dialect
) -> int | None:
    """Other columns of time may only be coarser, as a day's number is beside a timestamp."""
    body = table.body

    def named(*roles: str) -> list[int]:
        found = [column for column in columns if table.role(column) in roles]
        return [c for c in found if not any(c in cells_of_time(body, b)[1:] for b in found)]

    lone_ends = (c for c in named("end") if not any(table.signs.follows(c, b) for b in columns))
    candidates = named(*TIMES) or named("unit") or [*lone_ends]
    if not (timed := [column for column in candidates if holds_times(body, column)]):
        return next(iter(named(*TIMES)), None) if len(columns) < 4 or ends else None
    if not named("the time") and not any(holds_stamps(body, column) for column in timed):
        timed += [c for c in named("unit") if holds_times(body, c) and c not in timed]
    clocks = [column for column in timed if holds_only(body, column, CLOCK)]
    if any(has_clock(body, column) for column in timed if column not in clocks):
        timed = [column for column in timed if column not in clocks]
    time = max(timed, key=lambda c: (table.role(c) == "the time", len(body.distinct(c))))
    if len(timed) > 1:
        (ticks,) = times_in(body, {time: table.key(time)}, dialect, []).ticks
        order = np.argsort(ticks, kind="stable")
        for other in (column for column in timed if column != time):
            changes = np.diff(body.keys(body.column(other))[order]) != 0
            in_stretches = changes.sum() < table.signs.n_values(other)
            may_be_an_end = table.role(time) == "time" and table.signs.follows(time, other)
            if may_be_an_end or not (in_stretches and np.diff(ticks[order])[changes].all()):
                readings = [Reading(column, ends) for column in (time, other)] if ends else []
                raise Ambiguous(
                    f"its times may be {table.name(time)} or {table.name(other)}, or these may be "
                    "a start and an end. If a time takes both, join them in one column.",
                    with_ends(table.signs, readings),
                )
    return time
