"""Which rows of a contact list are titles or its header, and what its columns are called."""

import re

import numpy as np

from coop_mab_env.graphs.bare.dialect import HEADER_REMEDY, Dialect
from coop_mab_env.graphs.bare.edge_list import without_repeats
from coop_mab_env.graphs.bare.ends import names_in
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import MAX_HEADING
from coop_mab_env.graphs.bare.splitting import Lines
from coop_mab_env.graphs.contacts.names import LASTING, TIMES, named_pairs, role_of
from coop_mab_env.graphs.contacts.signs import Signs
from coop_mab_env.graphs.contacts.times import cells_of_time, holds_stamps, is_time
from coop_mab_env.reading.numerals import NUMBER
from coop_mab_env.reading.text import SPACES

_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]{3,6}[!?])(?=[\s,;|])")
_KONECT = re.compile(r"(?m)^%\s*(?:a?sym|bip)\s+(\w*weighted|positive|\w*signed|dynamic)\s*$")
_PROSE = {"an", "the", "and", "of", "by", "in", "on", "per", "over", "with", "for", "is", "no"}


def find_body(
    grid: Grid, lines: Lines, dialect: Dialect, notes: list[str]
) -> tuple[Grid, list[str], str]:
    """The contacts, their columns' names, and the comments and titles above them."""
    for line, comment in lines.comments.items():
        if error := _SPREADSHEET_ERROR.match(comment):
            raise ValueError(f"row {line} opens with the error {error[0]}. Correct or remove it.")
    top = _count_headings(grid, dialect)
    notes += [f"{grid.quote(row)} is no contact" for row in range(top)]
    # A row of units may stand below the header.
    has_units = top > 1 and grid.widths[top - 2] == grid.width and _names_all(grid.row(top - 2))
    header = top - 1 - (has_units and not _names_all(grid.row(top - 1)))
    body = without_repeats(grid[top:], grid.row_codes(header), notes) if top else grid
    if not len(body):
        return body, [], ""
    if dialect.header is None:
        _check_headings(grid, top, body)
    above = [comment for line, comment in lines.comments.items() if line < body.lines[0]]
    names = grid.row(header) if top else names_in(above[-1], body) if above else []
    is_prose = (not top or body.delimiter == SPACES) and not _PROSE.isdisjoint(names[1:-1])
    if (is_prose and not named_pairs(names)) or (not top and all(map(NUMBER.fullmatch, names))):
        names = []
    titles = [" ".join(grid.row(row)) for row in range(top) if row != header or not names]
    preamble = "\n".join([*above, *titles])
    declared = _konect_names(preamble, body)
    return body, (_lined_up(names, body) if top or not declared else []) or declared, preamble


def _names_all(names: list[str]) -> bool:
    return bool(named_pairs(names)) and any(role_of(name) in TIMES for name in names)


def _count_headings(grid: Grid, dialect: Dialect) -> int:
    top = 0
    while dialect.header is not False and top < min(len(grid), MAX_HEADING):
        cells, codes = grid.row(top), grid.row_codes(top)
        is_title = len(cells) < 3 and top + 1 < len(grid) and grid.is_text[codes[0]]
        from_pandas = cells == ["", *map(str, range(len(cells) - 1))]
        if not (is_title or from_pandas) and any(is_time(grid, code) for code in codes):
            break
        top += 1
    return max(top, bool(dialect.header))


def _check_headings(grid: Grid, top: int, body: Grid) -> None:
    """A first contact whose time is spoilt has no number either, but its nodes recur."""
    for row in range(top):
        codes = grid.row_codes(row)
        recur = [grid.is_text[code] and code in body.distinct(c) for c, code in enumerate(codes)]
        if sum(recur) > 1 and not any(role_of(name) in TIMES for name in grid.row(row)):
            raise ValueError(
                f"{grid.quote(row)} may be a header, or a contact without a time. Correct it, or "
                "pass header=True (--graph-header)."
            )


def _konect_names(preamble: str, body: Grid) -> list[str]:
    """KONECT's first line declares rows of two nodes, a weight and a time."""
    if not (declared := _KONECT.search(preamble)) or holds_stamps(body, 0) > holds_stamps(body, 1):
        return []
    if declared[1] == "dynamic":
        raise ValueError(
            "it says 'dynamic', so each row adds a link or removes one, and is no contact. Pair "
            "each link's rows into a start and an end with pandas, and pass that DataFrame with "
            "end_column=."
        )
    # Copies of KONECT's files often leave out the weights where all are 1.
    if declared[1] in ("unweighted", "positive") and holds_stamps(body, 2):
        return ["source", "target", "time"]
    if declared[1] == "unweighted" and body.width == 3 and len(body.distinct(2)) > 1:
        return ["source", "target"]
    return ["source", "target", "weight", "time"][: body.width]


def _lined_up(names: list[str], body: Grid) -> list[str]:
    """Names that do not line up with the cells are of no use."""
    for column in range(body.width) if body.delimiter == SPACES else ():
        cells = cells_of_time(body, column)
        if column < len(names) <= body.width - len(cells) + 1:  # one name for a time of several
            names = [*names[:column], *[names[column]] * len(cells), *names[column + 1 :]]
    if len(names) == body.width or (len(names) > body.width and body.delimiter != SPACES):
        return names
    if len(names) < 3 or len(names) != body.width - 1:
        return []
    # R gives its row names no cell in the header. Or else the last column has no name.
    if len(body.distinct(0)) < len(body):
        return names
    timeless = ["" if role_of(name) in (*TIMES, *LASTING) else name for name in names]
    u, v = next(iter(named_pairs(timeless)), (1, 2))
    overlap = Signs(body).overlap
    return names if overlap(u, v) > overlap(u + 1, v + 1) else ["", *names]


def check_first_row(body: Grid, times: np.ndarray, ends: np.ndarray) -> None:
    """pandas writes 0, 1, 2 above unnamed columns. As a contact, it would blend in."""
    if len(body) < 4 or body.row(0) != [*map(str, range(body.widths[0]))]:
        return
    apart_in_time = times[1:].min() - times[0] > np.ptp(times[1:])
    if apart_in_time or (times[0] and not np.isin(ends[0], ends[1:]).all()):
        raise ValueError(
            f"{body.quote(0)} may number the columns, or be a contact. {HEADER_REMEDY}"
        )
