"""Which columns of a contact list hold the time and the two nodes.

An argument comes first, then the names that the list declares, and last its values.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.heading import end_columns, runs_backwards
from coop_mab_env.graphs.contacts.names import LASTING, NODE_NAME, TIMES, named_pairs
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
    holds_written_dates,
    times_in,
)
from coop_mab_env.reading.dates import CLOCK


def find_columns(table: Table, dialect: Dialect, options: Mapping[str, Any]) -> Reading:
    time, end, duration = (
        table.find(option, [options[option]])[0] if option in options else None
        for option in ("time_column", "end_column", "duration_column")
    )
    linked = table.find("link_columns", dialect.link_columns or ())
    timed = [column for column in (time, end, duration) if column is not None]
    if len({*linked, *timed}) < len(linked) + len(timed):
        raise ValueError("one column is given two roles. Name each column once.")
    ends = (linked[0], linked[1]) if linked else _named_ends(table, timed)
    _set_apart(table, [*timed, *(ends or ())])
    body = table.body
    taken = {*(ends or ()), *(cell for column in timed for cell in cells_of_time(body, column))}
    others = [c for c in range(body.width) if c not in taken and body.distinct(c).any()]
    if time is None and (time := _named_time(table, others, ends, dialect)) is not None:
        others = [column for column in others if column not in cells_of_time(body, time)]
        if duration is not None and table.role(time) == "end":
            raise ValueError(f"{table.title(time)} holds ends. Work out the starts with pandas.")
    reading = _completed(table, others, time, ends)
    if ends and not linked:
        _check_numbered_pair(table, others, reading)
    if not linked and runs_backwards(table.names, reading.ends):
        reading = reading._replace(ends=reading.ends[::-1])
    return reading._replace(end=end, duration=duration)


def _set_apart(table: Table, given: list[int]) -> None:
    """A node called PM, or a duration of 00:30, is no part of the date on its left."""
    named = [
        column
        for column in range(1, len(table.names))
        if table.role(column) in (*LASTING, "weight")
        and table.role(column) != table.role(column - 1)
    ]
    table.body = replace(table.body, apart=frozenset([*given, *named]))


def _completed(table: Table, others: list[int], time: int | None, ends: Pair | None) -> Reading:
    """The values decide what is still open, among the columns that the header leaves free."""
    if time is not None and ends:
        return Reading(time, ends)
    free = [column for column in others if not _is_declared_otherwise(table, column)]
    if ends and others and not free:
        raise Ambiguous(
            f"it has no times, but only {table.title(others[0])} beside the nodes. {NO_TIMES} Or "
            "are those the times?",
            [Reading(others[0], ends)],
        )
    if time is not None and len(free) < 2:  # nodes may be called id, or start and end
        free = [c for c in others if c in free or table.role(c) in ("row", "start", "end")]
    nodes_first = table.is_numbered and named_pairs(table.names) == [tuple(free[:2])]
    return read_by_values(table.signs, free, time, ends, nodes_first)


def _is_declared_otherwise(table: Table, column: int) -> bool:
    """Whether the header calls a column something other than nodes, and its values agree."""
    role = table.role(column)
    if role == "row":
        return not table.names[column] or table.signs.never_repeats(column)
    return role is not None and holds_times(table.body, column)


def _named_ends(table: Table, timed: list[int]) -> Pair | None:
    def may_hold_nodes(column: int) -> bool:
        is_time = column in timed or table.role(column) in (*TIMES, *LASTING)
        return not is_time and not holds_written_dates(table.body, column)

    names = [table.name(c) * may_hold_nodes(c) for c in range(len(table.names))]
    # Of several pairs, those that describe the nodes, such as class1 and class2, have fewer values.
    return max(named_pairs(names), key=lambda pair: table.signs.n_values(*pair), default=None)


def _check_numbered_pair(table: Table, others: list[int], reading: Reading) -> None:
    """Names such as age1 and age2 also come in pairs, and only describe the nodes."""
    signs, (u, v) = table.signs, reading.ends
    if end_columns(table.names) or NODE_NAME.fullmatch(table.name(u)):
        return
    free = [c for c in others if c != reading.time and not _is_declared_otherwise(table, c)]
    for pair in (pair for pair in pairwise(free) if signs.are_alike(*pair)):
        are_classes = signs.often_equal(u, v) and all(map(signs.describes, (u, v), pair))
        is_likelier = signs.overlap(*pair) > 0 and (pair[0] < u or not signs.overlap(u, v))
        if (are_classes or is_likelier) and not signs.n_loops(*pair):
            cause = "it does not show which two columns hold the nodes."
            raise Ambiguous(cause, [Reading(reading.time, pair), reading])


def _named_time(
    table: Table, columns: list[int], ends: Pair | None, dialect: Dialect
) -> int | None:
    body, signs = table.body, table.signs

    def named(*roles: str) -> list[int]:
        found = [column for column in columns if table.role(column) in roles]
        return [c for c in found if not any(c in cells_of_time(body, b)[1:] for b in found)]

    stamps = [column for column in columns if holds_stamps(body, column)]
    lone_ends = [c for c in named("end") if not any(signs.follows(c, b) for b in columns)]
    in_units = [c for c in named("unit", "detail") if c in stamps or not stamps]
    candidates = named(*TIMES) or in_units or lone_ends
    if not candidates and any(table.role(c) in TIMES for c in range(body.width, len(table.names))):
        raise Ambiguous(
            f"its header has {len(table.names)} names, and its rows only {body.width} cells."
        )
    if not (timed := [column for column in candidates if holds_times(body, column)]):
        return next(iter(named(*TIMES)), None) if len(columns) < 4 or ends else None
    if not named("the time") and not {*timed} & {*stamps}:
        timed += [c for c in named("unit") if holds_times(body, c) and c not in timed]
    clocks = [column for column in timed if holds_only(body, column, CLOCK)]
    if any(has_clock(body, column) for column in timed if column not in clocks):
        timed = [column for column in timed if column not in clocks]
    time = max(timed, key=lambda c: (table.role(c) == "the time", len(body.distinct(c))))
    rivals = [column for column in timed if column != time]
    if time not in stamps and not signs.rises(time):  # such as talk_time beside called_at
        is_vague = table.role(time) != "the time"
        rivals += [
            c
            for c in stamps
            if table.role(c) in (None, "weight") and ends and (is_vague or signs.rises(c))
        ]
    _check_coarser(table, time, rivals, ends, dialect)
    return time


def _check_coarser(
    table: Table, time: int, others: list[int], ends: Pair | None, dialect: Dialect
) -> None:
    """Other columns of time may only be coarser, as a day's number is beside a timestamp."""
    if not others:
        return
    body = table.body
    (ticks,) = times_in(body, {time: table.key(time)}, dialect, []).ticks
    order = np.argsort(ticks, kind="stable")
    for other in others:
        changes = np.diff(body.keys(body.column(other))[order]) != 0
        in_stretches = changes.sum() < table.signs.n_values(other)
        is_coarser = in_stretches and np.diff(ticks[order])[changes].all()
        is_unnamed = table.role(other) in (None, "weight") and not table.signs.keeps_time(
            time, other
        )
        may_be_an_end = table.role(time) == "time" and table.signs.follows(time, other)
        if may_be_an_end or is_unnamed or not is_coarser:
            readings = [Reading(column, ends) for column in (time, other)] if ends else []
            raise Ambiguous(
                f"its times may be {table.name(time)} or {table.name(other)}, or these may be a "
                "start and an end. If a time takes both, join them in one column.",
                with_ends(table.signs, readings),
            )
