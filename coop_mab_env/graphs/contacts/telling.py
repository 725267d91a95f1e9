"""Tell the user how the columns were read, which were ignored, and how to say otherwise."""

from collections.abc import Mapping, Sequence
from typing import Any

from coop_mab_env.graphs.contacts.names import LASTING, TIMES
from coop_mab_env.graphs.contacts.readings import Reading
from coop_mab_env.graphs.contacts.table import Table
from coop_mab_env.graphs.contacts.times import (
    cells_of_time,
    has_clock,
    holds_dates,
    holds_only,
    holds_stamps,
    holds_times,
)
from coop_mab_env.reading.dates import CLOCK, COMPACT_DATE, HALF_OF_DAY, MONTH, ZONE

_SWITCHES = r"(?i)[+-]|up|down|on|off|add(ed)?|(remove|delete)d?|(dis)?connect(ed)?"
_MOST_CALLS = 6


def calls(
    table: Table, readings: Sequence[Reading], opening: str, options: Mapping[str, Any]
) -> str:
    """The call for each reading, with the other options that the user gave."""
    found = []
    for reading in readings[:_MOST_CALLS]:
        settling = _settling(table, reading)
        arguments = ", ".join(
            f"{name}={value!r}" for name, value in {**options, **settling}.items()
        )
        found.append(f"read_contacts({opening}, {arguments}){_flags(table, settling)}")
    default = "time_column= and link_columns= (--time-column, --link-columns)"
    return f"Name the columns with {', or with '.join(found) or default}."


def _settling(table: Table, reading: Reading) -> dict[str, Any]:
    lasting = {"end_column": reading.end, "duration_column": reading.duration}
    return {
        "time_column": table.argument(reading.time),
        "link_columns": tuple(map(table.argument, reading.ends)),
        **{name: table.argument(c) for name, c in lasting.items() if c is not None},
    }


def _flags(table: Table, options: Mapping[str, Any]) -> str:
    flags = (
        f"--{name.replace('_', '-')} {str(value).strip('()').replace(' ', '')}"
        for name, value in options.items()
    )
    return "" if table.labels else f" ({' '.join(flags)})"


def _passing(table: Table, options: Mapping[str, Any]) -> str:
    arguments = " and ".join(f"{name}={value!r}" for name, value in options.items())
    return f"pass {arguments}{_flags(table, options)}"


def tell_of_columns(table: Table, reading: Reading, time_was_given: bool) -> None:
    body, (u, v) = table.body, reading.ends
    timed = {"times": reading.time, "ends": reading.end, "durations": reading.duration}
    cells = {what: cells_of_time(body, c) for what, c in timed.items() if c is not None}
    said = [
        f"{what} in column{f's {span[0] + 1} to' * (len(span) > 1)} {span[-1] + 1}"
        for what, span in cells.items()
    ]
    table.notes.append(", ".join([*said, f"nodes in columns {u + 1} and {v + 1}"]))
    # A time under a name that we do not know may be anything, such as a weight.
    is_strange = table.name(reading.time) and table.role(reading.time) not in (
        *TIMES,
        "unit",
        "detail",
    )
    if not reading.is_certain or (
        is_strange and not time_was_given and not holds_stamps(body, reading.time)
    ):
        row = body.row(0)
        table.doubts.append(
            f"nothing settles which columns hold the time and the nodes, so row {body.lines[0]} "
            f"was read as a contact between {row[u]} and {row[v]} at time {row[reading.time]}. If "
            f"that is right, {_passing(table, _settling(table, reading))}; if not, name others."
        )
    used = {u, v, table.column_of_directions, *(cell for span in cells.values() for cell in span)}
    ignored = [c for c in range(body.widths.max()) if c not in used and body.distinct(c).any()]
    if ignored:
        more = f" and {len(ignored) - 20:,} more" * (len(ignored) > 20)
        table.notes.append(f"{', '.join(map(table.title, ignored[:20]))}{more} ignored")
    doubts: dict[str, str] = {}
    for column in ignored:
        doubt = _may_last(table, reading, column) or _may_matter(
            table, reading.time, column, time_was_given
        )
        if doubt:  # a table of many features gets one warning of each kind
            doubts.setdefault(doubt[:60], f"{table.title(column)} is ignored, {doubt}")
    table.doubts += doubts.values()


def _may_last(table: Table, reading: Reading, column: int) -> str | None:
    """The rest of a warning, if an ignored column may say how long the contacts last."""
    body, role = table.body, table.role(column)
    if (reading.end, reading.duration) != (None, None):
        return None
    role = "duration" if column in table.spans else role
    is_weak = (
        role is None
        and table.name(column)
        and not (table.signs.has_many_rows or holds_stamps(body, column))
    )
    if role in LASTING and not holds_only(body, column, r"\D*"):
        roles = [role]
    elif not holds_times(body, column) or is_weak:
        return None
    elif role in (None, "time") and table.signs.follows(column, reading.time):
        roles = ["end"] if holds_stamps(body, column) else [*LASTING]
    elif not table.name(column) and column > reading.time and table.signs.varies(column):
        is_class = any(table.signs.describes(column, end) for end in reading.ends)
        if (body.values[body.distinct(column)] < 0).any() or (is_class and len(body) > 9):
            return None
        roles = ["end" if holds_dates(body, column) else "duration"]
    else:
        return None
    remedies = (
        f" If it is the {role}, {_passing(table, {f'{role}_column': table.argument(column)})}."
        for role in roles
    )
    return f"so a link is up only in the round in which its contact begins.{''.join(remedies)}"


def _may_matter(table: Table, time: int, column: int, time_was_given: bool) -> str | None:
    """The rest of a warning, if an ignored column may be part of the time or undo a contact."""
    body, role = table.body, table.role(column)
    values = body.values[body.distinct(column)]
    is_signal = any(word in table.name(column).lower() for word in ("rssi", "dbm", "signal"))
    may_weigh = role == "weight" or (
        role is None and not (table.name(column) and (values % 1).any())
    )
    if may_weigh and not is_signal and (values < 0).any():
        return "so a row with a negative weight counts as a contact. If it is none, remove it."
    if role == "direction":
        return "so it sets no direction. With directed=True, a contact leads from its first node."
    if _may_be_part_of(table, time, column, time_was_given):
        return "and may be the time, or a part of it. If a part, join them in a pandas DataFrame."
    if table.signs.varies(column) and holds_only(body, column, _SWITCHES):
        return (
            "so every row counts as a contact. If the rows switch links on and off, pair them into "
            "a start and an end, and pass end_column=."
        )
    return None


def _may_be_part_of(table: Table, time: int, column: int, time_was_given: bool) -> bool:
    body, role, varies = table.body, table.role(column), table.signs.varies(column)
    if varies and (role == "detail" or holds_only(body, column, f"{HALF_OF_DAY}|{ZONE}")):
        return True
    if holds_dates(body, time):
        is_timed = has_clock(body, time) or len(cells_of_time(body, time)) > 1
        is_part = role in (*TIMES, "unit") or holds_only(body, column, CLOCK)
        return varies and is_part and not is_timed
    if holds_stamps(body, time) or table.signs.keeps_time(time, column):
        return False
    # Beside a date such as 20240331, a time of 115900 may well mean 11:59.
    if holds_only(body, column, COMPACT_DATE.pattern) or holds_only(body, column, MONTH):
        return True
    is_named_so = role in (*TIMES, "unit") or holds_stamps(body, column)
    return varies and is_named_so and not time_was_given
