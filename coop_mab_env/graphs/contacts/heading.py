"""Which rows of a contact list are titles or its header, and what its columns are called."""

import re

import numpy as np

from coop_mab_env.graphs.bare.dialect import HEADER_REMEDY, Dialect
from coop_mab_env.graphs.bare.edge_list import without_repeats
from coop_mab_env.graphs.bare.ends import names_in
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import MAX_HEADING
from coop_mab_env.graphs.bare.splitting import Lines
from coop_mab_env.graphs.contacts.columns import ends_by_name, overlap
from coop_mab_env.graphs.contacts.times import is_time
from coop_mab_env.reading.text import SPACES

_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]{3,6}[!?])(?=[\s,;|])")


def find_body(
    grid: Grid, lines: Lines, dialect: Dialect, notes: list[str]
) -> tuple[Grid, list[str] | None]:
    """The contacts, and their columns' names. A column of row numbers has an empty name."""
    for line, text in lines.comments.items():
        if error := _SPREADSHEET_ERROR.match(text):
            raise ValueError(f"row {line} opens with the error {error[0]}. Correct or remove it.")
    top = 0
    while dialect.header is not False and top < min(len(grid), MAX_HEADING):
        if not _is_heading(grid, top):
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
    if top:
        return body, _lined_up(grid.row(top - 1), body)
    above = [text for line, text in lines.comments.items() if line < body.lines[0]]
    return body, (names_in(above[-1], body) or None) if above else None


def _is_heading(grid: Grid, row: int) -> bool:
    cells, codes = grid.row(row), grid.row_codes(row)
    is_prose = len(cells) < 3 and row + 1 < len(grid) and grid.is_text[codes[0]]
    from_pandas = cells == ["", *map(str, range(len(cells) - 1))]
    return is_prose or from_pandas or not any(is_time(grid, code) for code in codes)


def _lined_up(names: list[str], body: Grid) -> list[str] | None:
    """Names that do not line up with the cells are of no use."""
    if len(names) == body.width or (len(names) > body.width and body.delimiter != SPACES):
        return names
    if len(names) < 3 or len(names) != body.width - 1:
        return None
    # R gives its row names no cell in the header. Or else the last column has no name.
    if len(np.unique(body.column(0))) < len(body):
        return names
    u, v = ends_by_name(body, names, None) or (1, 2)
    return names if overlap(body, u, v) > overlap(body, u + 1, v + 1) else ["", *names]


def check_first_row(body: Grid, times: np.ndarray, ends: np.ndarray) -> None:
    """pandas writes 0, 1, 2 above unnamed columns. As a contact, it would blend in."""
    if len(body) < 4 or body.row(0) != [*map(str, range(body.widths[0]))]:
        return
    apart_in_time = times[1:].min() - times[0] > np.ptp(times[1:])
    if apart_in_time or (times[0] and not np.isin(ends[0], ends[1:]).all()):
        raise ValueError(
            f"{body.quote(0)} may number the columns, or be a contact. {HEADER_REMEDY}"
        )
