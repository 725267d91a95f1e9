"""Which columns of a contact list hold the time and the two nodes.

SocioPatterns puts the time first, and SNAP and KONECT put it after the nodes.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import end_columns, runs_backwards
from coop_mab_env.graphs.contacts.times import holds_dates, holds_times, n_cells_of_time, ranks_of
from coop_mab_env.reading.text import chosen_columns

_REMEDY = (
    "Name the columns with time_column= and link_columns=, such as 1 and (2, 3) "
    "(--time-column 1 --link-columns 2,3)."
)
_THE_TIME = re.compile(r"(?i)t|ts|time|time.?(stamp|step)|unix.?(ts|time)?|round|step")
_TIME_WORDS = {
    *("time", "timestamp", "date", "datetime", "day", "hour", "seconds", "epoch", "when"),
    *("start", "begin", "onset"),
}
_UNIX_TIMES = 10**8
"""Seconds since 1970 have been above this since 1973."""


def find_columns(
    body: Grid, names: list[str] | None, time_column: int | str | None, dialect: Dialect
) -> tuple[int, int, int]:
    """Those of the time and of the two nodes: by the options, the names, or else the content."""
    width, time, ends = int(body.widths.max()), None, None
    if time_column is not None:
        (time,) = chosen_columns("time_column", [time_column], names, width)
    if dialect.link_columns is not None:
        ends = tuple(chosen_columns("link_columns", dialect.link_columns, names, width))
    if names:
        ends = ends or ends_by_name(body, names, time)
        time = _time_by_name(body, names, ends or ()) if time is None else time
    first = int(bool(names and not names[0]))  # after a column of row numbers
    if time is None and not ends:
        rest = replace(body, start=body.start + first, widths=body.widths - first)
        time, (u, v) = _by_content(rest)
        return time + first, u + first, v + first
    if time is None:
        time = _time_beside(body, (*range(first), *(ends or ())))
    u, v = ends or _ends_beside(body, time, first)
    if dialect.link_columns is None and runs_backwards(names, (u, v)):
        u, v = v, u
    if time in (u, v):
        raise ValueError(f"column {time + 1} cannot hold both times and nodes. {_REMEDY}")
    return time, u, v


def _speaks_of_time(name: str) -> bool:
    words = map(str.lower, re.findall(r"[A-Z]+(?![a-z])|[A-Za-z][a-z]*", name))
    return bool(_THE_TIME.fullmatch(name)) or not _TIME_WORDS.isdisjoint(words)


def ends_by_name(body: Grid, names: list[str], time: int | None) -> tuple[int, int] | None:
    """Such as source and target, or id1 and id2. Here start and end are times."""
    names = ["" if c == time or _speaks_of_time(n) else n for c, n in enumerate(names)]
    pairs = [
        (column, column + 1)
        for column, (one, other) in enumerate(pairwise(map(str.lower, names)))
        if (one[:-1] == other[:-1] != "v" and one[-1:] + other[-1:] in ("12", "ab", "ij", "uv"))
        or {one, other} in ({"caller", "callee"}, {"sender", "recipient"})
    ]
    # Of several, those that describe the nodes, such as class1 and class2, have fewer values.
    return end_columns(names) or max(pairs, key=lambda pair: _n_values(body, pair), default=None)


def _n_values(body: Grid, columns: tuple[int, ...]) -> int:
    return len(np.unique([body.column(column) for column in columns]))


def _time_by_name(body: Grid, names: list[str], ends: tuple[int, ...]) -> int | None:
    """Other columns of time may only be coarser, as a day's number is beside a timestamp."""
    named = [c for c, name in enumerate(names) if _speaks_of_time(name) and c not in ends]
    named = [c for c in named if c - 1 not in named or n_cells_of_time(body, c - 1) == 1]
    if not (timed := [column for column in named if holds_times(body, column)]):
        return next(iter(named), None)  # `times_in` then says what is amiss with it
    time = max(timed, key=lambda c: (bool(_THE_TIME.fullmatch(names[c])), _n_values(body, (c,))))
    for other in timed:
        if not _is_as_fine(body, time, other):
            raise ValueError(
                f"its times may be {names[time]} or {names[other]}. If they take both, join them "
                f"in one column. {_REMEDY}"
            )
    return time


def _is_as_fine(body: Grid, time: int, other: int) -> bool:
    """Whether each value of `other` covers one stretch of the times, and that alone."""
    ranks, values = ranks_of(body, time), body.column(other)
    order = np.argsort(ranks, kind="stable")
    changes = np.diff(values[order]) != 0
    return bool(changes.sum() < len(np.unique(values)) and np.diff(ranks[order])[changes].all())


def _time_beside(body: Grid, ends: tuple[int, ...]) -> int:
    timed = _rival_times(body, [c for c in range(body.width) if c not in ends])
    if len(timed) != 1:
        raise ValueError(f"{'several columns' if timed else 'no column'} may hold times. {_REMEDY}")
    return timed[0]


def _rival_times(body: Grid, columns: list[int]) -> list[int]:
    """Dates and Unix times win over other numbers, and those over a constant, such as a weight."""
    timed = [column for column in columns if holds_times(body, column)]
    varying = [column for column in timed if np.ptp(body.column(column))]
    return [column for column in timed if _holds_stamps(body, column)] or varying or timed


def _holds_stamps(body: Grid, column: int) -> bool:
    return holds_dates(body, column) or bool(
        np.median(body.values[body.column(column)]) > _UNIX_TIMES
    )


def _ends_beside(body: Grid, time: int, first: int) -> tuple[int, int]:
    taken = range(time, time + n_cells_of_time(body, time))
    others = [column for column in range(first, body.width) if column not in taken]
    pairs = [pair for pair in pairwise(others) if len(others) == 2 or overlap(body, *pair)]
    sizes = [_n_values(body, pair) for pair in pairs]
    if not pairs or pairs[0][0] != others[0] or max(sizes) > sizes[0]:
        raise ValueError(f"it does not show which two columns hold the nodes. {_REMEDY}")
    return pairs[0]


def _by_content(body: Grid) -> tuple[int, tuple[int, int]]:
    """The time comes first, unless the cells show that it follows the nodes."""
    if holds_dates(body, 0):
        return 0, _ends_beside(body, 0, 0)
    if not holds_times(body, 0):
        return _time_beside(body, (0, 1)), (0, 1)
    later = _rival_times(body, [*range(2, body.width)])
    overlaps = [overlap(body, column, column + 1) for column in range(3)]
    counts_rows = len(body) > 3 and (np.diff(body.values[body.column(0)]) == 1).all()
    shifted = overlaps[2] > 2 * max(overlaps[:2]) and not _are_equal(body, 2, 3).mean() > 0.1
    if body.width > 3 and (shifted or (counts_rows and overlaps[0] < 0.5 and later)):
        raise ValueError(f"its first column may be the time, or only number the rows. {_REMEDY}")
    sign = _side_of_the_time(body, later[0]) if later else 1
    if sign is None:
        raise ValueError(f"its times may be in column 1 or in column {later[0] + 1}. {_REMEDY}")
    return (0, (1, 2)) if sign > 0 else (_time_beside(body, (0, 1)), (0, 1))


def _side_of_the_time(body: Grid, later: int) -> int | None:
    """1 if it is the first column, −1 if it is the `later` one, and None if the signs disagree."""

    def sign(for_first: object, for_later: object) -> int:
        return bool(for_first) - bool(for_later)

    first, last = (body.values[body.column(column)] for column in (0, later))
    if body.is_numeric(0) and body.is_text[body.column(1)].any():
        return 1
    after, before = overlap(body, 1, 2), overlap(body, 0, 1)
    by_nodes = sign(after > max(2 * before, 0.05), before > max(2 * after, 0.05))
    by_stamps = sign(_holds_stamps(body, 0), _holds_stamps(body, later))
    # Beside Unix times, a first column that repeats and does not rise with them holds nodes.
    if by_stamps < 0 and len(np.unique(first)) < len(body):
        in_order_of_time = first[np.argsort(ranks_of(body, later), kind="stable")]
        if not (np.diff(in_order_of_time) >= 0).all():
            return -1
    if by_stamps:
        return None if by_stamps == -by_nodes else by_stamps
    if len(body) >= 10 and max(after, before) > max(0.3, 4 * min(after, before)):
        return by_nodes
    by_order = sign(*(np.ptp(t) > 0 and (np.diff(t) >= 0).all() for t in (first, last)))
    by_loops = sign(_are_equal(body, 0, 1).any(), _are_equal(body, 1, 2).any())
    by_fractions = sign((first % 1 > 0).any(), later == 2 and (last % 1 > 0).any())
    if by_fractions or by_nodes > 0:
        return None if by_fractions == -by_nodes else by_fractions or 1
    if by_nodes == 0:
        return None if by_order < 0 else 1
    # In a short file, a few small times may pass for nodes by chance.
    return -1 if by_order + by_loops < 0 else None


def _are_equal(body: Grid, one: int, other: int) -> np.ndarray:
    return body.keys(body.column(one)) == body.keys(body.column(other))


def overlap(body: Grid, one: int, other: int) -> float:
    """The share of the two columns' values that stand in both, as nodes do."""
    left, right = (np.unique(body.keys(body.column(column))) for column in (one, other))
    return len(np.intersect1d(left, right)) / len(np.union1d(left, right))
