"""Which two columns of an edge list hold the ends of its links."""

import re

import numpy as np

from coop_mab_env.graphs.bare.dialect import COLUMNS_REMEDY, Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import end_columns
from coop_mab_env.graphs.links import count_components
from coop_mab_env.reading.text import SPACES, chosen_columns, split_line

_ID_NAME = re.compile(r"(?i)((edge|link|row)[\W_]*)?(id|index|idx|no\.?|nr|number|key)|edge|link|#")


def find_ends(
    body: Grid, names: list[str] | None, comment_above: str, dialect: Dialect, declared: bool
) -> tuple[int, int]:
    """In a `declared` edge list, the first two columns win any doubt."""
    if dialect.link_columns is not None:
        width = int(body.widths.max())
        first, second = chosen_columns("link_columns", dialect.link_columns, names, width)
        return first, second
    if ends := end_columns(names or names_in(comment_above, body)):
        return ends
    if names and not names[0]:
        return 1, 2
    if body.widths.min() < 3:
        return 0, 1
    id_named = bool(names and _ID_NAME.fullmatch(names[0]))
    rivals = [(1, 2), (0, 2), *[(2, 3)] * bool(body.widths.min() > 3)]
    for rival in rivals:
        if _rivals_the_first_two(body, rival, id_named):
            recurring_names = not body.is_numeric(rival[0]) and body.overlap(*rival)
            if not body.overlap(0, 1) and (recurring_names or (id_named and body.overlap(*rival))):
                return rival
            if declared:
                break
            raise ValueError(
                f"its links may join columns 1 and 2, or {rival[0] + 1} and {rival[1] + 1}. "
                + COLUMNS_REMEDY
            )
    return 0, 1


def names_in(comment: str, body: Grid) -> list[str]:
    """SNAP's and numpy's headers are comments."""
    if not comment or '"' in comment:
        return []
    delimiter = body.delimiter if body.delimiter in comment else SPACES
    names = split_line(comment.lstrip("#%/ "), delimiter)
    return names if len(names) == body.width else []


def _rivals_the_first_two(body: Grid, rival: tuple[int, int], id_named: bool) -> bool:
    first, second = (body.keys(body.column(column)) for column in (0, 1))
    u, v = (body.keys(body.column(column)) for column in rival)
    alike = body.is_numeric(rival[0]) == body.is_numeric(rival[1])
    if not alike or (u != np.floor(u)).any() or (v != np.floor(v)).any():
        return False
    if (u == v).sum() > len(body) // 10:
        return False
    is_id = rival[0] > 0 and len(np.unique(first)) == len(body)
    unlike = body.is_numeric(0) != body.is_numeric(1)
    overlap = body.overlap(0, 1)
    if is_id and (unlike or (id_named and (not overlap or body.overlap(*rival)))):
        return True
    if is_id and len(body) > 1 and body.is_numeric(0) and (np.diff(first) == 1).all():
        # The first column counts the rows: as ids do, but also the nodes of a path or a tree.
        steps = (second - first)[:-1]
        if (first == second).any() or not _is_whole_graph(first, second):
            return True
        is_chain = abs(steps[0]) == 1 and np.ptp(steps) == 0
        return overlap and not is_chain and _is_whole_graph(u, v)
    is_star = not unlike and body.is_numeric(0) and min(np.ptp(first), np.ptp(second)) == 0
    if overlap or is_star:
        return False
    return body.overlap(*rival) or (is_id and _is_whole_graph(u, v))


def _is_whole_graph(u: np.ndarray, v: np.ndarray) -> bool:
    """Connected, with no link twice in one direction, and no gap in its numbering."""
    nodes, ends = np.unique([u, v], return_inverse=True)
    ends = ends.reshape(2, -1).T
    once = len(np.unique(ends, axis=0)) == len(ends)
    return once and np.ptp(nodes) == len(nodes) - 1 and count_components(len(nodes), ends) == 1
