"""Which rows of a contact list are its header, and which columns hold the time and the nodes.

SocioPatterns puts the time first, and SNAP and KONECT put it after the nodes.
"""

import re
from itertools import pairwise

import numpy as np

from coop_mab_env.graphs.bare.dialect import HEADER_REMEDY, Dialect
from coop_mab_env.graphs.bare.edge_list import without_repeats
from coop_mab_env.graphs.bare.ends import names_in
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import MAX_HEADING, end_columns
from coop_mab_env.graphs.bare.splitting import Lines
from coop_mab_env.graphs.contacts.times import holds_dates, holds_times, is_time, n_cells_of_time
from coop_mab_env.reading.text import SPACES, chosen_columns

_REMEDY = (
    "Name the columns with time_column= and link_columns=, such as 1 and (2, 3) "
    "(--time-column 1 --link-columns 2,3)."
)
_TIME_NAMES = [
    re.compile(r"(?i)t|ts|time|time.?stamp|unix.?(ts|time)?"),
    re.compile(r"(?i).*(time|date).*|start|begin|onset|epoch|when|sec(ond)?s?"),
]
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]{3,6}[!?])(?=[\s,;|])")
_UNIX_TIMES = 10**8
"""Seconds since 1970 have been above this since 1973."""


def find_body(
    grid: Grid, lines: Lines, dialect: Dialect, notes: list[str]
) -> tuple[Grid, list[str] | None]:
    """The contacts, and their columns' names. A row without any time is a title or the header."""
    for line, text in lines.comments.items():
        if error := _SPREADSHEET_ERROR.match(text):
            raise ValueError(f"row {line} opens with the error {error[0]}. Correct or remove it.")
    top = 0
    while dialect.header is not False and top < min(len(grid), MAX_HEADING):
        is_prose = (
            grid.widths[top] < 3 and top + 1 < len(grid) and grid.is_text[grid.column(0)[top]]
        )
        if any(is_time(grid, code) for code in grid.row_codes(top)) and not is_prose:
            break
        top += 1
    top = max(top, bool(dialect.header))
    notes += [f"{grid.quote(row)} is no contact" for row in range(top)]
    body = without_repeats(grid[top:], grid.row_codes(top - 1), notes) if top else grid
    if not len(body) or body.width < 3:
        raise ValueError(
            "it has no rows of a time and two nodes. For links without times, use read_graph "
            "(--graph)."
        )
    if top:  # names that do not line up with the cells are of no use
        fits = grid.widths[top - 1] == body.width
        fits |= grid.delimiter != SPACES and grid.widths[top - 1] > body.width
        return body, grid.row(top - 1) if fits else None
    if dialect.header is None and _may_number_the_columns(body):
        raise ValueError(
            f"{grid.quote(0)} may number the columns, or be a contact. {HEADER_REMEDY}"
        )
    above = [text for line, text in lines.comments.items() if line < body.lines[0]]
    return body, names_in(above[-1], body) or None if above else None


def _may_number_the_columns(body: Grid) -> bool:
    """pandas writes 0, 1, 2 above unnamed columns. As a contact, its nodes would recur."""
    cells = [cell for cell in body.row(0) if cell]
    if cells != [*map(str, range(len(cells)))] or len(body) < 4:
        return False
    rest = body[1:]
    stamped = any(_holds_stamps(rest, column) for column in range(body.width))
    return stamped or not np.isin([1, 2], rest.keys(rest.cells_from(0)[1])).any()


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
        ends = ends or _ends_by_name(body, names, time)
        time = _time_by_name(body, names, ends or ()) if time is None else time
    if time is None:
        time, ends = (_time_beside(body, ends), ends) if ends else _by_content(body)
    u, v = ends or _ends_beside(body, time, names)
    if time in (u, v):
        raise ValueError(f"column {time + 1} cannot hold both times and nodes. {_REMEDY}")
    return time, u, v


def _ends_by_name(body: Grid, names: list[str], time: int | None) -> tuple[int, int] | None:
    """Such as source and target, or id1 and id2. Here start and end are times."""
    names = ["" if c == time or _TIME_NAMES[1].fullmatch(n) else n for c, n in enumerate(names)]
    pairs = [
        (column, column + 1)
        for column, (one, other) in enumerate(pairwise(map(str.lower, names)))
        if one[:-1] == other[:-1] and one[-1:] + other[-1:] in ("12", "ab", "ij", "uv")
    ]
    if len(pairs) > 1 and not end_columns(names):  # such as class1 and class2, of which few exist
        return max(pairs, key=lambda pair: len(np.unique([body.column(c) for c in pair])))
    return end_columns(names) or next(iter(pairs), None)


def _time_by_name(body: Grid, names: list[str], ends: tuple[int, ...]) -> int | None:
    """A column that is named as the time but holds none is still taken, and then refused."""
    named = [
        [c for c, name in enumerate(names) if pattern.fullmatch(name) and c not in ends]
        for pattern in _TIME_NAMES
    ]
    for columns in named:
        timed = [column for column in columns if holds_times(body, column)]
        if len(timed) > 1:
            raise ValueError(f"its times may be {names[timed[0]]} or {names[timed[1]]}. {_REMEDY}")
        if timed and timed[0] and n_cells_of_time(body, timed[0] - 1) > 1:
            return timed[0] - 1  # a time of day, after its date
        if timed:
            return timed[0]
    return next(iter(named[0] + named[1]), None)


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
    return holds_dates(body, column) or bool(body.values[body.column(column)].min() > _UNIX_TIMES)


def _ends_beside(body: Grid, time: int, names: list[str] | None) -> tuple[int, int]:
    taken = range(time, time + n_cells_of_time(body, time))
    others = [
        c for c in range(body.width) if c not in taken and (names or ["x"])[c : c + 1] != [""]
    ]
    pairs = [pair for pair in pairwise(others) if len(others) == 2 or _overlap(body, *pair)]
    # Further columns that describe the two nodes, such as their classes, have fewer values.
    sizes = [len(np.unique([body.column(c) for c in pair])) for pair in pairs]
    if not pairs or pairs[0][0] != others[0] or max(sizes) > sizes[0]:
        raise ValueError(f"it does not show which two columns hold the nodes. {_REMEDY}")
    return pairs[0]


def _by_content(body: Grid) -> tuple[int, tuple[int, int]]:
    """The time comes first, unless the cells show that it follows the nodes."""
    if holds_dates(body, 0):
        return 0, _ends_beside(body, 0, None)
    if not holds_times(body, 0):
        return _time_beside(body, (0, 1)), (0, 1)
    later = _rival_times(body, [*range(2, body.width)])
    overlaps = [_overlap(body, column, column + 1) for column in range(3)]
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
    after, before = _overlap(body, 1, 2), _overlap(body, 0, 1)
    by_nodes = sign(after > 2 * before, before > 2 * after)
    by_stamps = sign(_holds_stamps(body, 0), _holds_stamps(body, later))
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


def _overlap(body: Grid, one: int, other: int) -> float:
    """The share of the two columns' values that stand in both, as nodes do."""
    left, right = (np.unique(body.keys(body.column(column))) for column in (one, other))
    return len(np.intersect1d(left, right)) / len(np.union1d(left, right))
