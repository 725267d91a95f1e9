"""From text to a grid: comments, networkx's attribute dicts, and the delimiter."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env.graphs.bare.dialect import COMMENTS_REMEDY, LIST_REMEDY, Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.heading import MAX_HEADING, end_columns
from coop_mab_env.graphs.limits import MAX_LINKS, check_graph_size
from coop_mab_env.graphs.links import NO_NODE
from coop_mab_env.reading.numerals import NUMBER
from coop_mab_env.reading.text import SPACES, Row, split_line, split_rows

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_LINES = 10_000
_NUMBERS = re.compile(r"\d+[\s,;|]+\d[\d\s,;|.]*")
_INLINE_COMMENT = re.compile(r"\s#\s[^\"'}]*$")
_WITHIN_A_CELL = re.compile(r'"[^"]*"|(?<=:\d\d)( ([AP]M|[A-Z]{3,4}|[+-][\d:]+|[A-Z]\w+/\w+)\b)+')
"""Quoted text, and what follows a time of day, such as PM or a zone."""
_ATTRIBUTES = re.compile(r"[\s,;]\"?(\{.*\})\"?\s*$")


@dataclass
class Lines:
    """A text's lines, each under its number."""

    data: dict[int, str] = field(default_factory=dict)
    comments: dict[int, str] = field(default_factory=dict)
    dicts: dict[int, str] = field(default_factory=dict)
    inline: dict[int, str] = field(default_factory=dict)

    @property
    def signed_by_networkx(self) -> bool:
        """Its `write_adjlist` puts the time into a comment."""
        return self.comments.get(2, "").startswith("# GMT")


def split_text(
    text: str, format: str | None, dialect: Dialect, notes: list[str]
) -> tuple[Grid, Lines]:
    lines = _sort_lines(text, dialect)
    del text  # its lines are a second copy, and the grid will be a third
    if not lines.data:
        hint = f" Every line is a comment. {COMMENTS_REMEDY}" if lines.comments else ""
        raise ValueError(NO_NODE + hint)
    # A list's rows may be single labels, which hide the delimiter; its labels hold no tab.
    is_list = format in ("adjlist", "sif") or lines.signed_by_networkx
    tabbed = is_list and any("\t" in line.strip() for line in lines.data.values())
    delimiter = dialect.delimiter or ("\t" if tabbed else _delimiter(lines.data))
    grid = _grid(lines.data, delimiter)
    if dialect.comments is None and len(grid):
        _check_inline_comments(grid, lines)
        if links := _links_among_comments(grid, lines.comments):
            notes.append(f"{len(links):,} row(s) that open like a comment read as links")
            lines.data.update((number, lines.comments.pop(number)) for number in links)
            grid = _grid(dict(sorted(lines.data.items())), delimiter)
    if not len(grid):
        raise ValueError(NO_NODE)
    # A user who names columns counts them as in the file.
    if dialect.link_columns is None and format != "contacts":
        grid = grid.unindented()
    if delimiter == "," and format in (None, "edgelist", "bipartite"):
        _check_stray_commas(grid, lines.data)
    if n_comments := len(lines.comments) + len(lines.inline):
        notes.append(f"{n_comments:,} comment(s) skipped")
    notes += [f"{dialect.skip_rows:,} line(s) skipped"] if dialect.skip_rows else []
    lines.data = {}
    return grid, lines


def _sort_lines(text: str, dialect: Dialect) -> Lines:
    marks = ("#", "%", "//") if dialect.comments is None else tuple(dialect.comments)
    lines = Lines()
    for number, line in islice(enumerate(io.StringIO(text), 1), dialect.skip_rows, None):
        if not (stripped := line.strip()):
            continue
        if stripped.startswith(marks):
            lines.comments[number] = stripped
        else:
            if "#" in line and "#" in marks and (found := _INLINE_COMMENT.search(line)):
                line, lines.inline[number] = line[: found.start()], found[0]
            if "{" in line and (found := _ATTRIBUTES.search(line)):
                line, lines.dicts[number] = line[: found.start()], found[1]
            lines.data[number] = line
        if number > MAX_LINKS:
            check_graph_size(0, max(len(lines.data) - MAX_HEADING, len(lines.comments)))
    on_top = islice(lines.data.values(), MAX_HEADING)
    may_be_heading = sum(not _NUMBERS.fullmatch(line) or str(MAX_LINKS) in line for line in on_top)
    check_graph_size(0, len(lines.data) - may_be_heading)
    return lines


def _grid(lines: dict[int, str], delimiter: str) -> Grid:
    def rows() -> Iterator[Row]:
        numbers, done = list(lines), 0
        for last, cells in split_rows(lines.values(), delimiter):
            if last > done + 1:
                quotes = sum(lines[number].count('"') for number in numbers[done:last])
                if quotes % 2 or delimiter == SPACES:
                    raise ValueError(f"row {numbers[done]} has an unclosed quote. Close it.")
            yield numbers[done], cells
            done = last

    return Grid.of(rows(), delimiter)


def _delimiter(lines: dict[int, str]) -> str:
    """Each candidate splits lines from all over the file; the most graph-like result wins."""
    every = list(lines.values())
    sample = every[:_SAMPLE_LINES] + every[_SAMPLE_LINES :: len(every) // _SAMPLE_LINES + 1]
    unquoted = [_WITHIN_A_CELL.sub("x", line).strip() for line in sample]
    lower_half = unquoted[len(unquoted) // 2 :]
    present = [
        mark
        for mark in _DELIMITERS
        if 2 * sum(mark in line for line in lower_half) >= len(lower_half)
        or 2 * sum(mark in line for line in unquoted) >= len(unquoted)
    ]
    if any(line.count("\t") for line in unquoted) and "\t" not in present and "," in present:
        present.insert(0, "\t")  # an adjacency list's last rows are single labels
    if len(present) < 2:
        return present[0] if present else SPACES
    evidence = {mark: _evidence(sample, mark) for mark in present}
    best = max(present, key=lambda mark: evidence[mark].signs)
    for mark, found in evidence.items():
        tied = found.signs == evidence[best].signs and found.n_stray < evidence[best].n_stray
        unsure = mark != best and (best == SPACES or not evidence[best].overlap)
        if tied or (
            unsure
            and found.possible
            and _opens_with_ids(unquoted[min(len(sample) // 3, MAX_HEADING) :], mark)
        ):
            raise ValueError(
                f"its cells may be split at {best!r} or at {mark!r}. Say which with delimiter= "
                "(--delimiter)."
            )
    return best


def _opens_with_ids(lines: list[str], mark: str) -> bool:
    """`501 Ely,UK Metz,FR` may be an id and two labels, as may `501,St Ann,St Bo`."""
    pattern = re.compile(r"\d+{0}[^\d{0}][^{0}]*{0}".format(re.escape(mark)))
    return all(map(pattern.match, lines)) and len({n.split(mark)[0] for n in lines}) == len(lines)


class _Evidence(NamedTuple):
    """Signs of an edge list, strongest first, and last the number of columns of stray text."""

    possible: bool = False
    named: bool = False
    clean: bool = False
    split: bool = False
    overlap: bool = False
    alike: bool = False
    n_stray: int = 0

    @property
    def signs(self) -> tuple[Any, ...]:
        return self[:-1]


def _evidence(sample: list[str], delimiter: str) -> _Evidence:
    try:
        grid = Grid.of(split_rows(sample, delimiter), delimiter)
    except ValueError:
        return _Evidence()
    if not len(grid) or grid.widths.max() < 2:
        return _Evidence()
    named = any(end_columns(grid.row(row)) for row in range(min(len(grid), MAX_HEADING)))
    body = grid[min(len(grid) // 2, MAX_HEADING) :]
    # Blanks also follow other delimiters, and stand between the words of labels.
    cut_words = delimiter == SPACES and any(
        word[0] in ",;|" or word[-1] in ",;|" for word in body.words[body.cells_from(0)[1]] if word
    )
    with_text = [
        c for c in range(2, min(body.widths.max(), 9)) if body.is_text[body.column(c)].any()
    ]
    ragged = delimiter == SPACES and any((body.widths <= column).any() for column in with_text)
    if cut_words or ragged:
        return _Evidence()
    split = bool((body.widths > 1).all())
    links = grid[grid.widths > 1]
    overlap = links.overlap(0, 1) or (body.is_numeric(0) and grid.width > 2 and links.overlap(1, 2))
    ends = links.words[links.column(0)] + links.words[links.column(1)]
    clean = 3 * sum("\t" in both or ";" in both for both in ends) < len(ends)  # as labels are
    alike = body.is_numeric(0) == body.is_numeric(1)
    return _Evidence(True, named, clean, split, overlap, alike, len(with_text))


def _links_among_comments(grid: Grid, comments: dict[int, str]) -> list[int]:
    """A label may begin with a comment's mark, as a hashtag does."""
    like_links = {}
    for number, line in comments.items():
        if re.match(r"(#|%|//)[^\s#%/]", line) and line.count('"') % 2 == 0:
            cells = split_line(line, grid.delimiter)
            if len(cells) == grid.width > 1 and not end_columns(cells):
                like_links[number] = [cell.strip() for cell in cells]
    if not like_links:
        return []
    known = set(grid.words[1:])
    if any(u in known or (v[:1] == u[0] and v[1:]) for u, v, *_ in like_links.values()):
        return list(like_links)
    if grid[1:].is_numeric(0) and len(grid) > 1:
        return []
    marked = any(word.startswith(("#", "%")) for word in known)
    for number, (u, v, *_) in like_links.items():
        among_links = grid.delimiter != SPACES and number > grid.lines[0]
        if marked or (u.lstrip("#%/") not in known and (v in known or among_links)):
            raise ValueError(
                f"row {number} ({comments[number]:.60}) may be a comment or a link. "
                + COMMENTS_REMEDY
            )
    return []


def _check_inline_comments(grid: Grid, lines: Lines) -> None:
    """In `Lab,Room # 5` the mark may belong to the label."""
    for number, comment in lines.inline.items() if grid.delimiter != SPACES else ():
        last_cell = lines.data[number].rpartition(grid.delimiter)[2].strip()
        first_words = comment.partition("#")[2].partition(grid.delimiter)[0].strip()
        if NUMBER.fullmatch(first_words) and not NUMBER.fullmatch(last_cell):
            raise ValueError(
                f"{comment.strip()!r} in row {number} may be a comment or part of a label. "
                + COMMENTS_REMEDY
            )


def _check_stray_commas(grid: Grid, lines: dict[int, str]) -> None:
    """Unquoted, `a,b,1,200` is one cell longer than `b,c,850`."""
    body = grid[grid.widths > 2]
    if not len(body) or body.widths.min() == body.widths.max():
        return
    numeric = body[~np.isnan(body.values[body.column(2)])]
    if len(numeric) and np.ptp(numeric.widths) and grid.widths.min() > 2:
        short, long = int(numeric.widths.argmin()), int(numeric.widths.argmax())
        commas = [lines[numeric.lines[row]].count(",") for row in (short, long)]
        named = grid.is_text[grid.row_codes(0)].all() and grid.widths[0] >= numeric.widths[long]
        if commas[0] < commas[1] and numeric.row(long)[-1].isdecimal() and not named:
            raise ValueError(
                f"{numeric.quote(long)} has more cells than row {numeric.lines[short]}. If a "
                "comma belongs to a number, put that in double quotes."
                + LIST_REMEDY
                * grid.could_be_lists()
            )
